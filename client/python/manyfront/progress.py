"""Shows how far a study has come: one live line in a notebook or on a terminal, and a line now and
then in a log."""

import html
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from manyfront.errors import Error
from manyfront.status import Status, to_status
from manyfront.v1.study_service_pb2 import GetStudyRequest
from manyfront.wire.calls import StudyCalls
from manyfront.wording import brief, duration, spent

BY_HAND = "by hand"  # the worker that `manyfront ask` leases to
# A log gets a line at each tenth of the budget, and after this many seconds if the count has moved.
_LOG_INTERVAL = 60.0
_TIMEOUT = 10.0  # for one status


def in_notebook() -> bool:
    """Return whether this process is a Jupyter kernel."""
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def progress(calls: StudyCalls) -> Iterator[None]:
    """Follow a study while the block runs: below a notebook's cell, or else on standard error."""
    over, showing = threading.Event(), threading.Lock()
    display = _cell if in_notebook() else _live_bar if sys.stderr.isatty() else _log_lines
    with display() as show:

        def follow() -> None:
            while not over.is_set():
                status = _status(calls)
                with showing:
                    if status and not over.is_set():
                        show(status)
                over.wait(2.0 if display is _log_lines else 0.5)

        threading.Thread(target=follow, name="manyfront-progress", daemon=True).start()
        try:
            yield
        finally:
            with showing:
                over.set()
            if display is _cell and (last := _status(calls)):  # this line stays on the page
                show(replace(last, seconds_left=None))


def _status(calls: StudyCalls) -> Status | None:
    """Return the status, without waiting for a model or for a server that is away."""
    request = GetStudyRequest(study=calls.name)
    with suppress(Error):  # the worker says so when the server is away
        reply = calls.connection.call(calls.stub.GetStudy, request, timeout=_TIMEOUT, patience=0)
        return to_status(reply.study)
    return None


def describe(status: Status) -> str:
    """Return a progress line, without the parts that have nothing to say."""
    counts = status.counts
    by_hand = status.workers.get(BY_HAND, 0)
    parts = [spent(status)]
    # Not "running": a worker may hold a few more than it runs.
    if handed_out := counts.leased - by_hand:
        parallel = status.spec.get("parallel")
        parts.append(f"{handed_out:,} handed out" + f" (parallel = {parallel})" * bool(parallel))
    if by_hand:
        parts.append(f"{by_hand:,} waiting for `manyfront tell`")
    if counts.failed:
        parts.append(f"{counts.failed:,} failed")
    if status.state == "paused":
        parts.append(f"paused: {brief(status.reason)}")
    elif status.seconds_left and status.seconds_left >= 1:
        parts.append(f"about {duration(round(status.seconds_left))} left")
    return ", ".join(parts)


@contextmanager
def _cell() -> Iterator[Callable[[Status], None]]:
    handle = sys.modules["IPython.display"].display({"text/plain": ""}, raw=True, display_id=True)
    last = ""

    def show(status: Status) -> None:
        nonlocal last
        if (line := f"{status.name}: {describe(status)}") != last:
            last = line
            bar = f'<progress value="{status.cost}" max="{status.budget}"></progress> '
            markup = (bar if status.budget else "") + html.escape(line)
            handle.update({"text/plain": line, "text/html": markup}, raw=True)

    yield show


@contextmanager
def _live_bar() -> Iterator[Callable[[Status], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

    columns = SpinnerColumn("line"), BarColumn(20), TextColumn("{task.description}", markup=False)
    console = Console(stderr=True)
    with Progress(
        *columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()
    ) as bar:
        task = bar.add_task("", total=None)
        yield lambda status: bar.update(
            task, description=describe(status), completed=status.cost, total=status.budget
        )


@contextmanager
def _log_lines() -> Iterator[Callable[[Status], None]]:
    last: tuple[object, float, float] = (None, 0, 0.0)

    def show(status: Status) -> None:
        nonlocal last
        if status.state == "running" and not (status.counts.spent or status.counts.leased):
            return  # nothing has happened yet
        done, now = status.cost, time.monotonic()
        stage = (status.state, 10 * done // status.budget if status.budget else 0)
        if stage != last[0] or (done != last[1] and now - last[2] >= _LOG_INTERVAL):
            last = (stage, done, now)
            print(time.strftime("%H:%M:%S"), describe(status), file=sys.stderr, flush=True)

    yield show
