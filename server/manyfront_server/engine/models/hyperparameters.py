"""The hyperparameters of a Gaussian process, their bounds and their prior."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from manyfront_server.engine.limits import TINY
from manyfront_server.engine.types import Floats

_PER_INPUT = ("log_inverse_lengths", "warps", "log_trend_weights", "direction")  # are arrays
_RIDGE = 0.1  # keeps a regression on fewer results than inputs solvable
# A stronger warp puts an input's bound far from results that lie within a thousandth of it.
_MOST_WARP, _MOST_USUAL_WARP = 6.0, 3.0


@dataclass(frozen=True)
class Hyperparameters:
    """The parameters of the covariance in `kernels`, and of the output's transform.

    Studies store `vector`, so the order of the fields is fixed, and a new one goes at the end.

    Attributes:
        log_inverse_lengths: (inputs,) of the radial kernel.
        warps: (inputs,) how much one end of each axis is stretched.
        log_trend_weights: (inputs,) how much each input counts in the quadratic trend.
        log_remote_noise: the added noise of a result far from the front, as a multiple of noise.
        log_roughness: the variance of the ripples, as a multiple of noise.
        log_drift: the variance of the trend's change across the cube.
        log_trend: the variance of the trend.
        log_noise: the variance of the noise, as a share of the signal's.
        log_offset: how far beyond the data a logarithmic transform has its pole.
        log_bowl: the size of the curvature that all inputs share, beside each one's own.
        log_kinks: the variance of the main effects that may have kinks.
        direction: (inputs,) a further axis of the radial kernel, at any angle. 0 leaves it out.
        usual_warps: the centre of the prior of `warps`. It is not tuned, and not in `vector`.
    """

    log_inverse_lengths: Floats
    warps: Floats
    log_trend_weights: Floats
    log_remote_noise: float
    log_roughness: float
    log_drift: float
    log_trend: float
    log_noise: float
    log_offset: float
    log_bowl: float
    log_kinks: float
    direction: Floats
    usual_warps: Floats | float = 0.0

    @property
    def vector(self) -> Floats:
        """All the values in one array, as the optimizer takes them."""
        return np.hstack([getattr(self, name) for name in _KINDS])

    @staticmethod
    def from_vector(
        vector: Floats, inputs: int, usual_warps: Floats | float = 0.0
    ) -> "Hyperparameters":
        """Returns those in a `vector`. Fields that an older one lacks get their first guess."""
        vector = np.concatenate([vector, _guess(inputs)[len(vector) :]])
        parts = zip(_KINDS, np.split(vector, np.cumsum(_sizes(inputs))), strict=False)
        values: list[Any] = [part if name in _PER_INPUT else part[0] for name, part in parts]
        return replace(Hyperparameters(*values), usual_warps=usual_warps)


# The step is the unit that the optimizer works in. L-BFGS starts from one step for all, and has no
# time to learn that the scalars move far.
_KINDS = {
    # first guess, lower bound, upper bound, width of the prior, step
    "log_inverse_lengths": (0.3, -7.0, 3.5, 1.5, 1.0),
    "warps": (0.0, -_MOST_WARP, _MOST_WARP, 0.7, 1.5),
    "log_trend_weights": (0.0, -8.0, 4.0, 0.5, 1.0),
    "log_remote_noise": (1.0, -5.0, 12.0, 3.0, 2.0),
    "log_roughness": (0.0, -7.0, 7.0, 3.0, 2.0),
    "log_drift": (-1.0, -9.0, 5.0, 3.0, 2.0),
    "log_trend": (0.0, -9.0, 9.0, 4.0, 2.0),
    "log_noise": (-7.0, -23.0, 1.0, 8.0, 4.0),
    "log_offset": (0.0, -4.0, 7.0, 3.0, 1.5),
    "log_bowl": (-0.5, -6.0, 3.0, 1.5, 1.5),
    "log_kinks": (-3.0, -20.0, 6.0, 4.0, 3.0),
    "direction": (0.0, -100.0, 100.0, 1.0, 2.0),
}
_GUESS, _LOW, _HIGH, _WIDTH, _STEP = np.array(list(_KINDS.values())).T


def _sizes(inputs: int) -> list[int]:
    return [inputs if name in _PER_INPUT else 1 for name in _KINDS]


def _vector(column: Floats, inputs: int) -> Floats:
    """Expands a column of the table to the hyperparameters of a process with that many inputs."""
    return np.repeat(column, _sizes(inputs))


def bounds_and_steps(inputs: int) -> tuple[Floats, Floats, Floats]:
    """Returns the lower bounds, the upper bounds and the optimizer's steps, as vectors."""
    return _vector(_LOW, inputs), _vector(_HIGH, inputs), _vector(_STEP, inputs)


def first_guess(inputs: int, usual_warps: Floats | float = 0.0) -> Hyperparameters:
    """Returns the centre of the prior. Its length scales grow with the cube's diagonal."""
    return Hyperparameters.from_vector(_guess(inputs, usual_warps), inputs, usual_warps)


def _guess(inputs: int, usual_warps: Floats | float = 0.0) -> Floats:
    vector = _vector(_GUESS, inputs)
    vector[:inputs] -= 0.5 * np.log(inputs)
    vector[inputs : 2 * inputs] = np.minimum(usual_warps, _MOST_USUAL_WARP)
    return vector


def sharpened(tuned: Hyperparameters) -> Hyperparameters:
    """Returns a start at which the weightiest input has fine detail and the others little.

    Tuning seldom gets there alone, as it first explains such detail away as noise.
    """
    guess = first_guess(len(tuned.warps), tuned.usual_warps)
    log_inverse_lengths = guess.log_inverse_lengths - 1.5
    log_inverse_lengths[(tuned.log_inverse_lengths + tuned.log_trend_weights).argmax()] = 2.0
    return replace(guess, log_inverse_lengths=log_inverse_lengths)


def directed(inputs: Floats, values: Floats, usual_warps: Floats | float = 0.0) -> Hyperparameters:
    """Returns a start whose direction is that in which the (rows,) values rise.

    Tuning never gets there alone, as a direction of 0 has no slope.
    """
    centred, width = inputs - inputs.mean(axis=0), inputs.shape[1]
    slope = np.linalg.solve(centred.T @ centred + _RIDGE * np.eye(width), centred.T @ values)
    size = max(float(np.linalg.norm(slope)), TINY)
    guess = first_guess(width, usual_warps)
    return replace(guess, direction=0.5 * np.sqrt(width) * (slope / size))


def negative_log_prior(hyper: Hyperparameters) -> tuple[float, Floats]:
    """Returns minus the log prior, and its gradient as a vector.

    It is Student's t with three degrees of freedom around the first guess: the inputs are alike and
    warped as usual until the data say otherwise. What the lengths share has a normal prior.
    """
    inputs = len(hyper.warps)
    offsets = hyper.vector - _guess(inputs, hyper.usual_warps)
    common = offsets[:inputs].mean()
    offsets[:inputs] -= common
    widths = _vector(_WIDTH, inputs)
    ratios = 1 + (offsets / widths) ** 2 / 3
    slope = 4 / 3 * offsets / widths**2 / ratios
    slope[:inputs] += (common / 2 - slope[:inputs].sum()) / inputs
    return 2 * np.log(ratios).sum() + common**2 / 4, slope
