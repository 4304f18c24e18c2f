"""The worker's loop: ask for as many trials as there are free workers, run them, and tell."""

import logging
import os
import queue
import socket
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum

from manyfront import errors
from manyfront.loop.leases import Attempt, renew_leases
from manyfront.loop.outbox import OnReceipt, Outbox
from manyfront.loop.stop import Stop
from manyfront.trial import Trial
from manyfront.v1 import study_service_pb2 as service
from manyfront.v1.resources_pb2 import FAULT_NONE
from manyfront.wire import fields, reports
from manyfront.wire.batches import MOST_ITEMS
from manyfront.wire.calls import StudyCalls
from manyfront.wire.connection import TIMEOUT, new_id

LEASE = 120.0
# A worker gives up when the machine fails run after run: one for each thread, and this many more.
SPARE_FAULTS = 4
# An idle worker's Ask waits this long on the server. It bounds how long stopping takes, too.
_WAIT = 2.0
# How long a loop that is stopping waits for a server that is away.
_LAST_PATIENCE = 5.0

_log = logging.getLogger(__name__)

Job = Callable[[Trial, Stop], service.Report]


class Ending(Enum):
    """Why a loop ended."""

    FINISHED = "finished"
    PAUSED = "paused"
    STOPPED = "stopped"


@dataclass(frozen=True)
class Options:
    """How a loop works. `name` is the worker's, in the status and on its trials."""

    workers: int = 1
    lease: float = LEASE
    name: str = field(default_factory=lambda: f"{socket.gethostname()}:{os.getpid()}")
    # Wait for a paused study to be resumed, instead of ending.
    outlast_pause: bool = False
    # Seconds that `stop` gives running jobs to return, before their trials are handed back.
    grace: float = 0.0
    # Where an Ask is slow beside a job, hold a few trials ready, so that no thread waits for one.
    look_ahead: bool = False
    # Called before each Ask. Once it is false, the running jobs finish and the loop ends.
    may_ask: Callable[[], bool] = lambda: True
    # Called in the job's thread with each report, to put it somewhere safe. Without it the loop
    # never gives up on an absent server while it holds a result.
    keep: Callable[[service.Report], None] | None = None
    on_receipt: OnReceipt = lambda report, receipt: None


class Loop:
    """Runs `job(trial, stop)` in up to `workers` threads. A loop is run once.

    A job returns a report, in which the loop fills the trial's id and ticket. It should return soon
    after `stop` is set. If it raises, the loop stops and `run` raises the same.
    """

    def __init__(self, calls: StudyCalls, job: Job, options: Options) -> None:
        if not 1 <= fields.to_integer(options.workers, "workers") <= MOST_ITEMS:
            raise fields.wrong("workers", f"from 1 to {MOST_ITEMS:,}", options.workers)
        self._lease = fields.to_duration(options.lease, "lease", least=0.1)
        self.detail = ""  # why the last Ask fell short
        self.parallel = 0  # the study's, as of the last Ask
        self._calls = calls
        self._job = job
        self._options = options
        self._todo: queue.SimpleQueue[Attempt | None] = queue.SimpleQueue()
        self._done: queue.SimpleQueue[tuple[Attempt, service.Report] | None] = queue.SimpleQueue()
        self._running: set[Attempt] = set()
        self._outbox = Outbox(calls, options.on_receipt)
        self._threads = 0
        self._unanswered: service.AskRequest | None = None
        self._ask_at = 0.0
        self._ask_seconds = self._job_seconds = 0.0  # moving averages
        self._awaits_others = False  # the rest of a generation, or a place under `parallel`
        self._away_since: float | None = None
        self._stop_time: float | None = None
        self._ending: Ending | None = None
        self._error: BaseException | None = None
        self._over = threading.Event()

    def run(self, backlog: Iterable[service.Report] = ()) -> Ending:
        """Deliver `backlog`, then work to the end. Ctrl-C stops the loop and is raised again."""
        self._outbox.add(*backlog)
        # In threads of their own, so that KeyboardInterrupt cannot land between two steps.
        try:
            threading.Thread(target=self._coordinate, name="manyfront-loop", daemon=True).start()
            threading.Thread(target=self._renew, name="manyfront-leases", daemon=True).start()
            while not self._over.wait(0.05):  # Windows delivers Ctrl-C only between waits
                pass
        except BaseException:
            self.stop()
            self._over.wait(self._options.grace + _WAIT + 2 * _LAST_PATIENCE)
            raise
        if self._error:
            raise self._error
        return self._ending or Ending.STOPPED

    def drain(self) -> None:
        """Ask no more, and end once the running jobs are told. Safe in a signal handler."""
        self._ending = self._ending or Ending.STOPPED
        self._done.put(None)

    def stop(self) -> None:
        """Ask no more, stop the running jobs and hand them back. Safe in a signal handler."""
        self._stop_time = self._stop_time or time.monotonic()
        self.drain()

    @property
    def stopped(self) -> bool:
        return self._stop_time is not None

    def _coordinate(self) -> None:
        try:
            while self._running or self._outbox or not self._ending:
                self._turn()
        except BaseException as error:
            self._error = self._error or error
            # Nothing more can be told, but the jobs must not outlive the loop.
            self.stop()
            while self._running:
                self._collect(0.1)
        finally:
            for _ in range(self._threads):
                self._todo.put(None)
            self._over.set()

    def _turn(self) -> None:
        try:
            self._tell()
            # Jobs that ended meanwhile join the coming Ask, which may be slow, and inform it.
            self._collect(0.0)
            self._tell()
            if self._wants_trials() and time.monotonic() >= self._ask_at:
                self._ask()
        except errors.UnavailableError as error:
            self._wait_for_server(error)
        if self._running or self._outbox or not self._ending:
            urgent = self._wants_trials() or self._outbox
            self._collect(min(max(self._ask_at - time.monotonic(), 0.0), 1.0) if urgent else 0.2)

    def _wants_trials(self) -> bool:
        return not self._ending and self._room() > 0

    def _room(self) -> int:
        """Return how many more trials to ask for.

        Each thread has one. To look ahead, add as many as the threads finish during three Asks.
        """
        workers, spare = int(self._options.workers), 0
        # Under `parallel`, a trial that is held ready would idle a licence.
        if self._options.look_ahead and self._job_seconds and not self.parallel:
            spare = min(workers // 2, round(3 * workers * self._ask_seconds / self._job_seconds))
        return workers + spare - len(self._running)

    def _ask(self) -> None:
        options = self._options
        if not options.may_ask():
            self.drain()
            return
        # The reply to an unanswered Ask may have been lost: the same request gets its trials.
        request = self._unanswered = self._unanswered or service.AskRequest(
            study=self._calls.name,
            count=max(self._room(), 1),
            request_id=new_id(),
            lease=self._lease,
            worker=options.name,
            knows_fidelities=True,
        )
        # A waiting Ask would hold up the results of running jobs.
        waits = not self._running and (options.outlast_pause or self._awaits_others)
        request.wait.FromMilliseconds(int(1000 * _WAIT) if waits else 0)
        started = time.monotonic()
        connection = self._calls.connection
        try:
            response = connection.call(connection.stub.Ask, request, patience=0)
        except (errors.UnavailableError, errors.NotFoundError):
            raise
        except errors.Error as error:  # the running jobs' results may still be welcome
            self._error = self._error or error
            self.drain()
            return
        self._unanswered = self._away_since = None
        if response.trials and not waits:
            self._ask_seconds = _average(self._ask_seconds, time.monotonic() - started)
        self.detail, self.parallel = response.detail, response.parallel
        self._awaits_others = response.shortage == service.SHORTAGE_WAITING
        for message in response.trials:
            self._start(self._calls.to_trial(message))
        paused = response.shortage == service.SHORTAGE_PAUSED and not options.outlast_pause
        if response.finished:
            self._ending = Ending.FINISHED
            self.stop()  # whatever still runs here was finished by someone else
        elif paused and not self._running:
            self._ending = Ending.PAUSED
        elif response.shortage:
            delay = max(response.retry_after.ToMilliseconds() / 1e3, 0.05)
            will_wait = self._awaits_others and not self._running
            self._ask_at = started + min(delay, 0.05 if will_wait else _WAIT)

    def _start(self, trial: Trial) -> None:
        attempt = Attempt(trial, Stop(lambda: self.stopped))
        self._running.add(attempt)
        if self._ending:
            self._done.put((attempt, _handed_back(trial)))
            return
        if self._threads < min(len(self._running), self._options.workers):
            self._threads += 1
            threading.Thread(target=self._work, name="manyfront-worker", daemon=True).start()
        self._todo.put(attempt)

    def _work(self) -> None:
        while attempt := self._todo.get():
            trial = attempt.trial
            report = _handed_back(trial)
            try:
                started = time.monotonic()
                unwanted = self._ending or attempt.stop.is_set()  # while it waited for a thread
                outcome = report if unwanted else self._job(trial, attempt.stop)
                self._job_seconds = _average(self._job_seconds, time.monotonic() - started)
                failed = outcome.HasField("failure") and outcome.failure.fault != FAULT_NONE
                if not (failed and attempt.stop.explains_failure()):
                    report = outcome
                    report.trial_id, report.ticket = trial.id, trial.ticket
                if self._options.keep:
                    self._options.keep(report)
            except BaseException as error:
                self._error = self._error or error
                self.stop()
            self._done.put((attempt, report))

    def _collect(self, timeout: float) -> None:
        """Move finished jobs to the outbox, waiting up to `timeout` for the first."""
        with suppress(queue.Empty):
            while True:
                if item := self._done.get(timeout=timeout):
                    self._running.discard(item[0])
                    self._outbox.add(item[1])
                    self._ask_at = 0.0
                timeout = 0.0
        if self._stop_time:
            for attempt in self._running:
                attempt.stop.set()
            if time.monotonic() >= self._stop_time + self._options.grace:
                self._outbox.add(*(_handed_back(attempt.trial) for attempt in self._running))
                self._running.clear()

    def _tell(self) -> None:
        while self._outbox:
            self._outbox.tell_batch(_LAST_PATIENCE if self._stop_time else TIMEOUT)
            self._away_since = None

    def _wait_for_server(self, error: errors.UnavailableError) -> None:
        """Note that the server is away. Give up in the end, unless a result would be lost."""
        now = time.monotonic()
        if self._away_since is None:
            self._away_since = now
            _log.warning("Waiting, because %s", error)
        self._ask_at = now + 0.25
        patience = self._calls.connection.patience
        if self._stop_time or (self._ending and self._options.keep):
            patience = min(patience, _LAST_PATIENCE)
        elif self._outbox and not self._options.keep:
            return
        if not self._running and now - self._away_since >= patience:
            raise error

    def _renew(self) -> None:
        try:
            renew_leases(self._calls, lambda: list(self._running), self._options.lease, self._over)
        except errors.NotFoundError as error:
            self._error = self._error or error
            self.stop()


def _average(old: float, new: float) -> float:
    return 0.9 * old + 0.1 * new if old else new


def _handed_back(trial: Trial) -> service.Report:
    report = reports.failure(FAULT_NONE, "the worker was stopped")
    report.trial_id, report.ticket = trial.id, trial.ticket
    return report
