"""From the numbers that a worker tells to those that a trial keeps."""

import math
import struct
from collections.abc import Mapping, Sequence
from typing import NamedTuple, cast

import numpy as np

from manyfront.v1.keys import FAILED_BY_NUMBERS
from manyfront.v1.resources_pb2 import TRIAL_STATE_FAILED
from manyfront_server.studies import limits
from manyfront_server.studies.errors import listing, quote, suggestion
from manyfront_server.studies.spec.fidelities import grouped
from manyfront_server.studies.spec.packing import DOUBLES, pack, unpack
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.state import views
from manyfront_server.studies.v1.records_pb2 import Record

TOLD = "told."  # before the name of a formula for which another value was told
SAME_VALUE = 1e-12  # a told value within this share of the formula's is the same


class Told(NamedTuple):
    """Told numbers: the study's simulated outputs in order, or None for a failure; and the rest."""

    simulated: list[float] | None
    extras: dict[str, float]


class Outputs(NamedTuple):
    """Numbers as a record holds them.

    Attributes:
        declared: the study's outputs, packed. It is empty for a failure, whose numbers are extra.
        failure: why the numbers fail the design, if they do.
        remark: what the worker should know, though the result stands.
    """

    declared: bytes
    extras: dict[str, float]
    failure: str = ""
    remark: str = ""


def split(problem: Problem, told: Mapping[str, float], *, failed: bool, hint: bool) -> Told:
    """Splits told numbers, or raises ValueError with what is wrong.

    `hint` asks for a search for a misspelt name, which is too slow to do for every report.
    """
    if len(told) > limits.OUTPUTS:
        raise ValueError(f"it has {len(told):,} outputs; at most {limits.OUTPUTS:,} are kept")
    extras = dict(told.items())
    values = [] if failed else [extras.pop(name, None) for name in problem.simulated]
    for name in extras:
        if not 0 < len(name.removeprefix(TOLD)) <= limits.NAME:
            raise ValueError(f"the output name {quote(name)} must have 1 to 128 characters")
    if None in values:
        raise ValueError(_lack(problem, told, extras if hint else {}))
    return Told(None if failed else cast("list[float]", values), extras)


def work_out(problem: Problem, records: Sequence[Record], told: Sequence[Told]) -> list[Outputs]:
    """Each trial's outputs, with the formulas worked out for its design and fidelity."""
    if not problem.formulas.needs:
        return [_outputs(problem, each, each.simulated) for each in told]
    results: dict[int, Outputs] = {}
    for coarseness, rows in grouped([record.coarseness for record in records]).items():
        designs, own = [records[row].design for row in rows], [told[row] for row in rows]
        results.update(zip(rows, _with_formulas(problem.at(coarseness), designs, own), strict=True))
    return [results[row] for row in range(len(told))]


def _with_formulas(problem: Problem, designs: list[bytes], told: list[Told]) -> list[Outputs]:
    blank = [math.nan] * len(problem.simulated)
    simulated = np.array([each.simulated or blank for each in told]).reshape(len(told), len(blank))
    coordinates = unpack(designs, len(problem.variables.names))
    outputs = problem.work_out(coordinates, simulated)
    causes = {}
    undefined = np.isnan(outputs).any(axis=1) & np.isfinite(simulated).all(axis=1)
    if len(rows := np.flatnonzero(undefined)):
        values = problem.formulas.values(coordinates, problem.simulated, simulated)
        causes = {row: problem.formulas.explain(values, row) for row in rows.tolist()}
    return [
        _outputs(problem, each, numbers, causes.get(row, ""))
        for row, (each, numbers) in enumerate(zip(told, outputs.tolist(), strict=True))
    ]


def as_told(problem: Problem, record: Record) -> dict[str, float]:
    """A trial's numbers as they were told, without the formulas."""
    formulas = problem.formulas.needs
    return {
        name.removeprefix(TOLD) if name.removeprefix(TOLD) in formulas else name: value
        for name, value in views.outputs(problem, record).items()
        if name not in formulas
    }


def failed_by_report(record: Record) -> bool:
    """Whether a trial failed for another cause than its numbers, which other formulas may mend."""
    return record.state == TRIAL_STATE_FAILED and not FAILED_BY_NUMBERS.match(record.reason)


def without_formulas(problem: Problem, declared: bytes) -> bytes:
    """Packed outputs with the formulas at 0, since another machine may round them differently."""
    if not declared or not problem.formulas.needs:
        return declared
    values = np.frombuffer(declared, DOUBLES)
    return pack(np.where(problem.is_simulated | np.isnan(values), values, 0))


def identity(
    problem: Problem, declared: bytes, extras: Mapping[str, float]
) -> tuple[bytes, frozenset[tuple[str, str]]]:
    """A key that is equal for results that were told the same, NaN included."""
    others = frozenset((name, value.hex()) for name, value in extras.items())
    return without_formulas(problem, declared), others


def _outputs(problem: Problem, told: Told, numbers: list[float] | None, cause: str = "") -> Outputs:
    """`numbers` are all the study's outputs, and `cause` says why a formula has no value."""
    extras, failure, remark = told.extras, "", ""
    if told.simulated is None or numbers is None:
        numbers = []
    elif not all(map(math.isfinite, numbers)):
        simulated = dict(zip(problem.simulated, told.simulated, strict=True))
        name = next((name for name, value in simulated.items() if not math.isfinite(value)), None)
        failure = f"The formula {cause}."
        if name:
            failure = f"The output {quote(name)} is {simulated[name]}."
        extras, numbers = extras | simulated, []
    if problem.formulas.needs and (claimed := sorted(extras.keys() & problem.formulas.needs)):
        extras, right = dict(extras), dict(zip(problem.outputs, numbers, strict=False))
        for name in claimed:
            value = extras.pop(name)
            if not math.isclose(value, right.get(name, math.nan), rel_tol=SAME_VALUE):
                extras[TOLD + name] = value
                remark = (
                    f"{quote(name)} is a formula, which the server works out. The told value, "
                    f"{value!r}, is kept as {quote(TOLD + name)}."
                )
    return Outputs(struct.pack(f"<{len(numbers)}d", *numbers), extras, failure, remark)


def _lack(problem: Problem, told: Mapping[str, float], extras: Mapping[str, float]) -> str:
    formulas = problem.formulas
    missing = [name for name in problem.simulated if name not in told]
    lack = f"it lacks the output {listing(map(quote, missing), most=4)}"
    lack += suggestion(missing[0], extras, "it has {}")
    if user := next((name for name, needs in formulas.needs.items() if missing[0] in needs), None):
        lack += f", for the formula {quote(formulas.split(user)[0])}"
    wanted = "every objective and constrained output"
    if (case := formulas.split(missing[0])[1]) is not None:
        wanted = f"the outputs of the case {quote(case)} as NAME.{case}"
    elif formulas.needs:
        wanted = "every simulated output"
    return f"{lack}; give {wanted}, or report a failure"
