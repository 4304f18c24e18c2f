"""The test problems, each as a function of the unit cube."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from pymoo.problems import get_problem

from benchmarks.driver import Problem, between, continuous, from_pymoo
from benchmarks.savings import solvers, synthetic
from manyfront_server.engine import Floats

# The search is never tuned on these, nor on others of their families. The headline comes from them.
SET_ASIDE = ("ridge-valley", "peaks", "sites", "modact-ct1", "xfoil")
TUNING = (
    *("linked-rugged", "RE33", "kursawe", "wfg7", "zdt1-rotated", "zdt3-kinked"),
    *("dtlz2-rotated", "linked", "wfg4", "welded_beam", "calculix"),
)
LARGE = ("zdt1-50", "dtlz2-100")


@dataclass(frozen=True)
class Case:
    """A problem, with what the benchmark needs to know about it.

    Attributes:
        true_front: returns (rows, objectives) points that cover the front, if that is known.
        longest: the evaluations after which pymoo stops, which are fewer where they are slow.
        filling: the evaluations of the NSGA-II run that fills in a front that is not known.
    """

    problem: Problem
    true_front: Callable[[], Floats] | None = None
    longest: int = 12_800
    filling: int = 60_000


def feasible_objectives(objectives: Floats, constraints: Floats) -> Floats:
    """Returns the objectives, infinite in rows that are infeasible or failed."""
    good = np.isfinite(objectives).all(axis=1) & (constraints <= 0).all(axis=1)
    return np.where(good[:, None], objectives, np.inf)


@cache
def load(name: str) -> Case:
    """Returns the problem of that name. Its outputs are not finite where the solver fails."""
    return _CASES[name]()


def _synthetic(variables: int, make: Callable[..., synthetic.Synthetic]) -> Case:
    function, best = make(variables)
    count = function(np.zeros((1, variables))).shape[1]

    def evaluate(designs: Floats) -> tuple[Floats, Floats]:
        return function(designs), np.empty((len(designs), 0))

    def true_front() -> Floats:
        return np.vstack([function(part) for part in np.array_split(best(), 50)])

    return Case(Problem(evaluate, continuous(variables), count), true_front)


def _moved(shape: Callable[..., Floats], variables: int, objectives: int, **options: int) -> Case:
    return _synthetic(variables, lambda n: synthetic.moved(shape, n, objectives, **options))


def _pymoo(name: str, **options: int) -> Problem:
    problem = from_pymoo(get_problem(name, **options))
    return replace(problem, evaluate=np.errstate(all="ignore")(problem.evaluate))


def _kursawe() -> Case:
    """Returns Kursawe's problem in a shifted box, since its front ends at the centre of its own."""
    problem = _pymoo("kursawe")
    shift = np.array([0.13, -0.21, 0.17])
    return Case(replace(problem, evaluate=lambda designs: problem.evaluate(designs + shift)))


def _wfg(name: str) -> Case:
    def true_front() -> Floats:
        points = np.vstack([np.eye(3), np.random.RandomState(0).dirichlet([0.7] * 3, 20_000)])
        return points / np.linalg.norm(points, axis=1, keepdims=True) * [2, 4, 6]

    return Case(_pymoo(name, n_var=12, n_obj=3), true_front)


def _by_row(
    function: Callable[[Floats], Floats], low: Floats, high: Floats, objectives: int, limits: int
) -> Problem:
    def outputs(values: Floats) -> Floats:
        try:
            return function(values)
        except (ArithmeticError, ValueError):
            return np.full(objectives + limits, np.nan)

    def evaluate(designs: Floats) -> tuple[Floats, Floats]:
        rows = np.array([outputs(row) for row in low + designs * (high - low)])
        return rows[:, :objectives], rows[:, objectives:]

    return Problem(evaluate, between(low, high), objectives, limits)


def _real_world(name: str) -> Case:
    """Returns a problem of Tanabe and Ishibuchi's RE suite."""
    from jmetal.problem.multiobjective import re  # takes seconds to import

    source = getattr(re, name)()
    solution = source.create_solution()

    def function(values: Floats) -> Floats:
        solution.variables = values.tolist()
        return np.array(source.evaluate(solution).objectives)

    low, high = np.array(source.lower_bound), np.array(source.upper_bound)
    return Case(_by_row(function, low, high, source.number_of_objectives(), 0))


def _actuator(name: str) -> Case:
    """Returns a problem of Picard and Schiffmann's MODAct: a motor with three stages of gears."""
    from modact.problems import get_problem as get_actuator

    source = get_actuator(name)
    signs = np.concatenate([np.negative(source.weights), source.c_weights])
    counts = len(source.weights), len(source.c_weights)
    problem = _by_row(lambda values: signs * np.hstack(source(values)), *source.bounds(), *counts)
    return Case(problem, longest=6_400, filling=10_000)


_CASES: dict[str, Callable[[], Case]] = {
    "ridge-valley": lambda: _synthetic(10, synthetic.ridge_and_valley),
    "peaks": lambda: _synthetic(6, lambda n: synthetic.peaks(n, 2)),
    "sites": lambda: _synthetic(30, lambda n: synthetic.sites(n, 5)),
    "modact-ct1": lambda: _actuator("ct1"),
    "xfoil": lambda: Case(solvers.load_example("xfoil"), longest=2_300, filling=0),
    "linked": lambda: _synthetic(10, lambda n: synthetic.linked(n, rugged=False)),
    "linked-rugged": lambda: _synthetic(8, lambda n: synthetic.linked(n, rugged=True)),
    "zdt1-rotated": lambda: _moved(synthetic.zdt1, 12, 2, rotated=True),
    "zdt3-kinked": lambda: _moved(synthetic.zdt3, 10, 2, rotated=False, power=1),
    "dtlz2-rotated": lambda: _moved(synthetic.dtlz2, 12, 4, rotated=True),
    "kursawe": _kursawe,
    "wfg4": lambda: _wfg("wfg4"),
    "wfg7": lambda: _wfg("wfg7"),
    "RE33": lambda: _real_world("RE33"),
    "welded_beam": lambda: Case(_pymoo("welded_beam")),
    "calculix": lambda: Case(solvers.load_example("calculix"), longest=1_600, filling=0),
    "zdt1-50": lambda: _moved(synthetic.zdt1, 50, 2, rotated=True),
    "dtlz2-100": lambda: _moved(synthetic.dtlz2, 100, 3, rotated=False),
}
