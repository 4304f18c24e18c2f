"""One lane for each study: calls line up, run on the cached study, and share a commit.

A call's answer is given only once the commit has found the revision that the call ran on. If
another server got there first, the lane loads the study again and runs the calls again.
"""

import asyncio
import contextlib
import time
from collections import Counter, OrderedDict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from manyfront_server.store.store import Store, StoredStudy
from manyfront_server.studies.changes import asking
from manyfront_server.studies.errors import RefusalError, damaged, no_study
from manyfront_server.studies.spec.checks import check_study_name
from manyfront_server.studies.state import arrays, formats, ledger, logs
from manyfront_server.studies.state.clock import Clock
from manyfront_server.studies.state.study import Study
from manyfront_server.studies.v1.records_pb2 import Answer, Progress, Record

T = TypeVar("T")

CACHED_STUDIES = 128
CACHED_BYTES = 128 * 2**20
BATCH_TRIALS = 10_000
BATCH_CALLS = 750  # each adds up to two keys to the commit, and hosted Redis limits those
LIGHT_NUMBERS = 100_000  # work on more than this leaves the event loop
LIGHT_POPULATION = 500
TURN_MILLISECONDS = 1_000


@dataclass
class Call(Generic[T]):
    """A change to a study, with what must be fetched for it.

    Attributes:
        apply: makes the change. It raises RefusalError only before it has changed anything.
        size: about how many trials of the usual size it touches.
        key: where its answer may be remembered.
        records: trials that it may need, beside the open ones.
        leases, ledger: whether it needs the lapsed leases, or all results.
        suspects, withdrawn: whether it needs those trials' records.
        all_records: says whether it needs those of every trial.
    """

    apply: Callable[[Study], T]
    size: int = 1
    key: str = ""
    records: Sequence[int] = ()
    leases: bool = False
    suspects: bool = False
    ledger: bool = False
    withdrawn: bool = False
    all_records: Callable[[Study], bool] | None = None


Job = tuple[Call[Any], asyncio.Future[Any]]


class Lane:
    def __init__(self, name: str, store: Store, clock: Clock) -> None:
        self._name = name
        self._store = store
        self._clock = clock
        self._study: Study | None = None
        self._current = False  # whether the cached study is one that was stored
        self._waiting: list[Job] = []
        self._slowest = 0.0
        self._changed = asyncio.Event()
        self.task: asyncio.Task[None] | None = None

    @property
    def nbytes(self) -> int:
        return self._study.nbytes if self._study else 0

    def submit(self, call: Call[T]) -> asyncio.Future[T]:
        future = asyncio.get_running_loop().create_future()
        self._waiting.append((call, future))
        if self.task is None:
            self.task = asyncio.create_task(self._work())
        return future

    async def wait_for_change(self, seconds: float) -> None:
        """Waits until this server has made it worth asking again, or the time is up."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._changed.wait()

    def wake(self) -> None:
        self._changed.set()
        self._changed.clear()

    async def _work(self) -> None:
        try:
            while self._waiting:
                jobs = self._next_batch()
                try:
                    await self._serve(jobs)
                except Exception as error:
                    self._current = False
                    for _, future in jobs:
                        _resolve(future, error)
        finally:
            self.task = None

    def _next_batch(self) -> list[Job]:
        count = size = 0
        while count < min(len(self._waiting), BATCH_CALLS) and size < BATCH_TRIALS:
            size += self._waiting[count][0].size
            count += 1
        jobs, self._waiting = self._waiting[:count], self._waiting[count:]
        return jobs

    async def _serve(self, jobs: list[Job]) -> None:
        misses: Counter[bytes] = Counter()
        while jobs := [job for job in jobs if not job[1].done()]:
            calls = [call for call, _ in jobs]
            study = self._study if self._current else await self._load()
            self._current = False
            if study is None:
                continue
            if not await self._fetch(study, calls):
                misses[study.revision] += 1
                if misses[study.revision] > 2:  # so it is not the cache that is wrong
                    raise damaged(self._name)
                continue
            started = time.monotonic()
            if _heavy(study, calls):
                outcomes = await asyncio.to_thread(_apply, study, calls)
            else:
                outcomes = _apply(study, calls)
            self._slowest = max(time.monotonic() - started, self._slowest / 2)
            if _is_bug(outcomes[-1]):  # it may have left the study half changed
                _resolve(jobs[len(outcomes) - 1][1], outcomes[-1])
                self._study = None
                continue
            changes = study.changes()
            revision = await self._store.commit(
                self._name, study.revision, study.now.service, changes
            )
            if revision is None:
                continue
            study.committed(revision)
            self._current = True
            for (_, future), outcome in zip(jobs, outcomes, strict=True):
                _resolve(future, outcome)
            if changes.head and asking.worth_asking(study):
                self.wake()

    async def _load(self) -> Study | None:
        """The stored study, or None if it changed while it was being read."""
        turn = TURN_MILLISECONDS + int(4000 * self._slowest)
        started = time.monotonic()
        loaded = await self._store.load(self._name, turn)
        if loaded is None:
            self._study = None
            raise no_study(self._name)
        study = self._unloaded(loaded)
        progress = Progress.FromString(loaded.head.progress)
        ids = {*loaded.open, *progress.inbox, *arrays.population(loaded.engine)}
        records = await self._records(sorted(ids))
        whole = await study.digests.catch_up(self._store, self._name, progress.digests)
        if not whole:
            study.digests = logs.Digests()
            whole = await study.digests.catch_up(self._store, self._name, progress.digests)
        if (await self._store.check_cache(self._name, 0, ())).revision != loaded.head.revision:
            self._slowest = max(self._slowest, time.monotonic() - started)
            return None
        out = progress.counts.leased + progress.counts.queued
        if not whole or len(records) < len(ids) or len(loaded.open) != out:
            raise damaged(self._name)
        study.load(loaded, records)
        return study

    def _unloaded(self, loaded: StoredStudy) -> Study:
        """A study of the stored definition, with what can be kept of the cached one."""
        old = self._study
        definition = formats.load(loaded.head.definition)
        if old is not None and old.definition == definition:
            return old
        study = Study(definition)
        if old is not None and old.definition.uid == study.definition.uid:
            study.digests = old.digests
            study.rows = old.rows if old.definition.outputs == definition.outputs else None
        self._study = study
        return study

    async def _fetch(self, study: Study, calls: Sequence[Call[Any]]) -> bool:
        """Fetches what the calls need. False if that shows the cached study to be out of date."""
        study.now = self._clock.now()
        keys = [call.key for call in calls if call.key]
        ids = {id_ for call in calls for id_ in call.records}
        if study.now.service < study.first_deadline and not _heavy(study, calls):
            # Nearly always, no lease has lapsed and the requests are new. The commit checks.
            study.transaction.writes.new_requests.update(keys)
        elif keys or any(call.leases for call in calls):
            stored = await self._store.check_cache(self._name, study.now.service, keys)
            if stored.revision != study.revision:
                return False
            study.transaction.lapsed, study.first_deadline = (
                dict.fromkeys(stored.lapsed),
                stored.first_deadline,
            )
            for key, content in stored.answers.items():
                answer = Answer.FromString(content)
                if answer.incarnation == study.definition.incarnation:
                    study.transaction.answers[key] = answer
                    ids.update(answer.ids)
        if study.transaction.lapsed or study.progress.tallies or any(it.suspects for it in calls):
            ids.update(study.progress.suspects)
        if not study.reads_ledger and not any(call.ledger for call in calls):
            study.rows = None
        elif study.rows is None or not study.rows.reaches(study.progress.ledger):
            rows = study.rows or logs.Rows(ledger.width(study.problem))
            if not await rows.catch_up(self._store, self._name, study.progress.ledger):
                study.rows = None
                return False
            study.rows = rows
        if any(call.withdrawn for call in calls):
            ids.update(study.ledger().withdrawn)
        total = study.progress.counts.total
        if any(call.all_records and call.all_records(study) for call in calls):
            ids.update(range(1, total + 1))
        wanted = [id_ for id_ in ids if id_ not in study.open and 0 < id_ <= total]
        study.transaction.records = await self._records(wanted) if wanted else {}
        return len(study.transaction.records) == len(wanted)

    async def _records(self, ids: Sequence[int]) -> dict[int, Record]:
        records = map(Record.FromString, await self._store.records(self._name, ids))
        return {record.id: record for record in records}


class Lanes:
    """The lanes of the most recently used studies."""

    def __init__(self, store: Store, clock: Clock) -> None:
        self._store = store
        self._clock = clock
        self._lanes: OrderedDict[str, Lane] = OrderedDict()

    def __getitem__(self, name: str) -> Lane:
        if name in self._lanes:
            self._lanes.move_to_end(name)
        else:
            check_study_name(name)
            self.trim()
            self._lanes[name] = Lane(name, self._store, self._clock)
        return self._lanes[name]

    def trim(self) -> None:
        """Forgets idle studies, the least recently used first, until the cache is within bounds."""
        size = sum(lane.nbytes for lane in self._lanes.values())
        for name, lane in list(self._lanes.items())[:-1]:
            if size <= CACHED_BYTES and len(self._lanes) < CACHED_STUDIES:
                break
            if lane.task is None:
                size -= self._lanes.pop(name).nbytes

    def wake(self) -> None:
        for lane in self._lanes.values():
            lane.wake()

    async def finish(self) -> None:
        await asyncio.gather(*(lane.task for lane in self._lanes.values() if lane.task))


def _heavy(study: Study, calls: Sequence[Call[Any]]) -> bool:
    """Whether the calls may take so long that they must run in a thread."""
    population = study.definition.algorithm.population
    trials = population + sum(call.size for call in calls)
    return (
        study.rows is not None
        or study.problem.rules is not None
        or bool(study.problem.formulas.needs)
        or population > LIGHT_POPULATION
        or trials * ledger.width(study.problem) > LIGHT_NUMBERS
    )


def _apply(study: Study, calls: Sequence[Call[Any]]) -> list[Any]:
    """Each call's answer or error, up to the first error that is not a refusal."""
    outcomes: list[Any] = []
    for call in calls:
        try:
            outcomes.append(call.apply(study))
        except Exception as error:
            outcomes.append(error)
            if _is_bug(error):
                break
    return outcomes


def _is_bug(outcome: Any) -> bool:
    return isinstance(outcome, Exception) and not isinstance(outcome, RefusalError)


def _resolve(future: asyncio.Future[Any], outcome: Any) -> None:
    if future.done():
        return
    if isinstance(outcome, Exception):
        future.set_exception(outcome)
    else:
        future.set_result(outcome)
