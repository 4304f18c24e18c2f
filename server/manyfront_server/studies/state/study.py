"""A study in memory: its definition, its open trials and the method's state.

Nothing here waits or does I/O. `lanes` fetches what a call needs into the study's transaction,
and commits the transaction afterwards.
"""

import math
import zlib
from bisect import bisect_left, insort
from collections.abc import Collection, Iterable, Mapping, Sequence
from fractions import Fraction

import numpy as np

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1.algorithm_pb2 import MODE_GENERATIONAL
from manyfront_server import engine
from manyfront_server.store.changes import Changes, Lease
from manyfront_server.store.store import StoredStudy
from manyfront_server.studies.spec import definitions, packing
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.state import arrays, budget, ledger, logs
from manyfront_server.studies.state.clock import Moment
from manyfront_server.studies.state.roles import ORDINARY, Role
from manyfront_server.studies.state.transaction import Transaction
from manyfront_server.studies.v1.records_pb2 import (
    Answer,
    Definition,
    FidelityNotes,
    Notes,
    Progress,
    Record,
    Tally,
)

OPEN = (pb.TRIAL_STATE_QUEUED, pb.TRIAL_STATE_LEASED)
FINISHED = (pb.TRIAL_STATE_COMPLETED, pb.TRIAL_STATE_FAILED, pb.TRIAL_STATE_INVALIDATED)
COUNTED_AS: dict[int, str] = {
    number: name.removeprefix("TRIAL_STATE_").lower() for name, number in pb.TrialState.items()
}

# A queued trial sorts by whether it has yet to be charged to the budget, and then by its id.
# So trials that are tried again come first.
Place = tuple[bool, int]


class Study:
    """A study as a server caches it. Finished trials stay in the store until a call needs them.

    Attributes:
        open: the trials that are leased or queued.
        queue: the places of the queued ones, in order.
        inbox: completed trials that wait for selection. An auxiliary one never does.
        prefetched: designs bred ahead since the last selection. The stored copy is not written
            again as they are used, so it may hold some that the study now has.
        rows: the log of results, kept only while calls need it.
        first_deadline: no lease lapses before this, since heartbeats only lengthen them.
        now: the time at which the present calls run.
        transaction: what those calls have fetched and changed.
    """

    def __init__(self, definition: Definition) -> None:
        self.revision = b""
        self.progress = Progress(tallies=[Tally() for _ in definition.spec.fidelities])
        self.notes = Notes(fidelities=[FidelityNotes() for _ in definition.spec.fidelities])
        self.open: dict[int, Record] = {}
        self.queue: list[Place] = []
        self.inbox: list[Record] = []
        self.prefetched: list[bytes] = []
        self.digests = logs.Digests()
        self.rows: logs.Rows | None = None
        self.first_deadline = -math.inf
        self.now = Moment(definition.create_time, 0)
        self._define(definition)
        self.transaction = Transaction(self.state_of({}, []), definition=definition)
        self.state = engine.start(self.plan)

    def redefine(self, definition: Definition) -> None:
        self._define(definition)
        self.transaction.definition = definition

    def _define(self, definition: Definition) -> None:
        self.definition = definition
        self.problem = Problem(definition.spec, definition.outputs)
        self.plan = definitions.plan(definition, self.problem)
        self.generational = definition.algorithm.mode == MODE_GENERATIONAL
        self._definition_bytes = definition.ByteSize()

    def load(self, loaded: StoredStudy, records: Mapping[int, Record]) -> None:
        """Takes on what is stored. `records` holds the open, waiting and population's trials."""
        progress, notes, memory = loaded.head.progress, loaded.head.notes, loaded.engine
        self.revision = loaded.head.revision
        self.first_deadline = -math.inf
        self.progress, self.notes = Progress.FromString(progress), Notes.FromString(notes)
        self.open = {id_: records[id_] for id_ in loaded.open}
        self.queue = sorted(
            _place(r) for r in self.open.values() if r.state == pb.TRIAL_STATE_QUEUED
        )
        self.inbox = [records[id_] for id_ in self.progress.inbox]
        self.prefetched = arrays.prefetched(memory, len(self.problem.variables.names))
        population = [records[id_] for id_ in arrays.population(memory)]
        self.state = self.state_of(memory, population)
        self.transaction = Transaction(self.state, progress, notes)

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
        """How many queued trials wait for another attempt, and so are charged already."""
        return bisect_left(self.queue, (True, 0))

    @property
    def budget_left(self) -> float | Fraction:
        """The cost that can still be charged to the budget."""
        return budget.left(self.definition, self.progress)

    def charge_for(self, record: Record) -> float | Fraction:
        """What a trial would take from the budget: nothing, if it holds its place already."""
        return 0 if record.charged else self.problem.fidelities.costs[record.coarseness]

    @property
    def result_count(self) -> int:
        """How many ordinary trials have a result."""
        return self.progress.counts.completed - self.progress.auxiliary

    @property
    def reads_ledger(self) -> bool:
        """Whether Ask or Tell may need all results."""
        algorithm = self.definition.algorithm
        may_assist = algorithm.assist and (
            not algorithm.assist_until
            or self.state.seen <= algorithm.assist_until
            or engine.wants_evidence(self.plan, self.state)
        )
        spec = self.definition.spec
        return may_assist or spec.HasField("stop") or bool(spec.fidelities)

    def record(self, trial: int) -> Record | None:
        return self.open.get(trial) or self.transaction.records.get(trial)

    def trial_with(self, design: bytes, role: Role = ORDINARY) -> int | None:
        """The id of the latest trial of this design in this role, if the study has one."""
        digest = role.digest(design)
        return self.transaction.new_trials.get(digest) or self.digests.trials.get(digest)

    def ticket(self, record: Record, attempt: int) -> str:
        return f"{attempt}-{Role.of(record).digest(record.design) ^ self.definition.uid:016x}"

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
        new = packing.unpack(self.transaction.new_rows, ledger.width(self.problem))
        return ledger.Ledger(self.problem, np.concatenate([self.rows.rows, new]))

    # Changing

    def add(self, design: bytes, origin: pb.Origin.ValueType, role: Role = ORDINARY) -> Record:
        """Returns a new trial, which the caller must move to its first state."""
        counts = self.progress.counts
        counts.total += 1
        if role.around and not self.definition.has_runs_around:
            self.definition.has_runs_around = True
            self.transaction.definition = self.definition
        digest = role.digest(design)
        self.transaction.new_trials[digest] = counts.total
        self.transaction.new_digests.append(digest.to_bytes(8, "little"))
        return Record(
            id=counts.total,
            design=design,
            origin=origin,
            create_time=self.now.wall,
            coarseness=role.coarseness,
            around=role.around,
        )

    def move(
        self,
        record: Record,
        state: pb.TrialState.ValueType,
        *,
        charged: bool,
        lease: Lease | None = None,
    ) -> None:
        """Changes a trial's state, and with it the counts, the queue and the log of results.

        No other code changes a state. `charged` says whether the trial counts against the budget.
        """
        id_, before = record.id, record.state
        transaction = self.transaction
        if before == pb.TRIAL_STATE_QUEUED:
            del self.queue[bisect_left(self.queue, _place(record))]
        if before:
            self._count(record, -1)
        record.state, record.charged = state, charged
        self._count(record, 1)
        transaction.changed[id_] = transaction.records[id_] = record
        if state in OPEN:
            self.open[id_] = record
            transaction.closed.discard(id_)
            transaction.writes.opened[id_] = lease
            if lease:
                self.first_deadline = min(self.first_deadline, lease.deadline)
            else:
                insort(self.queue, _place(record))
        elif before in OPEN:
            del self.open[id_]
            transaction.writes.opened.pop(id_, None)
            transaction.closed.add(id_)
        transaction.lapsed.pop(id_, None)

        if state == pb.TRIAL_STATE_COMPLETED:
            if not Role.of(record).auxiliary:
                self.inbox.append(record)
            self.log(record, ledger.COMPLETED)
        elif state == pb.TRIAL_STATE_FAILED:
            self.log(record, ledger.FAILED)
        elif before in FINISHED:
            self.log(record, ledger.WITHDRAWN)

    def _count(self, record: Record, change: int) -> None:
        """Adds a trial in its present state to the counts or, with -1, takes it from them."""
        progress, state = self.progress, record.state
        counts, name = progress.counts, COUNTED_AS[state]
        charged, completed = change * record.charged, change * (state == pb.TRIAL_STATE_COMPLETED)
        spent = charged * (state in FINISHED)
        setattr(counts, name, getattr(counts, name) + change)
        counts.spent += spent
        progress.charged += charged
        if Role.of(record).auxiliary:
            progress.auxiliary += completed
        if progress.tallies:
            tally = progress.tallies[record.coarseness]
            tally.charged += charged
            tally.spent += spent
            tally.queued += (change - charged) * (state == pb.TRIAL_STATE_QUEUED)
            tally.completed += completed
            tally.failed += change * (state == pb.TRIAL_STATE_FAILED)

    def log(self, record: Record, kind: int) -> None:
        outputs = record.outputs or ledger.no_outputs(self.problem)
        row = ledger.row(record.id, kind, Role.of(record), record.design, outputs)
        self.transaction.new_rows.append(row)
        record.edition = self.definition.edition
        if kind != ledger.WITHDRAWN:
            record.order = self.progress.logged
        self.progress.logged += 1

    def clear_log(self) -> None:
        """Empties the log of results. Each finished trial must then be moved to its state again."""
        self.rows = logs.Rows(ledger.width(self.problem))
        self.transaction.new_rows.clear()
        self.transaction.writes.cleared_logs.add(self.rows.name)
        self.progress.ledger.Clear()
        self.progress.logged = 0

    def remember(self, request: str, answer: Answer) -> None:
        """Stores a request's answer, to be given again if the request is repeated."""
        answer.incarnation = self.definition.incarnation
        self.transaction.answers[request] = answer
        self.transaction.writes.answers[request] = answer.SerializeToString()

    def keep_prefetched(self, designs: list[bytes]) -> None:
        if designs or self.prefetched:
            self.prefetched = designs
            self.transaction.writes.engine[arrays.PREFETCHED] = b"".join(designs) or None

    def advance(self, state: engine.State) -> None:
        """Takes on the state that a selection or a rebuild gave, and empties the inbox."""
        self.state = state
        self.inbox.clear()
        self.keep_prefetched([])
        self.progress.proposed = 0
        summary = engine.summary(self.plan, state)
        self.notes.phase = summary.phase
        self.notes.ideal[:] = [] if summary.ideal is None else summary.ideal.tolist()
        self.notes.nadir[:] = [] if summary.nadir is None else summary.nadir.tolist()
        self.notes.direction_count = len(engine.directions(self.plan, state))
        points = arrays.pack_points(summary)
        if points and zlib.crc32(points) != self.notes.last_step:
            self.notes.last_step = zlib.crc32(points)
            step = arrays.pack_step(state.steps, self.result_count, points)
            self.transaction.writes.logs.setdefault("steps", []).append(step)

    # Committing

    def changes(self) -> Changes:
        """All that has changed. Once it is stored, call `committed`; if not, `load` again."""
        self.progress.inbox[:] = [record.id for record in self.inbox]
        return self.transaction.finish(self.progress, self.notes, self.state, self.now.wall)

    def committed(self, revision: bytes) -> None:
        """Takes the stored transaction's entries into the cached logs, and begins the next."""
        done = self.transaction
        self.revision = revision
        self.digests.extend(b"".join(done.new_digests), self.progress.digests)
        if self.rows is not None:
            self.rows.extend(b"".join(done.new_rows), self.progress.ledger)
        self.transaction = Transaction(self.state, done.stored_progress, done.stored_notes)


def _place(record: Record) -> Place:
    return not record.charged, record.id
