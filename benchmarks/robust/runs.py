"""Manyfront's runs, and their figures."""

import numpy as np

from benchmarks.robust import truth
from benchmarks.robust.peers import MARS_RUNS, NOISY_RUNS, TOGETHER
from benchmarks.robust.problems import CASES
from benchmarks.robust.study import Study
from benchmarks.savings.workers import WORKERS
from manyfront_server import engine
from manyfront_server.engine import Floats

RUNS = 200
CHECKPOINTS = (20, 32, 40, 52, 60, 80, 100, 120, 160, RUNS)
# A front is reached at this IGD+, by its number of objectives.
REACHED = {2: 0.02, 3: 0.05}


def robust(name: str, seed: int) -> Floats:
    """Returns a row for each design of the stated front, at the checkpoints that matter.

    A row has the runs so far, the stated yield, the true yield, and the true mean objectives.
    """
    case, rows, reached = CASES[name], [], False
    study = Study(case.problem, engine.Uncertainty(case.scatter, case.wanted_yield), RUNS, seed)
    for _ in study.steps(WORKERS, TOGETHER):
        if (runs := len(study.results)) in CHECKPOINTS and (runs >= 160 or not reached):
            found = study.estimates()
            means, yields = truth.means_and_yields(case, found.designs[found.front])
            stated = found.yields[found.front]
            rows.append(np.column_stack([np.full(len(yields), runs), stated, yields, means]))
            reached = igd_plus(name, rows[-1]) <= REACHED[case.objectives]
    return np.vstack(rows)


def igd_plus(name: str, rows: Floats) -> float:
    """Returns the true IGD+ of some rows of `robust`."""
    counting = truth.counting(CASES[name], rows[:, 3:], rows[:, 2])
    return truth.igd_plus(counting, truth.front(name, "robust"))


def noisy(name: str, seed: int) -> Floats:
    """Returns `truth.noisy_figures` of the stated front."""
    case = CASES[name]
    study = Study(case.noisy(seed), engine.Uncertainty(noisy=True), NOISY_RUNS, seed)
    found = study.run(WORKERS, TOGETHER).estimates()
    stated = found.mean[found.front, : case.objectives]
    return truth.noisy_figures(name, case.nominal(found.designs[found.front]), stated)


def like_mars(name: str, seed: int) -> Floats:
    """Returns the designs of a short study with a run at a time. Runs around designs are NaN."""
    case = CASES[name]
    uncertainty = engine.Uncertainty(case.scatter, case.wanted_yield)
    study = Study(case.problem, uncertainty, MARS_RUNS, seed).run()
    around = np.isin(study.results.ids, study.around)
    return np.where(around[:, None], np.nan, study.results.designs)
