"""Our own runs, with the default settings."""

from dataclasses import replace

import numpy as np

from benchmarks import driver
from benchmarks.savings.cache import cached
from benchmarks.savings.problems import Outputs, feasible_objectives
from manyfront_server.engine import Floats, Settings

BUDGET = 200
IN_FLIGHT = 8
NOISE = 0.05


def our_run(
    name: str,
    problem: driver.Problem,
    seed: int,
    *,
    assist: bool | None = None,
    budget: int = BUDGET,
) -> Floats:
    """The true objectives of each evaluation in order, infinite if infeasible or failed."""

    def compute() -> Floats:
        history, random = [], np.random.default_rng(seed)
        noise = NOISE if name.endswith("-noisy") else 0.0

        def evaluate(designs: Floats) -> Outputs:
            objectives, constraints = problem.evaluate(designs)
            history.append(feasible_objectives(objectives, constraints))
            return objectives * random.normal(1, noise, objectives.shape), constraints

        recorded = replace(problem, evaluate=evaluate)
        study = driver.create(recorded, Settings(assist=assist), budget=budget, seed=seed)
        study.run(IN_FLIGHT, together=IN_FLIGHT)
        return np.vstack(history)

    kind = "unassisted" if assist is False else "default"
    return cached(f"ours/{name}-{kind}-{budget}-{IN_FLIGHT}-{seed}", compute)
