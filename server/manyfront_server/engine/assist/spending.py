"""How many of an ask's designs go to each cheaper fidelity: by gain for cost, within allowances."""

import math

import numpy as np

from manyfront_server.engine.assist.ladder import Ladder, Rung
from manyfront_server.engine.limits import TINY
from manyfront_server.engine.models.surrogate import Surrogate
from manyfront_server.engine.plan import Plan
from manyfront_server.engine.types import Floats

_SLACK = 1e-9  # costs are sums of decimal fractions
# The cheaper fidelities may spend a head start: this cost, this share of the budget or the cost of
# this many runs, whichever is least. Each run at the last fidelity then adds up to _GROWTH.
_HEAD_COST, _HEAD_SHARE, _HEAD_RUNS = 8.0, 1 / 3, 256
_GROWTH = 0.3
# The last fidelity needs this many results to judge the others. They are asked for early, between
# these shares of the head start, if the budget has _CHECKS_PAY for each.
_CHECKS, _CHECKS_PAY = 4, 4
_FIRST_CHECK, _LAST_CHECK = 0.2, 0.4
_LAST_RUNS = 3  # before these, cheap runs may use up what would pay for no further one
_HARMLESS = 0.005  # an objective's error below this share of the front's range changes no choice


def affordable(count: int, cost_left: float) -> int:
    """Returns how many of `count` runs at the last fidelity that cost pays for."""
    return int(max(0, min(count, cost_left + _SLACK)))


def sample_size(plan: Plan, rung: Rung) -> int:
    """Returns how many space-filling designs a cheaper fidelity starts with."""
    return min(plan.settings.first_sample, math.ceil(_CHECKS / math.sqrt(rung.evidence.cost)))


def worth(ladder: Ladder, front: Floats | None) -> Floats:
    """Returns each cheaper fidelity's gain for its cost, where the last fidelity's is 1.

    The gain is the share of the doubt about the (rows, variables) designs of the predicted `front`
    that runs at that fidelity can remove, in the output where it is largest.
    """
    cheaper = ladder.rungs[:-1]
    gains = np.zeros(len(cheaper))
    if front is None or not ladder.helpful:
        gains[:] = [not rung.fit.dropped for rung in cheaper]
    else:
        doubts = {}
        for column, (mean, variance) in _moments(ladder.best, front).items():
            # A constraint's error does no harm far from its limit.
            harmless = _HARMLESS * np.ptp(mean) if column < ladder.plan.objectives else mean
            doubts[column] = variance, variance + harmless**2 + TINY
        for fidelity, rung in enumerate(cheaper):
            if rung.surrogate is None or rung.fit.dropped:
                continue
            reachable = ~rung.fails_at(front)
            for column, (_, own) in _moments(rung.surrogate, front).items():
                if column in doubts and (rung.error_ratio is None or column in rung.fit.helps):
                    variance, doubt = doubts[column]
                    share = (reachable * np.minimum(own, variance) / doubt).mean()
                    gains[fidelity] = max(gains[fidelity], share)
    return gains / [rung.evidence.cost for rung in cheaper]


def _moments(surrogate: Surrogate, designs: Floats) -> dict[int, tuple[Floats, Floats]]:
    """Returns each modelled column's predictions at the designs, and their variances."""
    z_scores = np.array([0.0, -1.0, 1.0])
    each = np.tile(z_scores[:, None], len(surrogate.objective_models))
    outputs = surrogate.objectives(designs, each), surrogate.constraints(designs, z_scores)
    mean, low, high = np.concatenate(outputs, axis=2)
    return {
        fit.column: (mean[:, place], ((high - low)[:, place] / 2) ** 2)
        for place, fit in enumerate(surrogate.fits)
    }


def cheap_runs(ladder: Ladder, worth: Floats, count: int, cost_left: float) -> list[int]:
    """Returns how many of `count` designs each cheaper fidelity gets. The rest get the last."""
    *cheaper, top = ladder.rungs
    costs = np.array([rung.evidence.cost for rung in cheaper])
    live = np.array([not rung.fit.dropped for rung in cheaper])
    samples = np.array([sample_size(ladder.plan, rung) for rung in cheaper])
    runs, fine = np.array([rung.runs for rung in cheaper]), top.runs
    budget = cost_left + costs @ runs + fine
    head = np.minimum(min(_HEAD_COST, _HEAD_SHARE * budget), _HEAD_RUNS * costs)
    growth = _GROWTH * (1 - np.array([rung.error_ratio or 1 for rung in cheaper]))
    checks = _CHECKS if ladder.helpful and budget >= _CHECKS_PAY * _CHECKS else 0
    sharing = max(1, np.count_nonzero(live & ((worth > 1) | (runs < samples))))
    added = np.zeros(len(cheaper), dtype=np.int64)
    for _ in range(count):
        spent = costs * (runs + added)
        allowed = spent + costs <= (head + growth * fine) / sharing + _SLACK
        if cost_left < _LAST_RUNS + 1:
            allowed |= costs <= (cost_left + _SLACK) % 1
        allowed &= live & (cost_left - costs + _SLACK >= 1)
        progress = (spent.sum() / head[live].max(initial=TINY) if checks else 0) - _FIRST_CHECK
        checking = fine < checks * min(1, progress / (_LAST_CHECK - _FIRST_CHECK))
        if (sampling := allowed & (runs + added < samples)).any():
            fidelity = int(sampling.argmax())
        elif (allowed * worth).max() > 1 and not checking:
            fidelity = int((allowed * worth).argmax())
        else:
            fine, cost_left = fine + 1, cost_left - 1
            continue
        added[fidelity] += 1
        cost_left -= costs[fidelity]
    return list(map(int, added))
