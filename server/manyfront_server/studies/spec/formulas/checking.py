"""What a parsed formula means: its type, whether it differs by case, and what it depends on."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import IntEnum

from manyfront_server.studies.errors import listing, quote, suggestion
from manyfront_server.studies.spec.formulas.evaluation import FUNCTIONS, REDUCTIONS, take
from manyfront_server.studies.spec.formulas.parsing import Expression, Operation
from manyfront_server.studies.spec.variables import Plain

_KEEPS_WHOLE = ("+", "-", "*", "negate", "abs", "min", "max", "sum")
_MAKES_WHOLE = ("floor", "ceil", "round")
_OTHER_NAMES = {
    "ln": "log",
    "avg": "mean",
    "average": "mean",
    "pow": "a ^ b",
    "atan": "atan2(y, 1)",
}


class Kind(IntEnum):
    """A value's type. Of the first three, each can stand for any later one."""

    FLAG = 1
    WHOLE = 2
    NUMBER = 3
    CHOICE = 4


@dataclass(frozen=True)
class Meaning:
    """What is known of a value before it is worked out.

    Attributes:
        by_case: whether it has a value for each case.
        variables: the variables that it depends on.
        outputs: the simulated outputs that it depends on, each with its case. None stands for
            the case that the value is for, or for a study without cases.
        members: for a choice, the values that it can have.
        by_fidelity: whether it depends on a fidelity's constant.
    """

    kind: Kind
    by_case: bool = False
    variables: frozenset[str] = frozenset()
    outputs: frozenset[tuple[str, str | None]] = frozenset()
    members: frozenset[Plain | None] = frozenset()
    by_fidelity: bool = False

    @classmethod
    def of_list(cls, members: Iterable[Plain | None]) -> "Meaning":
        """The meaning of a value that is one of these."""
        every = list(members)
        kinds = {bool: Kind.FLAG, int: Kind.WHOLE, float: Kind.NUMBER}
        kind = max(kinds.get(type(member), Kind.CHOICE) for member in every)
        return cls(kind, members=frozenset(every))

    def over(self, cases: Iterable[str]) -> "Meaning":
        """The meaning of one number that is taken from these cases' values."""
        outputs = {(name, own or case) for case in cases for name, own in self.outputs}
        return replace(self, by_case=False, outputs=frozenset(outputs))


# Gives the meaning of a name, and the operations that fetch its value.
Resolver = Callable[[Expression, Operation], tuple[Meaning, list[Operation]]]


def check(source: Expression, resolve: Resolver, cases: list[str]) -> tuple[Expression, Meaning]:
    """Returns the expression as `evaluate` takes it, and its meaning. Refuses a wrong type."""
    stack: list[Meaning] = []
    operations: list[Operation] = []
    for operation in source.operations:
        operands = take(stack, operation.operands)
        steps = [operation]
        if operation.kind == "name":
            meaning, steps = resolve(source, operation)
        elif operation.kind == "number":
            meaning = Meaning(Kind.WHOLE if operation.text.isdigit() else Kind.NUMBER)
        elif operation.kind == "text":
            meaning = Meaning.of_list([operation.text])
        else:
            if problem := _misuse(operation, operands):
                raise source.error(operation, problem)
            meaning = Meaning(
                _kind(operation, operands, operations[-1]),
                any(operand.by_case for operand in operands),
                frozenset().union(*(operand.variables for operand in operands)),
                frozenset().union(*(operand.outputs for operand in operands)),
                by_fidelity=any(operand.by_fidelity for operand in operands),
            )
            if operation.text in REDUCTIONS and len(operands) == 1:
                meaning = meaning.over(cases)
        stack.append(meaning)
        operations += steps
    if stack[0].kind == Kind.CHOICE:
        raise source.error(operations[-1], "this is text, and a formula must give a number")
    return replace(source, operations=tuple(operations)), stack[0]


def _kind(operation: Operation, operands: list[Meaning], previous: Operation) -> Kind:
    name = operation.text if operation.kind == "call" else operation.kind
    if name in ("compare", "and", "or", "not"):
        return Kind.FLAG
    if name == "if":
        return max(operands[0].kind, operands[2].kind)
    if name in _KEEPS_WHOLE or (name == "**" and previous.kind == "number"):
        return max(Kind.WHOLE, *(operand.kind for operand in operands))
    return Kind.WHOLE if name in _MAKES_WHOLE else Kind.NUMBER


def _misuse(operation: Operation, operands: list[Meaning]) -> str:
    """What is wrong with an operation on these operands, if anything."""
    if operation.kind == "compare":
        pairs = map(_wrong_comparison, operation.text.split(), operands, operands[1:])
        return next(filter(None, pairs), "")
    if any(operand.kind == Kind.CHOICE for operand in operands):
        return "text can only be compared, with == or !="
    if operation.kind == "call":
        return _wrong_call(operation.text, operands)
    conditions = {"if": operands[1:2], "and": operands, "or": operands, "not": operands}
    if any(operand.kind != Kind.FLAG for operand in conditions.get(operation.kind, ())):
        return f"{quote(operation.kind)} takes a condition, not a number; compare it, as in x > 0"
    return ""


def _wrong_comparison(sign: str, left: Meaning, right: Meaning) -> str:
    if Kind.CHOICE not in (left.kind, right.kind):
        return ""
    if sign not in ("==", "!="):
        return "text can only be compared with == or !="
    if left.kind != right.kind:
        choice = left if left.kind == Kind.CHOICE else right
        if all(isinstance(member, str) for member in choice.members):
            return "text is never equal to a number; put a choice in 'quotes'"
    elif left.members.isdisjoint(right.members):
        few, many = sorted((sorted(map(str, side.members)) for side in (right, left)), key=len)
        known = suggestion(few[0], many) or f": {listing(map(quote, many), most=5)}"
        return f"{quote(few[0])} is not one of the choices{known}"
    return ""


def _wrong_call(name: str, arguments: list[Meaning]) -> str:
    if name in REDUCTIONS:
        if len(arguments) == 1 and not arguments[0].by_case:
            return f"{name} takes several values, or one that differs from case to case"
    elif name not in FUNCTIONS:
        known = [*FUNCTIONS, *REDUCTIONS]
        advice = (
            f"; write {_OTHER_NAMES[name]}" if name in _OTHER_NAMES else suggestion(name, known)
        )
        return f"{quote(name)} is not a function{advice or '; they are ' + ', '.join(known)}"
    elif len(arguments) != (count := FUNCTIONS[name][1]):
        return f"{name} takes {count} argument{'s' * (count > 1)}, not {len(arguments)}"
    return ""
