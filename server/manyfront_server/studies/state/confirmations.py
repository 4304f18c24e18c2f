"""Confirmations: sets of real runs, drawn at random from the scatter around one design."""

from collections.abc import Iterator, Sequence

import numpy as np

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1.tolerance_pb2 import Confirmation
from manyfront_server.engine.types import Floats
from manyfront_server.studies.spec.packing import unpack
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.v1.records_pb2 import ConfirmationNotes, Notes, Record

TAIL = 0.05  # the chance that the yield lies beyond each end of its interval
# A run in one of these states says nothing of the design, so another may take its place.
VOID = (pb.TRIAL_STATE_ABANDONED, pb.TRIAL_STATE_INVALIDATED)


def matching(notes: Notes, trial: int, deviations: Floats) -> list[ConfirmationNotes]:
    """The confirmations of a trial with these (variables,) standard deviations, the latest last."""
    wanted = deviations.tolist()
    return [it for it in notes.confirmations if it.trial == trial and it.deviations == wanted]


def trial_ids(*confirmations: ConfirmationNotes) -> Iterator[int]:
    for confirmation in confirmations:
        for first, count in zip(confirmation.first_ids, confirmation.counts, strict=True):
            yield from range(first, first + count)


def summary(problem: Problem, covered: float, records: Sequence[Record]) -> Confirmation:
    """What a confirmation's runs show, under the study's present constraints."""
    records = [record for record in records if record.state not in VOID]
    completed = [it.outputs for it in records if it.state == pb.TRIAL_STATE_COMPLETED]
    outputs = unpack(completed, len(problem.outputs))
    failed = sum(record.state == pb.TRIAL_STATE_FAILED for record in records)
    runs, passed = len(outputs) + failed, int((problem.constraints(outputs) <= 0).all(axis=1).sum())
    low, high = clopper_pearson(passed, runs)
    shown = Confirmation(
        runs=runs,
        passed=passed,
        failed=failed,
        waiting=len(records) - runs,
        covered=covered,
        low=covered * low,
        high=1 - covered * (1 - high),
        trial_ids=[record.id for record in records],
    )
    with np.errstate(over="ignore", invalid="ignore"):
        if len(outputs):
            shown.means.update(zip(problem.outputs, outputs.mean(axis=0), strict=True))
        if len(outputs) > 1:
            shown.spreads.update(zip(problem.outputs, outputs.std(axis=0, ddof=1), strict=True))
    return shown


def clopper_pearson(passed: int, runs: int) -> tuple[float, float]:
    """The exact 90% interval for the chance of passing."""
    from scipy.special import betaincinv  # a server that needs no models never loads SciPy

    low = betaincinv(passed, runs - passed + 1, TAIL) if passed else 0.0
    high = betaincinv(passed + 1, runs - passed, 1 - TAIL) if passed < runs else 1.0
    return float(low), float(high)
