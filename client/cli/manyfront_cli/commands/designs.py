"""The commands that bring designs and results: ask, tell, import, queue and invalidate."""

import math
import shlex
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from manyfront import BatchError, InvalidError, Status, TrialState, errors
from manyfront.cases import input_columns
from manyfront.files import studyfile
from manyfront.files.safe_csv import write_csv
from manyfront.progress import BY_HAND
from manyfront.study import calls_of, columns_of
from manyfront.trial import STATES
from manyfront.v1.study_service_pb2 import OUTCOME_DUPLICATE, OUTCOME_RECORDED
from manyfront.wire import reports
from manyfront.wire.fields import parse_seconds
from manyfront.wording import brief
from manyfront_cli.listing import put_table
from manyfront_cli.options import REMOTE, Flag, Json, Name, Remote
from manyfront_cli.outputs import Target
from manyfront_cli.sheets import Sheet
from manyfront_cli.table_options import PLAIN_RESULTS, PLAIN_TABLE, ResultOptions, TableOptions
from manyfront_cli.terminal import counted, say, say_json, say_result, warn

TableFile = Annotated[Path, Parameter(help="A table: CSV, other text in columns, or .xlsx.")]


def ask(
    name: Name,
    /,
    *,
    count: int = 1,
    out: Target = None,
    lease: str = "7d",
    json: Json = False,
    remote: Remote = REMOTE,
) -> None:
    """Write designs to simulate by hand as CSV, with empty columns for the results.

    Parameters
    ----------
    count
        How many designs.
    out
        A new file to write, instead of standard output.
    lease
        How long they are yours before they are offered again.
    """
    seconds = parse_seconds(lease, "--lease")
    if out and out.is_file():
        raise InvalidError(f"{out} exists and may hold results: name another file, or remove it")
    with remote.study(name) as study:
        columns = columns_of(study)
        about = calls_of(study).get_study()
        simulated, inputs = calls_of(study).simulated, columns.constants + input_columns(about)
        header = ["id", *columns.fidelity, *columns.variables, *inputs, *simulated]
        header += [columns.own("failure"), columns.own("study")]
        if out:
            write_csv(out, header, [])  # find out before anything is leased
        try:
            trials, shortage = calls_of(study).ask(count, seconds, 0, BY_HAND)
        finally:
            if out and out.is_file():
                out.unlink()
    blanks = [None] * (len(simulated) + 1)
    rows = []
    for trial in trials:
        by_case = {f"{n}.{case}": v for case, own in trial.cases.items() for n, v in own.items()}
        values = map((trial.inputs | by_case).get, inputs)
        level = [trial.fidelity] * len(columns.fidelity)
        rows.append([trial.id, *level, *trial.params.values(), *values, *blanks, study.name])
    if rows and (out or not json):
        put_table(header, rows, out, "design")
    if json:
        say_json([trial.to_dict() for trial in trials])
    if rows and about.spec.cases:
        cases = studyfile.to_table(about.spec)["cases"]
        named = (f"{case} ({brief(own)})" if own else case for case, own in cases.items())
        warn(f"Simulate each design in every case: {'; '.join(named)}.")
    if shortage:
        warn(f"{len(trials)} of {count} could be given: {shortage}")


def tell(
    name: Name,
    table: TableFile,
    /,
    *,
    options: ResultOptions = PLAIN_RESULTS,
    json: Json = False,
    remote: Remote = REMOTE,
) -> None:
    """Take back the table that `ask` wrote, filled in. Rows left empty stay open.

    For a run that failed, say why in the failure column. Telling the same table again is harmless.
    """
    with remote.study(name) as study:
        sheet = Sheet(study, table, options)
        receipts = calls_of(study).tell(sheet.reports())
    recorded = [STATES[r.state] for r in receipts if r.outcome == OUTCOME_RECORDED]
    refused = {r.trial_id: error for r in receipts if (error := reports.refusal(r))}
    counts = {
        "completed": recorded.count(TrialState.COMPLETED),
        "failed": recorded.count(TrialState.FAILED),
        "known": sum(receipt.outcome == OUTCOME_DUPLICATE for receipt in receipts),
        "open": sheet.open_rows,
    }
    _report(
        sheet,
        counts,
        json,
        "{completed} completed, {failed} failed, {known} told before, {open} still open.",
    )
    if refused:
        raise BatchError(errors.listed("the rest is stored, but not these", refused.values()))


def import_results(
    name: Name,
    table: TableFile,
    /,
    *,
    fidelity: Annotated[
        str | None, Parameter(help="The fidelity of all rows, if no column names it.")
    ] = None,
    options: ResultOptions = PLAIN_RESULTS,
    json: Json = False,
    remote: Remote = REMOTE,
) -> None:
    """Add results from elsewhere, all or none, at no cost in budget.

    The table has a column for each variable and simulated output. Importing it again adds nothing.
    """
    with remote.study(name) as study:
        sheet = Sheet(study, table, options)
        added, known = calls_of(study).import_results(sheet.evaluations(fidelity))
    if known and sheet.extras:
        warn("Rows that were known keep the outputs that they had, and gain no extra one.")
    if sheet.orphans:
        warn(f"Also left out: {counted(sheet.orphans, 'run')} around designs that are left out.")
    counts = {"added": added, "known": known, "left_out": sheet.open_rows}
    rest = ", {left_out} unfinished or withdrawn and so left out" if sheet.open_rows else ""
    _report(sheet, counts, json, "{added} added, {known} known already" + rest + ".")


def queue(
    name: Name,
    table: TableFile,
    /,
    *,
    repeat: Annotated[Flag, Parameter(help="Also designs that the study has already.")] = False,
    fidelity: Annotated[
        str | None, Parameter(help="Run all at this one. By default each row's, or else the last.")
    ] = None,
    options: TableOptions = PLAIN_TABLE,
    json: Json = False,
    remote: Remote = REMOTE,
) -> None:
    """Have hand-picked designs simulated next. The table has a column for each variable."""
    with remote.study(name) as study:
        sheet = Sheet(study, table, ResultOptions(options.column, options.hidden_rows))
        trial_ids, added = calls_of(study).queue(sheet.designs(fidelity), repeat)
        status = study.status()
    known = len(trial_ids) - added
    if json:
        say_json({"added": added, "known": known, "trial_ids": trial_ids})
    else:
        advice = f" {known} known already: --repeat runs them again." if known else ""
        say(f"Queued {counted(added, 'design')}.{advice}")
    if status.budget and (needed := _budget_needed(status)) > status.budget:
        warn(
            f"The budget is too small to run all that is queued. To raise it: "
            f"manyfront budget {shlex.quote(name)} {needed}"
        )


def _budget_needed(status: Status) -> int:
    """Return the least budget that pays for every open trial."""
    if not status.fidelities:
        return status.counts.spent + status.counts.leased + status.counts.queued
    levels = status.spec["fidelities"]
    open_cost = sum(
        (it["out"] + it["queued"]) * levels[it["name"]].get("cost", 1) for it in status.fidelities
    )
    return math.ceil(round(float(status.cost + open_cost), 9))


def invalidate(
    name: Name,
    ids: Annotated[list[int], Parameter(help="The ids of finished trials.")],
    /,
    *,
    reason: Annotated[str, Parameter(help="Kept on each trial.", show_default=False)] = "",
    json: Json = False,
    remote: Remote = REMOTE,
) -> None:
    """Withdraw results that turned out wrong. The records stay; the front is rebuilt."""
    with remote.study(name) as study:
        study.invalidate(ids, reason)
    withdrawn = sorted(set(ids))
    sentence = f"Withdrew {counted(len(withdrawn), 'result')}."
    say_result(sentence, {"trial_ids": withdrawn}, json=json)


def _report(sheet: Sheet, counts: dict[str, int], json: bool, sentence: str) -> None:
    if sheet.filled_in:
        warn(
            f"The outputs in {counted(len(sheet.filled_in), 'row')}, from line "
            f"{sheet.filled_in[0]}, do not count, since their status is not completed."
        )
    for values, rows, line in sheet.sentinels.suspects():
        texts = [repr(value).removesuffix(".0") for value in values]
        warn(
            f"Warning: {counted(rows, 'row')}, from line {line}, with {' or '.join(texts)} in every"
            " output. If that marks a failed run, `invalidate` those trials and import the table"
            f" with {' '.join(f'--failed-value={text}' for text in texts)}."
        )
    if sheet.extras and any(counts.get(kind) for kind in ("added", "completed", "failed")):
        warn(f"Kept as extra outputs: {', '.join(sorted(sheet.extras))}.")
    if sheet.formulas:
        warn(f"Not read, since they are worked out from formulas: {', '.join(sheet.formulas)}.")
    if sheet.ignored:
        warn(f"Ignored the cells that are not numbers: {', '.join(sorted(sheet.ignored))}.")
    say_result(sentence.format(**counts), counts, json=json)
