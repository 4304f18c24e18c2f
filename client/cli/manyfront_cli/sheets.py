"""Tables of designs and results, as people fill them in, turned into what the server takes."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import chain, product
from pathlib import Path
from typing import Any, TypeVar

from manyfront import errors
from manyfront.files.columns import AROUND, BOOKKEEPING, OUTPUT_PREFIX, is_estimate
from manyfront.files.headers import MissingColumnError
from manyfront.files.numbers import NumberError, is_number
from manyfront.files.tables import Row, Rows, Table, read_table
from manyfront.files.text import quote
from manyfront.study import Study, calls_of, columns_of
from manyfront.trial import Trial, TrialState
from manyfront.v1 import resources_pb2 as resources
from manyfront.v1.keys import FAILED_BY_NUMBERS
from manyfront.v1.study_service_pb2 import Report
from manyfront.wire import fields, reports
from manyfront_cli.members import ROUNDING, NoMemberError, find_member
from manyfront_cli.sheet_fidelities import FidelityError, RowFidelities, named
from manyfront_cli.statuses import Outcome, Sentinels, Statuses
from manyfront_cli.summary_rows import refuse_summary_rows
from manyfront_cli.table_options import PLAIN_RESULTS, ResultOptions

# Fetching more trials than this one by one is slower than listing them all.
_FEW = 200
_EMPTY = ("", "na", "n/a", "#n/a")  # R writes NA
_NO_VALUE = (*_EMPTY, "nan")  # and MATLAB NaN, though among numbers that fails a design

Item = TypeVar("Item")


class _RowError(Exception):
    """What is wrong with the row that is being read."""


@dataclass
class Sheet:
    """A table, read for one study. After a reading, the other fields say what it passed over."""

    study: Study
    path: Path
    options: ResultOptions = PLAIN_RESULTS
    extras: set[str] = field(default_factory=set)  # undeclared columns that gave numbers
    ignored: set[str] = field(default_factory=set)  # those that had anything else
    formulas: list[str] = field(default_factory=list)  # columns that the server works out
    open_rows: int = 0  # rows without a result
    orphans: int = 0  # those of them that are runs around such a row
    filled_in: list[int] = field(default_factory=list)  # lines whose status denies their result

    def __post_init__(self) -> None:
        self._calls = calls_of(self.study)
        spec = self._calls.get_study().spec
        self._variables = {variable.name: variable for variable in spec.variables}
        tables = spec.variables, spec.constraints, spec.objectives
        self._units = {item.name: item.unit for table in tables for item in table if item.unit}
        for case, item in product(spec.cases, spec.constraints):
            if item.unit:
                self._units[f"{item.name}.{case.name}"] = item.unit
        self._members = {
            name: [fields.from_value(member) for member in getattr(variable, kind).values]
            for name, variable in self._variables.items()
            if (kind := variable.WhichOneof("domain")) in ("ordered", "choices")
        }
        self._outputs = self._calls.simulated
        self._worked_out = sorted(set(self._calls.outputs) - set(self._outputs))
        self._own = cache(columns_of(self.study).own)
        self._table = Table([], Rows([]))
        self._levels = RowFidelities(self._calls.fidelities, self._table, self._own("fidelity"))
        self._texts: dict[str, list[str]] = {}  # the different cells of the other columns
        self._is_export = False
        self._statuses = Statuses(self._table, {}, self.options.status)
        self.sentinels = Sentinels(self.options.failed_value)
        self._undeclared: list[str] = []

    def designs(self, fidelity: str | None = None) -> list[resources.Design]:
        """Read designs to queue, at `fidelity` or else at each row's own."""
        given = named(self._calls.fidelities, fidelity)
        self._read(list(self._variables), [])

        def design(row: Row) -> resources.Design:
            level = given or self._levels.written(row)
            return resources.Design(params=self._params(row), fidelity=level)

        return list(self._each(design, "queued"))

    def evaluations(self, fidelity: str | None = None) -> Iterator[resources.Evaluation]:
        """Read results to import. Bad rows raise at the end, so the import is never completed."""
        given = named(self._calls.fidelities, fidelity)
        self._read([*self._variables, *self._outputs], ["id"])
        self._levels.check_import(str(self.path), given, is_export=self._is_export)
        self._read_statuses("imported")
        asked = not self._is_export and self._own("study") in self._table.columns  # from `ask`
        around = self._own(AROUND)
        if around in self._table.columns and not self._calls.get_study().outputs:
            raise errors.InvalidError(
                f"{self.path} has runs around designs, which a server of release 0.1.0 would take "
                "for ordinary results: upgrade it"
            )

        left_out = self._left_out_ids() if {"id", around} <= set(self._table.columns) else set()

        def evaluation(row: Row) -> resources.Evaluation | None:
            if (result := self._result(row, may_be_open=asked)) is None:
                return None
            params, label = self._params(row), f"line {row.line}"
            level = self._levels.of_result(row, given, "--fidelity is")
            made = resources.Evaluation(
                params=params, outputs=result[0], failure=result[1], label=label, fidelity=level
            )
            if {"id", around} <= row.cells.keys() and row.cells["id"].strip():
                made.id = self._id(row, "id")
            if row.cells.get(around, "").strip().lower() not in _NO_VALUE:
                made.around = self._id(row, around)
            self.orphans += made.around in left_out
            return None if made.around in left_out else made

        return self._each(evaluation, "imported")

    def reports(self) -> list[Report]:
        """Read a filled-in table of asked trials. A row with no result is left open."""
        self._read(["id", *self._outputs], list(self._variables))
        self._read_statuses("told")
        absent = [name for name in self._variables if name not in self._table.columns]
        if 0 < len(absent) < len(self._variables):
            raise errors.InvalidError(
                f"{self.path} has no column {quote(absent[0])}: keep all the design's columns as "
                "`ask` wrote them, so that each row can be checked against its trial"
            )
        trials: dict[int, Trial] = {}
        if len(self._table.rows) > _FEW:
            trials = {trial.id: trial for trial in self._calls.each_trial()}
        seen: dict[int, tuple[int, Report]] = {}

        def report(row: Row) -> Report | None:
            if (result := self._result(row, may_be_open=True)) is None:
                return None
            trial = self._trial(row, trials)
            if not absent:
                self._check_design(row, trial)
            self._levels.of_result(row, trial.fidelity, f"trial {trial.id} is at")
            outputs, failure = result
            made = Report(trial_id=trial.id, outputs=outputs)
            if failure:
                made.MergeFrom(reports.failure(resources.FAULT_DESIGN, failure))
            line, first = seen.setdefault(trial.id, (row.line, made))
            if first is not made and first != made:
                raise _RowError(f"trial {trial.id} has another result on line {line}")
            return made

        return list(self._each(report, "told"))

    def _read(self, required: list[str], optional: list[str]) -> None:
        ours = [self._own(word) for word in ("failure", "study", *BOOKKEEPING)]
        columns = columns_of(self.study)
        of_fidelity = columns.fidelity + columns.constants
        optional = [*optional, *self._worked_out, *of_fidelity, self._own(AROUND)]
        labels = {
            name: [member for member in members if isinstance(member, str)]
            for name, members in self._members.items()
        }
        try:
            table = read_table(
                self.path,
                required,
                optional + ours,
                labels=chain(*labels.values(), columns.fidelities),
                units=self._units,
                renamed=self.options.renamed([*required, *optional, ours[0], self._own("state")]),
                hidden_rows=self.options.hidden_rows,
            )
        except MissingColumnError as error:
            raise errors.FileError(f"{error} --column OURS=THEIRS maps a name.") from None
        self.formulas = [name for name in table.columns if name in self._worked_out]
        numeric = [name for name in table.columns if name in (*self._variables, *self._outputs)]
        self._table = replace(table, numeric=[name for name in numeric if not labels.get(name)])
        self._levels = replace(self._levels, table=self._table)
        read = (*numeric, *self.formulas, *of_fidelity, *ours[:2])
        others = [name for name in table.columns if name not in read]
        others = [name for name in others if not is_estimate(name, table.columns)]
        self._texts = table.distinct(others)
        states = {cell.strip().lower() for cell in self._texts.get(self._own("state"), ())}
        self._is_export = not states.isdisjoint(TrialState)
        known = {*required, *optional, *(ours if self._is_export else ())}
        self._undeclared = [
            name for name in others if name not in known and not re.fullmatch(r"Unnamed: \d+", name)
        ]
        names = {name: cells for name, cells in self._texts.items() if name not in ours}
        refuse_summary_rows(self._table, names, str(self.path))

    def _read_statuses(self, done: str) -> None:
        state = self._own("state")
        columns = {*self._undeclared, state}
        texts = {name: cells for name, cells in self._texts.items() if name in columns}
        if done == "told" and self._is_export:
            # An export that is filled in still has each trial's state from before its result.
            before = set(TrialState)
            if self._own("reason") not in self._texts:
                before.remove(TrialState.FAILED)
            texts[state] = [cell for cell in texts[state] if cell.strip().lower() not in before]
        self._statuses = Statuses(self._table, texts, self.options.status)
        self._statuses.require_decisions(str(self.path), done)

    def _left_out_ids(self) -> set[int]:
        """Return the ids of the rows whose status leaves them out, such as withdrawn results."""
        ids = set()
        for row in self._table.rows:
            with suppress(_RowError):
                if self._statuses.of(row)[0] == Outcome.SKIP:
                    ids.add(self._id(row, "id"))
        return ids

    def _is_blank(self, row: Row) -> bool:
        lacking = self._lacking(row, _NO_VALUE)
        return bool(lacking) and lacking == self._outputs and not self._failure(row)

    def _lacking(self, row: Row, words: tuple[str, ...]) -> list[str]:
        return [name for name in self._outputs if row.cells[name].strip().lower() in words]

    def _failure(self, row: Row) -> str:
        return reports.declared_failure(row.cells.get(self._own("failure"), "").strip())

    def _each(self, convert: Callable[[Row], Item | None], done: str) -> Iterator[Item]:
        problems = []
        for row in self._table.rows:
            try:
                item = convert(row)
            except (_RowError, FidelityError, NoMemberError) as error:
                problems.append(f"line {row.line}: {error}")
                continue
            if item is None:
                self.open_rows += 1
            elif not problems:
                yield item
        if problems:
            heading = f"nothing was {done}, because of these rows of {self.path}"
            raise errors.InvalidError(errors.listed(heading, problems))

    def _trial(self, row: Row, trials: dict[int, Trial]) -> Trial:
        owner = row.cells.get(self._own("study"), "").strip()
        if owner and owner != self.study.name.strip():
            raise _RowError(f"it belongs to the study {quote(owner)}, not {quote(self.study.name)}")
        trial_id = self._id(row, "id")
        try:
            return trials.get(trial_id) or self.study.trial(trial_id)
        except errors.NotFoundError as error:
            raise _RowError(str(error)) from None

    def _id(self, row: Row, column: str) -> int:
        number = self._number(row, column)
        if not (number.is_integer() and 0 < number < 2**53):
            raise _RowError(f"{quote(row.cells[column])} is not a trial's id")
        return int(number)

    def _check_design(self, row: Row, trial: Trial) -> None:
        for name, variable in self._variables.items():
            written, asked = self._value(row, name), trial.params[name]
            slack = 0.0
            if variable.HasField("real"):
                span = variable.real.high - variable.real.low
                slack = ROUNDING * min(abs(asked), 100 * span or math.inf)
            if written != asked and not (slack and abs(written - asked) <= slack):
                raise _RowError(
                    f"{name} is {written!r}, but trial {trial.id} has {asked!r}. Put that back, "
                    "or use `import` if this other design is what you simulated"
                )

    def _result(self, row: Row, *, may_be_open: bool) -> tuple[dict[str, float], str] | None:
        """Return a row's outputs and why it failed if it did, or None if it has no result."""
        column, failure = self._own("failure"), self._failure(row)
        outcome, status = self._statuses.of(row)
        if outcome != Outcome.COMPLETED:
            # These two kinds of trial have all their outputs without anyone filling them in.
            withdrawn = status.lower().endswith(TrialState.INVALIDATED)
            by_numbers = FAILED_BY_NUMBERS.match(row.cells.get(self._own("reason"), ""))
            if not (withdrawn or by_numbers or self._lacking(row, (*_NO_VALUE, "inf", "-inf"))):
                self.filled_in.append(row.line)
            if outcome == Outcome.SKIP:
                return None
            if self._is_export:
                return self._numbers(row), row.cells.get(self._own("reason")) or failure or "failed"
            return {}, failure or status
        if self._outputs and self.sentinels.are_declared(
            map(row.cells.__getitem__, self._outputs), self._table
        ):
            return (
                {},
                failure or f"{quote(row.cells[self._outputs[0]].strip())} in place of a result",
            )
        if may_be_open and self._is_blank(row):
            return None
        missing = self._lacking(row, _NO_VALUE if failure else _EMPTY)
        if missing and not failure:
            raise _RowError(
                f"{quote(missing[0])} is empty: fill it in, or say in a column {quote(column)} "
                "why the run failed"
            )
        if failure and not missing:
            raise _RowError(f"it has every output and the failure {quote(failure)}: clear one")
        outputs = self._numbers(row)
        if self._outputs and not failure:
            self.sentinels.notice(row.line, tuple(map(outputs.__getitem__, self._outputs)))
        return outputs, failure

    def _numbers(self, row: Row) -> dict[str, float]:
        """Return a row's outputs. An extra cell is judged alone, whatever later rows will hold."""
        extras = {}
        for column in filter(row.cells.get, self._undeclared):
            cell = row.cells[column]
            if column in self.ignored and not is_number(cell):
                continue
            try:
                extras[column.removeprefix(OUTPUT_PREFIX)] = self._table.number(cell, column)
                self.extras.add(column)
            except NumberError:
                if column not in self._statuses.columns:
                    self.ignored.add(column)
        empty = self._lacking(row, _EMPTY)
        return extras | {n: self._number(row, n) for n in self._outputs if n not in empty}

    def _params(self, row: Row) -> dict[str, resources.Value]:
        """Return a row's design. The server knows whether a variable with a `when` may be empty."""
        return {
            name: fields.to_value(self._member(row, name), name)
            if name in self._members
            else resources.Value(number=self._number(row, name))
            for name, variable in self._variables.items()
            if not (variable.when and self._is_left_out(row, name))
        }

    def _is_left_out(self, row: Row, name: str) -> bool:
        text = row.cells[name].strip()
        return text.lower() in (*_NO_VALUE, "-") and text not in self._members.get(name, ())

    def _value(self, row: Row, name: str) -> Any:
        return self._member(row, name) if name in self._members else self._number(row, name)

    def _member(self, row: Row, name: str) -> object:
        read = partial(self._number, row, name)
        return find_member(name, row.cells[name], self._members[name], read)

    def _number(self, row: Row, column: str) -> float:
        if not row.cells[column]:
            raise _RowError(f"{quote(column)} is empty")
        try:
            return self._table.number(row.cells[column])
        except NumberError as error:
            raise _RowError(f"in column {quote(column)}, {error}") from None
