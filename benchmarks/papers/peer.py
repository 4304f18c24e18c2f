"""pymoo's NSGA-III, on the same rows and for speed."""

import time

import numpy as np
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.optimize import minimize

from benchmarks import driver
from benchmarks.papers import problems, runs
from benchmarks.papers.rows import ROWS, SIZES, Row
from manyfront_server.engine import simplex

_TIMED_GENERATIONS = 60


def _algorithm(objectives: int) -> NSGA3:
    divisions, population = SIZES[objectives]
    return NSGA3(simplex.lattice(objectives, divisions).copy(), population)


def igds(row: Row, seeds: range) -> list[float]:
    def one(seed: int) -> float:
        ending = ("n_gen", row.generations)
        result = minimize(row.case.source, _algorithm(row.objectives), ending, seed=seed)
        return row.igd(result.pop.get("F"))

    return runs.remembered(("pymoo", row), seeds, lambda missing: list(map(one, missing)))


def speed(seeds: range) -> None:
    """An NSGA-III generation on DTLZ2 beside pymoo's, less the evaluations (never cached)."""
    runs.heading("Objectives", "Population", "Ours, ms", "pymoo, ms", "Times as fast")
    for row in ROWS:
        if row.problem == "dtlz2" and row.objectives in (3, 10, 15):
            ours, theirs = np.median([_timed(row, seed) for seed in seeds], axis=0)
            runs.line(row.objectives, SIZES[row.objectives][1], ours, theirs, theirs / ours)


def _timed(row: Row, seed: int) -> tuple[float, float]:
    """Processor time a generation. Both sides check their designs for duplicates."""
    source = problems.scalable(row.problem, row.objectives)
    study = driver.create(row.case.problem, row.settings("nsga3"), budget=row.budget, seed=seed)
    peer = _algorithm(row.objectives).setup(source, termination=("n_gen", 10**6), seed=seed)
    spent = [0.0, 0.0]

    def timed(side, call, *arguments):
        start = time.process_time()
        result = call(*arguments)
        spent[side] += 1000 * (time.process_time() - start) / _TIMED_GENERATIONS
        return result

    for _ in range(_TIMED_GENERATIONS):
        ids = timed(0, study.arrivals)
        timed(0, study.tell, ids, study.problem.evaluate(study.designs(ids)))
    for _ in range(_TIMED_GENERATIONS):
        offspring = timed(1, peer.ask)
        timed(1, peer.tell, peer.evaluator.eval(source, offspring))
    return spent[0], spent[1]
