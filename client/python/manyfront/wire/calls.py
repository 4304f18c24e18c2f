"""One study's calls in protobuf. `Study`, the worker's loop and the command line share them."""

import logging
from collections.abc import Iterable, Iterator
from typing import Any

from manyfront import cases, errors, fidelities
from manyfront.trial import STATES, Trial, TrialState, readers
from manyfront.v1 import analysis_pb2 as analysis
from manyfront.v1 import resources_pb2 as resources
from manyfront.v1 import study_service_pb2 as service
from manyfront.v1.keys import is_first_format
from manyfront.wire import fields, reports
from manyfront.wire.batches import MOST_ITEMS, batches, upload_parts
from manyfront.wire.connection import LONG_TIMEOUT, TIMEOUT, Connection, new_id

_FINAL = (resources.TRIAL_STATE_COMPLETED, resources.TRIAL_STATE_FAILED)

_log = logging.getLogger(__name__)


def require_support(connection: Connection, spec: resources.StudySpec) -> None:
    """Refuse to send a spec to a server of 0.1.0, if that would ignore a part of it."""
    if is_first_format(spec):
        return
    probe = resources.StudySpec(name="probe")
    probe.variables.add(name="x").real.high = 1
    probe.objectives.add(name="y", goal=resources.GOAL_MINIMIZE)
    request = service.CreateStudyRequest(spec=probe, validate_only=True)
    if not connection.call(connection.stub.CreateStudy, request).study.outputs:
        raise errors.InvalidError(
            f"the server at {connection.address} is too old for formulas, cases, step, when, "
            "parallel, fidelities, sigma, robust and noisy, and would ignore them: upgrade it"
        )


class StudyCalls:
    """Splits what is too large for one call, and sends each asked trial's ticket back with it.

    Attributes:
        outputs: the outputs that every result has, as of the study's last status or change.
        simulated: those of them that a report must hold.
        needed: the same by case, as the simulator names them.
        fidelities: each one's constants, by its name.
    """

    def __init__(self, connection: Connection, study: resources.Study) -> None:
        spec = study.spec
        self.connection = connection
        self.stub = connection.stub
        self.name = spec.name
        self.variables = [variable.name for variable in spec.variables]
        self.objectives = [objective.name for objective in spec.objectives]
        self.fidelities = fidelities.constants_of(spec)
        self._readers = readers(spec.variables)
        self._tickets: dict[int, str] = {}
        self._note_outputs(study)
        # A server of 0.1.0, which lists no outputs, stores keys that it does not know unheeded.
        if not study.outputs and (spec.parallel or spec.cases or spec.formulas):
            _log.warning(
                "The server at %s is of release 0.1.0, and ignores parallel, cases and formulas: "
                "upgrade it.",
                connection.address,
            )

    def _note_outputs(self, study: resources.Study) -> resources.Study:
        self.outputs, self.simulated = cases.all_outputs(study), cases.simulated_outputs(study)
        self.needed = cases.needed_outputs(study)
        return study

    def to_trial(self, message: resources.Trial) -> Trial:
        return Trial(message, self._readers, self.outputs)

    # Working

    def ask(
        self, count: int, lease: float | None, wait: float, worker: str
    ) -> tuple[list[Trial], str]:
        """Return up to `count` trials, and the server's reason if there are fewer."""
        count = fields.to_integer(count, "count")
        if count < 1:
            raise fields.wrong("count", "at least 1", count)
        request = service.AskRequest(
            study=self.name, worker=fields.to_text(worker, "worker"), knows_fidelities=True
        )
        if lease is not None:
            request.lease.CopyFrom(fields.to_duration(lease, "lease", least=0.001))
        timeout = TIMEOUT
        if wait:
            request.wait.CopyFrom(fields.to_duration(wait, "wait"))
            timeout += float(wait)
        trials: list[Trial] = []
        while True:
            request.count = min(count - len(trials), MOST_ITEMS)
            request.request_id = new_id()
            response = self.connection.call(self.stub.Ask, request, timeout=timeout)
            for message in response.trials:
                trial = self.to_trial(message)
                earlier = self._tickets.get(trial.id, message.ticket)
                if _design_of(earlier) != _design_of(message.ticket):
                    _log.warning(
                        "Trial %d is now another design: the study was made again, or lost its "
                        "latest changes. Do not tell the earlier design's result by this id alone.",
                        trial.id,
                    )
                self._tickets[trial.id] = message.ticket
                trials.append(trial)
            if len(trials) >= count or response.shortage or not response.trials:
                return trials, response.detail
            request.ClearField("wait")

    def with_ticket(
        self, trial_id: int, report: service.Report, ticket: str = ""
    ) -> service.Report:
        """Fill in the trial's id, and the given ticket or else the one that was asked for here."""
        report.trial_id = trial_id = fields.to_integer(trial_id, "a trial's id")
        report.ticket = fields.to_text(ticket, "ticket") or self._tickets.get(trial_id, "")
        return report

    def tell(self, ready: Iterable[service.Report]) -> list[service.Receipt]:
        """Send reports that name their trials, and return a receipt for each."""
        return [receipt for batch in batches(ready) for receipt in self._tell_batch(batch)]

    def tell_one(self, trial_id: int, report: service.Report, ticket: str = "") -> TrialState:
        """Send one report and return the trial's new state. A refusal is raised."""
        (receipt,) = self._tell_batch([self.with_ticket(trial_id, report, ticket)])
        if error := reports.refusal(receipt):
            raise error
        return STATES[receipt.state]

    def _tell_batch(self, batch: list[service.Report]) -> list[service.Receipt]:
        request = service.TellRequest(study=self.name, reports=batch, knows_fidelities=True)
        receipts = self.connection.call(self.stub.Tell, request).receipts[:]
        for receipt in receipts:
            reports.log_remark(receipt)
            if receipt.outcome == service.OUTCOME_RECORDED and receipt.state in _FINAL:
                self._tickets.pop(receipt.trial_id, None)
        return receipts

    def heartbeat(self, trial_ids: Iterable[int]) -> list[int]:
        """Renew leases, and return the ids of the trials that are no longer needed."""
        leases = (service.Lease(trial_id=i, ticket=self._tickets.get(i, "")) for i in trial_ids)
        unwanted: list[int] = []
        for batch in batches(leases):
            request = service.HeartbeatRequest(study=self.name, leases=batch)
            unwanted += self.connection.call(self.stub.Heartbeat, request).stop_trial_ids
        return unwanted

    # Reading

    def get_study(self, *, with_noise: bool = False) -> resources.Study:
        request = service.GetStudyRequest(study=self.name, with_noise=with_noise)
        return self._note_outputs(self.connection.call(self.stub.GetStudy, request).study)

    def get_trial(self, trial_id: int) -> resources.Trial:
        request = service.GetTrialRequest(study=self.name, trial_id=trial_id)
        return self.connection.call(self.stub.GetTrial, request).trial

    def each_trial(self, state: str | None = None) -> Iterator[Trial]:
        """Yield every trial, or those in one state, with only a page in memory at a time."""
        request = service.ListTrialsRequest(study=self.name, page_size=MOST_ITEMS)
        fields.fill(request, {"state": state}, "")
        return self.list_trials(self.stub.ListTrials, request)

    def list_trials(self, method: Any, request: object) -> Iterator[Trial]:
        """Yield the trials on every page of a list call."""
        for page in self.connection.pages(method, request):
            yield from map(self.to_trial, page.trials)

    def pick(self, request: analysis.PickRequest) -> analysis.PickResponse:
        return self.connection.call(self.stub.Pick, request, timeout=LONG_TIMEOUT)

    # Changing

    def queue(self, designs: Iterable[resources.Design], repeat: bool) -> tuple[list[int], int]:
        """Return each design's trial id, and how many of the trials are new."""
        trial_ids: list[int] = []
        added = 0
        for batch in batches(designs):
            request = service.QueueTrialsRequest(
                study=self.name, designs=batch, repeat=repeat, request_id=new_id()
            )
            response = self.connection.call(self.stub.QueueTrials, request)
            trial_ids += response.trial_ids
            added += response.added
        return trial_ids, added

    def import_results(self, evaluations: Iterable[resources.Evaluation]) -> tuple[int, int]:
        """Return how many results are new, and how many the study had already."""
        response = service.ImportTrialsResponse()
        for upload, batch in upload_parts(batches(evaluations)):
            request = service.ImportTrialsRequest(study=self.name, evaluations=batch, upload=upload)
            response = self.connection.call(self.stub.ImportTrials, request, timeout=LONG_TIMEOUT)
        return response.added, response.skipped

    def update(self, spec: resources.StudySpec, paths: list[str]) -> resources.Study:
        """Replace the parts of the spec that `paths` name."""
        require_support(self.connection, spec)
        request = service.UpdateStudyRequest(study=self.name, spec=spec)
        request.update_mask.paths.extend(paths)
        response = self.connection.call(self.stub.UpdateStudy, request, timeout=LONG_TIMEOUT)
        return self._note_outputs(response.study)


def _design_of(ticket: str) -> str:
    """Return the part of a ticket that is the same for every attempt at one design of one study."""
    return ticket.partition("-")[2]
