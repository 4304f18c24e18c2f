"""The models of all of a study's outputs, standing in for its simulator."""

from dataclasses import dataclass

import numpy as np

from manyfront_server.engine.assist import coverage, models
from manyfront_server.engine.plan import Memory, Plan
from manyfront_server.engine.ranking import violation
from manyfront_server.engine.types import (
    Bools,
    Evidence,
    Floats,
    Ints,
    ModelFit,
    Results,
    Space,
    State,
)

MOST_INPUTS = 200

_MOST_ROWS = 256  # fitting takes their cube
_MOST_CONSTRAINTS = 16
_GROWTH = 0.15  # by which the results grow between tunings
_RECENT = 4096
_HUGE = 1e150  # squares stay finite


class UnfitError(Exception):
    """Why no models can be had."""


@dataclass(frozen=True)
class Surrogate:
    """Predicts outputs. A score says how many deviations above its mean each one is taken.

    Attributes:
        limits: models of what must be at or below zero: constraints, and failing.
        known: (rows, objectives) the feasible front so far, with luck taken out.
        designs: (rows, variables) those that the models were fitted to.
    """

    space: Space
    goals: tuple[models.Model, ...]
    limits: tuple[models.Model, ...]
    fits: tuple[ModelFit, ...]
    known: Floats
    designs: Floats

    def objectives(self, designs: Floats, scores: Floats) -> Floats:
        """(samples, designs, objectives) for (samples, objectives) scores."""
        inputs = encode(self.space, designs)
        columns = [
            np.maximum(model.quantiles(inputs, column), model.floor)
            for model, column in zip(self.goals, scores.T, strict=True)
        ]
        return np.stack(columns, axis=2)

    def constraints(self, designs: Floats, scores: Floats) -> Floats:
        """(samples, designs, limits) for (samples,) scores."""
        inputs = encode(self.space, designs)
        predicted = np.empty((len(scores), len(designs), len(self.limits)))
        for column, model in enumerate(self.limits):
            predicted[:, :, column] = model.quantiles(inputs, scores)
        return predicted


def encode(space: Space, designs: Floats) -> Floats:
    """The models' inputs: an unordered variable becomes one input for each of its values."""
    if not space.unordered.any():
        return designs
    parts = [designs[:, ~space.unordered]]
    for column in np.flatnonzero(space.unordered):
        levels = space.levels[column]
        index = np.minimum(np.floor(designs[:, [column]] * levels), levels - 1)
        parts.append((index == np.arange(levels)).astype(np.float64))
    return np.hstack(parts)


def fit(plan: Plan, state: State, evidence: Evidence) -> tuple[Surrogate, Memory]:
    """The models, and what to remember of them.

    Raises:
        UnfitError: models cannot pay.
    """
    width = int(np.where(plan.space.unordered, plan.space.levels, 1).sum())
    if width > MOST_INPUTS:
        raise UnfitError(
            f"models take at most {MOST_INPUTS} inputs (one for each variable, and for each value"
            f" of a choice), and this study has {width:,}"
        )
    results = _considered(state, evidence.results)
    if len(results) < 4:
        raise UnfitError(f"models need at least 4 results, and there are {len(results)}")
    feasible = np.flatnonzero((results.constraints <= 0).all(axis=1))
    front = feasible[coverage.nondominated(results.objectives[feasible])]
    rows = _training_rows(results, front, state.population.ids)
    training = results.take(rows)
    designs = np.clip(training.designs, 0, 1)
    inputs = encode(plan.space, designs)

    columns, limits = _limits(training.constraints)
    columns = [*range(plan.objectives), *(plan.objectives + column for column in columns)]
    outputs = [*training.objectives.T, *limits]
    fitter = _Fitter(state.memory, width, len(evidence.results) + len(evidence.failed))
    sound = [~_penalties(values) for values in outputs]
    fitted = [
        fitter.fit(str(column), inputs[kept], values[kept])
        for column, values, kept in zip(columns, outputs, sound, strict=True)
    ]
    if not any(np.ptp(values) for values in outputs):
        raise UnfitError("all results so far are the same, so there is nothing to model")
    fits = tuple(
        ModelFit(column, model.name, float(model.accuracy))
        for column, model in zip(columns, fitted, strict=True)
        if column < plan.objectives + plan.constraints
    )

    works = np.all(sound, axis=0)
    failed = np.clip(evidence.failed[-_MOST_ROWS // 2 :], 0, 1)
    if len(failed) or not works.all():
        labels = np.concatenate([np.where(works, -1.0, 1.0), np.ones(len(failed))])
        failing = fitter.fit("failure", np.vstack([inputs, encode(plan.space, failed)]), labels)
        if failing.accuracy > 0.1:  # else failures strike at random
            fitted.append(failing)

    goals = tuple(fitted[: plan.objectives])
    # A lucky result of a noisy simulator must not stop the search in its part of the front.
    known = results.objectives.clip(-_HUGE, _HUGE)
    for column, model in enumerate(goals):
        expected = model.quantiles(inputs, np.zeros(1))[0]
        known[rows, column] = np.maximum(known[rows, column], expected)
    surrogate = Surrogate(
        plan.space, goals, tuple(fitted[plan.objectives :]), fits, known[front], designs
    )
    return surrogate, fitter.memory


class _Fitter:
    """Fits outputs from their remembered hyperparameters, tuning each as the results grow."""

    def __init__(self, memory: Memory, width: int, finished: int) -> None:
        self.memory = dict(memory)
        self._blank = np.concatenate([[0.0], models.blank_memory(width)])
        self._finished = finished

    def fit(self, name: str, inputs: Floats, values: Floats) -> models.Model:
        key = f"assist.model.{name}"
        old = self.memory.get(key, self._blank)
        if old.shape != self._blank.shape:
            old = self._blank
        tune = abs(self._finished - old[0]) >= max(4, min(_GROWTH * old[0], 64))
        model, new = models.fit(inputs, values.clip(-_HUGE, _HUGE), old[1:], tune=tune)
        if not np.array_equal(new, old[1:]):
            self.memory[key] = np.concatenate([[self._finished], new])
        return model


def _considered(state: State, results: Results) -> Results:
    """A long history is cut down to its recent part and the population."""
    if len(results) <= _RECENT:
        return results
    recent = results.take(slice(-_RECENT, None))
    return state.population.take(~np.isin(state.population.ids, recent.ids)).join(recent)


def _training_rows(results: Results, front: Ints, population: Ints) -> Ints:
    """All rows, or else: the latest, the front, the population, and some from all along."""
    rows = np.arange(len(results))
    if len(rows) <= _MOST_ROWS:
        return rows
    if len(front):
        points = results.objectives[front].clip(-_HUGE, _HUGE)
        front = front[coverage.evenly_spaced(coverage.scaled(points, points), _MOST_ROWS // 4)]
    members = rows[np.isin(results.ids, population)][-_MOST_ROWS // 8 :]
    kept = np.unique(np.concatenate([rows[-_MOST_ROWS // 4 :], front, members]))
    rest = np.setdiff1d(rows, kept)
    spread = coverage.evenly_spaced(results.designs[rest], _MOST_ROWS - len(kept))
    return np.union1d(kept, rest[spread])


def _limits(constraints: Floats) -> tuple[list[int], list[Floats]]:
    """The columns to model, and their values. Past the most, the rest are one further column."""
    count = constraints.shape[1]
    order = np.argsort(-(constraints > 0).sum(axis=0), kind="stable")
    columns = np.sort(order[:_MOST_CONSTRAINTS]).tolist()
    limits = [constraints[:, column] for column in columns]
    rest = constraints[:, order[_MOST_CONSTRAINTS:]]
    if (rest > 0).any():
        columns.append(count)
        limits.append(violation(rest))
    # Where passing is told as exactly 0, a smooth model would call half of the passes failures.
    return columns, [
        np.where(values > 0, 1.0, -1.0) if len(np.unique(values)) == 2 else values
        for values in limits
    ]


def _penalties(values: Floats) -> Bools:
    """Values that stand for a failure: past a vast gap, or one far value told again and again."""
    levels, counts = np.unique(values.clip(-_HUGE, _HUGE), return_counts=True)
    if len(levels) < 4:
        return np.zeros(len(values), dtype=bool)
    middle = len(levels) // 2
    gaps = np.diff(levels)
    high = gaps[middle:] > 1e7 * (levels[middle:-1] - levels[middle // 2])
    high[-1] |= counts[-1] > 2 and gaps[-1] > 10 * (levels[-2] - levels[0])
    low = gaps[:middle] > 1e7 * (levels[middle + 1] - levels[1 : middle + 1])
    top = levels[middle + high.argmax()] if high.any() else np.inf
    bottom = levels[low.nonzero()[0][-1] + 1] if low.any() else -np.inf
    return (values > top) | (values < bottom)
