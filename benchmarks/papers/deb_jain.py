"""NSGA-III and `auto` on the rows of Deb and Jain's tables."""

import numpy as np

from benchmarks.papers import nadir, peer, problems, runs
from benchmarks.papers.rows import ROWS, SIZES, Row
from manyfront_server.engine import Settings, simplex

_FEW = [row for row in ROWS if row.objectives <= 5]
# Problem, objectives, scale base, population, generations, the paper's median IGD.
_TABLE_XI = [
    ("dtlz1", 3, 10, 28, 600, 9.870e-3),
    ("dtlz1", 10, 2, 100, 2000, 8.227e-3),
    ("dtlz2", 3, 10, 28, 250, 1.951e-3),
    ("dtlz2", 10, 3, 100, 1500, 2.463e-2),
]
# The same for scaled DTLZ2, with the divisions in place of the problem.
_TABLE_XII = [
    ((3,), 3, 10, 12, 250, 4.206e-3),
    ((2, 1), 5, 10, 20, 500, 8.537e-3),
    ((2, 1), 10, 3, 68, 1000, 1.155e-2),
]
# For each number of objectives, the paper's median evaluations.
_TABLE_XIII = {
    "dtlz1": {3: 16_660, 5: 62_900, 10: 259_760, 15: 589_140, 20: 956_960},
    "dtlz2": {3: 1_920, 5: 6_900, 10: 52_840, 15: 213_060, 20: 589_520},
}


def _median(row: Row, name: str, seeds: range) -> float:
    return float(np.median(row.igds(row.settings(name), seeds)))


def _beside_paper(name: str, seeds: range) -> None:
    runs.heading("Row", "Paper", name, "Ratio")
    ratios = []
    for row in ROWS:
        median = _median(row, name, seeds)
        ratios.append(median / row.median)
        runs.line(row.label, row.median, median, ratios[-1])
    runs.line("geometric mean", "", "", runs.geometric_mean(ratios))


def nsga3(seeds: range) -> None:
    """NSGA-III's median IGD on the 45 rows of tables III, V, VIII and IX."""
    _beside_paper("nsga3", seeds)


def auto(seeds: range) -> None:
    """auto on the same rows, and beside pymoo's NSGA-III at three and five objectives."""
    _beside_paper("auto", seeds)
    runs.heading("Row", "pymoo", "auto", "Ratio")
    ratios = []
    for row in _FEW:
        theirs, ours = float(np.median(peer.igds(row, seeds))), _median(row, "auto", seeds)
        ratios.append(ours / theirs)
        runs.line(row.label, theirs, ours, ratios[-1])
    runs.line("geometric mean", "", "", runs.geometric_mean(ratios))


def asynchronous(seeds: range) -> None:
    """NSGA-III with 64 trials in flight and shuffled results, beside generational."""
    runs.heading("Row", "Generational", "Asynchronous", "Ratio")
    ratios = []
    for row in _FEW:
        # The population changes only at a selection, so its results arrive in one tell.
        arrival = {"in_flight": 64, "together": SIZES[row.objectives][1] // 8}
        median = float(np.median(row.igds(row.settings("nsga3", "asynchronous"), seeds, **arrival)))
        ratios.append(median / _median(row, "nsga3", seeds))
        runs.line(row.label, median / ratios[-1], median, ratios[-1])
    runs.line("geometric mean", "", "", runs.geometric_mean(ratios))


def few_directions(seeds: range) -> None:
    """Tables XI to XIII: supplied directions, small populations, and the nadir point."""
    for table, figures in (("XI", _supplied), ("XII", _small), ("XIII", _nadir)):
        runs.heading(f"Table {table}", "Paper", "Ours", "Ratio")
        ratios = []
        for label, paper, ours in figures(seeds):
            ratios.append(ours / paper)
            runs.line(label, paper, ours, ratios[-1])
        runs.line("geometric mean", "", "", runs.geometric_mean(ratios))


def _median_igd(label, case, targets, generations, seeds, **given) -> float:
    def measure(study) -> float:
        return case.igd(runs.reported(study), targets)

    settings = Settings(name="nsga3", mode="generational", **given)
    budget = generations * given["population"]
    return float(np.median(runs.measured(label, case.problem, settings, budget, seeds, measure)))


def _supplied(seeds: range):
    for name, objectives, base, population, generations, paper in _TABLE_XI:
        label, case = f"scaled_{name}-{objectives}", problems.case(name, objectives, base)
        weights = np.random.default_rng(0).uniform(0.4, 0.6, (5, objectives))
        targets = weights / weights.sum(axis=1, keepdims=True)
        given = {"population": population, "directions": tuple(map(tuple, weights.tolist()))}
        yield label, paper, _median_igd(label, case, targets, generations, seeds, **given)


def _small(seeds: range):
    for divisions, objectives, base, population, generations, paper in _TABLE_XII:
        label, case = f"scaled_dtlz2-{objectives}", problems.case("dtlz2", objectives, base)
        targets = simplex.lattice(objectives, divisions)
        given = {"population": population, "divisions": divisions}
        yield label, paper, _median_igd(label, case, targets, generations, seeds, **given)


def _nadir(seeds: range):
    for name, medians in _TABLE_XIII.items():
        for objectives, paper in medians.items():
            # The paper states no population; its counts are all multiples of these.
            population = max(4 * objectives, 20 if name == "dtlz1" else 12)
            settings = Settings(name="nadir", nadir_way="axes", population=population)
            counts = nadir.evaluations(name, objectives, settings, 4 * paper, seeds)
            yield f"{name}-{objectives}", paper, float(np.median(counts))
