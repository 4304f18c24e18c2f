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
_MOST_GROUPS, _GROUP_ROWS = 4, 25  # of held-out results with similar gaps


@dataclass(frozen=True)
class Calibrated(Regression):
    """A regression whose `held_out` values and score come from cross-validation.

    Its quantiles are those of a new result, so they include the noise.

    Attributes:
        gaps: (groups,) rising distances to the nearest result.
        scales: (groups,) the factor on the process's standard deviation at each of them.
    """

    gaps: Floats
    scales: Floats

    def quantiles(self, inputs: Floats, z_scores: Floats) -> Floats:
        if not z_scores.any():
            return super().quantiles(inputs, z_scores)
        mean, deviation = _with_noise(self.process, inputs)
        deviation *= np.interp(gaps(inputs, self.process.inputs), self.gaps, self.scales)
        return self.transform.undo(
            mean + z_scores[:, None] * deviation, self.process.hyper.log_offset
        )


def gaps(inputs: Floats, known: Floats) -> Floats:
    """Returns the distance from each of the (rows, inputs) to the nearest of `known`."""
    return np.asarray(np.sqrt(np.maximum(squared_distances(inputs, known).min(axis=1), 0)))


def fit(inputs: Floats, values: Floats, floor: float) -> Calibrated:
    """Returns the calibrated model of (rows,) values at (rows, inputs).

    Raises:
        LinAlgError: no process can be conditioned on them.
    """
    recipe = model_choice.choose(inputs, values, floor)
    held_out, misses, apart = np.empty((3, len(values)))
    for fold in range(_FOLDS):
        out = np.arange(len(values)) % _FOLDS == fold
        model = recipe.fit(inputs[~out], values[~out], floor)
        offset = model.process.hyper.log_offset
        mean, deviation = _with_noise(model.process, inputs[out])
        held_out[out] = np.maximum(model.transform.undo(mean, offset), floor)
        misses[out] = np.abs(model.transform.apply(values[out], offset) - mean) / deviation
        apart[out] = gaps(inputs[out], inputs[~out])
    model = recipe.fit(inputs, values, floor)
    score = validation.score(values, held_out, np.zeros(len(values)))
    above = values > floor
    return Calibrated(
        model.transform,
        model.process,
        floor,
        held_out,
        score.error,
        score.accuracy,
        *_scales(apart[above], misses[above]),
    )


def _with_noise(process: GaussianProcess, inputs: Floats) -> tuple[Floats, Floats]:
    """Returns the mean and the standard deviation of a new result at each row."""
    mean, deviation = process.predict(inputs)
    noise = process.variance * kernels.amplitudes(process.hyper)[-1]
    return mean, np.sqrt(deviation**2 + noise + TINY)


def _scales(apart: Floats, misses: Floats) -> tuple[Floats, Floats]:
    """Returns the gaps and scales at which the intervals would have covered their share.

    Args:
        apart: (rows,) each held-out result's gap.
        misses: (rows,) its error in standard deviations.
    """
    count = np.clip(len(apart) // _GROUP_ROWS, 1, _MOST_GROUPS)
    groups = np.array_split(apart.argsort(kind="stable"), count)
    # Weibull's quantile is the one that a further result falls below with the stated chance.
    scales = [np.quantile(misses[rows], COVERAGE, method="weibull") / Z_SCORE for rows in groups]
    return np.array([np.median(apart[rows]) for rows in groups]), np.array(scales)
