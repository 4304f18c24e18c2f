"""A study's formulas, cases and conditions: what each name means, and its values for designs."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from manyfront.v1.resources_pb2 import StudySpec
from manyfront_server.engine.types import Bools, Floats
from manyfront_server.studies import limits
from manyfront_server.studies.errors import invalid, listing, quote, suggestion
from manyfront_server.studies.spec.formulas.checking import Kind, Meaning, check
from manyfront_server.studies.spec.formulas.evaluation import Array, evaluate
from manyfront_server.studies.spec.formulas.parsing import Expression, Operation, parse
from manyfront_server.studies.spec.formulas.spelling import Spelling
from manyfront_server.studies.spec.variables import Variables, plain

_CONSTANTS = {"pi": (Kind.NUMBER, math.pi)}
_CONSTANTS |= dict.fromkeys(("true", "True"), (Kind.FLAG, 1.0))
_CONSTANTS |= dict.fromkeys(("false", "False"), (Kind.FLAG, 0.0))


class Formula(NamedTuple):
    expression: Expression
    meaning: Meaning


class Formulas:
    """Checks a spec's formulas when it is made. The spec's names and variables must be valid.

    A *column* is one number of a result: a formula or simulated output, or one case of it, which
    is named NAME.CASE. The fidelities' constants have their values at the given coarseness.

    Attributes:
        cases: the names of the cases.
        by_name: the formulas, in the spec's order.
        inputs: the names of those that need no simulated output.
        conditions: each `when`, by its variable's name.
        rules: the formula of each rule that has one, by the rule's name.
        needs: for each of the formulas' columns, the simulated columns that it depends on.
        operations: how many all of these have together, each a few calls of NumPy.
    """

    def __init__(self, spec: StudySpec, variables: Variables, coarseness: int = 0) -> None:
        self._variables = variables
        self.cases = [case.name for case in spec.cases]
        declared = {it.name for table in (spec.objectives, spec.constraints) for it in table}
        self._places = {name: place for place, name in enumerate(variables.names)}
        self._sources = {f.name: parse(f"formulas.{f.name}", f.expression) for f in spec.formulas}
        self._sources |= {
            v.name: parse(f"variables.{v.name}.when", v.when) for v in spec.variables if v.when
        }
        self._meanings: dict[str, Meaning] = {}
        self._used: dict[str, Array | None] = {}  # the variables in use, each with its list
        self._constants: dict[str, Array] = {}
        for name in sorted(spec.cases[0].constants) if spec.cases else ():
            members = [plain(case.constants[name]) for case in spec.cases]
            self._meanings[name] = replace(Meaning.of_list(members), by_case=True)
            self._constants[name] = _array(members, self._meanings[name])[None, :]
        for name in sorted(spec.fidelities[0].constants) if spec.fidelities else ():
            members = [plain(level.constants[name]) for level in reversed(spec.fidelities)]
            self._meanings[name] = replace(Meaning.of_list(members), by_fidelity=True)
            self._constants[name] = _array(members, self._meanings[name])[None, [coarseness]]
        self._known = dict.fromkeys([*variables.names, *self._constants, *self._sources])
        self._outputs = declared.difference(self._known)
        self._whole = {variable.name for variable in spec.variables if variable.HasField("integer")}

        self._ordered = {name: self._define(name) for name in self._order()}
        self.by_name = {formula.name: self._ordered[formula.name] for formula in spec.formulas}
        self.inputs = [name for name, it in self.by_name.items() if not it.meaning.outputs]
        self.conditions = {name: it for name, it in self._ordered.items() if name in self._places}
        self.rules = {
            rule.name: self._of_variables(parse(f"rules.{rule.name}.formula", rule.formula))
            for rule in spec.rules
            if rule.formula
        }
        self.needs = dict(self._needs())
        every = [*self._ordered.values(), *self.rules.values()]
        self.operations = sum(len(it.expression.operations) for it in every)

    # Names

    def columns(self, name: str) -> list[str]:
        """The columns that an objective's or constraint's name stands for."""
        if name in self.by_name:
            by_case = self.by_name[name].meaning.by_case
        else:
            by_case = bool(self.cases) and self.split(name)[1] is None
        return [f"{name}.{case}" for case in self.cases] if by_case else [name]

    def split(self, name: str) -> tuple[str, str | None]:
        """A name without its case, and the case if it names one."""
        base, _, case = name.rpartition(".")
        return (base, case) if base and case in self.cases else (name, None)

    def check_declared(self, field: str, name: str) -> None:
        """Refuses an objective's or constraint's name that picks a case wrongly."""
        base, case = self.split(name)
        if case and base in self._known and name not in self.needs:
            raise invalid(field, f"{quote(base)} is not an output that differs from case to case")
        if self.cases and not case and "." in name and name not in self.by_name:
            way_out = f"If the simulator gives `{name}`, name a formula that has it in backticks"
            raise invalid(field, f"{self._no_case(name)}. {way_out}")

    # Values

    def values(
        self, coordinates: Floats, names: Sequence[str] = (), simulated: Floats | None = None
    ) -> dict[str, Array]:
        """The value of each name in use, as `evaluation` lays values out.

        `simulated` is (designs, names), with the columns that `names` lists. Without it, the
        formulas that need an output are left out.
        """
        values = self._given(coordinates)
        outputs: dict[str, Floats] = {}
        for name, column in zip(names, () if simulated is None else simulated.T, strict=True):
            base, case = self.split(name)
            if base not in outputs:
                outputs[base] = np.full((len(column), len(self.cases) or 1), np.nan)
            outputs[base][:, self.cases.index(case) if case else 0] = column
        values |= outputs
        for name, (expression, meaning) in self._ordered.items():
            if name in self.by_name and (simulated is not None or not meaning.outputs):
                values[name] = evaluate(expression, values)
        return values

    def reset_inactive(self, coordinates: Floats) -> tuple[Floats, Bools]:
        """The designs with each inactive variable at its lowest value, and which are inactive."""
        inactive = np.zeros(coordinates.shape, bool)
        if not self.conditions:
            return coordinates, inactive
        coordinates = coordinates.copy()
        values = self._given(coordinates)
        for name, (expression, meaning) in self._ordered.items():
            if name in self.conditions:
                place = self._places[name]
                inactive[:, [place]] = evaluate(expression, values) == 0
                coordinates[inactive[:, place], place] = self._variables.low[place] + 0.0
                if name in self._used:
                    values[name] = self._variable(name, coordinates)
            elif not meaning.outputs:
                values[name] = evaluate(expression, values)
        return coordinates, inactive

    def explain(self, values: dict[str, Array], row: int) -> str:
        """Names the first formula that cannot be worked out for a design, and what it was given."""
        for name, (expression, _) in self._ordered.items():
            if name in self.by_name and name in values:
                failed = np.isnan(_row(values[name], row))
                if failed.any():
                    return self._failure(name, expression, values, row, int(failed.argmax()))
        return ""

    def _failure(
        self, name: str, expression: Expression, values: dict[str, Array], row: int, case: int
    ) -> str:
        by_case = self.by_name[name].meaning.by_case
        given = []
        for used in dict.fromkeys(it.text for it in expression.operations if it.kind == "name"):
            own = _row(values[used], row).tolist()
            labels = [f"{used}.{each}" for each in self.cases] if len(own) > 1 else [used]
            given += [
                f"{label} = {quote(value) if isinstance(value, str) else format(value, '.6g')}"
                for place, (label, value) in enumerate(zip(labels, own, strict=True))
                if value == value and (len(own) == 1 or not by_case or place == case)
            ]
        where = f" in the case {quote(self.cases[case])}" if by_case else ""
        inputs = f", with {listing(given, most=6)}" if given else ""
        return f"{quote(name)} cannot be worked out{where}{inputs}"

    def _given(self, coordinates: Floats) -> dict[str, Array]:
        return self._constants | {name: self._variable(name, coordinates) for name in self._used}

    def _variable(self, name: str, coordinates: Floats) -> Array:
        column, members = coordinates[:, [self._places[name]]], self._used[name]
        return column if members is None else members[column.astype(np.int64)]

    # Checking

    def _order(self) -> list[str]:
        """The formulas and conditional variables, each after those that it names."""
        uses = {
            name: {self.split(it.text)[0]: it for it in source.operations if it.kind == "name"}
            for name, source in self._sources.items()
        }
        try:
            return [name for name in TopologicalSorter(uses).static_order() if name in uses]
        except CycleError as error:
            circle = error.args[1][::-1]
            problem = f"it goes round in a circle: {listing(circle, separator=' needs ')}"
            if len(circle) == 2 and circle[0] not in self._places:
                problem += "; to change an output, give the formula a name of its own"
            raise self._sources[circle[0]].error(uses[circle[0]][circle[1]], problem) from None

    def _define(self, name: str) -> Formula:
        source = self._sources[name]
        if name not in self._places:
            formula = Formula(*check(source, self._resolve, self.cases))
            self._meanings[name] = formula.meaning
            return formula
        formula = self._of_variables(source)
        if formula.meaning.kind != Kind.FLAG:
            problem = "this gives a number, not a condition; compare it, as in x > 0"
            raise source.error(source.operations[-1], problem)
        if formula.meaning.by_case:
            raise invalid(source.field, "it differs from case to case, which a design cannot")
        return formula

    def _of_variables(self, source: Expression) -> Formula:
        """Checks a formula that must be known before the simulation."""

        def resolve(source: Expression, at: Operation) -> tuple[Meaning, list[Operation]]:
            name = self.split(at.text)[0]
            if name not in self._known and not _is_constant(source, at):
                advice = self._advice(source, at) or suggestion(name, self._known)
                raise source.error(at, f"{quote(name)} is not a variable or formula{advice}")
            meaning, steps = self._resolve(source, at)
            if meaning.outputs:
                raise source.error(at, f"{quote(name)} is not known before the simulation")
            if meaning.by_fidelity:
                problem = f"{quote(name)} differs from fidelity to fidelity, which a design cannot"
                raise source.error(at, problem)
            return meaning, steps

        return Formula(*check(source, resolve, self.cases))

    def _resolve(self, source: Expression, at: Operation) -> tuple[Meaning, list[Operation]]:
        name, case = self.split(at.text)
        if name in self._places:
            meaning = self._use_variable(name)
        elif name in self._meanings:
            meaning = self._meanings[name]
        elif _is_constant(source, at):
            kind, value = _CONSTANTS[name]
            if name in self._outputs:
                problem = (
                    f"{quote(name)} is also an output; write `{name}` for that, or {value:.15g}"
                )
                raise source.error(at, problem)
            return Meaning(kind), [at._replace(kind="number", text=repr(value))]
        else:
            self._check_output(source, at, name, case)
            meaning = Meaning(Kind.NUMBER, bool(self.cases), outputs=frozenset([(name, None)]))
        if case is None:
            return meaning, [at]
        if not meaning.by_case:
            raise source.error(at, f"{quote(name)} is the same in every case; leave the case out")
        pick = at._replace(kind="case", text=str(self.cases.index(case)), operands=1)
        return meaning.over([case]), [at._replace(text=name), pick]

    def _use_variable(self, name: str) -> Meaning:
        if name not in self._meanings:
            members = [plain(value) for value in self._variables.lists[self._places[name]]]
            meaning = Meaning(Kind.WHOLE if name in self._whole else Kind.NUMBER)
            meaning = Meaning.of_list(members) if members else meaning
            self._used[name] = _array(members, meaning) if members else None
            self._meanings[name] = replace(meaning, variables=frozenset([name]))
        return self._meanings[name]

    def _check_output(self, source: Expression, at: Operation, name: str, case: str | None) -> None:
        """Refuses a name that would be a simulated output, but is plainly meant as another."""
        if not name.isprintable() or name != name.strip() or len(name) > limits.NAME:
            raise source.error(at, f"a name is 1 to {limits.NAME} printable characters")
        written = source.text[at.start : at.end]
        is_free = not written.startswith("`") and name not in self._outputs
        if is_free and (advice := self._advice(source, at)):
            raise source.error(at, f"{quote(name)} is not a variable or formula{advice}")
        if self.cases and not case and "." in name:
            if self._case_spelling.misspelt(name.rpartition(".")[2]):
                raise source.error(at, self._no_case(name))
            if "." in re.sub("`[^`]*`", "", written):
                way_out = "Put a case with a - in backticks, and so an output with a dot"
                raise source.error(at, f"{self._no_case(name)}. {way_out}")

    def _no_case(self, name: str) -> str:
        ending = name.rpartition(".")[2]
        close = suggestion(ending, self.cases)
        return f"{quote(ending)} is not a case{close}; the cases are {listing(self.cases)}"

    def _advice(self, source: Expression, at: Operation) -> str:
        name = self.split(at.text)[0]
        if meant := self._spelling.unquoted(name, source.text, at.start):
            return f"; write `{meant}` in backticks"
        # A formula is often named after an output that it uses, as in `gains = "min(gain)"`.
        close = (other for other in self._spelling.misspelt(name) if other not in self._outputs)
        if meant := next((other for other in close if not self._uses(other, name)), None):
            advice = f" (did you mean {quote(meant)}?)"
            if source.field.startswith("formulas."):
                advice += f"; if the simulator gives it, write `{name}` in backticks"
            return advice
        return ""

    @cached_property
    def _spelling(self) -> Spelling:
        return Spelling(["pi", *self._known, *self._outputs])

    @cached_property
    def _case_spelling(self) -> Spelling:
        return Spelling(self.cases)

    def _uses(self, formula: str, name: str) -> bool:
        if formula not in self._sources or formula in self._places:
            return False
        return any(self.split(it.text)[0] == name for it in self._sources[formula].operations)

    def _needs(self) -> Iterator[tuple[str, list[str]]]:
        for name, (_, meaning) in self.by_name.items():
            for column in self.columns(name):
                case = self.split(column)[1]
                outputs = meaning.over([case]).outputs if case else meaning.outputs
                ordered = sorted(outputs, key=lambda it: (it[0], it[1] and self.cases.index(it[1])))
                yield column, [f"{base}.{own}" if own else base for base, own in ordered]


def _is_constant(source: Expression, at: Operation) -> bool:
    """Whether a name is one such as pi. In backticks it never is."""
    return source.text[at.start : at.end] in _CONSTANTS


def _array(members: Sequence[object], meaning: Meaning) -> Array:
    return np.array(members, object if meaning.kind == Kind.CHOICE else float)


def _row(values: Array, row: int) -> Array:
    found: Array = values[row if len(values) > 1 else 0]
    return found
