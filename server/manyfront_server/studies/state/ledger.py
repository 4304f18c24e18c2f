"""All of a study's results as arrays, in order of arrival, and their front.

A row of the log is doubles: the trial's id, a tag, the design's coordinates, and the declared
outputs (NaN without a result). The tag holds the row's kind in its lowest bits, and the trial's
role above them. The log only grows: a trial's last row is the one that counts.
"""

import math
import struct
import zlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from manyfront_server.engine.survival.ranking import nondominated, violation
from manyfront_server.engine.types import Bools, Evidence, Floats, Formulas, Ints, Results
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.state.roles import Role
from manyfront_server.studies.v1.records_pb2 import Definition

WITHDRAWN, COMPLETED, FAILED = 0, 1, 2
KINDS, LEVELS = 4, 64  # the room in a tag for kinds and for fidelities
FEW_ROWS = 1000  # up to here, comparing each new row with the front beats sorting afresh


def width(problem: Problem) -> int:
    return 2 + len(problem.variables.names) + len(problem.outputs)


def no_outputs(problem: Problem) -> bytes:
    return struct.pack("<d", math.nan) * len(problem.outputs)


def row(trial: int, kind: int, role: Role, design: bytes, outputs: bytes) -> bytes:
    tag = kind + KINDS * (role.coarseness + LEVELS * role.around)
    return struct.pack("<dd", trial, tag) + design + outputs


@dataclass(frozen=True, eq=False)
class Ledger:
    """A study's results as arrays, with a row for each completed trial except where noted.

    It shows the ordinary trials. `at` and `with_runs_around` give ledgers that show auxiliary ones.
    """

    problem: Problem
    log: Floats
    runs_around: bool = False

    def at(self, coarseness: int) -> "Ledger":
        """The results that are so many fidelities below the last."""
        problem = self.problem.at(coarseness)
        return self if problem is self.problem else replace(self, problem=problem)

    def with_runs_around(self) -> "Ledger":
        """The same results, and among them the runs around designs, which `around` tells apart."""
        return replace(self, runs_around=True)

    @cached_property
    def positions(self) -> Ints:
        """Where in the log each result stands."""
        return np.flatnonzero(self._latest & (self._kinds == COMPLETED))

    @cached_property
    def ids(self) -> Ints:
        return np.asarray(self.log[self.positions, 0], np.int64)

    @property
    def around(self) -> Ints:
        """The id of the trial around whose design each was run, or 0."""
        return self._results[:, 1].astype(np.int64) // (KINDS * LEVELS)

    @property
    def coordinates(self) -> Floats:
        return self._results[:, 2 : -len(self.problem.outputs)]

    @property
    def outputs(self) -> Floats:
        """The declared outputs, in the user's signs."""
        return self._results[:, -len(self.problem.outputs) :]

    @cached_property
    def objectives(self) -> Floats:
        """The objectives, with their signs turned so that all are minimised."""
        return self.problem.objectives(self.outputs)

    @cached_property
    def feasible(self) -> Bools:
        return self.problem.feasible(self.coordinates, self.outputs)

    @property
    def competing(self) -> Bools:
        """Which results compete for the front and for picks."""
        return self.feasible

    @property
    def violations(self) -> Floats:
        """How far each result is from meeting the constraints."""
        return violation(self.problem.constraints(self.outputs))

    def judged_by(self, name: str) -> Floats:
        """The values of one output that the results are judged by."""
        return self.outputs[:, self.problem.outputs.index(name)]

    @property
    def finished_rows(self) -> Floats:
        """The log's rows of the completed and failed trials."""
        return self.log.compress(self._latest & (self._kinds > WITHDRAWN), axis=0)

    @property
    def withdrawn(self) -> list[int]:
        """The ids of the trials, in any role, whose result or failure was taken back."""
        withdrawn = self.log[:, 1] % KINDS == WITHDRAWN
        return [int(id_) for id_ in self.log[self._latest & withdrawn, 0]]

    @property
    def superseded(self) -> int:
        """How many results have been withdrawn or replaced."""
        return int(np.count_nonzero(self._kinds == COMPLETED)) - len(self.positions)

    def results(self) -> Results:
        return self.problem.results(self.ids, self.coordinates, self.outputs)

    def evidence(self, pending: Floats, coarseness: Ints | None = None) -> Evidence:
        """What the models learn from, at every fidelity.

        `pending` has the open trials' coordinates, and `coarseness` theirs, by default 0.
        """
        at = np.zeros(len(pending), np.int64) if coarseness is None else coarseness
        cheaper = range(len(self.problem.fidelities) - 1, 0, -1)
        return replace(
            self._own_evidence(pending[at == 0]),
            cheaper=tuple(self.at(each)._own_evidence(pending[at == each]) for each in cheaper),
        )

    @property
    def times_varied(self) -> Ints:
        """For each fixed variable, how many results that the models learn from have varied it."""
        designs = self._own_evidence(self.coordinates[:0]).results.designs
        return np.asarray((designs != 0.5).sum(axis=0))

    def _own_evidence(self, pending: Floats) -> Evidence:
        """The evidence at this fidelity. Runs around a design count as far as the models reach."""
        problem, taught = self.problem, self.with_runs_around()
        scatter, around = problem.scatter, taught.around != 0
        kept = problem.searchable(taught.coordinates)
        kept[around] = scatter.reaches(taught.coordinates[around])
        coordinates, outputs = taught.coordinates[kept], taught.outputs[kept]
        designs = problem.variables.to_cube(coordinates)
        designs[around[kept]] = scatter.to_cube(coordinates[around[kept]])
        failures = self.log[self._latest & (taught._kinds == FAILED)]
        return Evidence(
            Results(
                taught.ids[kept], designs, problem.objectives(outputs), problem.constraints(outputs)
            ),
            scatter.within_cube(failures[:, 2 : -len(problem.outputs)]),
            scatter.within_cube(pending),
            self._formulas(outputs[:, problem.is_simulated]),
            cost=float(problem.fidelities.costs[problem.coarseness]),
            around=tuple(taught.ids[around & kept].tolist()),
        )

    def _formulas(self, simulated: Floats) -> Formulas | None:
        """The objectives and constraints that are formulas, for results with these told outputs."""
        problem = self.problem
        names = problem.objective_names + problem.constraint_names
        needs = {
            column: problem.needs[column]
            for column, name in enumerate(names)
            if name in problem.formulas.needs
        }
        return Formulas(simulated, needs, problem.from_simulated) if needs else None

    def extends(self, earlier: "Ledger") -> bool:
        """Whether a ledger of the same log has only gained results since."""
        return np.array_equal(self.positions[: len(earlier.positions)], earlier.positions)

    def front(self, known: Ints | None = None, since: int = 0) -> Ints:
        """The feasible non-dominated rows, ascending. Rows with equal objectives all stay.

        `known` is the front of the rows before `since`, if it is at hand.
        """
        old = np.empty(0, np.int64) if known is None else known
        new = since + np.flatnonzero(self.feasible[since:])
        new = new[nondominated(self.objectives[new])]
        rows = np.concatenate([old, new])
        if not len(old) or not len(new):
            return rows
        if len(new) > FEW_ROWS:
            return rows[nondominated(self.objectives[rows])]
        columns = np.ascontiguousarray(self.objectives[old].T)
        kept = np.ones(len(rows), bool)
        for place, point in enumerate(self.objectives[new], len(old)):
            if len(_strictly(np.less_equal, columns, point)):
                kept[place] = False
            else:
                kept[_strictly(np.greater_equal, columns, point)] = False
        return rows[kept]

    @cached_property
    def _kinds(self) -> Ints:
        """The kind of each row of the log, or -1 where this ledger does not show its trial."""
        role, kinds = np.divmod(self.log[:, 1].astype(np.int64), KINDS)
        if self.runs_around:
            role %= LEVELS
        return np.where(role == self.problem.coarseness, kinds, -1)

    @cached_property
    def _latest(self) -> Bools:
        """Which rows of the log are their trial's last."""
        ids = self.log[:, 0].astype(np.int64)
        last = np.zeros(ids.max(initial=0) + 1, np.int64)
        np.maximum.at(last, ids, np.arange(len(ids)))
        latest: Bools = last[ids] == np.arange(len(ids))
        return latest

    @cached_property
    def _results(self) -> Floats:
        return self.log if len(self.positions) == len(self.log) else self.log[self.positions]


@dataclass(frozen=True, eq=False)
class Snapshot:
    """A study's results at one moment. The same object comes back until they change.

    Attributes:
        ledger: the results.
        front: the ledger's rows that are on the front, ascending.
        lineage: changes with the spec and when a result is withdrawn, but not with new results.
            It is the same on every server. It does not show a store that went back in time.
        definition: the study's at that moment.
    """

    ledger: Ledger
    front: Ints
    lineage: str
    definition: Definition

    @property
    def edition(self) -> int:
        """The edition of the formulas with which the results were worked out."""
        return self.definition.edition

    def fingerprint(self, count: int) -> int:
        """A checksum of the first `count` results, which shows a store that went back in time."""
        last = self.ledger.outputs[max(count - 1, 0) : count].tobytes()
        crc = zlib.crc32(self.lineage.encode() + last)
        return zlib.crc32(self.ledger.ids[:count].tobytes(), crc) % 10**9


def _strictly(compare: np.ufunc, columns: Floats, point: Floats) -> Ints:
    """The rows that compare so with the point in every column, and differ from it."""
    rows = np.flatnonzero(compare(columns[0], point[0]))
    for column, value in zip(columns[1:], point[1:], strict=True):
        rows = rows[compare(column[rows], value)]  # each column leaves fewer to look at
    return rows.compress((columns[:, rows] != point[:, None]).any(axis=0))
