"""Results from elsewhere: an import, or the start of a derived study."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1 import study_service_pb2 as api
from manyfront_server.studies import ledger, limits, selection, telling, views
from manyfront_server.studies.errors import invalid, listing
from manyfront_server.studies.problem import Problem
from manyfront_server.studies.study import Study, pack
from manyfront_server.studies.v1.records_pb2 import Answer, Record

RESULT_STATES = (pb.TRIAL_STATE_COMPLETED, pb.TRIAL_STATE_FAILED)


class Row(NamedTuple):
    design: bytes
    outputs: telling.Outputs
    failure: str


def add_evaluations(study: Study, parts: Iterable[bytes]) -> Answer:
    """Adds the rows of serialised requests, but for those that the study has or once had."""
    rows = _read(study.problem, parts)
    known = {row.tobytes() for row in study.ledger().log[:, 2:]}
    no_outputs = ledger.no_outputs(study.problem)
    answer = Answer()
    for row in rows:
        content = row.design + (row.outputs.declared or no_outputs)
        if content in known:
            answer.skipped += 1
            continue
        known.add(content)
        answer.added += 1
        # A design that is queued or out has its result now, and is not run again.
        record = study.open.get(study.trial_with(row.design) or 0)
        record = record or study.add(row.design, pb.ORIGIN_IMPORTED)
        telling.finish(study, record, row.outputs, row.failure, charged=record.charged)
    if answer.added:
        selection.forgive_stall(study)
        selection.select(study)
    return answer


def inherit(study: Study, source: Problem, records: Sequence[Record]) -> int:
    """Copies another study's results. Returns how many lack an output that this one declares."""
    skipped = 0
    lacking = ""
    finished = [record for record in records if record.state in RESULT_STATES]
    for old in sorted(finished, key=lambda record: record.order):
        try:
            failed = old.state == pb.TRIAL_STATE_FAILED
            outputs = telling.split(study.problem, views.outputs(source, old), failed=failed)
        except ValueError as error:
            skipped += 1
            lacking = str(error).partition(";")[0]
            continue
        record = study.add(old.design, pb.ORIGIN_IMPORTED)
        if old.HasField("run"):
            record.run.CopyFrom(old.run)
        telling.finish(study, record, outputs, outputs.flaw or old.reason, charged=False)
    if skipped and not study.progress.counts.completed:
        raise invalid("spec", f"no result fits the new study: {lacking}; declare outputs they have")
    selection.forgive_stall(study)
    selection.select(study)
    return skipped


def _read(problem: Problem, parts: Iterable[bytes]) -> list[Row]:
    rows: list[Row] = []
    problems: list[str] = []
    for part in parts:
        evaluations = api.ImportTrialsRequest.FromString(part).evaluations
        count = len(rows) + len(problems) + len(evaluations)
        limits.at_most("evaluations", count, limits.IMPORT_ROWS, "split the import")
        for evaluation in evaluations:
            try:
                design = pack(problem.variables.read(evaluation.params))
                failed = bool(evaluation.failure)
                outputs = telling.split(problem, evaluation.outputs, failed=failed)
                rows.append(Row(design, outputs, outputs.flaw or evaluation.failure))
            except ValueError as error:
                label = evaluation.label[:80] or f"evaluations[{len(rows) + len(problems)}]"
                problems.append(f"{label}: {str(error).partition('; give')[0][:200]}")
    if problems:
        total = len(rows) + len(problems)
        raise invalid(
            "evaluations",
            f"nothing was imported, since {len(problems):,} of {total:,} rows are bad. "
            + listing(problems, most=8, separator="; "),
        )
    return rows
