"""The three ways to a front. Each gives a row for each result at the last fidelity, in order.

A row has the cost of all runs that have ended, and then the `feasible_objectives`.
"""

from collections.abc import Iterator
from dataclasses import replace

import moocore
import numpy as np

from benchmarks.fidelities import problems
from benchmarks.fidelities.problems import COST
from benchmarks.fidelities.study import Study
from benchmarks.savings import workers
from benchmarks.savings.problems import feasible_objectives
from manyfront_server.engine import Floats, Ints
from manyfront_server.engine.assist.coverage import igd_plus_distances
from manyfront_server.engine.survival.normalisation import to_front

FINE_RUNS = 100
SEARCHED, CONFIRMED = 160, 24  # the cheap and the fine runs of the two stages


def fine_alone(name: str, seed: int) -> Iterator[Floats]:
    problem = problems.fine(name)
    results = workers.run(workers.Manyfront(problem, seed, FINE_RUNS), problem, seed, FINE_RUNS)
    return iter(np.column_stack([1 + np.arange(FINE_RUNS), results]))


def with_fidelities(
    name: str, kind: str, seed: int, budget: float, count: int = workers.WORKERS
) -> Iterator[Floats]:
    """Yields the rows of a study with a cheap fidelity of that kind and `count` workers."""
    study = Study(problems.fine(name), [(COST, problems.cheap(name, kind))], budget, seed)
    for trial in study.steps(count):
        results = study.known[-1].results.take(slice(-1, None))
        if trial.id in results.ids:
            yield np.append(
                study.spent, feasible_objectives(results.objectives, results.constraints)
            )


def two_stages(name: str, kind: str, seed: int) -> Iterator[Floats]:
    """Yields the rows of an ordinary study at the cheap fidelity, whose best are then confirmed."""
    fine, cheap, designs = problems.fine(name), problems.cheap(name, kind), []

    def evaluate(design: Floats) -> tuple[Floats, Floats]:
        designs.append(design)
        return cheap(design)

    problem = replace(fine, evaluate=evaluate)
    results = workers.run(workers.Manyfront(problem, seed, SEARCHED), problem, seed, SEARCHED)
    for count, row in enumerate(_best_first(results), 1):
        yield np.append(SEARCHED * COST + count, feasible_objectives(*fine.evaluate(designs[row])))


def _best_first(objectives: Floats) -> Ints:
    """Returns the front, each row the one that lowers its IGD+ most, and then the rest by rank."""
    order = moocore.pareto_rank(np.minimum(objectives, 1e300)).argsort(kind="stable")
    rows = np.flatnonzero(np.isfinite(objectives).all(axis=1))
    rows = rows[moocore.is_nondominated(objectives[rows])]
    points = to_front(objectives[rows], objectives[rows])
    distances, nearest, chosen = igd_plus_distances(points, points), np.inf, []
    for _ in rows:
        chosen.append(np.minimum(nearest, distances).sum(axis=1).argmin())
        nearest = np.minimum(nearest, distances[chosen[-1]])
    return np.concatenate([rows[chosen], order[~np.isin(order, rows[chosen])]])
