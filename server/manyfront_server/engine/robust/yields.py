"""The chance that all constraints hold, counted over fixed draws of the scatter.

Each draw also has an error for each constraint's model, so what the models do not know lowers the
yield of a design near a limit.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from manyfront_server.engine.models.surrogate import Model
from manyfront_server.engine.robust.propagation import (
    Expansion,
    Propagation,
    normal_draws,
    rounding,
)
from manyfront_server.engine.types import Floats

_FEWEST_DRAWS, _MOST_DRAWS = 1024, 16384
_FAILURES = 16  # the least number of draws that fail at the wanted yield
_SLACK = 8.0  # a constraint so many deviations inside its limit never fails
_BLOCK = 2**16  # draws of all designs that are counted at once


@dataclass(frozen=True)
class Yields:
    """The yields of some designs. All are (designs,).

    Attributes:
        share: of the draws that pass.
        shortfall: how far the constraints must fall for the wanted share to pass, in their standard
            deviations. It is at or below zero exactly where `share` is high enough.
        doubt: how much one standard error of the models would add to the shortfall.
    """

    share: Floats
    shortfall: Floats
    doubt: Floats


@dataclass(frozen=True)
class Counter:
    """Counts the draws in which all the constraints that `models` predict hold."""

    propagation: Propagation
    models: Sequence[Model]
    wanted: float

    @property
    def count(self) -> int:
        """The number of draws."""
        needed = np.clip(_FAILURES / (1 - self.wanted), _FEWEST_DRAWS, _MOST_DRAWS)
        return 1 << (int(needed) - 1).bit_length()

    @cached_property
    def _rounding(self) -> Floats:
        return rounding(self.propagation.space, self.models)

    def sampling_error(self, shares: Floats) -> Floats:
        """Returns the standard error that shares would have from so many random draws."""
        return np.asarray(np.sqrt((shares * (1 - shares) + 1 / self.count) / self.count))

    def linear(self, expansion: Expansion) -> Yields:
        """Returns the yields if the constraints were linear across the scatter, which is quick."""
        return self._yields(expansion, None)

    def full(self, expansion: Expansion, designs: Floats, shift: float = 0.0) -> Yields:
        """Returns the yields from the models at every draw.

        With a `shift`, all models are off by that many standard errors in every draw.
        """
        return self._yields(expansion, designs, shift)

    def _yields(self, expansion: Expansion, designs: Floats | None, shift: float = 0.0) -> Yields:
        rows, width = len(expansion.mean), self.propagation.width
        if not self.models:
            return Yields(np.ones(rows), np.full(rows, -_SLACK), np.zeros(rows))
        draws = normal_draws(self.count, width + len(self.models))
        errors = np.full_like(draws[:, width:], shift) if shift else draws[:, width:]
        # What does not scatter may lie exactly on its limit.
        unit = np.hypot(expansion.spread, expansion.error) + self._rounding / (2 * _SLACK)
        nearness = (expansion.mean - self._rounding) / unit
        doubts = expansion.error / unit
        # Each draw's worst constraint, in that constraint's deviations.
        share, shortfall = np.empty((2, rows))
        place, step = int(np.ceil(self.wanted * self.count)) - 1, max(1, _BLOCK // self.count)
        for start in range(0, rows, step):
            block = np.arange(start, min(start + step, rows))
            worst = np.full((len(block), self.count), -_SLACK)
            for column, model in enumerate(self.models):
                near = nearness[block, column] > -_SLACK
                if not len(at := block[near]):
                    continue
                if designs is None:
                    values = expansion.slopes[at, column] @ draws[:, :width].T
                else:
                    values = self.propagation.outputs([model], designs[at], draws[:, :width])[:, 0]
                    values = values - expansion.mean[at, column, None]
                values /= unit[at, column, None]
                values += nearness[at, column, None] + doubts[at, column, None] * errors[:, column]
                worst[near] = np.maximum(worst[near], values)
            share[block] = (worst <= 0).mean(axis=1)
            shortfall[block] = np.partition(worst, place, axis=1)[:, place]
        return Yields(share, shortfall, doubts[np.arange(rows), nearness.argmax(axis=1)])
