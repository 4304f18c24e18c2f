"""One output's model, chosen among candidates by leave-one-out cross-validation."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.linalg import LinAlgError, lstsq

from manyfront_server.engine.assist import process
from manyfront_server.engine.assist.transforms import TRANSFORMS, Transform
from manyfront_server.engine.types import Floats

CANDIDATES = tuple(product(TRANSFORMS, process.KERNELS))

_GROWTH = 0.15  # of the finished trials, between tunings
_COLD_STEPS = 20
_WARM_STEPS = 10
_GOOD_ENOUGH = 0.002  # a model with less error than this meets no challenger
_TUNING_ROWS = 160
_MOST_TERMS = 140
_SPARE_ROWS = 4  # an exact fit with this many more results than terms is no accident


@dataclass(frozen=True)
class Polynomial:
    """An output that a polynomial reproduces to rounding, as masses and costs often are."""

    degree: int
    coefficients: Floats
    floor: float
    error: float = 0.0
    accuracy: float = 1.0

    @property
    def name(self) -> str:
        return ("constant", "linear", "quadratic")[self.degree]

    def quantiles(self, designs: Floats, scores: Floats) -> Floats:
        values = _terms(designs, self.degree) @ self.coefficients
        return np.broadcast_to(values, (len(scores), len(designs)))


@dataclass(frozen=True)
class Regression:
    """A Gaussian process of a transformed output.

    Attributes:
        floor: a lowest value that many results share, or minus infinity. The process is of an
            output that goes on below it.
        error: the mean cross-validated error near the front, as a share of the output's range.
        accuracy: the cross-validated R² of ranks, which no outlier or transform can sway.
    """

    candidate: int
    transform: Transform
    fitted: process.Process
    floor: float
    error: float
    accuracy: float

    @property
    def name(self) -> str:
        transform, kernel = CANDIDATES[self.candidate]
        return f"{kernel} process, {transform} scale"

    def quantiles(self, designs: Floats, scores: Floats) -> Floats:
        """(scores, designs) the output at that many deviations from the mean."""
        mean, deviation = self.fitted.predict(designs, spread=bool(scores.any()))
        return self.transform.undo(mean + scores[:, None] * deviation, self.fitted.hyper[-1])


Model = Polynomial | Regression


def fit(
    designs: Floats, remote: Floats, values: Floats, memory: Floats | None, finished: int
) -> tuple[Model, Floats | None]:
    """The model of `values`, and the memory for the next fit.

    The memory is the candidate, how often it was tuned, the count of `finished` trials when it last
    was, and its hyperparameters.

    Tuning is the costly part, so it is spread over asks: each time, the model in use is improved
    a little and meets one challenger. `remote` is (rows,), from 0 near the front to 1 far from it.
    """
    lowest = values.min()  # what differs from it by rounding alone is the same
    values = np.where(values - lowest < 1e-12 * (np.median(values) - lowest), lowest, values)
    floor = _floor(values)
    above = values > floor
    exact = _exact_polynomial(designs, values, -np.inf)
    if exact is None and not above.all():
        exact = _exact_polynomial(designs, values, floor)
    if exact is not None:
        return exact, memory

    rows = np.flatnonzero(above)
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _TUNING_ROWS)).astype(np.int64)]
    tuning = designs[rows], remote[rows], values[rows]

    def attempt(candidate: int, hyper: Floats, steps: int) -> Regression | None:
        name, kernel = CANDIDATES[candidate]
        transform = Transform.fitted(name, values)
        if steps:
            hyper = process.tune(hyper, kernel, transform, *tuning, steps)
        try:
            return _regress(candidate, transform, hyper, designs, remote, values, floor)
        except LinAlgError:
            return None

    fresh = process.first_guess(designs.shape[1])
    skewed = "log" if values.mean() > np.median(values) else "mirrored log"
    first = CANDIDATES.index((skewed, process.KERNELS[0]))
    candidate, rounds, tuned_at = (first, 0, 0) if memory is None else map(int, memory[:3])
    hyper = fresh if memory is None else memory[3:]
    interval = min(_GROWTH * tuned_at, 64) if rounds > 3 else 0
    tune = not rounds or abs(finished - tuned_at) >= max(4, interval)
    models = [attempt(candidate, hyper, (_WARM_STEPS if rounds else _COLD_STEPS) if tune else 0)]
    if models[0] is None:
        models = [attempt(candidate, fresh, _COLD_STEPS)]
    elif tune and models[0].error > _GOOD_ENOUGH:
        # In turn: another transform afresh, finer detail, another transform, the other kernel.
        tuned = models[0].fitted.hyper
        if rounds % 4 == 3:
            models.append(attempt(candidate ^ 1, tuned, _WARM_STEPS))
        elif rounds % 4 == 1:
            models.append(attempt(candidate, process.sharpened(tuned), _COLD_STEPS))
        else:
            other = (candidate + (2 if rounds % 8 in (0, 6) else 4)) % len(CANDIDATES)
            start = np.append(tuned[:-1], 1.0) if rounds % 4 else fresh
            models.append(attempt(other, start, _COLD_STEPS))
    fitted = [model for model in models if model is not None]
    if not fitted:
        raise LinAlgError("no candidate model could be fitted")
    best = min(fitted, key=lambda model: model.error)
    if tune or best.fitted.hyper is not hyper:
        memory = np.concatenate([[best.candidate, rounds + 1, finished], best.fitted.hyper])
    return best, memory


def _floor(values: Floats) -> float:
    """The value that an output is cut off at, as a sum of violations is at 0."""
    lowest = float(values.min())
    at_floor = np.count_nonzero(values == lowest)
    distinct = len(np.unique(values))
    # Where other values repeat as well, ties come from rounding or from few levels.
    cut_off = at_floor >= 3 and distinct > max(6, 0.7 * (len(values) - at_floor))
    return lowest if cut_off else -np.inf


def _terms(designs: Floats, degree: int) -> Floats:
    linear = np.column_stack([np.ones(len(designs)), 2 * designs - 1])
    if degree < 2:
        return linear if degree else linear[:, :1]
    first, second = np.nonzero(np.tri(linear.shape[1]))
    return np.asarray(linear[:, first] * linear[:, second])


def _exact_polynomial(designs: Floats, values: Floats, floor: float) -> Polynomial | None:
    if not np.ptp(values):
        return Polynomial(0, values[:1], floor)
    above, width = values > floor, designs.shape[1] + 1
    for degree, count in (1, width), (2, width * (width + 1) // 2):
        if count + _SPARE_ROWS > above.sum() or (degree == 2 and count > _MOST_TERMS):
            break
        terms = _terms(designs, degree)
        coefficients = lstsq(terms[above], values[above], cond=1e-10, lapack_driver="gelsy")[0]
        errors = np.abs(np.maximum(terms @ coefficients, floor) - values)
        if errors.max() <= 1e-7 * np.median(np.abs(values[above] - np.median(values[above]))):
            return Polynomial(degree, coefficients, floor)
    return None


def _regress(
    candidate: int,
    transform: Transform,
    hyper: Floats,
    designs: Floats,
    remote: Floats,
    values: Floats,
    floor: float,
) -> Regression:
    kernel = CANDIDATES[candidate][1]
    bent = transform.apply(values, hyper[-1])
    used = values > floor
    fitted = process.condition(kernel, hyper, designs[used], remote[used], bent[used])
    predicted = np.empty(len(values))
    predicted[used] = fitted.left_out
    # A result at the floor says only "at most this": it joins the data if the model disagrees.
    for turn in range(0 if used.all() else 3):
        mean = fitted.predict(designs, spread=False)[0]
        if not turn:
            predicted[~used] = mean[~used]
        wrong = ~used & (mean > bent)
        if not wrong.any():
            break
        used = used | wrong
        fitted = process.condition(kernel, hyper, designs[used], remote[used], bent[used])
        predicted[used] = fitted.left_out

    levels, counts = np.unique(bent, return_counts=True)
    ranks = (np.cumsum(counts) - counts / 2) / len(values)
    actual = np.interp(bent, levels, ranks)
    errors = np.interp(predicted, levels, ranks) - actual
    if not np.isfinite(errors).all():
        raise LinAlgError("the predictions are not finite")
    accuracy = 1 - (errors**2).mean() / max(actual.var(), 1e-12)
    # Ranks overrate differences inside a cluster, and values those among the worst results.
    top = np.quantile(values[values > values.min()], 0.9)
    misses = transform.undo(predicted, hyper[-1]).clip(floor, top) - values.clip(floor, top)
    error = np.sqrt(
        np.prod(np.average(np.abs([errors, misses]), axis=1, weights=1.1 - remote))
        / (top - values.min())
    )
    return Regression(candidate, transform, fitted, floor, error, accuracy)
