"""The ranges of the variables in which failed designs gather.

A region is scored by the likelihood ratio of Kulldorff's (1997) scan statistic: two failure rates,
inside and outside, against one. It is only reported if the ratio is far above the number of
regions that were looked at, so that failures at random seldom give one.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from manyfront_server.engine.types import Bools, Floats, Ints

_MOST_REGIONS = 3
_CHANCE = 0.05  # at most about this share of studies with random failures gets a region


@dataclass(frozen=True)
class Span:
    """One variable from `low` to `high`, both included. An open end is infinite."""

    variable: int
    low: float = -math.inf
    high: float = math.inf

    def holds(self, designs: Floats) -> Bools:
        values = designs[:, self.variable]
        return np.asarray((values >= self.low) & (values <= self.high))


@dataclass(frozen=True)
class Region:
    """Where all of one or two spans hold, and how many of how many designs failed there."""

    spans: tuple[Span, ...]
    designs: int
    failed: int


class _Scan(NamedTuple):
    """The best span, the logarithm of its likelihood ratio, and the least that would convince."""

    span: Span
    evidence: float
    needed: float


def failure_regions(designs: Floats, failed: Bools, unordered: Bools) -> list[Region]:
    """Returns up to three regions, the clearest first. Each leaves out the designs of earlier ones.

    Args:
        designs: (rows, variables) all finished designs, on any scale. NaN is in no span.
        failed: (rows,) which of them failed.
        unordered: (variables,) those whose spans are single values.
    """
    regions: list[Region] = []
    while len(regions) < _MOST_REGIONS and (spans := _clearest(designs, failed, unordered)):
        inside = np.all([span.holds(designs) for span in spans], axis=0)
        regions.append(Region(spans, int(inside.sum()), int(failed[inside].sum())))
        designs, failed = designs[~inside], failed[~inside]
    return regions


def _clearest(designs: Floats, failed: Bools, unordered: Bools) -> tuple[Span, ...]:
    """Returns the best span, with a second if that earns its place; or none that convinces."""
    if failed.all() or not failed.any():
        return ()
    alone = _scan(designs, failed, unordered, np.ones(len(failed), bool))
    second = _scan(designs, failed, unordered, alone.span.holds(designs))
    first = _scan(designs, failed, unordered, second.span.holds(designs))
    if first.evidence <= max(alone.evidence, alone.needed) + second.needed:
        return (alone.span,) if alone.evidence > alone.needed else ()
    one, other = sorted((first.span, second.span), key=lambda span: span.variable)
    if one.variable == other.variable:
        return (Span(one.variable, max(one.low, other.low), min(one.high, other.high)),)
    return one, other


def _scan(designs: Floats, failed: Bools, unordered: Bools, among: Bools) -> _Scan:
    """Finds the span whose part of the designs `among` differs most from all other designs."""
    best, most, tried = Span(0), 0.0, 1
    for variable, column in enumerate(designs.T):
        rows = among & ~np.isnan(column)
        values, groups = np.unique(column[rows], return_inverse=True)
        if not len(values):
            continue
        counts = np.array(
            [np.bincount(groups), np.bincount(groups[failed[rows]], None, len(values))]
        )
        if unordered[variable]:
            lows = highs = values
        else:  # up to each value, and from each value on
            counts = np.hstack([counts.cumsum(axis=1), counts[:, ::-1].cumsum(axis=1)[:, ::-1]])
            endless = np.full(len(values), np.inf)
            lows, highs = np.hstack([-endless, values]), np.hstack([values, endless])
        evidence = _evidence(counts[0], counts[1], len(failed), int(failed.sum()))
        tried += counts.shape[1]
        if evidence[at := evidence.argmax()] > most:
            best, most = Span(variable, float(lows[at]), float(highs[at])), float(evidence[at])
    return _Scan(best, most, math.log(tried / _CHANCE))


def _evidence(designs: Ints, failed: Ints, all_designs: int, all_failed: int) -> Floats:
    """Returns each region's log likelihood ratio, or 0 if fewer fail inside it than outside."""

    def likelihood(count: Ints | int, failures: Ints | int) -> Floats:
        others = count - failures
        return np.asarray(xlogy(failures, failures) + xlogy(others, others) - xlogy(count, count))

    apart = likelihood(designs, failed) + likelihood(all_designs - designs, all_failed - failed)
    raised = failed * all_designs > all_failed * designs
    return np.where(raised, apart - likelihood(all_designs, all_failed), 0.0)
