"""What the best designs share: which variables stay put, sit at a bound or follow the trade-off.

Deb and Srinivasan (2006) call the search for such patterns innovization.
"""

import math
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np
from scipy.special import bdtrc, chdtrc, stdtr

from manyfront_server.engine.analysis.scale import front_scale
from manyfront_server.engine.types import Bools, Floats, Ints

FEWEST_DESIGNS = 5  # that can show a pattern
_MOST_RUNNERS_UP, _BEST_SHARE = 10, 0.25  # of the feasible results, where the front is too small
_MOST = 0.7  # the share of the designs that must be at a bound
_NEARLY_ALL = 0.8  # the share that must be nearly the same
_NEAR, _TOUCHING, _NARROW = 0.05, 0.002, 0.15  # shares of a variable's range
_FOLLOWS = 0.6  # the least rank correlation with an objective
_CHANCE = 0.01  # a pattern that chance would give more often is not reported


class Pattern(Enum):
    """Named as the contract names them."""

    UNSPECIFIED = auto()
    SAME = auto()
    TRADE_OFF = auto()
    AT_LOW = auto()
    AT_HIGH = auto()


@dataclass(frozen=True)
class Trait:
    """One variable's pattern.

    Attributes:
        objective: for a trade-off, the objective that it follows most closely.
        direction: 1 if that objective rises with it, -1 if it falls, and 0 for choices.
    """

    pattern: Pattern
    objective: int = 0
    direction: int = 0


def best_rows(objectives: Floats, feasible: Bools, front: Ints) -> Ints:
    """Returns the front or, if that is too small for patterns, it and the runners-up.

    It is empty while there are too few feasible results for some to stand out as the best.
    """
    if len(front) >= FEWEST_DESIGNS:
        return front
    rows = np.flatnonzero(feasible)
    count = min(int(_BEST_SHARE * len(rows)), _MOST_RUNNERS_UP)
    if count < FEWEST_DESIGNS:
        return rows[:0]
    scaled = front_scale(objectives[front], objectives[rows]).apply(objectives[rows])
    return np.sort(rows[np.lexsort([scaled.sum(axis=1), ~np.isin(rows, front)])[:count]])


def ranks(values: Floats) -> Floats:
    """Returns the ranks of (rows,) values, less their mean. Equal values share their mean rank."""
    ordered = np.sort(values)
    doubled = ordered.searchsorted(values) + ordered.searchsorted(values, side="right")
    return (doubled - len(values)) / 2


def trait(positions: Floats, objective_ranks: Floats, *, levels: int, unordered: bool) -> Trait:
    """Returns the pattern of one variable among the best designs.

    Args:
        positions: (designs,) 0 at its lower bound and 1 at its upper.
        objective_ranks: (designs, objectives). It has no columns unless the designs are a front.
        levels: how many values it can take, or 0 for any.
    """
    if len(positions) < FEWEST_DESIGNS:
        return Trait(Pattern.UNSPECIFIED)
    if unordered:
        return _of_choice(positions, objective_ranks, levels)
    if levels != 2:  # where every value is a bound
        for bound, pattern in enumerate((Pattern.AT_LOW, Pattern.AT_HIGH)):
            if _presses_on(np.abs(positions - bound), levels):
                return Trait(pattern)
    low, high = np.quantile(positions, [0.1, 0.9], method="nearest")
    if high - low > _NEAR and (followed := _followed(positions, objective_ranks)):
        return followed
    alike = (positions >= low) & (positions <= high)
    if high - low <= _NARROW and _beyond_chance(alike, _NARROW, levels):
        return Trait(Pattern.SAME)
    return Trait(Pattern.UNSPECIFIED)


def _presses_on(distances: Floats, levels: int) -> bool:
    """Whether most designs are near a bound and crowd against it, not around a value beside it."""
    nearest, most = np.quantile(distances, [0.1, _MOST], method="higher")
    crowded = most <= _NEAR and nearest <= max(most / 4, _TOUCHING)
    return bool(crowded) and _beyond_chance(distances <= _NEAR, _NEAR, levels)


def _beyond_chance(inside: Bools, width: float, levels: int) -> bool:
    """Whether random designs would seldom have so many within that share of the range."""
    chance = max(width, 1 / levels if levels else 0)
    return bool(bdtrc(inside.sum() - 1, len(inside), chance) < _CHANCE)


def _followed(positions: Floats, objective_ranks: Floats) -> Trait | None:
    """Tests Spearman's rank correlation with the objective that has the strongest."""
    if not objective_ranks.size:
        return None
    own, centred = ranks(positions), objective_ranks - objective_ranks.mean(axis=0)
    norms = np.linalg.norm(own) * np.linalg.norm(centred, axis=0)
    correlations = own @ centred / np.where(norms > 0, norms, 1)
    objective = int(np.abs(correlations).round(9).argmax())
    strength, freedom = abs(correlations[objective]), len(own) - 2
    t = strength * np.sqrt(freedom / max(1 - strength**2, 1e-12))
    chance = 2 * max(stdtr(freedom, -t), 1 / math.factorial(min(len(own), 20)))  # of one order
    if strength < _FOLLOWS or chance * len(correlations) >= _CHANCE:
        return None
    return Trait(Pattern.TRADE_OFF, objective, int(np.sign(correlations[objective])))


def _of_choice(positions: Floats, objective_ranks: Floats, levels: int) -> Trait:
    """Looks for one usual value, and else applies Kruskal and Wallis's test to each objective."""
    _, groups, counts = np.unique(positions, return_inverse=True, return_counts=True)
    usual = groups == counts.argmax()
    if usual.mean() >= _NEARLY_ALL and _beyond_chance(usual, 0, levels):
        return Trait(Pattern.SAME)
    explained = []  # the share of each objective's variance that lies between the groups
    for column in objective_ranks.T:
        centred = column - column.mean()
        between = (np.bincount(groups, centred) ** 2 / counts).sum()
        explained.append(round(between / (centred @ centred or 1), 9))
    share = max(explained, default=0)
    if share >= _FOLLOWS**2:
        chance = chdtrc(len(counts) - 1, (len(groups) - 1) * share) * len(explained)
        if chance < _CHANCE:
            return Trait(Pattern.TRADE_OFF, explained.index(share))
    return Trait(Pattern.UNSPECIFIED)
