"""The Gaussian process's covariance: on warped inputs, with a quadratic trend that may drift.

It is  k (1 + drift q + roughness r) + trend q + kinks b + noise (1 + remote_noise remoteness):

- k is a radial kernel with a length scale for each input and for one learned direction;
- q is the kernel of a quadratic without cross terms, which finds main effects from few results;
- b is a sum of Brownian kernels of one input each, for main effects with kinks;
- r is a sum of narrow kernels of one input each, for ripples that k would take for noise;
- remoteness, from 0 to 1 for each result, lets those far from the front be fitted loosely.

`hyperparameters` has the factors. `inputs` are (rows, inputs) in the unit cube.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import LinAlgError, lapack
from scipy.spatial.distance import cdist

from manyfront_server.engine.distances import squared_distances
from manyfront_server.engine.models.hyperparameters import Hyperparameters
from manyfront_server.engine.types import Floats

KERNELS = ("Matérn", "Gaussian")
CURVATURE = 0.5  # the prior size of a square term beside a linear one

_LEAST_WARP = 1e-4  # the formula divides by it
_FURTHEST = 200  # of a squared distance; further out lie subnormal numbers, which are slow
_RIPPLE = 0.04  # the reach of a ripple, along an axis of the cube
_RIPPLE_STEPS = 150  # that reach in integers; times the most inputs, it fits 16 bits


def amplitudes(hyper: Hyperparameters) -> tuple[float, float, float, float, float]:
    """Returns roughness, drift, trend, kinks and noise. The first is a multiple of the last."""
    logs = [hyper.log_roughness, hyper.log_drift, hyper.log_trend, hyper.log_kinks, hyper.log_noise]
    roughness, drift, trend, kinks, noise = np.exp(logs)
    noise *= 1 + drift + trend
    return roughness * noise, drift, trend, kinks, noise


def term_weights(hyper: Hyperparameters) -> Floats:
    """Returns how much each input counts in the trend, (inputs,)."""
    logs = hyper.log_trend_weights
    return np.asarray(np.exp(logs) * np.sqrt(3 / len(logs)))


def warp(inputs: Floats, hyper: Hyperparameters) -> tuple[Floats, Floats]:
    """Returns the inputs with one end of each axis stretched, and their slopes in the warps.

    The stretch is logarithmic, since sizes enter physics as powers. Past a bound, where scatter
    can reach, it is turned about the bound, as the logarithm has a pole there.
    """
    if inputs.min(initial=0) < 0 or inputs.max(initial=1) > 1:
        edge = inputs.clip(0, 1)
        ours, theirs = warp(edge, hyper), warp((2 * edge - inputs).clip(0, 1), hyper)
        return 2 * ours[0] - theirs[0], 2 * ours[1] - theirs[1]
    warps = np.where(np.abs(hyper.warps) < _LEAST_WARP, _LEAST_WARP, hyper.warps)
    grown = np.expm1(warps) * inputs
    warped = np.log1p(grown) / warps
    return warped, ((grown + inputs) / (1 + grown) - warped) / warps


def bowl(hyper: Hyperparameters) -> float:
    """Returns how much of the mean of all square terms is added to each.

    This makes them curve alike, which few results cannot show for each of many variables.
    """
    return float(np.exp(hyper.log_bowl) * np.sqrt(len(hyper.warps)))


def axes(hyper: Hyperparameters) -> tuple[Floats, Floats]:
    """Returns the inputs' inverse length scales, and their weights along the learned direction."""
    return np.exp(hyper.log_inverse_lengths), hyper.direction / np.sqrt(len(hyper.direction))


def features(warped: Floats, hyper: Hyperparameters) -> tuple[Floats, Floats]:
    """Returns the radial kernel's points, and the trend's Legendre terms, (rows, 2 inputs)."""
    centred, weights = 2 * warped - 1, term_weights(hyper)
    squares = CURVATURE * (1.5 * centred**2 - 0.5) * weights
    squares += bowl(hyper) * squares.mean(axis=1, keepdims=True)
    inverse_lengths, direction = axes(hyper)
    points = 0.5 * np.column_stack([centred * inverse_lengths, centred @ direction])
    return points, np.hstack([centred * weights, squares])


def radial(kernel: str, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Returns k, (left, right), and minus twice its slope in the squared distance."""
    squares = squared_distances(left, right)
    np.clip(squares, 0, _FURTHEST, out=squares)
    if kernel == "Gaussian":
        values = np.exp(-0.5 * squares)
        return values, values
    # Matérn 5/2 is (1 + d + d² / 3) exp(-d), where d is √5 times the distance.
    squares *= 5
    distances = np.sqrt(squares)
    decay = np.exp(-distances)
    distances += 1
    distances *= decay
    return distances + squares * decay / 3, 5 / 3 * distances


def brownian(left: Floats, right: Floats) -> Floats:
    """Returns b, (left, right). Its means are piecewise linear in each input."""
    return np.asarray(1 - cdist(left, right, "cityblock") / left.shape[1])


def ripples(left: Floats, right: Floats) -> Floats:
    """Returns r, (left, right): a mean of triangular kernels, computed in integers for speed."""
    total = np.zeros((len(left), len(right)), dtype=np.int16)
    apart, reaches = np.empty_like(total), np.full_like(total, _RIPPLE_STEPS)
    steps = _RIPPLE_STEPS / _RIPPLE
    grids = [(side.T * steps).astype(np.int16, order="C") for side in (left, right)]
    for ours, theirs in zip(*grids, strict=True):
        np.subtract(ours[:, None], theirs, out=apart)
        total += np.minimum(np.abs(apart, out=apart), reaches, out=apart)
    return np.asarray(1 - total / (_RIPPLE_STEPS * left.shape[1]))


def fixed(left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Returns r and b, which must not be changed.

    They have no hyperparameters, so the last are kept for the next output's model.
    """
    return _fixed(left.tobytes(), right.tobytes(), left.shape[1])


@lru_cache(maxsize=1)
def _fixed(left: bytes, right: bytes, width: int) -> tuple[Floats, Floats]:
    sides = [np.frombuffer(side).reshape(-1, width) for side in (left, right)]
    return ripples(*sides), brownian(*sides)


def cholesky(covariance: Floats, noise: Floats) -> Floats:
    """Returns the lower Cholesky factor of `covariance` plus `noise`. It overwrites the former."""
    covariance.flat[:: len(covariance) + 1] += noise
    lower, problem = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
    if problem:
        raise LinAlgError("the covariance is not positive definite")
    return np.asarray(lower)
