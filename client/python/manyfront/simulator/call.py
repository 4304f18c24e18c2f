"""A script that makes a program of `module:function`: params.json in, results.json out."""

import importlib
import json
import sys
import traceback
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

CANNOT_START = 127  # as a shell says it


def main(target: str, study_folder: str) -> int:
    sys.path.insert(0, study_folder)
    module, name = target.split(":")
    try:
        function = getattr(importlib.import_module(module), name)
    except Exception:
        traceback.print_exc()
        return CANNOT_START
    results = Path("results.json").absolute()  # the function may change folder
    outputs = function(json.loads(Path("params.json").read_bytes()))
    if not isinstance(outputs, Mapping):
        sys.exit(f"{target} returned {outputs!r}: it must return a dict of name to number")
    results.write_text(json.dumps(dict(outputs), default=_plain, skipkeys=True))
    return 0


def _plain(value: object) -> object:
    """Numbers and flags of NumPy and the like become Python's. Anything else is only described."""
    with suppress(TypeError, ValueError):
        if not getattr(value, "imag", 0):  # float() would drop it
            number = float(value)  # type: ignore[arg-type]
            return bool(number) if getattr(value, "dtype", None) == "bool" else number
    return repr(value) if isinstance(value, Exception) else f"a {type(value).__name__}"


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
