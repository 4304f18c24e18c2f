"""The models of all of a study's outputs, standing in for its simulator."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError

from manyfront_server.engine import penalties
from manyfront_server.engine.models import fitting, hierarchical, training
from manyfront_server.engine.models.composite import Composer, Composite
from manyfront_server.engine.models.training import bounded, encode
from manyfront_server.engine.models.trends import Trends
from manyfront_server.engine.plan import Plan
from manyfront_server.engine.survival.ranking import nondominated
from manyfront_server.engine.types import Bools, Evidence, Floats, Memory, ModelFit, Space, State

Model = hierarchical.Model | Composite

_COMPOSITE_STREAMS = 11  # the family of random streams
_MOST_INPUTS = 200
_FEWEST_RESULTS = 4
# What the model of failing is fitted to. Being uneven, they put its 0 nearer to what worked.
_WORKED, _FAILED = -1.0, 3.0
_AT_RANDOM = 0.1  # if that model's accuracy is no higher, failures have no region


class UnfitError(Exception):
    """No models can be fitted. The message says why, for the status."""


@dataclass(frozen=True)
class Surrogate:
    """Predicts outputs at z-scores: so many standard deviations above their means.

    Attributes:
        objective_models: the objectives' models.
        constraint_models: those of the constraints, then of failing. All hold at or below zero.
        fits: what the status shows of them.
        known_front: (rows, objectives) the feasible front so far, no better than the models expect.
        designs: (rows, variables) those that the models were fitted to.
    """

    space: Space
    objective_models: tuple[Model, ...]
    constraint_models: tuple[Model, ...]
    fits: tuple[ModelFit, ...]
    known_front: Floats
    designs: Floats

    @property
    def constraint_count(self) -> int:
        """How many columns `constraints` returns."""
        return len(self.constraint_models)

    def objectives(self, designs: Floats, z_scores: Floats) -> Floats:
        """Returns (samples, designs, objectives) for (samples, objectives) z-scores."""
        inputs = encode(self.space, designs)
        columns = [
            np.maximum(model.quantiles(inputs, column), model.floor)
            for model, column in zip(self.objective_models, z_scores.T, strict=True)
        ]
        return np.stack(columns, axis=2)

    def constraints(self, designs: Floats, z_scores: Floats) -> Floats:
        """Returns (samples, designs, constraint models) for (samples,) z-scores."""
        inputs = encode(self.space, designs)
        predicted = np.empty((len(z_scores), len(designs), len(self.constraint_models)))
        for column, model in enumerate(self.constraint_models):
            predicted[:, :, column] = model.quantiles(inputs, z_scores)
        return predicted


def fit(
    plan: Plan, state: State, evidence: Evidence, trends: Trends | None = None
) -> tuple[Surrogate, Memory]:
    """Returns the models, and the state's memory with their tuning brought up to date.

    Cheaper fidelities help where they can. `trends` are their models, if those are fitted already.

    Raises:
        UnfitError: there are too many inputs, too few results, or no differences between them.
    """
    width = int(np.where(plan.space.unordered, plan.space.levels, 1).sum())
    if width > _MOST_INPUTS:
        raise UnfitError(
            f"models take at most {_MOST_INPUTS} inputs (one for each variable, and for each value"
            f" of a choice), and this study has {width:,}"
        )
    results = training.recent_results(state, evidence.results)
    if len(results) < _FEWEST_RESULTS:
        raise UnfitError(
            f"models need at least {_FEWEST_RESULTS} results, and there are {len(results)}"
        )
    ordinary = ~np.isin(results.ids, evidence.around)
    feasible = np.flatnonzero((results.constraints <= 0).all(axis=1) & ordinary)
    front = feasible[nondominated(results.objectives[feasible], keep_equal=False)]
    rows = training.rows_to_fit(results, front, state.population.ids)
    data = results.take(rows)
    inputs = encode(plan.space, data.designs)
    # Designs that are judged by estimates need a model of every constraint, and the front of the
    # runs' own outputs is not the one that counts.
    judged = plan.uncertainty is not None
    remoteness = training.remoteness(inputs, np.isin(rows, front) & (not judged))

    columns, constraints = training.constraints_to_fit(data.constraints, every=judged)
    columns = [*range(plan.objectives), *(plan.objectives + column for column in columns)]
    outputs = [*data.objectives.T, *constraints]
    if not any(values.min() < values.max() for values in outputs):
        raise UnfitError("all results so far are the same, so there is nothing to model")
    if trends is None:
        _, trends, memory = fit_cheaper(plan, state, evidence)
        state = replace(state, memory=memory)
    tuned, finished = dict(state.memory.models), len(evidence.results) + len(evidence.failed)

    def model_of(name: str, inputs: Floats, remoteness: Floats, values: Floats) -> fitting.Model:
        name = trends.prefix + name
        data, warps = (inputs, remoteness, bounded(values)), training.usual_warps(plan.space)
        model, kept = fitting.fit(*data, tuned.get(name), finished, warps, strict=judged)
        if kept is not None:
            tuned[name] = kept
        return model

    def fit_output(name: str, values: Floats, kept: Bools) -> hierarchical.Model:
        rows = inputs[kept], remoteness[kept], bounded(values[kept])
        return trends.best(name, model_of(name, *rows), rows, tuned)

    sound = [~penalties.marks_failure(bounded(values)) for values in outputs]
    wanted = zip(columns, outputs, sound, strict=True)
    fitted: list[Model]
    if formulas := training.formulas_for(data, evidence):
        random = plan.stream(state.draws, _COMPOSITE_STREAMS)
        composer = Composer(plan.space, formulas, data, remoteness, fit_output, random)
        fitted = [composer.best(column, values, kept) for column, values, kept in wanted]
    else:
        fitted = [fit_output(str(column), values, kept) for column, values, kept in wanted]
    fits = tuple(
        ModelFit(column, model.name, float(model.accuracy))
        for column, model in zip(columns, fitted, strict=True)
        if column < plan.objectives + plan.constraints
    )

    failed = encode(plan.space, evidence.failed[-training.USUAL_ROWS // 2 :])
    worked: Bools = np.concatenate([np.all(sound, axis=0), np.zeros(len(failed), dtype=bool)])
    if not worked.all():
        labels = np.where(worked, _WORKED, _FAILED)
        failing = model_of("failure", np.vstack([inputs, failed]), np.zeros(len(labels)), labels)
        if failing.accuracy > _AT_RANDOM:
            fitted.append(failing)
            trends.models["failure"] = failing

    objective_models = tuple(fitted[: plan.objectives])
    # A lucky result of a noisy simulator must not stop the search in its part of the front.
    known_front = bounded(results.objectives)
    for column, model in enumerate(objective_models):
        expected = model.quantiles(inputs, np.zeros(1))[0]
        known_front[rows, column] = np.maximum(known_front[rows, column], expected)
    surrogate = Surrogate(
        plan.space,
        objective_models,
        tuple(fitted[plan.objectives :]),
        fits,
        known_front[front],
        data.designs,
    )
    return surrogate, replace(state.memory, models=tuned)


def fit_cheaper(
    plan: Plan, state: State, evidence: Evidence
) -> tuple[list[Surrogate | None], Trends, Memory]:
    """Returns each cheaper fidelity's models if it can have any, their trends, and the memory."""
    surrogates: list[Surrogate | None] = []
    models: list[dict[str, hierarchical.Model]] = []
    memory = state.memory
    for fidelity, cheap in enumerate(evidence.cheaper):
        surrogate, trends = None, Trends(tuple(models), f"fidelity{fidelity}.")
        with suppress(UnfitError, LinAlgError):
            no_population = State(cheap.results.take(slice(0)), memory, state.draws)
            surrogate, memory = fit(plan, no_population, cheap, trends)
        surrogates.append(surrogate)
        models.append(trends.models if surrogate else {})
    return surrogates, Trends(models), memory
