"""A worker's attempts at trials: which folder each gets, and what is left of it afterwards.

This is also where the runs of a worker that was killed or stopped are delivered or taken up. A
batch job outlives its attempt, and may outlive its trial. So its run stays on record until it has
been told, or until the job is gone and has left nothing to tell.
"""

import contextlib
import math
import os
import shutil
import socket
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

from manyfront.errors import FileError
from manyfront.simulator import fingerprint
from manyfront.simulator.batch.ledger import Mark
from manyfront.simulator.folder import empty, make_folder
from manyfront.simulator.keeper import end_processes
from manyfront.simulator.progress import Progress
from manyfront.simulator.run import Run
from manyfront.simulator.settings import Design, Simulator
from manyfront.simulator.spool import Entry, Spool, has_died
from manyfront.trial import Trial
from manyfront.v1 import resources_pb2 as resources
from manyfront.v1.study_service_pb2 import Receipt, Report
from manyfront.wire import reports

# A living worker makes its report within this many seconds of a run's end.
_REPORTED_WITHIN = 15.0
# Seconds before each try at copying a run. A worker that has just woken moves on, and then stops.
_COPY_WAITS = (0.0, 0.5, 1.0, 2.0)
_OPEN = (resources.TRIAL_STATE_QUEUED, resources.TRIAL_STATE_LEASED)
_FAILED = (resources.TRIAL_STATE_FAILED, resources.TRIAL_STATE_ABANDONED)


class Attempts:
    """The attempts at one study's trials whose reports the server has not yet answered for."""

    def __init__(self, simulator: Simulator, study: str) -> None:
        """`study` is the study's uid."""
        self._simulator = simulator
        self._study = study
        self._spool = Spool(simulator.runs)
        self.ledger = self._spool.ledger(study)
        self._digest = fingerprint.of_simulator(simulator)
        self._entries: dict[tuple[int, str], Entry] = {}

    def __bool__(self) -> bool:
        return bool(self._entries)

    def begun(self) -> set[int]:
        """Return the ids of the trials that any worker has begun here and not told."""
        return {entry.trial_id for entry in self._spool.entries() if entry.study == self._study}

    def begin(self, trial: Trial, design: Design) -> tuple[Run, str]:
        """Return the trial's run, new or as far as it had come, and the attempt's marker."""
        runs, identity = self._simulator.runs, fingerprint.of_design(self._digest, design)
        earlier = self._earlier_folder(trial, identity)
        marker = uuid.uuid4().hex
        held = self._take_job(earlier, marker) if earlier else None
        in_place = earlier is not None and (held is not None or self._is_free(earlier))
        folder = earlier if earlier and in_place else make_folder(runs, str(trial.id)).name
        entry = Entry(self._study, trial.id, trial.ticket, folder, marker)
        self._entries[trial.id, trial.ticket] = entry
        self._spool.add(entry)
        if not in_place and not (earlier and self._copy(earlier, folder)):
            self._spool.progress(folder).begin(self._study, identity)
        progress = held or self._spool.progress(folder, marker)
        progress.keep_ticket(trial.ticket)
        return Run(self._simulator, runs / folder, progress), marker

    def keep(self, report: Report) -> None:
        """Put a report on disk, for the next worker if this one cannot tell it."""
        if entry := self._entries.get((report.trial_id, report.ticket)):
            with contextlib.suppress(FileError):  # a full disk; the server may yet take it
                self._spool.keep(entry, report)

    def close(self, report: Report, receipt: Receipt) -> None:
        """Clear up after the server's answer. A run that may yet give a result stays on record."""
        entry = self._entries.get((report.trial_id, report.ticket))
        if entry is None:
            return
        fault = report.failure.fault if report.HasField("failure") else None
        unfinished = fault in (resources.FAULT_NONE, resources.FAULT_MACHINE)
        progress = self._spool.progress(entry.folder)
        resumable = unfinished and (
            progress.holds_job or (receipt.state in _OPEN and progress.holds_work)
        )
        # Another worker may have taken up the run of a dead one while we were telling of it, or
        # our own batch job while we were out of touch.
        taken = unfinished and (
            self._other_users(entry.folder, entry) or not self._spool.has(entry)
        )
        if not resumable and not taken:
            failed = fault not in (None, resources.FAULT_NONE)
            failed |= receipt.state == resources.TRIAL_STATE_FAILED
            # Where the server did not take a result, its folder is the only record.
            self._discard(entry.folder, failed=failed, needed=bool(reports.refusal(receipt)))
        self._spool.remove(entry)
        self._entries.pop((report.trial_id, report.ticket), None)

    def recover(self, *, first: bool = False, last: bool = False) -> Iterator[Report]:
        """Yield what is to be told of the runs here that their own workers will not tell.

        At a worker's `first` look, an attempt under its own process id is an earlier worker's. At
        its `last`, it does not wait to see whether a job's own worker is still there.
        """
        for entry in self._spool.entries():
            own = not first and (entry.host, entry.pid) == (socket.gethostname(), os.getpid())
            if not own and (report := self._recover(entry, last)):
                yield from self._adopt(entry, report)
        for trial_id, folder in self._left_runs():
            if report := self._result_in(folder):
                ticket = self._spool.progress(folder).ticket()
                yield from self._adopt(Entry(self._study, trial_id, ticket, folder), report)

    def discard_finished(self, state_of: Callable[[int], int]) -> None:
        """Clear up the runs that were left on record, and that can give their trials nothing."""
        # In this order, since a job is recorded before its run is left, and noted before it goes.
        left = self._left_runs()
        busy = {record.owner.trial_id for record in self.ledger.records()}
        for trial_id, folder in left:
            if trial_id in busy or not (state := state_of(trial_id)) or state in _OPEN:
                continue
            if not self._result_in(folder):
                self._discard(folder, failed=state in _FAILED, needed=False)

    def is_at_last_stage(self, trial_id: int) -> bool:
        """Return whether a run of this trial needs no further stage to give its result."""
        last = self._simulator.stages[-1].key
        folders = [folder for id_, folder in self._spool.recorded_folders() if id_ == trial_id]
        return any(self._spool.progress(folder).has_started(last) for folder in folders)

    def cancel_jobs_of_deleted_study(self, server: str) -> None:
        """Cancel the jobs that dead workers left for an earlier study of this name and server."""
        alive = {e.study for e in self._spool.entries() if not has_died(e.host, e.pid, e.time)}
        for record in self.ledger.records_of_all_studies():
            if record.owner.server == server and record.owner.study not in {self._study, *alive}:
                self.ledger.mark(record.name, Mark.CANCELLED)

    def _adopt(self, entry: Entry, report: Report) -> Iterator[Report]:
        """Yield the report as that attempt's, unless it is on its way to the server already."""
        if self._entries.setdefault((entry.trial_id, entry.ticket), entry) is entry:
            report.trial_id, report.ticket = entry.trial_id, entry.ticket
            yield report

    def _left_runs(self) -> list[tuple[int, str]]:
        """Return the trial's id and the folder of each run on record whose attempts are over."""
        recorded = self._spool.recorded_folders()  # first, since a new run's entry comes before it
        used = {entry.folder for entry in self._spool.entries()}
        return [
            (trial_id, folder)
            for trial_id, folder in recorded
            if folder not in used and self._spool.progress(folder).is_of(self._study)
        ]

    def _result_in(self, folder: str) -> Report | None:
        """Return the report on a run that was left, if the server would take it from anyone."""
        progress = self._spool.progress(folder)
        report = self._run_in(folder).review() if progress.ticket() else None
        if report and report.HasField("failure"):
            # One that was handed back may have come from the worker's stop, which spares a job.
            final = report.failure.fault == resources.FAULT_DESIGN and progress.holds_job
            return report if final else None
        return report

    def _recover(self, entry: Entry, last: bool) -> Report | None:
        dead = has_died(entry.host, entry.pid, entry.time)
        report = self._spool.report(entry)
        progress, old_note = self._spool.progress(entry.folder), self._spool.old_note(entry)
        if dead and not report:
            end_processes(entry.marker)  # in case the keeper was killed as well
        if entry.study != self._study:
            # A result stays, since this worker may only have been sent to the wrong server.
            if dead and not (report or old_note.exists() or progress.holds_work):
                self._spool.remove(entry)
            return None
        if not report:
            if old_note.exists() and len(stages := self._simulator.stages) == 1:
                progress.begin(self._study, "")
                shutil.copy2(old_note, progress.note(stages[0].key))
            # Of a worker on another machine, all that shows is that it has left this for long.
            if progress.is_of(self._study):
                at_once = dead or (last and progress.holds_job)
                run = self._run_in(entry.folder)
                report = run.review(-math.inf if at_once else _REPORTED_WITHIN)
            if not report and dead:
                report = reports.failure(resources.FAULT_NONE, "the worker was killed")
        return report

    def _run_in(self, folder: str) -> Run:
        return Run(self._simulator, self._simulator.runs / folder, self._spool.progress(folder))

    def _earlier_folder(self, trial: Trial, identity: str) -> str | None:
        """Return the folder in which an earlier attempt at this very design left work."""
        for trial_id, folder in self._spool.recorded_folders() if trial.attempt > 1 else []:
            progress = self._spool.progress(folder)
            same = trial_id == trial.id and progress.is_of(self._study, identity)
            if same and progress.holds_work and (self._simulator.runs / folder).is_dir():
                return folder
        return None

    def _take_job(self, folder: str, marker: str) -> Progress | None:
        """Take up the folder's batch job, if it has one, even from a worker that is alive."""
        progress, users = self._spool.progress(folder, marker), self._other_users(folder)
        if not progress.take_job():
            return None
        for entry in users:
            self._spool.remove(entry)
        return progress

    def _other_users(self, folder: str, own: Entry | None = None) -> list[Entry]:
        return [e for e in self._spool.entries() if e.folder == folder and e != own]

    def _is_free(self, folder: str) -> bool:
        """Return whether nobody can still write in this folder, clearing up after the dead."""
        users, own = self._other_users(folder), list(self._entries.values())
        if any(e in own or not has_died(e.host, e.pid, e.time) for e in users):
            return False
        for entry in users:
            end_processes(entry.marker)
            self._spool.remove(entry)
        return True

    def _copy(self, earlier: str, folder: str) -> bool:
        """Copy a run whose worker may be alive, such as a suspended one on another machine.

        Return False, with the folder left empty, if that run kept moving on meanwhile.
        """
        runs = self._simulator.runs
        source, target = self._spool.progress(earlier), self._spool.progress(folder)
        for wait in _COPY_WAITS:
            time.sleep(wait)
            with contextlib.suppress(OSError):
                before = sorted(source.path.iterdir())
                shutil.copytree(runs / earlier, runs / folder, symlinks=True, dirs_exist_ok=True)
                source.copy_to(target)
                if sorted(source.path.iterdir()) == before:
                    return True
            target.remove()
            empty(runs / folder)
        return False

    def _discard(self, folder: str, *, failed: bool, needed: bool) -> None:
        """Drop a run's record, and its folder too unless that is `needed` or to be kept."""
        keep = self._simulator.keep
        with contextlib.suppress(OSError):
            self._spool.progress(folder).remove()
            if not (needed or keep == "all" or (keep == "failed" and failed)):
                shutil.rmtree(self._simulator.runs / Path(folder).name, ignore_errors=True)
