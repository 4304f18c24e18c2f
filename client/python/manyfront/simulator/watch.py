"""Looks for signs of failure in the logs of a step that is still running."""

import contextlib
import math
import re
import time
from pathlib import Path

from manyfront.errors import FileError
from manyfront.files.text import decode, plain_text
from manyfront.simulator.readers.files import matching_files
from manyfront.simulator.steps import Sign, Step
from manyfront.simulator.verdict import Verdict, find_failure

_INTERVAL = 0.5  # seconds between looks
_LICENCE_LAG = 2.0  # seconds by which a line about the licence may follow a general error
_MOST_BYTES = 4 << 20  # of one file in one look
_OVERLAP = 4096  # bytes that are read again, for a sign of several lines
# Such a pattern may match now and no longer once there is more text, so it waits for the end.
_DEPENDS_ON_THE_REST = re.compile(r"\\[Zz]|\(\?!")


class Watch:
    """Reads only what is new in each file, so that a long run costs no more than a short one."""

    def __init__(self, step: Step, folder: Path) -> None:
        self.verdict: Verdict | None = None
        self._found: Verdict | None = None  # which a sign of a licence may yet replace
        self._final_at = math.inf
        self._step = step
        self._folder = folder
        self._read: dict[str, int] = {}  # bytes of each file
        self._next_look = time.monotonic() + _INTERVAL
        # A single command's sign may name a file that is rewritten, and is true only at the end.
        self._signs = [
            sign
            for sign in step.failures
            if (step.name or not sign.file)
            and not _DEPENDS_ON_THE_REST.search(sign.expression.pattern)
        ]

    def has_failed(self) -> bool:
        """Return whether a sign has shown. If so, `verdict` says what it means."""
        if self._signs and not self.verdict and time.monotonic() >= self._next_look:
            with contextlib.suppress(OSError, FileError):  # the files are in use
                self._look()
            self._next_look = time.monotonic() + _INTERVAL
        return self.verdict is not None

    def _look(self) -> None:
        files = [(sign, self._files(sign)) for sign in self._signs]
        texts = {name: self._new_lines(name) for name in {n for _, names in files for n in names}}
        seen = [
            sign
            for sign, names in files
            if any(texts[name] and sign.expression.search(texts[name]) for name in names)
        ]
        # The whole file decides, as it does when the step has ended.
        found = find_failure(self._step, self._folder, seen)
        self._signs = [sign for sign in self._signs if sign not in seen]
        if found:
            self._found, self._final_at = found, time.monotonic() + _LICENCE_LAG
            waits = found.fault != "licence"
            self._signs = [sign for sign in self._signs if waits and sign.fault == "licence"]
        if not self._signs or time.monotonic() >= self._final_at:
            self.verdict = self._found

    def _files(self, sign: Sign) -> list[str]:
        names = self._step.files_of(sign)
        return [file for name in names for file in matching_files(self._folder, name)]

    def _new_lines(self, name: str) -> str:
        """Return the whole lines that were added, and a few before them, with no last line end."""
        path, read = self._folder / name, self._read.get(name, 0)
        size = path.stat().st_size
        if size == read:
            return ""
        start = max(read - _OVERLAP, 0) if size > read else 0
        with path.open("rb") as file:
            file.seek(start)
            data = file.read(_MOST_BYTES)
        self._read[name] = start + len(data)
        lines = plain_text(decode(data)).split("\n")
        return "\n".join(lines[bool(start) : -1])
