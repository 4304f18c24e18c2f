"""θ-NSGA-III (Yuan, Xu and Wang 2014): θ-dominance within clusters replaces Pareto dominance."""

from functools import lru_cache

import numpy as np

from manyfront_server.engine import mating, niching, normalisation, simplex, sizing
from manyfront_server.engine.plan import DIRECTION_STREAMS, Contest, Method, Plan, Survivors, stream
from manyfront_server.engine.ranking import pareto_ranks, places_within
from manyfront_server.engine.settings import Outline, Settings, chosen
from manyfront_server.engine.types import Floats


def choose(settings: Settings, outline: Outline) -> Settings:
    if settings.divisions is None and settings.directions is None:
        # Table 2: as many random directions as members.
        count = settings.direction_count or settings.population or sizing.affordable(outline)
        settings = settings.with_defaults(direction_count=count, population=max(2, count))
    return sizing.with_directions(settings, outline).with_defaults(
        theta=5.0, normalization="maximum", crossover_rate=0.9
    )


@lru_cache(maxsize=16)
def _random_directions(objectives: int, count: int, seed: int) -> Floats:
    drawn = simplex.uniform(objectives, count, stream(seed, 0, DIRECTION_STREAMS))
    return simplex.frozen(simplex.distinct(drawn))


def _directions(plan: Plan) -> Floats:
    count = plan.settings.direction_count
    if count is None:
        return simplex.configured(plan.settings, plan.objectives)
    return _random_directions(plan.objectives, count, plan.seed)


def survive(plan: Plan, contest: Contest) -> Survivors:
    """Algorithm 1, lines 7 to 19."""
    objectives = contest.objectives
    if plan.settings.normalization == "maximum":
        memory = normalisation.by_maximum(objectives, contest.memory)  # algorithm 3
    else:
        front = pareto_ranks(objectives) == 0
        memory = normalisation.by_intercepts(objectives, contest.memory, front)
    normalised = normalisation.normalise(objectives, memory)
    clusters = niching.associate(normalised, _directions(plan))  # algorithm 4
    # Definition 6 orders each cluster totally, so a row's θ-front is its place in its cluster.
    fronts = places_within(clusters.index, clusters.penalised(chosen(plan.settings.theta)))
    order = np.lexsort((contest.random.random(len(fronts)), fronts))
    return Survivors(order[: contest.places], memory)


METHOD = Method(
    uses=sizing.DIRECTION_SETTINGS | {"theta", "normalization"},
    choose=choose,
    survive=survive,
    mate=mating.at_random,
    directions=lambda plan, state: _directions(plan),
)
