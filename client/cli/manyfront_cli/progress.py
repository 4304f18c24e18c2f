"""Shows how far a study has come: one live line on a terminal, a line now and then in a log."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from manyfront import Error, Status, Study
from manyfront.status import to_status
from manyfront.study import calls_of
from manyfront_cli.summary import spent
from manyfront_cli.terminal import brief, duration, warn

BY_HAND = "by hand"  # the worker that `manyfront ask` leases to
# A log gets a line at each tenth of the budget, and after this many seconds if the count has moved.
_LOG_INTERVAL = 60.0


@contextmanager
def progress(study: Study) -> Iterator[None]:
    """Follow a study on standard error while the block runs."""
    over = threading.Event()
    with _live_bar() if sys.stderr.isatty() else _log_lines() as show:

        def follow() -> None:
            while not over.is_set():
                with suppress(Error):  # the worker says so when the server is away
                    status = to_status(calls_of(study).get_study())  # which waits for no model
                    if not over.is_set():
                        show(status)
                over.wait(0.5 if sys.stderr.isatty() else 2.0)

        threading.Thread(target=follow, name="manyfront-progress", daemon=True).start()
        try:
            yield
        finally:
            over.set()


def _describe(status: Status) -> str:
    counts = status.counts
    by_hand = status.workers.get(BY_HAND, 0)
    # Not "running": a worker may hold a few more than it runs.
    parts = [spent(status), f"{counts.leased - by_hand:,} handed out"]
    if parallel := status.spec.get("parallel"):
        parts[-1] += f" (parallel = {parallel})"
    if by_hand:
        parts.append(f"{by_hand:,} waiting for `manyfront tell`")
    if counts.failed:
        parts.append(f"{counts.failed:,} failed")
    if status.state == "paused":
        parts.append(f"paused: {brief(status.reason)}")
    elif status.seconds_left:
        parts.append(f"about {duration(status.seconds_left)} left")
    return ", ".join(parts)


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
            task, description=_describe(status), completed=status.cost, total=status.budget
        )


@contextmanager
def _log_lines() -> Iterator[Callable[[Status], None]]:
    last: tuple[object, float, float] = (None, 0, 0.0)

    def show(status: Status) -> None:
        nonlocal last
        done, now = status.cost, time.monotonic()
        stage = (status.state, 10 * done // status.budget if status.budget else 0)
        if stage != last[0] or (done != last[1] and now - last[2] >= _LOG_INTERVAL):
            last = (stage, done, now)
            warn(f"{time.strftime('%H:%M:%S')} {_describe(status)}")

    yield show
