"""The script that a batch job runs: one program, and then the note of how it ended.

Its argument is the job's folder in the ledger. Of Manyfront it imports only the keeper, so that it
starts quickly and leaves the job's memory to the program.
"""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from manyfront.simulator import keeper
else:
    sys.path.append(str(Path(__file__).parents[1]))
    import keeper

_LOOK_EVERY = 2.0  # seconds between looks at the ledger


class _Stop:
    """Says whether the job was signalled, or is no longer wanted by the ledger."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.signalled = False
        self._stopped = False
        self._next_look = 0.0
        for number in keeper.STOP_SIGNALS:
            signal.signal(number, self._on_signal)

    def __call__(self) -> bool:
        if not self._stopped and time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _LOOK_EVERY
            marks = _marks(self._folder)
            self._stopped |= "cancelled" in marks or "record" not in marks
        return self._stopped

    def _on_signal(self, *_: object) -> None:
        self._stopped = self.signalled = True
        with contextlib.suppress(OSError):
            (self._folder / "signalled").touch()


def main(folder: Path) -> int:
    is_stopped = _Stop(folder)
    os.environ.pop("MANYFRONT_TOKEN", None)  # the scheduler may have read the user's profile
    try:
        record = json.loads((folder / "record").read_bytes())
    except FileNotFoundError:
        sys.exit(f"{folder} is missing: this job was given up, or this node lacks the runs folder.")
    job = record["job"] | {"marker": record["name"]}  # no worker is to take these for its own
    ending: dict[str, Any]
    try:
        (folder / "began").touch(exist_ok=False)
    except FileExistsError:
        # The first try's files are half written, and only a worker can put them back.
        ending = {"how": "again", "detail": "was requeued"}
        if "ended" in _marks(folder):
            return 1
    else:
        ending = {"how": "stopped"} if is_stopped() else _run(job, folder, is_stopped)
    if "record" in _marks(folder):  # else the note may be another job's by now
        try:
            keeper.write_whole(job["note"], json.dumps(ending | {"ended": time.time()}).encode())
        finally:
            (folder / "ended").touch()
    return int(ending["how"] != "exited" or ending["code"] != 0)


def _run(job: dict[str, Any], folder: Path, is_stopped: _Stop) -> dict[str, Any]:
    adopts = keeper.adopt_orphans()
    # Grid Engine suspends and kills a job by its process group, so the program must stay in that.
    ending = keeper.run_program(job, is_stopped, own_session=False)
    if ending["how"] == "exited":
        with contextlib.suppress(OSError):
            (folder / "exited").touch()
        # The scheduler's signal may have reached the program first, which then exited with 0.
        time.sleep(min(max(ending["seconds"] / 100, 0.5), 2.0))
        if is_stopped.signalled:
            ending["how"] = "stopped"
        elif _is_being_preempted():
            ending |= {"how": "again", "detail": "was pre-empted"}
    return ending | {"leftovers": keeper.end_leftovers(job["marker"], ending["how"], adopts=adopts)}


def _is_being_preempted() -> bool:
    """Return whether Slurm's grace time has begun, of which it tells only what runs under srun."""
    with contextlib.suppress(KeyError, OSError, subprocess.SubprocessError):
        job = os.environ["SLURM_JOB_ID"]
        command = ["squeue", "--noheader", f"--jobs={job}", "--Format=PreemptTime"]
        return any(map(str.isdigit, subprocess.check_output(command, text=True, timeout=5)))
    return False


def _marks(folder: Path) -> list[str]:
    try:
        return os.listdir(folder)
    except FileNotFoundError:
        return []
    except OSError:  # a file system that falters is no reason to end a long run
        return ["record"]


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
