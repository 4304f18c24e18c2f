"""Points and scales in the user's names and signs, to the engine's arrays and back."""

import numpy as np

from manyfront.v1 import analysis_pb2 as pb
from manyfront.v1.algorithm_pb2 import Point
from manyfront_server.engine.analysis.scale import LARGEST, Scale
from manyfront_server.engine.types import Floats
from manyfront_server.studies.errors import invalid, listing, quote, suggestion
from manyfront_server.studies.spec.problem import Problem


def to_array(point: Point, problem: Problem, field: str) -> Floats:
    """(objectives,) in the user's signs, with NaN for each that the point leaves out."""
    names = problem.objective_names
    known = listing(map(quote, names))
    if not point.values:
        raise invalid(field, f"it is empty; give numbers for the objectives {known}")
    for name, value in sorted(point.values.items()):
        if name not in names:
            advice = suggestion(name, names) or f"; the objectives are {known}"
            raise invalid(field, f"{quote(name)} is not an objective{advice}")
        if not abs(value) <= LARGEST:
            raise invalid(field, f"{quote(name)} is {value}; give a number within ±{LARGEST:g}")
    return np.array([point.values.get(name, np.nan) for name in names])


def to_scale(message: pb.Scale, problem: Problem) -> Scale:
    best = to_array(message.best, problem, "scale.best") * problem.signs
    worst = to_array(message.worst, problem, "scale.worst") * problem.signs
    for name, ordered in zip(problem.objective_names, best < worst, strict=True):
        if not ordered:
            raise invalid("scale", f"{quote(name)} needs a best value and a worst one beyond it")
    return Scale(best, worst)


def from_scale(scale: Scale, problem: Problem) -> pb.Scale:
    best, worst = problem.named(scale.best.tolist()), problem.named(scale.worst.tolist())
    return pb.Scale(best=Point(values=best), worst=Point(values=worst))
