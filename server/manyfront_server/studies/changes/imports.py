"""Results from elsewhere: an import, or the start of a derived study."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1 import study_service_pb2 as api
from manyfront_server.studies import limits
from manyfront_server.studies.changes import outputs, runs_around, selection, telling
from manyfront_server.studies.errors import invalid, listing, quote, suggestion
from manyfront_server.studies.spec.fidelities import Fidelities
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.spec.variables import OutOfBoundsError
from manyfront_server.studies.state import ledger
from manyfront_server.studies.state.roles import Role
from manyfront_server.studies.state.study import Study
from manyfront_server.studies.v1.records_pb2 import Answer, Record

RESULT_STATES = (pb.TRIAL_STATE_COMPLETED, pb.TRIAL_STATE_FAILED)

Content = tuple[int, bool, bytes]  # coarseness, whether it is a run around, and design and outputs


class Row(NamedTuple):
    """One evaluation. The `around` of its role is another row's `id`, and not yet a trial's."""

    design: bytes
    role: Role
    numbers: outputs.Outputs
    failure: str
    id: int


def add_evaluations(study: Study, parts: Iterable[bytes]) -> Answer:
    """Adds the rows of serialised requests, except those that the study has or once had."""
    problem = study.problem
    rows = _read(problem, parts)
    centres = _centres(rows)
    results = study.ledger()
    stored, seen = _contents(results), Counter[Content]()
    # A table may not say which rows are runs around a design, as one from `ask` does not.
    open_runs = {(it.design, it.coarseness): Role.of(it) for it in study.open.values() if it.around}
    # A withdrawn result stays out, unless it comes back corrected, if only in an extra output.
    withdrawn = {
        (record.design, Role.of(record), outputs.identity(problem, record.outputs, record.extras))
        for id_ in results.withdrawn
        if (record := study.record(id_)) and record.state == pb.TRIAL_STATE_INVALIDATED
    }
    no_outputs = ledger.no_outputs(problem)
    answer = Answer()
    # A run around a design comes after that design, and otherwise keeps its place.
    after = [centres[row.role.around] + 0.5 if row.role.around else 0 for row in rows]
    for place in sorted(range(len(rows)), key=lambda place: max(place, after[place])):
        design, role, numbers, failure, id_ = rows[place]
        is_centre = centres.get(id_) == place
        if role.around:
            centre = rows[centres[role.around]]
            role = role._replace(around=study.trial_with(centre.design, centre.role) or 0)
        elif not is_centre and study.trial_with(design, role) not in study.open:
            role = open_runs.get((design, role.coarseness), role)
        told = outputs.without_formulas(problem, numbers.declared) or no_outputs
        if (
            withdrawn
            and (design, role, outputs.identity(problem, numbers.declared, numbers.extras))
            in withdrawn
        ):
            answer.skipped += 1
            continue
        content = role.coarseness, bool(role.around), design + told
        known = stored[content]
        if not (role.around or is_centre):
            known += stored[role.coarseness, True, design + told]
        seen[content] += 1
        # Repeats of a noisy simulator may give equal numbers, and each counts in the average.
        if seen[content] <= known or (seen[content] > 1 and not study.definition.spec.noisy):
            answer.skipped += 1
            continue
        answer.added += 1
        # An open trial of that design need not be run now; but one that runs may yet succeed.
        record = study.open.get(study.trial_with(design, role) or 0)
        running = record is not None and record.state == pb.TRIAL_STATE_LEASED
        if record is None or (running and not numbers.declared):
            record, running = study.add(design, pb.ORIGIN_IMPORTED, role), False
        telling.finish(study, record, numbers, failure, charged=running)
    if answer.added:
        selection.restart_stop_window(study)
        selection.select(study)
    return answer


def _contents(results: ledger.Ledger) -> Counter[Content]:
    """How often the study has each finished run."""
    problem, end = results.problem, 2 + len(results.problem.variables.names)
    return Counter(
        (
            at,
            bool(row[1] >= ledger.KINDS * ledger.LEVELS),
            row[2:end].tobytes() + outputs.without_formulas(problem, row[end:].tobytes()),
        )
        for at in range(len(problem.fidelities))
        for row in results.at(at).with_runs_around().finished_rows
    )


def _centres(rows: Sequence[Row]) -> dict[int, int]:
    """The place of each row that others are around, by its id."""
    wanted = {row.role.around for row in rows} - {0}
    places = {it.id: at for at, it in enumerate(rows) if it.id in wanted and not it.role.around}
    if missing := wanted - places.keys():
        raise invalid(
            "evaluations",
            f"nothing was imported, since some rows are runs around the id {min(missing)}, which "
            "no design among them has; add that row, or remove those",
        )
    return places


def inherit(study: Study, source: Problem, records: Sequence[Record]) -> int:
    """Copies another study's results. Returns how many lack an output that this one declares."""
    problem = study.problem
    places = _places_of_fidelities(source.fidelities, problem.fidelities)
    finished = [it for it in records if it.state in RESULT_STATES and it.coarseness in places]
    kept: list[tuple[Record, outputs.Told]] = []
    names: set[str] = set()
    order = {record.id: record.order for record in finished}  # a run may end before its centre
    for old in sorted(finished, key=lambda it: max(it.order, order.get(it.around, -1) + 0.5)):
        told, old.coarseness = outputs.as_told(source, old), places[old.coarseness]
        complete = all(name in told for name in problem.simulated)
        if complete or old.state == pb.TRIAL_STATE_FAILED:
            # A design that failed only by one of its numbers may not need that one now.
            failed = not complete or outputs.failed_by_report(old)
            kept.append((old, outputs.split(problem, told, failed=failed, hint=False)))
        else:
            names.update(told)
    results = outputs.work_out(problem, [old for old, _ in kept], [it for _, it in kept])
    ids = {0: 0}  # the new id for each old one
    for (old, _), numbers in zip(kept, results, strict=True):
        if old.around not in ids:  # the design that it was run around is not kept
            continue
        record = study.add(old.design, pb.ORIGIN_IMPORTED, Role(old.coarseness, ids[old.around]))
        ids[old.id] = record.id
        if old.HasField("run"):
            record.run.CopyFrom(old.run)
        telling.finish(study, record, numbers, numbers.failure or old.reason, charged=False)
    skipped = len(finished) - len(kept)
    if skipped and not study.progress.counts.completed:
        lacking = [quote(n) + suggestion(n, names) for n in problem.simulated if n not in names]
        wanted = listing(lacking) or "every new output"
        raise invalid("spec", f"no result has {wanted}; declare only outputs that were told")
    selection.restart_stop_window(study)
    selection.select(study)
    return skipped


def _places_of_fidelities(old: Fidelities, new: Fidelities) -> dict[int, int]:
    """The coarseness in a derived study of each of its source's fidelities that it keeps."""
    if len(old) == 1 or len(new) == 1:
        return {0: 0}
    if old.names[0] not in new.names:
        raise invalid(
            "fidelities",
            f"none is named {quote(old.names[0])}, so the results at that one would be lost; keep "
            "its name, or export the results and import them",
        )
    return {at: new.names.index(name) for at, name in enumerate(old.names) if name in new.names}


def _coarseness(fidelities: Fidelities, name: str) -> int:
    """A result's fidelity is never guessed: a client or table may have dropped it."""
    if not name and len(fidelities) > 1:
        raise ValueError(f"it does not say its fidelity, one of {fidelities.listing()}")
    return fidelities.coarseness(name)


def _read(problem: Problem, parts: Iterable[bytes]) -> list[Row]:
    rows: list[Row] = []
    problems: list[str] = []
    outside = False
    for part in parts:
        evaluations = api.ImportTrialsRequest.FromString(part).evaluations
        count = len(rows) + len(problems) + len(evaluations)
        limits.at_most("evaluations", count, limits.IMPORT_ROWS, "split the import")
        first = len(rows) + len(problems)
        records, told, failures = [], [], []
        read = runs_around.read(problem, evaluations)
        for place, (evaluation, design) in enumerate(zip(evaluations, read, strict=True), first):
            try:
                if isinstance(design, ValueError):
                    raise design
                coarseness = _coarseness(problem.fidelities, evaluation.fidelity)
                failed = bool(evaluation.failure)
                told.append(
                    outputs.split(problem, evaluation.outputs, failed=failed, hint=not problems)
                )
                records.append(
                    Record(
                        id=evaluation.id,
                        design=design,
                        coarseness=coarseness,
                        around=evaluation.around,
                    )
                )
                failures.append(evaluation.failure)
            except ValueError as error:
                outside |= isinstance(error, OutOfBoundsError)
                label = evaluation.label[:80] or f"evaluations[{place}]"
                problems.append(f"{label}: {str(error).partition('; give')[0][:200]}")
        results = outputs.work_out(problem, records, told)
        for record, numbers, failure in zip(records, results, failures, strict=True):
            reason = numbers.failure or failure
            rows.append(Row(record.design, Role.of(record), numbers, reason, record.id))
    if problems:
        total = len(rows) + len(problems)
        raise invalid(
            "evaluations",
            f"nothing was imported, since {len(problems):,} of {total:,} rows are bad. "
            + listing(problems, most=8, separator="; ")
            + (". To keep results from outside the bounds, widen those first" if outside else ""),
        )
    return rows
