"""Decides whether a step that has ended passed or failed, and whose fault a failure is."""

import contextlib
import os
import re
import shutil
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from manyfront.errors import FileError
from manyfront.files.text import decode, quote
from manyfront.simulator.launcher import Exit
from manyfront.simulator.readers.files import find_line
from manyfront.simulator.readers.outputs import Outputs, read_outputs
from manyfront.simulator.readers.reading import DeclaredFailureError
from manyfront.simulator.settings import Simulator, Stage
from manyfront.simulator.steps import Sign, Step
from manyfront.v1.resources_pb2 import FAULT_DESIGN, FAULT_MACHINE, FAULT_NONE, FAULT_UNCLEAR
from manyfront.v1.study_service_pb2 import Report
from manyfront.wire import reports

_FAULTS = {
    "design": FAULT_DESIGN,
    "unclear": FAULT_UNCLEAR,
    "machine": FAULT_MACHINE,
    "licence": FAULT_MACHINE,
    "none": FAULT_NONE,
}
_CANNOT_START = (126, 127)  # a shell's or the loader's codes for a missing program or library
_DAKOTA_CRASH = 255
_DISK_FULL = re.compile("No space left on device|Disk quota exceeded|not enough space on the disk")
_STEP_CANCELLED = re.compile(r"\*\*\* STEP \S+ ON \S+ CANCELLED AT ")  # Slurm's, at SIGTERM
_LOG_TAIL = 2000  # characters of each log


@dataclass(frozen=True)
class Verdict:
    """The outcome of one stage. With no fault it has passed."""

    fault: str = ""  # "design", "unclear", "machine", "licence", or "none" if it was stopped
    reason: str = ""
    outputs: Outputs | None = None  # after the last step of a case

    @property
    def is_final(self) -> bool:
        """Whether the same is to be expected of another try."""
        return self.fault in ("", "design", "unclear")

    def to_failure(self, step: Step) -> Report:
        where = f"step {step.name}: " if step.name else ""
        return reports.failure(_FAULTS[self.fault], where + self.reason)


STOPPED = Verdict("none", "the run was stopped")


def judge(simulator: Simulator, stage: Stage, run_folder: Path, ending: Exit) -> Verdict:
    """Return the verdict on a stage, from how its program ended and what it wrote."""
    step, folder = stage.step, run_folder / stage.folder
    logs = log_tails(step, folder)
    try:
        verdict = _ruled_out(step, folder, ending, logs) or _read(simulator, stage, folder, ending)
    except DeclaredFailureError as error:
        return Verdict("design", str(error))
    except FileError as error:
        verdict = Verdict("unclear", str(error))
        if ending.leftovers and ending.how == "exited":
            advice = "The program left processes running, which were ended: it must wait for them."
            verdict = Verdict("unclear", f"{error}\n{advice}")
    if not verdict.fault and step.queue and _srun_was_cancelled(step, folder):
        return Verdict(
            "machine",
            f"Slurm cancelled what ran under srun, as {step.logs[1]} says, so it may be unfinished"
            "\nIf your script ends an srun on purpose, send that one's standard error elsewhere.",
        )
    if ending.code and verdict.fault == "unclear":
        last = _last_line(logs[1]) or _last_line(logs[0])
        words = f": {last[:200]}" if last else ""
        return Verdict("unclear", f"the program {ending}{words}\n{verdict.reason}")
    return verdict


def find_failure(step: Step, folder: Path, signs: Iterable[Sign]) -> Verdict | None:
    """Return the meaning of the first of these signs that shows in the step's files.

    Those of a licence come first, since a solver that lacks one reports a general error too.
    """
    for sign in sorted(signs, key=lambda sign: sign.fault != "licence"):
        if found := _find(step, folder, sign):
            return _meaning(sign, f"{found[0]} says {quote(found[1])}")
    return None


def full_disk(step: Step, folder: Path) -> Verdict | None:
    """Return the verdict on a step that met a full disk, which outweighs all that it wrote."""
    # A full disk cuts files short without a word, and the start of a number is a number too.
    if _disk_is_full(folder) or any(map(_DISK_FULL.search, log_tails(step, folder))):
        return Verdict("machine", f"the disk of {folder} is full")
    return None


def log_tails(step: Step, folder: Path) -> list[str]:
    """Return the end of the step's standard output, and that of its standard error."""
    return [_tail(folder / name) for name in step.logs]


def _ruled_out(step: Step, folder: Path, ending: Exit, logs: list[str]) -> Verdict | None:
    """Look for what rules out a result, whatever numbers the program wrote."""
    if ending.how == "stopped":
        return STOPPED
    if ending.how == "again":
        return Verdict("machine", f"the job {ending.detail}")
    if ending.how == "lost":
        return Verdict("machine", ending.detail)
    if ending.how == "unstarted":
        return Verdict("machine", f"the program could not run: {ending.detail}")
    if verdict := full_disk(step, folder) or find_failure(step, folder, step.failures):
        return verdict
    if ending.how == "over a limit":
        return Verdict("unclear", ending.detail)
    if ending.how == "timed out":
        return Verdict("unclear", f"the run timed out after {step.timeout or ending.seconds:g} s")
    if meaning := step.exit_codes.get(ending.code):
        return None if meaning == "ok" else Verdict(meaning, f"the program {ending}")
    if ending.code in _CANNOT_START:
        return Verdict("machine", f"the program could not run: {_last_line(logs[1]) or ending}")
    # Slurm's pre-emption signals what runs under srun, and the worker hears nothing of it.
    if ending.told_to_stop:
        return Verdict("machine", f"the program was stopped from outside: it {ending}")
    return None


def _read(simulator: Simulator, stage: Stage, folder: Path, ending: Exit) -> Verdict:
    """Check the exit code and what is required, and after the last step read the outputs."""
    step, settings = stage.step, simulator.outputs_of(stage.case)
    is_last = step is simulator.steps[-1]
    # Dakota takes only a signal or 255 as a crash, so its drivers exit as they please.
    tolerated = is_last and settings.dakota and 0 < ending.code < _DAKOTA_CRASH
    crashed = ending.code and not tolerated and ending.code not in step.exit_codes
    for sign in [] if crashed else step.require:
        if not _find(step, folder, sign):
            file = step.files_of(sign)[0]
            return _meaning(sign, f"{file} lacks the required '{sign.expression.pattern}'")
    # Even a program that exits with an error may have declared why the design failed.
    outputs = read_outputs(settings, folder, step.logs[0]) if is_last else None
    if crashed:
        advice = f'If it exits so after a good run, set exit_codes = {{ {ending.code} = "ok" }}.'
        raise FileError(f"Its outputs do not count. {advice if ending.code > 0 else ''}")
    return Verdict(outputs=outputs)


def _srun_was_cancelled(step: Step, folder: Path) -> bool:
    """Return whether srun's programs were told to stop, which the job itself does not hear."""
    with contextlib.suppress(OSError, FileError):
        return bool(find_line(folder, step.logs[1], _STEP_CANCELLED))
    return False


def _find(step: Step, folder: Path, sign: Sign) -> tuple[str, str] | None:
    found = (find_line(folder, name, sign.expression) for name in step.files_of(sign))
    return next(filter(None, found), None)


def _meaning(sign: Sign, evidence: str) -> Verdict:
    # The status groups failures by their first line.
    return Verdict(sign.fault, f"{sign.reason}\n{evidence}" if sign.reason else evidence)


def _disk_is_full(folder: Path) -> bool:
    try:
        usage = shutil.disk_usage(folder)
    except OSError:
        return False
    return usage.used > 0 and usage.free == 0  # some network file systems report nothing at all


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2].strip()


def _tail(path: Path) -> str:
    try:
        with path.open("rb") as file:
            start = file.seek(max(file.seek(0, os.SEEK_END) - _LOG_TAIL, 0))
            text = decode(file.read(_LOG_TAIL))
    except OSError:
        return ""
    # The first line is cut, and the rest of a number would look like a whole one.
    whole_lines = text.partition("\n")[2]
    return whole_lines if start and whole_lines.strip() else text
