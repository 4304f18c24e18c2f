"""Tables as people save them, and CSV that is safe to open in a spreadsheet."""

import csv
import difflib
import io
import logging
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import islice
from pathlib import Path
from typing import Any

from manyfront.errors import FileError
from manyfront.files.numbers import Marks, find_marks, parse_number
from manyfront.files.replace import replacing
from manyfront.files.text import decode_as, doubtful_lines, guess_encoding, quote, read_bytes

MOST_ROWS = 500_000
_HEADER_WITHIN = 100  # rows
# A spreadsheet may start a cell at a semicolon, tab or newline too, whatever the quotes say.
_CELL_START, _FORMULA = r"(\A|[;\t\r\n])", r"""(?=['" ]*[=+\-@])"""
_UNGUARDED = re.compile(_CELL_START + _FORMULA)
_GUARDED = re.compile(_CELL_START + "'" + _FORMULA)
# A number with one meaning whatever the table's marks, and within a double's range.
_EVERYDAY = re.compile(r"-?[0-9]{1,20}(?:\.(?![0-9]{3}$)[0-9]+)?(?:e[+-][0-9]{2})?")
_WITH_UNIT = re.compile(r"([^(\[]+)[(\[](.+)[)\]]")

Units = Mapping[str, str] | None
Cell = str | float | int | bool | None
_Records = Iterator[tuple[int, list[str]]]

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Row:
    """One row: its line in the file, and its text by column. An empty cell is ""."""

    line: int
    cells: dict[str, str]


class _Rows(Sequence[Row]):
    """Keeps each row as one string, which takes a quarter of the memory that its cells do."""

    def __init__(self, columns: list[str]) -> None:
        self._columns = columns
        self._packed: list[tuple[int, str]] = []

    def append(self, line: int, cells: Iterable[str]) -> None:
        self._packed.append((line, "\0".join(cell.replace("\0", "\ufffd") for cell in cells)))

    def __len__(self) -> int:
        return len(self._packed)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        line, text = self._packed[index]
        return Row(line, dict(zip(self._columns, text.split("\0"), strict=True)))


@dataclass(frozen=True)
class Table:
    """The rows under a header. Expected columns go by the spelling that was asked for."""

    columns: list[str]
    rows: Sequence[Row]
    numeric: Collection[str] = ()  # the columns that are meant to hold numbers

    @cached_property
    def marks(self) -> Marks:
        numeric = [name for name in self.columns if name in self.numeric]
        others = [name for name in self.columns if name not in self.numeric]
        return find_marks(self._texts(numeric), self._texts(others))

    def _texts(self, columns: list[str]) -> Iterator[str]:
        return (row.cells[name] for row in self.rows for name in columns)

    def number(self, text: str) -> float:
        """Read a cell as a number, by the decimal mark that this table uses."""
        if _EVERYDAY.fullmatch(text):
            return float(text)
        in_doubt = text.rstrip()[-4:-3] in (".", ",")  # spares most tables the search for marks
        return parse_number(text, self.marks if in_doubt else None, typed=True)


def read_table(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    *,
    labels: Iterable[str] = (),
    units: Units = None,
) -> Table:
    """Read a CSV, TSV or .xlsx file whose header has the required columns.

    `labels` are texts that the cells may hold. Like the names, they help to tell a code page.
    A column may be headed "name (unit)" or "name [unit]", with the very unit that `units` gives it.
    """
    data = read_bytes(path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise FileError(f"{path} is an old or locked Excel file: save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return _read_workbook(data, str(path), required, optional, units)
    encoding = guess_encoding(data, [*required, *optional, *labels, *(units or {}).values()])
    # Only free text can be harmed: a misread name, label or number is refused where it is used.
    for number, line in islice(doubtful_lines(data, encoding), 1):
        _log.warning(
            "Warning: %s, line %d is not in UTF-8 and may be misread as %s. Save it as UTF-8.",
            path,
            number,
            quote(line),
        )
    return parse_table(decode_as(data, encoding), str(path), required, optional, units)


def parse_table(
    text: str,
    source: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    units: Units = None,
) -> Table:
    """Read text whose cells are split by whichever separator gives the best header."""
    readings = [
        _without_units(partial(_split, text, separator, source), units) for separator in "\t;,|"
    ]
    best = max(readings, key=lambda reading: _find_header(reading, [*required, *optional]))
    return _assemble(best, source, required, optional)


def match_name(text: str, names: Sequence[str]) -> str | None:
    """Return the one name or label that the text stands for, whatever its case and spacing."""
    for key in (str, str.strip, fold):
        wanted = key(text)
        if matches := [name for name in names if key(name) == wanted]:
            return matches[0] if len(matches) == 1 else None
    return None


@lru_cache(4096)
def fold(name: str) -> str:
    """Drop what people vary in a name, and the `#` that NumPy puts before a header."""
    plain = unicodedata.normalize("NFKC", name).casefold().replace("\u200b", "")
    return " ".join(plain.removeprefix("# ").replace("_", " ").split())


def format_csv(columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """Return CSV with exact doubles. An apostrophe guards text that looks like a formula."""
    lines = [",".join(map(_format_cell, row)) + "\n" for part in ([columns], rows) for row in part]
    return "".join(lines)


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Write `format_csv` to a file, whole or not at all."""
    text = format_csv(columns, rows)
    with replacing(path) as file:
        file.write(text.encode("utf-8" if text.isascii() else "utf-8-sig"))  # Excel needs the mark


def _format_cell(cell: Cell) -> str:
    if not isinstance(cell, str):
        return "" if cell is None else str(cell).lower()
    text = _UNGUARDED.sub(r"\1'", cell)
    return '"' + text.replace('"', '""') + '"' if re.search(r'[,;|"\t\r\n]|^ ', text) else text


def _split(text: str, separator: str, source: str) -> _Records:
    lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    # Strict, or a quote that is never closed would swallow the rows after it.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, [_GUARDED.sub(r"\1", cell) if "'" in cell else cell for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise FileError(f"{source}, line {line}: {error}; check its quotation marks") from error


def _read_workbook(
    data: bytes, source: str, required: Sequence[str], optional: Sequence[str], units: Units
) -> Table:
    import openpyxl  # slow to import, and seldom needed

    def cells_of(title: str) -> _Records:
        sheet = book[title]
        sheet.reset_dimensions()  # some programs state them wrongly
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            yield line, [_cell_text(value) for value in values]

    def reading(title: str) -> Callable[[], _Records]:
        return _without_units(partial(cells_of, title), units)

    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
            book = openpyxl.load_workbook(
                io.BytesIO(data), read_only=True, data_only=_is_calculated(data)
            )
            found = {
                sheet.title: _find_header(reading(sheet.title), required or optional)[0]
                for sheet in book.worksheets
            }
            best = [title for title in found if found[title] == max(found.values())]
            if len(best) > 1 and found[best[0]] >= max(len(required), 1):
                raise FileError(
                    f"{source}: the sheets {quote(best[0])} and {quote(best[1])} both have the"
                    " columns. Save the one that you mean as a file of its own."
                )
            return _assemble(reading(best[0]), source, required, optional)
    except FileError:
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, zlib, XML or openpyxl
        raise FileError(
            f"{source} is not a readable .xlsx file: save it as .xlsx or CSV"
        ) from error


def _is_calculated(workbook: bytes) -> bool:
    """Libraries save 0 or nothing as a formula's value, and ask whoever opens it to recalculate."""
    with zipfile.ZipFile(io.BytesIO(workbook)) as archive, suppress(KeyError):
        return not re.search(rb"fullCalcOnLoad=.(1|true)", archive.read("xl/workbook.xml"))
    return True


def _without_units(reading: Callable[[], _Records], units: Units) -> Callable[[], _Records]:
    """The reading with each "name (unit)" as the plain name, in rows that may be the header."""
    names = list(units or ())

    def plain(cell: str) -> str:
        match = _WITH_UNIT.fullmatch(cell.strip())
        name = match and match_name(match[1], names)
        return name if match and name and units and units[name] == match[2].strip() else cell

    def records() -> _Records:
        for line, cells in reading():
            # One that also holds a number is a row of data, whose labels stay as they are.
            heading = line <= _HEADER_WITHIN and not any(map(_EVERYDAY.fullmatch, cells))
            yield line, [plain(cell) for cell in cells] if heading else cells

    return records if names else reading


def _cell_text(value: object) -> str:
    if isinstance(value, float):  # a fourth decimal keeps 1.234 from looking like thousands
        return re.sub(r"(\.[0-9]{3})$", r"\g<1>0", repr(value))
    if isinstance(value, str):
        return _GUARDED.sub(r"\1", value)
    return "" if value is None else str(value).lower()


def _find_header(reading: Callable[[], _Records], names: Sequence[str]) -> tuple[int, int, int]:
    """Return the likeliest header's count of names, its count of cells, and minus its line."""
    folded = {fold(name) for name in names}
    best = (0, 0, 0)
    try:
        for line, cells in islice(reading(), _HEADER_WITHIN):
            filled = [fold(cell) for cell in cells if cell.strip()]
            best = max(best, (len(folded.intersection(filled)), len(filled), -line))
            if best[0] == len(folded) and best[1] > 1:
                break
    except FileError:
        pass  # the wrong separator, or else reported when the rows are read
    return best


def _name_columns(header: list[str], names: Sequence[str], where: str) -> dict[str, int]:
    """Return the position of each named column."""
    alike: dict[str, list[str]] = {}
    for name in names:
        alike.setdefault(fold(name), []).append(name)
    exact = {cell.strip() for cell in header}.intersection(names)
    columns: dict[str, int] = {}
    for position, cell in enumerate(header):
        text = cell.strip()
        candidates = [name for name in alike.get(fold(text), []) if name not in exact]
        known = text if text in exact else match_name(text, candidates)
        if known is None and len(candidates) > 1:
            raise FileError(f"{where}: column {quote(text)} could be any of {candidates}")
        if known in columns:
            raise FileError(f"{where}: two columns are named {quote(text)}. Remove or rename one.")
        if text:
            columns.setdefault(known or text, position)
    return columns


def _assemble(
    reading: Callable[[], _Records], source: str, required: Sequence[str], optional: Sequence[str]
) -> Table:
    names = [*required, *optional]
    start = -_find_header(reading, names)[2]
    records = reading()
    header = next((cells for line, cells in records if line == start), [])
    if not any(cell.strip() for cell in header):
        raise FileError(f"{source} is empty")
    columns = _name_columns(header, names, f"{source}, line {start}")
    if missing := [name for name in required if name not in columns]:
        others = [name for name in columns if name not in names]
        near = difflib.get_close_matches(missing[0], others, 1, 0.5)
        raise FileError(
            f"{source} has no column {', '.join(map(quote, missing[:10]))}. Its header seems to be"
            f" line {start}: {quote(', '.join(header))}."
            + (f" If {quote(near[0])} is {quote(missing[0])}, rename it." if near else "")
        )
    rows = _Rows(list(columns))
    for line, cells in records:
        if cells == header or not "".join(cells).strip():
            continue
        if "".join(cells[len(header) :]).strip():
            raise FileError(
                f"{source}, line {line} has {len(cells)} cells under a header of {len(header)}."
                " Name every column, and with decimal commas separate the cells by semicolons."
            )
        if len(rows) == MOST_ROWS:
            raise FileError(f"{source} has more than {MOST_ROWS:,} rows: split it")
        cells = ["" if cell.isspace() else cell for cell in cells]
        cells += [""] * (len(header) - len(cells))
        rows.append(line, [cells[position] for position in columns.values()])
    return Table(list(columns), rows, required)
