"""Evolution on the models, to find the front that they predict."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from manyfront_server.engine.assist import coverage
from manyfront_server.engine.assist.surrogate import Surrogate
from manyfront_server.engine.breeding import offspring
from manyfront_server.engine.plan import Plan
from manyfront_server.engine.selection import select, start
from manyfront_server.engine.steps import preferred
from manyfront_server.engine.types import Floats, Ints, Results, State
from manyfront_server.engine.variation import buildable

_HOPES = (0.0, 0.5)  # deviations by which objectives are taken to be better; each search draws one
_CAUTION = 0.7  # deviations by which constraints are taken to be worse
_ELITE = 150
_OWN_CHILDREN = 30
_BOLD_CHILDREN = 160
_LATEST = 800
_STEP_SHARES = (0.35, 0.2, 0.3, 0.15)
_NEAR = 0.1  # how far from a preferred design a candidate may lie, in spans of the front


@dataclass(frozen=True)
class Forecast:
    """Designs with their hoped-for outputs.

    Attributes:
        latest: (rows, variables) the designs of the last generations.
        front: the feasible and non-dominated of them that the method cares about.
        parents: (rows, variables) for the next search to start from.
    """

    latest: Floats
    front: Results
    parents: Floats


def search(
    plan: Plan,
    state: State,
    surrogate: Surrogate,
    seeds: Floats,
    generations: int,
    random: Generator,
) -> Forecast:
    """Runs the study's method on the models, from `seeds`.

    Its population is sized for real simulations, too small to outline a front finely, so a larger
    elite of what it has found breeds beside it, with bolder steps than real simulations allow.
    """
    plan = replace(plan, constraints=len(surrogate.limits), seed=int(random.integers(2**63)))
    hope = np.full((1, plan.objectives), -random.choice(_HOPES))
    caution = np.array([_CAUTION])

    def predict(designs: Floats) -> Results:
        return Results(
            np.zeros(len(designs), dtype=np.int64),
            designs,
            surrogate.objectives(designs, hope)[0],
            surrogate.constraints(designs, caution)[0],
        )

    tried = children = predict(seeds)
    imagined = replace(state, population=start(plan).population)
    elite = imagined.population
    for generation in range(generations + 1):
        # The count of results stands still, since some methods change phase by it.
        imagined = select(
            plan, replace(imagined, seen=max(0, state.seen - len(children))), children
        )
        elite = _wanted(plan, imagined, elite.join(children))
        elite = elite.take(coverage.covering(elite.objectives, _ELITE))
        parents = elite.designs
        if len(parents) < _ELITE // 6:
            parents = np.vstack([parents, imagined.population.designs[:_ELITE]])
        if generation < generations:
            own = offspring(plan, imagined, _OWN_CHILDREN, random)
            bold = _bold_children(
                plan, parents, _ends(elite), surrogate.designs, _BOLD_CHILDREN, random
            )
            children = predict(np.vstack([own, bold]))
            tried = tried.join(children)
    if plan.objectives > 3:  # nearly all are non-dominated, and filtering them is slow
        front = _wanted(plan, imagined, elite.join(tried.take(slice(-_LATEST, None))))
    else:
        front = _wanted(plan, imagined, tried)
    return Forecast(tried.designs[-_LATEST:], front, parents)


def _ends(elite: Results) -> Ints:
    return elite.objectives.argmin(axis=0) if len(elite) else np.zeros(1, dtype=np.int64)


def _wanted(plan: Plan, imagined: State, pool: Results) -> Results:
    """The pool's front or, if the user asked for only a part, what lies near that part."""
    pool = pool.take(np.flatnonzero((pool.constraints <= 0).all(axis=1)))
    settings = plan.settings
    if len(pool) and (settings.aspirations or settings.directions or settings.name == "nadir"):
        chosen = imagined.population.take(preferred(plan, imagined))
        pool = chosen.join(pool)
        points = coverage.scaled(pool.objectives, imagined.population.join(chosen).objectives)
        squares = coverage.squared_distances(points[: len(chosen)], points)
        between = squares[:, : len(chosen)] + np.diag(np.full(len(chosen), _NEAR**2))
        pool = pool.take((squares <= between.min(axis=1, keepdims=True) / 2 + 1e-12).any(axis=0))
    return pool.take(coverage.nondominated(pool.objectives))


def _bold_children(
    plan: Plan, parents: Floats, ends: Ints, known: Floats, count: int, random: Generator
) -> Floats:
    """Differential and Gaussian steps of every size, which land on a bound when they cross it."""
    variables = plan.variables
    rows = random.integers(len(parents), size=count)
    rows[: count // 6] = random.choice(ends, count // 6)
    children = parents[rows]
    # Steps along the line to a neighbour follow the front, and any constraint that it lies on.
    order = coverage.squared_distances(children, parents).argsort(axis=1)
    places = (len(parents) ** random.random(count)).astype(np.int64) % len(parents)
    toward = parents[order[np.arange(count), places]] - children
    donors = known[random.integers(len(known), size=count)] - children
    # From one variable a child to all of them.
    rates = float(variables) ** -random.random((count, 1))
    genes = random.random(children.shape) < rates
    genes[np.arange(count), random.integers(variables, size=count)] = True
    sizes = 10 ** random.uniform(-2.5, 0, (count, 1))
    noise = random.standard_normal(children.shape)
    room = np.where(children < 0.5, children, children - 1)
    steps = [
        toward * random.uniform(-0.7, 1.0, (count, 1)),
        np.where(random.random((count, 1)) < 0.5, toward, donors) * genes,
        sizes * noise * genes,
        # Near a bound an output can change by decades, so step by factors of the distance to it.
        room * np.expm1(1.5 * noise) * genes + (room == 0) * genes * sizes**2 * noise,
    ]
    kinds = random.choice(len(steps), size=count, p=_STEP_SHARES)
    moves = np.array(steps)[kinds, np.arange(count)]
    if plan.space.unordered.any():
        other = np.where(kinds[:, None] == 1, toward, random.random(children.shape) - children)
        moves = np.where(plan.space.unordered, other * (genes & (kinds[:, None] > 0)), moves)
    return buildable(plan, children + moves)


def leaps(plan: Plan, parents: Floats, count: int, random: Generator) -> Floats:
    """Parents with some of their variables drawn anew."""
    designs = parents[random.integers(len(parents), size=count)]
    anew = random.random(designs.shape) < float(plan.variables) ** -random.uniform(
        0.3, 1, (count, 1)
    )
    return buildable(plan, np.where(anew, random.random(designs.shape), designs))
