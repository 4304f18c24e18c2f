"""IGD+ against the best known front, and the saving that follows from it."""

import moocore
import numpy as np

from benchmarks.savings import peers
from benchmarks.savings.cache import cached
from benchmarks.savings.problems import MAIN, load
from manyfront_server.engine.types import Floats

STEP = 20  # evaluations between the points of a curve
_FRONT_SIZE = 1000


def _pymoo_seeds(name: str) -> range:
    return range(1, 8 if name in MAIN else 4)


def best_front(name: str) -> Floats:
    """The true front where it is known, else the best of all of pymoo's runs."""
    name = name.removesuffix("-noisy")

    def compute() -> Floats:
        if name.startswith(("zdt", "dtlz1", "dtlz2", "dtlz3", "wfg")):
            return thin(_true_front(name))
        runs = [
            peers.pymoo_nsga3(name, size, s) for size in peers.DIVISIONS for s in _pymoo_seeds(name)
        ]
        return thin(np.vstack([*runs, peers.pymoo_long_run(name)]))

    return cached(f"fronts/{name}", compute)


def _true_front(name: str) -> Floats:
    problem, random = load(name), np.random.default_rng(0)
    if name.startswith("zdt"):
        designs = np.full((20_001, len(problem.space.levels)), 0.5 if name == "zdt4" else 0.0)
        designs[:, 0] = np.linspace(0, 1, len(designs))
        return problem.evaluate(designs)[0]
    count = problem.objectives
    simplex = np.vstack([np.eye(count), random.dirichlet(np.full(count, 0.7), 20_000)])
    if name == "dtlz1":
        return simplex / 2
    sphere = simplex / np.linalg.norm(simplex, axis=1, keepdims=True)
    return sphere * (2 * np.arange(1, count + 1) if name.startswith("wfg") else 1)


def thin(points: Floats) -> Floats:
    """Evenly spread non-dominated points, so that no part of the front counts more."""
    points = points[np.isfinite(points).all(axis=1)]
    if points.shape[1] > 5:  # most are non-dominated, and filtering them all is slow
        points = _spread(points[:: max(1, len(points) // 50_000)], 3 * _FRONT_SIZE)
    return _spread(moocore.filter_dominated(points), _FRONT_SIZE)


def _spread(points: Floats, count: int) -> Floats:
    scaled = points / np.maximum(np.ptp(points, axis=0), 1e-300)
    distance, chosen = np.full(len(points), np.inf), [int(scaled[:, 0].argmin())]
    while len(chosen) < min(count, len(points)):
        distance = np.minimum(distance, ((scaled - scaled[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(distance.argmax()))
    return points[chosen]


def curve(objectives: Floats, front: Floats) -> Floats:
    """Normalised IGD+ of all results so far, after every STEP evaluations."""
    span = np.ptp(front, axis=0)
    span = np.where(span > 0, span, 1.0)
    nearest, values = np.full(len(front), np.inf), []
    for start in range(0, len(objectives), STEP):
        squares = sum(
            np.maximum((objectives[start : start + STEP, [i]] - front[:, i]) / span[i], 0) ** 2
            for i in range(len(span))
        )
        nearest = np.minimum(nearest, np.min(squares, axis=0))
        values.append(np.sqrt(nearest).mean())
    return np.array(values)


def pymoo_curve(name: str) -> Floats:
    """At each length of run, the median IGD+ at the better of the two populations."""

    def median(size: str) -> Floats:
        runs = [peers.pymoo_nsga3(name, size, seed) for seed in _pymoo_seeds(name)]
        return np.median([curve(run, best_front(name)) for run in runs], axis=0)

    return cached(f"curves/{name}", lambda: np.min([median(s) for s in peers.DIVISIONS], axis=0))


def evaluations_to_match(baseline: Floats, quality: float) -> int:
    """How long the baseline runs until it is as good; its whole length if it never is."""
    reached = np.flatnonzero(baseline <= quality)
    return STEP * int(reached[0] + 1 if len(reached) else len(baseline))
