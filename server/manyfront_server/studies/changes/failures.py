"""What a failed attempt does to its trial, and when a run of them pauses the study."""

import math
import re

from manyfront.v1 import resources_pb2 as pb
from manyfront_server.studies import limits
from manyfront_server.studies.state import status
from manyfront_server.studies.state.study import Study
from manyfront_server.studies.v1.records_pb2 import Record

ATTEMPTS = 3
GROUPS = 20
SHORTEST_STREAK = 5
# A streak pauses the study once bad luck would explain it this rarely.
CHANCE = 1e-6
NUMBER = re.compile(r"(?<![A-Za-z_])(?<![A-Za-z_]\d)[-+]?\d[\d.]*(?:[eEdD][-+]?\d+)?")


def fail(study: Study, record: Record, reason: str, *, charged: bool) -> None:
    record.reason = reason[: limits.REASON]
    record.finish_time = study.now.wall
    study.move(record, pb.TRIAL_STATE_FAILED, charged=charged)
    count(study, record)


def suspect(study: Study, record: Record, reason: str) -> None:
    """Records a failure that may be the set-up's fault. It is undone if the study pauses."""
    if study.progress.self_paused:
        hand_back(study, record, reason)
        count(study, record)
        return
    record.provisional = True
    fail(study, record, reason, charged=True)
    study.progress.suspects.append(record.id)


def hand_back(study: Study, record: Record, reason: str) -> None:
    record.reason = reason[: limits.REASON]
    study.move(record, pb.TRIAL_STATE_QUEUED, charged=record.charged)


def retry(study: Study, record: Record, reason: str) -> None:
    """Queues a trial again after a machine's fault, or abandons it after too many."""
    record.faults += not study.progress.self_paused
    if record.faults < ATTEMPTS:
        hand_back(study, record, reason)
    else:
        record.reason = reason[: limits.REASON]
        record.finish_time = study.now.wall
        study.move(record, pb.TRIAL_STATE_ABANDONED, charged=False)
        study.progress.suspects.append(record.id)
    count(study, record)


def clear_suspects(study: Study, coarseness: int) -> None:
    """Forgets the streak of unclear failures, since a result shows that the set-up works.

    It shows nothing of a finer fidelity's set-up, so those suspects stay, and must be at hand.
    """
    suspects, records = study.progress.suspects, study.transaction.records
    suspects[:] = [id_ for id_ in suspects if coarseness and records[id_].coarseness < coarseness]
    study.progress.self_pauses, study.progress.worked = 0, True


def pause_if_broken(study: Study) -> None:
    """Pauses the study if too many trials in a row went wrong, and queues those again.

    The suspects' records must have been fetched.
    """
    progress = study.progress
    if not progress.suspects or len(progress.suspects) < _longest_streak(study):
        return
    records = [study.transaction.records[id_] for id_ in progress.suspects]
    streak = f"{len(records)} trials in a row" if len(records) > 1 else "The only trial"
    progress.paused = (
        f"{streak} went wrong, so the set-up may be at fault. That cost no budget, and is tried "
        f"again once the study is resumed. The last reason: {records[-1].reason}"
    )
    progress.self_paused = True
    progress.self_pauses += 1
    del progress.suspects[:]
    for record in records:
        record.faults, record.finish_time, record.provisional = 0, 0, False
        record.extras.clear()
        hand_back(study, record, record.reason)


def _longest_streak(study: Study) -> float:
    """How many suspects in a row pause the study: more, where many designs really fail."""
    progress, counts = study.progress, study.progress.counts
    failed = max(0, counts.failed - len(progress.suspects))
    # Each resume doubles it, in case the designs were to blame after all.
    streak = SHORTEST_STREAK << min(progress.self_pauses, 10)
    if progress.worked:
        if study.budget_left < 1:
            return math.inf  # slow failures come last, and there is no budget left to protect
        share = (failed + 1) / (failed + counts.completed + 2)
        streak = max(streak, min(math.ceil(math.log(CHANCE) / math.log(share)), 1000))
    elif study.budget_left < 1 and not status.outstanding(progress):
        return min(SHORTEST_STREAK, counts.spent)  # so that even a tiny budget is given back
    # Failures come back sooner than results, so the trials that are still running count too.
    return streak + counts.leased


def count(study: Study, record: Record) -> None:
    """Counts a failed attempt under its reason, for the status."""
    line = (record.reason.strip().splitlines() or ["no reason given"])[0][:200]
    kind = NUMBER.sub("#", line)
    groups = study.notes.failures
    group = next((group for group in groups if NUMBER.sub("#", group.reason) == kind), None)
    if group is not None:
        group.reason = line
    elif len(groups) < GROUPS:
        group = groups.add(reason=line)
    else:
        group = groups[GROUPS] if len(groups) > GROUPS else groups.add(reason="other reasons")
    group.count += 1
    group.trial_id = record.id
