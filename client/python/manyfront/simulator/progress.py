"""How far the run in one folder has come, recorded on disk for whichever worker takes it up.

The record is a folder of files that are each written once. `design` says what is being run. A stage
(one step of one case) has STAGE.started from before it changes anything, STAGE.checkpoint until it
has passed, and STAGE.end, which is its launcher's note of how it ended. Only `ticket` is rewritten:
it is the latest attempt's, with which any worker can tell the result once that attempt is over.

MARKER.hold names the batch job that a stage waits for, and by its own name the attempt that is to
go on afterwards. A later attempt renames it to take the job up, and the holder removes it to go on.
Only one of those can succeed, so two living workers never both go on in one folder.
"""

import contextlib
import shutil
from dataclasses import dataclass
from pathlib import Path

from manyfront.simulator.folder import remove
from manyfront.simulator.keeper import write_whole


class TakenOverError(Exception):
    """The run and its job are for a later attempt, and this one must leave their files alone."""


@dataclass(frozen=True)
class HeldJob:
    """The batch job of a stage."""

    stage: str
    name: str


class Progress:
    """The record of one run, as one attempt sees it. A stage is named by its key."""

    def __init__(self, path: Path, marker: str = "") -> None:
        self.path = path
        self._hold = path / f"{marker}.hold"
        self._held: HeldJob | None = None

    def begin(self, study: str, fingerprint: str) -> None:
        """Start the record afresh, for a design of the study with this uid."""
        self.remove()
        self.path.mkdir(parents=True)
        write_whole(str(self.path / "design"), f"{study} {fingerprint}".encode())

    def is_of(self, study: str, fingerprint: str = "") -> bool:
        """Return whether this is a run of that study, and with a fingerprint, of that design."""
        with contextlib.suppress(OSError):
            return (self.path / "design").read_bytes().startswith(f"{study} {fingerprint}".encode())
        return False

    def keep_ticket(self, ticket: str) -> None:
        write_whole(str(self.path / "ticket"), ticket.encode())

    def ticket(self) -> str:
        with contextlib.suppress(OSError):
            return (self.path / "ticket").read_text()
        return ""

    def copy_to(self, other: "Progress") -> None:
        other.remove()
        shutil.copytree(self.path, other.path, ignore=shutil.ignore_patterns("design", "*.hold"))
        shutil.copy(self.path / "design", other.path)  # last, since it makes the record count

    def remove(self) -> None:
        remove(self.path / "design")  # first, so that nobody takes up a part of the record
        remove(self.path)

    @property
    def holds_work(self) -> bool:
        """Whether taking the run up would save anything over starting it again."""
        # In this order, since a job's note is written before its hold is released.
        return self.holds_job or any(self.path.glob("*.end"))

    @property
    def holds_job(self) -> bool:
        """Whether a stage has a batch job whose end no attempt has dealt with."""
        return any(self.path.glob("*.hold"))

    def hold_job(self, stage: str, name: str) -> None:
        write_whole(str(self._hold), f"{stage} {name}".encode())
        self._held = HeldJob(stage, name)

    def take_job(self) -> bool:
        """Take up the job that an earlier attempt holds. Return whether there was one."""
        for hold in self.path.glob("*.hold"):
            with contextlib.suppress(FileNotFoundError):
                stage, _, name = hold.read_bytes().decode().rpartition(" ")
                hold.rename(self._hold)
                self._held = HeldJob(stage, name)
        return self._held is not None

    def held_job(self) -> HeldJob | None:
        return self._held

    def check_hold(self) -> None:
        """Raise TakenOverError if this attempt no longer holds its job."""
        try:
            self._hold.read_bytes()  # NFS might answer a mere stat from its cache
        except FileNotFoundError:
            raise TakenOverError from None
        except OSError:  # a file system that falters
            return

    def release_job(self) -> None:
        """Go on from the job, or raise TakenOverError if another attempt does."""
        try:
            self._hold.unlink()
        except FileNotFoundError:
            raise TakenOverError from None
        self._held = None

    def note(self, stage: str) -> Path:
        return self.path / f"{stage}.end"

    def checkpoint(self, stage: str) -> Path:
        return self.path / f"{stage}.checkpoint"

    def mark_started(self, stage: str) -> None:
        (self.path / f"{stage}.started").touch()

    def has_started(self, stage: str) -> bool:
        return (self.path / f"{stage}.started").exists()

    def started(self) -> set[str]:
        return {path.stem for path in self.path.glob("*.started")}

    def forget(self, stages: list[str]) -> None:
        """Drop these stages, in an order that leaves none trusted if the worker dies halfway."""
        for stage in stages:
            remove(self.note(stage))
            remove(self.checkpoint(stage))
        for stage in reversed(stages):
            remove(self.path / f"{stage}.started")
