"""Which of the designs found on the models are worth a simulation."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from manyfront_server.engine.assist import coverage
from manyfront_server.engine.assist.search import Forecast
from manyfront_server.engine.assist.surrogate import Surrogate
from manyfront_server.engine.ranking import violation
from manyfront_server.engine.types import Floats

_TARGETS = 500
_CANDIDATES = 300
_DRAWS = 3
_HOPE = 1.5  # deviations by which a novel design is taken to be better than predicted
_MOST_PENDING = 256


def _scores(count: int) -> Floats:
    """Equally likely values of a standard normal."""
    return ndtri((np.arange(count) + 0.5) / count)


def by_gain(
    surrogate: Surrogate, forecast: Forecast, pending: Floats, random: Generator
) -> Iterator[Floats]:
    """One design after another, each expected to bring the known front nearest to the predicted.

    The measure is IGD+. In each of a few draws all predictions are off by the same number of
    deviations, so a design gains nothing beside a like one that is pending or was just chosen.
    """
    front = forecast.front.objectives
    if not len(front):
        return
    targets = front[coverage.evenly_spaced(coverage.scaled(front, front), _TARGETS)]
    rows = random.permutation(len(front))[:_CANDIDATES]
    candidates = np.vstack([forecast.front.designs[rows], forecast.parents])
    designs = np.vstack([candidates, pending[-_MOST_PENDING:]])
    scores = random.permuted(np.tile(_scores(_DRAWS)[:, None], front.shape[1]), axis=0)
    draws = surrogate.objectives(designs, scores)
    chances = (surrogate.constraints(designs, _scores(12)) <= 0).mean(axis=0).prod(axis=1)

    points = np.vstack([targets, surrogate.known, *draws])
    targets, known, points = np.split(
        coverage.scaled(points, front), np.cumsum([len(targets), len(surrogate.known)])
    )
    distances = coverage.shortfalls(points, targets).reshape(_DRAWS, len(designs), -1)
    nearest = coverage.shortfalls(known, targets).min(axis=0, initial=2 * np.sqrt(front.shape[1]))
    nearest = np.tile(nearest, (_DRAWS, 1, 1))

    def count_in(row: int) -> None:
        nearest[:] -= np.float32(chances[row]) * np.maximum(nearest - distances[:, [row]], 0)

    for row in range(len(candidates), len(designs)):
        count_in(row)
    open_ = chances[: len(candidates)].copy()
    while True:
        gains = open_ * np.maximum(nearest - distances[:, : len(candidates)], 0).sum(axis=(0, 2))
        row = int(gains.argmax())
        if gains[row] <= 1e-9:
            return
        yield candidates[row]
        count_in(row)
        open_[np.abs(candidates - candidates[row]).max(axis=1) < 1e-9] = 0


def by_novelty(
    surrogate: Surrogate,
    forecast: Forecast,
    designs: Floats,
    taken: Floats,
    radii: Sequence[float],
    random: Generator,
) -> Iterator[Floats]:
    """The most promising of `designs` that keep a distance from all results and `taken` designs.

    The distance is one of `radii` each time, as a share of the cube's diagonal.
    """
    objectives = surrogate.objectives(designs, np.full((1, len(surrogate.goals)), -_HOPE))[0]
    behind = np.zeros(len(designs))
    if len(forecast.front):
        front = forecast.front.objectives
        front = front[coverage.covering(front[-512:], 64)]
        points = coverage.scaled(np.vstack([front, objectives]), front)
        excess = points[len(front) :, None] - points[: len(front)]
        behind = excess.max(axis=2).min(axis=1)
    order = np.lexsort((behind, violation(surrogate.constraints(designs, np.zeros(1))[0])))
    designs = designs[order]
    others = np.vstack([surrogate.designs, taken[-4 * _MOST_PENDING :]])
    squares = coverage.squared_distances(designs, others).min(axis=1)
    while True:
        radius = random.choice(radii) * np.sqrt(designs.shape[1])
        apart = squares > radius**2
        row = int(apart.argmax() if apart.any() else squares.argmax())
        if squares[row] < 1e-12:
            return
        yield designs[row]
        squares = np.minimum(squares, ((designs - designs[row]) ** 2).sum(axis=1))
