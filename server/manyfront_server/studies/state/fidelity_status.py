"""What the status says of each fidelity."""

from manyfront.v1.resources_pb2 import FidelityStatus, StepTime
from manyfront_server.studies.errors import quote
from manyfront_server.studies.spec.fidelities import Fidelities
from manyfront_server.studies.v1.records_pb2 import Definition, Notes, Progress

# Run times are compared with the costs once both fidelities have this many, and are remarked on if
# they differ by more than this factor.
TIMED_RUNS, TIME_FACTOR = 3, 2.0


def describe(definition: Definition, progress: Progress, notes: Notes) -> list[FidelityStatus]:
    """One for each fidelity, the cheapest first."""
    fidelities, views = Fidelities(definition.spec.fidelities), []
    for name, cost, tally, learned in zip(
        fidelities.names, fidelities.costs, progress.tallies, notes.fidelities, strict=False
    ):
        view = FidelityStatus(
            name=name,
            spent=tally.spent,
            cost=float(tally.spent * cost),
            completed=tally.completed,
            failed=tally.failed,
            queued=tally.queued,
            out=tally.charged - tally.spent,
            mean_duration=learned.time.mean if learned.time.count else None,
            agreement=learned.agreement if learned.HasField("agreement") else None,
            helps=learned.helps,
            dropped=learned.dropped,
        )
        last = quote(fidelities.names[0])
        if learned.dropped:
            view.notes.append(
                f"It is dropped, since its results do not help enough to predict those at {last}."
            )
        share = _share_of_time(learned.time, notes.fidelities[0].time)
        if share is not None and not 1 / TIME_FACTOR <= share / cost <= TIME_FACTOR:
            view.notes.append(
                f"Its runs take {share:.2g} times as long as those at {last}, but its cost is "
                f"{float(cost):g}. If time is what counts, amend the cost."
            )
        views.append(view)
    return views[::-1]


def _share_of_time(own: StepTime, last: StepTime) -> float | None:
    if min(own.count, last.count) < TIMED_RUNS or not last.mean.ToNanoseconds():
        return None
    return own.mean.ToNanoseconds() / last.mean.ToNanoseconds()
