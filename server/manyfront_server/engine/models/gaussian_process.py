"""A Gaussian process with a constant mean, conditioned on results. See `kernels`."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from manyfront_server.engine.limits import TINY
from manyfront_server.engine.models import kernels
from manyfront_server.engine.models.hyperparameters import Hyperparameters
from manyfront_server.engine.types import Floats


@dataclass(frozen=True)
class GaussianProcess:
    """A Gaussian process that has been conditioned on data.

    Attributes:
        points, terms: the `kernels.features` of the (rows, inputs) `inputs`.
        whitener: the inverse of the covariance's Cholesky factor.
        weights: (rows,) the values less the level, times the inverse of the covariance.
        level, variance: the process's constant mean, and the factor on its covariance.
        leave_one_out: (rows,) each value as predicted from all the others.
    """

    kernel: str
    hyper: Hyperparameters
    inputs: Floats
    points: Floats
    terms: Floats
    whitener: Floats
    weights: Floats
    level: float
    variance: float
    leave_one_out: Floats

    def predict(self, inputs: Floats, *, with_deviation: bool = True) -> tuple[Floats, Floats]:
        """Returns the mean at each row, and the standard deviation without the noise, or else 0."""
        roughness, drift, trend, kinks, _ = kernels.amplitudes(self.hyper)
        warped, _ = kernels.warp(inputs, self.hyper)
        points, terms = kernels.features(warped, self.hyper)
        radial, _ = kernels.radial(self.kernel, points, self.points)
        cross = radial + (drift * radial + trend) * (terms @ self.terms.T)
        ripples, brownian = kernels.fixed(inputs, self.inputs)
        cross += roughness * radial * ripples
        cross += kinks * brownian
        mean = self.level + cross @ self.weights
        if not with_deviation:
            return mean, np.zeros(len(inputs))
        whitened = cross @ self.whitener.T
        prior = 1 + roughness + kinks + (drift + trend) * (terms**2).sum(axis=1)
        explained = np.einsum("ij,ij->i", whitened, whitened)
        return mean, np.sqrt(self.variance * np.maximum(prior - explained, 0))


def condition(
    kernel: str, hyper: Hyperparameters, inputs: Floats, remoteness: Floats, values: Floats
) -> GaussianProcess:
    """Returns the process given `values` at `inputs`, with the likeliest level and variance."""
    roughness, drift, trend, kinks, noise = kernels.amplitudes(hyper)
    warped, _ = kernels.warp(inputs, hyper)
    points, terms = kernels.features(warped, hyper)
    radial, _ = kernels.radial(kernel, points, points)
    lower = kernels.cholesky(
        radial * (1 + roughness * kernels.ripples(inputs, inputs))
        + (drift * radial + trend) * (terms @ terms.T)
        + kinks * kernels.brownian(inputs, inputs),
        noise * (1 + np.exp(hyper.log_remote_noise) * remoteness),
    )
    whitener = np.asarray(lapack.dtrtri(lower, lower=True, overwrite_c=True)[0])
    ones, whitened = whitener.sum(axis=1), whitener @ values
    level = ones @ whitened / (ones @ ones)
    whitened -= level * ones
    weights = whitened @ whitener
    variance = whitened @ whitened / (len(values) - 1)
    # Leave-one-out in closed form (Dubrule 1983), with the level estimated anew each time.
    precision = (whitener**2).sum(axis=0) - (ones @ whitener) ** 2 / (ones @ ones)
    leave_one_out = values - weights / np.maximum(precision, TINY)
    return GaussianProcess(
        kernel, hyper, inputs, points, terms, whitener, weights, level, variance, leave_one_out
    )
