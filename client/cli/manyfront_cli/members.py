"""Finding the member of a variable's list that a person has written."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from manyfront.files.names import match_name
from manyfront.files.text import quote
from manyfront.wire import fields

# A spreadsheet saves a number as it shows it, which by default is with six digits or more.
ROUNDING = 1e-5


class NoMemberError(ValueError):
    """The text stands for none of the members."""


def find_member(name: str, text: str, members: Sequence[Any], read: Callable[[], float]) -> object:
    """Find a list's member by its label or, rounded or not, by the number that `read` gives."""
    labels: dict[str, object] = {str(m).lower(): m for m in members if isinstance(m, int)}
    labels |= {m: m for m in members if isinstance(m, str)}
    if (label := match_name(text, list(labels))) is not None:
        return labels[label]
    numbers = [m for m in members if not isinstance(m, str | bool)]
    if numbers:
        number = read()
        exact = [m for m in numbers if m == number]
        near = exact or [m for m in numbers if m % 1 and math.isclose(m, number, rel_tol=ROUNDING)]
        if len(near) == 1:
            return near[0]
    known = [str(member) for member in members]
    raise NoMemberError(f"{name} cannot be {quote(text)}: {fields.suggest(text, known)}")
