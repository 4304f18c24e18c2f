"""One assisted ask: designs that exploit the models, designs that explore, and plain offspring."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.linalg import LinAlgError

from manyfront_server.engine.assist import infill, moves
from manyfront_server.engine.assist.search import search
from manyfront_server.engine.breeding import Fresh, propose_plainly
from manyfront_server.engine.models.surrogate import Surrogate, UnfitError, fit
from manyfront_server.engine.operators.variation import repair
from manyfront_server.engine.plan import Plan
from manyfront_server.engine.types import AssistReport, Evidence, Floats, Proposal, State

_STREAMS = 10  # the family of random streams
_MOST_CHOSEN = 256  # of a larger ask, the rest is plain offspring
_MOST_FAILED = 256  # the latest failed designs, which novel ones keep away from
_MEMBER_SEEDS, _RANDOM_SEEDS = 256, 32  # where a search starts, beside the fitted designs
_GENERATIONS, _FULL_ASK = 12, 8  # of the search for an ask of that size; a smaller one gets fewer
_EXPLORING_POOL = 300  # the designs that exploring ones are chosen from
# The distances that exploiting and exploring designs keep from others; see `infill.by_novelty`.
_CLOSE = (0.1, 0.03, 0.01, 0.003)
_FAR = (0.2, 0.1, 0.05)


def propose(plan: Plan, state: State, count: int, fresh: Fresh, evidence: Evidence) -> Proposal:
    """Returns up to `count` designs. Without models all are plain, and the report says why."""
    try:
        surrogate, memory = fit(plan, state, evidence)
    except (UnfitError, LinAlgError) as error:
        plain = propose_plainly(plan, state, count, fresh)
        return replace(plain, report=AssistReport(fallback=str(error)))
    return choose(plan, replace(state, memory=memory), count, fresh, evidence, surrogate)


def choose(
    plan: Plan,
    state: State,
    count: int,
    fresh: Fresh,
    evidence: Evidence,
    surrogate: Surrogate,
    effort: float = 1.0,
) -> Proposal:
    """Returns up to `count` designs, chosen with fitted models. `effort` scales the search."""
    memory = state.memory
    random = plan.stream(state.draws, _STREAMS)
    members = state.population.designs[:_MEMBER_SEEDS]
    seeds = [surrogate.designs, members, random.random((_RANDOM_SEEDS, plan.variables))]
    if memory.search_parents is not None:
        seeds.append(memory.search_parents)
    generations = int(effort * _GENERATIONS * np.sqrt(min(count, _FULL_ASK) / _FULL_ASK))
    found = search(plan, state, surrogate, repair(plan, np.vstack(seeds)), generations, random)

    # Shares are rounded at random, so that they hold for asks of one design too.
    wanted = min(count - int(_plain_share(surrogate) * count + random.random()), _MOST_CHOSEN)
    exploiting = wanted - int(_exploring_share(surrogate) * wanted + random.random())
    chosen = first_fresh(
        infill.by_expected_improvement(surrogate, found, evidence.pending, random),
        exploiting,
        fresh,
    )

    def fill(total: int, pool: Floats, radii: tuple[float, ...]) -> None:
        taken = np.vstack([evidence.failed[-_MOST_FAILED:], evidence.pending, *chosen])
        novel = infill.by_novelty(surrogate, found, pool, taken, radii, random)
        chosen.extend(first_fresh(novel, total - len(chosen), fresh))

    # Gains run out once the predicted front is covered, as it is by one design for one objective.
    fill(exploiting, found.latest, _CLOSE)
    fill(wanted, moves.random_resets(plan, found.parents, _EXPLORING_POOL, random), _FAR)

    state = replace(state, memory=replace(memory, search_parents=found.parents))
    plain = propose_plainly(plan, state, count - len(chosen), fresh)
    return Proposal(np.vstack([*chosen, plain.designs]), plain.state, AssistReport(surrogate.fits))


def _plain_share(surrogate: Surrogate) -> float:
    """Returns the share of plain offspring, which grows as the models get less accurate."""
    trust = np.clip([model.accuracy for model in surrogate.objective_models], 0, 1).mean()
    return float(0.01 + 0.4 * (1 - trust) ** 2)


def _exploring_share(surrogate: Surrogate) -> float:
    """Returns the share of designs that explore, which grows with the models' error.

    A model that is wrong about a variable stays wrong unless some design moves it.
    """
    return 0.01 + min(0.09, 1.5 * max(model.error for model in surrogate.objective_models))


def first_fresh(designs: Iterator[Floats], count: int, fresh: Fresh) -> list[Floats]:
    """Claims the first `count` fresh designs, or fewer: `designs` may go on with none fresh."""
    offered = islice(designs, 2 * count + 16)
    return list(islice((design for design in offered if fresh(design[None])[0]), count))
