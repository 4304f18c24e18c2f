"""Bringing objectives to a common scale, with 0 at the ideal point and 1 at the nadir.

Every threshold is relative, so that the units of an objective make no difference. The memory holds
`ideal`, `nadir`, `fence` (see `penalties`) and, for intercepts, `extremes`.
"""

import numpy as np

from manyfront_server.engine import penalties
from manyfront_server.engine.plan import Memory
from manyfront_server.engine.types import Bools, Floats, Ints

_FURTHEST = 1e4  # normalised values are cut off here, so that their squares keep their precision
_NARROWEST = 1e-12  # of an objective's magnitude; a smaller range is rounding noise
NEAR_AXIS = 3e-4
_OUTGROWN = 1e3


def normalise(objectives: Floats, memory: Memory) -> Floats:
    """(rows, objectives) on the remembered scale (Deb and Jain's equation 5)."""
    return scaled(objectives - memory["ideal"], memory["nadir"] - memory["ideal"])


def scaled(translated: Floats, scale: Floats) -> Floats:
    limit = scale * _FURTHEST
    return np.maximum(np.minimum(translated, limit), -limit) / scale


def by_maximum(objectives: Floats, memory: Memory, among: Bools | None = None) -> Memory:
    """The memory with the nadir at the largest values of the rows `among`, by default all."""
    objectives, among, memory = screened(objectives, among, memory)
    worst = objectives.max(axis=0)
    nadir = worst if among is None else objectives[among].max(axis=0)
    return {**memory, "nadir": widened(memory["ideal"], nadir, worst)}


def by_intercepts(objectives: Floats, memory: Memory, front: Bools) -> Memory:
    """The memory after Deb and Jain's algorithm 2. `front` marks the non-dominated rows."""
    count = objectives.shape[1]
    if "extremes" in memory:
        objectives = np.concatenate([memory["extremes"], objectives])
        front = np.concatenate([np.zeros(count, dtype=bool), front])
    objectives, among, memory = screened(objectives, front, memory)
    ideal, worst = memory["ideal"], objectives.max(axis=0)
    fallback = widened(ideal, worst if among is None else objectives[among].max(axis=0), worst)
    # The paper compares raw values, which lets the objective with the largest unit choose every
    # extreme point. We compare them on the last scale, unless the front has outgrown it.
    scale = fallback - ideal
    if "nadir" in memory:
        scale = np.maximum(memory["nadir"] - ideal, scale / _OUTGROWN)
    values = scaled(objectives - ideal, scale)
    rows = extreme_rows(values)
    intercepts = _intercepts(values[rows])
    if intercepts is None:
        # The paper is silent on a degenerate hyperplane, which is common.
        nadir = fallback
    else:
        # Nor does it bound the intercepts, which a tilted plane puts far beyond any result.
        nadir = widened(ideal, np.minimum(ideal + intercepts * scale, worst), worst)
    return {**memory, "nadir": nadir, "extremes": objectives[rows]}


def screened(
    objectives: Floats, among: Bools | None, memory: Memory
) -> tuple[Floats, Bools | None, Memory]:
    """The rows without penalty values, `among` for them, and the memory with a new ideal point."""
    ideal = objectives.min(axis=0)
    if "ideal" in memory:
        ideal = np.minimum(ideal, memory["ideal"])
    fence = memory["fence"] if "fence" in memory else np.zeros(len(ideal))
    sound, fence = penalties.screen(objectives, fence)
    if sound is not None:
        objectives = objectives[sound]
        among = among[sound] if among is not None and among[sound].any() else None
    return objectives, among, {**memory, "ideal": ideal, "fence": fence}


def widened(ideal: Floats, nadir: Floats, worst: Floats) -> Floats:
    """A nadir that is above the ideal: where it is not, the worst value, or else a token margin."""
    least = ideal + np.maximum(np.abs(ideal) * _NARROWEST, 1e-300)
    wide = nadir >= least
    return nadir if wide.all() else np.where(wide, nadir, np.maximum(worst, least))


def extreme_rows(normalised: Floats) -> Ints:
    """For each axis, the row that minimises equation 4.

    The paper's weight of 1e-6 picks whatever lies nearest the axis, however far from the front, and
    then remembers it for good. With ours, a converged point close to the axis replaces it. A
    larger one would cut the tips off a convex front.
    """
    if normalised.shape[1] == 1:
        return np.asarray(normalised.argmin(axis=0))
    ordered = np.sort(normalised, axis=1)
    largest = ordered[:, -1:]
    others = np.where(normalised == largest, ordered[:, -2:-1], largest)
    return np.asarray(np.maximum(normalised, others / NEAR_AXIS).argmin(axis=0))


def _intercepts(extremes: Floats) -> Floats | None:
    """Where the hyperplane through the rows meets each axis; None unless all are positive."""
    try:
        plane = np.linalg.solve(extremes, np.ones(len(extremes)))
    except np.linalg.LinAlgError:
        return None
    if not (plane.min() > 1 / _FURTHEST and plane.max() < 1e6):
        return None
    return np.asarray(1 / plane, dtype=np.float64)
