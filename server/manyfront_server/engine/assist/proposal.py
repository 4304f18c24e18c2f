"""One assisted ask."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.linalg import LinAlgError

from manyfront_server.engine.assist import choice, surrogate
from manyfront_server.engine.assist.search import search
from manyfront_server.engine.breeding import Fresh, propose_plainly
from manyfront_server.engine.plan import Plan
from manyfront_server.engine.types import AssistReport, Evidence, Floats, Proposal, State
from manyfront_server.engine.variation import buildable

_STREAMS = 10
_PARENTS = "assist.parents"
_MOST_CHOSEN = 256
_SPARE = 16
_GENERATIONS = 12
_PLAIN = 0.02
_DISTRUST = 0.6


def propose(plan: Plan, state: State, count: int, fresh: Fresh, evidence: Evidence) -> Proposal:
    """Up to `count` designs: those that the models favour, and plain offspring for the rest."""
    # Once glibc has freed a block this large, it keeps the pages of smaller ones for reuse. Without
    # that, half of the time goes to page faults on temporary matrices.
    np.empty(2**21)
    try:
        models, memory = surrogate.fit(plan, state, evidence)
    except (surrogate.UnfitError, LinAlgError) as error:
        plain = propose_plainly(plan, state, count, fresh)
        return replace(plain, report=AssistReport(fallback=str(error)))

    random = plan.stream(state.draws, _STREAMS)
    trust = np.mean([np.clip(model.accuracy, 0, 1) for model in models.goals])
    share = _PLAIN + _DISTRUST * (1 - trust) ** 2
    wanted = min(count - int(min(share, 1) * count + random.random()), _MOST_CHOSEN)

    seeds = [models.designs, state.population.designs[:256], random.random((32, plan.variables))]
    if _PARENTS in memory:
        seeds.append(memory[_PARENTS])
    generations = int(_GENERATIONS * (min(count, 8) / 8) ** 0.5)
    forecast = search(plan, state, models, buildable(plan, np.vstack(seeds)), generations, random)
    chosen = _claim(choice.by_gain(models, forecast, evidence.pending, random), wanted, fresh)
    taken = np.vstack([evidence.failed, evidence.pending, *chosen])
    chosen += _claim(
        choice.by_novelty(models, forecast, taken, random), wanted - len(chosen), fresh
    )

    state = replace(state, memory={**memory, _PARENTS: forecast.parents})
    plain = propose_plainly(plan, state, count - len(chosen), fresh)
    return Proposal(np.vstack([*chosen, plain.designs]), plain.state, AssistReport(models.fits))


def _claim(designs: Iterator[Floats], count: int, fresh: Fresh) -> list[Floats]:
    """The first `count` that are fresh, or fewer."""
    offered = islice(designs, 2 * count + _SPARE)
    return list(islice((design for design in offered if fresh(design[None])[0]), count))
