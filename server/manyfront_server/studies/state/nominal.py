"""The design and the scatter that a request about tolerances names."""

from dataclasses import dataclass

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1.tolerance_pb2 import ConfirmToleranceRequest, ToleranceRequest
from manyfront_server.engine.types import Floats
from manyfront_server.studies.errors import Code, RefusalError, invalid, quote, suggestion
from manyfront_server.studies.spec.packing import unpack
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.spec.scatter import Scatter
from manyfront_server.studies.spec.scatter_checks import check_sigma
from manyfront_server.studies.state.study import COUNTED_AS
from manyfront_server.studies.v1.records_pb2 import Record


@dataclass(frozen=True)
class Nominal:
    """A design's (variables,) coordinates, its scatter, and the standard deviations of that."""

    coordinates: Floats
    scatter: Scatter
    deviations: Floats


def of_request(
    spec: pb.StudySpec,
    problem: Problem,
    record: Record | None,
    request: ToleranceRequest | ConfirmToleranceRequest,
) -> Nominal:
    """Returns what the request names, given its trial's record, or refuses it."""
    id_ = request.trial_id
    if record is None:
        raise RefusalError(Code.NOT_FOUND, f"trial_id: there is no trial {id_}; list the trials")
    if record.around:
        raise invalid(
            "trial_id", f"trial {id_} is a run around trial {record.around}; ask about that one"
        )
    if record.state != pb.TRIAL_STATE_COMPLETED:
        raise RefusalError(
            Code.FAILED_PRECONDITION,
            f"trial_id: trial {id_} is {COUNTED_AS[record.state]}; choose one with a result",
        )
    variables = {variable.name: variable for variable in spec.variables}
    for name, sigma in sorted(request.sigmas.items()):
        if name not in variables:
            raise invalid("sigma", f"{quote(name)} is not a variable{suggestion(name, variables)}")
        check_sigma(f"sigma.{name}", sigma, variables[name], problem)
    scatter = problem.scatter.with_sigmas(request.sigmas)
    coordinates = unpack([record.design], len(variables))
    deviations = scatter.deviations(coordinates)[0]
    if not deviations.any():
        raise invalid(
            "sigma",
            f"no variable of trial {id_} scatters; give at least one a sigma, such as 0.05 or 2%, "
            "here or in the study file",
        )
    return Nominal(coordinates[0], scatter, deviations)
