"""Tables as people save them."""

import csv
import difflib
import logging
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

from manyfront.errors import FileError
from manyfront.files import workbooks
from manyfront.files.numbers import Marks, NumberError, find_marks, parse_number
from manyfront.files.safe_csv import unguarded
from manyfront.files.text import decode_as, doubtful_lines, guess_encoding, quote, read_bytes
from manyfront.files.workbooks import Reading, Records

MOST_ROWS = 500_000
_HEADER_WITHIN = 100  # rows
# A number with one meaning whatever the table's marks, and within a double's range.
_EVERYDAY = re.compile(r"-?[0-9]{1,20}(?:\.(?![0-9]{3}$)[0-9]+)?(?:e[+-][0-9]{2})?")
_WITH_UNIT = re.compile(r"([^(\[]+)[(\[](.+)[)\]]")

Units = Mapping[str, str] | None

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
    separator: str = ""
    _marks: dict[str | None, Marks] = field(default_factory=dict, init=False)

    def number(self, text: str, extra: str | None = None) -> float:
        """Read a cell by this table's decimal mark or, failing that, by its `extra` column's."""
        if _EVERYDAY.fullmatch(text):
            return float(text)
        if text.rstrip()[-4:-3] not in (".", ","):  # spares most tables the search for marks
            return parse_number(text, typed=True)
        try:
            return parse_number(text, self._marks_with(None), typed=True)
        except NumberError:
            return parse_number(text, self._marks_with(extra), typed=True)

    def _marks_with(self, extra: str | None) -> Marks:
        if extra not in self._marks:
            numeric = [name for name in self.columns if name in self.numeric or name == extra]
            others = [name for name in self.columns if name not in numeric]
            marks = find_marks(self._texts(numeric), self._texts(others))
            # Semicolons are mostly saved where the point groups thousands.
            in_doubt = marks.point_in_doubt or self.separator == ";"
            self._marks[extra] = replace(marks, point_in_doubt=in_doubt)
        return self._marks[extra]

    def _texts(self, columns: list[str]) -> Iterator[str]:
        return (row.cells[name] for row in self.rows for name in columns)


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
    readings = {
        separator: _without_units(partial(_split, text, separator, source), units)
        for separator in "\t;,|"
    }
    separator = max(readings, key=lambda each: _find_header(readings[each], [*required, *optional]))
    return _assemble(readings[separator], source, required, optional, separator, text[-1:] == "\n")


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


def _split(text: str, separator: str, source: str) -> Records:
    lines = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    # Strict, or a quote that is never closed would swallow the rows after it.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield line, unguarded(cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise FileError(f"{source}, line {line}: {error}; check its quotation marks") from error


def _read_workbook(
    data: bytes, source: str, required: Sequence[str], optional: Sequence[str], units: Units
) -> Table:
    with workbooks.sheets(data, source) as sheets:
        readings = {title: _without_units(sheet, units) for title, sheet in sheets.items()}
        found = {title: _find_header(readings[title], required or optional)[0] for title in sheets}
        best = [title for title in found if found[title] == max(found.values())]
        if len(best) > 1 and found[best[0]] >= max(len(required), 1):
            raise FileError(
                f"{source}: the sheets {quote(best[0])} and {quote(best[1])} both have the"
                " columns. Save the one that you mean as a file of its own."
            )
        return _assemble(readings[best[0]], source, required, optional)


def _without_units(reading: Reading, units: Units) -> Reading:
    """The reading with each "name (unit)" as the plain name, in rows that may be the header."""
    names = list(units or ())

    def plain(cell: str) -> str:
        match = _WITH_UNIT.fullmatch(cell.strip())
        name = match and match_name(match[1], names)
        return name if match and name and units and units[name] == match[2].strip() else cell

    def records() -> Records:
        for line, cells in reading():
            # One that also holds a number is a row of data, whose labels stay as they are.
            heading = line <= _HEADER_WITHIN and not any(map(_EVERYDAY.fullmatch, cells))
            yield line, [plain(cell) for cell in cells] if heading else cells

    return records if names else reading


def _find_header(reading: Reading, names: Sequence[str]) -> tuple[int, int, int]:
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


def _header_line(reading: Reading, required: Sequence[str], optional: Sequence[str]) -> int:
    """The first row with every required name. Failing that the likeliest, to say what it lacks."""
    wanted = set(map(fold, required))
    if len(wanted) > 1:
        for line, cells in islice(reading(), _HEADER_WITHIN):
            if wanted.issubset(map(fold, cells)):
                return line
    return -_find_header(reading, [*required, *optional])[2]


def _assemble(
    reading: Reading,
    source: str,
    required: Sequence[str],
    optional: Sequence[str],
    separator: str = "",
    ends_line: bool = True,
) -> Table:
    names = [*required, *optional]
    start = _header_line(reading, required, optional)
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
    _refuse_rows_above(reading, start, len(columns), source)
    body: Records = (
        record for record in records if record[1] != header and "".join(record[1]).strip()
    )
    if separator == ",":
        body = _unshifted(body, len(header), source)
    if not ends_line:
        body = _uncut(body, len(header), source)
    unnamed = [position for position, cell in enumerate(header) if not cell.strip()]
    rows = _Rows(list(columns))
    for line, cells in body:
        if "".join(cells[len(header) :]).strip():
            raise _too_long(source, line, len(cells), len(header))
        if len(rows) == MOST_ROWS:
            raise FileError(f"{source} has more than {MOST_ROWS:,} rows: split it")
        cells = ["" if cell.isspace() else cell for cell in cells]
        cells += [""] * (len(header) - len(cells))
        if label := next((cells[at] for at in unnamed if cells[at][:1].isalpha()), None):
            message = "Warning: %s, line %d is marked %s, and is read like any other row."
            _log.warning(message, source, line, quote(label))
            unnamed = []
        rows.append(line, [cells[position] for position in columns.values()])
    return Table(list(columns), rows, required, separator)


def _refuse_rows_above(reading: Reading, start: int, width: int, source: str) -> None:
    """A title is skipped, but not rows that were sorted above the header."""
    for line, cells in takewhile(lambda record: record[0] < start, reading()):
        numbers = [cell for cell in cells if _EVERYDAY.fullmatch(cell.strip().replace(",", "."))]
        if len(numbers) > max(width / 2, 1):
            raise FileError(
                f"{source}, line {line} has numbers above the header, which is line {start}."
                " Move it below, or remove it."
            )


def _unshifted(body: Records, width: int, source: str) -> Records:
    """All rows may end in a comma. If only some do, a number such as 1,234.5 may be two cells."""
    lines: dict[int, int] = {}
    for line, cells in body:
        lines.setdefault(max(len(cells), width), line)
        if len(lines) > 1:
            raise _too_long(source, lines[max(lines)], max(lines), width)
        yield line, cells


def _uncut(body: Records, width: int, source: str) -> Records:
    """For a text that stops within a line: its last row must not be the only short one."""
    short, line = [], 0
    for line, cells in body:
        short.append(len(cells) < width)
        yield line, cells
    if len(short) > 1 and short[-1] and not any(short[:-1]):
        raise FileError(f"{source} seems to be cut short in line {line}. Complete or remove it.")


def _too_long(source: str, line: int, length: int, width: int) -> FileError:
    return FileError(
        f"{source}, line {line} has {length} cells under a header of {width}."
        " Name every column, and with decimal commas separate the cells by semicolons."
    )
