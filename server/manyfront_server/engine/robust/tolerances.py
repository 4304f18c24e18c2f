"""What the scatter does to one design: the spread of its outputs, its yield, and their causes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from manyfront_server.engine.models.surrogate import Model
from manyfront_server.engine.plan import Plan
from manyfront_server.engine.robust.propagation import (
    Propagation,
    normal_draws,
    rounding,
    with_floors,
)
from manyfront_server.engine.robust.yields import Counter
from manyfront_server.engine.types import Floats
from manyfront_server.engine.uncertainty import MOST_YIELD, Scatter

_ENDS = (0.05, 0.95)  # of every interval
_DRAWS = 1024
_SHARE_DRAWS = 256  # for each variable that scatters


@dataclass(frozen=True)
class Tolerance:
    """One design's outputs over the scatter, objectives first, in the engine's signs.

    Attributes:
        mean, spread: (outputs,) their mean and standard deviation.
        low, high: (outputs,) 90% of the parts lie between these.
        error: (outputs,) the models' standard error there.
        passing: (constraints,) the chance that each holds, taken alone.
        shares: (outputs, variables) of each output's variance, by total Sobol indices scaled to a
            sum of 1. They are all 0 for an output that does not vary.
        yield_: the chance that all constraints hold.
        yield_low, yield_high: its 90% interval, from the models' errors and the number of draws.
    """

    mean: Floats
    spread: Floats
    low: Floats
    high: Floats
    error: Floats
    passing: Floats
    shares: Floats
    yield_: float
    yield_low: float
    yield_high: float


def tolerance(plan: Plan, models: Sequence[Model], design: Floats, scatter: Scatter) -> Tolerance:
    """Returns the tolerance of a (variables,) design, given a model of every column."""
    propagation, designs = Propagation(plan.space, scatter), design[None]
    limits = models[plan.objectives :]
    # With a wanted yield these are the draws that the front is judged by, so the two agree.
    judged = plan.uncertainty if plan.uncertainty and plan.uncertainty.scatter else None
    wanted = judged.wanted_yield if judged else MOST_YIELD
    counter = Counter(propagation, limits, wanted)
    expansion, z_score = propagation.expand(limits, designs), ndtri(_ENDS[1])
    share, low, high = (
        counter.full(expansion, designs, shift).share[0] for shift in (0, z_score, -z_score)
    )
    sampling = z_score * counter.sampling_error(np.array([share]))[0]

    draws = normal_draws(_DRAWS, propagation.width)
    values = with_floors(models, propagation.outputs(models, designs, draws))[0]
    passing = [
        Counter(propagation, [model], wanted)
        .full(propagation.expand([model], designs), designs)
        .share[0]
        for model in limits
    ]
    shares = np.zeros((len(models), plan.variables))
    shares[:, scatter.columns] = _shares(propagation, models, designs)
    lowest, highest = np.quantile(values, _ENDS, axis=1)
    return Tolerance(
        values.mean(axis=1),
        values.std(axis=1),
        lowest,
        highest,
        propagation.expand(models, designs).error[0],
        np.maximum(passing, share),
        shares,
        float(share),
        float(max(0, share - np.hypot(max(share - low, 0), sampling))),
        float(min(1, share + np.hypot(max(high - share, 0), sampling))),
    )


def _shares(propagation: Propagation, models: Sequence[Model], designs: Floats) -> Floats:
    """Returns (outputs, scattered) by Jansen's estimator: what drawing one variable anew does."""
    width = propagation.width
    base, other = np.hsplit(normal_draws(_SHARE_DRAWS, 2 * width), 2)
    mixed = np.where(np.eye(width + 1, width, dtype=bool)[:, None], other, base)
    values = with_floors(models, propagation.outputs(models, designs, np.vstack(list(mixed))))
    values = values.reshape(len(models), width + 1, _SHARE_DRAWS)
    changes = ((values[:, :-1] - values[:, -1:]) ** 2).mean(axis=2)
    total = changes.sum(axis=1, keepdims=True)
    varies = np.sqrt(total) > rounding(propagation.space, models)[:, None]
    return np.asarray(np.divide(changes, total, out=np.zeros_like(changes), where=varies))
