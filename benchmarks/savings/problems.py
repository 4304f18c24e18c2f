"""The test problems, each as a function of the unit cube."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from pymoo.problems import get_problem

from benchmarks.driver import Problem, continuous, from_pymoo
from manyfront_server.engine.types import Floats, Space

Outputs = tuple[Floats, Floats]

# The headline is measured on these.
MAIN = (
    *("RE21", "RE22", "RE24", "RE31", "RE32", "RE33", "RE34", "RE35", "RE37", "car-cab"),
    *("carside", "welded_beam", "osy", "zdt1", "zdt3", "dtlz2-3", "dtlz2-5", "wfg4"),
)
# Not polynomials, or mixed, or failing. The design was guided by these too.
FURTHER = ("kursawe", "tnk", "zdt6", "dtlz7", "RE25", "mixed", "failing")
# Run only once the design was settled.
HELD_OUT = ("zdt2", "truss2d", "ctp1", "RE36", "RE42", "dtlz5", "c2dtlz2", "wfg7")
# Where models can mislead.
HARD = (
    *("dtlz1", "dtlz3", "zdt4"),
    *("zdt1-noisy", "dtlz2-3-noisy", "RE34-noisy"),
    *("zdt1-50", "dtlz2-50"),
)

_PYMOO = {
    "dtlz2-3": ("dtlz2", {"n_var": 12, "n_obj": 3}),
    "dtlz2-5": ("dtlz2", {"n_var": 14, "n_obj": 5}),
    "dtlz2-50": ("dtlz2", {"n_var": 50, "n_obj": 3}),
    "zdt1-50": ("zdt1", {"n_var": 50}),
    "wfg4": ("wfg4", {"n_var": 12, "n_obj": 3}),
    "wfg7": ("wfg7", {"n_var": 12, "n_obj": 3}),
    "c2dtlz2": ("c2dtlz2", {"n_var": 12, "n_obj": 3}),
}


def feasible_objectives(objectives: Floats, constraints: Floats) -> Floats:
    """The objectives, infinite in rows that are infeasible or failed."""
    good = np.isfinite(objectives).all(axis=1) & (constraints <= 0).all(axis=1)
    return np.where(good[:, None], objectives, np.inf)


@cache
def load(name: str) -> Problem:
    """The problem without noise. Its outputs are not finite where the solver fails."""
    name = name.removesuffix("-noisy")
    if name.startswith("RE"):
        return _from_jmetal(name)
    own = {"car-cab": _car_cab, "mixed": _mixed, "failing": _failing}
    return own[name]() if name in own else _from_pymoo(name)


def _from_pymoo(name: str) -> Problem:
    key, options = _PYMOO.get(name, (name, {}))
    problem = from_pymoo(get_problem(key, **options))
    return replace(problem, evaluate=np.errstate(all="ignore")(problem.evaluate))


def _by_row(
    function: Callable[[list[float]], list[float]], low: list[float], high: list[float], count: int
) -> Problem:
    def one(values: list[float]) -> list[float]:
        try:
            return function(values)
        except ZeroDivisionError:
            return [np.nan] * count

    def evaluate(designs: Floats) -> Outputs:
        values = low + designs * np.subtract(high, low)
        return np.array([one(row) for row in values.tolist()]), np.empty((len(designs), 0))

    return Problem(evaluate, continuous(len(low)), count)


def _from_jmetal(name: str) -> Problem:
    from jmetal.problem.multiobjective import re  # takes seconds to import

    source = getattr(re, name)()
    solution = source.create_solution()

    def function(values: list[float]) -> list[float]:
        solution.variables = values
        return list(source.evaluate(solution).objectives)

    low, high = list(source.lower_bound), list(source.upper_bound)
    return _by_row(function, low, high, source.number_of_objectives())


def _car_cab() -> Problem:
    from manyfront_cli.vehicles import car_cab

    def function(values: list[float]) -> list[float]:
        return list(car_cab({f"x{i}": value for i, value in enumerate(values, 1)}).values())

    low, high = [0.5, 0.45, 0.5, 0.5, 0.875, 0.4, 0.4], [1.5, 1.35, 1.5, 1.5, 2.625, 1.2, 1.2]
    return _by_row(function, low, high, 9)


def _mixed() -> Problem:
    """A ribbed hollow cantilever in one of four materials: mass against deflection."""
    density = np.array([7.85, 1.6, 4.43, 2.7])
    stiffness = np.array([210.0, 70.0, 114.0, 69.0])
    strength = np.array([350.0, 60.0, 880.0, 240.0])
    gauges = np.array([1.0, 1.5, 2.0, 3.0, 5.0])
    levels = np.array([0, 0, 0, 5, 7, 4])

    def evaluate(designs: Floats) -> Outputs:
        gauge, ribs, material = np.minimum(designs * levels, levels - 1).astype(int).T[3:]
        width, height = 20 + 60 * designs[:, 0], 20 + 100 * designs[:, 1]
        taper, wall = 0.3 + 0.7 * designs[:, 2], gauges[gauge]
        area = width * height - (width - 2 * wall) * (height - 2 * wall)
        inertia = (width * height**3 - (width - 2 * wall) * (height - 2 * wall) ** 3) / 12
        mass = density[material] * (area * (1 + taper) / 2 + ribs * width * height / 400) / 1e3
        deflection = 3e8 / (stiffness[material] * inertia * taper**0.8) * (1 + 0.5 / (1 + ribs))
        stress = 5e5 * height / inertia - strength[material]
        buckling = height / wall - 20 * np.sqrt(1 + ribs)
        return np.column_stack([mass, deflection]), np.column_stack([stress, buckling])

    return Problem(evaluate, Space(levels, np.arange(6) == 5), 2, 2)


def _failing() -> Problem:
    """RE37, with a solver that fails on a third of the space, part of the front included."""
    whole = load("RE37")

    def evaluate(designs: Floats) -> Outputs:
        objectives, constraints = whole.evaluate(designs)
        fails = designs[:, 0] + designs[:, 2] + 0.2 * np.sin(6 * designs[:, 1]) < 0.8
        return np.where(fails[:, None], np.nan, objectives), constraints

    return replace(whole, evaluate=evaluate)
