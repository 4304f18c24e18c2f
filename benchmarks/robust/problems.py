"""The test problems. Each constraint is a share of its limit: at 0.1, it is 10% past it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pymoo.problems import get_problem

from benchmarks import driver
from manyfront_server import engine
from manyfront_server.engine import Floats

# The method is never tuned on those set aside.
TUNING = ("sharp-broad", "three-limits", "welded-beam")
SET_ASIDE = ("car-side", "narrow-valley", "bracket", "gmm", "disc-brake")
OF_MARS = ("gmm", "disc-brake")
NOISY_TUNING = ("three-limits", "welded-beam")
NOISY_SET_ASIDE = ("car-side", "bracket", "gmm", "disc-brake")

NOISE = 0.05  # of an objective's value, and of a constraint's limit
_FIXED_REACH = 3  # the standard deviations from a fixed variable's value to the cube's faces


@dataclass(frozen=True)
class Variable:
    """A range, or a fixed value if its ends are equal. Scatter is `sigma` plus `share` of it."""

    low: float
    high: float
    sigma: float = 0.0
    share: float = 0.0


@dataclass(frozen=True)
class Case:
    """A problem with scatter. `function` takes each variable's values, and lists the outputs."""

    function: Callable[..., list[Floats]]
    variables: list[Variable]
    objectives: int = 2
    wanted_yield: float = 0.95

    def __post_init__(self) -> None:
        low, high, sigma, share = np.array([list(vars(v).values()) for v in self.variables]).T
        reach = _FIXED_REACH * sigma * (low == high)
        arrays = {"free": low < high, "low": low - reach, "width": high - low + 2 * reach}
        vars(self).update(arrays, sigma=sigma, share=share)

    def evaluate(self, points: Floats) -> tuple[Floats, Floats]:
        outputs = np.column_stack(self.function(*(self.low + points * self.width).T.copy()))
        return outputs[:, : self.objectives], outputs[:, self.objectives :]

    def nominal(self, designs: Floats) -> Floats:
        """Returns the points of designs that are given by their free variables alone."""
        points = np.full((len(designs), len(self.variables)), 0.5)
        points[:, self.free] = designs
        return points

    @property
    def problem(self) -> driver.Problem:
        """The problem as a robust study has it, with its fixed variables."""
        space = engine.Space(np.where(self.free, 0, 1), np.zeros(len(self.free), dtype=bool))
        limits = self.evaluate(np.full((1, len(self.free)), 0.5))[1].shape[1]
        return driver.Problem(self.evaluate, space, self.objectives, limits)

    def of_free(self, evaluate: Callable[[Floats], tuple[Floats, Floats]]) -> driver.Problem:
        """Returns a problem of the free variables alone, whose points `evaluate` is given."""
        limits = evaluate(np.full((1, len(self.free)), 0.5))[1].shape[1]
        space = driver.continuous(int(self.free.sum()))
        return driver.Problem(lambda x: evaluate(self.nominal(x)), space, self.objectives, limits)

    def noisy(self, seed: int) -> driver.Problem:
        """Returns the problem without scatter, and with normal noise on every output."""
        random = np.random.default_rng(seed)

        def evaluate(points: Floats) -> tuple[Floats, Floats]:
            objectives, constraints = self.evaluate(points)
            return (
                objectives * random.normal(1, NOISE, objectives.shape),
                constraints + random.normal(0, NOISE, constraints.shape),
            )

        return self.of_free(evaluate)

    @property
    def scatter(self) -> engine.Scatter:
        columns = np.flatnonzero(self.sigma + self.share)

        def move(designs: Floats, z_scores: Floats) -> Floats:
            sigmas = (self.sigma + self.share * (self.low + designs * self.width)) / self.width
            points = designs.copy()
            points[:, columns] += z_scores * sigmas[:, columns]
            return points

        return engine.Scatter(columns, move)


def _bell(squared_distance: Floats, width: float) -> Floats:
    return np.exp(-squared_distance / (2 * width**2))


def _sharp_broad(along, x, y, z):
    """The deeper of two wells is so narrow that the other is better on average."""
    sharp = _bell((x - 0.3) ** 2, 0.04) * _bell((y - 0.5) ** 2, 0.3)
    broad = _bell((x - 0.72) ** 2 + (y - 0.45) ** 2, 0.18)
    loss = 1 - sharp - 0.75 * broad + (z - 0.6) ** 2
    return [1 + along + loss, 1 + (1 - along) ** 2 + loss]


def _three_limits(along, a, b, c, d):
    """All three limits bind along the whole front, and each hangs on other variables."""
    load = 0.6 + 0.8 * along
    return [
        1 + a + b + c + 0.5 * (d - 0.4) ** 2,
        1 / (0.5 + along),
        load * 0.6 / (a + 0.3) - 1 + 0.1 * d,
        load * np.exp(1 - 2.2 * b - 0.3 * a) - 1,
        load * 0.7 / np.hypot(c + 0.2, 0.4 * b + 0.1) - 1 + 0.15 * np.sin(5 * d) - 0.1,
    ]


def _welded_beam(*values):
    outputs = _BEAM.evaluate(np.column_stack(values), return_values_of=["F", "G"])
    return list(np.hstack(outputs).T)


def _car_side(x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11):
    """The side impact of Gu and others (2001), with the objectives of Jain and Deb (2014)."""
    # fmt: off
    weight = 1.98 + 4.9*x1 + 6.67*x2 + 6.98*x3 + 4.01*x4 + 1.78*x5 + 0.00001*x6 + 2.73*x7
    abdomen = 1.16 - 0.3717*x2*x4 - 0.00931*x2*x10 - 0.484*x3*x9 + 0.01343*x6*x10
    viscous = [
        0.261 - 0.0159*x1*x2 - 0.188*x1*x8 - 0.019*x2*x7 + 0.0144*x3*x5 + 0.0008757*x5*x10
        + 0.08045*x6*x9 + 0.00139*x8*x11 + 0.00001575*x10*x11,
        0.214 + 0.00817*x5 - 0.131*x1*x8 - 0.0704*x1*x9 + 0.03099*x2*x6 - 0.018*x2*x7
        + 0.0208*x3*x8 + 0.121*x3*x9 - 0.00364*x5*x6 + 0.0007715*x5*x10 - 0.0005354*x6*x10
        + 0.00121*x8*x11 + 0.00184*x9*x10 - 0.018*x2**2,
        0.74 - 0.61*x2 - 0.163*x3*x8 + 0.001232*x3*x10 - 0.166*x7*x9 + 0.227*x2**2,
    ]
    ribs = [
        28.98 + 3.818*x3 - 4.2*x1*x2 + 0.0207*x5*x10 + 6.63*x6*x9 - 7.77*x7*x8 + 0.32*x9*x10,
        33.86 + 2.95*x3 + 0.1792*x10 - 5.057*x1*x2 - 11*x2*x8 - 0.0215*x5*x10 - 9.98*x7*x8
        + 22*x8*x9,
        46.36 - 9.9*x2 - 12.9*x1*x8 + 0.1107*x3*x10,
    ]
    pubic = 4.72 - 0.5*x4 - 0.19*x2*x3 - 0.0122*x4*x10 + 0.009325*x6*x10 + 0.000191*x11**2
    pillar = 10.58 - 0.674*x1*x2 - 1.95*x2*x8 + 0.02054*x3*x10 - 0.0198*x4*x10 + 0.028*x6*x10
    door = 16.45 - 0.489*x3*x7 - 0.843*x5*x6 + 0.0432*x9*x10 - 0.0556*x9*x11 - 0.000786*x11**2
    # fmt: on
    limited = [abdomen, *viscous, *ribs, pubic, pillar, door]
    limits = [1, 0.32, 0.32, 0.32, 32, 32, 32, 4, 9.9, 15.7]
    excess = [value / limit - 1 for value, limit in zip(limited, limits, strict=True)]
    return [weight, pubic, (pillar + door) / 2, *excess]


def _narrow_valley(along, x, y, z, w):
    """A narrow slanting valley is best even on average. A broad hollow, cut by a limit, lures."""
    narrow = _bell((x + 0.5 * y - 0.5) ** 2, 0.045) * _bell((z - 0.4) ** 2, 0.4)
    broad = _bell((x - 0.8) ** 2 + (y - 0.6 - 0.15 * along) ** 2 + (z - 0.5) ** 2, 0.25)
    loss = 1.2 - 1.1 * narrow - 0.9 * broad + 0.4 * w
    angle = 0.2 + 1.1 * along
    limit = (x**2 + y**2) / (0.75 + 0.8 * w) - 1
    return [(2 + loss) - np.cos(angle), (2 + loss) - np.sin(angle), limit]


def _bracket(width, height, wall, length, force, sideways):
    """A hollow cantilever's mass and sag. It must not yield, buckle or be too short."""
    inner = width - 2 * wall, height - 2 * wall
    upright = (width * height**3 - inner[0] * inner[1] ** 3) / 12
    across = (height * width**3 - inner[1] * inner[0] ** 3) / 12
    stress = length * (force * height / upright + np.abs(sideways) * width / across) / 2
    sag = length**3 / (3 * 70_000) * np.hypot(force / upright, sideways / across)
    mass = 2.7e-6 * length * (width * height - inner[0] * inner[1])
    buckling = 0.35 * 70_000 * (wall / np.maximum(width, height)) ** 2
    return [mass, sag, stress / 160 - 1, stress / buckling - 1, 1 - (length + height) / 560]


def _gmm(x, y):
    """The Gaussian mixtures of Daulton and others (2022), as BoTorch has them."""
    bells = (
        [(0.2, 0.2, 0.2, 0.5), (0.8, 0.2, 0.1, 0.7), (0.5, 0.7, 0.1, 0.7)],
        [(0.07, 0.2, 0.2, 0.5), (0.4, 0.8, 0.1, 0.7), (0.85, 0.1, 0.05, 0.7)],
    )
    return [
        -sum(height * _bell((x - a) ** 2 + (y - b) ** 2, width) for a, b, width, height in each)
        for each in bells
    ]


def _disc_brake(inner, outer, force, surfaces):
    """The disc brake's mass and stopping time, as BoTorch has it from Tanabe and Ishibuchi."""
    area, cubes = outer**2 - inner**2, outer**3 - inner**3
    return [
        4.9e-5 * area * (surfaces - 1),
        9.82e6 * area / (force * surfaces * cubes),
        1 - (outer - inner) / 20,
        force / (3.14 * area) / 0.4 - 1,
        2.22e-3 * force * cubes / area**2 - 1,
        1 - 2.66e-2 * force * surfaces * cubes / area / 900,
    ]


def _ranges(bounds: list[tuple[float, float]], **scatter: float) -> list[Variable]:
    return [Variable(low, high, **scatter) for low, high in bounds]


_BEAM = get_problem("welded_beam")
CASES = {
    "sharp-broad": Case(_sharp_broad, _ranges([(0, 1)] * 4, sigma=0.05)),
    "three-limits": Case(_three_limits, _ranges([(0, 1)] * 5, sigma=0.025)),
    "welded-beam": Case(
        _welded_beam, _ranges([(0.125, 5), (0.1, 10), (0.1, 10), (0.125, 5)], share=0.03)
    ),
    "car-side": Case(
        _car_side,
        [
            *_ranges([(0.5, 1.5), (0.45, 1.35), (0.5, 1.5), (0.5, 1.5)], sigma=0.03),
            Variable(0.875, 2.625, 0.05),
            *_ranges([(0.4, 1.2)] * 2, sigma=0.03),
            *_ranges([(0.345, 0.345), (0.192, 0.192)], sigma=0.006),
            *_ranges([(0, 0)] * 2, sigma=10),
        ],
        objectives=3,
    ),
    "narrow-valley": Case(_narrow_valley, _ranges([(0, 1)] * 5, sigma=0.05), wanted_yield=0.9),
    "bracket": Case(
        _bracket,
        [
            *_ranges([(20, 80), (30, 120)], sigma=0.3),
            Variable(1, 6, share=0.06),
            Variable(400, 600, 2),
            Variable(2000, 2000, 200),
            Variable(400, 400, 120),
        ],
        wanted_yield=0.99,
    ),
    "gmm": Case(_gmm, _ranges([(0, 1)] * 2, share=0.07), wanted_yield=0.9),
    "disc-brake": Case(
        _disc_brake, _ranges([(55, 80), (75, 110), (1000, 3000), (11, 20)], share=0.02)
    ),
}
