"""Whether a study goes on, and why not. Read from what is stored, so every server agrees."""

import math

from manyfront.v1 import study_service_pb2 as api
from manyfront_server.studies.errors import quote
from manyfront_server.studies.state import budget
from manyfront_server.studies.v1.records_pb2 import Definition, Progress

PACE_MARKS = 8


def stop_reason(
    definition: Definition, progress: Progress
) -> tuple[api.Shortage.ValueType, str] | None:
    """Why no new design will be proposed until the user changes something, or else None."""
    spec = definition.spec
    if (left := budget.left(definition, progress)) < 1:
        reason = f"The budget of {spec.budget} is spent"
        if left > 0:
            last = quote(spec.fidelities[-1].name)
            reason += f" but for {float(left):g}, which buys no run at {last}"
        return api.SHORTAGE_BUDGET_SPENT, f"{reason}; raise it to go on."
    if progress.stalled:
        return api.SHORTAGE_STALLED, (
            f"The last {spec.stop.window} results added less than {100 * spec.stop.tolerance:g}% "
            "to the hypervolume; resume to go on."
        )
    if progress.exhausted:
        reason = "The space is exhausted: no design is left that has not been handed out."
        if any(rule.formula for rule in spec.rules):  # a large space is only searched
            reason = "The space is exhausted: no new design that obeys the rules could be found."
        if progress.counts.abandoned:
            reason += " To run the abandoned ones, queue them as repeats."
        return api.SHORTAGE_SPACE_EXHAUSTED, reason
    return None


def free_places(definition: Definition, progress: Progress, lapsed: int = 0) -> float:
    """How many more trials `parallel` lets out, once `lapsed` leases have been ended."""
    return max(0, (definition.spec.parallel or math.inf) - progress.counts.leased + lapsed)


def parallel_reason(definition: Definition, progress: Progress, lapsed: int = 0) -> str:
    """Says that workers wait because of `parallel`, if there is a trial that it holds back."""
    if free_places(definition, progress, lapsed):
        return ""
    counts, stop = progress.counts, stop_reason(definition, progress)
    is_over = stop and not _queue_goes_out(definition, progress, stop[0])
    if is_over and outstanding(progress) == counts.leased:
        return ""
    out = counts.leased - lapsed
    return (
        f"{out:,} {'trial is' if out == 1 else 'trials are'} out and parallel = "
        f"{definition.spec.parallel}, so other workers wait."
    )


def finished(definition: Definition, progress: Progress) -> bool:
    if outstanding(progress) or not (end := stop_reason(definition, progress)):
        return False
    return not _queue_goes_out(definition, progress, end[0])


def _queue_goes_out(
    definition: Definition, progress: Progress, shortage: api.Shortage.ValueType
) -> bool:
    """Whether queued trials are still handed out, though no new design is proposed."""
    if shortage == api.SHORTAGE_BUDGET_SPENT:
        return budget.buys_a_queued_trial(definition, progress)
    return bool(progress.counts.queued)


def outstanding(progress: Progress) -> int:
    """How many trials are leased, or wait for another attempt."""
    return progress.charged - progress.counts.spent


def mark_pace(definition: Definition, progress: Progress, now: int) -> None:
    """Records the time and the finished count, from which `trials_per_hour` is worked out.

    A few such pairs are kept, spread over about the last third of the trials.
    """
    pace, spent = progress.pace, progress.counts.spent
    if len(pace) >= 4 and spent - pace[-3] <= spent // 20:
        del pace[-2:], progress.cost_pace[-1:]
    pace.extend((now, spent))
    del pace[: -2 * PACE_MARKS]
    if progress.tallies:
        progress.cost_pace.append(float(budget.spent(definition, progress)))
        del progress.cost_pace[: -(len(pace) // 2)]


def trials_per_hour(progress: Progress) -> float:
    pace = progress.pace
    if len(pace) < 4 or pace[-2] <= pace[0]:
        return 0.0
    return max(0.0, 3_600_000 * (pace[-1] - pace[1]) / (pace[-2] - pace[0]))


def cost_per_hour(progress: Progress) -> float:
    """How fast the budget is spent, or 0 until that is known."""
    rate, pace, costs = trials_per_hour(progress), progress.pace, progress.cost_pace
    return rate * (costs[-1] - costs[0]) / (pace[-1] - pace[1]) if rate and costs else rate
