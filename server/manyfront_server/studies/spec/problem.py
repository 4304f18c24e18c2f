"""A study's spec as arrays. Names, signs and limits are translated here and nowhere else."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain

import numpy as np

from manyfront.v1.resources_pb2 import GOAL_MAXIMIZE, Constraint, StudySpec, Value
from manyfront_server.engine.types import Bools, Floats, Ints, Results, Space
from manyfront_server.studies.spec.fidelities import Fidelities
from manyfront_server.studies.spec.formulas.table import Formulas
from manyfront_server.studies.spec.packing import pack, unpack
from manyfront_server.studies.spec.repair import LISTABLE
from manyfront_server.studies.spec.rules import Rules
from manyfront_server.studies.spec.scatter import Scatter
from manyfront_server.studies.spec.variables import Variables

LARGEST = float(np.finfo(float).max)


def declared_outputs(spec: StudySpec) -> list[str]:
    names = [item.name for item in spec.objectives] + [item.name for item in spec.constraints]
    return list(dict.fromkeys(names))


class Problem:
    """A study's variables, objectives, constraints and rules, for use on arrays.

    Attributes:
        outputs: the names of the numbers that every result has. By default they are the
            objectives, the other constrained outputs, the other formulas, and what those need.
        simulated: those of them that are told. The rest are formulas.
        is_simulated: (outputs,) true for those.
        signs: (objectives,) 1 to minimise, -1 to maximise.
        constraint_names: the output that each of the engine's constraint columns is about.
        coarseness: the fidelity whose constants the formulas use.
    """

    def __init__(self, spec: StudySpec, outputs: Sequence[str] = (), coarseness: int = 0) -> None:
        self._spec, self.coarseness = spec, coarseness
        self._at: dict[int, Problem] = {}
        self.fidelities = Fidelities(spec.fidelities)
        self.variables = Variables(spec.variables)
        self.cases = list(spec.cases)
        self.formulas = formulas = Formulas(spec, self.variables, coarseness)
        ruled = spec.rules or formulas.inputs or formulas.conditions
        self.rules = Rules(spec, self.variables, formulas) if ruled else None
        declared = [column for name in declared_outputs(spec) for column in formulas.columns(name)]
        needed = chain.from_iterable(formulas.needs.values())
        self.outputs = list(outputs or dict.fromkeys([*declared, *formulas.needs, *needed]))
        self.simulated = [name for name in self.outputs if name not in formulas.needs]
        self.is_simulated = np.array([name not in formulas.needs for name in self.outputs])
        self.objective_names = [objective.name for objective in spec.objectives]
        self.signs = np.array([-1.0 if o.goal == GOAL_MAXIMIZE else 1.0 for o in spec.objectives])
        limits = [
            (column, *side)
            for item in spec.constraints
            for column in formulas.columns(item.name)
            for side in sides(item)
        ]
        self.constraint_names = [name for name, _, _ in limits]
        places = {name: place for place, name in enumerate(self.outputs)}
        self._columns = np.array([places[name] for name in self.constraint_names], np.int64)
        self._sides = np.array([side for _, side, _ in limits])
        self._limits = np.array([limit for _, _, limit in limits])

    def at(self, coarseness: int) -> "Problem":
        """The same problem at one of its fidelities."""
        if coarseness == self.coarseness:
            return self
        if coarseness not in self._at:
            self._at[coarseness] = Problem(self._spec, self.outputs, coarseness)
        return self._at[coarseness]

    @property
    def space(self) -> Space:
        variables = self.variables
        uneven = (variables.discrete & (variables.levels == 0)).any()
        repair = self._repair if self.rules or uneven else None
        return Space(variables.levels, variables.unordered, repair, variables.log_ratios)

    @cached_property
    def scatter(self) -> Scatter:
        return Scatter(self._spec.variables, self.variables, self.formulas)

    # Designs

    @cached_property
    def inputs_bytes(self) -> int:
        """The most that a trial's inputs and cases can take in a message."""
        columns, inputs = self.formulas.columns, self.formulas.inputs
        each = sum(len(columns(name)) * (len(name.encode()) + 23) for name in inputs)
        each += max((level.ByteSize() + 5 for level in self._spec.fidelities), default=0)
        return each + sum(case.ByteSize() + 5 for case in self.cases)

    def from_cube(self, designs: Floats) -> Floats:
        """The coordinates of the engine's designs, with inactive variables at their lowest."""
        return self.formulas.reset_inactive(self.variables.from_cube(designs))[0]

    @property
    def pages(self) -> float:
        """Into how many arrays of bounded size all designs would go. It may be infinite."""
        return self.variables.size / self._page_rows

    def every_design(self) -> Iterator[Floats]:
        """The coordinates of all designs, a page at a time. Some may be there twice."""
        rows = self._page_rows
        for start in range(0, int(self.variables.size), rows):
            designs = self.variables.every_design(slice(start, start + rows))
            yield self.formulas.reset_inactive(designs)[0]

    @property
    def _page_rows(self) -> int:
        return LISTABLE // (self.rules.weight if self.rules else len(self.variables.names))

    def read(self, designs: Iterable[Mapping[str, Value]]) -> list[bytes | ValueError]:
        """Each of a user's designs as packed coordinates, or else what is wrong with it."""
        packed: list[bytes | ValueError] = []
        doubts: dict[int, dict[int, ValueError]] = {}
        for row, params in enumerate(designs):
            try:
                coordinates, doubts[row] = self.variables.read(params)
                packed.append(pack(coordinates))
            except ValueError as error:
                packed.append(error)
        if self.formulas.conditions:
            good = unpack((it for it in packed if isinstance(it, bytes)), len(self.variables.names))
            for row, design, inactive in zip(
                doubts, *self.formulas.reset_inactive(good), strict=True
            ):
                errors = (error for column, error in doubts[row].items() if not inactive[column])
                packed[row] = next(errors, None) or pack(design)
        return packed

    def buildable(self, coordinates: Floats) -> Bools:
        """Which designs could be handed out today."""
        usual = self.formulas.reset_inactive(self.variables.snap(coordinates))[0]
        return np.asarray((usual == coordinates).all(axis=1) & self.obeys(coordinates), bool)

    # Outputs

    def work_out(self, coordinates: Floats, simulated: Floats) -> Floats:
        """(rows, outputs) from (rows, simulated), with NaN where a formula has no value."""
        if not self.formulas.needs:
            return simulated
        values = self.formulas.values(coordinates, self.simulated, simulated)
        outputs = np.empty((len(coordinates), len(self.outputs)))
        outputs[:, self.is_simulated] = simulated
        for place in np.flatnonzero(~self.is_simulated):
            name, case = self.formulas.split(self.outputs[place])
            outputs[:, place] = values[name][:, self.formulas.cases.index(case) if case else 0]
        return outputs

    def from_simulated(self, designs: Floats, simulated: Floats) -> tuple[Floats, Floats]:
        """The engine's objectives and constraints, for points of its cube and their outputs."""
        outputs = self.work_out(self.scatter.from_cube(designs), simulated)
        return self.objectives(outputs), self.constraints(outputs)

    @cached_property
    def needs(self) -> list[list[int]]:
        """For each objective and then each constraint column, the simulated outputs that it needs.

        They are places in `simulated`. With none, the variables alone decide it.
        """
        places = {name: place for place, name in enumerate(self.simulated)}
        return [
            [places[needed] for needed in self.formulas.needs.get(name, [name])]
            for name in self.objective_names + self.constraint_names
        ]

    def objectives(self, outputs: Floats) -> Floats:
        """(rows, objectives), minimised."""
        minimised: Floats = outputs[:, : len(self.signs)] * self.signs + 0.0
        return minimised

    def constraints(self, outputs: Floats) -> Floats:
        """(rows, limits), satisfied at or below zero."""
        with np.errstate(over="ignore"):
            excess: Floats = (outputs[:, self._columns] - self._limits) * self._sides
        return np.minimum(np.maximum(excess, -LARGEST), LARGEST)

    def obeys(self, coordinates: Floats) -> Bools:
        if self.rules is None:
            return np.ones(len(coordinates), bool)
        return self.rules.obeyed(coordinates)

    def feasible(self, coordinates: Floats, outputs: Floats) -> Bools:
        met: Bools = (self.constraints(outputs) <= 0).all(axis=1) & self.obeys(coordinates)
        return met

    def searchable(self, coordinates: Floats) -> Bools:
        """Which designs are within today's bounds and rules. Only those may breed.

        An inactive variable has the lowest value of its day, which may be out of bounds by now.
        """
        today = self.formulas.reset_inactive(coordinates)[0]
        return self.variables.within(today) & self.obeys(coordinates)

    def results(self, ids: Ints, coordinates: Floats, outputs: Floats) -> Results:
        """The searchable rows, as the engine takes them."""
        if not (kept := self.searchable(coordinates)).all():
            ids, coordinates, outputs = ids[kept], coordinates[kept], outputs[kept]
        designs = self.variables.to_cube(coordinates)
        return Results(ids, designs, self.objectives(outputs), self.constraints(outputs))

    def named(self, minimised: Iterable[float]) -> dict[str, float]:
        """A point of the engine's, in the user's names and signs."""
        columns = zip(self.objective_names, minimised, self.signs.tolist(), strict=True)
        return {name: value * sign + 0.0 for name, value, sign in columns}

    def _repair(self, designs: Floats) -> Floats:
        coordinates = self.variables.from_cube(designs)
        if self.rules:
            coordinates = self.rules.repair(coordinates)
        return self.variables.to_cube(coordinates)


def sides(constraint: Constraint) -> list[tuple[float, float]]:
    """Pairs of a sign and a limit. An equality is two smooth limits, which models can learn."""
    if constraint.HasField("equals"):
        centre, tolerance = constraint.equals, constraint.tolerance
        return [(-1.0, centre - tolerance), (1.0, centre + tolerance)]
    lower = [(-1.0, constraint.min)] if constraint.HasField("min") else []
    return lower + ([(1.0, constraint.max)] if constraint.HasField("max") else [])
