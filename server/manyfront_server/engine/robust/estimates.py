"""What a study's designs are judged by, where a run's own outputs would mislead."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError
from scipy.special import ndtr, ndtri

from manyfront_server.engine import penalties
from manyfront_server.engine.distances import squared_distances
from manyfront_server.engine.limits import ROUNDING
from manyfront_server.engine.models import surrogate
from manyfront_server.engine.models.surrogate import Model, Surrogate, UnfitError
from manyfront_server.engine.models.training import bounded, encode
from manyfront_server.engine.plan import Plan
from manyfront_server.engine.robust.propagation import (
    Expansion,
    Propagation,
    normal_draws,
    rounding,
    with_floors,
)
from manyfront_server.engine.robust.yields import Counter, Yields
from manyfront_server.engine.selection import select, start
from manyfront_server.engine.survival.ranking import nondominated
from manyfront_server.engine.types import Bools, Evidence, Floats, Ints, Memory, Results, State
from manyfront_server.engine.uncertainty import Uncertainty

_MEAN_DRAWS = 256  # for the objectives of a design that may be on the front
_HOPEFUL = 0.5  # a linear shortfall up to this may turn out to be none
_COLD_TUNINGS = 3
_ROUNDS = 4
_MOST_POINTS = 2**17  # for each constraint, in each round
_NOISE_RUNS = 64
_ENOUGH_REPEATS = 16  # to tell the noise from them alone


@dataclass(frozen=True)
class Estimates:
    """The judgement of each distinct design. Outputs are the objectives, then the constraints.

    Of a long study, only the designs that the models were fitted to are judged.

    Attributes:
        ids: (designs,) of each design's first run.
        designs: (designs, variables).
        runs: (designs,) how often each has been simulated.
        mean: (designs, outputs) expected, and with scatter the mean over it.
        error: (designs, outputs) the standard error of that.
        spread: (designs, outputs) the standard deviation over the scatter.
        yields, yield_errors: (designs,) the chance that all constraints hold over the scatter, and
            its standard error. Without scatter, they are 1 or 0 as `feasible` is, and 0.
        shortfall: (designs,) at or below zero where the design is feasible; see `yields.Yields`.
        doubt: (designs,) what one standard error of the models would add to that.
        front: (designs,) marks the feasible ones that no other feasible one dominates.
        noise: (outputs,) the standard deviation of a run near the front; 0 unless noisy.
        models: one for each output, as `tolerance` takes them.
    """

    ids: Ints
    designs: Floats
    runs: Ints
    mean: Floats
    error: Floats
    spread: Floats
    yields: Floats
    yield_errors: Floats
    shortfall: Floats
    doubt: Floats
    front: Bools
    noise: Floats
    models: tuple[Model, ...]

    @property
    def feasible(self) -> Bools:
        """Marks the designs with the wanted yield or, without scatter, expected to be feasible."""
        return self.shortfall <= 0


def estimate(plan: Plan, state: State, evidence: Evidence) -> Estimates:
    """Returns the estimates of a study with `plan.uncertainty`.

    Raises:
        UnfitError: the results are too few for models.
    """
    fitted, memory = fit(plan, state, evidence)
    # Asks tune the models a little at a time. After an import or an amendment, none has yet.
    for _ in range(0 if state.memory.models else _COLD_TUNINGS):
        due = {name: replace(model, tuned_at=0) for name, model in memory.models.items()}
        fitted, memory = fit(plan, replace(state, memory=replace(memory, models=due)), evidence)
    return judge(plan, fitted, evidence)


def fit(plan: Plan, state: State, evidence: Evidence) -> tuple[Surrogate, Memory]:
    """Returns `surrogate.fit`. Of a long study, it keeps the results near the predicted front."""
    results, parents = evidence.results, state.memory.search_parents
    if parents is not None and len(results):
        nearest = np.unique(squared_distances(parents, results.designs).argmin(axis=1))
        state = replace(state, population=results.take(nearest))
    try:
        return surrogate.fit(plan, state, evidence)
    except LinAlgError as error:
        raise UnfitError(str(error)) from error


def judge(plan: Plan, fitted: Surrogate, evidence: Evidence, *, quick: bool = False) -> Estimates:
    """Returns the estimates from these models. `quick` ones rest on the linear expansion alone."""
    uncertainty = plan.uncertainty or Uncertainty()
    propagation = Propagation(plan.space, uncertainty.scatter)
    objectives, limits = fitted.objective_models, fitted.constraint_models[: plan.constraints]
    runs = evidence.results.take(_among(evidence.results.designs, fitted.designs))
    ordinary = runs.take(~np.isin(runs.ids, evidence.around))
    _, first, counts = np.unique(ordinary.designs, axis=0, return_index=True, return_counts=True)
    distinct, counts = ordinary.take(np.sort(first)), counts[first.argsort()]
    designs = distinct.designs

    goals = propagation.expand(objectives, designs, floored=True, quick=quick)
    local = propagation.expand(limits, designs, quick=quick)
    if uncertainty.scatter is None:
        shortfall = _expected_shortfall(local, rounding(plan.space, limits))
        yields, yield_errors = (shortfall <= 0).astype(np.float64), np.zeros(len(designs))
        doubt = np.ones(len(designs))
    else:
        counter = Counter(propagation, limits, uncertainty.wanted_yield)
        counted = counter.linear(local)
        if not quick:
            _refine(counter, objectives, designs, goals, local, counted)
        yields, shortfall, doubt = counted.share, counted.shortfall, counted.doubt
        index = ndtri(yields.clip(0.5 / counter.count, 1 - 0.5 / counter.count))
        from_models = (ndtr(index + doubt) - ndtr(index - doubt)) / 2
        yield_errors = np.hypot(from_models, counter.sampling_error(yields))
    models, front = (*objectives, *limits), feasible_front(goals.mean, shortfall <= 0)
    return Estimates(
        distinct.ids,
        designs,
        counts,
        np.hstack([goals.mean, with_floors(limits, local.mean[:, :, None])[:, :, 0]]),
        np.hstack([goals.error, local.error]),
        np.hstack([goals.spread, local.spread]),
        yields,
        yield_errors,
        shortfall,
        doubt,
        front,
        _noise(plan, models, runs, designs[front]) if uncertainty.noisy else np.zeros(len(models)),
        models,
    )


def judged_state(plan: Plan, state: State, estimates: Estimates) -> State:
    """Returns the state with a population that has been selected by the estimates."""
    judged = Results(
        estimates.ids,
        estimates.designs,
        estimates.mean[:, : plan.objectives],
        np.tile(estimates.shortfall[:, None], plan.constraints),
    )
    memory = replace(state.memory, ideal=None, nadir=None, extremes=None, worst=None)
    empty = State(start(plan).population, memory, state.draws, seen=state.seen - len(judged))
    selected = select(plan, empty, judged)
    return replace(state, population=selected.population, memory=selected.memory)


def _among(designs: Floats, others: Floats) -> Bools:
    known = {row.tobytes() for row in others}
    return np.array([row.tobytes() in known for row in designs], dtype=bool)


def feasible_front(objectives: Floats, feasible: Bools) -> Bools:
    """Marks the feasible of (rows, objectives) that no other feasible one dominates."""
    front = feasible.copy()
    front[feasible] = nondominated(objectives[feasible])
    return front


def _expected_shortfall(local: Expansion, least: Floats) -> Floats:
    """Returns each design's worst expected constraint, in its errors. `least` is their rounding."""
    return np.asarray(((local.mean - least) / (local.error + least)).max(axis=1, initial=-np.inf))


def _refine(
    counter: Counter,
    objectives: tuple[Model, ...],
    designs: Floats,
    goals: Expansion,
    local: Expansion,
    counted: Yields,
) -> None:
    """Overwrites `goals` and `counted` with full draws, where a design may be on the front."""
    propagation, done = counter.propagation, np.zeros(len(designs), dtype=bool)
    draws = normal_draws(_MEAN_DRAWS, propagation.width)
    for turn in range(_ROUNDS):
        hopeful = counted.shortfall <= np.where(done | (turn == _ROUNDS - 1), 0, _HOPEFUL)
        rows = np.flatnonzero(feasible_front(goals.mean, hopeful) & ~done)[
            -_MOST_POINTS // counter.count :
        ]
        done[rows] = True
        values = with_floors(objectives, propagation.outputs(objectives, designs[rows], draws))
        goals.mean[rows], goals.spread[rows] = values.mean(axis=2), values.std(axis=2)
        full = counter.full(local.take(rows), designs[rows])
        counted.share[rows], counted.shortfall[rows] = full.share, full.shortfall


def _noise(plan: Plan, models: tuple[Model, ...], runs: Results, front: Floats) -> Floats:
    """Returns each output's noise: among repeats or, while they are few, about the models.

    Noise often grows with the output, so it is taken from the runs near the `front`'s designs.
    """
    told = bounded(np.hstack([runs.objectives, runs.constraints]))
    near = np.ones(len(runs), dtype=bool)
    if len(front) and len(runs) > _NOISE_RUNS:
        squares = squared_distances(runs.designs, front).min(axis=1)
        near = squares <= np.sort(squares)[_NOISE_RUNS] + ROUNDING
    distinct, groups = np.unique(runs.designs[near], axis=0, return_inverse=True)
    if (repeats := len(groups) - len(distinct)) >= _ENOUGH_REPEATS:
        sums = np.zeros((len(distinct), len(models)))
        np.add.at(sums, groups, told[near])
        means = sums / np.bincount(groups)[:, None]
        return np.asarray(np.sqrt(((told[near] - means[groups]) ** 2).sum(axis=0) / repeats))
    inputs, variances = encode(plan.space, runs.designs), []
    for model, values in zip(models, told.T, strict=True):
        misses = values - np.maximum(model.quantiles(inputs, np.zeros(1))[0], model.floor)
        # A fit's own misses are too small, and those of held-out results too large. For a Gaussian
        # process, their product is the noise's variance on average.
        held_out = getattr(model, "held_out", ())
        products = misses * (values - held_out if len(held_out) == len(values) else misses)
        variances.append(np.mean(products * ~penalties.marks_failure(values), where=near))
    return np.asarray(np.sqrt(np.maximum(variances, 0)))
