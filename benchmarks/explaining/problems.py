"""The test problems, each as a function of the unit cube. All outputs are minimised."""

from collections.abc import Callable
from functools import cache

import numpy as np

from benchmarks.driver import Problem, between
from benchmarks.formulas import problems as engineering
from benchmarks.formulas import set_aside
from benchmarks.savings import problems as savings
from manyfront_server.engine import Floats

TUNING = (
    *("ishigami", "sobol-g", "wing", "circuit", "piston", "borehole", "heat-sink", "welded_beam"),
    *("kursawe", "linked", "zdt1-rotated", "truss", "suspension"),
)
# Nothing was tuned on these. All but the last two are engineering models.
SET_ASIDE = ("girder", "coating", "rotor", "controller", "ridge-valley", "peaks")


def ishigami(x1, x2, x3):
    return [np.sin(x1) * (1 + 0.1 * x3**4) + 7 * np.sin(x2) ** 2]


def sobol_g(*x):
    weights = np.array([[0, 1, 4.5, 9, 99, 99, 99, 99]]).T
    return [((np.abs(4 * np.array(x) - 2) + weights) / (1 + weights)).prod(axis=0)]


def piston(mass, area, start, spring, pressure, ambient, filling):
    """The time of a piston's cycle."""
    force = pressure * area + 19.62 * mass - spring * start / area
    gas = pressure * start * ambient / filling
    volume = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * gas) - force)
    return [2 * np.pi * np.sqrt(mass / (spring + area**2 * gas / volume**2))]


def borehole(bore, reach, upper, upper_head, lower, lower_head, length, conductivity):
    """The flow of water through a borehole between two aquifers."""
    log = np.log(reach / bore)
    resistance = 1 + 2 * length * upper / (log * bore**2 * conductivity) + upper / lower
    return [2 * np.pi * upper * (upper_head - lower_head) / (log * resistance)]


def wing(area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint):
    """The weight of a light aircraft's wing."""
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    duty = fuel**0.0035 * pressure**0.006 * (load * gross) ** 0.49
    return [0.036 * area**0.758 * shape * duty + area * paint]


def circuit(base1, base2, feedback, collector1, collector2, gain):
    """The midpoint voltage of a push-pull amplifier with no output transformer."""
    base, seen = 12 * base2 / (base1 + base2), gain * (collector2 + 9)
    volts = (base + 0.74) * seen + 11.35 * feedback + 0.74 * feedback * seen / collector1
    return [volts / (seen + feedback)]


def heat_sink(*variables):
    return list(engineering.heat_sink(*variables).values())


def truss(*areas):
    named = {str(bar): area for bar, area in enumerate(areas)}
    outputs = engineering.truss(1.0, 0.0, 0.0, **named)
    return [sum(areas[:6]) + np.sqrt(2) * sum(areas[6:]), *outputs.values()]


def suspension(*variables):
    return list(engineering.suspension(350.0, 0.25, *variables).values())


def girder(*depths):
    """The sag alone, so that a search settles in the corner where every segment is deepest."""
    named = {str(segment): depth for segment, depth in enumerate(depths)}
    return [set_aside.girder(0.45, **named)["sag"]]


def coating(*thicknesses):
    return list(set_aside.coating(550, *thicknesses).values())


def rotor(*variables):
    outputs = set_aside.rotor(8, *variables)
    return [-outputs["power"], outputs["thrust"]]


def controller(*variables):
    return list(set_aside.controller(1.0, 5.0, 0.8, *variables).values())


def _declared(model: Callable) -> list[tuple[float, float]]:
    study = (engineering.TUNING | set_aside.SET_ASIDE)[model]
    return [(it["low"], it["high"]) for it in study["variables"].values()]


_BOXES = {
    "ishigami": (ishigami, [(-np.pi, np.pi)] * 3),
    "sobol-g": (sobol_g, [(0, 1)] * 8),
    "piston": (
        piston,
        [(30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 11e4), (290, 296), (340, 360)],
    ),
    "borehole": (
        borehole,
        [
            *[(0.05, 0.15), (100, 5e4), (63_070, 115_600), (990, 1110)],
            *[(63.1, 116), (700, 820), (1120, 1680), (9855, 12_045)],
        ],
    ),
    "wing": (
        wing,
        [
            *[(150, 200), (220, 300), (6, 10), (-10, 10), (16, 45)],
            *[(0.5, 1), (0.08, 0.18), (2.5, 6), (1700, 2500), (0.025, 0.08)],
        ],
    ),
    "circuit": (circuit, [(50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)]),
    "heat-sink": (heat_sink, _declared(engineering.heat_sink)),
    "truss": (truss, _declared(engineering.truss)),
    "suspension": (suspension, _declared(engineering.suspension)),
    "girder": (girder, _declared(set_aside.girder)),
    "coating": (coating, _declared(set_aside.coating)),
    "rotor": (rotor, _declared(set_aside.rotor)),
    "controller": (controller, _declared(set_aside.controller)),
}


@cache
def load(name: str) -> Problem:
    """Returns the problem of that name."""
    if name not in _BOXES:
        return savings.load(name).problem
    function, bounds = _BOXES[name]
    low, high = np.array(bounds, float).T

    def evaluate(designs: Floats) -> tuple[Floats, Floats]:
        return np.column_stack(function(*(low + designs * (high - low)).T)), designs[:, :0]

    outputs = evaluate(np.full((1, len(low)), 0.5))[0].shape[1]
    return Problem(evaluate, between(low, high), outputs)
