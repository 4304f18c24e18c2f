"""Runs a step as a batch job, or takes up the job that an earlier attempt left."""

import json
import logging
import math
import os
import random
import re
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import asdict, replace

from manyfront.simulator.batch.ledger import Mark, Owner, Record
from manyfront.simulator.batch.poller import HURRY, Poller, Sighting
from manyfront.simulator.batch.schedulers import SchedulerError, State
from manyfront.simulator.keeper import write_whole
from manyfront.simulator.launcher import Exit, Job, Launcher, read_note
from manyfront.simulator.progress import Progress, TakenOverError

_LIMITS = {
    State.OUT_OF_TIME: "reached its time limit: ask for more time in the queue's options",
    State.OUT_OF_MEMORY: "ran out of memory: ask for more in the queue's options",
}
# Slurm's reasons for a wait that will not end by itself.
_HOPELESS = re.compile(r"Partition\w*(Limit|Config)|PerJob|BadConstraints|Invalid|Never|[Hh]eld")

_log = logging.getLogger(__name__)


class BatchLauncher:
    """The launcher of one attempt. It leaves a step without a queue to the `local` one."""

    def __init__(
        self,
        local: Launcher,
        poller: Poller,
        progress: Progress,
        owner: Owner,
        parallel: Callable[[], int] = lambda: 0,
        outlives_stop: Callable[[], bool] = lambda: False,
    ) -> None:
        """`parallel` gives the most jobs that the ledger may hold, or 0 for any number.

        `outlives_stop` says, once the attempt is stopped, whether its job is to run on.
        """
        self._local = local
        self._poller = poller
        self._ledger = poller.ledger
        self._progress = progress
        self._owner = owner
        self._parallel = parallel
        self._outlives_stop = outlives_stop

    def run(self, job: Job, stop: threading.Event, has_failed: Callable[[], bool]) -> Exit:
        """Run the job. Raises TakenOverError if this attempt will not see it to its end."""
        if held := self._progress.held_job():
            ending = self._take_up(job, held.name, stop, has_failed)
        elif job.queue:
            ending = self._submit(job, stop, has_failed)
        else:
            return self._local.run(job, stop, has_failed)
        if self._progress.held_job():
            self._progress.release_job()
        return ending

    def cancel(self, job: Job, stop: threading.Event) -> None:
        """Cancel the job that this attempt holds, and wait until it is gone."""
        if held := self._progress.held_job():
            self._ledger.mark(held.name, Mark.CANCELLED)
            self.run(job, stop, lambda: False)

    def _take_up(
        self, job: Job, name: str, stop: threading.Event, has_failed: Callable[[], bool]
    ) -> Exit:
        marks, record = self._ledger.marks(name), self._ledger.record(name)
        ending = _noted(job) or Exit("lost")
        if record:
            with self._poller.following(record) as sighting:
                ending = self._follow(job, sighting, stop, has_failed)
        # What became of a job while no worker looked is not held against this attempt.
        was_over = Mark.SUBMITTED not in marks or marks & {Mark.CANCELLED, Mark.ENDED}
        if ending.how == "lost" and was_over:
            return Exit("again", detail="was interrupted while no worker was there")
        return ending

    def _submit(self, job: Job, stop: threading.Event, has_failed: Callable[[], bool]) -> Exit:
        assert job.queue
        scheduler, refusal = job.queue.scheduler, None
        try:
            self._poller.try_listing(scheduler)
        except SchedulerError as error:
            if not error.may_pass:
                return Exit("unstarted", detail=str(error))
        self._poller.start(job.queue.poll)
        with ExitStack() as stack:
            while True:
                with self._poller.submission:
                    if stop.is_set():
                        return Exit("stopped")
                    if record := self._admit(job):
                        sighting = stack.enter_context(
                            self._poller.following(record, submitting=True)
                        )
                        refusal = self._send(job, sighting)
                        break
                # The waits differ, or two workers might give way to each other for ever.
                stop.wait(job.queue.poll / HURRY * random.uniform(0.5, 1.5))
            return self._follow(job, sighting, stop, has_failed, refusal)

    def _admit(self, job: Job) -> Record | None:
        """Record the job if there is a place for it, and its trial has no other in the queue.

        It looks again after writing, so that of two workers at least one sees the other's job.
        """
        if not self._has_place(self._ledger.records()):
            return None
        record = self._ledger.add(job, self._owner)
        if self._has_place([other for other in self._ledger.records() if other != record]):
            return record
        self._ledger.remove(record.name)
        return None

    def _has_place(self, others: list[Record]) -> bool:
        rivals = [other for other in others if other.owner.trial_id == self._owner.trial_id]
        for rival in rivals:
            if rival.owner.attempt < self._owner.attempt:  # whose job could not be taken up
                self._ledger.mark(rival.name, Mark.CANCELLED)
        return not rivals and len(others) < (self._parallel() or math.inf)

    def _send(self, job: Job, sighting: Sighting) -> SchedulerError | None:
        assert job.queue
        name = sighting.record.name
        try:
            self._progress.hold_job(job.note.stem, name)
            script = self._ledger.script(name)
            job.queue.scheduler.submit_job(
                job.queue.options, name, script, job.folder, job_log(job)
            )
            self._ledger.mark(name, Mark.SUBMITTED)
        except SchedulerError as error:
            return error
        except BaseException:
            self._ledger.mark(name, Mark.CANCELLED)
            raise
        finally:
            sighting.submitting = False
        return None

    def _follow(
        self,
        job: Job,
        sighting: Sighting,
        stop: threading.Event,
        has_failed: Callable[[], bool],
        refusal: SchedulerError | None = None,
    ) -> Exit:
        """Wait for the job's end. After a `refusal` it is looked for, since it may still exist."""
        name, noted, verdict = sighting.record.name, None, None
        give_up, warned = math.inf, False
        try:
            while True:
                over, marks = sighting.over, self._ledger.marks(name)
                if Mark.ENDED in marks or Mark.RECORDED not in marks:
                    noted = noted or _noted(job)
                self._progress.check_hold()
                if noted and noted.how == "exited" and not noted.code:
                    return noted  # the poller sees it out
                if sighting.listed.id or noted or Mark.BEGAN in marks:
                    refusal = None
                elif refusal and not refusal.may_pass and sighting.lists > 1:
                    self._ledger.remove(name)
                    return Exit("unstarted", detail=str(refusal))
                if over or (noted and stop.is_set()):
                    break
                if stop.is_set() and give_up == math.inf:
                    give_up = -math.inf if self._outlives_stop() else self._poller.hurry()
                if time.monotonic() >= give_up:
                    raise TakenOverError  # the job may still write in the folder
                if not verdict and (
                    verdict := _reason_to_cancel(sighting, marks, give_up < math.inf, has_failed)
                ):
                    self._ledger.mark(name, Mark.CANCELLED)
                if not warned and (warned := bool(_HOPELESS.search(sighting.listed.reason))):
                    listed = sighting.listed
                    _log.warning("Job %s may never start: %s", listed.id, listed.reason)
                if stop.wait(sighting.record.poll / HURRY):
                    time.sleep(0.1)
        except KeyboardInterrupt:
            self._ledger.mark(name, Mark.CANCELLED)
            raise
        if refusal and not stop.is_set():
            return Exit("again", detail=f"was not submitted, because {refusal}")
        return _conclude(job, sighting, noted, verdict)


def job_log(job: Job) -> str:
    """Return the file for what the scheduler itself has to say, such as solve.queue."""
    return os.path.splitext(job.stdout)[0] + ".queue"


def _noted(job: Job) -> Exit | None:
    """Return the job's own word on its program, unless the job was stopped from outside."""
    for folder in (job.note.parent, job.folder):
        with suppress(OSError):
            os.listdir(folder)  # so that NFS forgets which files were missing
    noted = read_note(job.note)
    return replace(noted, how="lost") if noted and noted.how == "stopped" else noted


def _reason_to_cancel(
    sighting: Sighting, marks: set[str], stopped: bool, has_failed: Callable[[], bool]
) -> Exit | None:
    # What a solver says as the scheduler ends it is no sign against the design.
    undisturbed = Mark.BEGAN in marks and not marks & {Mark.SIGNALLED, Mark.ENDED}
    if stopped or (undisturbed and has_failed()):
        return Exit("stopped")
    if sighting.requeued:
        return Exit("again", detail="was requeued")
    if sighting.listed.state is State.BROKEN:
        job, state = sighting.listed.id, sighting.listed.words
        return Exit("unstarted", detail=f"the scheduler put job {job} in the error state {state}")
    return None


def _conclude(job: Job, sighting: Sighting, noted: Exit | None, verdict: Exit | None) -> Exit:
    """Return how a job ended that did not succeed. `verdict` is why we cancelled it, if we did."""
    listed, seconds = sighting.listed, noted.seconds if noted else 0.0
    label = f"job {listed.id or sighting.record.name}"
    if listed.state in _LIMITS:
        ending = Exit("over a limit", seconds, detail=f"the job {_LIMITS[listed.state]}\n{label}")
        write_whole(str(job.note), json.dumps(asdict(ending)).encode())
        return ending
    if noted and noted.how != "lost" and not noted.killed:
        return noted
    if verdict:
        return replace(verdict, seconds=seconds)
    if listed.state is State.PREEMPTED:
        return Exit("again", detail="was pre-empted")
    if noted and noted.how != "lost":
        return noted
    words = f"ended as {listed.words}" if listed.words else "left the queue"
    last = "" if noted else "It may have been killed, or its node may not see the runs folder."
    with suppress(OSError, IndexError):
        last = (job.folder / job_log(job)).read_text(errors="replace").strip().splitlines()[-1]
    return Exit("lost", seconds, detail=f"the job {words} without a result\n{label}. {last[:300]}")
