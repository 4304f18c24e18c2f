"""The models of every fidelity of a study, and what each cheaper one is worth."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import LinAlgError

from manyfront_server.engine.models import surrogate as surrogates
from manyfront_server.engine.models.hierarchical import Model
from manyfront_server.engine.models.surrogate import Surrogate, UnfitError
from manyfront_server.engine.models.training import encode
from manyfront_server.engine.models.trends import Comparison
from manyfront_server.engine.plan import Plan
from manyfront_server.engine.survival.ranking import nondominated
from manyfront_server.engine.types import (
    AssistReport,
    Bools,
    Evidence,
    FidelityFit,
    Floats,
    Memory,
    Results,
    State,
)

# A fidelity that leaves more than this share of the error is dropped. Until the last has a first
# sample's worth of results, it must also agree less than this.
_USELESS_RATIO, _POOR_AGREEMENT = 0.8, 0.5
_SHARED_FAILURES = 2  # runs at the last fidelity that show it to fail where a cheaper one does
_LEAST_RATIO = 0.1  # one output, however much it is helped, counts for no more than this
_MOST_FAILED, _MOST_WORKED = 64, 256  # the latest designs that are looked at


@dataclass(frozen=True)
class Rung:
    """One fidelity.

    Attributes:
        surrogate: its models, with the help of cheaper ones, or None if there can be none yet.
        failing: the model of where it fails, if that has a region.
        fit: what it is worth to the last fidelity.
        error_ratio: the geometric mean of the outputs' `Comparison.error_ratio`, or None.
    """

    evidence: Evidence
    surrogate: Surrogate | None
    failing: Model | None = None
    fit: FidelityFit = field(default_factory=FidelityFit)
    error_ratio: float | None = None

    @property
    def runs(self) -> int:
        """How many trials it has had, those still out included."""
        return len(self.evidence.results) + len(self.evidence.failed) + len(self.evidence.pending)

    def fails_at(self, designs: Floats) -> Bools:
        """Returns which of (rows, variables) designs are expected to fail at this fidelity."""
        if self.surrogate is None or self.failing is None or not len(designs):
            return np.zeros(len(designs), dtype=bool)
        inputs = encode(self.surrogate.space, designs)
        return np.asarray(self.failing.quantiles(inputs, np.zeros(1))[0] > 0)


@dataclass(frozen=True)
class Ladder:
    """All fidelities, cheapest first, and the report for the status."""

    plan: Plan
    rungs: tuple[Rung, ...]
    report: AssistReport

    @property
    def helpful(self) -> list[Rung]:
        """The cheaper fidelities that have models and are not dropped."""
        return [rung for rung in self.rungs[:-1] if rung.surrogate and not rung.fit.dropped]

    @property
    def error_ratio(self) -> float:
        """The share of the error that the most helpful fidelity leaves, or 0 before it is known."""
        return min(rung.error_ratio or 0.0 for rung in self.helpful)

    @property
    def best(self) -> Surrogate:
        """The models of the highest fidelity that has any. One must have."""
        return next(rung.surrogate for rung in reversed(self.rungs) if rung.surrogate)

    def seen_from(self, fidelity: int) -> tuple[Surrogate, Results]:
        """Returns the `best` models as a search at a fidelity with models needs them.

        With them come the designs simulated there or higher, with their predicted outputs.
        """
        rung, best, plan = self.rungs[fidelity], self.best, self.plan
        assert rung.surrogate is not None
        designs = np.vstack([it.surrogate.designs for it in self.rungs[fidelity:] if it.surrogate])
        limits = [*best.constraint_models]
        if rung.failing is not None and not any(it is rung.failing for it in limits):
            limits.append(rung.failing)
        # How much the search explores depends on how well this fidelity itself is predicted.
        pairs = zip(best.objective_models, rung.surrogate.objective_models, strict=True)
        goals = [replace(ours, error=own.error, accuracy=own.accuracy) for ours, own in pairs]
        objectives = best.objectives(designs, np.zeros((1, plan.objectives)))[0]
        constraints = best.constraints(designs, np.zeros(1))[0]
        feasible = objectives[(constraints <= 0).all(axis=1)]
        surrogate = replace(
            best,
            objective_models=tuple(goals),
            constraint_models=tuple(limits),
            known_front=feasible[nondominated(feasible, keep_equal=False)],
            designs=designs,
        )
        return surrogate, Results(
            np.zeros(len(designs), np.int64), designs, objectives, constraints
        )

    def for_confirming(self) -> tuple[Surrogate, Floats, Floats]:
        """Returns the `best` models, the designs that cheap runs tried, and those that are out.

        A design that failed at a cheaper fidelity is among them, since it may work at the last.
        """
        top, best = self.rungs[-1], self.best
        tried = [rung.surrogate.designs for rung in self.helpful if rung.surrogate]
        if top.surrogate is None:
            taken = np.vstack([top.evidence.results.designs, top.evidence.pending])
            return replace(best, known_front=best.known_front[:0]), np.vstack(tried), taken
        failed = [rung.evidence.failed[-_MOST_FAILED:] for rung in self.helpful]
        return best, np.vstack([*tried, *failed]), top.evidence.pending


def fit_ladder(plan: Plan, state: State, evidence: Evidence) -> tuple[Ladder, Memory]:
    """Returns the ladder, and the state's memory with the models' tuning brought up to date."""
    cheaper, trends, memory = surrogates.fit_cheaper(plan, state, evidence)
    top, fallback = None, ""
    try:
        top, memory = surrogates.fit(plan, replace(state, memory=memory), evidence, trends)
    except (UnfitError, LinAlgError) as error:
        fallback = str(error)
    rungs = []
    for fidelity, (known, own) in enumerate(zip(evidence.cheaper, cheaper, strict=True)):
        failing = trends.cheaper[fidelity].get("failure")
        rung = Rung(known, own, failing)
        if own is None:
            hopeless = len(known.results) + len(known.failed) >= 2 * plan.settings.first_sample
            rung = replace(rung, fit=FidelityFit(dropped=hopeless))
        elif top is not None and trends.comparisons[fidelity]:
            rung = _judged(plan, rung, trends.comparisons[fidelity], evidence)
        if top is not None and rung.failing is not None and _fail_alike(rung, evidence):
            top = replace(top, constraint_models=(*top.constraint_models, rung.failing))
        rungs.append(rung)
    fits = tuple(rung.fit for rung in rungs)
    report = AssistReport(top.fits if top else (), "" if any(cheaper) else fallback, fits)
    return Ladder(plan, (*rungs, Rung(evidence, top)), report), memory


def _fail_alike(rung: Rung, last: Evidence) -> bool:
    """Returns whether runs at the `last` fidelity mostly failed where those at this one do."""
    failed = np.count_nonzero(rung.fails_at(last.failed[-_MOST_FAILED:]))
    worked = np.count_nonzero(rung.fails_at(last.results.designs[-_MOST_WORKED:]))
    return bool(failed >= _SHARED_FAILURES and failed >= 2 * worked)


def _judged(plan: Plan, rung: Rung, comparisons: dict[str, Comparison], last: Evidence) -> Rung:
    """Returns the rung with what it does for the models of the `last` fidelity."""
    ratios = [max(it.error_ratio, _LEAST_RATIO) if it.helps else 1 for it in comparisons.values()]
    ratio = float(np.exp(np.log(ratios).mean()))
    agreement = float(np.mean([it.correlation for it in comparisons.values()]))
    helped = {name for name, it in comparisons.items() if it.helps}
    needs = last.formulas.needs if last.formulas else {}
    helps = tuple(
        column
        for column in range(plan.objectives + plan.constraints)
        if helped & {str(column), *(f"simulated.{place}" for place in needs.get(column, ()))}
    )
    doubted = agreement < _POOR_AGREEMENT or len(last.results) >= plan.settings.first_sample
    dropped = doubted and ratio > _USELESS_RATIO
    return replace(rung, fit=FidelityFit(agreement, helps, dropped), error_ratio=ratio)
