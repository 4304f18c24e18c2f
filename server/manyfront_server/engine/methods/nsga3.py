"""NSGA-III (Deb and Jain 2014): whole fronts survive, and the last is thinned by niche."""

from collections.abc import Callable

import numpy as np

from manyfront_server.engine import mating, niching, normalisation, simplex, sizing
from manyfront_server.engine.plan import Contest, Memory, Method, Plan, Survivors
from manyfront_server.engine.ranking import last_front, pareto_ranks
from manyfront_server.engine.settings import Outline, Settings
from manyfront_server.engine.types import Floats, State


def choose(settings: Settings, outline: Outline) -> Settings:
    return sizing.with_directions(settings, outline).with_defaults(adaptive=False)


def survive_toward(plan: Plan, contest: Contest, aim: Callable[[Memory], Floats]) -> Survivors:
    """Algorithm 1, with the directions that `aim` gives once the scale is known."""
    ranks = pareto_ranks(contest.objectives)
    last = last_front(ranks, contest.places)
    rows = np.flatnonzero(ranks <= last)
    objectives, ranks = contest.objectives[rows], ranks[rows]
    memory = normalisation.by_intercepts(objectives, contest.memory, ranks == 0)
    niches = niching.associate(normalisation.normalise(objectives, memory), aim(memory))
    theta = plan.settings.theta
    merit = niches.across if theta is None else niches.penalised(theta)
    kept = niching.fill(
        niches.index, merit, ranks < last, contest.places, contest.random, ordered=theta is not None
    )
    kept = kept[np.lexsort((merit[kept], ranks[kept]))]
    return Survivors(rows[kept], {**memory, "niche": niches.index[kept].astype(np.int16)})


def survive(plan: Plan, contest: Contest) -> Survivors:
    return survive_toward(plan, contest, lambda memory: _directions(plan, memory))


def _directions(plan: Plan, memory: Memory) -> Floats:
    return simplex.configured(plan.settings, plan.objectives)


def present_directions(plan: Plan, state: State) -> Floats:
    return _directions(plan, state.memory)


METHOD = Method(
    uses=sizing.DIRECTION_SETTINGS | {"theta", "adaptive"},
    choose=choose,
    survive=survive,
    mate=mating.at_random,
    directions=present_directions,
)
