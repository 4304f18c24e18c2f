"""pymoo's scalable problems, with what is known of their fronts."""

from collections.abc import Callable
from dataclasses import dataclass

import moocore
import numpy as np
from pymoo.core.problem import Problem
from pymoo.problems import get_problem
from pymoo.problems.many.dtlz import ScaledProblem

from benchmarks import driver
from manyfront_server.engine import Floats


@dataclass(frozen=True)
class Case:
    """A problem whose ideal point is the origin.

    Attributes:
        unit: what each objective is divided by before it is measured.
        meet: where directions meet the front, in those units.
    """

    source: Problem
    nadir: Floats
    unit: Floats
    meet: Callable[[Floats], Floats]

    @property
    def problem(self) -> driver.Problem:
        return driver.from_pymoo(self.source)

    def igd(self, objectives: Floats, directions: Floats) -> float:
        """Deb and Jain's equation 6."""
        return float(moocore.igd(objectives / self.unit, self.meet(directions)))


def _on_sphere(directions: Floats) -> Floats:
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def _on_convex_front(directions: Floats) -> Floats:
    """Solves Deb and Jain's equation 8 along each direction."""
    roots, last = np.sqrt(directions[:, :-1]).sum(axis=1), directions[:, -1]
    return directions * ((2 / (roots + np.sqrt(roots**2 + 4 * last))) ** 2)[:, None]


def _scalable(name: str, objectives: int, wfg: tuple[int, int] | None = None) -> Problem:
    """With Deb and Jain's numbers of variables.

    They state none for WFG. Unless `wfg` gives the numbers of position and distance variables, it
    has the suite's own 2(M - 1) of the first and DTLZ2's 10 of the second.
    """
    if name.startswith("wfg"):
        position, distance = wfg or (max(4, 2 * (objectives - 1)), 10)
        return get_problem(name, n_var=position + distance, n_obj=objectives, k=position)
    distance = 5 if name.endswith("dtlz1") else 10
    return get_problem(name, n_var=objectives + distance - 1, n_obj=objectives)


def case(
    name: str, objectives: int, scale_base: float | None = None, wfg: tuple[int, int] | None = None
) -> Case:
    """DTLZ1 to 4, convex DTLZ2, or WFG4 to 9. Scaled ones and WFG are measured on a unit range."""
    source = _scalable(name, objectives, wfg)
    nadir, unit = np.full(objectives, 0.5 if name == "dtlz1" else 1.0), np.ones(objectives)
    if name.startswith("wfg"):
        unit = nadir = 2.0 * np.arange(1, objectives + 1)
    if scale_base is not None:
        source = ScaledProblem(source, scale_base)
        unit = nadir = nadir * float(scale_base) ** np.arange(objectives)
    meet = {"dtlz1": lambda directions: directions * nadir / unit, "convex_dtlz2": _on_convex_front}
    return Case(source, nadir, unit, meet.get(name, _on_sphere))
