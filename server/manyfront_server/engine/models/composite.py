"""A formula's model: the formula applied to the models of the simulated outputs that it needs.

The worst of several load cases has kinks that no smooth model follows, while each case is smooth.
This is the composite model of Astudillo and Frazier (2019). It competes with a model of the
formula's own values, since the errors of many outputs can add up to more.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr, ndtri

from manyfront_server.engine import penalties
from manyfront_server.engine.models import hierarchical, validation
from manyfront_server.engine.models.regression import Regression
from manyfront_server.engine.models.training import bounded, decode
from manyfront_server.engine.types import Bools, Floats, Formulas, Results, Space

_MOST_OUTPUTS = 48  # simulated outputs with a model, over all formulas
_DRAWS = 16  # of each, from which a formula's quantiles are taken
# A model of the formula's own values must have this many times less error to be preferred. Its
# errors are largest at the kinks, where the search goes next, so past results flatter it.
_MARGIN = 2.0

# Fits the model of that name to (rows,) values, of which only the marked rows count.
Fit = Callable[[str, Floats, Bools], hierarchical.Model]


@dataclass(frozen=True)
class Composite:
    """The model of one objective or constraint. It has the attributes of a `Regression`.

    Attributes:
        column: the place of its value among the objectives and then the constraints.
        parts: the models that it needs, by their outputs' places in `Formulas.simulated`.
        draws: (parts, draws) z-scores of their errors, which are taken to be independent.
        worst: stands in where the formula has no value, as for the root of a negative prediction.
    """

    space: Space
    formulas: Formulas
    column: int
    parts: Mapping[int, hierarchical.Model]
    draws: Floats
    worst: float
    floor: float = -np.inf
    error: float = 0.0
    accuracy: float = 1.0

    @property
    def name(self) -> str:
        if not self.parts:
            return "exact formula"
        return f"formula of {len(self.parts)} modelled output{'s' * (len(self.parts) > 1)}"

    def quantiles(self, inputs: Floats, z_scores: Floats) -> Floats:
        """Returns the formula's value at each of the z-scores, as (z_scores, rows)."""
        draws = self.draws if self.parts and z_scores.any() else np.zeros((len(self.parts), 1))
        predicted = {
            place: np.maximum(model.quantiles(inputs, draw), model.floor).ravel()
            for (place, model), draw in zip(self.parts.items(), draws, strict=True)
        }
        count = draws.shape[1]
        values = self.apply(np.tile(decode(self.space, inputs), (count, 1)), predicted)
        return np.quantile(values.reshape(count, -1), ndtr(z_scores), axis=0, method="hazen")

    def apply(self, designs: Floats, outputs: Mapping[int, Floats]) -> Floats:
        """Returns the formula's (rows,) values, given those of each of its parts."""
        simulated = np.zeros((len(designs), self.formulas.simulated.shape[1]))
        for place in self.parts:
            simulated[:, place] = outputs[place]
        values = np.hstack(self.formulas.apply(designs, simulated))[:, self.column]
        return np.where(np.isfinite(values), bounded(values), self.worst)


class Composer:
    """Builds the composites of one ask. A simulated output that several need is fitted once."""

    def __init__(
        self,
        space: Space,
        formulas: Formulas,
        data: Results,
        remoteness: Floats,
        fit: Fit,
        random: Generator,
    ) -> None:
        """`formulas.simulated` and `remoteness` have a row for each row of `data`."""
        self._space, self._formulas, self._remoteness = space, formulas, remoteness
        self._fit, self._random = fit, random
        self._designs = data.designs
        self._values = bounded(np.hstack([data.objectives, data.constraints]))
        self._parts: dict[int, hierarchical.Model] = {}
        self._held_out: dict[int, Floats] = {}

    def best(self, column: int, values: Floats, sound: Bools) -> hierarchical.Model | Composite:
        """Returns a column's composite, unless a model of its own `values` is clearly better."""
        needs = self._formulas.needs.get(column)
        if needs is not None and not needs:
            return self._composite(column, needs)
        direct = self._fit(str(column), values, sound)
        if not needs or not direct.error or len({*self._parts, *needs}) > _MOST_OUTPUTS:
            return direct
        composite = self._composite(column, needs)
        predicted = composite.apply(self._designs, self._held_out)
        score = validation.score(
            self._values[sound, column], predicted[sound], self._remoteness[sound]
        )
        if score.error >= _MARGIN * direct.error:
            return direct
        return replace(composite, error=score.error, accuracy=score.accuracy)

    def _composite(self, column: int, needs: list[int]) -> Composite:
        parts = {place: self._part(place) for place in needs}
        # Latin hypercube draws, each with its mirror image, so that a sum's median is exact.
        upper = ndtri((np.arange(_DRAWS // 2, _DRAWS) + 0.5) / _DRAWS)
        half = self._random.permuted(np.tile(upper, (len(parts), 1)), axis=1)
        half *= self._random.choice([-1, 1], half.shape)
        # Above every result, and above 0 so that a constraint is broken.
        worst = 2 * np.abs(self._values[:, column]).max() or 1.0
        draws = np.hstack([half, -half])
        return Composite(self._space, self._formulas, column, parts, draws, worst)

    def _part(self, place: int) -> hierarchical.Model:
        if place not in self._parts:
            values = bounded(self._formulas.simulated[:, place])
            sound = ~penalties.marks_failure(values)
            self._parts[place] = model = self._fit(f"simulated.{place}", values, sound)
            if isinstance(model, Regression | hierarchical.Hierarchical):
                values[sound] = model.held_out
            self._held_out[place] = values
        return self._parts[place]
