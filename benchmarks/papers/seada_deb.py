"""U-NSGA-III beside the medians in Seada and Deb's tables (COIN report 2014022).

The rows are a spread over each table's problems and populations, fixed before any was run.
"""

import math
from collections.abc import Callable
from typing import Any

import moocore
import numpy as np
from numpy.typing import ArrayLike
from pymoo.core.problem import Problem
from pymoo.problems import get_problem

from benchmarks import driver
from benchmarks.papers import problems, runs
from benchmarks.papers.rows import SIZES
from manyfront_server.engine import Settings

Measure = Callable[[driver.Study], float]

# Problem: bound, evaluations, population, median.
_TABLE_1 = {
    "rosenbrock": (10, 50_000, 100, 16.09),
    "zakharov": (1, 50_000, 100, 0.02),
    "schwefel": (500, 150_000, 300, 0.0),
}
_TABLE_2 = {"g1": -15.0, "g4": -30483.61, "g6": -6880.34, "g7": 26.17, "g9": 681.57, "g24": -5.47}
# Table, problem, generations, population, ideal and reference points (table 7), median.
_TWO_OBJECTIVES = [
    (3, "zdt1", 100, 128, (0, 0), (1.01, 1.01), 0.66841),
    (3, "zdt2", 200, 88, (0, 0), (1.01, 1.01), 0.33788),
    (3, "zdt3", 200, 48, (0, -0.7734), (0.8603, 1.01), 0.52590),
    (3, "zdt4", 500, 128, (0, 0), (1.01, 1.01), 0.66935),
    (3, "zdt6", 350, 88, (0.2808, 0), (1.01, 0.9304), 0.40428),
    (5, "osy", 100, 88, (-275, 5), (-40.4, 77.77), 0.71095),
    (5, "tnk", 100, 128, (0.029, 0.029), (1.0605, 1.0605), 0.32396),
    (5, "bnh", 500, 48, (0, 3.667), (138.407, 50.5), 0.80379),
    (5, "srn", 500, 88, (5, -215), (227.25, 0), 0.53286),
]
# Problem, objectives, scale base, generations, median.
_TABLE_8 = [
    ("dtlz1", 3, None, 400, 0.9464),
    ("dtlz1", 5, None, 600, 0.9760),
    ("dtlz2", 3, None, 250, 0.9824),
    ("dtlz2", 5, None, 350, 0.8398),
    ("dtlz1", 3, 10, 400, 0.9472),
    ("dtlz2", 3, 10, 250, 0.8739),
]
# Problem, objectives, generations, the front's nadir, median.
_TABLE_9 = [
    ("c3dtlz1", 3, 750, 1, 0.9072),
    ("c3dtlz4", 3, 750, 2, 0.7326),
    ("c3dtlz4", 5, 1250, 2, 0.9449),
]


def unsga3(seeds: range) -> None:
    """U-NSGA-III beside its tables 1, 2, 3, 5, 8 and 9."""
    runs.heading("Table", "Problem", "Measure", "Paper", "Ours")

    def show(
        table: int,
        label: str,
        source: Problem,
        budget: int,
        measure: Measure,
        paper: float | str,
        **given: Any,
    ) -> None:
        settings = Settings(name="unsga3", mode="generational", **given)
        figures = runs.measured(label, driver.from_pymoo(source), settings, budget, seeds, measure)
        what = "best value" if measure is _best else "hypervolume"
        runs.line(table, label, what, paper, f"{np.median(figures):.6g}")

    for name, (bound, budget, population, paper) in _TABLE_1.items():
        source = get_problem(name, n_var=20)
        source.xl, source.xu = np.full(20, -float(bound)), np.full(20, float(bound))
        show(1, name, source, budget, _best, str(paper), population=population)
    for name, paper in _TABLE_2.items():
        show(2, name, get_problem(name), 50_000, _best, str(paper), population=100)
    for table, name, generations, population, ideal, reference, paper in _TWO_OBJECTIVES:
        source = get_problem(name, n_var=30) if name == "zdt4" else get_problem(name)
        measure = _hypervolume(reference, np.subtract(reference, ideal).prod())
        show(table, name, source, generations * population, measure, paper, population=population)
    for name, objectives, base, generations, paper in _TABLE_8:
        case, (divisions, population) = problems.case(name, objectives, base), SIZES[objectives]
        # Equations 7 to 9, on a unit range.
        under = 1 / math.factorial(objectives)
        if name == "dtlz2":
            under = math.pi ** (objectives / 2) / math.gamma(objectives / 2 + 1) / 2**objectives
        measure = _hypervolume(1.01 * case.nadir, (1.01**objectives - under) * case.nadir.prod())
        label = f"{'scaled_' if base else ''}{name}-{objectives}"
        show(8, label, case.source, generations * population, measure, paper, divisions=divisions)
    for name, objectives, generations, worst, paper in _TABLE_9:
        # The paper gives no reference point for these; this one fits its other rows.
        source = get_problem(name, n_var=objectives + 4, n_obj=objectives)
        measure = _hypervolume([1.01 * worst] * objectives, (1.01 * worst) ** objectives)
        divisions, population = SIZES[objectives]
        label = f"{name}-{objectives}"
        show(9, label, source, generations * population, measure, paper, divisions=divisions)


def _best(study: driver.Study) -> float:
    return float(runs.reported(study).min(initial=math.inf))


def _hypervolume(reference: ArrayLike, whole: float) -> Measure:
    """As a share of `whole`."""
    return lambda study: float(moocore.hypervolume(runs.reported(study), ref=reference) / whole)
