"""What a spec asks of a simulator and makes of its outputs, worked out with no store."""

from collections.abc import Collection, Mapping

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1.study_service_pb2 import ListTrialsResponse
from manyfront_server.studies.changes import outputs
from manyfront_server.studies.errors import invalid, quote, suggestion
from manyfront_server.studies.spec import definitions
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.state import views
from manyfront_server.studies.v1.records_pb2 import Notes, Progress, Record


def describe(spec: pb.StudySpec) -> pb.Study:
    """The study that a spec would make, with its outputs and inputs. Raises RefusalError."""
    return views.study(definitions.define(spec, 0), Progress(), Notes())


def check_outputs(spec: pb.StudySpec, given: Collection[str], problem: str) -> None:
    """Refuses a valid spec that needs any other simulated output than the given ones.

    `problem` says in words what such a name is, and the way out.
    """
    formulas = Problem(spec).formulas

    def complaint(name: str) -> str:
        known = [*given, *formulas.by_name, *(variable.name for variable in spec.variables)]
        return f"{quote(name)}{suggestion(name, known)} {problem}"

    for table in ("objectives", "constraints"):
        for item in getattr(spec, table):
            name = formulas.split(item.name)[0]
            if name not in given and name not in formulas.by_name:
                raise invalid(f"{table}.{item.name}", complaint(name))
    for expression, meaning in formulas.by_name.values():
        missing = {name for name, _ in meaning.outputs}.difference(given)
        for operation in expression.operations:
            if operation.kind == "name" and operation.text in missing:
                raise expression.error(operation, complaint(operation.text))


def work_out(
    spec: pb.StudySpec,
    params: Mapping[str, pb.Value],
    told: Mapping[str, float] | None = None,
    fidelity: str = "",
) -> pb.Trial:
    """A valid spec's design as Ask would give it, with its inputs and cases.

    Given what was told, the trial has its outputs with every formula, or the reason that it
    failed. Raises RefusalError for a wrong design or a missing output.
    """
    problem = Problem(spec)
    (design,) = problem.read([params])
    if isinstance(design, ValueError):
        raise invalid("the design", str(design))
    coarseness = problem.fidelities.coarseness(fidelity)
    record = Record(design=design, state=pb.TRIAL_STATE_LEASED, coarseness=coarseness)
    trials = ListTrialsResponse().trials
    views.add_trials(trials, problem, [record], brief=True)
    if told is not None:
        try:
            numbers = outputs.split(problem, told, failed=False, hint=True)
        except ValueError as error:
            raise invalid("the result", str(error)) from None
        (result,) = outputs.work_out(problem, [record], [numbers])
        record.outputs, record.reason = result.declared, result.failure
        record.extras.update(result.extras)
        record.state = pb.TRIAL_STATE_FAILED if result.failure else pb.TRIAL_STATE_COMPLETED
        views.add_trials(trials, problem, [record])
        trials[-1].cases.extend(trials[0].cases)
    return trials[-1]
