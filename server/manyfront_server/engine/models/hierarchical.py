"""Hierarchical kriging (Han and Görtz 2012): a cheaper fidelity's model is the trend of the next.

An output is  m + slope (m - centre) + size correction,  where m is the cheaper model's prediction
and the correction is a Gaussian process. The two fidelities need no designs in common.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError

from manyfront_server.engine.limits import ROUNDING, TINY
from manyfront_server.engine.models import fitting, tuning, validation
from manyfront_server.engine.models.gaussian_process import GaussianProcess, condition
from manyfront_server.engine.models.hyperparameters import Hyperparameters
from manyfront_server.engine.models.kernels import KERNELS
from manyfront_server.engine.models.regression import Regression
from manyfront_server.engine.models.transforms import Transform
from manyfront_server.engine.types import Floats

_SLOPE_WIDTH = 0.5  # of the prior: both fidelities are meant to give the same quantity
_SMALLEST_SIZE = 0.25
_TUNING_ROWS = 160

Data = tuple[Floats, Floats, Floats]  # inputs, remoteness and values, as `fitting.fit` takes them


@dataclass(frozen=True)
class Size:
    """How the correction grows with the output. A long-tailed one errs by a share of its value.

    Attributes:
        edge: the output at which the size is 1.
        doubling: how far above that it is 2. It is infinite for a size that does not grow.
    """

    edge: float = 0.0
    doubling: float = np.inf

    def at(self, values: Floats) -> Floats:
        return np.maximum(1 + (values - self.edge) / self.doubling, _SMALLEST_SIZE)


@dataclass(frozen=True)
class Hierarchical:
    """A cheaper fidelity's model and its correction. It has the attributes of a `Regression`."""

    trend: "Model"
    slope: float
    centre: float
    size: Size
    correction: GaussianProcess
    floor: float
    held_out: Floats
    error: float
    accuracy: float

    @property
    def name(self) -> str:
        return "cheaper fidelity, corrected"

    def quantiles(self, inputs: Floats, z_scores: Floats) -> Floats:
        """Returns the output at each of the z-scores, as (z_scores, rows)."""
        cheap = self.trend.quantiles(inputs, np.append(0.0, z_scores))
        mean, deviation = self.correction.predict(inputs, with_deviation=bool(z_scores.any()))
        size, z_scores = self.size.at(cheap[0]), z_scores[:, None]
        inherited = (1 + self.slope + mean / self.size.doubling) * (cheap[1:] - cheap[0])
        spread = np.sign(z_scores) * np.hypot(inherited, z_scores * size * deviation)
        return np.asarray(cheap[0] + self.slope * (cheap[0] - self.centre) + size * mean + spread)


Model = fitting.Model | Hierarchical


def fit(trend: Model, data: Data, hyper: Hyperparameters, steps: int = 0) -> Hierarchical:
    """Returns the model of values that are not all the same, after so many steps of tuning.

    Raises:
        LinAlgError: the correction cannot be conditioned on them.
    """
    inputs, remoteness, values = data
    cheap = trend.quantiles(inputs, np.zeros(1))[0]
    floor = trend.floor if values.min() == trend.floor else fitting.floor_of(values)
    # A result at the floor says only "at most this", so a lower trend needs no correction.
    targets = np.where(values > floor, values, np.minimum(values, cheap))
    size, centre = _size_of(trend), float(np.median(cheap))
    sizes = size.at(cheap)
    misses, basis = (targets - cheap) / sizes, (cheap - centre) / sizes

    slope, correction, errors = _with_slope(hyper, inputs, remoteness, misses, basis)
    rows = np.linspace(0, len(values) - 1, min(len(values), _TUNING_ROWS)).astype(np.int64)
    rest = (misses - slope * basis)[rows]
    if steps and np.ptp(rest) > ROUNDING * np.ptp(values):
        linear = Transform.fitted("linear", rest)
        hyper = tuning.tune(hyper, KERNELS[0], linear, inputs[rows], remoteness[rows], rest, steps)
        slope, correction, errors = _with_slope(hyper, inputs, remoteness, misses, basis)

    held_out = np.maximum(targets - sizes * errors, floor)
    if not np.isfinite(held_out).all():
        raise LinAlgError("the predictions are not finite")
    score = validation.score(values, held_out, remoteness)
    return Hierarchical(
        trend, slope, centre, size, correction, floor, held_out, score.error, score.accuracy
    )


def _size_of(trend: Model) -> Size:
    if isinstance(trend, Hierarchical):
        return trend.size
    if isinstance(trend, Regression) and trend.transform.side > 0:
        doubling = trend.transform.unit * np.exp(trend.process.hyper.log_offset)
        return Size(trend.transform.edge, doubling)
    return Size()


def _with_slope(
    hyper: Hyperparameters, inputs: Floats, remoteness: Floats, misses: Floats, basis: Floats
) -> tuple[float, GaussianProcess, Floats]:
    """Returns the likeliest slope on `basis`, the process of the rest, and leave-one-out errors.

    Each error is that of a fit whose level and slope were estimated without its row too.
    """
    process = condition(KERNELS[0], hyper, inputs, remoteness, misses)
    ones = process.whitener.sum(axis=1)
    ones /= np.linalg.norm(ones)
    centred = process.whitener - np.outer(ones, ones @ process.whitener)
    along = centred @ basis
    total = along @ along + process.variance / _SLOPE_WIDTH**2 + TINY
    slope = float(along @ (centred @ misses) / total)
    process = condition(KERNELS[0], hyper, inputs, remoteness, misses - slope * basis)
    precision = (centred**2).sum(axis=0) - (along @ centred) ** 2 / total
    return slope, process, process.weights / np.maximum(precision, TINY)
