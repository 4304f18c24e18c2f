"""Values as people read them, for progress lines here and for all that the command prints."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # `manyfront --help` uses this module, and must not wait for protobuf
    from manyfront.status import Status

# Control characters but for tab and newline, and the marks that reorder or break a line.
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def plain(text: str) -> str:
    """Spell out the characters that a terminal would obey."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text.replace("\r\n", "\n"))


def brief(value: object) -> str:
    """Return a value as one line for people: six digits of a number, and nothing for None."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{brief(name)} = {brief(item)}" for name, item in value.items())
    return re.sub("[\t\n]", " ", plain(str(value)))


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} s" if seconds >= 10 else f"{round(seconds, 2):.2g} s"


def spent(status: "Status") -> str:
    """Return the budget's use, such as "120 of 400 simulations"."""
    budget = "" if status.budget is None else f" of {status.budget:,}"
    if status.fidelities:
        runs = " and ".join(f"{level['spent']:,} {level['name']}" for level in status.fidelities)
        cost = f"a cost of {brief(status.cost)}{budget}"
        return f"{cost} in {runs} simulations" if status.counts.spent else cost
    return f"{status.counts.spent:,}{budget} simulations"
