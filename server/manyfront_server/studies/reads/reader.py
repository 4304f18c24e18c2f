"""Reading studies straight from the store, so that a read never waits in a study's lane."""

import asyncio
import zlib
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1 import study_service_pb2 as api
from manyfront.v1.keys import is_estimated
from manyfront_server import engine
from manyfront_server.store.store import Overview, Store
from manyfront_server.studies.errors import Code, RefusalError, damaged, no_study
from manyfront_server.studies.reads import estimates
from manyfront_server.studies.spec import checks
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.state import arrays, formats, ledger, logs, views
from manyfront_server.studies.state.clock import Clock
from manyfront_server.studies.state.ledger import Ledger, Snapshot
from manyfront_server.studies.state.study import Study
from manyfront_server.studies.v1.records_pb2 import Notes, Progress, Record

CACHED_STUDIES = 32
CACHED_BYTES = 64 * 2**20
LIGHT_NUMBERS, LIGHT_OPERATIONS = 5_000, 500  # more work than this leaves the event loop
NAMES_SUGGESTED = 200
ATTEMPTS = 5  # a read of several keys is made again if the study was replaced in between


class View:
    """A study's head at one moment."""

    def __init__(self, overview: Overview) -> None:
        self.overview = overview
        self.definition = formats.load(overview.head.definition)
        self.progress = Progress.FromString(overview.head.progress)
        self.notes = Notes.FromString(overview.head.notes)

    @cached_property
    def problem(self) -> Problem:
        return _problem(self.overview.head.definition)

    def study(self) -> pb.Study:
        workers, lapsed = self.overview.workers, len(self.overview.lapsed)
        return views.study(self.definition, self.progress, self.notes, workers, lapsed)


@dataclass
class _Results:
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    definition: bytes = b""
    rows: logs.Rows | None = None
    snapshot: Snapshot | None = None
    tuning: dict[str, bytes] = field(default_factory=dict)

    @property
    def nbytes(self) -> int:
        """About how much memory the log takes, with the arrays and models made from it."""
        results = self.snapshot.ledger if self.snapshot else None
        models = results.model_bytes if isinstance(results, estimates.Estimated) else 0
        return models + (2 * self.rows.nbytes if self.rows else 0)


class Reader:
    def __init__(self, store: Store, clock: Clock) -> None:
        self.store = store
        self._clock = clock
        self._results: OrderedDict[str, _Results] = OrderedDict()

    async def find(self, name: str) -> View | None:
        checks.check_study_name(name)
        overview = await self.store.overview(name, self._clock.now().service)
        return None if overview is None else View(overview)

    async def view(self, name: str, edition: int | None = None) -> View:
        """The study's head. Given an edition of its formulas, it must still have that one."""
        if (view := await self.find(name)) is None:
            raise no_study(name, set(await self.store.names("", NAMES_SUGGESTED)) - {name})
        if edition not in (None, view.definition.edition):
            raise _reworked()
        return view

    async def records(self, view: View, ids: Sequence[int]) -> list[Record]:
        """Those of the records that exist, laid out as the view's definition says."""
        stored = await self.store.records(view.definition.spec.name, ids)
        records = [Record.FromString(record) for record in stored]
        edition = view.definition.edition
        if any(record.edition != edition and record.outputs for record in records):
            raise _reworked()
        return records

    async def trials(
        self, name: str, ids: Sequence[int], source: Snapshot | None = None
    ) -> Sequence[pb.Trial]:
        """Those of the trials that exist, in the order given. `source` is what chose them."""
        view = await self.view(name, source.edition if source else None)
        return await self.show(view, await self.records(view, ids), source)

    async def show(
        self, view: View, records: Sequence[Record], source: Snapshot | None = None
    ) -> Sequence[pb.Trial]:
        trials, problem = api.ListTrialsResponse().trials, view.problem

        def add() -> None:
            views.add_trials(trials, problem, records, lapsed=view.overview.lapsed)

        numbers = len(records) * ledger.width(problem)
        if numbers > LIGHT_NUMBERS or problem.formulas.operations > LIGHT_OPERATIONS:
            await asyncio.to_thread(add)
        else:
            add()
        if is_estimated(view.definition.spec) and any(it.outputs for it in records):
            results = (source or await self.results(view.definition.spec.name)).ledger
            if isinstance(results, estimates.Estimated):
                await asyncio.to_thread(results.describe, trials)
        return trials

    async def method(self, name: str) -> tuple[View, engine.Plan, engine.State]:
        """The method's present state."""
        for _ in range(ATTEMPTS):
            view = await self.view(name)
            memory = await self.store.engine(name)
            ids = arrays.population(memory)
            records = await self.records(view, ids)
            if (await self.view(name)).definition == view.definition and len(records) == len(ids):
                break
        else:
            raise damaged(name)
        study = Study(view.definition)
        study.progress = view.progress
        return view, study.plan, study.state_of(memory, records)

    async def tuning(self, view: View) -> dict[str, bytes]:
        """What a study's estimates rest on, beside its spec and its results."""
        spec = view.definition.spec
        return arrays.tuning(await self.store.engine(spec.name)) if is_estimated(spec) else {}

    async def results(self, name: str) -> Snapshot:
        """All results and their front. Only what is new is fetched and sorted."""
        return await asyncio.shield(self._results_of(name))  # estimates may outlast their caller

    async def _results_of(self, name: str) -> Snapshot:
        cached = self._results.setdefault(name, _Results())
        self._results.move_to_end(name)
        try:
            async with cached.lock:
                for _ in range(ATTEMPTS):
                    if snapshot := await self._refresh(name, cached):
                        return snapshot
                    cached.rows = cached.snapshot = None
                raise damaged(name)
        finally:
            self._trim()

    async def _refresh(self, name: str, cached: _Results) -> Snapshot | None:
        """Brings the cache up to date. Returns None if the stored log does not begin with it."""
        view = await self.view(name)
        definition = view.overview.head.definition
        if cached.rows is None or cached.definition != definition:
            cached.definition, cached.snapshot = definition, None
            cached.rows = logs.Rows(ledger.width(view.problem))
        rows, earlier = cached.rows, cached.snapshot
        end = view.progress.ledger
        if not rows.reaches(end) and not await rows.catch_up(self.store, name, end):
            return None
        tuning = await self.tuning(view)
        if earlier is None or len(earlier.ledger.log) != len(rows.rows) or tuning != cached.tuning:
            if tuning and (await self.view(name)).definition != view.definition:
                return None
            results = Ledger(view.problem, rows.rows)
            cached.snapshot = await asyncio.to_thread(_snapshot, results, earlier, view, tuning)
            cached.tuning = tuning
        return cached.snapshot

    def _trim(self) -> None:
        def size() -> int:
            return sum(each.nbytes for each in self._results.values())

        while len(self._results) > CACHED_STUDIES or (
            len(self._results) > 1 and size() > CACHED_BYTES
        ):
            self._results.popitem(last=False)


def _snapshot(
    results: Ledger, earlier: Snapshot | None, view: View, tuning: dict[str, bytes]
) -> Snapshot:
    lineage = f"{zlib.crc32(view.overview.head.definition):08x}{results.superseded:x}"
    if is_estimated(view.definition.spec):
        return estimates.snapshot(results, view.definition, view.notes, tuning, lineage)
    if earlier is not None and results.extends(earlier.ledger):
        front = results.front(earlier.front, len(earlier.ledger.ids))
    else:
        front = results.front()
    return Snapshot(results, front, lineage, view.definition)


def _reworked() -> RefusalError:
    return RefusalError(
        Code.UNAVAILABLE, "study: its formulas changed while it was read; try again"
    )


@lru_cache(maxsize=16)
def _problem(stored: bytes) -> Problem:
    definition = formats.load(stored)
    return Problem(definition.spec, definition.outputs)
