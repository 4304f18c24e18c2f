"""Printing. Whatever passes through here is text, never markup or terminal control."""

import json
import logging
import math
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence

from manyfront.wording import brief, plain


def say(text: str = "") -> None:
    """Print a command's result."""
    print(plain(text), flush=True)


def say_paragraph(text: str) -> None:
    """Print sentences, in lines that fit the terminal and are short enough to read."""
    width = min(shutil.get_terminal_size((100, 0)).columns, 100)
    say(textwrap.fill(text, width, break_long_words=False, break_on_hyphens=False))


def warn(text: str) -> None:
    """Print what is not the result: errors, progress and remarks."""
    print(plain(text), file=sys.stderr, flush=True)


class Remarks(logging.Handler):
    """Prints what the client logs."""

    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())


def say_json(value: object) -> None:
    """Print strict JSON, in which a number that is not finite is null."""
    print(json.dumps(_finite(value)))


def say_result(text: str, value: object, *, json: bool) -> None:
    """Print what a command has done: as a sentence or, for --json, as a value."""
    if json:
        say_json(value)
    else:
        say(text)


def say_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], *, skip_empty: bool = False
) -> None:
    """Print aligned columns, with numbers on the right and rounded for reading."""
    from rich.cells import cell_len

    rows = list(rows)
    if skip_empty:
        filled = [at for at in range(len(header)) if any(row[at] is not None for row in rows)]
        header, rows = [header[at] for at in filled], [[row[at] for at in filled] for row in rows]
    lines = [[brief(value) for value in row] for row in (header, *rows)]
    for index in range(len(header)):
        width = max(cell_len(line[index]) for line in lines)
        numeric = any(isinstance(row[index], int | float) for row in rows)
        for line in lines:
            padding = " " * (width - cell_len(line[index]))
            line[index] = padding + line[index] if numeric else line[index] + padding
    say("\n".join("  ".join(line).rstrip() for line in lines))


def say_fields(fields: Mapping[str, object]) -> None:
    """Print a label and a value a line, leaving out the empty ones. A list takes several lines."""
    width = max(map(len, fields), default=0) + 2
    for label, value in fields.items():
        texts = map(brief, value if isinstance(value, list) else [value])
        for index, text in enumerate(filter(None, texts)):
            say(f"{'' if index else label:<{width}}{text}")


def rounded(number: float, digits: int) -> str:
    """Return a number to so many digits, written out where that is short: 1200, not 1.2e+03."""
    return f"{float(f'{number:.{digits}g}'):.{max(digits, 6)}g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _finite(value: object) -> object:
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
