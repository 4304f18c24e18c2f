"""The rows of one file of a solver's history, streamed in blocks whatever its size."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from manyfront.errors import FileError, nearest
from manyfront.files.dialects import (
    SPACES,
    Record,
    is_marked,
    line_error,
    split_line,
    unmarked,
)
from manyfront.files.headers import find_by_rows, time_columns
from manyfront.files.names import match_name
from manyfront.files.numbers import NumberError, find_marks, is_number, parse_number
from manyfront.files.rows import Body
from manyfront.files.text import quote, read_blocks

# `run` counts the restarts within a file. `readable` is false where the cell is no number.
SAMPLE = np.dtype(
    [("time", "f8"), ("value", "f8"), ("line", "i8"), ("run", "i4"), ("readable", "?")]
)
Samples = NDArray[np.void]

_NUMBER_START = re.compile(r'[\s"(\[]*[-+]?\.?[0-9]')
_ONE_IN_BRACKETS = re.compile(r"\([^\s()]*+\)")  # which is no vector
_TWO_TABLES = "If these are two tables, choose one with `after` and `until`"
_RAGGED = "Where rows leave out their last cells, use a pattern that counts the separators"
_FAILED_CELL = re.compile(r"(?i)\s*(?:fail\w*|error|\*+)\s*")
_FRACTION = re.compile(r"[-+]?[0-9]*(?:[.,]([0-9]*))?([eEdD][-+]?[0-9]*)?\Z")


@dataclass(frozen=True)
class Part:
    """One file of a history, or a block of text that starts at `first_line` of a file."""

    name: str
    content: Path | str
    first_line: int = 1
    finished: bool = False  # whether the program that wrote it is known to have ended well

    def blocks(self, names: Sequence[str] = ()) -> Iterable[str]:
        """Return the text in blocks of whole lines. The `names` help to tell a code page."""
        whole = self.content
        return [whole] if isinstance(whole, str) else read_blocks(whole, self.name, names)

    def text_of(self, line: int) -> str:
        """Return the text of one line."""
        ahead = line - self.first_line
        for text in self.blocks():
            count = text.count("\n") + (not text.endswith("\n"))
            if ahead < count:
                return text.split("\n")[ahead]
            ahead -= count
        raise FileError(f"{self.name} changed while it was being read")


class PartReader:
    """Finds the layout of a part from its first block, and then reads a column of it."""

    def __init__(self, part: Part, names: Sequence[str]) -> None:
        self.part, self._expected = part, names
        self.notes: list[str] = []
        start, text = part.first_line, next(iter(part.blocks(names)), "")
        lines = text.split("\n")
        if lines[-1] and any(_NUMBER_START.match(line) for line in lines[:-1]):
            lines.pop()  # it may be cut short, and so says nothing of the other rows
        self.header, self.rows = find_by_rows(lines, start, names, part.name)
        if not self.rows:
            return
        self._above = lines[: self.rows[0][0] - start]
        model = self.rows[min(1, len(self.rows) - 1)]
        self.width = len(model[1])
        self._body = Body(self.header, part.name, model)
        self._body.pass_over((line, [], text) for line, text in enumerate(self._above, start))
        self._refuse_rows_among_titles(start)
        self.starts_with_number = is_number(model[1][0])
        self._starts_with_digit = bool(_NUMBER_START.match(model[2]))  # as a date does
        # A log may tag each kind of line, as with `ENERGY:`. Lines of another kind are no rows.
        firsts = [cells[0] for _, cells, _ in self.rows]
        tagged = "".join(self.header.names[:1]).endswith(":") and firsts.count(firsts[0]) > 1
        self._tag = firsts[0] if tagged and firsts[0].endswith(":") else ""
        self.marks = find_marks(cell for _, cells, _ in self.rows for cell in cells)

    def position(self, column: str | int) -> int:
        """Return the position, from 0, of a column given by its name or its number from 1."""
        source, names = self.part.name, self.header.names
        if isinstance(column, int):
            # A frame's left bar, or a tab that indents every line, opens no column.
            firsts = [*names[:1], *(cells[0] for _, cells, _ in self.rows)]
            framed = self.header.separator in "|\t" and not "".join(firsts).strip()
            if not 1 <= column <= self.width - framed:
                line, _, text = self.rows[0]
                problem = f"has {self.width - framed} columns, and so no column {column}"
                raise line_error(source, line, text, problem)
            return column - 1 + framed
        name = match_name(column, list(dict.fromkeys(names)))
        places = [at + 1 for at, each in enumerate(names) if each == name]
        if len(places) == 1:
            self._note_misplaced(places[0] - 1)
            return places[0] - 1
        if places:
            problem = f"has {quote(column)} over the columns {places}. Give the number of one"
            raise line_error(source, self.header.line, self.header.text, problem)
        with_unit = (name for name in names if re.match(rf"{re.escape(column)} ?[(\[]", name))
        if near := next(with_unit, None) or nearest(column, names):
            raise FileError(f"{source} has no column {quote(column)}: did you mean {quote(near)}?")
        if names and not any(column in text for text in self._above):
            raise FileError(
                f"{source} has no column {quote(column)}, but {quote(', '.join(names))}"
            )
        for line, text in enumerate(self._above, self.part.first_line):
            cells = [cell.strip() for cell in split_line(text, self.header.separator)]
            if self.header.separator != SPACES and column in cells and len(cells) > self.width:
                problem = f"names {len(cells)} columns, but rows have {self.width}. {_RAGGED}"
                raise line_error(source, line, text, problem)
        raise FileError(
            f"{source} has no header that names {quote(column)} and each other of its {self.width}"
            f" columns. Give the column's number. The first row is {quote(self.rows[0][2])}."
        )

    def time_column(self, preferred: str = "") -> tuple[int, str] | None:
        """Return the position and name of the column that orders the rows in time, if one does."""
        rows = [cells for _, cells, _ in self.rows if len(cells) == self.width]
        found = self.named_times()
        moving = [(at, name) for at, name in found if len({cells[at] for cells in rows}) > 1]
        chosen = [(at, name) for at, name in found if name == preferred] or moving
        chosen = chosen or (found[-1:] if len(rows) == 1 else [])
        return chosen[0] if chosen else None

    def named_times(self) -> list[tuple[int, str]]:
        """Return the position and name of each column that is named as a time, moving or not."""
        names = self.header.names
        if not names or not time_columns(names):  # a header that does not fit may still say "Time"
            last = next((text for text in reversed(self._above) if text.strip("#%! \t")), "")
            names = unmarked(last).split()[:1]
        first = next(cells for _, cells, _ in self.rows if len(cells) == self.width)
        return [(at, names[at]) for at in time_columns(names) if is_number(first[at])]

    def samples(self, column: int | None, time: int | None) -> Iterator[Samples]:
        """Yield every row's time and value. With no column, the rows are only checked."""
        first_row, start = self.rows[0][0], self.part.first_line
        recent: list[str] = []
        for text in self.part.blocks(self._expected):
            lines = text.split("\n")
            open_line = lines.pop()
            skipped = max(first_row - start, 0)
            yield from self._read(
                lines[skipped:] if skipped else lines, start + skipped, column, time
            )
            recent = (recent + lines[max(skipped, len(lines) - 20) :])[-20:]
            start += len(lines)
            if open_line.strip() and self._is_whole(start, open_line, recent, column):
                yield self._read_slowly([open_line], start, column, time)

    def _read(
        self, lines: list[str], start: int, column: int | None, time: int | None
    ) -> Iterator[Samples]:
        """Read runs of plain rows with NumPy, and whatever it refuses line by line."""
        if (
            self.starts_with_number
            and (samples := self._read_quickly(lines, start, column, time)) is not None
        ):
            yield samples
            return
        for plain, group in groupby(lines, self._starts_as_row):
            run = list(group)
            samples = self._read_quickly(run, start, column, time) if plain else None
            yield self._read_slowly(run, start, column, time) if samples is None else samples
            start += len(run)

    def _starts_as_row(self, text: str) -> bool:
        if self._tag:
            return text.lstrip().startswith(self._tag)
        return bool(_NUMBER_START.match(text)) if self._starts_with_digit else not is_marked(text)

    def _read_quickly(
        self, lines: list[str], start: int, column: int | None, time: int | None
    ) -> Samples | None:
        separator, text = self.header.separator, "\n".join(lines)
        numeric = {column, time, 0 if self.starts_with_number else None}
        if numeric == {None} or not text or text.isspace() or '"' in text:
            return None
        written = text
        if separator == SPACES and any(bracket in text for bracket in "()[]"):
            if "[" in text or "]" in text or _ONE_IN_BRACKETS.search(text):
                return None
            text = text.replace("(", " ").replace(")", " ")
        if "," in self.marks.decimal and separator != ",":
            if "." in text or self.marks.thousands:
                return None
            text = text.replace(",", ".")
        if "D" in text:  # Fortran's exponent
            text = text.replace("D+", "e+").replace("D-", "e-")
        # With a field for every cell, NumPy checks the length of each row too.
        fields = [(str(at), "f8" if at in numeric else "U1") for at in range(self.width)]
        with suppress(ValueError):
            delimiter = None if separator == SPACES else separator
            table = np.loadtxt(
                lines if text is written else text.split("\n"), fields, None, delimiter, ndmin=1
            )
            if len(table) == len(lines):
                samples = np.zeros(len(lines), SAMPLE)
                samples["time"] = 0 if time is None else table[str(time)]
                samples["value"] = 0 if column is None else table[str(column)]
                samples["line"] = np.arange(start, start + len(lines))
                samples["run"], samples["readable"] = self._body.restarts, True
                return samples if np.isfinite(samples["time"]).all() else None
        return None

    def _read_slowly(
        self, lines: list[str], start: int, column: int | None, time: int | None
    ) -> Samples:
        separator, samples = self.header.separator, []
        records = ((at, split_line(text, separator), text) for at, text in enumerate(lines, start))
        for record in self._body.rows(records):
            line, cells, text = record
            self._check(record)
            moment, value = self._number(cells, time), self._number(cells, column)
            if moment is None or not np.isfinite(moment):
                raise line_error(self.part.name, line, text, "has no number for its time")
            samples.append((moment, value or 0.0, line, self._body.restarts, value is not None))
        return np.array(samples, SAMPLE)

    def _number(self, cells: list[str], position: int | None) -> float | None:
        try:
            return 0.0 if position is None else parse_number(cells[position], self.marks)
        except NumberError:
            return None

    def _check(self, record: Record) -> None:
        line, cells, text = record
        if not is_number(cells[0]) and (self.starts_with_number or not self._starts_as_row(text)):
            problem = "is no row, header or comment. To read only the text before it, use `until`"
            raise line_error(self.part.name, line, text, problem)
        if len(cells) != self.width:
            problem = f"has {len(cells)} cells, where other rows have {self.width}"
            problem += f". {_TWO_TABLES if self.header.separator == SPACES else _RAGGED}"
            raise line_error(self.part.name, line, text, problem)

    def _is_whole(self, line: int, text: str, recent: list[str], column: int | None) -> bool:
        """Return whether to read a last line that has no line end, and so may be cut short.

        It is left out if it is surely cut short. If only its last number may be, and that number
        is wanted, it is refused: the row before it would be the wrong one if it is whole. But a
        program that has ended well is trusted, unless the number is shorter than those before it.
        """
        separator = self.header.separator
        cells = split_line(text, separator)
        if is_marked(text) or len(cells) > self.width or text.strip() in self._body.headings:
            return True
        rows = [split_line(each, separator) for each in recent if self._starts_as_row(each)]
        before = [row[-1].strip() for row in rows if len(row) == self.width]
        if cells and not self._starts_as_row(text) and not re.fullmatch(r"[-+.\s]*", text):
            return True  # and so refused, like any other stray text
        if len(cells) < self.width or _is_stump(cells[-1].strip(), before):
            self.notes.append(f"{self.part.name}, line {line} is cut short, and left out.")
            return False
        ends_in_number = text[-1] in "0123456789.," and is_number(cells[-1])
        wanted = column in (None, self.width - 1)
        if not (wanted and ends_in_number) or _is_complete(cells[-1], before):
            return True
        if self.part.finished and not _is_shorter(cells[-1], before):
            self.notes.append(f"{self.part.name}, line {line} has no line end, and is taken whole.")
            return True
        problem = "has no line end, so its last number may be cut short. Have the program end it"
        raise line_error(self.part.name, line, text, problem)

    def _note_misplaced(self, position: int) -> None:
        """Note a name that stands over another cell than its own, in a table that is lined up."""
        texts = self.header.text, self.rows[0][2]
        if self.header.separator != SPACES or any("\t" in t or "  " not in t for t in texts):
            return
        names, cells = ([word.span() for word in re.finditer(r"\S+", text)] for text in texts)
        if len(names) == len(cells) == self.width and not is_marked(texts[0]):
            under = [
                [at for at, cell in enumerate(cells) if cell[0] < end and start < cell[1]]
                for start, end in (names[0], names[position])
            ]
            if under[0] == [0] and under[1] and position not in under[1]:
                self.notes.append(
                    f"{quote(self.header.names[position])} is name {position + 1} of the header,"
                    f" but stands over column {under[1][0] + 1}. Column {position + 1} was read."
                )

    def _refuse_rows_among_titles(self, start: int) -> None:
        """Under the header, a line with a number is a damaged row, unless it is a setting."""
        under = self._above[self.header.line - start + 1 :] if self.header.rank[:2] > (0, 0) else []
        for line, text in enumerate(under, self.header.line + 1):
            cells = split_line(text, self.header.separator)
            if is_marked(text) or "=" in text:
                continue
            if len(cells) == self.width and any(map(_FAILED_CELL.fullmatch, cells)):
                raise line_error(self.part.name, line, text, "is a row without its numbers")
            if any(map(is_number, cells)):
                raise line_error(self.part.name, line, text, "is no row, header or comment")


def _form(cell: str) -> tuple[int, int]:
    """Return how many characters a number has after its point, and in its exponent."""
    match = _FRACTION.match(cell.strip())
    return (len(match[1] or ""), len(match[2] or "")) if match else (0, 0)


def _is_stump(cell: str, before: list[str]) -> bool:
    """Return whether a cell is surely the start of a number like those before it."""
    if not before or not all(map(is_number, before)):
        return False
    if re.fullmatch(r"[-+.]*|.*[0-9.][eEdD][-+]?", cell):
        return True
    fixed, *others = set(map(_form, before))  # a format such as %.6e
    is_fixed = not others and len(before) > 2 and fixed[0] > 2 and fixed[1] > 0
    return is_fixed and cell[-1] in "0123456789." and _form(cell) < fixed


def _is_shorter(cell: str, before: list[str]) -> bool:
    """Return whether a number lacks the exponent of the one before it, or the decimals of all."""
    (digits, exponent), forms = _form(cell), [_form(each) for each in before]
    if exponent or cell[-1] in ".,":
        return exponent < max((length for _, length in forms), default=0) or not exponent
    fewest = min((length for length, _ in forms), default=0)
    return bool(forms and forms[-1][1]) or digits < min(fewest, 6 if len(forms) > 1 else 1)


def _is_complete(cell: str, before: list[str]) -> bool:
    """Return whether a number has a whole exponent, or all the decimals of a long, fixed format."""
    (digits, exponent), forms = _form(cell), set(map(_form, before))
    if exponent:
        return exponent >= max([len("e+00"), *(length for _, length in forms)])
    return len(before) > 2 and digits > 3 and forms == {(digits, 0)}
