"""One study on a server: ask, tell, read and change course."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from manyfront import analysis, errors, explanation
from manyfront.files import backup, studyfile
from manyfront.files.columns import Columns
from manyfront.loop import LEASE, Options
from manyfront.optimize import Simulate, optimize
from manyfront.status import Status, Step, to_status, to_step
from manyfront.tolerance import Sigmas, Tolerance, confirm, tolerance
from manyfront.trial import STATES, Trial, TrialState, in_order
from manyfront.v1 import resources_pb2 as resources
from manyfront.v1 import study_service_pb2 as service
from manyfront.v1.keys import CHANGEABLE
from manyfront.wire import fields, reports
from manyfront.wire.batches import MOST_ITEMS
from manyfront.wire.calls import StudyCalls, require_support
from manyfront.wire.connection import LONG_TIMEOUT, Connection

if TYPE_CHECKING:
    import pandas

Outputs = Mapping[str, Any]

_log = logging.getLogger(__name__)


class Study:
    """A study on a server, from `Client.create_study` or `Client.study`. Threads may share it."""

    name: str

    def __init__(self, connection: Connection, study: resources.Study) -> None:
        self.name = study.spec.name
        self._connection = connection
        self._stub = connection.stub
        self._calls = StudyCalls(connection, study)

    def __repr__(self) -> str:
        return f"Study({self.name!r} at {self._connection.address})"

    # Working

    def ask(
        self, count: int = 1, *, lease: float | None = None, wait: float = 0, worker: str = ""
    ) -> list[Trial]:
        """Lease up to `count` trials: fewer, or none, when no more can be given now.

        They are held for `lease` seconds (24 hours by default). The call waits up to `wait`
        seconds for a pause to end, for a generation's results, or for a place under `parallel`.
        """
        return self._calls.ask(count, lease, wait, worker)[0]

    def tell(self, trial_id: int, outputs: Outputs, *, ticket: str = "") -> TrialState:
        """Report one flat {name: number}.

        NaN in a declared output, or {"failure": "the reason"}, makes the state "failed".
        If the trial was asked for elsewhere, give its `ticket`, so that the result cannot land on
        another design that has come to have the same id.
        """
        return self._calls.tell_one(trial_id, reports.outcome(outputs, self._calls.outputs), ticket)

    def tell_many(
        self, results: Mapping[int, Outputs], *, tickets: Mapping[int, str] | None = None
    ) -> dict[int, TrialState]:
        """Report outputs by trial id, with any `tickets` by id too, and return the trials' states.

        Raises BatchError if some are refused. The rest are stored all the same.
        """
        refused: dict[int, errors.Error] = {}
        prepared, states = [], {}
        for trial_id, outputs in results.items():
            try:
                report = reports.outcome(outputs, self._calls.outputs)
                ticket = (tickets or {}).get(trial_id, "")
                prepared.append(self._calls.with_ticket(trial_id, report, ticket))
            except errors.InvalidError as error:
                refused[trial_id] = errors.InvalidError(f"trial {trial_id}: {error}")
        for receipt in self._calls.tell(prepared):
            if refusal := reports.refusal(receipt):
                refused[receipt.trial_id] = refusal
            else:
                states[receipt.trial_id] = STATES[receipt.state]
        if refused:
            heading = f"{len(refused)} of {len(results)} results were refused; the rest are stored"
            raise errors.BatchError(errors.listed(heading, refused.values()), refused)
        return states

    def fail(
        self, trial_id: int, reason: str, *, retry: bool = False, ticket: str = ""
    ) -> TrialState:
        """Report that the design cannot be evaluated or, with `retry`, that the machine failed."""
        fault = resources.FAULT_MACHINE if retry else resources.FAULT_DESIGN
        return self._calls.tell_one(trial_id, reports.failure(fault, str(reason)), ticket)

    def release(self, trial_id: int, *, ticket: str = "") -> TrialState:
        """Hand a trial back unsimulated, at no cost."""
        report = reports.failure(resources.FAULT_NONE, "handed back")
        return self._calls.tell_one(trial_id, report, ticket)

    def heartbeat(self, trial_ids: Iterable[int]) -> list[int]:
        """Renew leases, and return the ids of the trials that are no longer needed."""
        return self._calls.heartbeat(_ids(trial_ids))

    def optimize(
        self,
        simulate: Simulate,
        *,
        workers: int = 1,
        executor: Executor | None = None,
        lease: float = LEASE,
        progress: bool | None = None,
    ) -> None:
        """Call `simulate(params)`, `workers` at a time, until the study is finished.

        `params` holds the trial's inputs, among them its fidelity's constants. With cases, each
        gets a call, with its constants too.

        The calls run in threads, or on `executor`. An exception fails that trial, and pauses the
        study if call after call raises. For a design that cannot be evaluated, return
        {"failure": "the reason"}. Ctrl-C hands the running trials back.

        Progress is shown in a notebook, unless `progress` is False. Elsewhere, True shows it on
        standard error.

        Raises PausedError if the study is paused.
        """
        options = Options(workers=workers, lease=lease)
        optimize(self._calls, simulate, executor, options, show_progress=progress)

    # Reading

    def status(self) -> Status:
        """Return how far the study has come."""
        return to_status(self._calls.get_study(with_noise=True))

    def trial(self, trial_id: int) -> Trial:
        """Return one trial, as it is now."""
        return self._calls.to_trial(self._calls.get_trial(_id(trial_id)))

    def trials(self, state: str | None = None) -> list[Trial]:
        """Return every trial, or those in one state, by id."""
        return list(self._calls.each_trial(state))

    def front(self) -> list[Trial]:
        """Return the feasible non-dominated trials among all results, by id."""
        request = service.ListFrontRequest(study=self.name, page_size=MOST_ITEMS)
        return list(self._calls.list_trials(self._stub.ListFront, request))

    def nearest_misses(self) -> list[Trial]:
        """While no result is feasible, return up to ten that break the constraints least."""
        request = service.ListFrontRequest(study=self.name, page_size=1)
        response = self._connection.call(self._stub.ListFront, request, timeout=LONG_TIMEOUT)
        return [self._calls.to_trial(message) for message in response.nearest_misses]

    def population(self, *, preferred: bool = False) -> list[Trial]:
        """Return the trials that the method breeds from, or only those that are its answer."""
        request = service.ListPopulationRequest(study=self.name, preferred=preferred)
        return list(self._calls.list_trials(self._stub.ListPopulation, request))

    def directions(self) -> list[dict[str, float]]:
        """Return the reference directions, in normalised objective space."""
        request = service.ListDirectionsRequest(study=self.name)
        pages = self._connection.pages(self._stub.ListDirections, request)
        points = (point for page in pages for point in page.directions)
        return [in_order(point.values, self._calls.objectives) for point in points]

    def history(self) -> list[Step]:
        """Return the ideal, nadir and extreme points, step by step."""
        request = service.ListStepsRequest(study=self.name)
        pages = self._connection.pages(self._stub.ListSteps, request)
        return [to_step(step, self._calls.objectives) for page in pages for step in page.steps]

    def convergence(
        self,
        *,
        window: int | None = None,
        best: analysis.Numbers | None = None,
        worst: analysis.Numbers | None = None,
    ) -> analysis.Convergence:
        """Return hypervolume against results, and the share that the last `window` added.

        `best` and `worst`, a value for each objective, fix the box that it is measured in.
        """
        request = analysis.convergence_request(self.name, window, best, worst)
        response = self._connection.call(self._stub.GetConvergence, request, timeout=LONG_TIMEOUT)
        return analysis.to_convergence(response, self._calls.objectives)

    def pick(
        self,
        count: int | None = None,
        *,
        aspiration: analysis.Numbers | None = None,
        weights: analysis.Numbers | None = None,
        representative: bool = False,
        limits: Mapping[str, analysis.Numbers] | None = None,
    ) -> list[Trial]:
        """Choose up to `count` designs from the front, the best first; by default the knee.

        `count` is 1 by default, or 5 for representatives. `limits` has the shape of a study file's
        [constraints], and may also name variables.
        """
        ask = analysis.pick_request(self.name, count, aspiration, weights, representative, limits)
        return [self._calls.to_trial(message) for message in self._calls.pick(ask).trials]

    def explain(self) -> explanation.Explanation:
        """Return what the results say. The first call after new results fits models to them."""
        found = explanation.explain(self._calls)
        if found.no_models_reason:
            _log.warning("%s", found.no_models_reason)
        return explanation.to_explanation(found)

    def predict(
        self, designs: Iterable[Mapping[str, Any]], *, from_trial: int | None = None
    ) -> list[explanation.Predictions]:
        """Estimate each design's outputs, with 90% intervals. Nothing is simulated.

        With `from_trial`, a design needs only the variables that differ from that trial's.
        """
        found = explanation.predict(self._calls, _designs(designs), _id(from_trial or 0))
        if far := sum(each.far for each in found):
            _log.warning("Predictions that are far from all results: %d of %d", far, len(found))
        return found

    def tolerance(self, trial_id: int, sigma: Sigmas | None = None) -> Tolerance:
        """Estimate a design's spread and yield when its variables scatter. Nothing is simulated.

        `sigma`, such as {"width": 0.05, "load": "2%"}, replaces the study's for those variables.
        """
        return tolerance(self._calls, _id(trial_id), sigma)

    def confirm(
        self, trial_id: int, runs: int, sigma: Sigmas | None = None, *, past_bounds: bool = False
    ) -> list[int]:
        """Queue real runs around a design until it has `runs`, and return the ids of all of them.

        The budget is raised by the new ones. Once they have run, `tolerance` reports on them.
        """
        queued = confirm(self._calls, _id(trial_id), runs, sigma, past_bounds)
        return list(queued.confirmation.trial_ids)

    def to_pandas(self) -> "pandas.DataFrame":
        """Return every trial as a row, indexed by id, with the columns of `manyfront export`."""
        try:
            import pandas
        except ImportError:
            raise errors.Error("to_pandas needs pandas: run `pip install pandas`") from None
        header, rows = columns_of(self).table(self._calls.each_trial(), bookkeeping=True)
        return pandas.DataFrame(rows, columns=header).set_index("id")

    def backup(self, path: str | os.PathLike[str]) -> None:
        """Write the whole study to one file, for `Client.restore`. It may be running."""
        request = service.BackupStudyRequest(study=self.name)
        pages = self._connection.pages(self._stub.BackupStudy, request)
        backup.write(Path(path), self.name, (page.data for page in pages))

    # Bringing and changing data

    def queue(
        self, designs: Iterable[Mapping[str, Any]], *, repeat: bool = False, fidelity: str = ""
    ) -> list[int]:
        """Have designs simulated next, and return their trials' ids.

        They are run at `fidelity`, by default the last. A design that the study has already at
        that fidelity is queued again only with `repeat`.
        """
        messages = _designs(designs, fields.to_text(fidelity, "fidelity"))
        return self._calls.queue(messages, repeat)[0]

    def import_results(
        self, results: Iterable[tuple[Mapping[str, Any], Outputs]], *, fidelity: str = ""
    ) -> int:
        """Add (params, outputs) pairs from elsewhere, all or none. Return how many were new.

        In a study with fidelities, `fidelity` must name the one that they were simulated at.
        """
        fidelity = fields.to_text(fidelity, "fidelity")

        def evaluation(pair: object, label: str) -> resources.Evaluation:
            if not isinstance(pair, Sequence) or len(pair) != 2:
                raise fields.wrong(label, "a pair of params and outputs", pair)
            params = _params(pair[0], label)
            try:
                report = reports.outcome(pair[1], self._calls.outputs)
            except errors.InvalidError as error:
                raise errors.InvalidError(f"{label}: {error}") from None
            return resources.Evaluation(
                params=params,
                outputs=report.outputs,
                failure=report.failure.reason,
                label=label,
                fidelity=fidelity,
            )

        evaluations = (evaluation(pair, f"results[{i}]") for i, pair in enumerate(results))
        return self._calls.import_results(evaluations)[0]

    def invalidate(self, trial_ids: Iterable[int], reason: str = "") -> None:
        """Withdraw results, all or none. The front and population are rebuilt without them."""
        request = service.InvalidateTrialsRequest(
            study=self.name, trial_ids=_ids(trial_ids), reason=fields.to_text(reason, "reason")
        )
        self._connection.call(self._stub.InvalidateTrials, request, timeout=LONG_TIMEOUT)

    # Changing course

    def update(self, **parts: Any) -> Status:
        """Replace top-level parts of the study, such as budget, parallel, variables or rules.

        Each has the shape that it has in a study file, and None clears it.
        """
        fields.check_table(parts, "update", CHANGEABLE)
        new = studyfile.load(parts).spec
        before = self._calls.get_study() if "formulas" in parts else resources.Study()
        status = to_status(self._calls.update(new, list(parts)))
        _warn_of_changed_inputs(before, new)
        return status

    def steer(self, *, budget: int | None = None, **algorithm: Any) -> Status:
        """Change keys of [algorithm], such as `aspirations`, and go on from all results.

        None clears a key. A new `name` starts from that method's defaults.
        """
        spec = studyfile.load({"algorithm": algorithm, "budget": budget}).spec
        paths = ["algorithm"] if "name" in algorithm else [f"algorithm.{k}" for k in algorithm]
        return to_status(self._calls.update(spec, paths if budget is None else [*paths, "budget"]))

    def amend(self, spec: studyfile.Spec) -> list[str]:
        """Make the study match an edited study file, and return the parts that changed."""
        new, before = studyfile.load(spec).spec, self._calls.get_study()
        changed = studyfile.changes(before.spec, new)
        if changed:
            self._calls.update(new, changed)
            _warn_of_changed_inputs(before, new)
        return changed

    def derive(self, spec: studyfile.Spec) -> "Study":
        """Create a study with other objectives or constraints that starts from these results."""
        request = service.DeriveStudyRequest(study=self.name, spec=studyfile.load(spec).spec)
        require_support(self._connection, request.spec)
        response = self._connection.call(self._stub.DeriveStudy, request, timeout=LONG_TIMEOUT)
        if response.skipped:
            _log.warning("Results left out for lack of a new output: %d", response.skipped)
        if request.spec.formulas:
            _warn_of_changed_inputs(self._calls.get_study(), request.spec)
        return Study(self._connection, response.study)

    def pause(self, reason: str = "") -> Status:
        """Stop handing out trials. Those that are out can still be told."""
        request = service.PauseStudyRequest(
            study=self.name, reason=fields.to_text(reason, "reason")
        )
        return to_status(self._connection.call(self._stub.PauseStudy, request).study)

    def resume(self) -> Status:
        """Hand out trials again after a pause or a stall."""
        request = service.ResumeStudyRequest(study=self.name)
        return to_status(self._connection.call(self._stub.ResumeStudy, request).study)

    def delete(self) -> None:
        """Delete the study with all its trials. It is no error if it is gone already."""
        request = service.DeleteStudyRequest(study=self.name)
        with suppress(errors.NotFoundError):  # as after a reply that was lost
            self._connection.call(self._stub.DeleteStudy, request, timeout=LONG_TIMEOUT)


def calls_of(study: Study) -> StudyCalls:
    """Return a study's protobuf calls, for this package and the command line. It is not public."""
    return study._calls


def columns_of(study: Study) -> Columns:
    """Return the columns of the study's tables. It is not public."""
    return Columns(study._calls.variables, study._calls.outputs, study._calls.fidelities)


def _warn_of_changed_inputs(before: resources.Study, new: resources.StudySpec) -> None:
    """Warn if the simulator has been given a formula that now means something else."""
    old = {it.name: it.expression for it in before.spec.formulas if it.name in before.inputs}
    changed = [
        it.name
        for it in new.formulas
        if old.get(it.name, it.expression).replace(" ", "") != it.expression.replace(" ", "")
    ]
    if changed and (before.counts.completed or before.counts.failed or before.counts.leased):
        _log.warning(
            "The trials so far were simulated with the earlier %s. If your simulator reads that, "
            "their results no longer hold: invalidate them, or start a new study.",
            ", ".join(changed),
        )


def _id(trial_id: int) -> int:
    return fields.to_integer(trial_id, "a trial's id")


def _ids(trial_ids: Iterable[int]) -> list[int]:
    return [_id(trial_id) for trial_id in fields.to_list(trial_ids, "trial_ids")]


def _designs(designs: object, fidelity: str = "") -> list[resources.Design]:
    return [
        resources.Design(params=_params(design, f"designs[{index}]"), fidelity=fidelity)
        for index, design in enumerate(fields.to_list(designs, "designs"))
    ]


def _params(design: object, path: str) -> dict[str, resources.Value]:
    return {
        name: fields.to_value(value, f"{path}.{name}")
        for name, value in fields.check_table(design, path).items()
    }
