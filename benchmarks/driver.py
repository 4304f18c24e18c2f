"""Runs a study in this process, calling the engine as the service does."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from manyfront_server import engine
from manyfront_server.engine import Bools, Floats, Ints


@dataclass(frozen=True)
class Problem:
    """`evaluate` maps (rows, variables) in the unit cube to objectives and constraints.

    A row with a value that is not finite is a failed design.
    """

    evaluate: Callable[[Floats], tuple[Floats, Floats]]
    space: engine.Space
    objectives: int
    constraints: int = 0


def continuous(variables: int) -> engine.Space:
    return engine.Space(np.zeros(variables, dtype=np.int64), np.zeros(variables, dtype=bool))


def from_pymoo(problem) -> Problem:
    """A pymoo problem with continuous variables and no equality constraints."""
    low, width = problem.xl, problem.xu - problem.xl

    def evaluate(designs: Floats) -> tuple[Floats, Floats]:
        objectives, constraints = problem.evaluate(
            low + designs * width, return_values_of=["F", "G"]
        )
        return objectives, constraints

    return Problem(evaluate, continuous(problem.n_var), problem.n_obj, problem.n_ieq_constr)


@dataclass
class Study:
    """One study's life. `ask` and `tell` stand for one call of the service each."""

    problem: Problem
    plan: engine.Plan
    state: engine.State
    budget: int
    asked: int = 0
    pending: dict[int, Floats] = field(default_factory=dict)
    report: engine.AssistReport | None = None
    _claimed: set[bytes] = field(default_factory=set)
    _told: list[engine.Results] = field(default_factory=list)
    _inbox: list[engine.Results] = field(default_factory=list)
    _failed: list[Floats] = field(default_factory=list)

    @property
    def results(self) -> engine.Results:
        """Every valid result, in order of arrival."""
        self._told = [_joined([engine.start(self.plan).population, *self._told])]
        return self._told[0]

    def ask(self, count: int) -> Ints:
        """The ids of up to `count` new trials."""
        count = min(count, self.budget - self.asked)
        if count <= 0:
            return np.empty(0, dtype=np.int64)
        evidence = None
        if engine.wants_evidence(self.plan, self.state):
            failed, pending = self._rows(self._failed), self._rows(list(self.pending.values()))
            evidence = engine.Evidence(self.results, failed, pending)
        proposal = engine.propose(self.plan, self.state, count, self._fresh, evidence)
        self.state, self.report = proposal.state, proposal.report or self.report
        ids = np.arange(len(proposal.designs)) + self.asked + 1
        self.pending.update(zip(ids.tolist(), proposal.designs, strict=True))
        self.asked += len(ids)
        return ids

    def tell(self, ids: Ints) -> None:
        """Evaluates pending trials, and selects when it is time."""
        designs = self._rows([self.pending.pop(number) for number in ids.tolist()])
        results = engine.Results(ids, designs, *self.problem.evaluate(designs))
        valid = np.isfinite(np.hstack([results.objectives, results.constraints])).all(axis=1)
        if not valid.all():
            self._failed.extend(designs[~valid])
            results = results.take(valid)
        self._told.append(results)
        self._inbox.append(results)
        if self.plan.settings.generational:
            due = not self.pending
        else:
            due = sum(map(len, self._inbox)) >= engine.batch(self.plan, self.state)
        if due:
            self.state = engine.select(self.plan, self.state, _joined(self._inbox))
            self._inbox = []

    def steer(self, settings: engine.Settings, budget: int) -> None:
        """Goes on with other settings, from all results so far."""
        self.plan, self.budget = _plan(self.problem, settings, budget, self.plan.seed), budget
        self.state = engine.rebuild(self.plan, self.state, self.results)
        self._inbox = []

    def steps(self, in_flight: int = 1, together: int = 1, shuffled: bool = True) -> Iterator[None]:
        """Runs to the end of the budget or the space, pausing after each tell.

        An asynchronous study keeps `in_flight` trials out and tells `together` at a time: any of
        them if `shuffled`, else the oldest. A generational one asks and tells whole generations.
        """
        random = np.random.default_rng(self.plan.seed)
        while True:
            if self.plan.settings.generational:
                ids = self.ask(engine.batch(self.plan, self.state))
            else:
                self.ask(in_flight - len(self.pending))
                ids = np.fromiter(self.pending, dtype=np.int64)
                ids = (random.permutation(ids) if shuffled else ids)[:together]
            if not len(ids):
                return
            self.tell(ids)
            yield

    def run(self, in_flight: int = 1, together: int = 1, shuffled: bool = True) -> "Study":
        """All the `steps`."""
        for _ in self.steps(in_flight, together, shuffled):
            pass
        return self

    def _fresh(self, designs: Floats) -> Bools:
        new = np.zeros(len(designs), dtype=bool)
        for row, key in enumerate(map(np.ndarray.tobytes, designs)):
            if key not in self._claimed:
                self._claimed.add(key)
                new[row] = True
        return new

    def _rows(self, designs: list[Floats]) -> Floats:
        return np.array(designs).reshape(-1, self.plan.variables)


def create(problem: Problem, settings: engine.Settings, *, budget: int, seed: int) -> Study:
    plan = _plan(problem, settings, budget, seed)
    return Study(problem, plan, engine.start(plan), budget)


def _plan(problem: Problem, settings: engine.Settings, budget: int, seed: int) -> engine.Plan:
    counts = {"objectives": problem.objectives, "constraints": problem.constraints}
    resolved = engine.resolve(settings, problem.space, budget=budget, **counts)
    return engine.Plan(resolved, problem.space, seed=seed, **counts)


def _joined(parts: list[engine.Results]) -> engine.Results:
    if len(parts) == 1:
        return parts[0]
    columns = zip(*((p.ids, p.designs, p.objectives, p.constraints) for p in parts), strict=True)
    return engine.Results(*map(np.concatenate, columns))
