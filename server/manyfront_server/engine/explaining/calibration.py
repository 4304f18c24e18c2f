"""A model whose intervals are scaled to its errors on results that it had not seen.

Each fold of the results is predicted by a model that was tuned and fitted without it. A search
leaves clusters, in which a held-out result has close neighbours and is easy to predict. So the
scale depends on the process's own standard deviation: a design that it is unsure of is judged by
the results that it was as unsure of. Distance would not do, as a short step out of a cluster, in
variables that the cluster never varied, is as hard to predict as a long one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from manyfront_server.engine.explaining import model_choice
from manyfront_server.engine.limits import TINY
from manyfront_server.engine.models import kernels, validation
from manyfront_server.engine.models.gaussian_process import GaussianProcess
from manyfront_server.engine.models.regression import Regression
from manyfront_server.engine.types import Floats

COVERAGE = 0.9
Z_SCORE = float(ndtri((1 + COVERAGE) / 2))  # of the interval's upper end

_FOLDS = 5
_KNOTS = np.linspace(0.05, 0.92, 16)  # the quantiles of the deviations that get a scale
_BANDWIDTH = 0.1  # similar deviations are about this close, as a share of their ranking
_PRIOR_ROWS = 2.0  # the process's own interval counts as this many held-out results


@dataclass(frozen=True)
class Calibrated(Regression):
    """A regression whose `held_out` values and score come from cross-validation.

    Its quantiles are those of a new result, so they include the noise.

    Attributes:
        log_deviations: (knots,) rising logarithms of the process's standard deviation.
        scales: (knots,) the factor on it at each of them.
    """

    log_deviations: Floats
    scales: Floats

    def quantiles(self, inputs: Floats, z_scores: Floats) -> Floats:
        if not z_scores.any():
            return super().quantiles(inputs, z_scores)
        mean, deviation = _with_noise(self.process, inputs)
        deviation *= np.interp(np.log(deviation), self.log_deviations, self.scales)
        return self.transform.undo(
            mean + z_scores[:, None] * deviation, self.process.hyper.log_offset
        )


def fit(inputs: Floats, values: Floats, floor: float, usual_warps: Floats | float) -> Calibrated:
    """Returns the calibrated model of (rows,) values at (rows, inputs).

    Raises:
        LinAlgError: no process can be conditioned on them.
    """
    recipe = model_choice.choose(inputs, values, floor, usual_warps)
    whole, transform = recipe.fit(inputs, values, floor), recipe.transform
    held_out, misses, deviations = np.full((3, len(values)), np.nan)
    # Results are dealt out in turn, and those above the floor first, so each fold has its share.
    folds = (values <= floor).argsort(kind="stable").argsort() % _FOLDS
    for fold in range(_FOLDS):
        out = folds == fold
        if not np.ptp(values[~out]):  # as for a flag that one result alone has raised
            held_out[out] = values[~out][0]
            continue
        process = recipe.fit(inputs[~out], values[~out], floor).process
        offset = process.hyper.log_offset
        mean, deviation = _with_noise(process, inputs[out])
        held_out[out] = np.maximum(transform.undo(mean, offset), floor)
        misses[out] = np.abs(transform.apply(values[out], offset) - mean) / deviation
        # Each fold tunes its own offset, so deviations are compared on the whole model's scale.
        ends = transform.undo(np.array([mean - deviation, mean + deviation]), offset)
        deviations[out] = np.ptp(transform.apply(ends, whole.process.hyper.log_offset), axis=0) / 2
    score = validation.score(values, held_out, np.zeros(len(values)))
    counted = (values > floor) & ~np.isnan(misses)
    return Calibrated(
        transform,
        whole.process,
        floor,
        held_out,
        score.error,
        score.accuracy,
        *_scales(deviations[counted], misses[counted]),
    )


def _with_noise(process: GaussianProcess, inputs: Floats) -> tuple[Floats, Floats]:
    """Returns the mean and the standard deviation of a new result at each row."""
    mean, deviation = process.predict(inputs)
    noise = process.variance * kernels.amplitudes(process.hyper)[-1]
    return mean, np.sqrt(deviation**2 + noise + TINY)


def _scales(deviations: Floats, misses: Floats) -> tuple[Floats, Floats]:
    """Returns log deviations, and the scales at which intervals would have covered their share.

    Args:
        deviations: (rows,) the standard deviation of each held-out result's prediction.
        misses: (rows,) its error as a multiple of that.
    """
    knots, order = np.quantile(np.log(deviations + TINY), _KNOTS), misses.argsort()
    ranks = (rankdata(deviations) - 0.5) / len(deviations)
    weights = np.exp(-0.5 * ((_KNOTS[:, None] - ranks[order]) / _BANDWIDTH) ** 2)
    # With few results, the process's own interval counts too.
    place = misses[order].searchsorted(Z_SCORE)
    levels = np.insert(misses[order], place, Z_SCORE)
    below = np.insert(weights, place, _PRIOR_ROWS, axis=1).cumsum(axis=1)
    # The quantile of a few misses is too small for the next one, which half a result makes up for.
    reached = (below < COVERAGE * (below[:, -1:] + 0.5)).sum(axis=1)
    return knots, levels[np.minimum(reached, len(misses))] / Z_SCORE
