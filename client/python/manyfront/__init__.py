"""The Python client of Manyfront. Start with `manyfront.connect`."""

from importlib import import_module
from typing import TYPE_CHECKING

from manyfront.errors import (
    AccessError,
    BatchError,
    ConflictError,
    Error,
    InvalidError,
    NotFoundError,
    PausedError,
    UnavailableError,
)

if TYPE_CHECKING:
    from manyfront.client import Client, connect
    from manyfront.status import Status
    from manyfront.study import Study
    from manyfront.trial import Trial, TrialState
else:
    # gRPC takes most of a quarter second to load, so it waits until it is needed.
    _HOMES = {
        "Client": "client",
        "connect": "client",
        "Status": "status",
        "Study": "study",
        "Trial": "trial",
        "TrialState": "trial",
    }

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module 'manyfront' has no attribute {name!r}")
        return getattr(import_module(f"manyfront.{_HOMES[name]}"), name)

    def __dir__():
        return __all__


__all__ = [
    "AccessError",
    "BatchError",
    "Client",
    "ConflictError",
    "Error",
    "InvalidError",
    "NotFoundError",
    "PausedError",
    "Status",
    "Study",
    "Trial",
    "TrialState",
    "UnavailableError",
    "connect",
]
