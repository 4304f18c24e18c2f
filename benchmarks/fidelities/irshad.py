"""The two problems of Irshad, Karsch and Döpp (2021), in the form that BoTorch tests MOMF on.

Each gives two minimised objectives of (rows, variables) designs at a fidelity from 0 to 1.
"""

from pathlib import Path

import moocore
import numpy as np

from manyfront_server.engine import Floats

BUDGET, CHEAPEST = 20, 0.05  # in runs at a fidelity of 1; the cost of one at 0
STORED = Path(__file__).parent / "data" / "momf-botorch-0.18.1.csv"


def branin_currin(designs: Floats, fidelity: float) -> Floats:
    (x, y), lack = designs.T, 1 - fidelity
    u = 15 * x - 5
    valley = 15 * y - (5.1 / (4 * np.pi**2) - 0.01 * lack) * u**2 + (5 / np.pi - 0.1 * lack) * u - 6
    branin = valley**2 + 10 * (1 - 1 / (8 * np.pi) - 0.05 * lack) * np.cos(u) + 10
    currin = np.polyval([2300, 1900, 2092, 60], x) / np.polyval([100, 500, 4, 20], x)
    currin *= 1 - 0.1 * lack * np.exp(-0.5 / np.maximum(y, 1e-9))
    return np.column_stack([(branin - 21) / 22, (currin - 14) / 15])


def park(designs: Floats, fidelity: float) -> Floats:
    a, b, c, d = designs.T
    a, c, d = 1 - 2 * (a - 0.6) ** 2, 1 - 3 * (c - 0.5) ** 2, 1 - (d - 0.8) ** 2
    lack = 1 - fidelity
    gain, offset = 1 - 0.1 * lack, 0.1 * lack
    first = (a + 0.001 * lack) / 2 * np.sqrt(1 + (b + c**2) * d / (a**2 + 1e-4))
    first += (a + 3 * d) * np.exp(1 + np.sin(c)) - offset
    second = 5 - 2 / 3 * np.exp(a + b) + gain * d * np.sin(c) - c + offset
    return np.column_stack([0.8 - gain * first / 22, 0.7 - gain * second / 4])


PROBLEMS = {"branin-currin": (branin_currin, 2), "park": (park, 4)}  # with their variables


def hypervolume(objectives: Floats) -> float:
    """Returns the hypervolume up to these problems' reference point, the origin."""
    return float(moocore.hypervolume(objectives, ref=[0, 0])) if len(objectives) else 0.0
