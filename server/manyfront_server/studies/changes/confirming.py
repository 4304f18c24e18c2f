"""ConfirmTolerance: queueing real runs around a design."""

import math
from copy import deepcopy

import numpy as np
from numpy.random import Generator

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1.tolerance_pb2 import ConfirmToleranceRequest, ConfirmToleranceResponse
from manyfront_server.engine.types import Floats
from manyfront_server.studies import limits
from manyfront_server.studies.errors import Code, RefusalError, invalid
from manyfront_server.studies.spec.packing import pack
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.state import budget, confirmations, nominal
from manyfront_server.studies.state.roles import Role
from manyfront_server.studies.state.study import Study
from manyfront_server.studies.v1.records_pb2 import ConfirmationNotes

KEPT = 100  # confirmations a study. The runs of older ones stay, as runs around their designs.
LEAST_COVERED = 0.02
MOST_DRAWS, MOST_NUMBERS = 20_000, 2_000_000  # at a time
_STREAMS = 40  # the family of random streams


def check(request: ConfirmToleranceRequest) -> None:
    if not 1 <= request.runs <= limits.TRIALS_PER_CALL:
        raise invalid("runs", f"{request.runs:,} is not from 1 to {limits.TRIALS_PER_CALL:,}")


def confirm(study: Study, request: ConfirmToleranceRequest) -> ConfirmToleranceResponse:
    """Queues the runs that the confirmation lacks, and raises the budget to pay for them."""
    problem, trial = study.problem, request.trial_id
    centre = nominal.of_request(study.definition.spec, problem, study.record(trial), request)
    # The same draws each time, so that a repeated request finds the same confirmation.
    sample = _parts(problem, centre, request.past_bounds, study.plan.stream(0, _STREAMS))
    covered = len(sample) / _draws(problem)
    if covered < LEAST_COVERED:
        raise RefusalError(
            Code.FAILED_PRECONDITION,
            f"past_bounds: nearly every part made from trial {trial} lies past a bound or a rule, "
            "or leaves a formula without a value; allow runs past the bounds, or lower the sigma",
        )
    noted = _latest(study, trial, centre.deviations, covered)
    records = [it for id_ in confirmations.trial_ids(noted) if (it := study.record(id_))]
    void = sum(record.state in confirmations.VOID for record in records)
    added = max(request.runs - sum(noted.counts) + void, 0)

    random = study.plan.stream(1 + study.progress.counts.total, _STREAMS)
    parts: list[Floats] = []
    while len(parts) < added:
        parts.extend(_parts(problem, centre, request.past_bounds, random))
    if added:
        noted.first_ids.append(study.progress.counts.total + 1)
        noted.counts.append(added)
    for part in parts[:added]:
        records.append(study.add(pack(part), pb.ORIGIN_QUEUED, Role(around=trial)))
        study.move(records[-1], pb.TRIAL_STATE_QUEUED, charged=False)
    if study.definition.spec.budget:
        _pay(study, added, noted.first_ids[-1] + noted.counts[-1] - 1)
    return ConfirmToleranceResponse(
        added=added,
        budget=study.definition.spec.budget,
        confirmation=confirmations.summary(problem, covered, records),
    )


def _draws(problem: Problem) -> int:
    weight = problem.rules.weight if problem.rules else len(problem.variables.names)
    return min(MOST_DRAWS, MOST_NUMBERS // weight)


def _parts(
    problem: Problem, centre: nominal.Nominal, past_bounds: bool, random: Generator
) -> Floats:
    """Draws (parts, variables) independently, and returns those that may be simulated."""
    z_scores = random.standard_normal((_draws(problem), len(centre.coordinates)))
    parts = centre.coordinates + z_scores * centre.deviations
    kept = np.ones(len(parts), bool)
    if problem.rules:
        broken, undefined = problem.rules.breaches(parts)
        kept &= ~undefined.any(axis=1) & (past_bounds | ~broken.any(axis=1))
    if not past_bounds:
        kept &= (problem.scatter.clip(parts) == parts)[:, centre.deviations > 0].all(axis=1)
    return np.asarray(parts[kept])


def _latest(study: Study, trial: int, deviations: Floats, covered: float) -> ConfirmationNotes:
    """Returns the confirmation with these runs, new or not, which is now the study's latest."""
    every = study.notes.confirmations
    wanted = ConfirmationNotes(trial=trial, deviations=deviations.tolist(), covered=covered)
    for noted in confirmations.matching(study.notes, trial, deviations):
        if noted.covered == covered:
            wanted = deepcopy(noted)
            every.remove(noted)
    every.append(wanted)
    del every[:-KEPT]
    return every[-1]


def _pay(study: Study, added: int, last: int) -> None:
    """Raises the budget by the new runs, and further if the queue would not reach trial `last`."""
    ahead = [study.open[id_] for _, id_ in study.queue if id_ <= last]
    needed = budget.charged(study.definition, study.progress) + sum(map(study.charge_for, ahead))
    waits = any(record.around for record in ahead)
    raised = max(study.definition.spec.budget + added, math.ceil(needed) if waits else 0)
    if raised != study.definition.spec.budget:
        definition = deepcopy(study.definition)
        definition.spec.budget = raised
        study.redefine(definition)
        if added == len(study.open):
            del study.progress.pace[:]
