"""Total Sobol indices of an emulator's outputs, by Jansen's (1999) estimator."""

from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from manyfront_server.engine.explaining.calibration import Z_SCORE
from manyfront_server.engine.explaining.emulator import Emulator
from manyfront_server.engine.limits import ROUNDING, TINY
from manyfront_server.engine.operators.variation import repair
from manyfront_server.engine.types import Bools, Floats, Ints

# An index with more uncertainty than this is unsure. After a search, a few miss by twice theirs.
UNSURE = 0.075

_STREAMS = 21  # the family of random streams
_POOL = 2**14  # designs of a Sobol sequence, from which the sample is taken
_SAMPLES = 128, 2048  # the fewest and the most designs in the sample
_MOST_POINTS = 24_000  # the sample with its moved copies, as far as that allows
_EXTREME = 4.0  # the standard deviations past which a design may join the sample as an extreme
_HAIR = 1e-6  # keeps a value that many designs share on one side of a fence, despite rounding
_INTERVALS = 512  # designs whose intervals stand for those of the box
_TURN = 0.5  # how far a model's relative error can turn an index; see `_of_model`
_ONE_WAY = 0.8  # the balance of rises and falls from which an effect has a direction
_NO_EFFECT = 1e-3  # a smaller index has none


@dataclass(frozen=True)
class Sensitivity:
    """How much each variable matters. All arrays are (outputs, variables).

    Attributes:
        total: the share of the output's variance over the box that the variable has a part in.
        uncertainty: how far the true index may be from that.
        direction: 1 where the output rises with the variable, and -1 where it falls. It is 0 for
            an effect that goes both ways, for none, and for a choice.
    """

    total: Floats
    uncertainty: Floats
    direction: Ints

    @property
    def unsure(self) -> Bools:
        """True where the results cannot tell."""
        return self.uncertainty > UNSURE


def total_indices(emulator: Emulator) -> Sensitivity:
    """Returns the indices, for variables that are each uniform over their range or values.

    A design that breaks a rule, or sets an inactive variable, counts as its repaired one.
    """
    plan, count = emulator.plan, emulator.plan.variables
    pool, other = np.hsplit(qmc.Sobol(2 * count, rng=plan.stream(0, _STREAMS)).random(_POOL), 2)
    box = repair(plan, pool)
    expected = emulator.means(box)
    centre, spread = expected.mean(axis=0), expected.std(axis=0)
    varies = spread > ROUNDING * np.abs(centre)
    spread[~varies] = np.inf

    # The variance of a stress or a deflection can lie in one corner of the box, which a small
    # sample misses. So it gets the pool's most extreme designs too, and those count for less.
    usual = 2 ** int(np.log2(np.clip(_MOST_POINTS // (count + 1), *_SAMPLES)))
    extremeness = np.abs((expected - centre) / spread).max(axis=1)
    fence = max(np.sort(extremeness)[-usual // 2], _EXTREME) * (1 + _HAIR)
    extremes = usual + np.flatnonzero(extremeness[usual:] > fence)
    # In this order, the sequence spreads their moves evenly at every degree of extremeness.
    rows = np.concatenate([np.arange(usual), extremes[extremeness[extremes].argsort()]])
    other = other[: len(rows)]

    # For each variable, a copy of the sample in which that one is drawn anew.
    moved = np.where(np.eye(count, dtype=bool)[:, None], other, pool[rows])
    after = emulator.means(repair(plan, moved.reshape(-1, count))).reshape(count, len(rows), -1)
    before, after = (expected[rows] - centre) / spread, (after - centre) / spread
    # A pair of designs is in the sample on account of either one.
    densities = [
        np.where(np.abs(z).max(axis=-1) > fence, _POOL / usual, 1) for z in (before, after)
    ]
    weights = 2 / (densities[0] + densities[1])[:, :, None]

    squares, variances = weights * (after - before) ** 2, weights * (before**2 + after**2)
    variance = variances.sum(axis=1) + TINY
    total = np.minimum(squares.sum(axis=1) / variance, 1)
    # The standard error of a ratio of two sums.
    of_sample = np.linalg.norm(squares - total[:, None] * variances, axis=1) / variance
    of_model = _of_model(total, _relative_errors(emulator, box, expected, spread))
    uncertainty = np.hypot(of_model, Z_SCORE * of_sample)
    uncertainty[np.ix_(emulator.untried, ~emulator.known)] = 1

    rising = np.sign(other - pool[rows]).T * ~plan.space.unordered[:, None]
    balance = (np.sign(after - before) * rising[:, :, None] * squares).sum(axis=1)
    one_way = (np.abs(balance) > _ONE_WAY * squares.sum(axis=1)) & (total > _NO_EFFECT)
    return Sensitivity(total.T, uncertainty.T, (np.sign(balance) * one_way).astype(np.int64).T)


def _relative_errors(emulator: Emulator, box: Floats, expected: Floats, spread: Floats) -> Floats:
    """Returns each model's error over the box, as a share of its standard deviation there.

    That is what its intervals say, and besides all that it predicts beyond the range of the
    results, since no held-out result has checked that.
    """
    predicted = emulator.predict(box[:_INTERVALS])
    widths = (predicted.high - predicted.low) / (2 * Z_SCORE)
    seen = np.nanmin(emulator.simulated, axis=0), np.nanmax(emulator.simulated, axis=0)
    beyond = (expected - expected.clip(*seen)) * widths.any(axis=0)
    errors = np.sqrt((widths**2).mean(axis=0) + (beyond**2).mean(axis=0))
    # A model that is flat and yet has errors has found nothing of what makes the output vary.
    return np.where(np.isinf(spread) & (errors > 0), np.inf, errors / spread)


def _of_model(total: Floats, errors: Floats) -> Floats:
    """Returns how far (variables, outputs) indices may be off, given (outputs,) relative errors.

    An index is the squared sine of the angle between the output and the functions that ignore the
    variable. An error turns the output by up to its own relative size, but seldom all towards one
    variable. `_TURN` is the share that the benchmark's tuning problems call for.
    """
    angle, turn = np.arcsin(np.sqrt(total)), _TURN * errors
    ends = np.sin(np.clip([angle - turn, angle + turn], 0, np.pi / 2)) ** 2
    return np.asarray(np.abs(ends - total).max(axis=0))
