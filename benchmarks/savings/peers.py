"""Runs of pymoo and Optuna. Each gives the objectives of its evaluations, in order."""

from collections import deque

import numpy as np
import optuna
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem as PymooProblem
from pymoo.optimize import minimize
from pymoo.util.ref_dirs import get_reference_directions

from benchmarks.driver import Problem
from benchmarks.savings.cache import cached
from benchmarks.savings.problems import feasible_objectives, load
from manyfront_server.engine.types import Floats

LONGEST = 10_000
# The evaluations of the run that fills in a best known front, and where that run is longer.
_FILLING = 40_000
_LONGER_FILLING = dict.fromkeys(("RE21", "RE22", "RE24", "RE31", "RE32"), 60_000)

# Divisions by the number of objectives: about 20 directions, and as in the NSGA-III paper.
DIVISIONS = {
    "small": {2: [19], 3: [5], 4: [3], 5: [2, 1], 9: [1, 1]},
    "usual": {2: [99], 3: [12], 4: [8], 5: [6], 9: [3, 2]},
}
SAMPLERS = {"TPE": optuna.samplers.TPESampler, "NSGA-III": optuna.samplers.NSGAIIISampler}


class _Recorded(PymooProblem):
    """A problem as pymoo sees it. A failed design breaks one more constraint."""

    def __init__(self, problem: Problem) -> None:
        limits = problem.constraints + 1
        super().__init__(
            n_var=len(problem.space.levels),
            n_obj=problem.objectives,
            n_ieq_constr=limits,
            xl=0.0,
            xu=1.0,
        )
        self.source = problem
        self.history: list[Floats] = []

    def _evaluate(self, designs: Floats, out: dict[str, Floats], **_: object) -> None:
        objectives, constraints = self.source.evaluate(designs)
        failed = ~np.isfinite(np.hstack([objectives, constraints])).all(axis=1, keepdims=True)
        out["F"] = np.where(failed, 1e30, objectives)
        out["G"] = np.hstack([np.where(failed, 0.0, constraints), 1e30 * failed])
        self.history.append(feasible_objectives(objectives, constraints))


def _run(name: str, algorithm: Algorithm, evaluations: int, seed: int) -> Floats:
    recorded = _Recorded(load(name))
    minimize(recorded, algorithm, ("n_eval", evaluations), seed=seed)
    return np.vstack(recorded.history)[:evaluations]


def pymoo_nsga3(name: str, size: str, seed: int) -> Floats:
    def compute() -> Floats:
        count = load(name).objectives
        layers = [
            get_reference_directions("das-dennis", count, n_partitions=divisions, scaling=scale)
            for divisions, scale in zip(DIVISIONS[size][count], (1.0, 0.5), strict=False)
        ]
        return _run(name, NSGA3(np.vstack(layers)), LONGEST, seed)

    return cached(f"pymoo/{name}-{size}-{seed}", compute)


def pymoo_long_run(name: str) -> Floats:
    """A run of another method that is long enough to fill in the best known front."""
    evaluations = _LONGER_FILLING.get(name, _FILLING)
    return cached(f"pymoo/{name}-long", lambda: _run(name, NSGA2(pop_size=200), evaluations, 0))


def optuna_run(name: str, sampler: str, seed: int, evaluations: int, in_flight: int) -> Floats:
    def compute() -> Floats:
        problem = load(name)
        options: dict[str, object] = {"constant_liar": True} if sampler == "TPE" else {}
        if problem.constraints:
            options["constraints_func"] = lambda trial: trial.user_attrs["constraints"]
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        study = optuna.create_study(
            directions=["minimize"] * problem.objectives,
            sampler=SAMPLERS[sampler](seed=seed, **options),
        )
        designs: list[list[float]] = []
        running: deque[optuna.Trial] = deque()
        while len(designs) < evaluations:
            running.append(trial := study.ask())
            designs.append([_suggest(trial, problem, i) for i in range(len(problem.space.levels))])
            if len(running) == in_flight:
                oldest = running.popleft()
                objectives, constraints = problem.evaluate(np.array([designs[oldest.number]]))
                oldest.set_user_attr("constraints", constraints[0].tolist())
                if np.isfinite(objectives).all() and np.isfinite(constraints).all():
                    study.tell(oldest, objectives[0].tolist())
                else:
                    study.tell(oldest, state=optuna.trial.TrialState.FAIL)
        return feasible_objectives(*problem.evaluate(np.array(designs)))

    return cached(f"optuna/{name}-{sampler}-{seed}", compute)


def _suggest(trial: optuna.Trial, problem: Problem, variable: int) -> float:
    key, levels = f"x{variable}", int(problem.space.levels[variable])
    if not levels:
        return trial.suggest_float(key, 0.0, 1.0)
    if problem.space.unordered[variable]:
        return (trial.suggest_categorical(key, range(levels)) + 0.5) / levels
    return (trial.suggest_int(key, 0, levels - 1) + 0.5) / levels
