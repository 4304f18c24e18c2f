"""Tuning a Gaussian process's hyperparameters: the maximum of their posterior, by L-BFGS."""

import numpy as np
from scipy.linalg import LinAlgError, lapack
from scipy.optimize import Bounds, minimize

from manyfront_server.engine.limits import TINY
from manyfront_server.engine.models import kernels
from manyfront_server.engine.models.hyperparameters import (
    Hyperparameters,
    bounds_and_steps,
    negative_log_prior,
)
from manyfront_server.engine.models.kernels import CURVATURE
from manyfront_server.engine.models.transforms import Transform
from manyfront_server.engine.types import Floats

_SINGULAR = 1e10  # stands for the negative log posterior where the covariance is singular


def tune(
    hyper: Hyperparameters,
    kernel: str,
    transform: Transform,
    inputs: Floats,
    remoteness: Floats,
    values: Floats,
    steps: int,
) -> Hyperparameters:
    """Returns the best hyperparameters found in about `steps` evaluations, starting at `hyper`."""
    low, high, step = bounds_and_steps(inputs.shape[1])
    fixed = kernels.ripples(inputs, inputs), kernels.brownian(inputs, inputs)
    best, lowest = hyper, np.inf

    def objective(point: Floats) -> tuple[float, Floats]:
        nonlocal best, lowest
        tried = Hyperparameters.from_vector(point * step, inputs.shape[1], hyper.usual_warps)
        try:
            value, gradient = negative_log_posterior(
                tried, kernel, transform, inputs, fixed, remoteness, values
            )
        except LinAlgError:
            return _SINGULAR, np.zeros(len(point))
        if value < lowest:
            best, lowest = tried, value
        # With bounds, the first step is as long as the gradient: keep it moderate.
        return value / len(values) * 2, gradient * step / len(values) * 2

    minimize(
        objective,
        hyper.vector / step,
        jac=True,
        method="L-BFGS-B",
        bounds=Bounds(low / step, high / step),
        options={"maxfun": steps, "maxiter": steps, "maxls": 6, "ftol": 1e-5, "gtol": 1e-3},
    )
    return best


def negative_log_posterior(
    hyper: Hyperparameters,
    kernel: str,
    transform: Transform,
    inputs: Floats,
    fixed: tuple[Floats, Floats],
    remoteness: Floats,
    values: Floats,
) -> tuple[float, Floats]:
    """Returns minus the log posterior of the hyperparameters, and its gradient as a vector.

    The likelihood is the restricted one, with the level integrated out and the variance at its
    best. `fixed` holds the kernels r and b, which no hyperparameter changes. `by_x` is the
    derivative with respect to x.
    """
    rows, width = inputs.shape
    ripples, brownian = fixed
    roughness, drift, trend, kinks, noise = kernels.amplitudes(hyper)
    warped, by_warp = kernels.warp(inputs, hyper)
    points, terms = kernels.features(warped, hyper)
    radial, falloff = kernels.radial(kernel, points, points)
    quadratic = terms @ terms.T
    coefficient = drift * radial + trend
    remote_noise = noise * np.exp(hyper.log_remote_noise) * remoteness
    matrix = radial * (1 + roughness * ripples) + coefficient * quadratic + kinks * brownian
    lower = kernels.cholesky(matrix, noise + remote_noise)
    half_log_determinant = np.log(lower.diagonal()).sum()
    inverse = np.asarray(lapack.dpotri(lower, lower=True, overwrite_c=True)[0])
    inverse = inverse + inverse.T  # LAPACK fills one triangle
    inverse.flat[:: rows + 1] /= 2

    transformed, by_offset, log_jacobian, log_jacobian_by_offset = transform.with_slopes(
        values, hyper.log_offset
    )
    ones = inverse.sum(axis=1)
    total = ones.sum()
    transformed = transformed - ones @ transformed / total
    weights = inverse @ transformed
    variance = max(transformed @ weights / (rows - 1), TINY)
    if not total > 0:
        raise LinAlgError("the covariance is too close to singular")
    value = (
        (rows - 1) / 2 * np.log(variance)
        + half_log_determinant
        + np.log(total) / 2
        - log_jacobian * (rows - 1) / rows
    )

    # Twice the slope of the value in each entry of the covariance.
    pair = np.column_stack([ones / np.sqrt(total), weights / np.sqrt(variance)])
    pull = inverse - pair @ pair.T.copy()
    on_quadratic = pull * quadratic
    on_ripples = pull * ripples
    on_distances = (pull + drift * on_quadratic + roughness * on_ripples) * falloff
    by_points = on_distances @ points - on_distances.sum(axis=1)[:, None] * points
    by_terms = (pull * coefficient) @ terms
    linear, square = by_terms[:, :width], by_terms[:, width:]
    # From here on, the square terms are those from before the bowl was added.
    bowl = kernels.bowl(hyper)
    shared = terms[:, width:].mean(axis=1, keepdims=True) * bowl / (1 + bowl)
    by_bowl = (square * shared).sum()
    terms[:, width:] -= shared
    square += bowl * square.mean(axis=1, keepdims=True)
    inverse_lengths, direction = kernels.axes(hyper)
    term_weights = kernels.term_weights(hyper)
    by_warped = by_points[:, :width] * inverse_lengths + by_points[:, width:] * direction
    by_warped += 2 * term_weights * (linear + 3 * CURVATURE * (2 * warped - 1) * square)
    by_roughness = roughness * np.vdot(on_ripples, radial) / 2
    by_remote_noise = remote_noise @ pull.diagonal() / 2
    by_noise = (noise * np.trace(pull) / 2 + by_roughness + by_remote_noise) / (1 + drift + trend)
    gradient = Hyperparameters(
        log_inverse_lengths=(by_points * points).sum(axis=0)[:width],
        warps=(by_warped * by_warp).sum(axis=0),
        log_trend_weights=(by_terms * terms).sum(axis=0).reshape(2, width).sum(axis=0),
        log_remote_noise=by_remote_noise,
        log_roughness=by_roughness,
        log_drift=drift * (np.vdot(on_quadratic, radial) / 2 + by_noise),
        log_trend=trend * (on_quadratic.sum() / 2 + by_noise),
        log_noise=by_noise * (1 + drift + trend),
        log_offset=weights @ by_offset / variance - log_jacobian_by_offset * (rows - 1) / rows,
        log_bowl=by_bowl,
        log_kinks=kinks * np.vdot(pull, brownian) / 2,
        direction=by_points[:, width] @ (warped - 0.5) / np.sqrt(width),
    )
    prior, prior_gradient = negative_log_prior(hyper)
    return value + prior, gradient.vector + prior_gradient
