"""What makes `sigma`, `[robust]` and `noisy` valid, alone and beside a study's other keys."""

import numpy as np

from manyfront.v1.algorithm_pb2 import MODE_GENERATIONAL
from manyfront.v1.keys import is_estimated, wanted_yield
from manyfront.v1.resources_pb2 import Constraint, Rule, Sigma, StudySpec, Variable
from manyfront_server.engine import MOST_YIELD
from manyfront_server.studies import limits
from manyfront_server.studies.errors import invalid, quote
from manyfront_server.studies.spec.problem import Problem

LEAST_YIELD = 0.5
MOST_PERCENT = 100
MOST_INPUTS = 200


def check_scatter(spec: StudySpec, problem: Problem) -> None:
    """Refuses the first thing that is wrong. The rest of the spec must be valid."""
    for variable in spec.variables:
        if variable.HasField("sigma"):
            check_sigma(f"variables.{variable.name}.sigma", variable.sigma, variable, problem)
    if spec.HasField("robust"):
        _check_robust(spec, problem)
    if is_estimated(spec):
        key = "[robust]" if spec.HasField("robust") else "noisy"
        _check_method(spec, key)
        _check_size(problem, key)


def check_sigma(field: str, sigma: Sigma, variable: Variable, problem: Problem) -> None:
    """Refuses a scatter that the variable cannot have."""
    size = sigma.absolute or sigma.percent
    if not 0 <= size <= limits.BOUND:
        raise invalid(field, f"{size:g} is not a standard deviation; give a finite one, 0 or more")
    if not size:
        return
    if not variable.HasField("real"):
        raise invalid(
            field,
            "only a number between low and high can scatter, not a whole number or a list; for "
            "sizes that come in steps, give low, high and step",
        )
    if sigma.percent > MOST_PERCENT:
        raise invalid(field, f"{size:g}% is more than the value itself; give it as a number")
    if sigma.percent and variable.real.low == variable.real.high == 0:
        raise invalid(field, f"{size:g}% of 0 is no scatter; give it as a number")
    for name, condition in problem.formulas.conditions.items():
        if variable.name in condition.meaning.variables:
            raise invalid(
                field,
                f"the `when` of {quote(name)} depends on this variable, so its scatter would "
                "turn that one on and off; let a whole number or a choice decide it",
            )


def _check_robust(spec: StudySpec, problem: Problem) -> None:
    if not LEAST_YIELD <= (wanted := wanted_yield(spec)) <= MOST_YIELD:
        example = wanted / 100 if 100 * LEAST_YIELD <= wanted <= 100 * MOST_YIELD else 0.95
        raise invalid(
            "robust.yield",
            f"{wanted:g} is not a chance from {LEAST_YIELD} to {MOST_YIELD}; write it as in "
            f"yield = {example:g}",
        )
    scattering = {it.name for it in spec.variables if it.sigma.absolute or it.sigma.percent}
    if not scattering:
        raise invalid(
            "robust", 'no variable scatters; give at least one a sigma, such as 0.05 or "2%"'
        )
    if "yield" in problem.outputs:
        raise invalid(
            "robust",
            "an output is named 'yield', which is the name of each design's chance to meet the "
            "constraints; rename the output",
        )
    for constraint in spec.constraints:
        exact = constraint.HasField("equals") and not constraint.tolerance
        if exact or _is_equality(constraint):
            raise invalid(
                f"constraints.{constraint.name}",
                "with [robust], no part that scatters meets one exact value; give it a range",
            )
    for rule in filter(_is_equality, spec.rules):
        formula = problem.formulas.rules.get(rule.name)
        named = formula.meaning.variables if formula else {*filter(rule.terms.get, rule.terms)}
        if both := scattering & named:
            raise invalid(
                f"rules.{rule.name}",
                f"it fixes a value that depends on {quote(min(both))}, so no run could show what "
                "that variable's scatter does; with [robust], give the rule a range, or replace "
                "one of its variables with a formula",
            )


def _is_equality(limit: Constraint | Rule) -> bool:
    return limit.HasField("min") and limit.HasField("max") and limit.min == limit.max


def _check_method(spec: StudySpec, key: str) -> None:
    algorithm = spec.algorithm
    if spec.fidelities:
        raise invalid(
            "fidelities",
            f"they cannot go with {key}, whose estimates need many runs at the last fidelity; "
            "leave one out",
        )
    if spec.HasField("stop"):
        raise invalid(
            "stop",
            f"with {key}, the whole front moves as the models learn, so its recent gain cannot "
            "tell when to stop; give a budget instead",
        )
    if algorithm.HasField("assist") and not algorithm.assist:
        raise invalid("algorithm.assist", f"{key} judges designs with the models; leave it out")
    if algorithm.HasField("assist_until"):
        raise invalid("algorithm.assist_until", f"{key} needs the models to the end; leave it out")
    if algorithm.mode == MODE_GENERATIONAL:
        raise invalid(
            "algorithm.mode",
            f"{key} also hands out repeats and runs around designs, which belong to no "
            "generation; leave it out",
        )


def _check_size(problem: Problem, key: str) -> None:
    variables = problem.variables
    limits.at_most(
        "variables (with each value of a choice)",
        int(np.where(variables.unordered, variables.levels, 1).sum()),
        MOST_INPUTS,
        f"{key} needs models, which take no more",
    )
    limits.at_most(
        "objectives and limited outputs (over all cases)",
        len({*problem.objective_names, *problem.constraint_names}),
        limits.MODELLED_OUTPUTS,
        f"{key} needs a model of each, so limit a formula of several, such as their max",
    )
