"""Follows every job in the ledger with one list at a time, whichever worker submitted it.

It cancels those that are marked so or not needed, and strikes out those that have left the queue.
"""

import contextlib
import logging
import math
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from manyfront.simulator.batch.ledger import Ledger, Mark, Record
from manyfront.simulator.batch.schedulers import Listed, Scheduler, SchedulerError, State

# Polls for which a job may be missing with no word from it. A shared file system may show its note
# late, and a submission whose answer was lost may still arrive.
PATIENT_POLLS = 6
HURRY = 5  # times as many polls while a job is about to leave
_STOP_WAIT = 10.0  # seconds that a stop waits for jobs to leave, with a poll every second

_log = logging.getLogger(__name__)


@dataclass
class Sighting:
    """What this worker has seen of one job."""

    record: Record
    listed: Listed = Listed()  # noqa: RUF009  (it is frozen)
    lists: int = 0  # that succeeded since it was submitted
    followers: int = 0  # threads of this worker that wait for it
    submitting: bool = False
    requeued: bool = False
    over: bool = False  # it has left the queue, and the ledger
    missing_since: float = math.inf
    ended_since: float = math.inf


class Poller:
    """A thread that polls while the ledger has jobs."""

    def __init__(self, ledger: Ledger, is_needed: Callable[[int], bool]) -> None:
        """`is_needed` is asked about the trials of the jobs that this worker does not wait for."""
        self.ledger = ledger
        self.submission = threading.Lock()  # one at a time, to spare the scheduler
        self._is_needed = is_needed
        self._sightings: dict[str, Sighting] = {}
        self._lock = threading.Lock()
        self._answers: dict[Scheduler, bool] = {}  # whether its last list succeeded
        self._hurry_until = -math.inf
        self._closed = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, poll: float) -> None:
        """Start the thread if need be, with `poll` seconds between looks at an empty ledger."""
        with self._lock:
            if not self._thread:
                self._thread = threading.Thread(
                    target=self._run, args=[poll], name="manyfront-jobs", daemon=True
                )
                self._thread.start()

    def try_listing(self, scheduler: Scheduler) -> None:
        """Raise SchedulerError unless its list has been tried before, or works now."""
        if scheduler not in self._answers:
            scheduler.list_jobs()
            self._answers[scheduler] = True

    @contextlib.contextmanager
    def following(self, record: Record, *, submitting: bool = False) -> Iterator[Sighting]:
        """Keep a sighting of the job up to date."""
        self.start(record.poll)
        with self._lock:
            sighting = self._sightings.setdefault(record.name, Sighting(record))
            sighting.followers += 1
            sighting.submitting |= submitting
        try:
            yield sighting
        finally:
            with self._lock:
                sighting.followers -= 1

    def hurry(self) -> float:
        """Poll as for a stop. Return until when that lasts, by `time.monotonic`."""
        self._hurry_until = until = time.monotonic() + _STOP_WAIT
        return until

    def close(self) -> None:
        """Cancel what is not needed, and give the jobs that are about to leave a while for that."""
        if not self._thread:
            return
        for sighting in [s for s in list(self._sightings.values()) if s.submitting]:
            self.ledger.mark(sighting.record.name, Mark.CANCELLED)
        self._review()
        deadline = self.hurry()
        while (leaving := self._leaving()) and time.monotonic() < deadline:
            time.sleep(0.1)
        self._closed.set()
        if stuck := [name for name in leaving if Mark.ENDED not in self.ledger.marks(name)]:
            _log.warning(
                "These jobs may still be in the queue, but will run nothing more: %s",
                ", ".join(stuck),
            )

    def _leaving(self) -> list[str]:
        names = [record.name for record in self.ledger.records()]
        return [name for name in names if self.ledger.marks(name) & {Mark.CANCELLED, Mark.ENDED}]

    def _run(self, poll: float) -> None:
        last = next_review = -math.inf
        while not self._closed.wait(min(poll / HURRY, 1.0)):
            with contextlib.suppress(OSError):  # the file system falters
                poll = min((record.poll for record in self._update()), default=poll)
                now = time.monotonic()
                may_hurry = now >= last + poll / HURRY or now < self._hurry_until
                if now >= last + poll or (may_hurry and self._leaving()):
                    self._poll()
                    last = time.monotonic()
                if time.monotonic() >= next_review:
                    self._review()
                    next_review = time.monotonic() + PATIENT_POLLS * poll

    def _update(self) -> list[Record]:
        """Bring the sightings in line with the ledger, and return the jobs to be polled."""
        records = self.ledger.records()
        with self._lock:
            for record in records:
                self._sightings.setdefault(record.name, Sighting(record))
            recorded = {record.name for record in records}
            for name, sighting in list(self._sightings.items()):
                if sighting.over and name not in recorded and not sighting.followers:
                    del self._sightings[name]
            return [sighting.record for sighting in self._sightings.values()]

    def _poll(self) -> None:
        with self._lock:
            sightings = [s for s in self._sightings.values() if not (s.submitting or s.over)]
        # Read before the list, which is then known to be newer than the marks.
        marks = {s.record.name: self.ledger.marks(s.record.name) for s in sightings}
        for scheduler in {sighting.record.scheduler for sighting in sightings}:
            own = [sighting for sighting in sightings if sighting.record.scheduler == scheduler]
            if (jobs := self._list(scheduler)) is None:
                for sighting in own:
                    sighting.missing_since = math.inf
                continue
            unwanted = {}
            for sighting in own:
                name = sighting.record.name
                if self._see(sighting, jobs.get(name), marks[name]):
                    unwanted[name] = sighting.listed.id
            if unwanted:
                scheduler.cancel_jobs(unwanted)

    def _list(self, scheduler: Scheduler) -> Mapping[str, Listed] | None:
        try:
            jobs = scheduler.list_jobs()
        except SchedulerError as error:
            if self._answers.get(scheduler, True):
                _log.warning("Waiting for the scheduler, because %s", error)
            self._answers[scheduler] = False
            return None
        self._answers[scheduler] = True
        return jobs

    def _see(self, sighting: Sighting, listed: Listed | None, marks: set[str]) -> bool:
        """Take in what a list says of a job. Return whether the job is to be cancelled."""
        name, poll, now = sighting.record.name, sighting.record.poll, time.monotonic()
        sighting.listed = listed or Listed(sighting.listed.id)
        state = sighting.listed.state
        sighting.requeued |= state is State.WAITING and Mark.BEGAN in marks
        sighting.lists += 1
        if listed and Mark.SUBMITTED not in marks:
            self.ledger.mark(name, Mark.SUBMITTED)
        if state.in_queue:
            sighting.missing_since = math.inf
            if Mark.ENDED in marks:
                sighting.ended_since = min(sighting.ended_since, now)
            lingers = now - sighting.ended_since > 2 * poll  # as a requeued job does
            # To cancel a job that has only its note left to write would lose a finished run.
            winds_up = state is State.RUNNING and Mark.EXITED in marks
            cancelled = Mark.CANCELLED in marks and not winds_up
            unwanted = lingers or cancelled or Mark.RECORDED not in marks
            return unwanted and state is not State.LEAVING
        sighting.missing_since = min(sighting.missing_since, now)
        if (
            Mark.ENDED in marks
            or Mark.RECORDED not in marks
            or {Mark.CANCELLED, Mark.SUBMITTED} <= marks
            or now - sighting.missing_since >= PATIENT_POLLS * poll
        ):
            self.ledger.remove(name)
            sighting.over = True
        return False

    def _review(self) -> None:
        """Mark the jobs of other workers, living or dead, whose trials need them no more."""
        for record in self.ledger.records():
            sighting = self._sightings.get(record.name)
            leaves = self.ledger.marks(record.name) & {Mark.CANCELLED, Mark.ENDED}
            if leaves or (sighting and sighting.followers):
                continue
            if not self._is_needed(record.owner.trial_id):
                self.ledger.mark(record.name, Mark.CANCELLED)
