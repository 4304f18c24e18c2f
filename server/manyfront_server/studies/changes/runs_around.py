"""Reading imported designs, among which the runs around a design may be past bounds and steps."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from manyfront.v1.resources_pb2 import Evaluation, Value
from manyfront_server.studies.spec.packing import pack, unpack
from manyfront_server.studies.spec.problem import Problem


def read(problem: Problem, evaluations: Sequence[Evaluation]) -> list[bytes | ValueError]:
    """As `Problem.read`, but a run around a design may have any number for a real variable."""
    numbers = [_numbers(problem, it.params) if it.around else {} for it in evaluations]
    designs = problem.read(
        {**it.params, **_nearest(problem, own)} if own else it.params
        for it, own in zip(evaluations, numbers, strict=True)
    )
    for row, (design, own) in enumerate(zip(designs, numbers, strict=True)):
        if own and isinstance(design, bytes):
            part = unpack([design], len(problem.variables.names))[0].copy()
            part[list(own)] = list(own.values())
            designs[row] = pack(part)
    return designs


def _numbers(problem: Problem, params: Mapping[str, Value]) -> dict[int, float]:
    """The finite numbers that are given for real variables, by column."""
    numbers = {}
    for column in np.flatnonzero(problem.scatter.real).tolist():
        value = params.get(problem.variables.names[column], Value())
        if value.WhichOneof("kind") in ("number", "integer") and math.isfinite(value.number):
            numbers[column] = value.number + value.integer
    return numbers


def _nearest(problem: Problem, numbers: dict[int, float]) -> dict[str, Value]:
    """The nearest values that a design may have."""
    columns, names = list(numbers), problem.variables.names
    values = problem.variables.snap(np.array(list(numbers.values())), columns).tolist()
    return {names[at]: Value(number=value) for at, value in zip(columns, values, strict=True)}
