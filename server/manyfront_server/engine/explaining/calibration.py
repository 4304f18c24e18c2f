"""A model whose intervals are scaled to its errors on results that it had not seen.

Each fold of the results is predicted by a model that was tuned and fitted without it. A search
leaves clusters, in which a held-out result has close neighbours and is easy to predict. So the
scale depends on the gap to the nearest result: a lone design is judged by the lone results.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from manyfront_server.engine.distances import squared_distances
from manyfront_server.engine.explaining import model_choice
from manyfront_server.engine.limits import TINY
from manyfront_server.engine.models import kernels, validation
from manyfront_server.engine.models.gaussian_process import GaussianProcess
from manyfront_server.engine.models.regression import Regression
from manyfront_server.engine.types import Floats

COVERAGE = 0.9
Z_SCORE = float(ndtri((1 + COVERAGE) / 2))  # of the interval's upper end

_FOLDS = 5
_KNOTS, _KNOT_RANGE = 16, (0.05, 0.92)  # where scales are worked out, between quantiles of the gaps
_BANDWIDTH = 0.3  # the logarithms of similar gaps are about this close
_PRIOR_ROWS = 2.0  # the process's own interval counts as this many held-out results
_LEAST_GAP = 0.02  # much smaller gaps are all alike


@dataclass(frozen=True)
class Calibrated(Regression):
    """A regression whose `held_out` values and score come from cross-validation.

    Its quantiles are those of a new result, so they include the noise.

    Attributes:
        log_gaps: (knots,) rising logarithms of the distance to the nearest result.
        scales: (knots,) the factor on the process's standard deviation at each of them.
    """

    log_gaps: Floats
    scales: Floats

    def quantiles(self, inputs: Floats, z_scores: Floats) -> Floats:
        if not z_scores.any():
            return super().quantiles(inputs, z_scores)
        mean, deviation = _with_noise(self.process, inputs)
        deviation *= np.interp(_log(gaps(inputs, self.process.inputs)), self.log_gaps, self.scales)
        return self.transform.undo(
            mean + z_scores[:, None] * deviation, self.process.hyper.log_offset
        )


def gaps(inputs: Floats, known: Floats) -> Floats:
    """Returns the distance from each of the (rows, inputs) to the nearest of `known`."""
    return np.asarray(np.sqrt(np.maximum(squared_distances(inputs, known).min(axis=1), 0)))


def fit(inputs: Floats, values: Floats, floor: float, usual_warps: Floats | float) -> Calibrated:
    """Returns the calibrated model of (rows,) values at (rows, inputs).

    Raises:
        LinAlgError: no process can be conditioned on them.
    """
    recipe = model_choice.choose(inputs, values, floor, usual_warps)
    held_out, misses, apart = np.full((3, len(values)), np.nan)
    # Results are dealt out in turn, and those above the floor first, so each fold has its share.
    folds = (values <= floor).argsort(kind="stable").argsort() % _FOLDS
    for fold in range(_FOLDS):
        out = folds == fold
        if not np.ptp(values[~out]):  # as for a flag that one result alone has raised
            held_out[out] = values[~out][0]
            continue
        model = recipe.fit(inputs[~out], values[~out], floor)
        offset = model.process.hyper.log_offset
        mean, deviation = _with_noise(model.process, inputs[out])
        held_out[out] = np.maximum(model.transform.undo(mean, offset), floor)
        misses[out] = np.abs(model.transform.apply(values[out], offset) - mean) / deviation
        apart[out] = gaps(inputs[out], inputs[~out])
    model = recipe.fit(inputs, values, floor)
    score = validation.score(values, held_out, np.zeros(len(values)))
    counted = (values > floor) & ~np.isnan(misses)
    return Calibrated(
        model.transform,
        model.process,
        floor,
        held_out,
        score.error,
        score.accuracy,
        *_scales(apart[counted], misses[counted]),
    )


def _with_noise(process: GaussianProcess, inputs: Floats) -> tuple[Floats, Floats]:
    """Returns the mean and the standard deviation of a new result at each row."""
    mean, deviation = process.predict(inputs)
    noise = process.variance * kernels.amplitudes(process.hyper)[-1]
    return mean, np.sqrt(deviation**2 + noise + TINY)


def _scales(apart: Floats, misses: Floats) -> tuple[Floats, Floats]:
    """Returns the log gaps and scales at which the intervals would have covered their share.

    Args:
        apart: (rows,) each held-out result's gap.
        misses: (rows,) its error in standard deviations.
    """
    logs, order = _log(apart), misses.argsort()
    least, most = np.quantile(logs, _KNOT_RANGE)
    knots = np.linspace(least, most, _KNOTS)
    weights = np.exp(-0.5 * ((knots[:, None] - logs[order]) / _BANDWIDTH) ** 2)
    # Where few results have such a gap, the process's own interval counts too.
    place = misses[order].searchsorted(Z_SCORE)
    levels = np.insert(misses[order], place, Z_SCORE)
    below = np.insert(weights, place, _PRIOR_ROWS, axis=1).cumsum(axis=1)
    # The quantile of a few misses is too small for the next one, which half a result makes up for.
    reached = (below < COVERAGE * (below[:, -1:] + 0.5)).sum(axis=1)
    return knots, levels[np.minimum(reached, len(misses))] / Z_SCORE


def _log(gaps: Floats) -> Floats:
    return np.log(gaps + _LEAST_GAP)
