"""NSGA-II (Deb, Pratap, Agarwal and Meyarivan 2002): fronts, then crowding distance."""

import numpy as np

from manyfront_server.engine import mating, normalisation, sizing
from manyfront_server.engine.plan import Contest, Method, Plan, Survivors
from manyfront_server.engine.ranking import pareto_ranks
from manyfront_server.engine.settings import Outline, Settings
from manyfront_server.engine.types import Floats, Ints


def choose(settings: Settings, outline: Outline) -> Settings:
    return settings.with_defaults(
        population=sizing.affordable(outline), crossover_rate=0.9, crossover_index=20.0
    )


def crowding(normalised: Floats, ranks: Ints) -> Floats:
    """Each row's summed gap between its neighbours in its front; infinite at a front's ends."""
    distance = np.zeros(len(ranks))
    for values in normalised.T:
        order = np.lexsort((values, ranks))
        inside = ranks[order[2:]] == ranks[order[:-2]]
        gaps = np.full(len(ranks), np.inf)
        gaps[1:-1][inside] = (values[order[2:]] - values[order[:-2]])[inside]
        distance[order] += gaps
    return distance


def survive(plan: Plan, contest: Contest) -> Survivors:
    ranks = pareto_ranks(contest.objectives)
    # All fronts are measured on the first one's scale, which penalty values cannot stretch.
    memory = normalisation.by_maximum(contest.objectives, contest.memory, ranks == 0)
    distance = crowding(normalisation.normalise(contest.objectives, memory), ranks)
    order = np.lexsort((contest.random.random(len(ranks)), -distance, ranks))
    return Survivors(order[: contest.places], memory)


METHOD = Method(uses=frozenset(), choose=choose, survive=survive, mate=mating.by_tournament)
