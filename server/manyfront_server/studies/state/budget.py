"""What a study's trials cost. A trial at the last fidelity costs 1, as does any without one."""

import math
from fractions import Fraction

from manyfront_server.studies.spec.fidelities import Cost, costs
from manyfront_server.studies.v1.records_pb2 import Definition, Progress


def charged(definition: Definition, progress: Progress) -> Cost:
    """The cost of the trials that hold a place in the budget."""
    return _total(definition, progress, "charged") if progress.tallies else progress.charged


def spent(definition: Definition, progress: Progress) -> Cost:
    """The cost of those of them that are finished."""
    return _total(definition, progress, "spent") if progress.tallies else progress.counts.spent


def left(definition: Definition, progress: Progress) -> float | Fraction:
    """The cost that can still be charged. Below 1, no new design is proposed."""
    return (definition.spec.budget or math.inf) - charged(definition, progress)


def buys_a_queued_trial(definition: Definition, progress: Progress) -> bool:
    """Whether what is left pays for a trial that is queued at a cheaper fidelity."""
    pairs = zip(progress.tallies, costs(definition.spec.fidelities), strict=False)
    return any(tally.queued and cost <= left(definition, progress) for tally, cost in pairs)


def _total(definition: Definition, progress: Progress, count: str) -> Cost:
    pairs = zip(progress.tallies, costs(definition.spec.fidelities), strict=True)
    total: Cost = sum(getattr(tally, count) * cost for tally, cost in pairs)
    return total
