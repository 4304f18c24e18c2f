"""What the service asks of a state: the next designs, when to select, and what to show."""

from collections.abc import Callable

from manyfront_server.engine.breeding import Fresh, propose_plainly, still_to_sample
from manyfront_server.engine.methods import method_of
from manyfront_server.engine.operators.mating import feasible_count
from manyfront_server.engine.plan import Plan
from manyfront_server.engine.types import Bools, Evidence, Floats, Proposal, State, Summary

_SELECTIONS_PER_GENERATION = 8
_MOST_PREFETCHED = 16


def selection_interval(plan: Plan, state: State) -> int:
    """Returns the size of this generation or, if asynchronous, the results between selections."""
    if not plan.settings.generational:
        return max(1, plan.population // _SELECTIONS_PER_GENERATION)
    return plan.population if state.seen else plan.settings.first_sample


def prefetch_count(plan: Plan, state: State) -> int:
    """Returns how many designs to propose when one is asked for.

    Breeding a few costs hardly more than breeding one, and the rest keep until the next selection.
    A model's choice, though, depends on every result so far, and a point of the first sample must
    not be dropped.
    """
    if _assisted(plan, state) or still_to_sample(plan, state, 1):
        return 1
    return min(selection_interval(plan, state), _MOST_PREFETCHED)


def _assisted(plan: Plan, state: State) -> bool:
    until = plan.settings.assist_until
    return bool(plan.settings.assist) and (until is None or state.seen < until)


def wants_evidence(plan: Plan, state: State) -> bool:
    """Returns whether the next proposal would be assisted by models."""
    return _assisted(plan, state) and not still_to_sample(plan, state, 1)


def propose(
    plan: Plan, state: State, count: int, fresh: Fresh, evidence: Evidence | None = None
) -> Proposal:
    """Returns up to `count` new designs; fewer only when no more can be found.

    `fresh` says which rows have never been handed out, and claims them.
    """
    if evidence is None or not count or not wants_evidence(plan, state):
        return propose_plainly(plan, state, count, fresh)
    # The models need SciPy, which a plain study never loads.
    from manyfront_server.engine import assist

    return assist.propose(plan, state, count, fresh, evidence)


def propose_with_fidelities(
    plan: Plan,
    state: State,
    count: int,
    fresh: Callable[[Floats, int], Bools],
    evidence: Evidence,
    cost_left: float,
) -> Proposal:
    """Returns up to `count` designs, each with a fidelity, that cost `cost_left` at most.

    They are fewer only when less than 1 is then left, or no more can be found at the last fidelity.
    `fresh` says which rows have never been handed out at that fidelity, and claims them.
    """
    from manyfront_server.engine.assist import fidelities

    return fidelities.propose(plan, state, count, fresh, evidence, cost_left)


def propose_with_uncertainty(
    plan: Plan,
    state: State,
    count: int,
    fresh: Fresh,
    evidence: Evidence,
    allowed: Callable[[Floats], Bools],
    runs_left: float,
) -> Proposal:
    """Returns up to `count` runs: new designs, then runs around designs, then repeats.

    `fresh` claims the new designs. `allowed` says which points around a design obey the rules.
    `runs_left` is what the budget has left before this ask, and may be infinite.
    """
    from manyfront_server.engine import robust

    return robust.propose(plan, state, count, fresh, evidence, allowed, runs_left)


def summary(plan: Plan, state: State) -> Summary:
    """Returns the phase of the search and its ideal, nadir and extreme points."""
    memory = state.memory
    if still_to_sample(plan, state, 1):
        phase = "sampling"
    elif not feasible_count(state):
        phase = "seeking a feasible design"
    else:
        phase = method_of(plan).phase(plan, state)
    if wants_evidence(plan, state):
        phase += ", assisted by models"
    return Summary(phase, memory.ideal, memory.nadir, memory.extremes)


def directions(plan: Plan, state: State) -> Floats:
    """Returns the reference directions now, (directions, objectives). Some methods have none."""
    return method_of(plan).directions(plan, state)
