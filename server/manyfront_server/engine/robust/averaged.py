"""Models of the mean objectives and the yield, for the usual search and infill criteria."""

from dataclasses import dataclass, field, replace

import numpy as np

from manyfront_server.engine.distances import evenly_spaced, squared_distances
from manyfront_server.engine.limits import ROUNDING
from manyfront_server.engine.models.surrogate import Model, Surrogate
from manyfront_server.engine.models.training import encode
from manyfront_server.engine.plan import Plan
from manyfront_server.engine.robust.estimates import Estimates, feasible_front
from manyfront_server.engine.robust.propagation import Propagation
from manyfront_server.engine.robust.yields import Counter, Yields
from manyfront_server.engine.types import Floats
from manyfront_server.engine.uncertainty import Uncertainty

_ANCHOR_POINTS = 2**12  # for each constraint
_FEWEST_ANCHORS = 2
_NEAR = 1.0  # the largest shortfall, of either sign, at which a design is an anchor
_SAFETY = 0.03  # added to the shortfall, so that a design stays feasible when it is judged in full


@dataclass(frozen=True)
class Averaged(Surrogate):
    """A surrogate whose first constraint is the yield's shortfall. A model of failing may follow.

    A search asks about thousands of designs, so this rests on their linear expansions. What those
    miss is taken from the nearest of a few designs whose yields were counted in full.

    Attributes:
        anchors, offsets: (anchors, variables) and (anchors,), the full shortfall less the linear.
        known: the values and then the errors of all columns, by the design's bytes.
    """

    counter: Counter
    anchors: Floats
    offsets: Floats
    known: dict[bytes, Floats] = field(default_factory=dict)

    def objectives(self, designs: Floats, z_scores: Floats) -> Floats:
        values, errors = self._columns(designs)[:, :, :-1]
        floors = [model.floor for model in self.objective_models]
        return np.asarray(np.maximum(values + z_scores[:, None] * errors, floors))

    def constraints(self, designs: Floats, z_scores: Floats) -> Floats:
        values, errors = self._columns(designs)[:, :, -1]
        inputs = encode(self.space, designs)
        failing = [model.quantiles(inputs, z_scores) for model in self._failing]
        return np.stack([values + z_scores[:, None] * errors, *failing], axis=2)

    @property
    def constraint_count(self) -> int:
        return 1 + len(self._failing)

    @property
    def _failing(self) -> tuple[Model, ...]:
        return self.constraint_models[len(self.counter.models) :]

    def correction(self, designs: Floats) -> Floats:
        """Returns what must be added to the (designs,) linear shortfalls."""
        if not len(self.anchors):
            return np.zeros(len(designs))
        weights = (np.maximum(squared_distances(designs, self.anchors), 0) + ROUNDING) ** -2
        return np.asarray(weights @ self.offsets / weights.sum(axis=1))

    def remember(
        self, designs: Floats, means: Floats, errors: Floats, linear: Yields | Estimates
    ) -> None:
        """Adds designs to `known`, with their (designs, objectives) means and their errors."""
        shortfall = linear.shortfall + self.correction(designs) + _SAFETY
        columns = np.column_stack([means, shortfall]), np.column_stack([errors, linear.doubt])
        self.known.update(zip(map(np.ndarray.tobytes, designs), np.stack(columns, 1), strict=True))

    def _columns(self, designs: Floats) -> Floats:
        """Returns (2, designs, objectives + 1): the values, and their standard errors."""
        keys = [design.tobytes() for design in designs]
        rows = {key: row for row, key in enumerate(keys) if key not in self.known}
        new, propagation = designs[list(rows.values())], self.counter.propagation
        goals = propagation.expand(self.objective_models, new, floored=True, quick=True)
        counted = self.counter.linear(propagation.expand(self.counter.models, new, quick=True))
        self.remember(new, goals.mean, goals.error, counted)
        columns = np.array([self.known[key] for key in keys])
        return columns.reshape(len(designs), 2, len(self.objective_models) + 1).swapaxes(0, 1)


def averaged(
    plan: Plan, fitted: Surrogate, estimates: Estimates, parents: Floats | None
) -> tuple[Surrogate, Estimates]:
    """Returns the surrogate for a search, and the quick `estimates` as that surrogate has them.

    `parents` are (rows, variables) near the front that the last search predicted.
    """
    uncertainty = plan.uncertainty or Uncertainty()
    goals = estimates.mean[:, : plan.objectives]
    if uncertainty.scatter is None:
        return replace(fitted, known_front=goals[estimates.front]), estimates
    propagation = Propagation(plan.space, uncertainty.scatter)
    limits = fitted.constraint_models[: plan.constraints]
    counter = Counter(propagation, limits, uncertainty.wanted_yield)

    anchors = estimates.designs[np.abs(estimates.shortfall) < _NEAR] if parents is None else parents
    anchors = anchors[evenly_spaced(anchors, max(_FEWEST_ANCHORS, _ANCHOR_POINTS // counter.count))]
    local = propagation.expand(limits, anchors, quick=True)
    linear = counter.linear(local).shortfall
    offsets = counter.full(local, anchors).shortfall - linear
    near = np.abs(linear) < 2 * _NEAR
    surrogate = Averaged(
        **vars(fitted), counter=counter, anchors=anchors[near], offsets=offsets[near]
    )
    surrogate.remember(estimates.designs, goals, estimates.error[:, : plan.objectives], estimates)
    shortfall = estimates.shortfall + surrogate.correction(estimates.designs)
    front = feasible_front(goals, shortfall <= 0)
    return (
        replace(surrogate, known_front=goals[front]),
        replace(estimates, shortfall=shortfall, front=front),
    )
