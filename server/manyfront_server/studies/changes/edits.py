"""Changing course: pausing, updating the spec, queueing designs and withdrawing results."""

import math
from collections.abc import Sequence

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1 import study_service_pb2 as api
from manyfront_server.studies import limits
from manyfront_server.studies.changes import reworking, selection
from manyfront_server.studies.errors import Code, RefusalError, invalid
from manyfront_server.studies.spec import definitions
from manyfront_server.studies.spec.fidelities import grouped
from manyfront_server.studies.spec.packing import unpack
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.state import budget
from manyfront_server.studies.state.roles import Role
from manyfront_server.studies.state.study import COUNTED_AS, FINISHED, Study
from manyfront_server.studies.v1.records_pb2 import Answer

KEEPS_POPULATION = {"budget", "parallel", "stop", "fidelities"}


def pause(study: Study, reason: str) -> None:
    study.progress.paused = reason[: limits.REASON] or "The study is paused; resume it to go on."
    study.progress.user_paused = True


def resume(study: Study) -> None:
    progress = study.progress
    if progress.paused or progress.stalled:
        progress.paused, progress.self_paused, progress.user_paused = "", False, False
        del progress.pace[:]
        selection.restart_stop_window(study)
    progress.exhausted = False  # a search for free designs may succeed the next time


def update(study: Study, new: pb.StudySpec, paths: Sequence[str]) -> None:
    old = study.definition
    revised = definitions.revise(old, new, paths)
    progress = study.progress
    if 0 < revised.spec.budget < (charged := budget.charged(revised, progress)):
        what = f"{float(charged):g} that is the cost of the" if progress.tallies else charged
        raise RefusalError(
            Code.FAILED_PRECONDITION,
            f"budget: {revised.spec.budget} is below the {what} trials that are "
            "finished or out; give at least that",
        )
    if revised == old:
        return
    if revised.edition == old.edition:
        study.redefine(revised)
    else:
        reworking.rework(study, revised)
    if not study.open:
        del progress.pace[:]
    if set(paths) == {"parallel"}:  # it changes only the speed, so a finished study stays finished
        return
    progress.exhausted = False
    selection.restart_stop_window(study)
    if not KEEPS_POPULATION.issuperset(paths):
        selection.rebuild(study)


def raise_budget(study: Study, wanted: int) -> None:
    """Raises the budget if it is lower, or sets it on a study that had none."""
    if wanted > study.definition.spec.budget:
        least = math.ceil(budget.charged(study.definition, study.progress))
        update(study, pb.StudySpec(budget=max(wanted, least)), ["budget"])


def queue(study: Study, request: api.QueueTrialsRequest, key: str) -> api.QueueTrialsResponse:
    if key in study.transaction.answers:
        answer = study.transaction.answers[key]
    else:
        designs = _designs(study.problem, request.designs)
        answer = Answer()
        for design, role in designs:
            if request.repeat or not (id_ := study.trial_with(design, role)):
                record = study.add(design, pb.ORIGIN_QUEUED, role)
                study.move(record, pb.TRIAL_STATE_QUEUED, charged=False)
                answer.added += 1
                id_ = record.id
            answer.ids.append(id_)
        if key:
            study.remember(key, answer)
    return api.QueueTrialsResponse(trial_ids=answer.ids, added=answer.added)


def invalidate(study: Study, request: api.InvalidateTrialsRequest) -> None:
    records = []
    for id_ in request.trial_ids:
        if (record := study.record(id_)) is None:
            total = study.progress.counts.total
            raise RefusalError(
                Code.NOT_FOUND, f"trial_ids: there is no trial {id_}; the study has {total}"
            )
        if record.state not in FINISHED:
            raise RefusalError(
                Code.FAILED_PRECONDITION,
                f"trial_ids: trial {id_} is {COUNTED_AS[record.state]}, and has no result",
            )
        records.append(record)
    before = study.progress.counts.invalidated
    for record in records:
        if record.state != pb.TRIAL_STATE_INVALIDATED:
            record.reason = request.reason[: limits.REASON]
            study.move(record, pb.TRIAL_STATE_INVALIDATED, charged=record.charged)
            if record.id in study.progress.suspects:
                study.progress.suspects.remove(record.id)
    if study.progress.counts.invalidated > before:
        selection.restart_stop_window(study)
        selection.rebuild(study)


def _designs(problem: Problem, given: Sequence[pb.Design]) -> list[tuple[bytes, Role]]:
    designs, levels = [], []
    for place, design in enumerate(problem.read(design.params for design in given)):
        try:
            if isinstance(design, ValueError):
                raise design
            levels.append(problem.fidelities.coarseness(given[place].fidelity))
        except ValueError as error:
            raise invalid(f"designs[{place}]", f"{error}; nothing was queued") from None
        designs.append(design)
    coordinates = unpack(designs, len(problem.variables.names))
    for coarseness, places in grouped(levels).items():
        rules = problem.at(coarseness).rules
        if rules and not (obeyed := rules.obeyed(coordinates[places])).all():
            place = places[obeyed.argmin()]
            complaint = rules.complaint(coordinates[[place]])
            raise invalid(f"designs[{place}]", f"{complaint}; nothing was queued")
    return list(zip(designs, map(Role, levels), strict=True))
