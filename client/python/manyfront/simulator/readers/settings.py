"""Where a run's outputs stand: the keys `outputs`, `results` and `dakota` of [simulator]."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import PurePath
from typing import Any

from manyfront.errors import InvalidError
from manyfront.simulator.readers.reading import TAKES
from manyfront.wire import fields

OUTPUT_KEYS = ("pattern", "column", "file", "after", "until", "take", "last", "count", "scale")
RESULTS_KEYS = ("file", "take")
MOST_LAST = 1_000_000


@dataclass(frozen=True)
class Location:
    """Where one output stands, by a pattern or in a column, and which of its values counts."""

    pattern: re.Pattern[str] | None = None
    column: str | int | None = None
    file: str = ""  # or else the default log
    after: re.Pattern[str] | None = None
    until: re.Pattern[str] | None = None
    take: str = "only"
    last: int | None = None
    count: int | None = None
    scale: float = 1.0
    take_given: bool = True  # false if `take` is only the default

    @property
    def expressions(self) -> list[re.Pattern[str]]:
        """Those of `pattern`, `after` and `until` that are given."""
        return [expression for expression in (self.pattern, self.after, self.until) if expression]


@dataclass(frozen=True)
class OutputSettings:
    """What a run must give, and where to read it. File names are within the run's folder."""

    required: list[str]  # in the order of Dakota's files
    inputs: list[str]  # names that a program may echo, and that are not outputs
    results: str | None
    history: bool  # whether `results` is a table whose last row counts
    dakota: str | None  # the format of its parameters file: "standard" or "aprepro"
    located: dict[str, Location]  # the entries of [simulator.outputs]

    def files(self, log: str) -> set[str]:
        """Return the files that are read, perhaps with wildcards. `log` is the default one."""
        files = {output.file or log for output in self.located.values()}
        return files | ({self.results} if self.results else set())


def load_output_settings(
    table: Mapping[str, Any], required: list[str], inputs: list[str]
) -> OutputSettings:
    """Read the keys of a [simulator] table that concern its outputs."""
    located = {
        name: to_location(entry, f"simulator.outputs.{name}")
        for name, entry in fields.check_table(table.get("outputs", {}), "simulator.outputs").items()
    }
    if clash := located.keys() & {"id", *inputs}:
        raise InvalidError(f"simulator.outputs.{min(clash)} is a variable's name: choose another")
    dakota = _dakota(table.get("dakota", False))
    if dakota and (spaced := [name for name in inputs + required if len(name.split()) > 1]):
        raise InvalidError(f"Dakota's files cannot hold the name {spaced[0]!r}: drop its spaces")
    if "function" in table and (dakota or "results" in table):
        raise InvalidError("a function returns its outputs: remove `dakota` and `results`")
    results, history = _results(table["results"]) if "results" in table else (None, False)
    if dakota and history:
        raise InvalidError("Dakota's results file is no history: remove `take` from `results`")
    if not results and (dakota or "function" in table or located.keys() < {*required, *located}):
        results = "results.out" if dakota else "results.json"
    return OutputSettings(required, ["id", *inputs], results, history, dakota, located)


def to_location(value: object, path: str) -> Location:
    """Read one entry of [simulator.outputs]."""
    given = {"pattern": value} if isinstance(value, str) else value
    table = fields.check_table(given, path, OUTPUT_KEYS)
    if ("pattern" in table) == ("column" in table):
        raise InvalidError(
            f"{path} needs a pattern, such as pattern = 'CL =', or else a column, such as"
            ' column = "Cl"'
        )
    pattern = to_expression(table["pattern"], path) if "pattern" in table else None
    if pattern and pattern.groups > 1:
        raise InvalidError(
            f"{path} has {pattern.groups} groups. Keep the one around the number, and write the"
            " others as (?:...). To combine numbers, read each as an output and use a formula."
        )
    scale = fields.to_number(table.get("scale", 1), f"{path}.scale")
    if not math.isfinite(scale) or not scale:
        raise fields.wrong(f"{path}.scale", "a finite number other than 0", scale)
    after, until = (
        to_expression(table[key], f"{path}.{key}") if key in table else None
        for key in ("after", "until")
    )
    last, count = (
        _positive(table[key], f"{path}.{key}") if key in table else None
        for key in ("last", "count")
    )
    if last and last > (most := min(count or MOST_LAST, MOST_LAST)):
        raise fields.wrong(f"{path}.last", f"at most {most:,}", last)
    take = fields.to_word(table.get("take", "only" if pattern else "last"), f"{path}.take", TAKES)
    if last and last > 1 and "take" not in table:
        raise InvalidError(f'{path}: say what to take of the last {last}, such as take = "mean"')
    return Location(
        pattern=pattern,
        column=None if pattern else _column(table["column"], f"{path}.column"),
        file=to_file(table["file"], f"{path}.file") if "file" in table else "",
        after=after,
        until=until,
        take=take,
        last=last,
        count=count,
        scale=scale,
        take_given="take" in table,
    )


def to_file(value: object, path: str) -> str:
    """Return the name of a file within a run's folder."""
    name = PurePath(fields.to_text(value, path))
    if name.anchor or ".." in name.parts or not name.parts or "\0" in str(name):
        raise fields.wrong(path, "a file within the run's own folder", value)
    return str(name)


def to_expression(value: object, path: str) -> re.Pattern[str]:
    """Return the regular expression that the key at `path` gives."""
    if not value:
        raise InvalidError(f"{path} needs a pattern, such as pattern = 'CL ='")
    text = fields.to_text(value, path)
    try:
        return re.compile(text, re.MULTILINE)
    except (re.error, OverflowError, RecursionError) as error:
        raise InvalidError(
            f"{path}: '{text}' is not a regular expression ({error})."
            r" Put \ before any of ( ) [ ] * + ? that stands for itself."
        ) from None


def _dakota(value: object) -> str | None:
    if fields.is_flag(value):
        return "standard" if value else None
    if isinstance(value, str) and value.strip().lower() == "aprepro":
        return "aprepro"
    raise fields.wrong("simulator.dakota", 'true, false or "aprepro"', value)


def _results(value: object) -> tuple[str, bool]:
    """The results file, and whether it is a history."""
    path = "simulator.results"
    if not isinstance(value, Mapping):
        return to_file(value, path), False
    if "file" not in fields.check_table(value, path, RESULTS_KEYS):
        raise InvalidError(f'{path} needs a file, as in {{ file = "history.csv", take = "last" }}')
    take = fields.to_word(value.get("take", "only"), f"{path}.take", ("last", "only"))
    return to_file(value["file"], f"{path}.file"), take == "last"


def _column(value: object, path: str) -> str | int:
    if isinstance(value, str) and value.strip():
        return fields.to_text(value, path)
    if type(value) is not int or value < 1:
        raise fields.wrong(path, "a column's name, or its number from 1", value)
    return value


def _positive(value: object, path: str) -> int:
    if (number := fields.to_integer(value, path)) < 1:
        raise fields.wrong(path, "at least 1", value)
    return number
