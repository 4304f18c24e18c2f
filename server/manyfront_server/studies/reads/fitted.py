"""Models of a study's objectives and limited outputs, in the user's names, units and signs."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from manyfront.v1.resources_pb2 import StudySpec
from manyfront_server.engine.types import Floats
from manyfront_server.studies.errors import Code, RefusalError
from manyfront_server.studies.limits import MODELLED_OUTPUTS
from manyfront_server.studies.spec import definitions
from manyfront_server.studies.spec.problem import Problem, sides
from manyfront_server.studies.state.ledger import Ledger, Snapshot

if TYPE_CHECKING:  # it loads SciPy, which a server should not wait for
    from manyfront_server.engine.explaining import Emulator, Predictions

_REMOTE = 1e6  # a limit this many times the results' size would drown them in rounding errors


class NoModelsError(RefusalError):
    """A study cannot be modelled. `needed` is how many results that takes, if it has too few."""

    def __init__(self, reason: str, needed: int = 0) -> None:
        super().__init__(Code.FAILED_PRECONDITION, reason)
        self.needed = needed


@dataclass(frozen=True)
class Output:
    """A modelled output, which is `offset` plus `sign` times the engine's `column`.

    Attributes:
        limits: pairs of a side, -1 for a least value and 1 for a greatest, and that value.
    """

    name: str
    unit: str
    column: int
    sign: float
    offset: float
    limits: tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Fitted:
    """A study's models at one moment.

    Attributes:
        outputs: the objectives and then the other limited outputs, as the emulator has them.
        left_out: the limited outputs that are past `limits.MODELLED_OUTPUTS`.
        results: how many the study had.
    """

    spec: StudySpec
    problem: Problem
    emulator: "Emulator"
    outputs: list[Output]
    left_out: list[str]
    results: int

    @property
    def weight(self) -> int:
        """How many models it holds, counting those of the outputs that formulas need."""
        parts = (getattr(model, "parts", ()) for model in self.emulator.models)
        return len(self.outputs) + len(set().union(*parts))

    def restore(self, values: Floats) -> Floats:
        """Returns the emulator's (..., outputs) values as the user knows them."""
        signs, offsets = np.array([(it.sign, it.offset) for it in self.outputs]).T
        return np.asarray(values * signs + offsets)

    def predict(self, coordinates: Floats) -> "Predictions":
        """Returns the predictions for (designs, variables), as the user knows the outputs."""
        found = self.emulator.predict(self.problem.variables.to_cube(coordinates))
        low, high = np.sort(self.restore(np.array([found.low, found.high])), axis=0)
        return replace(found, mean=self.restore(found.mean), low=low, high=high)


def require_enough(snapshot: Snapshot) -> None:
    """Raises NoModelsError if the study has too few results, or can never be modelled."""
    from manyfront_server.engine import explaining

    ledger, problem = snapshot.ledger, snapshot.ledger.problem
    if (problem.variables.low == problem.variables.high).all():
        raise NoModelsError("There are no models, since every variable is fixed.")
    try:
        fewest = explaining.fewest_results(problem.space)
    except explaining.UnfitError as error:
        raise NoModelsError(f"There are no models: {error}.") from None
    usable = int(problem.searchable(ledger.coordinates).sum())
    if usable < fewest:
        which = " within its present bounds and rules" if usable < len(ledger.ids) else ""
        if fidelities := snapshot.definition.spec.fidelities:
            which = f" at the last fidelity ({fidelities[-1].name}){which}"
        raise NoModelsError(
            f"Predictions, and saying which variables matter, take at least {fewest} results. "
            f"The study has {usable}{which}, so it needs {fewest - usable} more.",
            len(ledger.ids) + fewest - usable,
        )


def fit(snapshot: Snapshot) -> Fitted:
    """Returns the models of a study's results, or raises NoModelsError. It takes seconds."""
    from manyfront_server.engine import explaining

    require_enough(snapshot)
    spec, problem = snapshot.definition.spec, snapshot.ledger.problem
    ledger, outputs, left_out = modelled(spec, snapshot.ledger)
    plan = definitions.plan(snapshot.definition, problem)
    evidence = ledger.evidence(ledger.coordinates[:0])
    try:
        emulator = explaining.fit(plan, evidence, [output.column for output in outputs])
    except explaining.UnfitError as error:
        raise NoModelsError(f"There are no models: {error}.") from None
    return Fitted(spec, problem, emulator, outputs, left_out, len(ledger.ids))


def modelled(spec: StudySpec, results: Ledger) -> tuple[Ledger, list[Output], list[str]]:
    """Returns the results as the models take them, the outputs to model, and those left out."""
    near = _with_near_limits(spec, results)
    ledger = Ledger(Problem(near, results.problem.outputs), results.log)
    return ledger, *_outputs(spec, near, ledger)


def _with_near_limits(spec: StudySpec, ledger: Ledger) -> StudySpec:
    """Returns the spec with any limit such as 1e30 moved to just beyond all results.

    The engine knows a limited output only by its distance from the limit.
    """
    near, problem = StudySpec(), ledger.problem
    near.CopyFrom(spec)
    for limit in near.constraints:
        places = [problem.outputs.index(name) for name in problem.formulas.columns(limit.name)]
        size = float(np.abs(ledger.outputs[:, places]).max(initial=0)) or 1.0
        for key in ("min", "max", "equals"):
            if abs(value := getattr(limit, key)) > _REMOTE * size:
                setattr(limit, key, np.sign(value) * 2 * size)
    return near


def _outputs(spec: StudySpec, near: StudySpec, ledger: Ledger) -> tuple[list[Output], list[str]]:
    """Returns the outputs to model and the names of the rest, whose limits are broken least."""
    problem = ledger.problem
    limits, units = {}, {it.name: it.unit for it in spec.objectives}
    columns = {
        name: (column, float(problem.signs[column]), 0.0)
        for column, name in enumerate(problem.objective_names)
    }
    for limit, moved in zip(spec.constraints, near.constraints, strict=True):
        for name in problem.formulas.columns(limit.name):
            limits[name], units[name] = tuple(sides(limit)), units.get(name) or limit.unit
            column = len(problem.signs) + problem.constraint_names.index(name)
            columns.setdefault(name, (column, *sides(moved)[0]))
    broken = dict.fromkeys(columns, 0.0) | dict.fromkeys(problem.objective_names, np.inf)
    counts = (problem.constraints(ledger.outputs) > 0).sum(axis=0)
    for name, count in zip(problem.constraint_names, counts, strict=True):
        broken[name] += count
    left_out = sorted(columns, key=lambda name: -broken[name])[MODELLED_OUTPUTS:]
    outputs = [
        Output(name, units[name], *column, limits.get(name, ()))
        for name, column in columns.items()
        if name not in left_out
    ]
    return outputs, left_out
