"""The sheets of an .xlsx file, as rows of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from manyfront.errors import FileError
from manyfront.files.safe_csv import unguarded

Records = Iterator[tuple[int, list[str]]]  # each row's line and cells
Reading = Callable[[], Records]  # which starts at the top each time


@contextmanager
def sheets(data: bytes, source: str) -> Iterator[dict[str, Reading]]:
    """Yield the visible sheets by title. Damage may show only as their rows are read."""
    import openpyxl  # slow to import, and seldom needed

    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles
            file = io.BytesIO(data)
            book = openpyxl.load_workbook(file, read_only=True, data_only=_is_calculated(file))
            yield {
                sheet.title: partial(_records, sheet)
                for sheet in book.worksheets
                if sheet.sheet_state == "visible"
            }
    except FileError:
        raise
    except Exception as error:  # a damaged workbook fails in zipfile, zlib, XML or openpyxl
        raise FileError(
            f"{source} is not a readable .xlsx file: save it as .xlsx or CSV"
        ) from error


def _is_calculated(file: io.BytesIO) -> bool:
    """Libraries save 0 or nothing as a formula's value, and ask whoever opens it to recalculate."""
    with zipfile.ZipFile(file) as archive, suppress(KeyError):
        return not re.search(rb"fullCalcOnLoad=.(1|true)", archive.read("xl/workbook.xml"))
    return True


def _records(sheet: Any) -> Records:
    sheet.reset_dimensions()  # some programs state them wrongly
    for line, cells in enumerate(sheet.iter_rows(), 1):
        yield line, unguarded([_text(cell) for cell in cells])


def _text(cell: Any) -> str:
    value = cell.value
    if value is None or isinstance(value, str):
        return value or ""
    if cell.data_type == "n" and _is_percent(cell.number_format):
        return f"{100 * value:g}%"  # as it is shown: either 12.5 or 0.125 may be meant
    if isinstance(value, float):  # a fourth decimal keeps 1.234 from looking like thousands
        return re.sub(r"(\.[0-9]{3})$", r"\g<1>0", repr(value))
    return str(value).lower()


def _is_percent(form: str) -> bool:
    """A sign that is quoted or escaped is only text, and scales nothing."""
    return "%" in form and "%" in re.sub(r'"[^"]*"|[\\_].', "", form)
