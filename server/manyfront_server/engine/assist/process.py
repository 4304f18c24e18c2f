"""A Gaussian process on warped inputs, with a quadratic trend whose coefficients may drift.

The covariance is  k (1 + drift q + rough r) + trend q + noise (1 + slack remote),  where

- k is a radial kernel with one length per variable;
- q is the kernel of a quadratic without cross terms, which finds main effects from few results;
- r is a sum of narrow kernels of one variable each, for ripples that k would take for noise;
- remote, from 0 to 1 for each result, lets those far from the front be fitted loosely.

The hyperparameters are one vector: three blocks with an entry per variable (log inverse lengths,
warps, log weights in q), then the logs of slack, rough, drift, trend, noise and the transform's
bend.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import LinAlgError, lapack
from scipy.optimize import minimize

from manyfront_server.engine.assist.transforms import Transform
from manyfront_server.engine.types import Floats

KERNELS = ("Matérn", "Gaussian")

_RIPPLE = 0.04  # the reach of a ripple, along an axis of the cube
_CURVATURE = 0.5  # the prior size of a square term beside a linear one
_PRIOR_WIDTHS = (1.5, 0.7, 0.5)  # of the three blocks


def first_guess(variables: int) -> Floats:
    lengths = np.full(variables, -0.5 * np.log(variables) + 0.3)
    return np.concatenate([lengths, np.zeros(2 * variables), [1.0, 0.0, -1.0, 0.0, -7.0, 0.0]])


def sharpened(hyper: Floats) -> Floats:
    """A start at which the weightiest variable has fine detail and the others little.

    Tuning seldom gets there alone, as it first explains such detail away as noise.
    """
    variables = (len(hyper) - 6) // 3
    start = first_guess(variables)
    start[:variables] -= 1.5
    start[(hyper[:variables] + hyper[2 * variables : 3 * variables]).argmax()] = 2.0
    return start


def _limits(variables: int) -> Floats:
    blocks = np.repeat([[-7.0, 3.5], [-12.0, 12.0], [-8.0, 4.0]], variables, axis=0)
    return np.vstack(
        [blocks, [[-5.0, 12.0], [-7.0, 7.0], [-9.0, 5.0], [-9.0, 9.0], [-23.0, 1.0], [-4.0, 7.0]]]
    )


def _warp(designs: Floats, warps: Floats) -> tuple[Floats, Floats]:
    """Stretch one end of each axis as a logarithm does; also the slope with respect to `warps`.

    Sizes enter physics as powers, which are straight lines between logarithms.
    """
    warps = np.where(np.abs(warps) < 1e-4, 1e-4, warps)
    grown = np.expm1(warps) * designs
    warped = np.log1p(grown) / warps
    return warped, ((grown + designs) / (1 + grown) - warped) / warps


def _features(warped: Floats, hyper: Floats) -> tuple[Floats, Floats]:
    """The radial kernel's coordinates and the trend's terms (Legendre polynomials)."""
    variables = warped.shape[1]
    centred = 2 * warped - 1
    weights = np.exp(hyper[2 * variables : 3 * variables]) * np.sqrt(3 / variables)
    squares = _CURVATURE * (1.5 * centred**2 - 0.5)
    return 0.5 * centred * np.exp(hyper[:variables]), np.hstack(
        [centred * weights, squares * weights]
    )


def _radial(kernel: str, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """The kernel between rows, and minus twice its slope in the squared distance."""
    squares = left @ (-2 * right.T)
    squares += (left**2).sum(axis=1)[:, None]
    squares += (right**2).sum(axis=1)
    np.clip(squares, 0, 200, out=squares)  # further out lie subnormal numbers, which are slow
    if kernel == "Gaussian":
        values = np.exp(-0.5 * squares)
        return values, values
    squares *= 5
    distances = np.sqrt(squares)
    decay = np.exp(-distances)
    distances += 1
    distances *= decay
    return distances + squares * decay / 3, 5 / 3 * distances


def _amplitudes(hyper: Floats) -> tuple[float, float, float, float]:
    """Rough, drift, trend and noise. The first is tuned as a ratio to the last, to fall with it."""
    rough, drift, trend, noise = np.exp(hyper[-5:-1])
    noise *= 1 + drift + trend
    return rough * noise, drift, trend, noise


def _ripples(left: Floats, right: Floats) -> Floats:
    """The mean over the variables of a narrow triangular kernel, in integers for speed."""
    reach = 150  # times the most variables, it fits the type
    total = np.zeros((len(left), len(right)), dtype=np.int16)
    apart, reaches = np.empty_like(total), np.full_like(total, reach)
    grids = [(side.T * (reach / _RIPPLE)).astype(np.int16, order="C") for side in (left, right)]
    for ours, theirs in zip(*grids, strict=True):
        np.subtract(ours[:, None], theirs, out=apart)
        total += np.minimum(np.abs(apart, out=apart), reaches, out=apart)
    return np.asarray(1 - total / (reach * left.shape[1]))


@dataclass(frozen=True)
class Process:
    """A process conditioned on data.

    Attributes:
        whitener: the inverse of the covariance's Cholesky factor.
        left_out: (rows,) each value as predicted from all the others.
    """

    kernel: str
    hyper: Floats
    designs: Floats
    points: Floats
    terms: Floats
    whitener: Floats
    weights: Floats
    level: float
    variance: float
    left_out: Floats

    def predict(self, designs: Floats, *, spread: bool = True) -> tuple[Floats, Floats]:
        """The mean and the deviation, noise apart, at each design; the latter 0 unless `spread`."""
        variables = designs.shape[1]
        rough, drift, trend, _ = _amplitudes(self.hyper)
        warped, _ = _warp(designs, self.hyper[variables : 2 * variables])
        points, terms = _features(warped, self.hyper)
        radial, _ = _radial(self.kernel, points, self.points)
        cross = radial + (drift * radial + trend) * (terms @ self.terms.T)
        cross += rough * radial * _ripples(designs, self.designs)
        mean = self.level + cross @ self.weights
        if not spread:
            return mean, np.zeros(len(designs))
        whitened = cross @ self.whitener.T
        left = (
            1
            + rough
            + (drift + trend) * (terms**2).sum(axis=1)
            - np.einsum("ij,ij->i", whitened, whitened)
        )
        return mean, np.sqrt(self.variance * np.maximum(left, 0))


def _factor(covariance: Floats, noise: Floats) -> Floats:
    covariance.flat[:: len(covariance) + 1] += noise
    lower, problem = lapack.dpotrf(covariance.T, lower=True, overwrite_a=True)
    if problem:
        raise LinAlgError("the covariance is not positive definite")
    return np.asarray(lower)


def condition(
    kernel: str, hyper: Floats, designs: Floats, remote: Floats, values: Floats
) -> Process:
    """The process given `values` at `designs`, with the level and variance that fit best."""
    variables = designs.shape[1]
    rough, drift, trend, noise = _amplitudes(hyper)
    points, terms = _features(_warp(designs, hyper[variables : 2 * variables])[0], hyper)
    radial, _ = _radial(kernel, points, points)
    lower = _factor(
        radial * (1 + rough * _ripples(designs, designs))
        + (drift * radial + trend) * (terms @ terms.T),
        noise * (1 + np.exp(hyper[-6]) * remote),
    )
    whitener = np.asarray(lapack.dtrtri(lower, lower=True, overwrite_c=True)[0])
    ones, whitened = whitener.sum(axis=1), whitener @ values
    level = ones @ whitened / (ones @ ones)
    whitened -= level * ones
    weights = whitened @ whitener
    variance = whitened @ whitened / (len(values) - 1)
    # Leave-one-out in closed form (Dubrule 1983), with the level estimated anew each time.
    precision = (whitener**2).sum(axis=0) - (ones @ whitener) ** 2 / (ones @ ones)
    left_out = values - weights / np.maximum(precision, 1e-300)
    return Process(
        kernel, hyper, designs, points, terms, whitener, weights, level, variance, left_out
    )


def misfit(
    hyper: Floats,
    kernel: str,
    transform: Transform,
    designs: Floats,
    ripples: Floats,
    remote: Floats,
    values: Floats,
) -> tuple[float, Floats]:
    """Minus the log posterior of the hyperparameters, and its gradient."""
    rows, variables = designs.shape
    rough, drift, trend, noise = _amplitudes(hyper)
    warped, by_warp = _warp(designs, hyper[variables : 2 * variables])
    points, terms = _features(warped, hyper)
    radial, falloff = _radial(kernel, points, points)
    quadratic = terms @ terms.T
    coefficient = drift * radial + trend
    slack = noise * np.exp(hyper[-6]) * remote
    lower = _factor(radial * (1 + rough * ripples) + coefficient * quadratic, noise + slack)
    volume = np.log(lower.diagonal()).sum()
    inverse = np.asarray(lapack.dpotri(lower, lower=True, overwrite_c=True)[0])
    inverse = inverse + inverse.T
    inverse.flat[:: rows + 1] /= 2

    bent, by_bend, stretch, stretch_by_bend = transform.with_slopes(values, hyper[-1])
    ones = inverse.sum(axis=1)
    total = ones.sum()
    bent = bent - ones @ bent / total
    weights = inverse @ bent
    variance = max(bent @ weights / (rows - 1), 1e-300)
    if not total > 0:
        raise LinAlgError("the covariance is too close to singular")
    value = (
        (rows - 1) / 2 * np.log(variance) + volume + np.log(total) / 2 - stretch * (rows - 1) / rows
    )

    # Twice the slope of the value in each entry of the covariance.
    pair = np.column_stack([ones / np.sqrt(total), weights / np.sqrt(variance)])
    pull = inverse - pair @ pair.T.copy()
    on_quadratic = pull * quadratic
    on_ripples = pull * ripples
    on_distances = (pull + drift * on_quadratic + rough * on_ripples) * falloff
    by_points = on_distances @ points - on_distances.sum(axis=1)[:, None] * points
    by_terms = (pull * coefficient) @ terms
    linear, square = by_terms[:, :variables], by_terms[:, variables:]
    term_weights = np.exp(hyper[2 * variables : 3 * variables]) * np.sqrt(3 / variables)
    by_warped = by_points * np.exp(hyper[:variables])
    by_warped += 2 * term_weights * (linear + 3 * _CURVATURE * (2 * warped - 1) * square)
    by_rough = rough * np.vdot(on_ripples, radial) / 2
    by_slack = slack @ pull.diagonal() / 2
    by_noise = (noise * np.trace(pull) / 2 + by_rough + by_slack) / (1 + drift + trend)
    gradient = np.concatenate(
        [
            (by_points * points).sum(axis=0),
            (by_warped * by_warp).sum(axis=0),
            (by_terms * terms).sum(axis=0).reshape(2, variables).sum(axis=0),
            [
                by_slack,
                by_rough,
                drift * (np.vdot(on_quadratic, radial) / 2 + by_noise),
                trend * (on_quadratic.sum() / 2 + by_noise),
                by_noise * (1 + drift + trend),
                weights @ by_bend / variance - stretch_by_bend * (rows - 1) / rows,
            ],
        ]
    )
    penalty, slope = _prior(hyper, variables)
    return value + penalty, gradient + slope


def _prior(hyper: Floats, variables: int) -> tuple[float, Floats]:
    """Heavy-tailed: the variables are alike and unwarped until the data say otherwise."""
    offsets = hyper - first_guess(variables)
    common = offsets[:variables].mean()
    offsets[:variables] -= common
    widths = np.concatenate([np.repeat(_PRIOR_WIDTHS, variables), [3.0, 3.0, 3.0, 4.0, 8.0, 3.0]])
    ratios = 1 + (offsets / widths) ** 2 / 3
    slope = 4 / 3 * offsets / widths**2 / ratios
    slope[:variables] += (common / 2 - slope[:variables].sum()) / variables
    return 2 * np.log(ratios).sum() + common**2 / 4, slope


def tune(
    hyper: Floats,
    kernel: str,
    transform: Transform,
    designs: Floats,
    remote: Floats,
    values: Floats,
    steps: int,
) -> Floats:
    """Better hyperparameters, after about `steps` evaluations from `hyper`."""
    variables = designs.shape[1]
    # L-BFGS starts from one scale for all, and has no time to learn that the last six move far.
    scale = np.concatenate([np.repeat([1.0, 1.5, 1.0], variables), [2.0, 2.0, 2.0, 2.0, 4.0, 1.5]])
    ripples = _ripples(designs, designs)
    best, lowest = hyper, np.inf

    def scaled(point: Floats) -> tuple[float, Floats]:
        nonlocal best, lowest
        try:
            value, gradient = misfit(
                point * scale, kernel, transform, designs, ripples, remote, values
            )
        except LinAlgError:
            return 1e10, np.zeros(len(point))
        if value < lowest:
            best, lowest = point * scale, value
        # With bounds, the first step is as long as the gradient: keep it moderate.
        return value / len(values) * 2, gradient * scale / len(values) * 2

    minimize(
        scaled,
        hyper / scale,
        jac=True,
        method="L-BFGS-B",
        bounds=_limits(variables) / scale[:, None],
        options={"maxfun": steps, "maxiter": steps, "maxls": 6, "ftol": 1e-5, "gtol": 1e-3},
    )
    return best
