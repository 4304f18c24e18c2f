"""Trials as the rows of a table, under names that never clash."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

from manyfront.fidelities import Constants, constant_names
from manyfront.trial import Trial

BOOKKEEPING = ("state", "feasible", "reason", "origin", "worker", "host", "folder", "seconds")
OUTPUT_PREFIX = "output."
AROUND = "trial.around"
_ESTIMATE = re.compile(r"(?:trial\.)*estimate\.(.+?)(?:\.error|\.spread)?")


@dataclass(frozen=True)
class Columns:
    """The names of a study's columns in a table.

    Variables and declared outputs keep their names. Any other that would clash gets a prefix.
    """

    variables: Sequence[str]
    outputs: Sequence[str]
    fidelities: Constants = field(default_factory=dict)

    @property
    def constants(self) -> list[str]:
        """The names of the fidelities' constants."""
        return constant_names(self.fidelities)

    @property
    def fidelity(self) -> list[str]:
        """The column that names each trial's fidelity, if the study has any."""
        return [self.own("fidelity")] if self.fidelities else []

    def own(self, word: str) -> str:
        """Return the name of one of our columns, such as "state"."""
        taken = {name.casefold() for name in (*self.variables, *self.outputs, *self.constants)}
        while word in taken:
            word = f"trial.{word}"
        return word

    def table(
        self, trials: Iterable[Trial], *, bookkeeping: bool = False, estimates: bool = True
    ) -> tuple[list[str], list[list[Any]]]:
        """Return the header and rows: id, variables, outputs, any estimates, the bookkeeping."""
        extras: set[str] = set()
        added: dict[str, None] = {}  # columns that only some studies have
        records = []
        for trial in trials:
            outputs = dict(trial.outputs)
            start = [trial.id, *[trial.fidelity] * len(self.fidelity), *trial.params.values()]
            start += [outputs.pop(name, None) for name in self.outputs]
            extras.update(outputs)
            more = _estimates(trial) if estimates and trial.estimates else {}
            more |= {AROUND: trial.around} if trial.around else {}
            added |= dict.fromkeys(more)
            records.append((start, outputs, more, _bookkeeping(trial) if bookkeeping else []))
        names = sorted(extras)
        ours = [self.own(word) for word in BOOKKEEPING]
        taken = {"id", *self.variables, *ours, *map(self.own, ("failure", "study", AROUND))}
        taken |= {*self.fidelity, *self.constants}
        folded = {name.casefold() for name in (*taken, *self.outputs)}
        header = ["id", *self.fidelity, *self.variables, *self.outputs]
        header += [
            OUTPUT_PREFIX + name
            if name.strip().casefold() in folded
            or name.startswith(OUTPUT_PREFIX)
            or is_estimate(name, [*self.outputs, *names])
            else name
            for name in names
        ]
        header += map(self.own, added)
        rows = [
            [*start, *map(outputs.get, names), *map(more.get, added), *end]
            for start, outputs, more, end in records
        ]
        return header + ours if bookkeeping else header, rows


def is_estimate(column: str, columns: Collection[str]) -> bool:
    """Whether a column of a table holds estimates, which must never be read as results."""
    match = _ESTIMATE.fullmatch(column)
    return bool(match and (match[1] == "yield" or match[1] in columns))


def _estimates(trial: Trial) -> dict[str, float]:
    cells = {}
    for name, value in trial.estimates.items():
        cells[f"estimate.{name}"] = value
        cells[f"estimate.{name}.error"] = trial.estimate_errors[name]
        if name in trial.spreads:
            cells[f"estimate.{name}.spread"] = trial.spreads[name]
    return cells


def _bookkeeping(trial: Trial) -> list[object]:
    run = trial.run
    facts = [trial.state.value, trial.feasible, trial.reason, trial.origin, trial.worker]
    return [*facts, run.host, run.folder, run.seconds]
