"""Which fidelity each row of a table is at. It is read or given, and never guessed."""

import math
from dataclasses import dataclass

from manyfront.errors import InvalidError
from manyfront.fidelities import Constants
from manyfront.files.names import match_name
from manyfront.files.numbers import NumberError, is_number
from manyfront.files.tables import Row, Table
from manyfront.files.text import quote
from manyfront.wire.fields import suggest
from manyfront.wording import brief

_ROUNDING = 1e-5  # as a spreadsheet saves a number


class FidelityError(Exception):
    """What is wrong with the fidelity of the row that is being read."""


def named(fidelities: Constants, given: str | None) -> str:
    """Return the fidelity that --fidelity names, or "" without that option."""
    if given is None:
        return ""
    if (name := match_name(given, list(fidelities))) is None:
        advice = suggest(given, fidelities) if fidelities else "the study has no [fidelities]"
        raise InvalidError(f"--fidelity cannot be {quote(given)}: {advice}")
    return name


@dataclass(frozen=True)
class RowFidelities:
    """Reads a table's column of fidelities. Its methods raise FidelityError for a bad row."""

    fidelities: Constants
    table: Table
    column: str

    def check_import(self, source: str, given: str, *, is_export: bool) -> None:
        """Refuse a table whose results would lose their fidelities, or have none."""
        has_column = self.column in self.table.columns
        if self.fidelities and not (given or has_column):
            raise InvalidError(
                f"{source} does not say at which fidelity its results were simulated: add a "
                f"column {quote(self.column)}, or give --fidelity {' or '.join(self.fidelities)}"
            )
        if is_export and has_column and not self.fidelities:
            cells = self.table.distinct([self.column])[self.column]
            if len(names := [cell for cell in cells if cell and not is_number(cell)]) > 1:
                raise InvalidError(
                    f"{source} has results at the fidelities {quote(names[0])} and "
                    f"{quote(names[1])}, and this study has none: keep only the rows of one"
                )

    def written(self, row: Row) -> str:
        """Return the fidelity that the row names, or "" if it names none."""
        if not self.fidelities or not (text := row.cells.get(self.column, "").strip()):
            return ""
        if (name := match_name(text, list(self.fidelities))) is None:
            raise FidelityError(
                f"{self.column} cannot be {quote(text)}: {suggest(text, self.fidelities)}"
            )
        return name

    def of_result(self, row: Row, expected: str, source: str) -> str:
        """Return a result's fidelity, on which its row and `source` must agree."""
        if not self.fidelities:
            return ""
        if not (name := self.written(row) or expected):
            raise FidelityError(f"{quote(self.column)} is empty: {suggest('', self.fidelities)}")
        if expected and name != expected:
            raise FidelityError(f"{self.column} is {quote(name)}, but {source} {quote(expected)}")
        for constant, value in self.fidelities[name].items():
            if (text := row.cells.get(constant, "").strip()) and not self._is(text, value):
                raise FidelityError(
                    f"{constant} is {quote(text)}, but the fidelity {quote(name)} has "
                    f"{brief(value)}"
                )
        return name

    def _is(self, text: str, value: object) -> bool:
        if match_name(text, [value if isinstance(value, str) else brief(value)]):
            return True
        try:
            number = value if isinstance(value, int | float) else float(str(value))
            return math.isclose(self.table.number(text), number, rel_tol=_ROUNDING)
        except (NumberError, ValueError):
            return False
