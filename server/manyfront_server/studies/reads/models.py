"""The models that reads use: fitted outside the lanes, one study at a time, and cached."""

import asyncio
import threading
import time
import zlib
from collections import OrderedDict
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

import numpy as np

from manyfront.v1.resources_pb2 import StudySpec
from manyfront_server.studies.reads import fitted
from manyfront_server.studies.reads.fitted import Fitted
from manyfront_server.studies.reads.reader import Reader
from manyfront_server.studies.state.ledger import COMPLETED, KINDS, LEVELS, Snapshot

CACHED_MODELS = 96  # over all studies, at about 1.5 MB each. The latest study's are always kept.
# While trials are out, models serve until the results have grown by this share, and after a fit
# the next waits so many times as long as that one took.
LAG_SHARE, REST = 0.25, 4.0
_NOT_MODELLED = ("budget", "parallel", "stop", "algorithm")

T = TypeVar("T")


@dataclass
class _Held:
    """A study's models, with what tells whether they still hold.

    Attributes:
        rows, basis: the length of the log that they were fitted to, and its `_basis`.
        began, rested: the times when that log was read, and from when to fit again.
        derived: what has been worked out from them, by function.
    """

    models: Fitted
    rows: int
    basis: int
    began: float
    rested: float
    derived: dict[object, asyncio.Task[Any]] = field(default_factory=dict)

    def growth(self, snapshot: Snapshot) -> float:
        """The share by which the results have grown. It is infinite if anything else changed."""
        log = snapshot.ledger.log
        if len(log) < self.rows or _basis(snapshot, self.rows) != self.basis:
            return np.inf
        # Runs around designs teach these models, and results at a cheaper fidelity do not.
        taught = log[:, 1] % (KINDS * LEVELS) == COMPLETED
        return float(taught[self.rows :].sum() / taught[: self.rows].sum())


class Models:
    """Callers share one fit, which goes on if they leave."""

    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._held: OrderedDict[str, _Held] = OrderedDict()
        self._fitting: dict[str, asyncio.Task[_Held]] = {}
        self._turn = asyncio.Lock()

    async def fitted(self, name: str, *, hurry: bool = False) -> Fitted:
        """Returns a study's models, or raises `fitted.NoModelsError`.

        While trials are out, they may lack the latest results. In a `hurry`, such models are
        returned even when new ones are due, and those are fitted meanwhile.
        """
        return (await self._current(name, hurry)).models

    async def derived(self, name: str, work: Callable[[Fitted], T]) -> T:
        """Returns what a slow function gives for a study's models. It runs once for each fit."""
        held = await self._current(name, hurry=False)

        async def in_turn() -> T:
            async with self._turn:
                return await _in_thread(lambda: work(held.models))

        if work not in held.derived:
            held.derived[work] = _start(in_turn())
        return cast(T, await asyncio.shield(held.derived[work]))

    async def _current(self, name: str, hurry: bool) -> _Held:
        asked = time.monotonic()
        snapshot = await self._reader.results(name)
        if held := self._held.get(name):
            self._held.move_to_end(name)
            if not (growth := held.growth(snapshot)):
                return held
            if growth <= LAG_SHARE and (await self._reader.view(name)).progress.counts.leased:
                if asked < held.rested:
                    return held
                refit = self._fit(name)
                return held if hurry else await asyncio.shield(refit)
        await asyncio.to_thread(fitted.require_enough, snapshot)  # without waiting for a turn
        while True:  # a fit that is under way may be of an earlier state
            held = await asyncio.shield(self._fit(name))
            if held.began >= asked or not held.growth(snapshot):
                return held

    def _fit(self, name: str) -> asyncio.Task[_Held]:
        async def fit() -> _Held:
            try:
                async with self._turn:
                    began = time.monotonic()
                    snapshot = await self._reader.results(name)
                    models = await _in_thread(lambda: fitted.fit(snapshot))
            finally:
                del self._fitting[name]
            rows, now = len(snapshot.ledger.log), time.monotonic()
            held = _Held(models, rows, _basis(snapshot, rows), began, now + REST * (now - began))
            self._keep(name, held)
            return held

        if name not in self._fitting:
            self._fitting[name] = _start(fit())
        return self._fitting[name]

    def _keep(self, name: str, held: _Held) -> None:
        self._held[name] = held
        self._held.move_to_end(name)
        while (
            len(self._held) > 1
            and sum(each.models.weight for each in self._held.values()) > CACHED_MODELS
        ):
            self._held.popitem(last=False)


def _basis(snapshot: Snapshot, rows: int) -> int:
    """A checksum of all that models of the log's first rows rest on. New results do not move it."""
    ledger, spec = snapshot.ledger, StudySpec()
    spec.CopyFrom(snapshot.definition.spec)
    for key in _NOT_MODELLED:
        spec.ClearField(cast(Any, key))
    gone = f"{snapshot.definition.uid} {len(ledger.withdrawn)} {ledger.superseded}".encode()
    crc = zlib.crc32(spec.SerializeToString(deterministic=True) + gone)
    return zlib.crc32(ledger.log[:rows, 0].tobytes() + ledger.log[rows - 1].tobytes(), crc)


def _start(work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
    """Starts a task whose error is for its callers, and is not logged if none is left."""
    task = asyncio.create_task(work)
    task.add_done_callback(lambda done: done.cancelled() or done.exception())
    return task


async def _in_thread(work: Callable[[], T]) -> T:
    """Runs work in a thread that, unlike the event loop's own, a stopping server does not await."""
    future: Future[T] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, name="models", daemon=True).start()
    return await asyncio.wrap_future(future)
