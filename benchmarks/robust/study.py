"""A study with scatter or noise, run in this process as the service runs it."""

from dataclasses import replace

import numpy as np

from benchmarks import driver
from manyfront_server import engine
from manyfront_server.engine import Floats, robust


class Study(driver.Study):
    """A study that lists the ids of its runs `around` designs, and of its `repeats`."""

    def __init__(
        self,
        problem: driver.Problem,
        uncertainty: engine.Uncertainty,
        budget: int,
        seed: int,
        settings: engine.Settings | None = None,
    ) -> None:
        settings = settings or engine.Settings(assist=True)
        plan = driver.create(problem, settings, budget=budget, seed=seed).plan
        super().__init__(problem, replace(plan, uncertainty=uncertainty), budget)
        self.around: list[int] = []
        self.repeats: list[int] = []

    @property
    def evidence(self) -> engine.Evidence:
        return engine.Evidence(self.results, self._failed, self._pending, around=tuple(self.around))

    def estimates(self) -> robust.Estimates:
        return robust.estimate(self.plan, self.state, self.evidence)

    def _next_spare(self) -> Floats:
        return self._propose(1)

    def _propose(self, count: int) -> Floats:
        proposal = engine.propose_with_uncertainty(
            self.plan,
            self.state,
            count,
            self._fresh,
            self.evidence,
            lambda points: np.ones(len(points), dtype=bool),
            self.budget - self.asked,
        )
        self.state, self.report = proposal.state, proposal.report or self.report
        self.around += (self.asked + 1 + np.flatnonzero(proposal.around)).tolist()
        self.repeats += (self.asked + 1 + np.flatnonzero(proposal.repeats)).tolist()
        return proposal.designs
