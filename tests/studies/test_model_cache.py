"""When the models for reads are fitted. The fit itself is replaced by one that can be held up."""

import asyncio
import threading
from types import SimpleNamespace

import numpy as np
import pytest

from manyfront_server.studies.reads import fitted, models
from manyfront_server.studies.spec import definitions
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.state.ledger import COMPLETED, KINDS, Ledger, Snapshot
from tests.studies.remote import make_spec


class Fits:
    """Stands in for the reader and for the fit. Every study has `count` results, then `cheap`."""

    def __init__(self):
        self.count, self.cheap, self.begun, self.gate = 20, 0, [], threading.Event()

    async def results(self, name):
        definition = definitions.define(make_spec(name), 0)
        definition.uid = 1
        tags = [COMPLETED] * self.count + [COMPLETED + KINDS] * self.cheap
        log = np.array([[id_, tag, 0.5, 0.5, 1, 1] for id_, tag in enumerate(tags, 1)])
        return Snapshot(Ledger(Problem(definition.spec), log), np.array([0]), "", definition)

    async def view(self, name):
        return SimpleNamespace(progress=SimpleNamespace(counts=SimpleNamespace(leased=0)))

    def fit(self, snapshot):
        self.begun.append(snapshot.definition.spec.name)
        assert self.gate.wait(120)
        return SimpleNamespace(results=len(snapshot.ledger.ids), weight=models.CACHED_MODELS // 2)

    async def under_way(self):
        while not self.begun:
            await asyncio.sleep(0.01)
        await asyncio.sleep(0.05)  # so that any other fit could begin too


@pytest.fixture
def fits(monkeypatch):
    fits = Fits()
    monkeypatch.setattr(fitted, "fit", fits.fit)
    monkeypatch.setattr(fitted, "require_enough", lambda snapshot: None)
    yield fits
    fits.gate.set()


def test_fits_take_turns_are_shared_and_outlast_their_callers(fits):
    async def scenario():
        cache = models.Models(fits)
        leaving = asyncio.create_task(cache.fitted("a"))
        await fits.under_way()
        waiting = asyncio.gather(*map(cache.fitted, "aab"))
        leaving.cancel()
        await fits.under_way()
        assert fits.begun == ["a"]
        fits.gate.set()
        one, other, _ = await waiting
        assert one is other is await cache.fitted("a") and fits.begun == ["a", "b"]

    asyncio.run(scenario())


def test_a_caller_does_not_take_a_fit_that_began_before_its_results(fits):
    async def scenario():
        cache = models.Models(fits)
        early = asyncio.create_task(cache.fitted("a"))
        await fits.under_way()
        fits.count += 1
        late = asyncio.create_task(cache.fitted("a"))
        await fits.under_way()
        fits.gate.set()
        assert ((await early).results, (await late).results) == (20, 21)

    asyncio.run(scenario())


def test_the_models_that_were_used_longest_ago_make_room(fits):
    async def scenario():
        cache = models.Models(fits)
        fits.gate.set()
        for name in "abacab":
            await cache.fitted(name)
        assert fits.begun == list("abcb")

    asyncio.run(scenario())


def test_results_at_a_cheaper_fidelity_cause_no_fit(fits):
    async def scenario():
        fits.gate.set()
        cache = models.Models(fits)
        first, fits.cheap = await cache.fitted("a"), 10
        assert await cache.fitted("a") is first

    asyncio.run(scenario())
