"""Runs a study in this process, calling the engine as the service does."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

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


def between(low: Floats, high: Floats) -> engine.Space:
    """The space that the service makes of continuous variables with these bounds."""
    ratios = np.divide(high, low, out=np.ones(len(low)), where=low > 0)
    return replace(continuous(len(low)), log_ratios=np.log(ratios))


def from_pymoo(problem) -> Problem:
    """A pymoo problem with continuous variables and no equality constraints."""
    low, width = problem.xl, problem.xu - problem.xl

    def evaluate(designs: Floats) -> tuple[Floats, Floats]:
        objectives, constraints = problem.evaluate(
            low + designs * width, return_values_of=["F", "G"]
        )
        return objectives, constraints

    return Problem(evaluate, between(low, problem.xu), problem.n_obj, problem.n_ieq_constr)


class Study:
    """One study's life. `ask` and `tell` stand for one call of the service each.

    Without `keep`, results are dropped once they have been through selection.
    """

    def __init__(self, problem: Problem, plan: engine.Plan, budget: int, keep: bool = True) -> None:
        self.problem, self.plan, self.budget = problem, plan, budget
        self.state = engine.start(plan)
        self.asked = 0
        self.report: engine.AssistReport | None = None
        self._keep = keep
        self._told, self._inbox = [self.state.population], []
        self._open, self._pending = self.state.population.ids, self.state.population.designs
        self._failed = self._spare = self._pending
        self._claimed: set[int] = set()
        self._arrival = np.random.default_rng(plan.seed)

    @property
    def results(self) -> engine.Results:
        """Every valid result, in order of arrival."""
        self._told = [_joined(self._told)]
        return self._told[0]

    def ask(self, count: int) -> Ints:
        """The ids of up to `count` new trials."""
        count = min(count, self.budget - self.asked)
        if count <= 0:
            return self._open[:0]
        designs = self._propose(count) if count > 1 else self._next_spare()
        ids = np.arange(self.asked + 1, self.asked + 1 + len(designs))
        self._open = np.concatenate([self._open, ids])
        self._pending = np.concatenate([self._pending, designs])
        self.asked += len(ids)
        return ids

    def designs(self, ids: Ints) -> Floats:
        """The designs of trials that are still out."""
        return self._pending[self._open.searchsorted(ids)]

    def tell(self, ids: Ints, outputs: tuple[Floats, Floats] | None = None) -> None:
        """Finishes trials, evaluating them unless given `outputs`, and selects if it is time."""
        designs = self.designs(ids)
        results = engine.Results(ids, designs, *(outputs or self.problem.evaluate(designs)))
        still = np.ones(len(self._open), dtype=bool)
        still[self._open.searchsorted(ids)] = False
        self._open, self._pending = self._open[still], self._pending[still]
        finite = np.isfinite(np.hstack([results.objectives, results.constraints]))
        if not finite.all():
            valid = finite.all(axis=1)
            self._failed = np.concatenate([self._failed, designs[~valid]])
            results = results.take(valid)
        if self._keep:
            self._told.append(results)
        self._inbox.append(results)
        if self.plan.settings.generational:
            due = not len(self._open)
        else:
            due = sum(map(len, self._inbox)) >= engine.selection_interval(self.plan, self.state)
        if due:
            self.state = engine.select(self.plan, self.state, _joined(self._inbox))
            self._inbox, self._spare = [], self._spare[:0]

    def steer(self, settings: engine.Settings, budget: int) -> None:
        """Goes on with other settings, from all results so far."""
        self.plan, self.budget = _plan(self.problem, settings, budget, self.plan.seed), budget
        self.state = engine.rebuild(self.plan, self.state, self.results)
        self._inbox, self._spare = [], self._spare[:0]

    def arrivals(self, in_flight: int = 1, together: int = 1, shuffled: bool = True) -> Ints:
        """Asks for more, and gives the ids that finish next; none at the end.

        An asynchronous study keeps `in_flight` trials out, and `together` finish at a time: any of
        them if `shuffled`, else the oldest. A generational one runs whole generations.
        """
        if self.plan.settings.generational:
            return self.ask(engine.selection_interval(self.plan, self.state))
        self.ask(in_flight - len(self._open))
        return (self._arrival.permutation(self._open) if shuffled else self._open)[:together]

    def steps(self, in_flight: int = 1, together: int = 1, shuffled: bool = True) -> Iterator[None]:
        """Runs to the end of the budget or the space, pausing after each tell."""
        while len(ids := self.arrivals(in_flight, together, shuffled)):
            self.tell(ids)
            yield

    def run(self, in_flight: int = 1, together: int = 1, shuffled: bool = True) -> "Study":
        """All the `steps`."""
        for _ in self.steps(in_flight, together, shuffled):
            pass
        return self

    def _propose(self, count: int) -> Floats:
        evidence = None
        if engine.wants_evidence(self.plan, self.state):
            evidence = engine.Evidence(self.results, self._failed, self._pending)
        proposal = engine.propose(self.plan, self.state, count, self._fresh, evidence)
        self.state, self.report = proposal.state, proposal.report or self.report
        return proposal.designs

    def _next_spare(self) -> Floats:
        """One design, or none. A spare design is claimed only when it is handed out."""
        while len(self._spare):
            design, self._spare = self._spare[:1], self._spare[1:]
            if self._fresh(design)[0]:
                return design
        designs = self._propose(engine.prefetch_count(self.plan, self.state))
        self._spare = designs[1:]
        self._claimed.difference_update(_hashes(self._spare))
        return designs[:1]

    def _fresh(self, designs: Floats) -> Bools:
        claimed = self._claimed
        return np.array(
            [key not in claimed and not claimed.add(key) for key in _hashes(designs)], bool
        )


def create(
    problem: Problem, settings: engine.Settings, *, budget: int, seed: int, keep: bool = True
) -> Study:
    return Study(problem, _plan(problem, settings, budget, seed), budget, keep)


def run_together(
    studies: list[Study],
    in_flight: int = 1,
    together: int = 1,
    until: Callable[[Study], bool] = lambda study: False,
) -> None:
    """Runs studies of one problem, each as it would alone, sharing the calls of `evaluate`."""
    while True:
        turns = [(s, s.arrivals(in_flight, together)) for s in studies if not until(s)]
        turns = [(study, ids) for study, ids in turns if len(ids)]
        if not turns:
            return
        outputs = studies[0].problem.evaluate(np.vstack([s.designs(ids) for s, ids in turns]))
        end = 0
        for study, ids in turns:
            start, end = end, end + len(ids)
            study.tell(ids, (outputs[0][start:end], outputs[1][start:end]))


def _plan(problem: Problem, settings: engine.Settings, budget: int, seed: int) -> engine.Plan:
    counts = {"objectives": problem.objectives, "constraints": problem.constraints}
    resolved = engine.resolve(settings, problem.space, budget=budget, **counts)
    return engine.Plan(resolved, problem.space, seed=seed, **counts)


def _hashes(designs: Floats) -> Iterator[int]:
    """Of each row's exact bytes, since a long run has too many designs to keep."""
    return map(
        hash, np.ascontiguousarray(designs).view(f"V{8 * designs.shape[1]}").ravel().tolist()
    )


def _joined(parts: list[engine.Results]) -> engine.Results:
    if len(parts) == 1:
        return parts[0]
    columns = zip(*((p.ids, p.designs, p.objectives, p.constraints) for p in parts), strict=True)
    return engine.Results(*map(np.concatenate, columns))
