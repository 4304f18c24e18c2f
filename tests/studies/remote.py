"""A study driven through a bare generated stub, so that no client can make up for the server."""

from contextlib import contextmanager
from datetime import timedelta

import grpc
import pytest
from google.protobuf.json_format import ParseDict

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1 import study_service_pb2 as api

BRIEF = timedelta(milliseconds=1)


def real(name, low=0.0, high=1.0, **more):
    return {"name": name, "real": {"low": low, "high": high, **more}}


def goals(*names, goal="GOAL_MINIMIZE"):
    return [{"name": name, "goal": goal} for name in names]


def value(given):
    kinds = {bool: "flag", int: "integer", float: "number", str: "text"}
    return {kinds[type(given)]: given}


def listed(name, kind, *members):
    return {"name": name, kind: {"values": [value(member) for member in members]}}


def design(**given):
    return {name: pb.Value(**value(member)) for name, member in given.items()}


def make_spec(name, **fields):
    defaults = {
        "name": name,
        "seed": 1,
        "variables": [real("x"), real("y")],
        "objectives": goals("f", "g"),
        "algorithm": {"name": "unsga3", "population": 12},
    }
    given = {key: item for key, item in (defaults | fields).items() if item is not None}
    return ParseDict(given, pb.StudySpec())


def params(trial):
    return {name: getattr(v, v.WhichOneof("kind")) for name, v in trial.params.items()}


def trade_off(x, y):
    """The front is y = 0."""
    return {"f": x + y, "g": 1 - x + y}


@contextmanager
def refused(code, *words):
    with pytest.raises(grpc.RpcError) as caught:
        yield
    assert caught.value.code().name == code, caught.value.details()
    for word in words:
        assert word in caught.value.details()


class Remote:
    def __init__(self, stub, name):
        self.stub, self.name = stub, name

    @classmethod
    def create(cls, stub, name, **fields):
        stub.CreateStudy(api.CreateStudyRequest(spec=make_spec(name, **fields)))
        return cls(stub, name)

    def call(self, method, **fields):
        request = getattr(api, f"{method}Request")(study=self.name, **fields)
        return getattr(self.stub, method)(request, timeout=120, wait_for_ready=True)

    def pages(self, method, field="trials", **fields):
        items, token = [], ""
        while True:
            page = self.call(method, page_token=token, **fields)
            items += getattr(page, field)
            if not (token := page.next_page_token):
                return items

    def status(self):
        return self.call("GetStudy").study

    def trial(self, id_):
        return self.call("GetTrial", trial_id=id_).trial

    def trials(self, **fields):
        return self.pages("ListTrials", **fields)

    def front(self):
        return self.pages("ListFront")

    def population(self):
        return self.pages("ListPopulation")

    def ask(self, count=1, **fields):
        return list(self.call("Ask", count=count, **fields).trials)

    def report(self, trial, **fields):
        report = api.Report(trial_id=trial.id, ticket=trial.ticket, **fields)
        return self.call("Tell", reports=[report]).receipts[0]

    def fail(self, trial, fault, reason="it broke"):
        return self.report(trial, failure={"fault": fault, "reason": reason})

    def tell(self, trials, simulate=trade_off):
        reports = [
            api.Report(trial_id=t.id, ticket=t.ticket, outputs=simulate(**params(t)))
            for t in trials
        ]
        receipts = self.call("Tell", reports=reports).receipts
        assert [r.outcome for r in receipts] == [api.OUTCOME_RECORDED] * len(reports)
        return receipts

    def must_stop(self, *trials):
        leases = [api.Lease(trial_id=trial.id, ticket=trial.ticket) for trial in trials]
        return list(self.call("Heartbeat", leases=leases).stop_trial_ids)

    def run(self, rounds, count=4, simulate=trade_off):
        """Asks and tells, and returns the designs."""
        designs = []
        for _ in range(rounds):
            if not (trials := self.ask(count)):
                break
            self.tell(trials, simulate)
            designs += map(params, trials)
        return designs

    def update(self, **fields):
        paths = {"paths": list(fields)}
        return self.call(
            "UpdateStudy", spec=make_spec(self.name, **fields), update_mask=paths
        ).study

    def import_rows(self, designs, simulate=trade_off, **fields):
        rows = [{"params": design(**each), "outputs": simulate(**each)} for each in designs]
        return self.call("ImportTrials", evaluations=rows, **fields)

    def backup(self):
        parts, token = [], ""
        while True:
            page = self.call("BackupStudy", page_token=token)
            parts.append(page.data)
            if not (token := page.next_page_token):
                return parts

    def restore(self, parts, upload="restore"):
        for place, data in enumerate(parts):
            step = {"id": upload, "part": place, "more": place < len(parts) - 1}
            reply = self.call("RestoreStudy", data=data, upload=step)
        return reply.study
