"""What a simulator gets beside a design's variables: formulas, cases and a fidelity."""

import math
from collections.abc import Sequence

import numpy as np

from manyfront.v1.resources_pb2 import Trial, Value
from manyfront_server.engine.types import Floats
from manyfront_server.studies import limits
from manyfront_server.studies.spec.formulas.checking import Kind
from manyfront_server.studies.spec.problem import Problem


def write(trials: Sequence[Trial], problem: Problem, coordinates: Floats, *, cases: bool) -> None:
    """Sets the trials' inputs at the problem's fidelity and, if wanted, their cases."""
    formulas, fidelities = problem.formulas, problem.fidelities
    for trial in trials:
        trial.fidelity = fidelities.names[problem.coarseness]
        for name, value in fidelities.constants[problem.coarseness].items():
            trial.inputs[name].CopyFrom(value)
    values = formulas.values(coordinates)
    for trial in trials if cases else ():
        trial.cases.extend(problem.cases)
    for name in formulas.inputs:
        meaning = formulas.by_name[name].meaning
        rows = np.broadcast_to(values[name], (len(trials), values[name].shape[1])).tolist()
        for trial, row in zip(trials, rows, strict=True):
            tables = [case.constants for case in trial.cases] if meaning.by_case else [trial.inputs]
            for table, number in zip(tables, row, strict=False):
                if not math.isnan(number):  # as it may be for an imported design
                    table[name].CopyFrom(_value(number, meaning.kind))


def _value(number: float, kind: Kind) -> Value:
    if kind == Kind.FLAG:
        return Value(flag=bool(number))
    whole = kind == Kind.WHOLE and abs(number) <= limits.WHOLE
    return Value(integer=int(number)) if whole else Value(number=number)
