"""`manyfront predict`."""

import math
import re
from collections.abc import Sequence
from functools import partial
from typing import Annotated

from cyclopts import Parameter

from manyfront import InvalidError, Prediction, explanation
from manyfront.files.numbers import NumberError, parse_number
from manyfront.files.text import quote
from manyfront.study import calls_of
from manyfront.v1.resources_pb2 import Design, Variable
from manyfront.wire import fields
from manyfront.wording import brief
from manyfront_cli.estimates import unit_of
from manyfront_cli.members import NoMemberError, find_member
from manyfront_cli.options import REMOTE, Json, Name, Remote
from manyfront_cli.terminal import rounded, say, say_json, say_paragraph, say_table


def predict(
    name: Name,
    /,
    *,
    start: Annotated[int | None, Parameter(name="--from")] = None,
    changes: Annotated[list[str] | None, Parameter(name="--set")] = None,
    json: Json = False,
    remote: Remote = REMOTE,
) -> None:
    """Estimate a design's outputs without simulating it.

    Parameters
    ----------
    start
        The id of the trial whose design to start from. Without it, set every variable.
    changes
        Variables' values, as in depth=42,material=steel.
    """
    if start is None and not changes:
        raise InvalidError("give a design: --from ID, with any changes as --set NAME=VALUE")
    with remote.study(name) as study:
        calls = calls_of(study)
        spec = calls.get_study().spec
        design = _design(changes or [], spec.variables)
        trial = None if start is None else study.trial(start)
        try:
            (found,) = explanation.predict(calls, [design], start or 0)
        except InvalidError as error:
            cause = str(error).removeprefix("designs[0]: ")
            if start is None and cause.endswith(" is missing"):
                cause += ": --set every variable, or take the others from a trial with --from ID"
            raise InvalidError(cause) from None
    if json:
        say_json(found.to_dict())
        return
    what, simulated = brief(found.params), {}
    if trial:
        simulated = trial.outputs if trial.state == "completed" else {}
        changed = (
            f"{name} = {brief(value)} (was {brief(trial.params[name])})"
            for name, value in found.params.items()
            if value != trial.params[name]
        )
        what = " with ".join(filter(None, [f"the design of trial {trial.id}", ", ".join(changed)]))
    say_paragraph(f"Predicted, not simulated, for {what}:")
    say()
    level = f" ({trial.fidelity})" if trial and trial.fidelity else ""
    header = ["Output", f"Trial {start}{level}", "Predicted", "90% interval", "Unit"]
    rows = [[n, simulated.get(n), *_cells(it), unit_of(spec, n)] for n, it in found.items()]
    say_table(header, rows, skip_empty=True)
    if found.warnings:
        say()
        say_paragraph(" ".join(found.warnings))


def _design(texts: list[str], variables: Sequence[Variable]) -> Design:
    """Return the values that --set gives. A comma only parts them before another NAME=."""
    known, design = {variable.name: variable for variable in variables}, Design()
    for item in (item for text in texts for item in re.split(r",(?=[^,=]+=)", text)):
        name, equals, text = (part.strip() for part in item.partition("="))
        if not equals or name in design.params:
            raise InvalidError(f"--set takes NAME=VALUE with each name once, not {quote(item)}")
        if name not in known:
            raise InvalidError(
                f"--set: {quote(name)} is no variable: {fields.suggest(name, known)}"
            )
        listed = known[name].ordered.values or known[name].choices.values
        members = [fields.from_value(member) for member in listed]
        read = partial(parse_number, text, typed=True)
        try:
            value = find_member(name, text, members, read) if members else read()
        except NumberError as error:
            raise InvalidError(f"--set, {name}: {error}") from None
        except NoMemberError as error:
            raise InvalidError(f"--set: {error}") from None
        design.params[name].CopyFrom(fields.to_value(value, f"--set, {name}"))
    return design


def _cells(found: Prediction) -> tuple[float, str]:
    """Return a prediction and its interval, with no more digits than the interval warrants."""
    size, width = max(abs(found.low), abs(found.high)), found.high - found.low
    if not 0 < width < math.inf:
        return found.mean, "unbounded" if width else "exact"
    digits = min(max(math.floor(math.log10(size)) - math.floor(math.log10(width)) + 2, 3), 6)
    mean, low, high = (rounded(it, digits) for it in (found.mean, found.low, found.high))
    return float(mean), f"{low} to {high}"
