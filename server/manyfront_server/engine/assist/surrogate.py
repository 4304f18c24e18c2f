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

_MOST_INPUTS = 200
_MOST_ROWS = 256  # fitting takes their cube
_MOST_CONSTRAINTS = 16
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
    if width > _MOST_INPUTS:
        raise UnfitError(
            f"models take at most {_MOST_INPUTS} inputs (one for each variable, and for each value"
            f" of a choice), and this study has {width:,}"
        )
    results = _considered(state, evidence.results)
    if len(results) < 4:
        raise UnfitError(f"models need at least 4 results, and there are {len(results)}")
    feasible = np.flatnonzero((results.constraints <= 0).all(axis=1))
    front = feasible[coverage.nondominated(results.objectives[feasible])]
    rows = _training_rows(results, front, state.population.ids)
    training = results.take(rows)
    designs = training.designs
    inputs = encode(plan.space, designs)

    remote = _remoteness(inputs, np.isin(rows, front))
    columns, limits = _limits(training.constraints)
    columns = [*range(plan.objectives), *(plan.objectives + column for column in columns)]
    outputs = [*training.objectives.T, *limits]
    if not any(values.min() < values.max() for values in outputs):
        raise UnfitError("all results so far are the same, so there is nothing to model")
    memory, finished = dict(state.memory), len(evidence.results) + len(evidence.failed)

    def model_of(name: str, inputs: Floats, remote: Floats, values: Floats) -> models.Model:
        key = f"assist.model.{name}"
        model, kept = models.fit(
            inputs, remote, values.clip(-_HUGE, _HUGE), memory.get(key), finished
        )
        if kept is not None:
            memory[key] = kept
        return model

    sound = [~_penalties(values) for values in outputs]
    fitted = [
        model_of(str(column), inputs[kept], remote[kept], values[kept])
        for column, values, kept in zip(columns, outputs, sound, strict=True)
    ]
    fits = tuple(
        ModelFit(column, model.name, float(model.accuracy))
        for column, model in zip(columns, fitted, strict=True)
        if column < plan.objectives + plan.constraints
    )

    works = np.all(sound, axis=0)
    failed = evidence.failed[-_MOST_ROWS // 2 :]
    if len(failed) or not works.all():
        # Uneven labels put the boundary nearer to the designs that worked.
        labels = np.where(np.concatenate([works, np.zeros(len(failed), dtype=bool)]), -1.0, 3.0)
        failing = model_of(
            "failure",
            np.vstack([inputs, encode(plan.space, failed)]),
            np.zeros(len(labels)),
            labels,
        )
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
    return surrogate, memory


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


def _remoteness(inputs: Floats, on_front: Bools) -> Floats:
    """For each row, from 0 on the front or near it to 1 for the furthest from it."""
    if not on_front.any():
        return np.zeros(len(inputs))
    squares = coverage.squared_distances(inputs, inputs[on_front]).min(axis=1) * ~on_front
    ranks: Floats = np.sort(squares).searchsorted(squares) / len(squares)
    return ranks**4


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
    return columns, [_with_margin(values) for values in limits]


def _with_margin(values: Floats) -> Floats:
    """A flag or a count passes at exactly 0, where a smooth model would fail half of the passes."""
    if len(np.unique(values)) > 7 or values.max() <= 0:
        return values
    return np.where(values > 0, values, np.minimum(values, -values[values > 0].min()))


def _penalties(values: Floats) -> Bools:
    """Values that stand for a failure: past a vast gap, or one far value told again and again."""
    levels, counts = np.unique(values.clip(-_HUGE, _HUGE), return_counts=True)
    if len(levels) < 4:
        return np.zeros(len(values), dtype=bool)
    middle = len(levels) // 2
    gaps = np.diff(levels)
    high = gaps[middle:] > 1e7 * (levels[middle:-1] - levels[middle // 2])
    high[-1] |= counts[-1] > 2 and gaps[-1] > 1e3 * (levels[-2] - levels[0])
    low = gaps[:middle] > 1e7 * (levels[middle + 1] - levels[1 : middle + 1])
    few = max(3, len(levels) // 5)  # else the rest is one value with rounding errors
    high[:-few] = low[few:] = False
    top = levels[middle + high.argmax()] if high.any() else np.inf
    bottom = levels[low.nonzero()[0][-1] + 1] if low.any() else -np.inf
    return (values > top) | (values < bottom)
