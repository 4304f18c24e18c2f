"""Outputs taken from a column of a solver's history."""

from collections.abc import Iterator
from pathlib import Path

from manyfront.errors import FileError
from manyfront.files import histories
from manyfront.files.histories import Part
from manyfront.files.text import MOST_BYTES
from manyfront.simulator.readers.files import Passage
from manyfront.simulator.readers.reading import Reading
from manyfront.simulator.readers.settings import Location


def read_column(location: Location, parts: list[Part]) -> Reading:
    """Return the output that stands in a column of the parts, which are read as one table."""
    assert location.column is not None
    taken = histories.read_column(parts, location.column, location.take, location.last)
    notes = taken.notes
    if location.after and not location.take_given and taken.found > 1:
        notes += ('Only the last row counts. For the largest of all, say take = "max_abs".',)
    return Reading(taken.value, taken.line, location.take, taken.found, taken.among, notes)


def whole_files(folder: Path, files: list[str]) -> list[Part]:
    """Return the files as the parts of one history. All but the last may have been broken off."""
    return [Part(file, folder / file, finished=file == files[-1]) for file in files]


def blocks(passages: Iterator[Passage], column: str | int) -> list[Part]:
    """Return the whole lines of each block. The line that opens it is kept if it is the header."""
    found: list[tuple[str, int, list[str]]] = []
    size = 0
    for passage in passages:
        text, start, stop = passage.window.text, passage.start, passage.stop
        if start and text[start - 1] != "\n":
            opening = text.rfind("\n", 0, start) + 1
            start = text.find("\n", start) + 1 or len(text)
            if passage.opens and isinstance(column, str) and column in text[opening:start]:
                start = opening
        if passage.closes:
            stop = text.rfind("\n", 0, stop) + 1
        if passage.opens:
            found.append((passage.window.file, passage.window.line_at(start).number, []))
        found[-1][2].append(text[start:stop])
        if (size := size + max(stop - start, 0)) > MOST_BYTES:
            raise FileError(
                f"{passage.window.file} has more than {MOST_BYTES >> 20} MiB between `after` and"
                " `until`"
            )
    return [Part(file, "".join(texts), number) for file, number, texts in found]
