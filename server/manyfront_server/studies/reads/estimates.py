"""What the designs of a study with `[robust]` or `noisy` are judged by.

Estimates are never stored. They follow from what is: the spec, the results, and the tuning of the
search's models. So every server works out the same ones, and a Tell does not wait for them.
"""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from manyfront.v1.resources_pb2 import Trial
from manyfront_server import engine
from manyfront_server.engine import penalties
from manyfront_server.engine.types import Bools, Floats, Ints, Results
from manyfront_server.studies.reads import fitted
from manyfront_server.studies.spec import definitions
from manyfront_server.studies.state import arrays, confirmations
from manyfront_server.studies.state.ledger import KINDS, WITHDRAWN, Ledger, Snapshot
from manyfront_server.studies.v1.records_pb2 import Definition, Notes

if TYPE_CHECKING:  # it loads SciPy, which a server should not wait for
    from manyfront_server.engine.robust import Estimates

YIELD = "yield"
_MOST_FITTED = 400  # results in a model; see `engine.models.training`
_FEWEST_VARIED = 2  # runs that must have varied a fixed variable, before any yield rests on it


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimated(Ledger):
    """Results whose `objectives` and `feasible` go by estimates. `outputs` stays what runs gave.

    Attributes:
        modelled: the objectives and the other limited outputs, except for flags and counts.
        state: the search's, as far as the models need it.
        found: the engine's estimates, or None while there can be no models.
        basis: how many rows of the log they rest on.
    """

    modelled: list[fitted.Output]
    state: engine.State
    found: "Estimates | None" = field(repr=False)
    basis: int
    robust: bool

    @property
    def names(self) -> list[str]:
        """What is estimated."""
        return [output.name for output in self.modelled] + [YIELD] * self.robust

    @cached_property
    def values(self) -> Floats:
        """(results, names) the estimates in the user's signs, NaN for a result that has none."""
        signs, offsets = np.array([(it.sign, it.offset) for it in self.modelled]).T
        means = self._of_outputs("mean") * signs + offsets
        return np.column_stack([means, *[self._of_designs("yields")] * self.robust])

    @cached_property
    def errors(self) -> Floats:
        """(results, names) their standard errors."""
        errors = self._of_outputs("error")
        return np.column_stack([errors, *[self._of_designs("yield_errors")] * self.robust])

    @cached_property
    def spreads(self) -> Floats:
        """(results, modelled) the standard deviations over the scatter. Without it, no columns."""
        return self._of_outputs("spread")[:, : None if self.robust else 0]

    @property
    def noise(self) -> dict[str, float]:
        """The standard deviation of each modelled output from run to run."""
        found = self.found
        return {it.name: float(found.noise[it.column]) for it in self.modelled} if found else {}

    @property
    def model_bytes(self) -> int:
        """The most that the models take: each holds a square matrix of the results in its fit."""
        rows = min(self.basis, _MOST_FITTED)
        return 8 * rows**2 * len(self.found.models) if self.found else 0

    @cached_property
    def objectives(self) -> Floats:
        estimated, own = map(self.problem.objectives, (self.values, self.outputs))
        return np.where(self._judged[:, None], estimated, own)

    @cached_property
    def feasible(self) -> Bools:
        """A result with no estimates is shown as its run was, and does not compete."""
        own = self.problem.feasible(self.coordinates, self.outputs)
        return np.where(self._judged, self._of_designs("shortfall") <= 0, own)

    @cached_property
    def competing(self) -> Bools:
        """Of a design's repeats, only the first competes."""
        return self.feasible & self._first

    @property
    def violations(self) -> Floats:
        """They are NaN for a repeat, and for a result with no estimates."""
        return np.where(self._first, self._of_designs("shortfall"), np.nan)

    def judged_by(self, name: str) -> Floats:
        if name in self.names:
            return self.values[:, self.names.index(name)]
        return super().judged_by(name)

    def describe(self, trials: Iterable[Trial]) -> None:
        """Gives these trials their estimates, where they have any."""
        rows = {id_: row for row, id_ in enumerate(self.ids.tolist()) if self._judged[row]}
        for trial in trials:
            if (row := rows.get(trial.id)) is not None:
                trial.feasible = bool(self.feasible[row])
                trial.estimates.update(zip(self.names, self.values[row], strict=True))
                trial.estimate_errors.update(zip(self.names, self.errors[row], strict=True))
                trial.spreads.update(zip(self.names, self.spreads[row], strict=False))

    @cached_property
    def _places(self) -> Ints:
        """Where each result's design is among the engine's estimates, or -1."""
        rows = dict(zip(self.ids.tolist(), self.coordinates, strict=True))
        judged = self.found.ids.tolist() if self.found else []
        places = {rows[id_].tobytes(): place for place, id_ in enumerate(judged)}
        return np.array([places.get(row.tobytes(), -1) for row in self.coordinates], np.int64)

    @cached_property
    def _judged(self) -> Bools:
        return self._places >= 0

    @cached_property
    def _first(self) -> Bools:
        return np.isin(self.ids, self.found.ids if self.found else [])

    def _of_designs(self, attribute: str) -> Floats:
        """(results,) from one of the engine's (designs,) arrays."""
        return np.append(getattr(self.found, attribute, []), np.nan)[self._places]

    def _of_outputs(self, attribute: str) -> Floats:
        """(results, modelled) from one of the engine's (designs, columns) arrays."""
        values = np.full((len(self.ids), len(self.modelled)), np.nan)
        if self.found:
            columns = getattr(self.found, attribute)[:, [it.column for it in self.modelled]]
            values[self._judged] = columns[self._places[self._judged]]
        return values


def snapshot(
    results: Ledger,
    definition: Definition,
    notes: Notes,
    tuning: Mapping[str, bytes],
    lineage: str,
) -> Snapshot:
    """Returns the results with their estimates, and the front of those."""
    basis = _basis(results.log, notes)
    plan = definitions.plan(definition, results.problem)
    state = replace(engine.start(plan), memory=arrays.method_memory(tuning))
    modelled, found = estimate(replace(results, log=results.log[:basis]), definition, state)
    ledger = Estimated(
        results.problem,
        results.log,
        modelled=modelled,
        state=state,
        found=found,
        basis=basis,
        robust=definition.spec.HasField("robust"),
    )
    front = np.flatnonzero(np.isin(ledger.ids, found.ids[found.front] if found else []))
    # All estimates move together, so no page of results that was read before still holds.
    return Snapshot(ledger, front, f"{lineage}{zlib.crc32(ledger.values.tobytes()):x}", definition)


def estimate(
    results: Ledger, definition: Definition, state: engine.State
) -> tuple[list[fitted.Output], "Estimates | None"]:
    """Returns what is estimated, and the engine's estimates if the results allow any."""
    from manyfront_server.engine import robust
    from manyfront_server.engine.models.training import constraints_to_fit

    near, modelled, _ = fitted.modelled(definition.spec, results)
    plan = definitions.plan(definition, results.problem)
    evidence = near.evidence(near.coordinates[:0])
    # The model of a flag or a count tells whether its limit holds, and not what its value is.
    limits = evidence.results.constraints
    if len(limits):
        taught = zip(limits.T, constraints_to_fit(limits, every=True)[1], strict=True)
        true = [True] * plan.objectives + [np.array_equal(*pair) for pair in taught]
        modelled = [output for output in modelled if true[output.column]]
    # Like runs around a design, these teach the models and are not judged.
    unjudged = _penalised(evidence.results)
    if definition.spec.HasField("robust"):
        unjudged += _with_unknown_scatter(near)
    evidence = replace(evidence, around=(*evidence.around, *unjudged))
    try:
        return modelled, robust.estimate(plan, state, evidence)
    except robust.UnfitError:
        return modelled, None


def _penalised(results: Results) -> list[int]:
    """The ids of the results with a value such as 1e12, which the models take for a failure."""
    from manyfront_server.engine.models.training import bounded

    told = bounded(np.hstack([results.objectives, results.constraints]))
    marked = np.any([penalties.marks_failure(values) for values in told.T], axis=0)
    return list(map(int, results.ids[marked]))


def _with_unknown_scatter(results: Ledger) -> list[int]:
    """The ids of the designs in which a fixed variable scatters whose effect no run has shown."""
    scatter = results.problem.scatter
    unknown = scatter.fixed & (results.times_varied < _FEWEST_VARIED)
    marked = scatter.deviations(results.coordinates)[:, unknown].any(axis=1)
    return list(map(int, results.ids[marked]))


def selected(judged: Snapshot, state: engine.State) -> engine.State:
    """Returns the state with the population that an Ask would select by the estimates."""
    from manyfront_server.engine import robust

    ledger = judged.ledger
    if not isinstance(ledger, Estimated) or ledger.found is None or not len(ledger.found.ids):
        return state
    plan = definitions.plan(judged.definition, ledger.problem)
    return robust.judged_state(plan, state, ledger.found)


def _basis(log: Floats, notes: Notes) -> int:
    """The length of the log without the confirming runs at its end.

    Those test the front, and so must not move it. They count once the search has gone on.
    """
    confirming = np.isin(log[:, 0], list(confirmations.trial_ids(*notes.confirmations)))
    others = np.flatnonzero(~confirming | (log[:, 1] % KINDS == WITHDRAWN))
    return int(others[-1]) + 1 if len(others) else 0
