"""Finished runs are kept on disk, so that the benchmark can be stopped and resumed."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from manyfront_server.engine.types import Floats

FOLDER = Path(__file__).parents[1] / "results" / "savings"


def cached(key: str, compute: Callable[[], Floats]) -> Floats:
    path = FOLDER / f"{key}.npy"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        partial = path.with_suffix(".partial.npy")
        np.save(partial, compute())
        partial.replace(path)
    return np.load(path)
