"""How well one set of objective vectors covers another."""

import moocore
import numpy as np
from numpy.typing import NDArray

from manyfront_server.engine.distances import spread_from
from manyfront_server.engine.types import Floats, Ints

Distances = NDArray[np.float32]

_FAR = 1e6  # in spans of the front; squares must fit single precision
_FLAT = 1e-9  # a span below this share of the values is no span


def nondominated(objectives: Floats) -> Ints:
    """The rows that no other dominates; the first of equal ones."""
    if len(objectives) < 2:
        return np.arange(len(objectives))
    if objectives.shape[1] == 1:
        return np.array([objectives.argmin()])
    return np.flatnonzero(moocore.is_nondominated(objectives))


def scaled(objectives: Floats, front: Floats) -> Floats:
    """`objectives` on a scale where `front` fills the unit cube. Both are (rows, objectives)."""
    low, span = front.min(axis=0), np.ptp(front, axis=0)
    # A front that is flat in an objective has no scale of its own there.
    for column in np.flatnonzero(span <= _FLAT * np.abs(low)):
        apart = np.abs(objectives[:, column] - low[column])
        span[column] = np.median(apart[apart > 0]) if apart.any() else 1.0
    points: Floats = np.clip(objectives - low, -_FAR * span, _FAR * span) / span
    return points


def shortfalls(points: Floats, targets: Floats) -> Distances:
    """(points, targets) how far each point is from dominating each target: IGD+'s distance."""
    total = np.zeros((len(points), len(targets)), dtype=np.float32)
    excess = np.empty_like(total)
    for ours, theirs in zip(points.T.astype(np.float32), targets.T.astype(np.float32), strict=True):
        np.subtract(ours[:, None], theirs.copy(), out=excess)
        np.maximum(excess, 0, out=excess)
        excess *= excess
        total += excess
    return np.sqrt(total, out=total)


def covering(front: Floats, count: int) -> Ints:
    """At most `count` rows: the ends, then always the one that those fall furthest short of.

    Unlike even spacing this prefers converged rows, which matters with many objectives.
    """
    if len(front) <= count:
        return np.arange(len(front))
    points = scaled(front, front)
    distances = shortfalls(points, points)
    rows = np.unique(points.argmin(axis=0)).tolist()
    nearest = distances[rows].min(axis=0)
    while len(rows) < count:
        rows.append(int(nearest.argmax()))
        np.minimum(nearest, distances[rows[-1]], out=nearest)
    return np.unique(rows)


def evenly_spaced(points: Floats, count: int) -> Ints:
    """At most `count` rows, each the furthest from those before it."""
    if len(points) <= count:
        return np.arange(len(points))
    return np.unique(spread_from(points, int(points[:, 0].argmin()), count))
