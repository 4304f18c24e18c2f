"""The lines in which `check` and `show` say what a run wrote and read, and what looks wrong."""

import contextlib
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from manyfront.fidelities import constant_names, constants_of
from manyfront.files import studyfile
from manyfront.files.text import decode
from manyfront.simulator.inputs import MOST_FILES, PARAMS
from manyfront.simulator.settings import Design, Simulator
from manyfront.simulator.templates import fill, lines_of, names_in, spaced_names_in
from manyfront.trial import Trial
from manyfront.v1.resources_pb2 import StudySpec
from manyfront.wording import brief, duration

SHOWN = 12  # lines of a template or log
_SEARCHED = 2**22  # bytes of a copied file in which placeholders are sought


def source_lines(
    outputs: Mapping[str, float], sources: Mapping[str, str], roles: Mapping[str, str] | None = None
) -> list[str]:
    """Return each output with its file, and indented below it its line and any notes."""
    lines = []
    for name in dict.fromkeys([*outputs, *sources]):
        if name in sources:
            where, *details = sources[name].split("\n")
            role = (roles or {}).get(name)
            head = f"{name} = {outputs[name]!r} from" if name in outputs else f"{name}:"
            lines.append(f"{head} {where}" + (f" ({role})" if role else ""))
            lines += [f"  {detail}" for detail in details]
    return lines


def roles_of(spec: StudySpec, simulator: Simulator, outputs: Mapping[str, float]) -> dict[str, str]:
    """Return the limits of each constrained output, and mark those that the study does not use."""
    roles = dict.fromkeys(outputs.keys() - simulator.told, "an extra output")
    for name, limits in studyfile.to_table(spec).get("constraints", {}).items():
        roles[name] = brief({key: value for key, value in limits.items() if key != "unit"})
    return roles


def formula_lines(spec: StudySpec, trial: Trial, outputs: Mapping[str, float]) -> list[str]:
    """Return each formula with its value, or its value in each case, as far as that is known."""
    known = {f"{n}.{case}": v for case, own in trial.cases.items() for n, v in own.items()}
    known = {**outputs, **known, **trial.inputs}
    lines = []
    for formula in spec.formulas:
        name = formula.name
        each = {case: known[key] for case in trial.cases if (key := f"{name}.{case}") in known}
        value = brief(known.get(name, each))
        lines.append(f"{name} = {formula.expression}" + (f"  gives {value}" if value else ""))
    return lines


def step_lines(steps: Iterable[Mapping[str, Any]]) -> list[str]:
    """Return how long each step of a run took."""
    return [
        f"{', '.join(filter(None, (step['name'], step['case'])))}: {duration(step['seconds'])}"
        for step in steps
    ]


def filled_lines(simulator: Simulator, design: Design) -> list[str]:
    """Return the templates' lines with placeholders, once for each case where they differ."""
    cases = list(simulator.cases) or [""]
    lines = []
    for name, template in simulator.inputs.templates.items():
        for number, line in enumerate(lines_of(template.text), 1):
            if not names_in(line):
                continue
            differs = simulator.case_names_in(line, design)
            for case in cases if differs else cases[:1]:
                filled = fill(line, simulator.values(design, case), name).strip()
                lines.append(f"{f'{case}/' if differs else ''}{name}, line {number}: {filled}")
    shown = SHOWN * len(cases)
    return lines[:shown] + [f"and {len(lines) - shown:,} more"] * (len(lines) > shown)


def remarks(simulator: Simulator, spec: StudySpec) -> Iterator[str]:
    """Yield what looks wrong in the inputs and commands, before anything is run."""
    texts = [template.text for template in simulator.inputs.templates.values()]
    words = [word for step in simulator.steps for word in step.words]
    text = "\n".join([*texts, *words])
    for name in sorted(spaced_names_in(text).intersection(simulator.variables)):
        yield f"<< {name} >> with spaces is left as it is. For the value, write <<{name}>>."
    constants = constant_names(constants_of(spec))
    yield from _unfilled_copies(simulator, constants)
    used = names_in(text)
    in_formulas = {word for f in spec.formulas for word in re.findall(r"\w+", f.expression)}
    unused = [name for name in (*simulator.variables, *constants) if name not in used | in_formulas]
    if texts and unused:
        yield f"no placeholder names {', '.join(unused)}, so only {PARAMS} has the value."
    for name, variable in studyfile.to_table(spec)["variables"].items():
        for placeholder in sorted(text for text in used if text.rpartition(":")[0] == name):
            yield from _format_remarks(f"<<{placeholder}>>", name, variable)
    for step in simulator.steps:
        if step.timeout is None and not step.queue:  # a scheduler has a limit of its own
            where = f" for step {step.name}" if step.name else ""
            yield f"there is no timeout{where}, so a run that hangs holds its worker for good."


def sign_remarks(spec: StudySpec, outputs: Mapping[str, float]) -> Iterator[str]:
    """Yield a remark on each negative output whose size may be meant, as a deflection's is."""
    table = studyfile.to_table(spec)
    for name, value in outputs.items():
        limits = table.get("constraints", {}).get(name, {})
        if value < 0 and table["objectives"].get(name, {}).get("goal") == "minimize":
            effect = "minimizing it drives it further below zero"
        elif value < 0 < limits.get("max", 0) and "min" not in limits:
            effect = f"it meets max = {brief(limits['max'])} however large it gets"
        else:
            continue
        yield (
            f"{name} is negative, so {effect}. If you mean its size, read it with"
            ' take = "max_abs", or use abs() in a formula.'
        )


def _unfilled_copies(simulator: Simulator, constants: list[str]) -> Iterator[str]:
    """Yield a remark on each copied or linked file that looks like a template."""
    inputs = simulator.inputs
    known = set(simulator.variables).union(constants, *simulator.cases.values())
    placed = (
        (Path(name, path.relative_to(source)), path)
        for name, source in (inputs.copies | inputs.links).items()
        if source.is_absolute()
        for path in itertools.chain([source], source.rglob("*"))
    )
    for name, path in itertools.islice(placed, MOST_FILES):
        if str(name) in inputs.templates or not path.is_file():
            continue
        with contextlib.suppress(OSError), path.open("rb") as file:
            if left := names_in(decode(file.read(_SEARCHED))) & known:
                yield (
                    f"{name} has <<{min(left)}>>, but is not filled in. List it under `templates`."
                )


def _format_remarks(placeholder: str, name: str, variable: dict[str, Any]) -> Iterator[str]:
    """Try a format on other values than the one design's."""
    values = variable.get("values") or variable.get("choices")
    if not values:
        low, high = variable["low"], variable["high"]
        values = [low, high]
        if not variable.get("integer"):
            values.append(
                low * (high / low) ** 0.1 if variable.get("log") else 0.9 * low + 0.1 * high
            )
    written: dict[str, object] = {}
    for value in values:
        text = fill(placeholder, {name: value}, f"with {name} = {brief(value)}")
        if (other := written.setdefault(text, value)) != value:
            yield f"{placeholder} gives {text.strip()} for both {brief(other)} and {brief(value)}."
            return
