"""Runs a Python function as the loop's job, in our own threads or on an executor."""

import logging
import math
import socket
import threading
import time
import traceback
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Executor
from contextlib import nullcontext
from functools import partial
from typing import Any

from manyfront import cases, errors, fidelities
from manyfront.loop import SPARE_FAULTS, Ending, Loop, Options
from manyfront.progress import in_notebook, progress
from manyfront.trial import Trial
from manyfront.v1.resources_pb2 import FAULT_DESIGN, FAULT_MACHINE, FAULT_NONE, FAULT_UNCLEAR
from manyfront.v1.study_service_pb2 import Report
from manyfront.wire import fields, reports
from manyfront.wire.calls import StudyCalls

Simulate = Callable[[dict[str, Any]], Mapping[str, Any]]

_UNNEEDED = "the run was no longer needed"

_log = logging.getLogger(__name__)


def optimize(
    calls: StudyCalls,
    simulate: Simulate,
    executor: Executor | None,
    options: Options,
    show_progress: bool | None = None,
) -> None:
    """The body of `Study.optimize`."""
    if not callable(simulate):
        raise fields.wrong("simulate", "a function of the parameters", simulate)
    fidelities.require_distinct(calls.fidelities)
    faults = 0
    breakage = last_traceback = ""

    def job(trial: Trial, stop: threading.Event) -> Report:
        nonlocal faults, breakage, last_traceback
        try:
            report = _run_cases(simulate, trial, calls.needed, executor, stop)
            faults = 0
        except (Exception, CancelledError) as error:
            reason = f"the executor failed: {_describe(error)}"
            report = reports.failure(FAULT_MACHINE, reason)
            faults += 1
            if isinstance(error, BrokenExecutor) or faults >= options.workers + SPARE_FAULTS:
                breakage = reason
                loop.drain()
        if report.HasField("failure") and report.failure.fault != FAULT_NONE:
            _log.warning("Trial %d failed: %r", trial.id, report.failure.reason)
            last_traceback = report.run.log
        return report

    loop = Loop(calls, job, options)
    shown = in_notebook() if show_progress is None else show_progress
    with progress(calls) if shown else nullcontext():
        ending = loop.run()
    if ending is Ending.PAUSED:
        paused = errors.PausedError(
            f"{loop.detail.rstrip('.')}. Every result is kept: call study.resume() to go on"
        )
        if last_traceback:
            paused.add_note(f"The last call that failed:\n{last_traceback}")
        raise paused
    if breakage:
        raise errors.Error(
            f"{breakage.rstrip('.')}. Every result is kept: call optimize with a working executor"
        )


def _run_cases(
    simulate: Simulate,
    trial: Trial,
    needed: Mapping[str, list[str]],
    executor: Executor | None,
    stop: threading.Event,
) -> Report:
    """Simulate a trial in one case after another, up to the first that fails."""
    done: dict[str, Report] = {}
    for case, inputs in cases.inputs_by_case(trial).items():
        if done and stop.is_set():
            return reports.failure(FAULT_NONE, _UNNEEDED)
        report = _submit(executor, partial(evaluate, simulate, inputs, needed[case]), stop)
        done[case] = report
        for name in needed[case] if trial.cases else ():  # the other cases would be run in vain
            if not math.isfinite(value := report.outputs.get(name, 0)):
                report.MergeFrom(reports.failure(FAULT_DESIGN, f"the output {name!r} is {value}"))
        if report.HasField("failure"):
            break
    return cases.combine(done)


def evaluate(simulate: Simulate, params: dict[str, Any], declared: Collection[str]) -> Report:
    """Call the user's function, where it runs. What escapes from here is the executor's fault."""
    started = time.perf_counter()
    try:
        outputs = simulate(params)
    except (Exception, SystemExit) as error:
        # A typo raises for every design, so the server must be free to pause and refund.
        report = reports.failure(FAULT_UNCLEAR, _describe(error))
        report.run.log = traceback.format_exc()[-4000:].encode(errors="backslashreplace").decode()
    else:
        report = _report(outputs, declared)
    report.run.host = socket.gethostname()
    report.run.duration.FromNanoseconds(int(1e9 * (time.perf_counter() - started)))
    return report


def _report(outputs: object, declared: Collection[str]) -> Report:
    """Read what the function returned, as a worker reads a results.json."""
    try:
        return reports.outcome(outputs, declared)
    except errors.InvalidError as error:
        return reports.failure(FAULT_UNCLEAR, str(error))


def _submit(executor: Executor | None, call: Callable[[], Report], stop: threading.Event) -> Report:
    if executor is None:
        return call()
    future = executor.submit(call)
    while True:
        try:
            future.exception(timeout=0.25)
        except TimeoutError:
            if stop.is_set() and future.cancel():
                return reports.failure(FAULT_NONE, _UNNEEDED)
        else:
            return future.result()


def _describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")
