"""The likeliest Gaussian process of an output, tuned in one go.

The search tunes a little at each ask, and fits results far from the front loosely. An explanation
is about the whole box and has no earlier tuning to go on from, so here all results count alike.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError

from manyfront_server.engine.distances import evenly_spaced, farthest_first, squared_distances
from manyfront_server.engine.models import kernels, tuning
from manyfront_server.engine.models.hyperparameters import (
    Hyperparameters,
    directed,
    first_guess,
    sharpened,
)
from manyfront_server.engine.models.regression import Regression, regress
from manyfront_server.engine.models.training import FEW_VALUES
from manyfront_server.engine.models.transforms import Transform
from manyfront_server.engine.types import Floats

# Evaluations of the posterior: for each rival, and for a model that is used.
_TRIAL_STEPS, _STEPS = 45, 110
_TRIAL_ROWS, _TUNING_ROWS = 128, 256
_NEAR = 0.04  # results are near repeats within this share of the greatest distance between any
_CLOSE_ROWS = 8
_SPREAD_ROWS = 24  # the results farthest apart, which stand for the box
_JITTERS = 12


@dataclass(frozen=True)
class Recipe:
    """A kind of model, and where its tuning starts."""

    transform: Transform
    kernel: str
    start: Hyperparameters

    def fit(self, inputs: Floats, values: Floats, floor: float) -> Regression:
        """Returns the tuned model of (rows,) values at (rows, inputs)."""
        hyper = self.tune(*_thinned(inputs, values, floor, _TUNING_ROWS), _STEPS)
        alike = np.zeros(len(values))
        # Tuning takes a smooth output's noise to the least that its own rows allow, which may be
        # too little for all. The ripples are a multiple of the noise, and stay as they are.
        for _ in range(_JITTERS):
            with suppress(LinAlgError):
                return regress(self.kernel, self.transform, hyper, inputs, alike, values, floor)
            noise, roughness = hyper.log_noise + 2, hyper.log_roughness - 2
            hyper = replace(hyper, log_noise=noise, log_roughness=roughness)
        raise LinAlgError("the covariance is singular at any noise")

    def tune(self, inputs: Floats, values: Floats, steps: int) -> Hyperparameters:
        alike = np.zeros(len(values))
        return tuning.tune(self.start, self.kernel, self.transform, inputs, alike, values, steps)


def choose(inputs: Floats, values: Floats, floor: float, usual_warps: Floats | float) -> Recipe:
    """Returns the recipe with the highest posterior after a short tuning.

    The transform is chosen first, then where the tuning starts, and then the kernel.
    """
    # A transform's unit is a median. That of a cluster would put the logarithm's pole right beside
    # the best result, and make a spike of it that tuning does not undo.
    spread = [*evenly_spaced(inputs, _SPREAD_ROWS), values.argmin(), values.argmax()]
    transforms = [Transform.fitted(name, values[spread]) for name in ("log", "mirrored log")]
    inputs, values = _thinned(inputs, values, floor, _TRIAL_ROWS)
    fixed = kernels.ripples(inputs, inputs), kernels.brownian(inputs, inputs)
    best = Recipe(transforms[0], kernels.KERNELS[0], first_guess(inputs.shape[1], usual_warps))
    tuned, lowest = best.start, np.inf

    def challenge(rival: Recipe) -> None:
        nonlocal best, tuned, lowest
        hyper = rival.tune(inputs, values, _TRIAL_STEPS)
        with suppress(LinAlgError):
            cost, _ = tuning.negative_log_posterior(
                hyper, rival.kernel, rival.transform, inputs, fixed, np.zeros(len(values)), values
            )
            # The posterior is of the values in the transform's own unit.
            cost += (len(values) - 1) * np.log(rival.transform.unit)
            if cost < lowest:
                best, tuned, lowest = rival, hyper, cost

    for transform in transforms:
        challenge(replace(best, transform=transform))
    starts = [sharpened(tuned)]
    if len(np.unique(values)) > FEW_VALUES:
        starts.append(directed(inputs, best.transform.apply(values, tuned.log_offset), usual_warps))
    for start in starts:
        challenge(replace(best, start=start))
    challenge(replace(best, kernel=kernels.KERNELS[1]))
    return best


def _thinned(inputs: Floats, values: Floats, floor: float, most: int) -> tuple[Floats, Floats]:
    """Returns at most so many of the rows above the floor, far apart but for a few.

    A cluster of near repeats would outvote the rest of the box. The few show the noise.
    """
    inputs, values = inputs[values > floor], values[values > floor]
    squares = squared_distances(inputs, inputs)
    least = _NEAR**2 * squares.max()
    apart = [
        0,
        *farthest_first(squares[0].copy(), lambda row: squares[row], most - 1 - _CLOSE_ROWS, least),
    ]
    rest = np.setdiff1d(np.arange(len(values)), apart)
    rows = np.union1d(apart, rest[:: -(-len(rest) // _CLOSE_ROWS) or 1])
    return inputs[rows], values[rows]
