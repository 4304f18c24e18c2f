"""What makes a study's spec valid."""

import math
import re
from collections.abc import Sequence

from manyfront.v1.keys import TABLES
from manyfront.v1.resources_pb2 import (
    GOAL_MAXIMIZE,
    GOAL_MINIMIZE,
    Case,
    Constraint,
    Fidelity,
    Rule,
    StudySpec,
    Value,
    Variable,
)
from manyfront_server.studies import limits
from manyfront_server.studies.errors import invalid, listing, quote, suggestion
from manyfront_server.studies.spec.fidelity_checks import check_costs
from manyfront_server.studies.spec.formulas.checking import Kind
from manyfront_server.studies.spec.possibility import check_possible
from manyfront_server.studies.spec.problem import Problem, declared_outputs
from manyfront_server.studies.spec.scatter_checks import check_scatter
from manyfront_server.studies.spec.variables import OFF_STEP, identity, members, plain, show

STUDY_NAME = re.compile(r"[^\W_][\w .-]{0,127}")
CASE_NAME = re.compile(r"[\w-]{1,64}")
SHORTEST_WINDOW = 10


def check_study_name(name: str, field: str = "study") -> None:
    if not STUDY_NAME.fullmatch(name) or name.endswith(" "):
        raise invalid(
            field,
            f"{quote(name)} is not a study name; use 1 to 128 letters, digits, spaces and . _ -, "
            "starting with a letter or digit",
        )


def check_spec(spec: StudySpec) -> None:
    """Refuses the first thing that is wrong. The engine checks the algorithm."""
    check_study_name(spec.name, "name")
    _check_sizes(spec)
    if spec.HasField("budget") and spec.budget < 1:
        raise invalid("budget", f"{spec.budget} is below 1; leave it out for no limit")
    if spec.HasField("parallel") and spec.parallel < 1:
        raise invalid(
            "parallel", f"{spec.parallel} is below 1; leave it out for no limit, or pause the study"
        )
    if spec.seed < 0:
        raise invalid("seed", f"{spec.seed} is negative; use 0 or more, or leave it out")
    _check_names(spec)
    for variable in spec.variables:
        _check_variable(variable)
    for objective in spec.objectives:
        field = f"objectives.{objective.name}"
        limits.short_text(f"{field}.unit", objective.unit)
        if objective.goal not in (GOAL_MINIMIZE, GOAL_MAXIMIZE):
            raise invalid(f"{field}.goal", "it is not given; choose minimize or maximize")
    for constraint in spec.constraints:
        check_constraint(constraint)
    _check_constants("cases", "case", spec.cases)
    _check_constants("fidelities", "fidelity", spec.fidelities)
    check_costs(spec)
    for rule in spec.rules:
        _check_rule(rule, spec)
    problem = Problem(spec)
    _check_outputs(spec, problem)
    for coarseness in range(len(problem.fidelities)):
        check_possible(spec, problem.at(coarseness))
    check_scatter(spec, problem)
    if spec.HasField("stop"):
        if spec.stop.window < SHORTEST_WINDOW:
            raise invalid("stop.window", f"{spec.stop.window} is too few results; use 10 or more")
        if not 0 < spec.stop.tolerance < 1:
            raise invalid(
                "stop.tolerance", f"{spec.stop.tolerance} is not between 0 and 1; try 0.001"
            )


def _check_sizes(spec: StudySpec) -> None:
    for field, most in (
        ("variables", limits.VARIABLES),
        ("objectives", limits.OBJECTIVES),
        ("constraints", limits.CONSTRAINTS),
        ("rules", limits.RULES),
        ("cases", limits.CASES),
        ("fidelities", limits.FIDELITIES),
        ("formulas", limits.FORMULAS),
    ):
        limits.at_most(field, len(getattr(spec, field)), most)
    limits.at_most("spec (in bytes)", spec.ByteSize(), limits.SPEC_BYTES, "use shorter names")
    texts = [formula.expression for formula in spec.formulas]
    texts += [rule.formula for rule in spec.rules] + [variable.when for variable in spec.variables]
    length = sum(min(len(text), limits.FORMULA) for text in texts)  # a long one is refused by name
    limits.at_most("formulas (in characters, all together)", length, limits.ALL_FORMULAS)
    for field in ("variables", "objectives"):
        if not getattr(spec, field):
            raise invalid(field, "there are none; a study needs at least one")


def _check_names(spec: StudySpec) -> None:
    for field in TABLES:
        seen = set()
        for item in getattr(spec, field):
            _check_name(field, item.name)
            if item.name in seen:
                raise invalid(field, f"{quote(item.name)} is there twice; give each its own name")
            seen.add(item.name)
    taken = {"id": "the column of trial ids"}
    cases = {case.name for case in spec.cases}
    for field, names, what in (
        ("variables", [variable.name for variable in spec.variables], "a variable"),
        *((f"cases.{it.name}", sorted(it.constants), "a constant") for it in spec.cases[:1]),
        *(
            (f"fidelities.{it.name}", sorted(it.constants), "a constant")
            for it in spec.fidelities[:1]
        ),
        ("formulas", [formula.name for formula in spec.formulas], "a formula"),
    ):
        for name in names:
            _check_name(field, name)
            if name in taken:
                raise invalid(f"{field}.{name}", f"that name is {taken[name]}; choose another")
            if "." in name and name.rpartition(".")[2] in cases:
                raise invalid(f"{field}.{name}", "that name ends like a case's; choose another")
            taken[name] = what
    for name in declared_outputs(spec):
        if taken.get(name, "a formula") != "a formula":
            raise invalid(
                f"the output {quote(name)}",
                f"that name is {taken[name]}; choose another, or limit variables with a rule",
            )


def _check_name(field: str, name: str) -> None:
    limits.short_text(f"{field}: the name {quote(name)}", name)
    if not name or name != name.strip() or not name.isprintable():
        raise invalid(
            field, f"{quote(name)} is not a name; use printable text with no space at either end"
        )


def _check_constants(table: str, kind: str, entries: Sequence[Case | Fidelity]) -> None:
    """Checks the names and constants of the cases, or of the fidelities."""
    seen = set()
    for entry in entries:
        field, first = f"{table}.{entry.name}", entries[0]
        if not CASE_NAME.fullmatch(entry.name):
            raise invalid(field, f"a {kind}'s name is 1 to 64 letters, digits, _ and -")
        if entry.name.casefold() in seen:  # each may name a folder, or stand in a spreadsheet
            raise invalid(field, f"another {kind} differs from it only in capitals; rename one")
        seen.add(entry.name.casefold())
        limits.at_most(field, len(entry.constants), limits.VARIABLES)
        if odd := set(entry.constants) ^ set(first.constants):
            raise invalid(
                field,
                f"it differs from the {kind} {quote(first.name)} in "
                f"{listing(map(quote, sorted(odd)))}; "
                f"give every {kind} the same constants",
            )
        for name, value in entry.constants.items():
            _check_value(f"{field}.{name}", value)


def _check_outputs(spec: StudySpec, problem: Problem) -> None:
    formulas = problem.formulas
    for table in ("objectives", "constraints"):
        for item in getattr(spec, table):
            formulas.check_declared(f"{table}.{item.name}", item.name)
    for name in problem.objective_names:
        if (first := formulas.columns(name)[0]) != name:
            raise invalid(
                f"objectives.{name}",
                f"it has a value in each case; name one, as in {quote(first)}, or else a formula "
                f"over the cases, such as max({name})",
            )
    limits.at_most("outputs (over all formulas and cases)", len(problem.outputs), limits.OUTPUTS)
    constrained = len(set(problem.constraint_names))
    limits.at_most("constraints (over all cases)", constrained, limits.CONSTRAINTS)
    for name in problem.outputs:
        limits.short_text(f"the output {quote(name)}", name)
    if "id" in problem.outputs:
        raise invalid("formulas", "'id' is the column of trial ids, and cannot be an output")
    for rule in spec.rules:
        formula = formulas.rules.get(rule.name)
        if formula and (formula.meaning.kind != Kind.FLAG or _has_limit(rule)):
            _check_limits(f"rules.{rule.name}", rule)


def _check_variable(variable: Variable) -> None:
    field = f"variables.{variable.name}"
    limits.short_text(f"{field}.unit", variable.unit)
    kind = variable.WhichOneof("domain")
    if kind is None:
        raise invalid(field, "it has no domain; give it low and high, values, or choices")
    if kind in ("ordered", "choices"):
        _check_list(field, variable)
        return
    span = variable.real if kind == "real" else variable.integer
    largest = limits.BOUND if kind == "real" else limits.WHOLE
    for end, value in (("low", span.low), ("high", span.high)):
        if not abs(value) <= largest:
            raise invalid(f"{field}.{end}", f"{value} is not a number within ±{largest:g}")
    if span.low > span.high:
        raise invalid(field, f"low = {span.low} is above high = {span.high}; swap them")
    if span.log and span.low <= 0:
        raise invalid(f"{field}.low", f"{span.low} has no logarithm; raise it above 0 or drop log")
    if span.HasField("step"):
        if not 0 < span.step <= largest:
            raise invalid(f"{field}.step", f"{span.step} is not a finite number above 0")
        if span.log:
            raise invalid(field, "it has both step and log; drop one, or list its values")
        if span.low < span.high and (span.high - span.low) / span.step < 1 - OFF_STEP:
            raise invalid(f"{field}.step", f"{span.step} is wider than the range; make it smaller")
        if kind == "real" and max(-span.low, span.high) > limits.STEPS * span.step:
            raise invalid(f"{field}.step", f"{span.step} is too fine for the bounds; leave it out")


def _check_list(field: str, variable: Variable) -> None:
    values = members(variable)
    if not values:
        raise invalid(field, "its list is empty; give at least one value")
    limits.at_most(field, len(values), limits.LIST_VALUES)
    seen = set()
    for value in values:
        _check_value(field, value)
        if identity(value) in seen:
            raise invalid(field, f"{show(value)} is there twice; list each value once")
        seen.add(identity(value))


def _check_value(field: str, value: Value) -> None:
    limits.short_text(field, value.text, limits.LABEL)
    if plain(value) is None or not math.isfinite(value.number):
        raise invalid(field, f"{show(value)} cannot be a value; use a finite number or text")


def check_constraint(constraint: Constraint, table: str = "constraints") -> None:
    field = f"{table}.{constraint.name}"
    limits.short_text(f"{field}.unit", constraint.unit)
    if not constraint.HasField("equals"):
        if constraint.tolerance:
            raise invalid(f"{field}.tolerance", "it goes with equals; add that, or drop it")
        _check_limits(field, constraint)
    elif _has_limit(constraint):
        raise invalid(field, "it has equals as well as min or max; keep one kind")
    elif not abs(constraint.equals) <= limits.BOUND:
        raise invalid(f"{field}.equals", f"{constraint.equals} is not a finite number")
    elif not 0 <= constraint.tolerance <= limits.BOUND:
        raise invalid(f"{field}.tolerance", f"{constraint.tolerance} is not 0 or more, and finite")


def _has_limit(item: Constraint | Rule) -> bool:
    return item.HasField("min") or item.HasField("max")


def _check_limits(field: str, item: Constraint | Rule) -> None:
    if not _has_limit(item):
        raise invalid(field, "it has no limit; give min, max or both")
    for end, value in (("min", item.min), ("max", item.max)):
        if not math.isfinite(value):
            raise invalid(f"{field}.{end}", f"{value} is not a finite number; leave it out instead")
    if item.HasField("min") and item.HasField("max") and item.min > item.max:
        raise invalid(field, f"min = {item.min} is above max = {item.max}; swap them")


def _check_rule(rule: Rule, spec: StudySpec) -> None:
    """Checks a weighted sum. `Formulas` checks a formula."""
    field = f"rules.{rule.name}"
    if rule.formula:
        if rule.terms:
            raise invalid(field, "it has both terms and a formula; keep one")
        return
    by_name = {variable.name: variable for variable in spec.variables}
    _check_limits(field, rule)
    if not any(rule.terms.values()):
        raise invalid(
            f"{field}.terms", "there are none; give each variable's coefficient, or a formula"
        )
    for name, coefficient in rule.terms.items():
        if name not in by_name:
            advice = suggestion(name, by_name)
            if re.search(r"[*/^(]", name) or any(name == it.name for it in spec.formulas):
                advice = f"; in place of terms, write formula = {quote(name)}"
            raise invalid(f"{field}.terms", f"{quote(name)} is not a variable{advice}")
        if any(v.HasField("text") or v.HasField("flag") for v in members(by_name[name])):
            raise invalid(f"{field}.terms", f"{quote(name)} is not numeric; leave it out")
        if not math.isfinite(coefficient):
            raise invalid(f"{field}.terms.{name}", f"{coefficient} is not a finite number")
