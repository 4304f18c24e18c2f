"""CSV that is safe to open in a spreadsheet."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from manyfront.files.replace import replacing

# A spreadsheet may start a cell at a semicolon, tab or newline too, whatever the quotes say.
_CELL_START, _FORMULA = r"(\A|[;\t\r\n])", r"""(?=['" ]*[=+\-@])"""
_UNGUARDED = re.compile(_CELL_START + _FORMULA)
_GUARDED = re.compile(_CELL_START + "'" + _FORMULA)

Cell = str | float | int | bool | None


def format_csv(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """Return CSV with exact doubles. An apostrophe guards text that looks like a formula."""
    lines = [",".join(map(_format_cell, row)) + "\n" for part in ([columns], rows) for row in part]
    return "".join(lines)


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Write `format_csv` to a file, whole or not at all."""
    text = format_csv(columns, rows)
    with replacing(path) as file:
        file.write(text.encode("utf-8" if text.isascii() else "utf-8-sig"))  # Excel needs the mark


def unguarded(cells: list[str]) -> list[str]:
    """The cells without the apostrophes that `format_csv` adds."""
    return [_GUARDED.sub(r"\1", cell) if "'" in cell else cell for cell in cells]


def _format_cell(cell: Cell) -> str:
    if not isinstance(cell, str):
        return "" if cell is None else str(cell).lower()
    text = _UNGUARDED.sub(r"\1'", cell)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;|"\t\r\n]|^ ', text) else text
