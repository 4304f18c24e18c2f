"""The values that go into and come out of the engine.

The engine sees a unit cube and minimised objectives. Names, units and signs belong to `studies`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


class SettingError(ValueError):
    """A setting that is impossible, or that the chosen method does not use."""

    def __init__(self, setting: str, problem: str) -> None:
        super().__init__(f"{setting}: {problem}")
        self.setting = setting
        self.problem = problem


@dataclass(frozen=True)
class Space:
    """The unit cube that designs live in.

    Attributes:
        levels: (variables,) 0 for a continuous variable, else its number of values.
            Value i of k sits at (i + 0.5) / k.
        unordered: (variables,) true where the values have no order.
        repair: moves (designs, variables) to the nearest designs that can be built, keeping the
            shape. It is applied after the engine's own snapping to levels.
    """

    levels: Ints
    unordered: Bools
    repair: Callable[[Floats], Floats] | None = None


@dataclass(frozen=True)
class Results:
    """Evaluated designs, one a row.

    Attributes:
        ids: (rows,) trial ids, which the engine only carries along.
        designs: (rows, variables) in the unit cube.
        objectives: (rows, objectives) finite, minimised, in the user's magnitudes.
        constraints: (rows, constraints) finite, satisfied at or below zero, not scaled.
    """

    ids: Ints
    designs: Floats
    objectives: Floats
    constraints: Floats

    def __len__(self) -> int:
        return len(self.ids)

    def take(self, rows: Ints | Bools | slice) -> "Results":
        return Results(
            self.ids[rows], self.designs[rows], self.objectives[rows], self.constraints[rows]
        )

    def join(self, other: "Results") -> "Results":
        return Results(
            np.concatenate([self.ids, other.ids]),
            np.concatenate([self.designs, other.designs]),
            np.concatenate([self.objectives, other.objectives]),
            np.concatenate([self.constraints, other.constraints]),
        )


@dataclass(frozen=True)
class State:
    """All that a method remembers. It is stored whole, and nothing in it is changed in place.

    Attributes:
        population: the survivors of the last selection.
        memory: the method's named arrays. One that is the same object is not stored again.
        draws: how many random streams have been used; the next comes from it and the seed.
        sampled: how many points of the space-filling sample have been used.
        steps: how many selections have run.
        seen: how many results have gone through selection.
    """

    population: Results
    memory: Mapping[str, NDArray[Any]] = field(default_factory=dict)
    draws: int = 0
    sampled: int = 0
    steps: int = 0
    seen: int = 0


@dataclass(frozen=True)
class Evidence:
    """Everything known about a study, for the surrogate models.

    Attributes:
        results: every valid result in order of arrival, selected yet or not.
        failed: (rows, variables) designs that the simulator could not evaluate.
        pending: (rows, variables) designs that are still out.
    """

    results: Results
    failed: Floats
    pending: Floats


@dataclass(frozen=True)
class ModelFit:
    """One output's model. `column` counts the objectives first, then the constraints."""

    column: int
    model: str
    accuracy: float


@dataclass(frozen=True)
class AssistReport:
    """How the last assisted ask went. `fallback` says why it bred plainly, if it did."""

    fits: tuple[ModelFit, ...] = ()
    fallback: str = ""


@dataclass(frozen=True)
class Proposal:
    """New designs, (rows, variables), and the state to go on from."""

    designs: Floats
    state: State
    report: AssistReport | None = None


@dataclass(frozen=True)
class Summary:
    """What a state shows to users. Points are in the objectives' magnitudes, minimised.

    Attributes:
        phase: a few words on what the method is doing now.
        ideal, nadir: (objectives,), or None while nothing is feasible.
        extremes: (objectives, objectives), or None where the method keeps none.
    """

    phase: str
    ideal: Floats | None = None
    nadir: Floats | None = None
    extremes: Floats | None = None
