"""Outputs that a polynomial reproduces to rounding, as masses and costs often are."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lstsq, orth

from manyfront_server.engine.types import Floats

_MOST_TERMS = 140  # of a quadratic
_SPARE_ROWS = 4  # an exact fit with this many more results than terms is no accident
_EXACT = 1e-7  # the largest error, as a share of the values' median deviation
_SINGULAR = 1e-10  # of the largest singular value


@dataclass(frozen=True)
class Polynomial:
    """An exact model. It has the attributes of a `Regression`, with no error and no deviation."""

    degree: int
    coefficients: Floats
    floor: float
    error: float = 0.0
    accuracy: float = 1.0

    @property
    def name(self) -> str:
        return ("constant", "linear", "quadratic")[self.degree]

    def quantiles(self, inputs: Floats, z_scores: Floats) -> Floats:
        values = _terms(inputs, self.degree) @ self.coefficients
        return np.broadcast_to(values, (len(z_scores), len(inputs)))


def _terms(inputs: Floats, degree: int) -> Floats:
    linear = np.column_stack([np.ones(len(inputs)), 2 * inputs - 1])
    if degree < 2:
        return linear if degree else linear[:, :1]
    first, second = np.nonzero(np.tri(linear.shape[1]))
    return np.asarray(linear[:, first] * linear[:, second])


def exact(inputs: Floats, values: Floats, floor: float, strict: bool = False) -> Polynomial | None:
    """Returns a polynomial of degree 0 to 2 that, cut off at `floor`, gives the (rows,) values.

    A `strict` one must also give each value from the others alone. That matters where an input has
    varied in few rows, which its terms then fit whatever they are.
    """
    if not np.ptp(values):
        return Polynomial(0, values[:1], floor)
    above, width = values > floor, inputs.shape[1] + 1
    for degree, count in (1, width), (2, width * (width + 1) // 2):
        if count + _SPARE_ROWS > above.sum() or (degree == 2 and count > _MOST_TERMS):
            break
        terms = _terms(inputs, degree)
        coefficients = lstsq(terms[above], values[above], cond=_SINGULAR, lapack_driver="gelsy")[0]
        errors = np.abs(np.maximum(terms @ coefficients, floor) - values)
        if errors.max() <= _EXACT * np.median(np.abs(values[above] - np.median(values[above]))):
            if strict and (orth(terms[above], _SINGULAR) ** 2).sum(axis=1).max() > 1 - _EXACT:
                continue  # a row has a leverage of 1
            return Polynomial(degree, coefficients, floor)
    return None
