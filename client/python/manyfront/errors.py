"""What can go wrong. Every message names the cause and the way out."""

import difflib
from collections.abc import Collection, Iterable


class Error(Exception):
    """The base of every error that Manyfront raises."""


class InvalidError(Error):
    """A study file, table, argument or result is wrong. Nothing was stored."""


class FileError(Error):
    """A file cannot be read or written, or is not in the format that it should be."""


class NotFoundError(Error):
    """There is no such study or trial."""


class ConflictError(Error):
    """The name or result is taken with other content, or the study's state forbids the call."""


class AccessError(Error):
    """The token is missing, wrong or of too low a role, or TLS failed."""


class UnavailableError(Error):
    """The server or its store stayed away for longer than the client's patience, or is full."""


class PausedError(Error):
    """The study was paused, by a user or because run after run went wrong."""


class UnknownCallError(Error):
    """The server lacks a call, as one of an earlier release may. This class is not public."""


class BatchError(Error):
    """Some results of a batch were refused; `refused` says why, by id. The rest are stored."""

    def __init__(self, message: str, refused: dict[int, Error] | None = None) -> None:
        super().__init__(message)
        self.refused = refused or {}


def listed(heading: str, problems: Collection[object]) -> str:
    """Return a message that names the first ten problems, one a line."""
    lines = [f"  {problem}" for problem, _ in zip(problems, range(10), strict=False)]
    if len(problems) > len(lines):
        lines.append(f"  and {len(problems) - len(lines):,} more")
    return "\n".join([f"{heading}:", *lines])


def nearest(word: str, known: Iterable[str], likeness: float = 0.6) -> str | None:
    """Return the known word that a misspelt one most likely means, if any is that alike."""
    folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.strip().casefold()[:200], folded, 1, likeness)
    return folded[close[0]] if close else None
