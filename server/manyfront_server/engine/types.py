"""The values that go into and come out of the engine.

The engine sees a unit cube and minimised objectives. Names, units and signs belong to `studies`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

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
        log_ratios: (variables,) log(high / low) where a positive quantity runs evenly from low to
            high, else 0. The models expect such a size to act by its logarithm.
    """

    levels: Ints
    unordered: Bools
    repair: Callable[[Floats], Floats] | None = None
    log_ratios: Floats | None = None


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
class TunedModel:
    """The outcome of the last tuning of one output's Gaussian process.

    Attributes:
        transform, kernel: the names of those in use.
        rounds: how often the model has been tuned.
        tuned_at: how many trials had finished at the last tuning.
        hyperparameters: the `vector` of its `models.hyperparameters.Hyperparameters`.
    """

    transform: str
    kernel: str
    rounds: int
    tuned_at: int
    hyperparameters: Floats


@dataclass(frozen=True)
class Memory:
    """What a method and the models remember from one selection or ask to the next.

    A field is None until it is known, and stays so with a method that does not use it.
    `studies/state/memory.py` says how each is stored.

    Attributes:
        ideal: (objectives,) the best feasible values ever seen.
        nadir: (objectives,) the estimate of the front's worst values, always above the ideal.
        extremes: (objectives, objectives) the extreme point of each axis.
        penalty_fence: (objectives,) larger values are penalties; see `penalties.screen`.
        worst: (objectives,) the largest values ever seen, penalties apart, for DNPE's scale.
        niches: (feasible members,) the reference direction or corner that each belongs to.
        ranks: (feasible members,) the non-dominated front of each, for mating with `refine`.
        directions: (directions, objectives) the reference directions, once they have adapted.
        adapted_generation: the generation in which they last adapted.
        extreme_members: how many of R-NSGA-II's first members survive as extreme points.
        nadir_deadline: the number of results at which MaOEA/IGD fixes its nadir point.
        nadir_updated_at: the number of results when it last moved that point.
        search_parents: (rows, variables) where the next search on the models starts.
        models: by the output's column number as text, "simulated.N" for an output that a formula
            needs, and "failure" for the model of failures.
    """

    ideal: Floats | None = None
    nadir: Floats | None = None
    extremes: Floats | None = None
    penalty_fence: Floats | None = None
    worst: Floats | None = None
    niches: NDArray[np.int16] | None = None
    ranks: NDArray[np.int16] | None = None
    directions: Floats | None = None
    adapted_generation: int | None = None
    extreme_members: int | None = None
    nadir_deadline: int | None = None
    nadir_updated_at: int | None = None
    search_parents: Floats | None = None
    models: Mapping[str, TunedModel] = field(default_factory=dict)


@dataclass(frozen=True)
class State:
    """The state of a search. It is stored whole, and nothing in it is changed in place.

    Attributes:
        population: the survivors of the last selection.
        memory: what the method and the models remember besides.
        draws: how many random streams have been used; the next comes from it and the seed.
        sampled: how many points of the space-filling sample have been used.
        steps: how many selections have run.
        seen: how many results have gone through selection.
    """

    population: Results
    memory: Memory = field(default_factory=Memory)
    draws: int = 0
    sampled: int = 0
    steps: int = 0
    seen: int = 0


@dataclass(frozen=True)
class Formulas:
    """How the objectives and constraints that are formulas follow from what is simulated.

    Attributes:
        simulated: (results, simulated outputs) as the simulator gave them.
        needs: the places in `simulated` that each formula depends on, by its column, which counts
            the objectives first and then the constraints. With none, the design alone decides it.
        apply: gives the objectives and the constraints of designs, from their simulated outputs.
    """

    simulated: Floats
    needs: Mapping[int, list[int]]
    apply: Callable[[Floats, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Evidence:
    """Everything known about a study, for the surrogate models.

    Attributes:
        results: every valid result in order of arrival, selected yet or not.
        failed: (rows, variables) designs that the simulator could not evaluate.
        pending: (rows, variables) designs that are still out.
        formulas: None if every objective and constraint is simulated.
        cheaper: the same for each cheaper fidelity, cheapest first. The rest is of the last one.
        cost: of one run at this fidelity, where one at the last costs 1.
        around: the ids of the results that are runs around a design. They only teach the models.
    """

    results: Results
    failed: Floats
    pending: Floats
    formulas: Formulas | None = None
    cheaper: tuple["Evidence", ...] = ()
    cost: float = 1.0
    around: tuple[int, ...] = ()


@dataclass(frozen=True)
class ModelFit:
    """One output's model. `column` counts the objectives first, then the constraints."""

    column: int
    model: str
    accuracy: float


@dataclass(frozen=True)
class FidelityFit:
    """What one of the cheaper fidelities is worth.

    Attributes:
        agreement: the rank correlation of its outputs with the last fidelity's, from -1 to 1, as a
            mean over the objectives and constraints. It is None while results are too few.
        helps: the columns, as in `ModelFit`, whose models it makes better.
        dropped: whether it gets no more runs because it does not help. Later results can undo that.
    """

    agreement: float | None = None
    helps: tuple[int, ...] = ()
    dropped: bool = False


@dataclass(frozen=True)
class AssistReport:
    """How the last assisted ask went. `fallback` says why it bred plainly, if it did."""

    fits: tuple[ModelFit, ...] = ()
    fallback: str = ""
    fidelities: tuple[FidelityFit, ...] = ()  # in the order of `Evidence.cheaper`


@dataclass(frozen=True)
class Proposal:
    """New designs, (rows, variables), and the state to go on from.

    In a study with fidelities, `fidelities` has each design's, counted from 0 for the cheapest.
    In one with uncertainty, `around` and `repeats` have for each row the id of the trial that it is
    a run around, or a repeat of, and otherwise 0.
    """

    designs: Floats
    state: State
    report: AssistReport | None = None
    fidelities: tuple[int, ...] = ()
    around: tuple[int, ...] = ()
    repeats: tuple[int, ...] = ()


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
