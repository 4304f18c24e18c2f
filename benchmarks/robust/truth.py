"""What is true of designs, from the problem itself at many draws of its scatter."""

from functools import cache
from pathlib import Path

import moocore
import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from benchmarks.robust.problems import CASES, Case
from benchmarks.savings import measure
from benchmarks.savings.peers import pymoo
from manyfront_server.engine import Floats

DATA = Path(__file__).parent / "data"
SLACK = 0.01  # a design counts if its true yield is no further than this below the wanted one

_SEED = 19  # not that of the engine's own draws
_FRONT_DRAWS, _FRONT_DESIGNS = 1024, 20_000
_MVAR_DRAWS = 512
_PAST = 0.3  # of the front's range
_BLOCK = 2**15
_NO_FRONT = 1.0  # the IGD+ of nothing, and the most that counts


@cache
def draws(count: int, width: int) -> Floats:
    return ndtri(qmc.Sobol(width, rng=_SEED).random(count))


def parts(case: Case, designs: Floats, z_scores: Floats) -> tuple[Floats, Floats]:
    """Returns (designs, draws, objectives), and (designs, draws) for the worst constraint."""
    count = len(z_scores)
    points = case.scatter.move(designs.repeat(count, axis=0), np.tile(z_scores, (len(designs), 1)))
    objectives, constraints = case.evaluate(points)
    worst = constraints.max(axis=1, initial=-1)
    return objectives.reshape(len(designs), count, -1), worst.reshape(len(designs), count)


def sampled(case: Case, designs: Floats, z_scores: Floats) -> tuple[Floats, Floats]:
    """Returns the mean objectives, and one constraint that holds if enough draws pass."""
    objectives, worst = parts(case, designs, z_scores)
    reached = np.quantile(worst, case.wanted_yield, axis=1, method="inverted_cdf")
    return objectives.mean(axis=1), reached[:, None]


def means_and_yields(case: Case, designs: Floats, count: int = 2**13) -> tuple[Floats, Floats]:
    """Returns (designs, objectives) and (designs,)."""
    means, yields = np.empty((len(designs), case.objectives)), np.empty(len(designs))
    step = max(1, _BLOCK // count)
    for start in range(0, len(designs), step):
        rows = slice(start, start + step)
        objectives, worst = parts(case, designs[rows], draws(count, len(case.scatter.columns)))
        means[rows], yields[rows] = objectives.mean(axis=1), (worst <= 0).mean(axis=1)
    return means, yields


def counting(case: Case, means: Floats, yields: Floats) -> Floats:
    """Returns the means, infinite for designs whose yield is too low."""
    slack = min(SLACK, (1 - case.wanted_yield) / 2)
    return np.where(yields[:, None] >= case.wanted_yield - slack, means, np.inf)


def igd_plus(points: Floats, front: Floats) -> float:
    """Returns the IGD+ of the finite points, scaled to the front's range."""
    points, span = points[np.isfinite(points).all(axis=1)], np.ptp(front, axis=0)
    if not len(points):
        return _NO_FRONT
    return min(float(moocore.igd_plus(points / span, front / span)), _NO_FRONT)


@cache
def front(name: str, kind: str) -> Floats:
    """Returns the "robust" or the "nominal" front: a long run of NSGA-II on the truth."""
    path, case = DATA / "fronts" / f"{name}-{kind}.csv", CASES[name]
    if not path.exists():
        z_scores = draws(_FRONT_DRAWS, len(case.scatter.columns))
        true = case.evaluate if kind == "nominal" else lambda x: sampled(case, x, z_scores)
        points = measure.thin(pymoo.nsga2(case.of_free(true), 0, _FRONT_DESIGNS))
        np.savetxt(path, points, fmt="%.6g", delimiter=",")
    return np.loadtxt(path, delimiter=",")


def noisy_figures(name: str, designs: Floats, stated: Floats) -> Floats:
    """Returns the mean relative error of a front's stated objectives, and its true IGD+."""
    objectives, constraints = CASES[name].evaluate(designs)
    error = np.abs(stated / objectives - 1).mean() if len(designs) else np.nan
    feasible = objectives[(constraints <= 0).all(axis=1)]
    return np.array([error, igd_plus(feasible, front(name, "nominal"))])


def mvar_hypervolume(name: str, designs: Floats) -> float:
    """Returns the hypervolume of the designs' multivariate value at risk, which MARS aims at.

    That is the pairs of objectives that the wanted share of a design's parts are feasible and at
    least as good as. The objectives are scaled from the robust front's best to `reference`.
    """
    case, best = CASES[name], front(name, "robust").min(axis=0)
    objectives, worst = parts(case, designs, draws(_MVAR_DRAWS, len(case.scatter.columns)))
    first, second = np.moveaxis((objectives - best) / (reference(name) - best), 2, 0)
    place, points = int(np.ceil(case.wanted_yield * _MVAR_DRAWS)) - 1, []
    for bound in np.sort(first, axis=1)[:, place:].T:
        within = np.where((first <= bound[:, None]) & (worst <= 0), second, 1)
        points.append(np.column_stack([bound, np.sort(within, axis=1)[:, place]]))
    return float(moocore.hypervolume(np.vstack(points), ref=[1, 1]))


def reference(name: str) -> Floats:
    """Returns the worst objectives of interest, a little past the robust front's own."""
    points = front(name, "robust")
    return points.max(axis=0) + _PAST * np.ptp(points, axis=0)
