"""The jobs that may be in a queue, on disk for every worker that shares the runs folder.

A job has the folder NAME.job, from before it is submitted until a list has shown it to be gone.
`record` says what it is, and `script` is what the scheduler runs. A job whose record has been
removed starts nothing, and ends what it has started. The other files are marks: see `Mark`.
"""

import contextlib
import json
import os
import shlex
import shutil
import sys
import uuid
from dataclasses import asdict, dataclass
from enum import StrEnum
from pathlib import Path

from manyfront.simulator.batch.schedulers import Scheduler
from manyfront.simulator.keeper import write_whole
from manyfront.simulator.launcher import Job

_LONGEST_NAME = 15  # PBS shows no more


class Mark(StrEnum):
    """The files that say how far a job has come."""

    RECORDED = "record"
    SUBMITTED = "submitted"  # the scheduler is known to have taken it
    BEGAN = "began"  # by the job
    SIGNALLED = "signalled"  # by the job, as soon as it is told to stop
    EXITED = "exited"  # by the job, when its program has ended by itself
    ENDED = "ended"  # by the job, after its note
    CANCELLED = "cancelled"  # any worker is to cancel it, and it stops itself if it sees this


@dataclass(frozen=True)
class Owner:
    """The attempt that a job is submitted for."""

    study: str  # the uid
    trial_id: int
    attempt: int
    server: str = ""  # where the study is, which tells a deleted one from one on another server


@dataclass(frozen=True)
class Record:
    """One job."""

    name: str
    owner: Owner
    scheduler: Scheduler
    poll: float


class Ledger:
    """The jobs of one study."""

    def __init__(self, folder: Path, study: str) -> None:
        self._folder = folder.absolute()
        self._study = study
        self._known: dict[str, Record] = {}  # a record never changes

    def add(self, job: Job, owner: Owner) -> Record:
        """Record the job under a new name, and write its script."""
        assert job.queue
        name = f"mf{owner.trial_id % 10**6}-{uuid.uuid4().hex}"[:_LONGEST_NAME]
        record = Record(name, owner, job.queue.scheduler, job.queue.poll)
        folder = self._path(name)
        folder.mkdir(parents=True)
        # The command and the design's values stay in the record, where no shell reads them.
        words = [sys.executable, "-P", str(Path(__file__).with_name("payload.py")), str(folder)]
        self.script(name).write_bytes(os.fsencode(f"#!/bin/sh\nexec {shlex.join(words)}\n"))
        self.script(name).chmod(0o755)
        content = asdict(record) | {"job": job.for_keeper()}
        write_whole(str(folder / Mark.RECORDED), json.dumps(content).encode())
        return record

    def script(self, name: str) -> Path:
        return self._path(name) / "script"

    def records(self) -> list[Record]:
        """Return the study's jobs, and any other that is yet to be seen out after a cancel."""
        return [
            record
            for record in self.records_of_all_studies()
            if record.owner.study == self._study or Mark.CANCELLED in self.marks(record.name)
        ]

    def records_of_all_studies(self) -> list[Record]:
        names = [path.stem for path in self._folder.glob("*.job")]
        self._known = known = {name: record for name in names if (record := self.record(name))}
        return list(known.values())

    def record(self, name: str) -> Record | None:
        if known := self._known.get(name):
            return known
        with contextlib.suppress(FileNotFoundError, ValueError, TypeError, KeyError):
            content = json.loads((self._path(name) / Mark.RECORDED).read_bytes())
            system = content["scheduler"].pop("system")
            commands = {key: tuple(words) for key, words in content["scheduler"].items()}
            scheduler = Scheduler(system, **commands)
            return Record(name, Owner(**content["owner"]), scheduler, content["poll"])
        return None

    def marks(self, name: str) -> set[str]:
        """Return the job's marks. Listing a folder also refreshes NFS's cache of it."""
        try:
            return set(os.listdir(self._path(name)))
        except FileNotFoundError:
            return set()
        except OSError:  # a file system that falters is no reason to give a job up
            return {Mark.RECORDED}

    def mark(self, name: str, mark: Mark) -> None:
        with contextlib.suppress(OSError):  # the job is gone
            (self._path(name) / mark).touch()

    def remove(self, name: str) -> None:
        with contextlib.suppress(OSError):
            (self._path(name) / Mark.RECORDED).unlink()
        shutil.rmtree(self._path(name), ignore_errors=True)

    def _path(self, name: str) -> Path:
        return self._folder / f"{Path(name).name}.job"
