"""Runs a study with fidelities in this process, calling the engine as the service does."""

import heapq
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchmarks import driver
from benchmarks.fidelities.problems import Evaluate
from benchmarks.savings.workers import WORKERS
from manyfront_server import engine
from manyfront_server.engine import Bools, Floats

_SPREAD = 0.5  # the deviation of the logarithm of a simulation's duration


@dataclass(frozen=True, eq=False)
class Trial:
    id: int
    design: Floats
    fidelity: int


class Study:
    """One study's life. `cheaper` has each cheaper fidelity's cost and simulator, cheapest first.

    Attributes:
        trials: all that were handed out.
        known: what has come back, at each fidelity.
        spent: the cost of that.
    """

    def __init__(
        self,
        problem: driver.Problem,
        cheaper: Sequence[tuple[float, Evaluate]],
        budget: float,
        seed: int,
        settings: engine.Settings | None = None,
    ) -> None:
        settings = settings or engine.Settings()
        self.plan = driver.create(problem, settings, budget=int(budget), seed=seed).plan
        self.state = engine.start(self.plan)
        self.costs, self._simulators = zip(*cheaper, (1.0, problem.evaluate), strict=True)
        nothing = self.state.population
        self.known = [
            engine.Evidence(nothing, nothing.designs, nothing.designs, cost=cost)
            for cost in self.costs
        ]
        self.trials: list[Trial] = []
        self.report: engine.AssistReport | None = None
        self.cost_left, self.spent = float(budget), 0.0
        self._open: list[Trial] = []
        self._claimed: set[tuple[int, bytes]] = set()

    @property
    def evidence(self) -> engine.Evidence:
        parts = []
        for fidelity, known in enumerate(self.known):
            pending = [trial.design for trial in self._open if trial.fidelity == fidelity]
            parts.append(replace(known, pending=np.reshape(pending, (-1, self.plan.variables))))
        return replace(parts[-1], cheaper=tuple(parts[:-1]))

    def ask(self, count: int) -> list[Trial]:
        proposal = engine.propose_with_fidelities(
            self.plan, self.state, count, self._fresh, self.evidence, self.cost_left
        )
        self.state, self.report = proposal.state, proposal.report or self.report
        pairs = enumerate(zip(proposal.designs, proposal.fidelities, strict=True), len(self.trials))
        trials = [Trial(number + 1, *pair) for number, pair in pairs]
        self.trials += trials
        self._open += trials
        self.cost_left -= sum(self.costs[trial.fidelity] for trial in trials)
        return trials

    def tell(self, trial: Trial) -> None:
        """Simulates a trial and takes its outcome, and selects if it is time."""
        self._open.remove(trial)
        self.spent += self.costs[trial.fidelity]
        design, known = trial.design[None], self.known[trial.fidelity]
        outputs = self._simulators[trial.fidelity](design)
        if np.isfinite(np.hstack(outputs)).all():
            result = engine.Results(np.array([trial.id]), design, *outputs)
            self.known[trial.fidelity] = replace(known, results=known.results.join(result))
        else:
            self.known[trial.fidelity] = replace(known, failed=np.vstack([known.failed, design]))
        inbox = self.known[-1].results.take(slice(self.state.seen, None))
        if len(inbox) >= engine.selection_interval(self.plan, self.state):
            self.state = engine.select(self.plan, self.state, inbox)

    def steps(self, workers: int = WORKERS, together: int = 1) -> Iterator[Trial]:
        """Runs to the end of the budget, and yields each trial once it has been told.

        A simulation takes its cost in time, give or take. When `together` of them have ended, their
        workers ask again.
        """
        random, now = np.random.RandomState(self.plan.seed), 0.0
        running: list[tuple[float, int, Trial]] = []
        while True:
            for trial in self.ask(workers - len(running)):
                duration = self.costs[trial.fidelity] * random.lognormal(0, _SPREAD)
                heapq.heappush(running, (now + duration, trial.id, trial))
            if not running:
                return
            for _ in range(min(together, len(running))):
                now, _, trial = heapq.heappop(running)
                self.tell(trial)
                yield trial

    def run(self, workers: int = WORKERS, together: int = 1) -> "Study":
        """Takes all the `steps`."""
        for _ in self.steps(workers, together):
            pass
        return self

    def _fresh(self, designs: Floats, fidelity: int) -> Bools:
        claimed, keys = self._claimed, [(fidelity, design.tobytes()) for design in designs]
        return np.array([key not in claimed and not claimed.add(key) for key in keys], bool)
