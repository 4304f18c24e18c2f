"""`manyfront check`."""

import math
import re
import shlex
import tempfile
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

from manyfront import Client, InvalidError, Status, Trial, connect
from manyfront.fidelities import constants_of
from manyfront.files import studyfile
from manyfront.files.numbers import NumberError, parse_number
from manyfront.files.tables import match_name
from manyfront.simulator.folder import empty, make_folder, write_inputs
from manyfront.simulator.run import command_for, run_once
from manyfront.simulator.settings import Design, Simulator, Stage
from manyfront.trial import in_order, steps_of
from manyfront.v1.resources_pb2 import FAULT_MACHINE, StudySpec
from manyfront.wire import fields
from manyfront.wording import brief
from manyfront_cli import proof, sheet_fidelities
from manyfront_cli.local import open_folder
from manyfront_cli.options import Flag, Json, StudyFile
from manyfront_cli.signals import interrupted_by_signals
from manyfront_cli.simulators import simulator_of, work_out
from manyfront_cli.summary import method
from manyfront_cli.terminal import counted, say, say_fields, say_json, warn


def check(
    file: StudyFile,
    /,
    *,
    chosen: Annotated[list[str] | None, Parameter(name="--set")] = None,
    fidelity: str | None = None,
    dry_run: Flag = False,
    json: Json = False,
    server: str | None = None,
) -> int:
    """Validate a study file and run one design, showing what was written, run and read.

    Nothing is stored. The exit code is 1 unless the design gave all its outputs.

    Parameters
    ----------
    chosen
        Values of variables in that design, as in thickness=2,ribs=1. It may be repeated.
    fidelity
        The fidelity to run it at, by default the cheapest.
    dry_run
        Write the run's folder, but do not start the program.
    server
        Use this server, with the admin role, instead of one inside this command.
    """
    loaded = studyfile.load(file)
    simulator = simulator_of(file, loaded) if loaded.simulator else None
    with _connect(server) as client:
        status = client.validate(file)
        trial = _first_trial(client, loaded.spec, chosen or [], _fidelity(loaded.spec, fidelity))
    facts: dict[str, Any] = {"name": status.name, "algorithm": status.algorithm}
    facts |= {"params": trial.params, "inputs": trial.inputs, "cases": trial.cases}
    facts |= {"fidelity": trial.fidelity} if trial.fidelity else {}
    if not json:
        _show({"Study": _outline(status), "Method": method(status), "Design": trial.params})
        _show({"At": _fidelity_line(loaded.spec, trial)})
        _show({"Cases": [f"{name}: {brief(own)}" for name, own in trial.cases.items()]})
    if simulator is None:
        if not json:
            _show({"Formula": proof.formula_lines(loaded.spec, trial, {})})
        warn(f"{file} is valid. It has no [simulator] table, so nothing was run.")
    else:
        facts |= _try(simulator, loaded.spec, trial, dry_run=dry_run, quiet=json)
    if json:
        say_json(facts)
    return int(bool(facts.get("failure")))


@contextmanager
def _connect(server: str | None) -> Iterator[Client]:
    if server:
        with connect(server) as client:
            yield client
        return
    with tempfile.TemporaryDirectory() as folder, open_folder(Path(folder)) as client:
        yield client


def _fidelity(spec: StudySpec, given: str | None) -> str:
    fidelities = constants_of(spec)
    return sheet_fidelities.named(fidelities, given) or next(iter(fidelities), "")


def _fidelity_line(spec: StudySpec, trial: Trial) -> str:
    if not trial.fidelity:
        return ""
    fidelities = dict(constants_of(spec))
    own = brief(fidelities.pop(trial.fidelity))
    return f"{trial.fidelity}{own and f' ({own})'}; try --fidelity {' and '.join(fidelities)} too"


def _first_trial(client: Client, spec: StudySpec, chosen: list[str], fidelity: str) -> Trial:
    """Have a scratch study give a design, since only a study knows how to obey its rules."""
    table = studyfile.to_table(spec)
    table.update(name=f"check-{uuid.uuid4().hex}", budget=None, parallel=None)
    table.setdefault("seed", 1)  # so that a check after a mend tries the same design
    # A comma may also be a decimal mark or part of a label, so only one before a NAME= separates.
    names = [*map(re.escape, table["variables"]), r"[^\W\d]\w*"]
    if any("=" in str(v.get("values") or v.get("choices")) for v in table["variables"].values()):
        names.pop()  # a label such as "a,b=1" must stay whole
    between = re.compile(rf",(?=\s*(?:{'|'.join(names)})\s*=)")
    pairs = [pair for text in chosen for pair in between.split(text)]
    values = dict(_choice(pair, table["variables"]) for pair in pairs)
    study = client.create_study(table)
    try:
        trials = study.ask()
        if trials and (values or fidelity):
            try:
                study.queue([trials[0].params | values], repeat=True, fidelity=fidelity)
            except InvalidError as error:  # the server speaks of a list of designs to queue
                cause = str(error).partition(": ")[2].rpartition("; ")[0]
                raise InvalidError(f"--set: {cause}") from None
            trials = study.ask()
        if not trials:
            raise InvalidError("no design obeys the study's bounds and rules: loosen them")
        return trials[0]
    finally:
        study.delete()


def _choice(text: str, variables: dict[str, Any]) -> tuple[str, object]:
    name, equals, value = (part.strip() for part in text.partition("="))
    if not equals:
        raise fields.wrong("--set", "NAME=VALUE", text)
    fields.check_table({name: value}, "--set", variables)
    members = variables[name].get("values") or variables[name].get("choices") or []
    labels = {
        brief(m) if isinstance(m, bool) else m: m for m in members if isinstance(m, str | bool)
    }
    if (label := match_name(value, list(labels))) is not None:
        return name, labels[label]
    try:
        return name, parse_number(value, typed=True)
    except NumberError as error:
        raise InvalidError(
            f"--set {name}: {fields.suggest(value, labels) if labels else error}"
        ) from None


def _outline(status: Status) -> str:
    parts = ("variable", "objective", "constraint")
    counts = ", ".join(counted(len(status.spec.get(f"{part}s", ())), part) for part in parts)
    budget = f"a budget of {status.budget:,}" if status.budget else "no budget"
    return f"{status.name}: {counts}, {budget}"


def _try(
    simulator: Simulator, spec: StudySpec, trial: Trial, *, dry_run: bool, quiet: bool
) -> dict[str, Any]:
    """Write the run's folder and run the design. Return the facts for --json."""
    show = (lambda _: None) if quiet else _show
    folder, design = make_folder(simulator.runs, "check"), Design.of(trial)
    facts = _write(simulator, folder, design, show)
    for remark in proof.remarks(simulator, spec):
        warn(f"Note: {remark}")
    if dry_run:
        show({"Formula": proof.formula_lines(spec, trial, {})})
        return facts
    empty(folder)
    with interrupted_by_signals():  # so that a batch job is cancelled
        report = run_once(simulator, folder, design)
    steps = steps_of(report.run)
    for planned, step in zip(facts["steps"], steps, strict=False):
        planned |= step
    told = in_order(report.outputs, simulator.told)
    failure = report.failure.reason or "; ".join(
        f"{name} is {told[name]}" for name in simulator.told if not math.isfinite(told[name])
    )
    outputs = told
    if spec.formulas and not failure:
        worked_out, failure = work_out(spec, trial, told)
        outputs = in_order(worked_out, list(told))
    seconds = report.run.duration.ToNanoseconds() / 1e9
    sources = in_order(report.run.sources, list(told))
    show(
        {
            "Took": [f"{seconds:.2f} s", *proof.step_lines(steps)],
            "Read": proof.source_lines(told, sources, proof.roles_of(spec, simulator, told)),
            "Formula": proof.formula_lines(spec, trial, outputs),
            "Log": report.run.log.rstrip().splitlines()[-proof.SHOWN :] if failure else [],
        }
    )
    for remark in proof.sign_remarks(spec, outputs):
        warn(f"Note: {remark}")
    if failure:
        whose = " through the machine's fault" if report.failure.fault == FAULT_MACHINE else ""
        warn(f"The run failed{whose}: {failure}")
    elif not quiet:
        say("The study is ready to run.")
    facts |= {"seconds": seconds, "outputs": outputs, "sources": sources}
    return facts | {"failure": failure or None}


def _write(
    simulator: Simulator, folder: Path, design: Design, show: Callable[[dict[str, Any]], None]
) -> dict[str, Any]:
    """Write every case's inputs, and show them and the commands."""
    stages = simulator.stages
    for case in dict.fromkeys(stage.case for stage in stages):
        write_inputs(simulator, folder, design, case)
    written = sorted(path.name for path in (folder / stages[-1].folder).iterdir())
    commands = [command_for(simulator, stage, design) for stage in stages]
    pairs = list(zip(stages, commands, strict=True))
    show(
        {
            "Folder": folder,
            "Written": [", ".join(written), *proof.filled_lines(simulator, design)],
            "Command": [(s.label and f"{s.label}: ") + shlex.join(words) for s, words in pairs],
            "Queue": [
                _queue_line(simulator, stage, design) for stage in stages if stage.step.queue
            ],
        }
    )
    steps = [{"name": s.step.name, "case": s.case, "command": words} for s, words in pairs]
    return {"folder": str(folder), "written": written, "command": commands[-1], "steps": steps}


def _queue_line(simulator: Simulator, stage: Stage, design: Design) -> str:
    assert stage.step.queue
    queue = stage.step.queue.filled(simulator.values(design, stage.case), stage.step.path)
    program = Path(queue.scheduler.submit[0]).name
    return (stage.label and f"{stage.label}: ") + shlex.join([program, *queue.options])


def _show(facts: dict[str, Any]) -> None:
    say_fields({label.ljust(len("Command")): value for label, value in facts.items()})
