"""What the models are fitted to: which results, as which inputs, and which of their outputs."""

from dataclasses import replace

import numpy as np

from manyfront_server.engine.distances import evenly_spaced, squared_distances
from manyfront_server.engine.survival.normalisation import to_front
from manyfront_server.engine.survival.ranking import violation
from manyfront_server.engine.types import (
    Bools,
    Evidence,
    Floats,
    Formulas,
    Ints,
    Results,
    Space,
    State,
)

# The time of a fit grows with the cube of its rows, but many variables need more of them.
USUAL_ROWS, _MOST_ROWS, _ROWS_PER_VARIABLE = 256, 400, 8
_RECENT = 4096  # the results that those rows are chosen from
_MOST_CONSTRAINTS = 16  # with a model of their own
_HUGE = 1e150  # squares stay finite
FEW_VALUES = 7  # a constraint with no more distinct values is a flag or a count


def bounded(values: Floats) -> Floats:
    return values.clip(-_HUGE, _HUGE)


def encode(space: Space, designs: Floats) -> Floats:
    """Returns (designs, inputs), with each unordered variable one-hot encoded."""
    if not space.unordered.any():
        return designs
    parts = [designs[:, ~space.unordered]]
    for column in np.flatnonzero(space.unordered):
        levels = space.levels[column]
        index = np.minimum(np.floor(designs[:, [column]] * levels), levels - 1)
        parts.append((index == np.arange(levels)).astype(np.float64))
    return np.hstack(parts)


def usual_warps(space: Space) -> Floats | float:
    """Returns for each input of `encode` the warp that puts it on a logarithmic scale, or 0."""
    if space.log_ratios is None:
        return 0.0
    return np.pad(space.log_ratios[~space.unordered], (0, space.levels[space.unordered].sum()))


def decode(space: Space, inputs: Floats) -> Floats:
    """Returns the (designs, variables) that `encode` made these inputs of."""
    if not space.unordered.any():
        return inputs
    designs = np.empty((len(inputs), len(space.levels)))
    start = np.count_nonzero(~space.unordered)
    designs[:, ~space.unordered] = inputs[:, :start]
    for column in np.flatnonzero(space.unordered):
        levels = space.levels[column]
        designs[:, column] = (inputs[:, start : start + levels].argmax(axis=1) + 0.5) / levels
        start += levels
    return designs


def formulas_for(data: Results, evidence: Evidence) -> Formulas | None:
    """Returns the evidence's formulas, with only the simulated outputs of the rows of `data`."""
    if evidence.formulas is None:
        return None
    order = evidence.results.ids.argsort()
    rows = order[evidence.results.ids.searchsorted(data.ids, sorter=order)]
    return replace(evidence.formulas, simulated=evidence.formulas.simulated[rows])


def recent_results(state: State, results: Results) -> Results:
    """Returns the results, or of a long history only its recent part and the population."""
    if len(results) <= _RECENT:
        return results
    recent = results.take(slice(-_RECENT, None))
    return state.population.take(~np.isin(state.population.ids, recent.ids)).join(recent)


def rows_to_fit(results: Results, front: Ints, population: Ints) -> Ints:
    """Returns all rows or, of too many, the latest, the front, the population and a spread.

    `front` holds rows of `results`, and `population` ids.
    """
    rows = np.arange(len(results))
    most = min(max(USUAL_ROWS, _ROWS_PER_VARIABLE * results.designs.shape[1]), _MOST_ROWS)
    if len(rows) <= most:
        return rows
    if len(front):
        points = bounded(results.objectives[front])
        front = front[evenly_spaced(to_front(points, points), most // 4)]
    members = rows[np.isin(results.ids, population)][-most // 8 :]
    kept = np.unique(np.concatenate([rows[-most // 4 :], front, members]))
    rest = np.setdiff1d(rows, kept)
    spread = evenly_spaced(results.designs[rest], most - len(kept))
    return np.union1d(kept, rest[spread])


def remoteness(inputs: Floats, on_front: Bools) -> Floats:
    """Returns for each row a number from 0, on the front or near it, to 1 for the furthest."""
    if not on_front.any():
        return np.zeros(len(inputs))
    squares = squared_distances(inputs, inputs[on_front]).min(axis=1) * ~on_front
    ranks: Floats = np.sort(squares).searchsorted(squares) / len(squares)
    return ranks**4


def constraints_to_fit(constraints: Floats, every: bool = False) -> tuple[list[int], list[Floats]]:
    """Returns the most often violated columns and their values, and one column for the rest."""
    count = constraints.shape[1]
    most = count if every else _MOST_CONSTRAINTS
    order = np.argsort(-(constraints > 0).sum(axis=0), kind="stable")
    columns = np.sort(order[:most]).tolist()
    outputs = [constraints[:, column] for column in columns]
    rest = constraints[:, order[most:]]
    if (rest > 0).any():
        columns.append(count)
        outputs.append(violation(rest))
    return columns, [_with_margin(values) for values in outputs]


def _with_margin(values: Floats) -> Floats:
    """Moves the passes of a flag or a count below 0, where a smooth model would fail half."""
    if len(np.unique(values)) > FEW_VALUES or values.max() <= 0:
        return values
    return np.where(values > 0, values, np.minimum(values, -values[values > 0].min()))
