"""The Python client of Manyfront. Begin with `manyfront.start` or `manyfront.connect`.

The names in `__all__` are public, as are `manyfront.gest` and the generated stubs in
`manyfront.v1`. The other modules may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from manyfront.errors import (
    AccessError,
    BatchError,
    ConflictError,
    Error,
    FileError,
    InvalidError,
    NotFoundError,
    PausedError,
    UnavailableError,
)

if TYPE_CHECKING:
    from manyfront.analysis import Convergence
    from manyfront.client import Client, connect
    from manyfront.explanation import Explanation, Prediction, Predictions
    from manyfront.local import LocalClient, start
    from manyfront.status import Counts, Status, Step
    from manyfront.study import Study
    from manyfront.tolerance import Confirmation, Tolerance
    from manyfront.trial import Run, Trial, TrialState

    __version__: str
else:
    # gRPC takes most of a quarter second to load, so it waits until it is needed.
    _HOMES = {
        "Convergence": "analysis",
        "Client": "client",
        "connect": "client",
        "Explanation": "explanation",
        "Prediction": "explanation",
        "Predictions": "explanation",
        "LocalClient": "local",
        "start": "local",
        "Counts": "status",
        "Status": "status",
        "Step": "status",
        "Study": "study",
        "Run": "trial",
        "Confirmation": "tolerance",
        "Tolerance": "tolerance",
        "Trial": "trial",
        "TrialState": "trial",
    }

    def __getattr__(name):
        if name == "__version__":
            return import_module("importlib.metadata").version("manyfront")
        if name not in _HOMES:
            raise AttributeError(f"module 'manyfront' has no attribute {name!r}")
        return getattr(import_module(f"manyfront.{_HOMES[name]}"), name)

    def __dir__():
        return __all__


__all__ = [
    "AccessError",
    "BatchError",
    "Client",
    "Confirmation",
    "ConflictError",
    "Convergence",
    "Counts",
    "Error",
    "Explanation",
    "FileError",
    "InvalidError",
    "LocalClient",
    "NotFoundError",
    "PausedError",
    "Prediction",
    "Predictions",
    "Run",
    "Status",
    "Step",
    "Study",
    "Tolerance",
    "Trial",
    "TrialState",
    "UnavailableError",
    "connect",
    "start",
]
