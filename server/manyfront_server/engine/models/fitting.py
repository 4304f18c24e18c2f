"""One output's model: a polynomial if one is exact, else the regression that validates best."""

from dataclasses import replace

import numpy as np
from scipy.linalg import LinAlgError

from manyfront_server.engine.limits import ROUNDING
from manyfront_server.engine.models import polynomial, tuning
from manyfront_server.engine.models.hyperparameters import (
    Hyperparameters,
    directed,
    first_guess,
    sharpened,
)
from manyfront_server.engine.models.kernels import KERNELS
from manyfront_server.engine.models.regression import Regression, regress
from manyfront_server.engine.models.training import FEW_VALUES
from manyfront_server.engine.models.transforms import TRANSFORMS, Transform
from manyfront_server.engine.types import Floats, TunedModel

Model = polynomial.Polynomial | Regression

# Finished trials between tunings: the least for the first rounds, and then a share of their number.
_LEAST_INTERVAL, _MOST_INTERVAL = 4, 64
_FIRST_ROUNDS = 4
_GROWTH = 0.15
# Evaluations of a tuning that starts anew, and of one that goes on from the last.
_COLD_STEPS, _WARM_STEPS = 30, 15
_TUNING_ROWS, _MOST_TUNING_ROWS, _TUNING_ROWS_PER_INPUT = 160, 320, 6
_SAFE_LOG_NOISE = -16.0
_GOOD_ENOUGH = 0.002  # a model with less error than this meets no challenger
_FEWEST_TO_COMPARE = 40  # on fewer results, a challenger wins by overfitting them


def fit(
    inputs: Floats,
    remoteness: Floats,
    values: Floats,
    memory: TunedModel | None,
    finished: int,
    usual_warps: Floats | float = 0.0,
    strict: bool = False,
) -> tuple[Model, TunedModel | None]:
    """Returns the model of one output, and the memory for its next fit.

    Args:
        inputs: (rows, inputs) in the unit cube.
        remoteness: (rows,) from 0 near the front to 1 far from it.
        values: (rows,) the output.
        memory: what the last fit returned; None at first.
        finished: the count of finished trials now.
        usual_warps: as `training.usual_warps` gives them.
        strict: as `polynomial.exact` takes it.
    """
    values = levelled(values)
    floor = floor_of(values)
    exact = polynomial.exact(inputs, values, -np.inf, strict)
    if exact is None and floor > -np.inf:
        exact = polynomial.exact(inputs, values, floor, strict)
    if exact is not None:
        return exact, memory
    guess = first_guess(inputs.shape[1], usual_warps)
    return _best_regression(guess, inputs, remoteness, values, floor, memory, finished)


def levelled(values: Floats) -> Floats:
    """Returns the values, with those that differ from the lowest by rounding alone set to it."""
    lowest = values.min()
    return np.where(values - lowest < ROUNDING * (np.median(values) - lowest), lowest, values)


def floor_of(values: Floats) -> float:
    """Returns the value that an output is cut off at, as a violation is at 0, or minus infinity."""
    lowest = float(values.min())
    at_floor = np.count_nonzero(values == lowest)
    distinct = len(np.unique(values))
    # Where other values repeat as well, ties come from rounding or from few levels.
    cut_off = at_floor >= 3 and distinct > max(6, 0.7 * (len(values) - at_floor))
    return lowest if cut_off else -np.inf


def _best_regression(
    guess: Hyperparameters,
    inputs: Floats,
    remoteness: Floats,
    values: Floats,
    floor: float,
    memory: TunedModel | None,
    finished: int,
) -> tuple[Regression, TunedModel | None]:
    """Returns the best regression so far. Tuning is costly, so it is spread over asks.

    Each time that it is due, the model in use is improved a little and meets one challenger.
    """
    rows = np.flatnonzero(values > floor)
    most = min(max(_TUNING_ROWS, _TUNING_ROWS_PER_INPUT * inputs.shape[1]), _MOST_TUNING_ROWS)
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), most)).astype(np.int64)]

    def attempt(name: str, kernel: str, hyper: Hyperparameters, steps: int) -> Regression | None:
        transform = Transform.fitted(name, values)
        if steps:
            data = inputs[rows], remoteness[rows], values[rows]
            hyper = tuning.tune(hyper, kernel, transform, *data, steps)
        try:
            return regress(kernel, transform, hyper, inputs, remoteness, values, floor)
        except LinAlgError:
            return None

    if memory is None:
        transform = "log" if values.mean() > np.median(values) else "mirrored log"
        kernel, rounds, hyper, steps = KERNELS[0], 0, guess, _COLD_STEPS
    else:
        transform, kernel, rounds = memory.transform, memory.kernel, memory.rounds
        hyper = Hyperparameters.from_vector(
            memory.hyperparameters, inputs.shape[1], guess.usual_warps
        )
        steps = _WARM_STEPS if _tuning_is_due(memory, finished) else 0

    best = attempt(transform, kernel, hyper, steps)
    if best is None:
        best = attempt(transform, kernel, guess, _COLD_STEPS)
        # Tuning sees only some rows, and may leave too little noise for all of a dense cluster.
        best = best or attempt(transform, kernel, replace(hyper, log_noise=_SAFE_LOG_NOISE), 0)
        if best is None:
            raise LinAlgError("no candidate model could be fitted")
    elif not steps:
        return best, memory
    elif best.error > _GOOD_ENOUGH and len(values) >= _FEWEST_TO_COMPARE:
        challenger = attempt(*_challenger(best, rounds, inputs[rows], values[rows]))
        if challenger is not None and challenger.error < best.error:
            best = challenger
    return best, TunedModel(
        best.transform.name, best.process.kernel, rounds + 1, finished, best.process.hyper.vector
    )


def _tuning_is_due(memory: TunedModel, finished: int) -> bool:
    early = memory.rounds < _FIRST_ROUNDS
    interval = 0 if early else min(_GROWTH * memory.tuned_at, _MOST_INTERVAL)
    return abs(finished - memory.tuned_at) >= max(_LEAST_INTERVAL, interval)


def _challenger(
    model: Regression, rounds: int, inputs: Floats, values: Floats
) -> tuple[str, str, Hyperparameters, int]:
    """Returns a rival's transform, its kernel, where its tuning starts, and for how many steps.

    The rounds try in turn: another transform afresh, finer detail, a learned direction, another
    transform from the tuned hyperparameters, and the other kernel.
    """
    transform, kernel, tuned = model.transform.name, model.process.kernel, model.process.hyper
    cycle, turn = divmod(rounds, 5)
    if turn == 1:
        return transform, kernel, sharpened(tuned), _COLD_STEPS
    # A flag would get any of the planes that part its few values, and too much trust in it.
    if turn == 2 and len(np.unique(values)) > FEW_VALUES:
        start = directed(inputs, model.transform.apply(values, tuned.log_offset), tuned.usual_warps)
        return transform, kernel, start, _COLD_STEPS
    if turn in (2, 4):
        return transform, KERNELS[1 - KERNELS.index(kernel)], tuned, _WARM_STEPS
    # Over two cycles, both of the other transforms get both starts.
    names = list(TRANSFORMS)
    other = names[(names.index(transform) + 1 + (cycle + turn) % 2) % len(names)]
    start = (
        replace(tuned, log_offset=1.0) if turn else first_guess(inputs.shape[1], tuned.usual_warps)
    )
    return other, kernel, start, _COLD_STEPS
