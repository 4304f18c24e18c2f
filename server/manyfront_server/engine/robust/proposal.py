"""One ask of a study with scatter or noise: new designs, runs around designs, and repeats."""

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

import numpy as np

from manyfront_server.engine.assist.proposal import choose
from manyfront_server.engine.breeding import Fresh, propose_plainly, still_to_sample
from manyfront_server.engine.models.surrogate import Surrogate, UnfitError
from manyfront_server.engine.plan import Plan
from manyfront_server.engine.robust import checks
from manyfront_server.engine.robust.averaged import averaged
from manyfront_server.engine.robust.estimates import fit, judge, judged_state
from manyfront_server.engine.types import AssistReport, Bools, Evidence, Floats, Proposal, State
from manyfront_server.engine.uncertainty import Scatter, Uncertainty

_STREAMS = 30  # the family of random streams
# With scatter, each design takes many predictions, so the search is a share of the usual one. That
# share falls further where the results times the models times the scattered variables are many.
_LEAST_EFFORT, _MOST_EFFORT, _USUAL_WORK = 0.25, 0.5, 8000
_AROUND = 0.15  # the share of runs that are made around designs
_MOST_AROUND = 0.5
_LAST = 0.1  # the share of the budget, at its end, that goes to repeats
_REPEATS = 0.04  # the share of repeats before that, from which the models learn the noise


def propose(
    plan: Plan,
    state: State,
    count: int,
    fresh: Fresh,
    evidence: Evidence,
    allowed: Callable[[Floats], Bools],
    runs_left: float,
) -> Proposal:
    """Returns up to `count` runs; see `steps.propose_with_uncertainty`."""
    if not count or still_to_sample(plan, state, 1):
        return _as_new(propose_plainly(plan, state, count, fresh))
    try:
        fitted, memory = fit(plan, state, evidence)
    except UnfitError as error:
        plain = propose_plainly(plan, state, count, fresh)
        return _as_new(replace(plain, report=AssistReport(fallback=str(error))))
    uncertainty, random = plan.uncertainty or Uncertainty(), plan.stream(state.draws, _STREAMS)
    surrogate, estimates = averaged(
        plan, fitted, judge(plan, fitted, evidence, quick=True), memory.search_parents
    )

    around: list[tuple[int, Floats]] = []
    if (scatter := uncertainty.scatter) and len(estimates.ids):
        wanted = int(_around_share(plan, scatter, evidence) * count + random.random())
        runs = checks.runs_around(plan, scatter, estimates, evidence.pending, allowed, random)
        around = list(islice(runs, wanted))
    repeated: list[int] = []
    doubtful = checks.repeats(plan, estimates, evidence.pending, random)
    if uncertainty.noisy and len(estimates.ids):
        share = _repeat_share(evidence, count, runs_left)
        repeated = list(islice(doubtful, int(share * (count - len(around)) + random.random())))

    judged = judged_state(plan, replace(state, memory=memory), estimates)
    new = Proposal(fitted.designs[:0], replace(judged, draws=state.draws + 1))
    if wanted := count - len(around) - len(repeated):
        new = choose(plan, judged, wanted, fresh, evidence, surrogate, _effort(scatter, fitted))
    if uncertainty.noisy and len(estimates.ids):  # a space that has run out can still be repeated
        repeated += islice(doubtful, wanted - len(new.designs))

    # The stored population stays that of the runs' own outputs, which selection compares with it.
    memory = replace(memory, search_parents=new.state.memory.search_parents)
    ids, first, last = estimates.ids.tolist(), [0] * len(new.designs), [0] * len(repeated)
    return Proposal(
        np.vstack([new.designs, *(point for _, point in around), estimates.designs[repeated]]),
        replace(state, memory=memory, draws=new.state.draws, sampled=new.state.sampled),
        AssistReport(fitted.fits),
        around=(*first, *(ids[row] for row, _ in around), *last),
        repeats=(*first, *[0] * len(around), *(ids[row] for row in repeated)),
    )


def _as_new(proposal: Proposal) -> Proposal:
    none = (0,) * len(proposal.designs)
    return replace(proposal, around=none, repeats=none)


def _effort(scatter: Scatter | None, fitted: Surrogate) -> float:
    if scatter is None:
        return 1.0
    work = len(fitted.designs) * len(fitted.fits) * len(scatter.columns)
    return max(_LEAST_EFFORT, _MOST_EFFORT * min(1, _USUAL_WORK / work))


def _around_share(plan: Plan, scatter: Scatter, evidence: Evidence) -> float:
    """Returns the share of runs around designs. Only they can teach what a fixed variable does."""
    fixed = np.count_nonzero(plan.space.levels[scatter.columns] == 1)
    if len(evidence.around) < 2 * fixed:
        return _MOST_AROUND
    return float(min(_AROUND + fixed / plan.variables / 2, _MOST_AROUND))


def _repeat_share(evidence: Evidence, count: int, runs_left: float) -> float:
    """Returns the share of repeats. With no budget, they are spread over the whole study."""
    if math.isinf(runs_left):
        return _LAST + _REPEATS
    budget = runs_left + len(evidence.results) + len(evidence.failed) + len(evidence.pending)
    return float(np.clip((_LAST * budget - runs_left + count) / count, _REPEATS, 1))
