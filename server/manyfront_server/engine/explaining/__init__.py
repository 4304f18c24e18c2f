"""What a study's results say about its simulator: predictions, their errors, and what matters.

`emulator` models a whole study from its results alone. Each output gets the likeliest process
from `model_choice`, with intervals from `calibration`. `sensitivity` has the Sobol indices.
This package loads SciPy, so import it only when it is needed.
"""

from manyfront_server.engine.explaining.emulator import (
    Emulator,
    Predictions,
    fewest_results,
    fit,
)
from manyfront_server.engine.explaining.sensitivity import Sensitivity, total_indices
from manyfront_server.engine.models import runtime
from manyfront_server.engine.models.surrogate import UnfitError

__all__ = [
    "Emulator",
    "Predictions",
    "Sensitivity",
    "UnfitError",
    "fewest_results",
    "fit",
    "total_indices",
]

runtime.prepare()
