"""Total Sobol indices of an emulator's outputs, with their uncertainty.

The indices are Jansen's (1999) estimates. They are worked out for the models' predictions and for
random functions that fit the results as well, whose disagreement is the uncertainty.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.stats import qmc

from manyfront_server.engine.explaining.calibration import COVERAGE, Calibrated, gaps
from manyfront_server.engine.explaining.emulator import Emulator
from manyfront_server.engine.limits import TINY
from manyfront_server.engine.models import gaussian_process
from manyfront_server.engine.models.composite import Composite
from manyfront_server.engine.models.surrogate import Model
from manyfront_server.engine.models.training import bounded, encode
from manyfront_server.engine.operators.variation import repair
from manyfront_server.engine.types import Bools, Floats, Ints

UNSURE = 0.1  # an index with more uncertainty than this is unsure

_STREAMS = 21  # the family of random streams
_MOST_POINTS, _FEWEST_SAMPLES = 20_000, 128
_DRAWS = 24  # random functions
_ANCHORS = 128  # the designs at which those are drawn
_BLOCK = 256  # rows predicted at a time, which keeps the matrices in the cache
_ONE_WAY = 0.8  # the balance of rises and falls from which an effect has a direction


@dataclass(frozen=True)
class Sensitivity:
    """How much each variable matters. All arrays are (outputs, variables).

    Attributes:
        total: the share of the output's variance over the box that the variable has a part in.
        uncertainty: how far the true index may be from that, with a chance of about 90%.
        unsure: true where the results cannot tell.
        direction: 1 where the output rises with the variable, and -1 where it falls. It is 0 for
            an effect that goes both ways, for none, and for a choice.
    """

    total: Floats
    uncertainty: Floats
    unsure: Bools
    direction: Ints


def total_indices(emulator: Emulator) -> Sensitivity:
    """Returns the indices, for variables that are each uniform over their range or values.

    A design that breaks a rule, or sets an inactive variable, counts as its repaired one.
    """
    plan = emulator.plan
    random, count = plan.stream(0, _STREAMS), plan.variables
    power = int(np.log2(max(_MOST_POINTS // (count + 1), _FEWEST_SAMPLES)))
    base, other = np.hsplit(qmc.Sobol(2 * count, rng=random).random_base2(power), 2)
    # The sample itself, and then a copy for each variable in which that one is drawn anew.
    moved = np.where(np.eye(count + 1, count, -1, dtype=bool)[:, None], other, base)
    designs = repair(plan, moved.reshape(-1, count))
    anchors = encode(plan.space, repair(plan, random.random((_ANCHORS, count))))
    inputs = encode(plan.space, designs)
    drawn: dict[int, Floats] = {}

    def values_of(model: Model) -> Floats:
        """Returns (1 + draws, points): the prediction, and then the random functions."""
        if isinstance(model, Composite):
            for place, part in model.parts.items():
                if place not in drawn:
                    drawn[place] = values_of(part)
            draws = range(1 + _DRAWS if model.parts else 1)
            parts = [{place: drawn[place][draw] for place in model.parts} for draw in draws]
            return np.array([model.apply(designs, outputs) for outputs in parts])
        if isinstance(model, Calibrated):
            function = _random_functions(model, anchors, random)
            blocks = np.array_split(inputs, -(-len(inputs) // _BLOCK))
            values = np.hstack([function(block) for block in blocks])
        else:
            values = model.quantiles(inputs, np.zeros(1 + _DRAWS))
        return bounded(np.maximum(values, model.floor))

    rising = np.sign(other - base).T * ~plan.space.unordered[:, None]
    estimates = [
        _estimate(values_of(model).reshape(-1, count + 1, len(base)), rising)
        for model in emulator.models
    ]
    total, uncertainty, direction = map(np.array, zip(*estimates, strict=True))
    return Sensitivity(total, uncertainty, uncertainty > UNSURE, direction)


def _random_functions(
    model: Calibrated, anchors: Floats, random: Generator
) -> Callable[[Floats], Floats]:
    """Returns a function that gives the model's mean and its draws, as (1 + draws, rows).

    Each draw is the mean that the process would have after made-up results at the `anchors`, which
    are drawn from its calibrated posterior.
    """
    process = model.process
    known, inputs = len(process.inputs), np.vstack([process.inputs, anchors])
    nothing = np.zeros(len(inputs))
    joint = gaussian_process.condition(process.kernel, process.hyper, inputs, nothing, nothing)
    scale = np.interp(np.median(gaps(anchors, process.inputs)), model.gaps, model.scales)
    surprises = random.standard_normal((len(anchors), 1 + _DRAWS))
    surprises[:, 0] = 0
    weights = joint.whitener[known:].T @ surprises * scale * np.sqrt(process.variance)
    weights[:known] += process.weights[:, None]
    drawn = replace(joint, weights=weights, level=process.level)

    def function(inputs: Floats) -> Floats:
        means, _ = drawn.predict(inputs, with_deviation=False)
        return model.transform.undo(means.T, process.hyper.log_offset)

    return function


def _estimate(values: Floats, rising: Floats) -> tuple[Floats, Floats, Ints]:
    """Returns each variable's index, uncertainty and direction.

    Args:
        values: (functions, 1 + variables, samples) of the prediction and then the draws.
        rising: (variables, samples) the sign of each variable's move.
    """
    changes = values[:, 1:] - values[:, :1]
    squares = changes**2
    variance = values.var(axis=(1, 2))[:, None] + TINY
    indices = np.minimum(squares.mean(axis=2) / (2 * variance), 1)
    uncertainty = np.quantile(np.abs(indices - indices[0]), COVERAGE, axis=0)
    balance = (np.sign(changes[0]) * rising * squares[0]).sum(axis=1)
    one_way = np.abs(balance) > _ONE_WAY * squares[0].sum(axis=1)
    return indices[0], uncertainty, (np.sign(balance) * one_way).astype(np.int64)
