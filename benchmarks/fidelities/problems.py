"""The test problems, each with a cheap fidelity of some kind at a twentieth of the cost."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np
from scipy.special import expit

from benchmarks.driver import Problem, between, continuous
from benchmarks.fidelities import irshad, meshes
from benchmarks.savings import measure, synthetic, workers
from benchmarks.savings import problems as savings
from benchmarks.savings.peers import stored
from manyfront_server.engine import Floats

COST = 0.05
# Each problem with its kinds of cheap fidelity. The method is never tuned on those set aside.
TUNING = {
    "zdt1-rotated": ("good", "shifted", "useless"),
    "linked": ("good", "partial", "misleading"),
    "dtlz2-rotated": ("good", "misleading"),
    "welded_beam": ("good",),
}
SET_ASIDE = {
    "ridge-valley": ("good", "shifted", "partial", "useless", "misleading"),
    "peaks": ("good", "shifted", "partial", "useless", "misleading"),
    "sites": ("good", "useless"),
    "sites-6": ("good",),
    "bracket": ("mesh",),
    "diffuser": ("mesh",),
}

# The solver, the variables' bounds, the number of constraints, and the coarse and the fine mesh.
# The coarse one has a twentieth of the cells.
MESHES = {
    "bracket": (meshes.bracket, meshes.BRACKET, 1, (15, 2), (60, 10)),
    "diffuser": (meshes.diffuser, meshes.DIFFUSER, 0, (10, 3), (50, 12)),
}
_FRONTS = Path(__file__).parent / "data" / "fronts"
_FRONT_RUN = 300  # evaluations, whose best are a mesh problem's reference front
_SHIFT = 0.05  # of each variable's range

Evaluate = Callable[[Floats], tuple[Floats, Floats]]


@cache
def fine(name: str) -> Problem:
    """Returns the problem at its last fidelity."""
    if name in MESHES:
        _, bounds, constraints, _, cells = MESHES[name]
        return Problem(partial(_solve, name, cells), between(*bounds), 2, constraints)
    if name in irshad.PROBLEMS:
        function, variables = irshad.PROBLEMS[name]
        return Problem(_below_the_origin(function, 1), continuous(variables), 2, 2)
    if name == "sites-6":
        return Problem(_unconstrained(synthetic.sites(12, 6)[0]), continuous(12), 6)
    return savings.load(name).problem


@cache
def front(name: str) -> Floats:
    """Returns the reference front: the true one, or for a mesh the best of a long run."""
    if name == "sites-6":
        function, best = synthetic.sites(12, 6)
        return measure.thin(function(best()[:4000]))
    if name not in MESHES:
        return stored.front(name)
    if not (path := _FRONTS / f"{name}.csv").exists():
        optimizer = workers.Manyfront(fine(name), 0, _FRONT_RUN)
        results = workers.run(optimizer, fine(name), 0, _FRONT_RUN, together=4)
        np.savetxt(path, measure.thin(results), fmt="%.6g", delimiter=",")
    return np.loadtxt(path, delimiter=",")


def cheap(name: str, kind: str) -> Evaluate:
    """Returns a problem's cheap fidelity of that kind."""
    if kind == "mesh":
        return partial(_solve, name, MESHES[name][3])
    if name in irshad.PROBLEMS:
        return _below_the_origin(irshad.PROBLEMS[name][0], 0)
    return degraded(fine(name), kind, np.ptp(front(name), axis=0))


def degraded(problem: Problem, kind: str, spans: Floats) -> Evaluate:
    """Returns a made-up cheap fidelity of a problem whose front has these (objectives,) ranges.

    - good: each output is 5% to 15% too small, and off by up to 5% of its range besides. Both
      errors are smooth waves. For a constraint, the range is its median size.
    - shifted: the good one, of a design that is 5% away in every variable.
    - partial: the good one in half of the cube, and the useless one in the other.
    - useless: waves of the outputs' usual size that have nothing to do with them.
    - misleading: the good one, of a design with its variables mirrored and in another order.
    """
    random, width = np.random.RandomState(7), len(problem.space.levels)
    sample = np.hstack(problem.evaluate(random.uniform(size=(200, width))))
    usual = np.median(np.abs(sample), axis=0)
    spans = np.concatenate([spans, usual[problem.objectives :]])
    slopes = random.normal(0, 4 / np.sqrt(width), (3, width, len(spans)))
    phases = random.uniform(0, 2 * np.pi, (3, len(spans)))
    signs = random.choice([-1, 1], width)

    def wave(designs: Floats, number: int) -> Floats:
        return np.sin(designs @ slopes[number] + phases[number])

    def good(designs: Floats) -> Floats:
        outputs = np.hstack(problem.evaluate(designs))
        return outputs * (0.9 + 0.05 * wave(designs, 0)) + 0.05 * spans * wave(designs, 1)

    def useless(designs: Floats) -> Floats:
        return np.median(sample, axis=0) + 0.5 * usual * wave(2 * designs, 2)

    def partly(designs: Floats) -> Floats:
        share = expit(30 * (designs - 0.5) @ signs / np.sqrt(width))[:, None]
        return share * good(designs) + (1 - share) * useless(designs)

    outputs = {
        "good": good,
        "shifted": lambda designs: good(np.clip(designs + _SHIFT * signs, 0, 1)),
        "partial": partly,
        "useless": useless,
        "misleading": lambda designs: good(np.roll(1 - designs, 1, axis=1)),
    }[kind]
    return lambda designs: tuple(np.hsplit(outputs(designs), [problem.objectives]))


def _unconstrained(function: Callable[[Floats], Floats]) -> Evaluate:
    return lambda designs: (function(designs), np.empty((len(designs), 0)))


def _below_the_origin(function: Callable[[Floats, float], Floats], fidelity: float) -> Evaluate:
    """Gives each objective a limit of 0, which is how a study says what MOMF's reference does."""
    return lambda designs: (function(designs, fidelity),) * 2


def _solve(name: str, cells: tuple[int, int], designs: Floats) -> tuple[Floats, Floats]:
    solver, (low, high), *_ = MESHES[name]
    outputs = np.array([solver(design, *cells) for design in low + designs * (high - low)])
    return outputs[:, :2], outputs[:, 2:]
