"""Recomputes every result after a change to the formulas or to the declared outputs."""

from manyfront.v1 import resources_pb2 as pb
from manyfront_server.studies.changes import failures, outputs
from manyfront_server.studies.errors import Code, RefusalError, quote, suggestion
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.state.study import FINISHED, Study
from manyfront_server.studies.v1.records_pb2 import Definition, Record


def rework(study: Study, revised: Definition) -> None:
    """Redefines the study, and rewrites its finished trials, which must all have been fetched.

    A result for which a formula has no value becomes a failure, and such a failure may become a
    result again. The told numbers are kept either way.
    """
    before, after = study.problem, Problem(revised.spec, revised.outputs)
    records = [record for record in study.transaction.records.values() if record.state in FINISHED]
    records.sort(key=lambda record: record.order)
    told = [_told(before, after, record) for record in records]
    results = outputs.work_out(after, records, told)
    study.redefine(revised)
    study.clear_log()
    for record, result in zip(records, results, strict=True):
        record.outputs = result.declared
        record.extras.clear()
        record.extras.update(result.extras)
        state = record.state
        if state != pb.TRIAL_STATE_INVALIDATED and (result.declared or result.failure):
            state = pb.TRIAL_STATE_COMPLETED if result.declared else pb.TRIAL_STATE_FAILED
            record.reason = result.failure
        if state == pb.TRIAL_STATE_FAILED and record.state != state:
            failures.count(study, record)
        study.move(record, state, charged=record.charged)


def _told(before: Problem, after: Problem, record: Record) -> outputs.Told:
    told = outputs.as_told(before, record)
    missing = next((name for name in after.simulated if name not in told), None)
    if missing is not None and record.state == pb.TRIAL_STATE_COMPLETED:
        raise RefusalError(
            Code.FAILED_PRECONDITION,
            f"spec: trial {record.id} has no output {quote(missing)}"
            f"{suggestion(missing, told, 'it has {}')}; use only outputs that were told, or "
            "derive a study, which leaves such results out",
        )
    failed = missing is not None or outputs.failed_by_report(record)
    return outputs.split(after, told, failed=failed, hint=False)
