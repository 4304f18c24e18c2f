"""Two response surfaces of vehicle design, which `manyfront demo` optimizes.

Both are in the form published by Tanabe and Ishibuchi, "An easy-to-use real-world multi-objective
optimization problem suite", Applied Soft Computing 89 (2020), as RE3-5-4 and RE9-7-1.
"""

import random
from collections.abc import Mapping, Sequence
from typing import Any


def _spec(name: str, bounds: Sequence[tuple[float, float]], goals: Sequence[str]) -> dict[str, Any]:
    return {
        "name": name,
        "variables": {
            f"x{number}": {"low": low, "high": high}
            for number, (low, high) in enumerate(bounds, start=1)
        },
        "objectives": dict.fromkeys(goals, "minimize"),
    }


CRASH = _spec("crash", [(1.0, 3.0)] * 5, ["mass", "deceleration", "intrusion"])
CAR_CAB = _spec(
    "car-cab",
    [(0.5, 1.5), (0.45, 1.35), (0.5, 1.5), (0.5, 1.5), (0.875, 2.625), (0.4, 1.2), (0.4, 1.2)],
    ["weight", *(f"f{number}" for number in range(2, 10))],
)
# The mean and deviation of the car cab's four normal inputs, x8 to x11.
NOISE = ((0.345, 0.006), (0.192, 0.006), (0.0, 10.0), (0.0, 10.0))
# Each measure of the impact is a share of its limit. f3 gets none: as it is published, its scatter
# is many times that limit, whatever the design.
ROBUST_CAR_CAB = {
    "name": "car-cab-robust",
    "variables": CAR_CAB["variables"]
    | {
        f"x{number}": {"low": mean, "high": mean, "sigma": deviation}
        for number, (mean, deviation) in enumerate(NOISE, start=8)
    },
    "objectives": dict.fromkeys(["weight", "f7", "f8"], "minimize"),
    "constraints": {f"f{number}": {"max": 1.0} for number in (2, 4, 5, 6, 7, 8, 9)},
    "robust": {"yield": 0.95},
}


def crash(params: Mapping[str, float]) -> dict[str, float]:
    """A frontal crash, from the thickness of five members."""
    x1, x2, x3, x4, x5 = (params[name] for name in CRASH["variables"])
    # fmt: off
    return {
        "mass": 1640.2823 + 2.3573285*x1 + 2.3220035*x2 + 4.5688768*x3 + 7.7213633*x4
            + 4.4559504*x5,
        "deceleration": 6.5856 + 1.15*x1 - 1.0427*x2 + 0.9738*x3 + 0.8364*x4 - 0.3695*x1*x4
            + 0.0861*x1*x5 + 0.3628*x2*x4 - 0.1106*x1**2 - 0.3437*x3**2 + 0.1764*x4**2,
        "intrusion": -0.0551 + 0.0181*x1 + 0.1024*x2 + 0.0421*x3 - 0.0073*x1*x2 + 0.024*x2*x3
            - 0.0118*x2*x4 - 0.0204*x3*x4 - 0.008*x3*x5 - 0.0241*x2**2 + 0.0109*x4**2,
    }
    # fmt: on


def car_cab(params: Mapping[str, float], noise: Sequence[float] = (0, 0, 0, 0)) -> dict[str, float]:
    """A cab's weight and eight measures of a side impact, from seven dimensions.

    `noise` moves each of the four normal inputs off its mean by that many deviations.
    """
    x1, x2, x3, x4, x5, x6, x7 = (params[name] for name in CAR_CAB["variables"])
    x8, x9, x10, x11 = (
        mean + shift * deviation for (mean, deviation), shift in zip(NOISE, noise, strict=True)
    )
    # fmt: off
    weight = 1.98 + 4.9*x1 + 6.67*x2 + 6.98*x3 + 4.01*x4 + 1.75*x5 + 0.00001*x6 + 2.73*x7
    impact = {
        "f2": 1.16 - 0.3717*x2*x4 - 0.00931*x2*x10 - 0.484*x3*x9 + 0.01343*x6*x10,
        "f3": (0.261 - 0.0159*x1*x2 - 0.188*x1*x8 - 0.019*x2*x7 + 0.0144*x3*x5
            + 0.87570001*x5*x10 + 0.08045*x6*x9 + 0.00139*x8*x11 + 0.00001575*x10*x11) / 0.32,
        "f4": (0.214 + 0.00817*x5 - 0.131*x1*x8 - 0.0704*x1*x9 + 0.03099*x2*x6 - 0.018*x2*x7
            + 0.0208*x3*x8 + 0.121*x3*x9 - 0.00364*x5*x6 + 0.0007715*x5*x10 - 0.0005354*x6*x10
            + 0.00121*x8*x11 + 0.00184*x9*x10 - 0.018*x2**2) / 0.32,
        "f5": (0.74 - 0.61*x2 - 0.163*x3*x8 + 0.001232*x3*x10 - 0.166*x7*x9 + 0.227*x2**2) / 0.32,
        "f6": (28.98 + 3.818*x3 - 4.2*x1*x2 + 0.0207*x5*x10 + 6.63*x6*x9 - 7.77*x7*x8 + 0.32*x9*x10
            + 33.86 + 2.95*x3 + 0.1792*x10 - 5.057*x1*x2 - 11*x2*x8 - 0.0215*x5*x10 - 9.98*x7*x8
            + 22*x8*x9
            + 46.36 - 9.9*x2 - 12.9*x1*x8 + 0.1107*x3*x10) / 96,
        "f7": (4.72 - 0.5*x4 - 0.19*x2*x3 - 0.0122*x4*x10 + 0.009325*x6*x10 + 0.000191*x11**2) / 4,
        "f8": (10.58 - 0.674*x1*x2 - 1.95*x2*x8 + 0.02054*x3*x10 - 0.0198*x4*x10
            + 0.028*x6*x10) / 9.9,
        "f9": (16.45 - 0.489*x3*x7 - 0.843*x5*x6 + 0.0432*x9*x10 - 0.0556*x9*x11
            - 0.000786*x11**2) / 15.7,
    }
    # fmt: on
    return {"weight": weight} | {name: max(0.0, value) for name, value in impact.items()}


def noisy_car_cab(params: Mapping[str, float]) -> dict[str, float]:
    """The car cab with its normal inputs drawn anew."""
    return car_cab(params, [random.gauss() for _ in NOISE])


def robust_car_cab(params: Mapping[str, float]) -> dict[str, float]:
    """The car cab with its normal inputs among the params, as x8 to x11."""
    inputs = enumerate(NOISE, start=8)
    return car_cab(params, [(params[f"x{at}"] - mean) / size for at, (mean, size) in inputs])
