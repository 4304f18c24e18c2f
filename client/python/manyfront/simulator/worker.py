"""The worker of `run` and `work`, which runs the simulator on a study's trials."""

import contextlib
import logging
import math
import socket
import threading
import time
from collections.abc import Callable

from manyfront import errors
from manyfront.loop import LEASE, SPARE_FAULTS, Ending, Loop, Options, Stop
from manyfront.loop.outbox import Outbox
from manyfront.simulator.attempts import Attempts
from manyfront.simulator.batch.launcher import BatchLauncher
from manyfront.simulator.batch.ledger import Owner
from manyfront.simulator.batch.poller import Poller
from manyfront.simulator.launcher import LocalLauncher
from manyfront.simulator.progress import TakenOverError
from manyfront.simulator.settings import Design, Simulator
from manyfront.simulator.spool import has_died
from manyfront.study import Study, calls_of
from manyfront.trial import Trial
from manyfront.v1 import resources_pb2 as resources
from manyfront.v1.study_service_pb2 import GetTrialRequest, Report
from manyfront.wire import reports
from manyfront.wire.channel import is_loopback

# Longer than a keeper takes to end its processes, and shorter than the 30 s that Slurm and
# Kubernetes leave between SIGTERM and SIGKILL.
_GRACE = 15.0
# The next run may take this much longer than the longest so far.
_RUN_MARGIN = 1.2
_CALL_TIMEOUT = 5.0  # seconds, for a call that can be left to a later look

_log = logging.getLogger(__name__)


class Worker:
    """Runs up to `workers` trials at a time. It is run once."""

    def __init__(
        self,
        study: Study,
        simulator: Simulator,
        *,
        workers: int,
        lease: float = LEASE,
        outlast_pause: bool = False,
        deadline: float = math.inf,
        may_ask: Callable[[], bool] = lambda: True,
    ) -> None:
        """`deadline` is the end of the wall time, by `time.monotonic`. `may_ask` is the loop's."""
        self._study = study
        self._simulator = simulator
        self._uid = calls_of(study).get_study().uid
        self._attempts = Attempts(simulator, self._uid)
        self._poller = Poller(self._attempts.ledger, self._is_needed)
        self._outbox = Outbox(calls_of(study), self._attempts.close)  # for other workers' runs
        # As often as heartbeats, so that a dead worker's trial is handed back within its lease.
        self._look_every = min(lease / 4, 30.0)
        self._over = threading.Event()
        self._server = calls_of(study).connection.address
        if is_loopback(self._server.rpartition(":")[0]):
            self._server += f" on {socket.gethostname()}"
        self._deadline = deadline
        self._launchers: dict[int, LocalLauncher] = {}  # by thread
        self._longest = 0.0
        # Until a run has been timed, the timeout stands in, unless no run could start at all then.
        timeout = simulator.timeout or 0.0
        self._expected = timeout if time.monotonic() + _RUN_MARGIN * timeout < deadline else 0.0
        self._faults = 0
        self._most_faults = workers + SPARE_FAULTS
        self._last_fault = ""
        options = Options(
            workers=workers,
            lease=lease,
            outlast_pause=outlast_pause,
            grace=_GRACE,
            look_ahead=not any(step.queue for step in simulator.steps),
            may_ask=lambda: self._has_time() and may_ask(),
            keep=self._attempts.keep,
            on_receipt=self._attempts.close,
        )
        self.loop = Loop(calls_of(study), self._evaluate, options)

    def run(self) -> Ending:
        """Work to the end, and deliver what other workers leave behind."""
        self._attempts.cancel_jobs_of_deleted_study(self._server)
        backlog = list(self._attempts.recover(first=True))
        with contextlib.suppress(errors.UnavailableError):  # the loop waits for the server
            self._attempts.discard_finished(self._state_of)
        courier = threading.Thread(target=self._keep_delivering, name="manyfront-left", daemon=True)
        polls = [step.queue.poll for step in self._simulator.steps if step.queue]
        if polls := polls + [record.poll for record in self._attempts.ledger.records()]:
            self._poller.start(min(polls))
            courier.start()  # only a batch job goes on without its worker
        left = self._deadline - time.monotonic()
        alarm = threading.Timer(left, self.loop.stop)
        if left < threading.TIMEOUT_MAX:
            alarm.start()
        try:
            ending = self.loop.run(backlog)
        except errors.UnavailableError as error:
            if not self._attempts:
                raise
            raise errors.UnavailableError(
                f"{error}\nWhat could not be told waits under {self._simulator.runs}, and the next"
                " worker that starts there delivers it."
            ) from None
        finally:
            alarm.cancel()
            self._over.set()
            for launcher in list(self._launchers.values()):
                launcher.close()
            self._poller.close()
            if polls:
                courier.join()
            self._deliver(last=True)
        if self._last_fault:
            raise errors.Error(
                f"{self._most_faults} runs in a row failed through this machine's fault, at no cost"
                f" in budget. Mend that and start again. The last: {self._last_fault}"
            )
        return ending

    def release_dead_leases(self) -> None:
        """Hand back what a killed worker on this machine was given but had not begun to run."""
        begun = self._attempts.begun()
        for trial in self._study.trials("leased"):
            host, _, pid = trial.worker.rpartition(":")
            if trial.id not in begun and pid.isdecimal() and has_died(host, int(pid), math.inf):
                self._study.release(trial.id)

    def _keep_delivering(self) -> None:
        while not self._over.wait(self._look_every):
            self._deliver()

    def _deliver(self, *, last: bool = False) -> None:
        """Tell what other workers have left here, and clear up. What fails waits on disk."""
        with contextlib.suppress(errors.Error, OSError):
            for report in self._attempts.recover(last=last):
                self._outbox.add(report)
            while self._outbox:
                self._outbox.tell_batch(_CALL_TIMEOUT)
            self._attempts.discard_finished(self._state_of)

    def _evaluate(self, trial: Trial, stop: Stop) -> Report:
        try:
            report = self._attempt(trial, stop)
        except errors.InvalidError as error:  # such as a value that is too wide for its field
            report = reports.failure(resources.FAULT_UNCLEAR, str(error))
        except TakenOverError:
            report = reports.failure(resources.FAULT_NONE, "its job was left to a later attempt")
        except OSError as error:
            report = reports.failure(resources.FAULT_MACHINE, f"cannot set up the run: {error}")
        fault = report.failure.fault
        self._faults = self._faults + 1 if fault == resources.FAULT_MACHINE else 0
        if self._faults >= self._most_faults:
            self._last_fault = report.failure.reason
            self.loop.drain()
        elif fault == resources.FAULT_MACHINE:
            stop.wait(1.0)  # or a passing fault would use up a trial's attempts at once
        if report.HasField("failure") and fault != resources.FAULT_NONE and not stop.is_set():
            _log.warning("Trial %d failed: %s", trial.id, report.failure.reason.partition("\n")[0])
        return report

    def _attempt(self, trial: Trial, stop: Stop) -> Report:
        design = Design.of(trial)
        run, marker = self._attempts.begin(trial, design)
        # An earlier attempt's result may have been told, and its run cleared up, since the Ask.
        if trial.attempt > 1 and not run.progress.holds_work and not self._is_needed(trial.id):
            return reports.failure(resources.FAULT_NONE, "the trial is no longer needed")
        local = self._launchers.setdefault(threading.get_ident(), LocalLauncher())
        owner = Owner(self._uid, trial.id, trial.attempt, self._server)
        launcher = BatchLauncher(
            local,
            self._poller,
            run.progress,
            owner,
            parallel=lambda: self.loop.parallel,
            # A trial that is leased again has gone to a worker that cannot take up this job.
            outlives_stop=lambda: not self.loop.stopped and self._is_needed(trial.id, leased=False),
        )
        report = run.finish(design, launcher, marker, stop)
        # A run that fails at once says nothing of how long a good one takes.
        if not report.HasField("failure") or run.timed_out:
            self._longest = max(self._longest, report.run.duration.ToNanoseconds() / 1e9)
        return report

    def _is_needed(self, trial_id: int, *, leased: bool = True) -> bool:
        """Return whether a batch job of this trial, which we do not wait for, is to run on.

        `leased` is the answer for a trial that is leased.
        """
        try:
            state = self._state_of(trial_id)
        except errors.Error:
            return True
        if state == resources.TRIAL_STATE_LEASED:
            return leased
        if self.loop.stopped:  # which also cancels the jobs that no worker waits for
            return False
        if state == resources.TRIAL_STATE_ABANDONED:
            # It takes a late result, but nobody would run a further step of it.
            return self._attempts.is_at_last_stage(trial_id)
        return state == resources.TRIAL_STATE_QUEUED

    def _state_of(self, trial_id: int) -> int:
        """Return the trial's state, or 0 if the study lacks it, as after a restore."""
        calls = calls_of(self._study)
        request = GetTrialRequest(study=calls.name, trial_id=trial_id)
        connection, get = calls.connection, calls.connection.stub.GetTrial
        try:
            return connection.call(get, request, timeout=_CALL_TIMEOUT, patience=0).trial.state
        except errors.NotFoundError:
            return resources.TRIAL_STATE_UNSPECIFIED

    def _has_time(self) -> bool:
        """Return whether a run that starts now is likely to end before the wall time does."""
        needed = (
            min(self._longest * _RUN_MARGIN, self._simulator.timeout or math.inf) or self._expected
        )
        return time.monotonic() + needed < self._deadline
