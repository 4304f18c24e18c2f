"""Runs that test what is believed of the front: runs around its designs, and repeats of them."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from manyfront_server.engine.distances import squared_distances
from manyfront_server.engine.limits import ROUNDING, TINY
from manyfront_server.engine.plan import Plan
from manyfront_server.engine.robust.estimates import Estimates
from manyfront_server.engine.robust.propagation import Propagation
from manyfront_server.engine.types import Bools, Floats, Ints
from manyfront_server.engine.uncertainty import Scatter

_FEWEST_CENTRES, _MOST_CENTRES = 8, 48
_DRAWS = 12  # around each of them
_REACH = 2.5  # of those draws, in standard deviations: far enough for the parts that fail
_RESOLUTION = 0.03  # of the front's range: an error of an objective that matters


def runs_around(
    plan: Plan,
    scatter: Scatter,
    estimates: Estimates,
    taken: Floats,
    allowed: Callable[[Floats], Bools],
    random: Generator,
) -> Iterator[tuple[int, Floats]]:
    """Yields a design's row and a point in its scatter, where the models' errors matter most.

    Each design is yielded once. Those with one of the `taken` points near them come last.
    """
    rows = _centres(estimates, random)
    centres = estimates.designs[rows].repeat(_DRAWS, axis=0)
    draws = random.uniform(-_REACH, _REACH, (len(centres), len(scatter.columns)))
    points = scatter.move(centres, draws).clip(0, 1)
    nominal = Propagation(plan.space, None)
    errors = nominal.errors(estimates.models, points, np.zeros((1, 0)))[:, :, 0]
    worth = (errors * _weights(plan, estimates, rows).repeat(_DRAWS, axis=0)).sum(axis=1)
    # Where the models claim to be exact, the longest step tests that best.
    steps = ((points - centres) ** 2).sum(axis=1)
    worth = np.where(allowed(points) & (steps > ROUNDING), worth + ROUNDING * steps + TINY, 0)
    worth = worth.reshape(len(rows), _DRAWS)
    busy = np.zeros(len(rows), dtype=bool)
    if len(taken):
        busy[squared_distances(taken, estimates.designs[rows]).argmin(axis=1)] = True
    for place in np.lexsort((-worth.max(axis=1), busy)):
        if worth[place].any():
            yield int(rows[place]), points[place * _DRAWS + worth[place].argmax()]


def repeats(plan: Plan, estimates: Estimates, pending: Floats, random: Generator) -> Iterator[int]:
    """Yields, without end, the row of the design whose estimates a repeat would improve most."""
    rows = _centres(estimates, random)
    weights = _weights(plan, estimates, rows) ** 2
    variances, noise = estimates.error[rows] ** 2, estimates.noise**2 + TINY
    out = (estimates.designs[rows, None] == pending).all(axis=2).sum(axis=1)
    while True:
        left = variances * noise / (noise + out[:, None] * variances)
        gains = (weights * left**2 / (left + noise)).sum(axis=1)
        place = np.lexsort((estimates.runs[rows] + out, -gains))[0]
        out[place] += 1
        yield int(rows[place])


def _centres(estimates: Estimates, random: Generator) -> Ints:
    """Returns rows of the front and, if those are few, the infeasible ones that come nearest."""
    front = random.permutation(np.flatnonzero(estimates.front))[:_MOST_CENTRES]
    others = np.flatnonzero(~estimates.feasible)
    others = others[estimates.shortfall[others].argsort(kind="stable")]
    return np.concatenate([front, others[: max(0, _FEWEST_CENTRES - len(front))]])


def _weights(plan: Plan, estimates: Estimates, rows: Ints) -> Floats:
    """Returns (rows, outputs): how much an error of 1 in each output matters for each design.

    An objective's counts against the front's range. A constraint's counts against its own spread,
    and only as far as it may be broken.
    """
    mean, count = estimates.mean[rows], plan.objectives
    deviations = np.hypot(estimates.spread[rows], estimates.error[rows]) + TINY
    weights = ndtr(2 - np.abs(mean).clip(max=40 * deviations) / deviations) / deviations
    weights[:, :count] = 1 / (_RESOLUTION * np.ptp(mean, axis=0) + deviations)[:, :count]
    return np.asarray(weights.clip(max=TINY**-0.25))
