"""Small engineering models, each with the study that declares its cases and formulas.

A model takes arrays of the variables and one case's constants, and returns arrays of outputs.
"""

import numpy as np


def ranges(**bounds):
    return {name: {"low": low, "high": high} for name, (low, high) in bounds.items()}


_NODES = np.array([[2, 1], [2, 0], [1, 1], [1, 0], [0, 1], [0, 0]], float)
_BARS = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]


def truss(tip, middle, pull, **areas):
    """The ten-bar cantilever truss, whose last two nodes are fixed."""
    strains = np.zeros((10, 6, 2))  # of each bar, for a unit movement of each node
    for bar, (start, end) in enumerate(_BARS):
        along = _NODES[end] - _NODES[start]
        strains[bar, end], strains[bar, start] = along / (along @ along), -along / (along @ along)
    lengths = np.array([np.hypot(*(_NODES[end] - _NODES[start])) for start, end in _BARS])
    strains = strains[:, :4].reshape(10, 8)
    volumes = np.column_stack(list(areas.values())) * lengths
    stiffness = np.einsum("db,bi,bj->dij", volumes, strains, strains)
    moved = np.linalg.solve(stiffness, np.array([pull, 0, pull, -tip, 0, 0, 0, -middle], float))
    return {
        "movement": np.hypot(moved[:, 2], moved[:, 3]),
        "stress": np.abs(moved @ strains.T).max(axis=1),
    }


def absorbers(frequency, mass1, mass2, tuning1, tuning2, damping1, damping2):
    """A lightly damped machine with two tuned mass dampers, forced at one frequency."""
    stiffness, strokes = 1 - frequency**2 + 0.04j * frequency, []
    for mass, tuning, damping in (mass1, tuning1, damping1), (mass2, tuning2, damping2):
        link = tuning**2 + 2j * damping * tuning * frequency
        stiffness = stiffness - mass * frequency**2 * link / (link - frequency**2)
        strokes.append(np.abs(frequency**2 / (link - frequency**2)))
    amplitude = 1 / np.abs(stiffness)
    return {"amplitude": amplitude, "stroke": amplitude * np.maximum(*strokes)}


def suspension(body, roughness, spring, damper, tyre, bush, wheel):
    """A quarter car on a random road, with a rubber bush in series with its damper."""
    s = 2j * np.pi * np.linspace(0.3, 20, 200)[:, None]
    strut = spring + 1 / (1 / (damper * s) + 1 / bush)
    follows = strut / (strut + body * s**2)
    hub = tyre / (tyre + wheel * s**2 + body * s**2 * follows)

    def rms(response):
        return roughness * np.sqrt((np.abs(response / s) ** 2).mean(axis=0))

    return {
        "shake": rms(s**2 * follows * hub),
        "grip": rms(tyre * (1 - hub)) / (9.81 * (body + wheel)),
        "travel": rms((1 - follows) * hub),
    }


def ladder(load, c1, l2, c3, l4, c5):
    """A fifth-order LC low-pass filter: its gain in dB at three frequencies, and its rejection."""

    def gain(frequency):
        s, voltage, current = 1j * frequency, 1, 1 / load
        for capacitor, coil in (c5, l4), (c3, l2), (c1, 0):
            current = current + s * capacitor * voltage
            voltage = voltage + s * coil * current
        return 20 * np.log10((1 + 1 / load) / np.abs(voltage + current))

    return {"low": gain(0.4), "middle": gain(0.7), "edge": gain(1.0), "rejection": -gain(2.0)}


def spill(time, mass, diffusion, place, delay, **seen):
    """The concentration along a channel after two spills (Bliznyuk and others, 2008)."""

    def concentration(x):
        spreads = 4 * diffusion * time, 4 * diffusion * (time - delay)
        return sum(
            mass / np.sqrt(np.pi * spread) * np.exp(-(distance**2) / spread)
            for distance, spread in zip((x, x - place), spreads, strict=True)
        )

    return {"near": concentration(0.5), "far": concentration(2.5)}


def heat_sink(fins, height, thickness, length, speed):
    """A plate-fin heat sink 0.1 m wide in a stream of air: its thermal resistance and drag."""
    gap = (0.1 - fins * thickness) / (fins - 1)
    inner = speed * (1 + thickness / gap)
    graetz = inner * gap**2 / (1.6e-5 * length)
    developing = 0.59 * np.sqrt(graetz) * np.sqrt(1 + 3.65 / np.sqrt(graetz))
    film = 0.026 / gap * ((0.35 * graetz) ** -3 + developing**-3) ** (-1 / 3)
    slenderness = height * np.sqrt(2 * film / (200 * thickness))
    area = 2 * fins * height * length * np.tanh(slenderness) / slenderness
    drop = 0.6 * inner**2 * (0.5 + np.sqrt(47 / graetz + 576 / graetz**2))
    return {"resistance": 1 / (film * area), "drop": drop}


_AREAS = [f"a{bar}" for bar in range(1, 11)]
TUNING = {
    truss: {
        "variables": ranges(**dict.fromkeys(_AREAS, (0.2, 3.0))),
        "cases": {
            "tip": {"tip": 1.0, "middle": 0.0, "pull": 0.0},
            "middle": {"tip": 0.0, "middle": 2.5, "pull": 0.0},
            "pull": {"tip": 0.0, "middle": 0.0, "pull": 2.5},
        },
        "formulas": {
            "mass": f"{' + '.join(_AREAS[:6])} + sqrt(2) * ({' + '.join(_AREAS[6:])})",
            "worst": "max(movement)",
            "peak": "max(stress)",
        },
        "objectives": {"mass": "minimize", "worst": "minimize"},
        "constraints": {"peak": {"max": 3.0}},
    },
    absorbers: {
        "variables": ranges(
            mass1=(0.02, 0.15),
            mass2=(0.02, 0.15),
            tuning1=(0.6, 1.0),
            tuning2=(0.85, 1.25),
            damping1=(0.05, 0.35),
            damping2=(0.05, 0.35),
        ),
        "cases": {f"f{n}": {"frequency": n / 100} for n in (80, 90, 100, 110)},
        "formulas": {"mass": "mass1 + mass2", "worst": "max(amplitude)", "room": "max(stroke)"},
        "objectives": {"mass": "minimize", "worst": "minimize", "room": "minimize"},
    },
    suspension: {
        "variables": ranges(
            spring=(1e4, 6e4),
            damper=(500, 5000),
            tyre=(1.5e5, 3e5),
            bush=(5e4, 8e5),
            wheel=(30, 50),
        ),
        "cases": {
            "empty": {"body": 250.0, "roughness": 0.20},
            "half": {"body": 350.0, "roughness": 0.25},
            "laden": {"body": 500.0, "roughness": 0.31},
        },
        "formulas": {"comfort": "max(shake)", "holding": "max(grip)", "room": "max(travel)"},
        "objectives": {"comfort": "minimize", "holding": "minimize", "room": "minimize"},
    },
    ladder: {
        "variables": ranges(**dict.fromkeys(["c1", "l2", "c3", "l4", "c5"], (0.5, 2.5))),
        "cases": {"light": {"load": 1.25}, "matched": {"load": 1.0}, "heavy": {"load": 0.8}},
        "formulas": {
            "error": "max(abs(low), abs(middle), abs(edge))",
            "ripple": "max(error)",
            "least": "min(rejection)",
        },
        "objectives": {"ripple": "minimize", "least": "maximize"},
    },
    spill: {
        "variables": ranges(mass=(7, 13), diffusion=(0.02, 0.12), place=(0.1, 3), delay=(20, 35)),
        "cases": {
            "t40": {"time": 40.0, "seen_near": 3.9, "seen_far": 3.7},
            "t50": {"time": 50.0, "seen_near": 3.3, "seen_far": 2.5},
            "t60": {"time": 60.0, "seen_near": 3.1, "seen_far": 1.9},
            "t80": {"time": 80.0, "seen_near": 2.8, "seen_far": 1.5},
        },
        "formulas": {
            "near_misfit": "sqrt(mean((near - seen_near) ** 2))",
            "far_misfit": "sqrt(mean((far - seen_far) ** 2))",
        },
        "objectives": {"near_misfit": "minimize", "far_misfit": "minimize"},
    },
    heat_sink: {
        "variables": ranges(
            fins=(10, 40),
            height=(0.015, 0.06),
            thickness=(3e-4, 2e-3),
            length=(0.04, 0.15),
            speed=(1, 8),
        ),
        "formulas": {
            "mass": "2700 * length * (fins * height * thickness + 0.1 * 0.004)",
            "fan": "drop * speed * 0.1 * height",
            "miss": "abs(25 + 100 * resistance - 60)",
        },
        "objectives": {"mass": "minimize", "fan": "minimize"},
        "constraints": {"miss": {"max": 2.0}},
    },
}
