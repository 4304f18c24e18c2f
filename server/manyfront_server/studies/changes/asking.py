"""Ask: which trials go out, and why not more."""

import numpy as np
from google.protobuf.duration_pb2 import Duration

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1 import study_service_pb2 as api
from manyfront_server import engine
from manyfront_server.store.changes import Lease
from manyfront_server.studies import limits
from manyfront_server.studies.changes import failures, proposals, selection, uncertain
from manyfront_server.studies.errors import Code, RefusalError, invalid
from manyfront_server.studies.state import status, views
from manyfront_server.studies.state.study import Study
from manyfront_server.studies.v1.records_pb2 import Answer, Record

DEFAULT_LEASE = 24 * 3600 * 1000
RETRY_SECONDS = 1
EARLIER_WORKERS = 10  # a trial can be handed back any number of times


def check(request: api.AskRequest) -> None:
    if request.count < 0:
        raise invalid("count", f"{request.count} is negative; ask for 1 or more")
    limits.per_call("count", request.count)
    limits.short_text("request_id", request.request_id)
    limits.short_text("worker", request.worker, limits.LABEL)
    if request.HasField("lease"):
        _check_duration("lease", request.lease, limits.LEASE_SECONDS)
    if request.HasField("wait"):
        _check_duration("wait", request.wait, limits.WAIT_SECONDS)


def ask(study: Study, request: api.AskRequest, key: str) -> api.AskResponse:
    """Leases trials to a worker. A request with a `key` gets the same answer when repeated."""
    if study.definition.spec.fidelities and not request.knows_fidelities:
        raise RefusalError(
            Code.FAILED_PRECONDITION,
            "study: it has fidelities, and this client may not see which one a trial is for; "
            "upgrade it or, in a client of your own, simulate with each trial's inputs and set "
            "knows_fidelities",
        )
    wanted = min(request.count or 1, limits.REPLY_BYTES // views.trial_bytes(study.problem) or 1)
    if key in study.transaction.answers:
        return _response(study, study.transaction.answers[key], wanted)
    records = [] if study.progress.paused else _take(study, wanted)
    length = request.lease.ToMilliseconds() or DEFAULT_LEASE
    for record in records:
        if record.attempt:
            record.earlier_workers[record.attempt] = record.worker
            record.earlier_workers.pop(record.attempt - EARLIER_WORKERS, None)
        record.attempt += 1
        record.worker = request.worker
        ticket = study.ticket(record, record.attempt)
        lease = Lease(ticket, length, request.worker, study.now.service + length)
        study.move(record, pb.TRIAL_STATE_LEASED, charged=True, lease=lease)
    answer = Answer(ids=[r.id for r in records], attempts=[r.attempt for r in records])
    if records and key:
        study.remember(key, answer)
    if not records:
        selection.select_if_due(study)  # it may have just turned out to be finished
    elif not study.progress.pace:
        status.mark_pace(study.definition, study.progress, study.now.service)
    return _response(study, answer, wanted)


def _take(study: Study, wanted: int) -> list[Record]:
    """The trials to hand out: those to try again, then hand-picked ones, then new designs."""
    places = status.free_places(study.definition, study.progress, len(study.transaction.lapsed))
    if not (wanted := int(min(wanted, places))):
        return []
    _reclaim(study, wanted)
    if study.progress.paused:
        return []
    records = _from_queue(study, wanted)
    room = study.budget_left - sum(map(study.charge_for, records))
    count = int(min(wanted - len(records), room / min(study.problem.fidelities.costs)))
    if study.generational:
        count = min(count, _generation_room(study))
    if count > 0 and room >= 1 and not status.stop_reason(study.definition, study.progress):
        designs = proposals.propose(study, count, room)
        new = [study.add(design, pb.ORIGIN_PROPOSED, role) for design, role in designs]
        if study.plan.uncertainty and len(new) < count:
            runs = uncertain.without_new_designs(study, count - len(new), new)
            new += [study.add(design, pb.ORIGIN_PROPOSED, role) for design, role in runs]
        room -= sum(map(study.charge_for, new))
        study.progress.proposed += len(new)
        study.progress.exhausted = len(new) < count and room >= 1
        records += new
    return records


def _reclaim(study: Study, wanted: int) -> None:
    """Ends only as many lapsed leases as are needed now. A heartbeat still revives the others."""
    if not study.transaction.lapsed:
        return
    for id_ in list(study.transaction.lapsed):
        if min(study.retries, status.free_places(study.definition, study.progress)) >= wanted:
            break
        study.transaction.writes.lapsed.append(id_)
        failures.retry(
            study, study.open[id_], "The lease expired: the worker died or lost contact."
        )
    failures.pause_if_broken(study)
    selection.select_if_due(study)  # a generation may have ended with an abandoned trial


def _from_queue(study: Study, wanted: int) -> list[Record]:
    """The first queued trials that fit the budget. Any that the spec now forbids are abandoned."""
    while first := _affordable(study, wanted):
        allowed = study.problem.buildable(study.coordinates(first))
        allowed |= [bool(record.around) for record in first]  # scatter knows no bounds
        if allowed.all():
            return first
        for row in np.flatnonzero(~allowed):
            first[row].reason = "The bounds or rules changed, and no longer allow this design."
            study.move(first[row], pb.TRIAL_STATE_ABANDONED, charged=False)
        selection.select_if_due(study)
    return []


def _affordable(study: Study, wanted: int) -> list[Record]:
    """The first queued trials that the budget pays for. A cheap one may pass a dear one."""
    left, least = study.budget_left, min(study.problem.fidelities.costs)
    records: list[Record] = []
    for is_uncharged, id_ in study.queue:
        if len(records) == wanted or (is_uncharged and left < least):
            break
        if (charge := study.charge_for(study.open[id_])) <= left:
            records.append(study.open[id_])
            left -= charge
    return records


def _generation_room(study: Study) -> int:
    return engine.selection_interval(study.plan, study.state) - study.progress.proposed


def _response(study: Study, answer: Answer, wanted: int) -> api.AskResponse:
    response = api.AskResponse(parallel=study.definition.spec.parallel)
    records = [study.record(id_) for id_ in answer.ids]
    found = [record for record in records if record is not None]
    views.add_trials(response.trials, study.problem, found, brief=True)
    for trial, record, attempt in zip(response.trials, found, answer.attempts, strict=True):
        trial.ticket = study.ticket(record, attempt)
    if len(found) == wanted:
        return response
    if study.progress.paused:
        response.shortage, response.detail = api.SHORTAGE_PAUSED, study.progress.paused
    elif reason := status.parallel_reason(study.definition, study.progress):
        response.shortage, response.detail = api.SHORTAGE_WAITING, reason
    elif end := status.stop_reason(study.definition, study.progress):
        response.shortage, response.detail = end
    else:
        response.shortage = api.SHORTAGE_WAITING
        response.detail = (
            f"The generation is handed out; {status.outstanding(study.progress)} of its "
            "trials must be told before the next is bred."
        )
    response.finished = not found and status.finished(study.definition, study.progress)
    if not response.finished:
        response.retry_after.seconds = RETRY_SECONDS
    return response


def worth_asking(study: Study) -> bool:
    """Whether an Ask that is waiting would now get another answer."""
    if study.progress.paused or status.parallel_reason(study.definition, study.progress):
        return False
    return not study.generational or bool(study.queue) or _generation_room(study) > 0


def _check_duration(field: str, duration: Duration, most: int) -> None:
    seconds = duration.seconds + duration.nanos / 1e9
    if not 0 <= seconds <= most:
        raise invalid(field, f"{seconds:g} s is not between 0 and {most:,} s")
