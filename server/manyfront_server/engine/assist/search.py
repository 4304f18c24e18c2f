"""Evolution on the models, to find the front that they predict."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from manyfront_server.engine.assist import coverage, moves
from manyfront_server.engine.breeding import offspring
from manyfront_server.engine.distances import squared_distances
from manyfront_server.engine.limits import ROUNDING
from manyfront_server.engine.methods import method_of
from manyfront_server.engine.models.surrogate import Surrogate
from manyfront_server.engine.plan import Plan
from manyfront_server.engine.selection import preferred, select, start
from manyfront_server.engine.survival.normalisation import to_front
from manyfront_server.engine.survival.ranking import nondominated
from manyfront_server.engine.types import Floats, Ints, Results, State

# The search sees confidence bounds, so many standard deviations from the predicted means: lower
# ones for objectives, of which each search draws one, and an upper one for constraints.
_OBJECTIVE_LCB_MULTIPLIERS = (0.0, 0.5)
# With fewer results for each variable than this, the models extrapolate wildly. A search may then
# draw an upper bound instead, which keeps it near the results as a trust region would.
_SPARSE, _WARY_MULTIPLIER = 10, -1.0
_CONSTRAINT_UCB_MULTIPLIER = 0.7
_ELITE = 150  # the size of the archive of non-dominated designs
_FEWEST_PARENTS = 25  # a smaller elite breeds together with the method's population
_OWN_CHILDREN = 30  # of that population, in each generation
_BOLD_CHILDREN = 160  # of the elite
_LATEST = 800  # the designs that count as the last generations
_NEAR = 0.1  # in spans of the front; see `_wanted_front`


@dataclass(frozen=True)
class SearchResult:
    """What a search on the models found. Outputs are the confidence bounds that it saw.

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
) -> SearchResult:
    """Runs the study's method on the models, from the (rows, variables) `seeds`.

    Its population is sized for real simulations, too small to outline a front finely, so a larger
    elite of what it has found breeds beside it, with bolder steps than real simulations allow.
    """
    plan = replace(plan, constraints=surrogate.constraint_count, seed=int(random.integers(2**63)))
    wary = [_WARY_MULTIPLIER] if len(surrogate.designs) < _SPARSE * plan.variables else []
    objective_z = np.full(
        (1, plan.objectives), -random.choice([*_OBJECTIVE_LCB_MULTIPLIERS, *wary])
    )
    constraint_z = np.array([_CONSTRAINT_UCB_MULTIPLIER])

    def predict(designs: Floats) -> Results:
        return Results(
            np.zeros(len(designs), dtype=np.int64),
            designs,
            surrogate.objectives(designs, objective_z)[0],
            surrogate.constraints(designs, constraint_z)[0],
        )

    tried = children = predict(seeds)
    on_models = replace(state, population=start(plan).population)
    elite = on_models.population
    for generation in range(generations + 1):
        # The count of results stands still, since some methods change phase by it.
        on_models = select(
            plan, replace(on_models, seen=max(0, state.seen - len(children))), children
        )
        elite = _wanted_front(plan, on_models, elite.join(children))
        elite = elite.take(coverage.covering(elite.objectives, _ELITE))
        parents = elite.designs
        if len(parents) < _FEWEST_PARENTS:
            parents = np.vstack([parents, on_models.population.designs[:_ELITE]])
        if generation < generations:
            own = offspring(plan, on_models, _OWN_CHILDREN, random)
            bold = moves.children(
                plan, parents, _ends(elite), surrogate.designs, _BOLD_CHILDREN, random
            )
            children = predict(np.vstack([own, bold]))
            tried = tried.join(children)
    if plan.objectives > 3:  # nearly all are non-dominated, and filtering them is slow
        front = _wanted_front(plan, on_models, elite.join(tried.take(slice(-_LATEST, None))))
    else:
        front = _wanted_front(plan, on_models, tried)
    return SearchResult(tried.designs[-_LATEST:], front, parents)


def _ends(elite: Results) -> Ints:
    """Returns the best row in each objective or, while nothing is feasible, the first parent."""
    return elite.objectives.argmin(axis=0) if len(elite) else np.zeros(1, dtype=np.int64)


def _wanted_front(plan: Plan, on_models: State, pool: Results) -> Results:
    """Returns the pool's front or, if the user asked for only a part, what lies near that part."""
    pool = pool.take(np.flatnonzero((pool.constraints <= 0).all(axis=1)))
    if len(pool) and (method_of(plan).preferred or plan.settings.directions):
        picks = on_models.population.take(preferred(plan, on_models))
        pool = picks.join(pool)
        points = to_front(pool.objectives, on_models.population.join(picks).objectives)
        squares = squared_distances(points[: len(picks)], points)
        # Near is within 1 / √2 of the way to the next preferred design, or of _NEAR if less.
        between = squares[:, : len(picks)] + np.diag(np.full(len(picks), _NEAR**2))
        pool = pool.take((squares <= between.min(axis=1, keepdims=True) / 2 + ROUNDING).any(axis=0))
    return pool.take(nondominated(pool.objectives, keep_equal=False))
