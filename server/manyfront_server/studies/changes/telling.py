"""Tell: what a report does to its trial."""

from collections.abc import Mapping

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1 import study_service_pb2 as api
from manyfront_server.studies import limits
from manyfront_server.studies.changes import failures, selection, timings
from manyfront_server.studies.changes.outputs import Outputs, Told, identity, split, work_out
from manyfront_server.studies.errors import invalid, quote
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.state import status
from manyfront_server.studies.state.study import FINISHED, Study
from manyfront_server.studies.v1.records_pb2 import Record

Verdict = tuple[api.Outcome.ValueType, str]
RECORDED: Verdict = api.OUTCOME_RECORDED, ""
DUPLICATE: Verdict = api.OUTCOME_DUPLICATE, ""
FAULTS = frozenset(pb.Fault.values())
HINTS = 3  # a call
DETAIL_BYTES = 380  # so that 10,000 receipts fit in a reply


class _RefusedError(Exception):
    """A report that is turned down. Its arguments are the verdict."""


def check(request: api.TellRequest) -> None:
    if not request.reports:
        raise invalid("reports", "there are none; give at least one")
    limits.per_call("reports", len(request.reports))


def tell(study: Study, request: api.TellRequest) -> api.TellResponse:
    response = api.TellResponse()
    spent = study.progress.counts.spent
    # All reports are read first, since formulas cost hardly more for many designs than for one.
    taken, records, told, stated = [], [], [], []
    refused, failed = 0, False
    for report in request.reports:
        receipt = response.receipts.add(trial_id=report.trial_id)
        failed |= report.HasField("failure")
        try:
            record, attempt = _find(study, report)
            stated.append((receipt, record))
            _check_fidelity_known(study, request, report)
            told.append(_read(study.problem, report, hint=refused < HINTS))
        except _RefusedError as error:
            _fill(receipt, *error.args)
            refused += receipt.outcome == api.OUTCOME_INVALID
        else:
            records.append(record)
            taken.append((receipt, report, record, attempt))
    for (receipt, report, record, attempt), outputs in zip(
        taken, work_out(study.problem, records, told), strict=True
    ):
        _fill(receipt, *_apply(study, report, record, attempt, outputs))
    if failed:
        failures.pause_if_broken(study)
    for receipt, record in stated:
        receipt.state = record.state
    if study.progress.counts.spent != spent:
        status.mark_pace(study.definition, study.progress, study.now.service)
    selection.select_if_due(study)
    return response


def finish(study: Study, record: Record, outputs: Outputs, reason: str, *, charged: bool) -> None:
    """Completes a trial, or fails it through the design's fault if there is no result."""
    if record.id in study.progress.suspects:
        study.progress.suspects.remove(record.id)
    record.provisional = False
    _keep_extras(record, outputs)
    if outputs.declared:
        record.outputs, record.reason, record.finish_time = outputs.declared, "", study.now.wall
        study.move(record, pb.TRIAL_STATE_COMPLETED, charged=charged)
    else:
        failures.fail(study, record, reason, charged=charged)


def _fill(receipt: api.Receipt, outcome: api.Outcome.ValueType, detail: str) -> None:
    receipt.outcome = outcome
    if detail:
        receipt.detail = detail.encode()[:DETAIL_BYTES].decode(errors="ignore")


def _find(study: Study, report: api.Report) -> tuple[Record, int]:
    """Returns the trial and the attempt that a report is about."""
    if (record := study.record(report.trial_id)) is None:
        total = study.progress.counts.total
        raise _RefusedError(
            api.OUTCOME_NOT_FOUND, f"There is no trial {report.trial_id}; the study has {total}."
        )
    attempt = record.attempt
    if report.ticket:
        number = report.ticket.partition("-")[0]
        attempt = int(number) if number.isdecimal() and len(number) < 10 else 0
        if report.ticket != study.ticket(record, attempt):
            raise _RefusedError(
                api.OUTCOME_NOT_FOUND,
                f"The ticket {quote(report.ticket)} is not for this study's trial {record.id}. If "
                "the study was made again or restored, import the result with its design.",
            )
    return record, attempt


def _check_fidelity_known(study: Study, request: api.TellRequest, report: api.Report) -> None:
    """Only a client that knows of fidelities gets a ticket, so either shows that it could know."""
    if not (report.ticket or request.knows_fidelities) and study.definition.spec.fidelities:
        raise _RefusedError(
            api.OUTCOME_INVALID,
            f"The report on trial {report.trial_id} is refused: the study has fidelities, and "
            "this client may not see the trial's; upgrade it, or send the trial's ticket.",
        )


def _read(problem: Problem, report: api.Report, *, hint: bool) -> Told:
    failed = report.HasField("failure")
    try:
        if failed and report.failure.fault not in FAULTS:
            raise ValueError(f"failure.fault = {report.failure.fault} is not a known fault")
        return split(problem, report.outputs, failed=failed, hint=hint)
    except ValueError as error:
        raise _RefusedError(
            api.OUTCOME_INVALID, f"The report on trial {report.trial_id} is refused: {error}."
        ) from None


def _apply(
    study: Study, report: api.Report, record: Record, attempt: int, outputs: Outputs
) -> Verdict:
    failure = report.failure
    if (failure.fault or pb.FAULT_DESIGN) != pb.FAULT_DESIGN:
        if record.state != pb.TRIAL_STATE_LEASED or attempt != record.attempt:
            return DUPLICATE
        _keep_run(record, report, outputs)
        _end_attempt(study, record, report, outputs)
        return RECORDED

    replaceable = record.provisional and record.state == pb.TRIAL_STATE_FAILED
    if record.state in FINISHED and not replaceable:
        return _compare(study.problem, record, outputs)
    _keep_run(record, report, outputs)
    if attempt != record.attempt:
        record.worker = record.earlier_workers.get(attempt, "")
    record.ClearField("earlier_workers")
    # A late result for a trial that lost its place is kept even if the budget has none left.
    charged = study.charge_for(record) <= study.budget_left
    finish(study, record, outputs, outputs.failure or failure.reason, charged=charged)
    if outputs.declared:
        failures.clear_suspects(study, record.coarseness)
        if record.HasField("run"):
            timings.count_steps(study.notes, record.run, record.coarseness)
    return api.OUTCOME_RECORDED, outputs.failure or outputs.remark


def _end_attempt(study: Study, record: Record, report: api.Report, outputs: Outputs) -> None:
    reason = report.failure.reason
    if report.failure.fault == pb.FAULT_NONE:
        failures.hand_back(study, record, reason)
    elif report.failure.fault == pb.FAULT_MACHINE:
        failures.retry(study, record, reason)
    else:
        _keep_extras(record, outputs)
        failures.suspect(study, record, reason)


def _compare(problem: Problem, record: Record, outputs: Outputs) -> Verdict:
    if not record.outputs and not outputs.declared:
        return DUPLICATE
    if identity(problem, record.outputs, record.extras) == identity(
        problem, outputs.declared, outputs.extras
    ):
        return DUPLICATE
    if record.state == pb.TRIAL_STATE_INVALIDATED:
        return api.OUTCOME_CONFLICT, f"Trial {record.id} is invalidated; import its right result."
    has = "other outputs" if record.outputs else "a failure"
    return api.OUTCOME_CONFLICT, (
        f"Trial {record.id} is finished with {has}, and the first report stands. To replace it, "
        "invalidate the trial and import the right result."
    )


def _keep_extras(record: Record, outputs: Outputs) -> None:
    if outputs.extras or record.extras:
        record.extras.clear()
        record.extras.update(outputs.extras)


def _keep_run(record: Record, report: api.Report, outputs: Outputs) -> None:
    record.ClearField("run")
    if report.HasField("run"):
        run = record.run
        run.host = report.run.host[: limits.LABEL]
        run.folder = report.run.folder[: limits.PATH]
        run.log = report.run.log[-limits.LOG :]
        _keep_sources(record, report.run.sources, outputs)
        if report.run.HasField("duration"):
            timings.keep_duration(run.duration, report.run.duration)
        timings.keep_steps(run, report.run)


def _keep_sources(record: Record, sources: Mapping[str, str], outputs: Outputs) -> None:
    """Keep as many as the limit allows, those of extra outputs last."""
    room = limits.SOURCES
    for name in sorted(sources, key=lambda name: (name in outputs.extras, name)):
        text = sources[name][: limits.SOURCE]
        room -= len(name) + len(text) + 1
        if room < 0:
            return
        record.run.sources[name] = text
