"""Prints trials as a table, or writes them as CSV to a file or to standard output."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from manyfront import Study, Trial
from manyfront.files.safe_csv import format_csv, write_csv
from manyfront.study import columns_of
from manyfront_cli.estimates import say_estimates
from manyfront_cli.terminal import counted, say, say_table, warn


def show_trials(study: Study, trials: Iterable[Trial]) -> None:
    trials = list(trials)
    say_table(*columns_of(study).table(trials, estimates=False))
    say_estimates([trial for trial in trials if trial.estimates])


def put_table(header: list[str], rows: Sequence[list[Any]], out: Path | None, noun: str) -> None:
    """Write CSV to a file, or else to standard output."""
    if out:
        write_csv(out, header, rows)
        warn(f"Wrote {counted(len(rows), noun)} to {out}.")
    elif sys.stdout.isatty():
        say(format_csv(header, rows).removesuffix("\n"))
    else:
        sys.stdout.buffer.write(format_csv(header, rows).encode())
