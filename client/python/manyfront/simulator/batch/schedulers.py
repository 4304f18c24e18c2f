"""The three things that are asked of a scheduler: submit a job, list the jobs, and cancel some."""

import contextlib
import getpass
import os
import re
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from xml.etree import ElementTree

from manyfront.simulator.templates import fill

_TIMEOUT = 120.0  # seconds for one command
# Our own settings hold secrets, and the others would hide jobs from the list or spare them.
# Those of sbatch stand for options that are refused.
_WITHHELD = re.compile(r"(MANYFRONT|SQUEUE|SCANCEL)_.*|SBATCH_(ARRAY_INX|CLUSTERS|SIGNAL|WAIT)")
# The scheduler is away or busy, or the user has as many jobs as the site allows.
_PASSING = re.compile(
    r"timed? ?out|unable to contact|temporar(?!y disk)|try again|cannot connect|connection"
    r"|commlib|(?<!-)socket(?!, core)|zero bytes|standby|not responding|is down"
    r"|MaxSubmit|jobs are allowed|exceed.*limit of \d+$",
    re.IGNORECASE,
)


class State(Enum):
    """What the list says of a job."""

    WAITING = auto()
    RUNNING = auto()  # or suspended; or all that is known is that it is listed
    LEAVING = auto()
    BROKEN = auto()  # it will never start, and stays until it is cancelled
    GONE = auto()
    PREEMPTED = auto()
    OUT_OF_TIME = auto()
    OUT_OF_MEMORY = auto()

    @property
    def in_queue(self) -> bool:
        return self in (State.WAITING, State.RUNNING, State.LEAVING, State.BROKEN)


_SLURM_STATES = {
    **dict.fromkeys(("PENDING", "REQUEUED", "REQUEUE_HOLD", "SPECIAL_EXIT"), State.WAITING),
    **dict.fromkeys(("COMPLETED", "FAILED", "CANCELLED", "NODE_FAIL"), State.GONE),
    **dict.fromkeys(("BOOT_FAIL", "DEADLINE", "REVOKED"), State.GONE),
    "COMPLETING": State.LEAVING,
    "PREEMPTED": State.PREEMPTED,
    "TIMEOUT": State.OUT_OF_TIME,
    "OUT_OF_MEMORY": State.OUT_OF_MEMORY,
}


@dataclass(frozen=True)
class Listed:
    """One job of the list."""

    id: str = ""
    state: State = State.GONE
    words: str = ""  # the scheduler's own for that state
    reason: str = ""  # why it waits


class SchedulerError(Exception):
    """A command of the scheduler has failed."""

    def __init__(self, program: str, words: str) -> None:
        super().__init__(f"{Path(program).name} failed: {words}")
        self.may_pass = bool(_PASSING.search(words))


@dataclass(frozen=True)
class Scheduler:
    """A system and its commands, which hold placeholders such as <<job_name>>."""

    system: str  # "slurm", "sge", or empty for the user's own
    submit: tuple[str, ...]
    list: tuple[str, ...]
    cancel: tuple[str, ...]

    def submit_job(
        self, options: Sequence[str], name: str, script: Path, folder: Path, log: str
    ) -> None:
        """Submit the script from `folder`. After a SchedulerError the job may still exist."""
        if self.system == "slurm":
            # It expands % even in the folder's name, unless there is a backslash, which it drops.
            log = str(folder / log)
            log = log.replace("\\", "\\\\") if "\\" in log else log.replace("%", "%%")
        values = {"job_name": name, "job_script": str(script), "job_log": log}
        words = [fill(word, values, "submit") for word in self.submit]
        at = next(at for at, word in enumerate(self.submit) if "<<job_script>>" in word)
        _call([*words[:at], *options, *words[at:]], folder)

    def list_jobs(self) -> Mapping[str, Listed]:
        """Return the user's jobs by name. Raises SchedulerError if that is unknown."""
        text = _call([fill(word, {"user": _user()}, "list") for word in self.list])
        read = {"slurm": _read_squeue, "sge": _read_qstat}.get(self.system, _read_lines)
        try:
            return dict(read(text))
        except (ValueError, ElementTree.ParseError) as error:
            raise SchedulerError(self.list[0], f"its answer cannot be read: {error}") from None

    def cancel_jobs(self, ids: Mapping[str, str]) -> None:
        """Cancel the jobs of these names and ids. Only the list tells whether that worked."""
        commands = [[*self.cancel, *ids.values()]]
        if not self.system:
            jobs = [{"job_name": name, "job_id": id_} for name, id_ in ids.items()]
            commands = [[fill(word, job, "cancel") for word in self.cancel] for job in jobs]
        for command in commands:
            with contextlib.suppress(SchedulerError):
                _call(command)


SYSTEMS = {
    "slurm": Scheduler(
        "slurm",
        submit=("sbatch", "--job-name=<<job_name>>", "--output=<<job_log>>", "<<job_script>>"),
        list=(
            *("squeue", "--noheader", "--all", "--states=all", "--user=<<user>>"),
            "--format=%i|%T|%r|%j",
        ),
        cancel=("scancel",),
    ),
    "sge": Scheduler(
        "sge",
        submit=(
            *("qsub", "-N", "<<job_name>>", "-cwd", "-V", "-o", "<<job_log>>", "-j", "y"),
            *("-b", "n", "-S", "/bin/sh", "<<job_script>>"),
        ),
        list=("qstat", "-xml", "-s", "prs", "-u", "<<user>>"),
        cancel=("qdel",),
    ),
}


def _read_squeue(text: str) -> Iterator[tuple[str, Listed]]:
    for line in text.splitlines():
        if line.count("|") >= 3:  # else it is the rest of a name that holds a line end
            id_, state, reason, name = line.strip().split("|", 3)
            yield name, Listed(id_, _SLURM_STATES.get(state, State.RUNNING), state, reason)


def _read_qstat(text: str) -> Iterator[tuple[str, Listed]]:
    for job in ElementTree.fromstring(text).iter("job_list"):
        letters = job.findtext("state", "")
        state = State.WAITING if "q" in letters else State.RUNNING
        state = State.BROKEN if "E" in letters else state
        yield job.findtext("JB_name", ""), Listed(job.findtext("JB_job_number", ""), state, letters)


def _read_lines(text: str) -> Iterator[tuple[str, Listed]]:
    """Read lines that start with a job's id, and have its name as one of their words."""
    for words in map(str.split, text.splitlines()):
        for word in words:
            yield word, Listed(words[0], State.RUNNING)


def _user() -> str:
    try:
        import pwd

        return pwd.getpwuid(os.getuid()).pw_name  # USER may be another's, as after su
    except (ImportError, KeyError):
        return getpass.getuser()


def _call(command: Sequence[str], folder: Path | None = None) -> str:
    environment = {k: v for k, v in os.environ.items() if not _WITHHELD.fullmatch(k)}
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            env=environment | ({"PWD": str(folder)} if folder else {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_TIMEOUT,
            start_new_session=True,  # so that Ctrl-C reaches the worker alone
            check=False,
        )
    except subprocess.TimeoutExpired:
        raise SchedulerError(command[0], f"timed out after {_TIMEOUT:g} s") from None
    except (OSError, ValueError) as error:
        raise SchedulerError(command[0], str(error)) from None
    if done.returncode:
        words = " ".join((done.stderr or done.stdout).split())[:500]
        raise SchedulerError(command[0], words or f"exit code {done.returncode}")
    return done.stdout
