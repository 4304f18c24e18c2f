"""More models like those in `problems`, on which the search is never tuned."""

import numpy as np

from benchmarks.formulas.problems import ranges


def coating(wavelength, t1, t2, t3, t4):
    """The reflectance in percent of glass under four layers of low and high index, by turns."""
    admittance = 1.52
    for index, thickness in (2.1, t1), (1.38, t2), (2.1, t3), (1.38, t4):
        phase = 2 * np.pi * index * thickness / wavelength
        cos, sin = np.cos(phase), 1j * np.sin(phase)
        admittance = index * (admittance * cos + index * sin) / (index * cos + admittance * sin)
    return {"reflectance": 100 * np.abs((1 - admittance) / (1 + admittance)) ** 2}


def controller(gain, lag, delay, proportional, integral, derivative, smoothing):
    """A PID loop around two lags and a delay: its error after a load, and its peak sensitivity."""
    frequencies = np.geomspace(0.003, 60, 400)[:, None]
    s = 1j * frequencies
    plant = gain * np.exp(-delay * s) / ((1 + lag * s) * (1 + s))
    control = proportional * (1 + 1 / (integral * s) + derivative * s / (1 + smoothing * s))
    sensitivity = 1 / (1 + plant * control)

    def rms(response):
        return np.sqrt((np.abs(response) ** 2 * frequencies).mean(axis=0))

    return {
        "error": rms(plant * sensitivity / s),
        "noise": rms(control * sensitivity),
        "peak": np.abs(sensitivity).max(axis=0),
    }


def linkage(angle, crank, coupler, rocker, start, zero, **wanted):
    """A four-bar linkage on a base of 1: the turn of its rocker, and its transmission angle."""
    turn = np.radians(start + angle)
    x, y = 1 - crank * np.cos(turn), crank * np.sin(turn)
    reach = np.hypot(x, y)
    inner = np.arccos(((reach**2 + rocker**2 - coupler**2) / (2 * reach * rocker)).clip(-1, 1))
    between = np.arccos(((coupler**2 + rocker**2 - reach**2) / (2 * coupler * rocker)).clip(-1, 1))
    return {
        "turn": 180 - np.degrees(inner + np.arctan2(y, x)) - zero,
        "transmission": np.degrees(between),
    }


def girder(place, **depths):
    """A girder of six segments, clamped at one end and propped at the other, under a trolley."""
    x = (np.arange(120) + 0.5) / 120
    depth = np.repeat(np.column_stack(list(depths.values())), 20, axis=1)
    free, arm = np.maximum(place - x, 0), 1 - x
    prop = (free * arm / depth**3).sum(axis=1) / (arm**2 / depth**3).sum(axis=1)
    moment = free - prop[:, None] * arm
    return {
        "sag": (moment**2 / depth**3).mean(axis=1),
        "stress": (np.abs(moment) / depth**2).max(axis=1),
    }


def rotor(wind, root_chord, tip_chord, root_twist, tip_twist, speed, radius, **share):
    """A three-bladed wind turbine at a fixed speed, by blade element momentum: in kW and kN."""
    along = np.linspace(0.2, 0.97, 12)[:, None]
    r, chord = along * radius, root_chord + (tip_chord - root_chord) * along
    twist = np.radians(tip_twist + (root_twist - tip_twist) * (1 / along - 1) / 4)
    induction = np.zeros_like(r)
    for _ in range(30):
        inflow = np.arctan2(wind * (1 - induction), speed * r)
        attack = inflow - twist
        lift, drag = 1.3 * np.tanh(4.5 * (attack + 0.05)), 0.01 + 1.2 * np.sin(attack) ** 4
        normal = lift * np.cos(inflow) + drag * np.sin(inflow)
        load = np.maximum(3 * chord * normal / (8 * np.pi * r * np.sin(inflow) ** 2), 0)
        induction += 0.5 * (np.minimum(load / (1 + load), 0.45) - induction)
    force = 3 * 0.6e-3 * (speed * r / np.cos(inflow)) ** 2 * chord * 0.07 * radius
    driving = lift * np.sin(inflow) - drag * np.cos(inflow)
    return {
        "power": (force * driving * r * speed).sum(axis=0),
        "thrust": (force * normal).sum(axis=0),
    }


_DEPTHS = [f"h{segment}" for segment in range(1, 7)]
SET_ASIDE = {
    coating: {
        "variables": ranges(t1=(5, 40), t2=(10, 70), t3=(20, 140), t4=(60, 130)),
        "cases": {f"nm{n}": {"wavelength": n} for n in (420, 480, 550, 620, 690)},
        "formulas": {"thickness": "t1 + t2 + t3 + t4", "worst": "max(reflectance)"},
        "objectives": {"thickness": "minimize", "worst": "minimize"},
    },
    controller: {
        "variables": ranges(
            proportional=(0.3, 3), integral=(2, 12), derivative=(0.1, 1.5), smoothing=(0.05, 0.5)
        ),
        "cases": {
            "quick": {"gain": 1.2, "lag": 3.0, "delay": 0.3},
            "late": {"gain": 1.0, "lag": 5.0, "delay": 0.8},
            "weak": {"gain": 0.7, "lag": 4.0, "delay": 0.5},
            "slow": {"gain": 1.3, "lag": 8.0, "delay": 0.6},
        },
        "formulas": {"upset": "max(error)", "wear": "max(noise)", "margin": "max(peak)"},
        "objectives": {"upset": "minimize", "wear": "minimize"},
        "constraints": {"margin": {"max": 1.6}},
    },
    linkage: {
        "variables": ranges(
            crank=(0.25, 0.5), coupler=(0.9, 1.3), rocker=(0.5, 0.9), start=(30, 70), zero=(50, 110)
        ),
        "cases": {
            f"at{angle}": {"angle": angle, "wanted": wanted}
            for angle, wanted in ((0, 0), (25, 9), (50, 23), (75, 37), (100, 48))
        },
        "formulas": {"miss": "max(abs(turn - wanted))", "skew": "max(abs(transmission - 90))"},
        "objectives": {"miss": "minimize", "skew": "minimize"},
    },
    girder: {
        "variables": ranges(**dict.fromkeys(_DEPTHS, (0.3, 1.2))),
        "cases": {f"at{n}": {"place": n / 100} for n in (25, 45, 65, 85)},
        "formulas": {"mass": " + ".join(_DEPTHS), "worst": "max(sag)", "peak": "max(stress)"},
        "objectives": {"mass": "minimize", "worst": "minimize"},
        "constraints": {"peak": {"max": 0.5}},
    },
    rotor: {
        "variables": ranges(
            root_chord=(0.6, 1.8),
            tip_chord=(0.2, 0.8),
            root_twist=(10, 35),
            tip_twist=(-2, 8),
            speed=(3, 7),
            radius=(8, 12),
        ),
        "cases": {
            f"wind{wind}": {"wind": wind, "share": share}
            for wind, share in ((5, 0.35), (8, 0.35), (11, 0.2), (15, 0.1))
        },
        "formulas": {
            "output": "sum(share * power)",
            "load": "max(thrust)",
            "most": "max(power)",
        },
        "objectives": {"output": "maximize", "load": "minimize"},
        "constraints": {"most": {"max": 150}},
    },
}
