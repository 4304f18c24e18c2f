"""Telling home-made penalty values, such as 1e12 for a run that went wrong, from real ones.

A penalised result competes like any other, but it must not set an objective's scale.
"""

import numpy as np

from manyfront_server.engine.types import Bools, Floats

_DECADES = 4.0  # how far above the usual magnitudes a penalty is, at the least
_MOST_DECADES = 305  # so that the fence stays finite
_FEWEST = 3  # distinct magnitudes that it takes to tell a penalty
_CONVINCING = 8  # distinct magnitudes that make a fence worth remembering


def screen(objectives: Floats, fence: Floats) -> tuple[Bools | None, Floats]:
    """Which of (rows, objectives) hold no penalty (None for all), and the fence to remember.

    A value above its objective's fence, (objectives,), is a penalty; 0 is no fence yet. The fence
    only rises: as a population converges, real values come to look like outliers.
    """
    above = objectives > fence
    if not np.count_nonzero(above):
        return None, fence
    fence, limit = fence.copy(), fence.copy()
    for column in np.flatnonzero(above.any(axis=0)):
        values = np.abs(objectives[:, column])
        # However many results are penalised, they come to one or two distinct magnitudes.
        logs = np.unique(np.log10(values[values > 0]).round(2))
        if len(logs) < _FEWEST:
            limit[column] = fence[column] or np.inf
            continue
        # Tukey's fence on a log scale, which is wide for values that really span many decades.
        low, high = logs[(len(logs) - 1) // 4], logs[3 * (len(logs) - 1) // 4]
        limit[column] = max(fence[column], 10 ** min(2 * high - low + _DECADES, _MOST_DECADES))
        if len(logs) >= _CONVINCING:
            fence[column] = limit[column]
    sound = np.asarray((objectives <= limit).all(axis=1), dtype=np.bool_)
    return (sound if sound.any() and not sound.all() else None), fence
