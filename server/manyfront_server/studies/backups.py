"""Backups: a study's definition, trials and history, in checksummed parts.

A restore works out everything else from the trials. So a backup is whole even if the study changed
between its parts, and nothing in it has to be trusted.
"""

import math
import secrets
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from google.protobuf.message import DecodeError

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1 import study_service_pb2 as api
from manyfront_server.studies import limits
from manyfront_server.studies.changes import selection
from manyfront_server.studies.errors import RefusalError, invalid
from manyfront_server.studies.reads import paging
from manyfront_server.studies.reads.reader import Reader
from manyfront_server.studies.spec import checks, definitions
from manyfront_server.studies.spec.packing import unpack
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.state import arrays, budget, formats, ledger, logs
from manyfront_server.studies.state.roles import Role
from manyfront_server.studies.state.study import COUNTED_AS, FINISHED, Study
from manyfront_server.studies.v1.records_pb2 import BackupPart, Definition, Record

PART_BYTES = limits.REPLY_BYTES // 2


async def read_part(reader: Reader, request: api.BackupStudyRequest) -> api.BackupStudyResponse:
    view = await reader.view(request.study)
    part = BackupPart(format=formats.needed(view.definition), uid=view.definition.uid)
    if request.page_token:
        part.part, trial, trials, step, steps, edition = paging.numbers(request.page_token, 6)
        if edition != view.definition.edition:
            raise invalid("page_token", "the study's formulas have changed; start the backup again")
    else:
        trial, trials = 0, view.progress.counts.total
        step, steps = 0, await reader.store.log_length(request.study, "steps")
        part.definition.CopyFrom(view.definition)
        part.progress.CopyFrom(view.progress)
        part.notes.CopyFrom(view.notes)
        part.tuning.update(await reader.tuning(view))
    room = PART_BYTES - part.ByteSize()
    if trial < trials and room > 0:
        count = min(room // (8 * ledger.width(view.problem)) + 1, limits.TRIALS_PER_CALL)
        ids = range(trial + 1, min(trial + count, trials) + 1)
        records = await reader.records(view, ids)
        if not records:
            raise invalid("page_token", "the study has changed too much; start the backup again")
        part.records.extend(paging.fitting(records, room))
        trial += len(part.records)
        room = PART_BYTES - part.ByteSize()
    if trial >= trials and step < steps and room > 0:
        count = room // (8 * (len(view.problem.signs) + 2) ** 2) + 1
        end = min(step + count, steps)
        part.steps.extend(await reader.store.log(request.study, "steps", step, end))
        step = end
    part.last = trial >= trials and step >= steps
    content = part.SerializeToString()
    return api.BackupStudyResponse(
        data=_checksum(content) + content,
        next_page_token=""
        if part.last
        else paging.token(part.part + 1, trial, trials, step, steps, view.definition.edition),
    )


def restore(name: str, contents: Sequence[bytes]) -> Study:
    parts = [_open(content, place) for place, content in enumerate(contents)]
    first = parts[0]
    if not parts[-1].last or any(part.uid != first.uid for part in parts):
        raise _damaged("its parts are not all there, or are of different studies")
    definition = first.definition
    definition.spec.name, definition.incarnation = name, secrets.randbits(64)
    checks.check_spec(definition.spec)
    if not _outputs_match(definition):
        raise _damaged("its outputs do not match its spec")
    if len(first.notes.fidelities) != len(definition.spec.fidelities):
        raise _damaged("its notes do not match its fidelities")
    study = Study(definition)
    study.rows = logs.Rows(ledger.width(study.problem))
    records = [record for part in parts for record in part.records]
    steps = [step for part in parts for step in part.steps]
    _check(study.problem, records, steps)
    _replay(study, records)

    old, progress = first.progress, study.progress
    progress.paused, progress.self_paused, progress.worked = old.paused, old.self_paused, old.worked
    progress.draws, progress.sampled, progress.steps = old.draws, old.sampled, old.steps
    study.notes.CopyFrom(first.notes)
    study.transaction.writes.logs["steps"] = steps
    study.state = study.state_of({}, [])
    selection.restart_stop_window(study)
    progress.stalled, progress.exhausted = old.stalled, old.exhausted
    selection.rebuild(study)
    if first.tuning:
        _restore_tuning(study, first.tuning)
    return study


def _restore_tuning(study: Study, tuning: Mapping[str, bytes]) -> None:
    """Gives the models their tuning back, so that the estimates and the front stay the same."""
    try:
        kept = arrays.method_memory(tuning)
    except (ValueError, IndexError, EOFError):
        raise _damaged("its models are malformed") from None
    memory = replace(study.state.memory, models=kept.models, search_parents=kept.search_parents)
    study.state = replace(study.state, memory=memory)


def _outputs_match(definition: Definition) -> bool:
    expected = Definition(spec=definition.spec)
    definitions.lay_out(expected)
    count = len(definition.spec.objectives)
    return (
        definition.outputs[:count] == expected.outputs[:count]
        and set(expected.outputs).issubset(definition.outputs)
        and (definition.worked_out, definition.inputs) == (expected.worked_out, expected.inputs)
        and not definition.format
    )


def _replay(study: Study, records: Sequence[Record]) -> None:
    for record in records:
        study.add(record.design, record.origin, Role.of(record))
    for record in sorted(records, key=lambda record: record.order):
        state, charged = record.state, record.charged
        record.state, record.charged = pb.TRIAL_STATE_UNSPECIFIED, False
        if state == pb.TRIAL_STATE_INVALIDATED:
            study.log(record, ledger.WITHDRAWN)  # so that importing it again adds nothing
        queued = state == pb.TRIAL_STATE_LEASED
        study.move(record, pb.TRIAL_STATE_QUEUED if queued else state, charged=charged)
    # Parts read at different times can hold more charged trials than the first part's budget had.
    if study.budget_left < 0:
        study.definition.spec.budget = math.ceil(budget.charged(study.definition, study.progress))


def _open(content: bytes, place: int) -> BackupPart:
    try:
        part = BackupPart.FromString(content[4:])
    except DecodeError:
        part = BackupPart()
    if part.format < 1 or _checksum(content[4:]) != content[:4]:
        raise _damaged(f"part {place} fails its checksum")
    formats.check_readable("data: the backup", part.format)
    if part.part != place:
        raise _damaged(f"part {part.part} came in place {place}")
    return part


def _check(problem: Problem, records: Sequence[Record], steps: Iterable[bytes]) -> None:
    variables = problem.variables
    for id_, record in enumerate(records, 1):
        has_result = len(record.outputs) == 8 * len(problem.outputs) and record.state in FINISHED
        if (
            record.id != id_
            or not record.state
            or not 0 <= record.coarseness < len(problem.fidelities)
            or not 0 <= record.around < id_
            or record.state not in COUNTED_AS
            or len(record.design) != 8 * len(variables.names)
            or not (has_result or (not record.outputs and record.state != pb.TRIAL_STATE_COMPLETED))
        ):
            raise _damaged(f"trial {id_} is missing or malformed")
    designs = unpack((record.design for record in records), len(variables.names))
    outputs = unpack((record.outputs for record in records), len(problem.outputs))
    listed = [bool(values) for values in variables.lists]
    places = designs[:, listed]
    if (
        not (np.isfinite(designs).all() and np.isfinite(outputs).all())
        or ((places < 0) | (places > variables.high[listed])).any()
    ):
        raise _damaged("a trial has an impossible value")
    try:
        for step in steps:
            arrays.unpack_step(step, problem)
    except (ValueError, OverflowError):
        raise _damaged("its history is malformed") from None


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(4, "little")


def _damaged(cause: str) -> RefusalError:
    return invalid("data", f"the backup is damaged: {cause}; make a new one")
