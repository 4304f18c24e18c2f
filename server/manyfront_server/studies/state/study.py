"""A study in memory, and what has changed in it since the last commit.

Nothing here waits or does I/O. `lanes` fetches what a call needs first and commits afterwards.
"""

import math
import zlib
from bisect import bisect_left, insort
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1.algorithm_pb2 import MODE_GENERATIONAL
from manyfront_server import engine
from manyfront_server.store.changes import Changes, Lease
from manyfront_server.studies.spec import definitions, packing
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.state import arrays, ledger, logs
from manyfront_server.studies.state.clock import Moment
from manyfront_server.studies.v1.records_pb2 import Answer, Definition, Notes, Progress, Record

OPEN = (pb.TRIAL_STATE_QUEUED, pb.TRIAL_STATE_LEASED)
FINISHED = (pb.TRIAL_STATE_COMPLETED, pb.TRIAL_STATE_FAILED, pb.TRIAL_STATE_INVALIDATED)
COUNTED_AS: dict[int, str] = {
    number: name.removeprefix("TRIAL_STATE_").lower() for name, number in pb.TrialState.items()
}

# Whether a queued trial has no place in the budget yet, and its id. So retries come first.
Place = tuple[bool, int]


class Study:
    """
    Attributes:
        open: the trials that are leased or queued.
        queue: the places of the queued ones, in order.
        inbox: completed trials that wait for selection.
        spare: designs bred ahead since the last selection. The stored copy is not written again
            as they are used, so it may hold some that the study now has.
        rows: the log of results, kept only while calls need it.
        first_deadline: no lease lapses before this, since heartbeats only lengthen them.
        now, lapsed, answers, at_hand: fetched for the calls of the present commit.
    """

    def __init__(self, definition: Definition) -> None:
        self.revision = b""
        self.progress = Progress()
        self.notes = Notes()
        self.open: dict[int, Record] = {}
        self.queue: list[Place] = []
        self.inbox: list[Record] = []
        self.spare: list[bytes] = []
        self.digests = logs.Digests()
        self.rows: logs.Rows | None = None
        self.first_deadline = -math.inf
        self.now = Moment(definition.create_time, 0)
        self._stored: dict[str, bytes] = {}
        self._begin()
        self.redefine(definition)
        self._stored_state = self.state_of({}, [])
        self.state = engine.start(self.plan)

    def redefine(self, definition: Definition) -> None:
        self.definition = definition
        self.problem = Problem(definition.spec, definition.outputs)
        self.plan = definitions.plan(definition, self.problem)
        self.generational = definition.algorithm.mode == MODE_GENERATIONAL
        self._definition_bytes = definition.ByteSize()
        self._redefined = True

    def take_over(
        self, progress: bytes, notes: bytes, memory: dict[str, bytes], open_ids: Sequence[int]
    ) -> None:
        """Becomes what is stored. The open, waiting and population's records must be at hand."""
        records = self.at_hand
        self._begin()
        self.first_deadline = -math.inf
        self._stored = {"progress": progress, "notes": notes}
        self.progress, self.notes = Progress.FromString(progress), Notes.FromString(notes)
        self.open = {id_: records[id_] for id_ in open_ids}
        self.queue = sorted(
            _place(r) for r in self.open.values() if r.state == pb.TRIAL_STATE_QUEUED
        )
        self.inbox = [records[id_] for id_ in self.progress.inbox]
        self.spare = arrays.spare(memory, len(self.problem.variables.names))
        population = [records[id_] for id_ in arrays.population(memory)]
        self.state = self._stored_state = self.state_of(memory, population)

    def state_of(self, memory: dict[str, bytes], population: Sequence[Record]) -> engine.State:
        """The method's state, from its stored arrays and the counters in the progress."""
        named, at = arrays.method_memory(memory), self.progress
        return engine.State(
            self.results(population), named, at.draws, at.sampled, at.steps, at.seen
        )

    # Reading

    @property
    def nbytes(self) -> int:
        """Roughly the memory that it takes."""
        trials = len(self.open) + len(self.state.population)
        size = trials * (1000 + 8 * ledger.width(self.problem)) + 20 * self._definition_bytes
        return size + self.digests.nbytes + (self.rows.nbytes if self.rows else 0)

    @property
    def retries(self) -> int:
        """How many queued trials hold a place in the budget already."""
        return bisect_left(self.queue, (True, 0))

    @property
    def room(self) -> float:
        """How many more trials the budget has a place for."""
        return (self.definition.spec.budget or math.inf) - self.progress.charged

    @property
    def reads_ledger(self) -> bool:
        """Whether Ask or Tell may need all results."""
        algorithm = self.definition.algorithm
        may_assist = algorithm.assist and (
            not algorithm.assist_until
            or self.state.seen <= algorithm.assist_until
            or engine.wants_evidence(self.plan, self.state)
        )
        return may_assist or self.definition.spec.HasField("stop")

    def record(self, trial: int) -> Record | None:
        return self.open.get(trial) or self.at_hand.get(trial)

    def trial_with(self, design: bytes) -> int | None:
        digest = packing.digest(design)
        return self._new_digests.get(digest) or self.digests.trials.get(digest)

    def ticket(self, record: Record, attempt: int) -> str:
        return f"{attempt}-{packing.digest(record.design) ^ self.definition.uid:016x}"

    def coordinates(self, records: Iterable[Record]) -> engine.Floats:
        return packing.unpack(
            (record.design for record in records), len(self.problem.variables.names)
        )

    def results(self, records: Collection[Record]) -> engine.Results:
        return self.problem.results(
            np.array([record.id for record in records], np.int64),
            self.coordinates(records),
            packing.unpack((record.outputs for record in records), len(self.problem.outputs)),
        )

    def ledger(self) -> ledger.Ledger:
        assert self.rows is not None, "the call must say that it reads the ledger"
        new = packing.unpack(self._new_rows, ledger.width(self.problem))
        return ledger.Ledger(self.problem, np.concatenate([self.rows.rows, new]))

    # Changing

    def add(self, design: bytes, origin: pb.Origin.ValueType) -> Record:
        """A new trial, which the caller must move to its first state."""
        counts = self.progress.counts
        counts.total += 1
        digest = packing.digest(design)
        self._new_digests[digest] = counts.total
        self._new_digest_log.append(digest.to_bytes(8, "little"))
        return Record(id=counts.total, design=design, origin=origin, create_time=self.now.wall)

    def move(
        self,
        record: Record,
        state: pb.TrialState.ValueType,
        *,
        charged: bool,
        lease: Lease | None = None,
    ) -> None:
        """The one place where a trial's state changes, with all that counts or lists it."""
        id_, before, changes, counts = record.id, record.state, self.changes, self.progress.counts
        if before == pb.TRIAL_STATE_QUEUED:
            del self.queue[bisect_left(self.queue, _place(record))]
        if before:
            setattr(counts, COUNTED_AS[before], getattr(counts, COUNTED_AS[before]) - 1)
        setattr(counts, COUNTED_AS[state], getattr(counts, COUNTED_AS[state]) + 1)
        counts.spent += (charged and state in FINISHED) - (record.charged and before in FINISHED)
        self.progress.charged += charged - record.charged
        record.state, record.charged = state, charged
        self._changed[id_] = self.at_hand[id_] = record
        if state in OPEN:
            self.open[id_] = record
            changes.opened[id_] = lease
            if lease:
                self.first_deadline = min(self.first_deadline, lease.deadline)
            else:
                insort(self.queue, _place(record))
        elif before in OPEN:
            del self.open[id_]
            changes.opened.pop(id_, None)
            self._closed.add(id_)
        self.lapsed.pop(id_, None)

        if state == pb.TRIAL_STATE_COMPLETED:
            self.inbox.append(record)
            self.log(record, ledger.COMPLETED)
        elif state == pb.TRIAL_STATE_FAILED:
            self.log(record, ledger.FAILED)
        elif before in FINISHED:
            self.log(record, ledger.WITHDRAWN)

    def log(self, record: Record, kind: int) -> None:
        outputs = record.outputs or ledger.no_outputs(self.problem)
        self._new_rows.append(ledger.row(record.id, kind, record.design, outputs))
        if kind != ledger.WITHDRAWN:
            record.order = self.progress.logged
        self.progress.logged += 1

    def remember(self, request: str, answer: Answer) -> None:
        answer.incarnation = self.definition.incarnation
        self.answers[request] = answer
        self.changes.answers[request] = answer.SerializeToString()

    def keep_spare(self, designs: list[bytes]) -> None:
        if designs or self.spare:
            self.spare = designs
            self.changes.engine[arrays.SPARE] = b"".join(designs) or None

    def advance(self, state: engine.State) -> None:
        """Goes on from a selection or a rebuild, which has taken in the whole inbox."""
        self.state = state
        self.inbox.clear()
        self.keep_spare([])
        self.progress.proposed = 0
        summary = engine.summary(self.plan, state)
        self.notes.phase = summary.phase
        self.notes.ideal[:] = [] if summary.ideal is None else summary.ideal.tolist()
        self.notes.nadir[:] = [] if summary.nadir is None else summary.nadir.tolist()
        self.notes.direction_count = len(engine.directions(self.plan, state))
        points = arrays.pack_points(summary)
        if points and zlib.crc32(points) != self.notes.last_step:
            self.notes.last_step = zlib.crc32(points)
            step = arrays.pack_step(state.steps, self.progress.counts.completed, points)
            self.changes.logs.setdefault("steps", []).append(step)

    # Committing

    def gather(self) -> Changes:
        """All that has changed. Once it is stored, call `committed`; if not, `take_over` again."""
        changes, progress, state = self.changes, self.progress, self.state
        changes.records = {id_: r.SerializeToString() for id_, r in self._changed.items()}
        changes.closed = [id_ for id_ in self._closed if id_ not in self.open]
        changes.logs["digests"] = logs.seal(self._new_digest_log, progress.digests)
        changes.logs["ledger"] = logs.seal(self._new_rows, progress.ledger)
        if state is not self._stored_state:
            self._gather_engine()
        progress.inbox[:] = [record.id for record in self.inbox]
        if self._redefined:
            changes.head["definition"] = self.definition.SerializeToString()
        if (notes := self.notes.SerializeToString()) != self._stored.get("notes"):
            changes.head["notes"] = self._stored["notes"] = notes
        if (
            changes.head
            or changes.records
            or changes.engine
            or progress.SerializeToString() != self._stored.get("progress")
        ):
            progress.update_time = self.now.wall
            changes.head["progress"] = self._stored["progress"] = progress.SerializeToString()
        return changes

    def committed(self, revision: bytes) -> None:
        self.revision = revision
        self._stored_state = self.state
        self.digests.extend(b"".join(self._new_digest_log), self.progress.digests)
        if self.rows is not None:
            self.rows.extend(b"".join(self._new_rows), self.progress.ledger)
        self._begin()

    def _gather_engine(self) -> None:
        state, stored, progress = self.state, self._stored_state, self.progress
        progress.draws, progress.sampled = state.draws, state.sampled
        progress.steps, progress.seen = state.steps, state.seen
        if state.population is not stored.population:
            self.changes.engine[arrays.POPULATION] = arrays.dump(state.population.ids)
        for name in stored.memory.keys() - state.memory.keys():
            self.changes.engine[name] = None
        for name, array in state.memory.items():
            if array is not stored.memory.get(name):
                self.changes.engine[name] = arrays.dump(array)

    def _begin(self) -> None:
        self.changes = Changes()
        self.lapsed: dict[int, None] = {}
        self.answers: dict[str, Answer] = {}
        self.at_hand: dict[int, Record] = {}
        self._changed: dict[int, Record] = {}
        self._closed: set[int] = set()
        self._new_digests: dict[int, int] = {}
        self._new_digest_log: list[bytes] = []
        self._new_rows: list[bytes] = []
        self._redefined = False


def _place(record: Record) -> Place:
    return not record.charged, record.id
