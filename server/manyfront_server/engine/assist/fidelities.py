"""One ask of a study with fidelities: which designs to simulate, and at which fidelity each.

Cheap runs search, guided by the last fidelity's models. Runs at the last fidelity confirm the best
designs that they find. `ladder` has the models, and `spending` says how many of each an ask gets.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from manyfront_server.engine.assist import infill, proposal, spending
from manyfront_server.engine.assist.ladder import Ladder, fit_ladder
from manyfront_server.engine.assist.search import search
from manyfront_server.engine.breeding import Fresh, propose_plainly, still_to_sample
from manyfront_server.engine.plan import Plan
from manyfront_server.engine.selection import select, start
from manyfront_server.engine.types import Bools, Evidence, Floats, Proposal, State

_STREAMS = 12  # the family of random streams
_GENERATIONS = 4  # of a search for designs to confirm
# Once the last fidelity has a first sample's worth of results, at least this share of its runs
# comes from an ordinary ask, and this share of those asks ignores the cheaper fidelities.
_LEAST_ORDINARY, _UNAIDED = 0.2, 0.3


def propose(
    plan: Plan,
    state: State,
    count: int,
    fresh: Callable[[Floats, int], Bools],
    evidence: Evidence,
    cost_left: float,
) -> Proposal:
    """Returns up to `count` designs with their fidelities. See `steps.propose_with_fidelities`."""
    last = len(evidence.cheaper)

    def at(fidelity: int) -> Fresh:
        return lambda designs: fresh(designs, fidelity)

    if not (most := spending.affordable(count, cost_left)):
        return Proposal(np.empty((0, plan.variables)), state)
    if state.seen >= (plan.settings.assist_until or np.inf):
        plain = propose_plainly(plan, state, most, at(last))
        return replace(plain, fidelities=(last,) * len(plain.designs))

    ladder, memory = fit_ladder(plan, state, evidence)
    state, random = replace(state, memory=memory), plan.stream(state.draws, _STREAMS)
    worth = spending.worth(ladder, memory.search_parents)
    designs: list[Floats] = []
    fidelities: list[int] = []
    for fidelity, wanted in enumerate(spending.cheap_runs(ladder, worth, count, cost_left)):
        if wanted:
            found, state = _search_cheaply(state, ladder, fidelity, wanted, at(fidelity))
            designs.append(found)
            fidelities += [fidelity] * len(found)
            cost_left -= len(found) * evidence.cheaper[fidelity].cost
    if wanted := spending.affordable(count - len(fidelities), cost_left):
        found, state = _at_last(state, ladder, wanted, at(last), random, trusting=worth.max() <= 1)
        designs.append(found)
        fidelities += [last] * len(found)
    state = replace(state, draws=state.draws + 1)
    return Proposal(np.vstack(designs), state, ladder.report, tuple(fidelities))


def _search_cheaply(
    state: State, ladder: Ladder, fidelity: int, count: int, fresh: Fresh
) -> tuple[Floats, State]:
    """Returns designs for a cheaper fidelity: its sample, or those of an ordinary assisted ask.

    That ask takes every design simulated at this fidelity for a result, with its predicted outputs.
    """
    plan, rung = ladder.plan, ladder.rungs[fidelity]
    supposed = replace(start(plan), draws=state.draws, sampled=rung.runs)
    if rung.surrogate is None or rung.runs < spending.sample_size(plan, rung):
        sample = propose_plainly(plan, supposed, count, fresh)
        return sample.designs, replace(state, draws=sample.state.draws)
    surrogate, estimates = ladder.seen_from(fidelity)
    plan = replace(plan, constraints=estimates.constraints.shape[1])
    supposed = select(plan, replace(supposed, population=start(plan).population), estimates)
    memory = replace(supposed.memory, search_parents=state.memory.search_parents)
    pending = np.vstack([higher.evidence.pending for higher in ladder.rungs[fidelity:]])
    evidence = replace(rung.evidence, pending=pending)
    ask = proposal.choose(plan, replace(supposed, memory=memory), count, fresh, evidence, surrogate)
    memory = replace(state.memory, search_parents=ask.state.memory.search_parents)
    return ask.designs, replace(state, memory=memory, draws=ask.state.draws)


def _at_last(
    state: State, ladder: Ladder, count: int, fresh: Fresh, random: Generator, *, trusting: bool
) -> tuple[Floats, State]:
    """Returns designs to confirm and, the less the cheap runs help, those of an ordinary ask.

    Unless it is `trusting` the cheaper fidelities' models, it confirms only designs that they ran.
    """
    plan, top = ladder.plan, ladder.rungs[-1]
    informed = len(top.evidence.results) >= plan.settings.first_sample
    designs: list[Floats] = []
    if ladder.helpful:
        ordinary = max(ladder.error_ratio**2, _LEAST_ORDINARY * informed)
        if confirming := count - int(ordinary * count + random.random()):
            surrogate, seeds, pending = ladder.for_confirming()
            if trusting and state.memory.search_parents is not None:
                seeds = np.vstack([seeds, state.memory.search_parents])
            found = search(plan, state, surrogate, seeds, _GENERATIONS * trusting, random)
            if trusting:
                state = replace(state, memory=replace(state.memory, search_parents=found.parents))
            best = infill.by_expected_improvement(surrogate, found, pending, random)
            designs = proposal.first_fresh(best, confirming, fresh)
    if not (rest := count - len(designs)):
        return np.vstack(designs), state
    evidence = replace(top.evidence, pending=np.vstack([top.evidence.pending, *designs]))
    if top.surrogate is None or (not ladder.helpful and still_to_sample(plan, state, 1)):
        ask = propose_plainly(plan, state, rest, fresh)
    elif informed and ladder.helpful and random.random() < _UNAIDED:
        ask = proposal.propose(plan, state, rest, fresh, replace(evidence, cheaper=()))
    else:
        ask = proposal.choose(plan, state, rest, fresh, evidence, top.surrogate)
    return np.vstack([*designs, ask.designs]), ask.state
