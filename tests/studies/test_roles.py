"""Auxiliary trials, on a study in memory."""

import pytest

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1 import study_service_pb2 as api
from manyfront_server.studies import backups
from manyfront_server.studies.changes import asking, edits, selection, telling
from manyfront_server.studies.spec import definitions
from manyfront_server.studies.spec.packing import pack
from manyfront_server.studies.state import formats, ledger, logs
from manyfront_server.studies.state.roles import Role
from manyfront_server.studies.state.study import Study
from manyfront_server.studies.v1.records_pb2 import BackupPart
from tests.studies.remote import make_spec, params


def run(study, design, role, **report):
    record = study.add(pack(design), pb.ORIGIN_QUEUED, role)
    study.move(record, pb.TRIAL_STATE_QUEUED, charged=False)
    (trial,) = asking.ask(study, api.AskRequest(), "").trials
    assert (params(trial), trial.around) == (dict(zip("xy", design, strict=True)), role.around)
    report = api.Report(trial_id=trial.id, ticket=trial.ticket, **report)
    telling.tell(study, api.TellRequest(reports=[report]))


@pytest.fixture
def study():
    """Trial 1 is ordinary. Around it, 2 beats it, 3 is out of bounds, and 4 fails."""
    study = Study(definitions.define(make_spec("s", stop={"window": 10, "tolerance": 0.1}), 0))
    study.rows = logs.Rows(ledger.width(study.problem))
    run(study, [0.5, 0.5], Role(), outputs={"f": 1, "g": 1})
    assert formats.needed(study.definition) == 1
    run(study, [0.5, 0.5], Role(around=1), outputs={"f": 0, "g": 0})
    run(study, [1.5, 0.5], Role(around=1), outputs={"f": 2, "g": 0})
    run(study, [0.4, 0.5], Role(around=1), failure={"reason": "no mesh"})
    selection.select(study)
    return study


def restored(study):
    records = [record for _, record in sorted(study.transaction.records.items())]
    part = BackupPart(format=2, last=True, definition=study.definition, records=records)
    content = part.SerializeToString()
    return backups.restore("copy", [backups._checksum(content) + content])


@pytest.mark.parametrize("opened", [lambda study: study, restored])
def test_runs_around_a_design_teach_the_models_and_nothing_else(study, opened):
    study = opened(study)
    results, nothing = study.ledger(), study.coordinates([])
    assert results.ids.tolist() == study.state.population.ids.tolist() == [1]
    assert (study.result_count, study.progress.counts.spent) == (1, 4)
    assert results.evidence(nothing).around == (2, 3)
    every = results.with_runs_around()
    assert (every.ids.tolist(), every.around.tolist()) == ([1, 2, 3], [0, 1, 1])
    assert len(every.evidence(nothing).failed) == 1
    design = pack([0.5, 0.5])
    assert (study.trial_with(design), study.trial_with(design, Role(around=1))) == (1, 2)
    assert formats.needed(study.definition) == 2


def test_a_withdrawn_run_is_forgotten(study):
    edits.invalidate(study, api.InvalidateTrialsRequest(trial_ids=[2]))
    assert study.ledger().with_runs_around().ids.tolist() == [1, 3]
    assert (study.ledger().withdrawn, study.result_count) == ([2], 1)
