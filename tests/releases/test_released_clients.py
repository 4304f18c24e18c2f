"""A client that knows only a release's contract drives today's server, over gRPC."""

from google.protobuf import json_format, message_factory

from tests.releases.contract import released_service
from tests.releases.test_releases import each_release

SPEC = {
    "budget": 30,
    "variables": [
        {"name": "x", "real": {"low": 0, "high": 1}},
        {"name": "n", "integer": {"low": 0, "high": 4}},
    ],
    "objectives": [{"name": "f", "goal": "GOAL_MINIMIZE"}, {"name": "g", "goal": "GOAL_MAXIMIZE"}],
    "constraints": [{"name": "h", "max": 0.9}],
    "rules": [{"name": "size", "terms": {"x": 1, "n": 1}, "max": 4}],
    "algorithm": {"name": "nsga2", "population": 8},
}


class ReleasedClient:
    """Makes calls with messages that are built from the release's own descriptors."""

    def __init__(self, release, channel):
        self._service = released_service(release)
        self._channel = channel
        self.uncalled = set(self._service.methods_by_name)

    def __call__(self, name, /, **fields):
        self.uncalled.discard(name)
        method = self._service.methods_by_name[name]
        request, reply = map(
            message_factory.GetMessageClass, (method.input_type, method.output_type)
        )
        send = self._channel.unary_unary(
            f"/{self._service.full_name}/{name}", request.SerializeToString, reply.FromString
        )
        return send(request(**fields), timeout=120)


def simulate(trial):
    x, n = trial.params["x"].number, trial.params["n"].integer
    assert x + n <= 4
    return {"f": x + n, "g": x, "h": x}


@each_release
def test_every_call_of_a_released_client_works_on_a_plain_study(release, server, name):
    call = ReleasedClient(release, server.channel())
    assert call("CreateStudy", spec=SPEC | {"name": name}).created
    point = {"x": {"number": 0.5}, "n": {"integer": 1}}
    assert call("QueueTrials", study=name, designs=[{"params": point}]).trial_ids == [1]
    told = {}
    while trials := call("Ask", study=name, count=4, worker="old").trials:
        leases = [{"trial_id": trial.id, "ticket": trial.ticket} for trial in trials]
        assert not call("Heartbeat", study=name, leases=leases).stop_trial_ids
        told |= {trial.id: simulate(trial) for trial in trials}
        reports = [lease | {"outputs": told[lease["trial_id"]]} for lease in leases]
        receipts = json_format.MessageToDict(call("Tell", study=name, reports=reports))["receipts"]
        assert {receipt["outcome"] for receipt in receipts} == {"OUTCOME_RECORDED"}
    status = json_format.MessageToDict(call("GetStudy", study=name).study)
    assert (status["state"], len(told)) == ("STUDY_STATE_FINISHED", 30)
    assert {t.id: dict(t.outputs) for t in call("ListTrials", study=name).trials} == told

    best = {"params": point | {"n": {"integer": 0}}, "outputs": {"f": -1, "g": 2, "h": 0}}
    assert call("ImportTrials", study=name, evaluations=[best]).added == 1
    assert [trial.id for trial in call("ListFront", study=name).trials] == [31]
    assert call("Pick", study=name, count=1).trials[0] == (
        call("GetTrial", study=name, trial_id=31).trial
    )
    assert call("InvalidateTrials", study=name, trial_ids=[31]).study.counts.invalidated == 1
    front = call("ListFront", study=name).trials
    assert front and all(trial.id in told and trial.outputs["h"] <= 0.9 for trial in front)
    assert len(call("ListPopulation", study=name).trials) == 8
    assert [column.name for column in call("ListResults", study=name).outputs] == ["f", "g", "h"]
    assert not call("ListDirections", study=name).directions
    assert call("ListSteps", study=name).steps
    assert call("GetConvergence", study=name).ByteSize()

    call("UpdateStudy", study=name, spec={"budget": 31}, update_mask={"paths": ["budget"]})
    call("PauseStudy", study=name)
    assert not call("Ask", study=name).trials
    call("ResumeStudy", study=name)
    assert len(call("Ask", study=name).trials) == 1

    derived = call("DeriveStudy", study=name, spec=SPEC | {"name": f"{name}-derived"})
    assert derived.study.counts.completed == 30
    call("RestoreStudy", study=f"{name}-copy", data=call("BackupStudy", study=name).data)
    assert call("ListFront", study=f"{name}-copy").trials == front
    call("DeleteStudy", study=name)
    assert call("ListStudies", page_token=name, page_size=1).studies[0].spec.name == f"{name}-copy"
    assert not call.uncalled
