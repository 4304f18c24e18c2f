"""The outputs of scattered parts, as the models predict them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from manyfront_server.engine.limits import ROUNDING, TINY
from manyfront_server.engine.models.surrogate import Model
from manyfront_server.engine.models.training import encode
from manyfront_server.engine.types import Floats, Ints, Space
from manyfront_server.engine.uncertainty import Scatter

_FEWEST_POINTS, _MOST_QUICK_POINTS = 6, 16
_ERROR_POINTS = 4
_BLOCK = 512  # points predicted at once, whose covariances then fit in the processor's cache
_ROUNDING = 1e-9  # of an output's usual size
_SIZE_DRAWS = 8  # designs that tell that size
_REACH = 1.0  # how far past the cube the models are asked


@lru_cache(maxsize=16)
def normal_draws(count: int, width: int) -> Floats:
    """Returns (count, width) evenly spread z-scores, always the same. `count` is a power of 2."""
    return np.asarray(ndtri(qmc.Sobol(width, rng=0).random(count).clip(1e-9, 1 - 1e-9)))


@lru_cache(maxsize=16)
def sigma_points(width: int, paired: bool = True) -> Floats:
    """Returns a few (points, width) z-scores with the exact mean and covariance of the scatter.

    So they give the mean of any quadratic. Opposite pairs also give its slopes, and the corners of
    a simplex are half as many. Of a large simplex there are only some, which give rough values.
    """
    if not width:
        return np.zeros((1, 0))
    count = max(width, _FEWEST_POINTS // 2) if paired else max(width + 1, _FEWEST_POINTS)
    draws = normal_draws(1 << (count - 1).bit_length(), width)[:count]
    frame = np.sqrt(count) * np.linalg.qr(draws if paired else draws - draws.mean(axis=0))[0]
    if paired:
        return np.vstack([frame, -frame])
    return np.asarray(frame[:_MOST_QUICK_POINTS] - frame[:_MOST_QUICK_POINTS].mean(axis=0))


@dataclass(frozen=True)
class Expansion:
    """Some designs' outputs, each as a linear function of the scatter's z-scores.

    Attributes:
        mean, spread: (designs, outputs) the mean and the standard deviation over the scatter.
        slopes: (designs, outputs, scattered) the change for one standard deviation of a variable.
        error: (designs, outputs) the models' standard error within the scatter's reach.
    """

    mean: Floats
    spread: Floats
    slopes: Floats
    error: Floats

    def take(self, rows: Ints) -> "Expansion":
        return Expansion(self.mean[rows], self.spread[rows], self.slopes[rows], self.error[rows])


@dataclass(frozen=True)
class Propagation:
    """A scatter, which may be none, in a study's space."""

    space: Space
    scatter: Scatter | None

    @property
    def width(self) -> int:
        """How many variables scatter."""
        return len(self.scatter.columns) if self.scatter else 0

    def points(self, designs: Floats, draws: Floats) -> Floats:
        """Returns (designs × draws, variables): each design at each of the (draws, scattered)."""
        points = designs.repeat(len(draws), axis=0)
        if self.scatter is None:
            return points
        moved = self.scatter.move(points, np.tile(draws, (len(designs), 1)))
        return np.asarray(moved.clip(-_REACH, 1 + _REACH))

    def outputs(self, models: Sequence[Model], designs: Floats, draws: Floats) -> Floats:
        """Returns the predictions, (designs, outputs, draws). They go on below a model's floor."""
        return np.asarray(self._quantiles(models, designs, draws, np.zeros(1))[0])

    def errors(self, models: Sequence[Model], designs: Floats, draws: Floats) -> Floats:
        """Returns the standard errors of `outputs`."""
        low, high = self._quantiles(models, designs, draws, np.array([-1.0, 1.0]))
        return np.asarray((high - low) / 2)

    def expand(
        self,
        models: Sequence[Model],
        designs: Floats,
        *,
        floored: bool = False,
        quick: bool = False,
    ) -> Expansion:
        """Returns the expansion from the `sigma_points`. A `quick` one takes fewer of them."""
        draws = sigma_points(self.width, paired=not quick)
        values = self.outputs(models, designs, draws)
        if floored:
            values = with_floors(models, values)
        errors = self.errors(models, designs, draws[: 1 if quick else _ERROR_POINTS])
        # With too few points, these are the least slopes that fit, scaled up to the spread.
        slopes, spread = values @ np.linalg.pinv(draws, ROUNDING).T, values.std(axis=2)
        if len(draws) <= self.width:
            slopes *= (spread / (np.linalg.norm(slopes, axis=2) + TINY))[:, :, None]
        return Expansion(
            values.mean(axis=2),
            spread,
            slopes,
            np.sqrt((errors**2).mean(axis=2)),
        )

    def _quantiles(
        self, models: Sequence[Model], designs: Floats, draws: Floats, z_scores: Floats
    ) -> Floats:
        inputs = encode(self.space, self.points(designs, draws))
        values = np.empty((len(z_scores), len(models), len(inputs)))
        for column, model in enumerate(models):
            for start in range(0, len(inputs), _BLOCK):
                block = slice(start, start + _BLOCK)
                values[:, column, block] = model.quantiles(inputs[block], z_scores)
        return values.reshape(len(z_scores), len(models), len(designs), len(draws)).swapaxes(1, 2)


def rounding(space: Space, models: Sequence[Model]) -> Floats:
    """Returns (outputs,): how far each model can be off by rounding alone."""
    anywhere = ndtr(normal_draws(_SIZE_DRAWS, len(space.levels)))
    values = Propagation(space, None).outputs(models, anywhere, np.zeros((1, 0)))
    return np.asarray(_ROUNDING * np.sort(np.abs(values[:, :, 0]), axis=0)[_SIZE_DRAWS // 2] + TINY)


def with_floors(models: Sequence[Model], values: Floats) -> Floats:
    """Returns the (designs, outputs, draws) values, none below its model's floor."""
    return np.asarray(np.maximum(values, np.array([model.floor for model in models])[:, None]))
