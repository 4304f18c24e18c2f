"""The promises, checked between the workers' journals and what the store holds at the end."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import moocore

from manyfront.v1 import resources_pb2 as pb

ACKNOWLEDGED = ("OUTCOME_RECORDED", "OUTCOME_DUPLICATE")


@dataclass
class Outcome:
    faults: Counter[str]
    journal: list[dict[str, Any]]
    study: pb.Study
    trials: list[pb.Trial]
    front: list[int]

    def events(self, kind: str) -> list[dict[str, Any]]:
        return [entry for entry in self.journal if entry["event"] == kind]


def violations(outcome: Outcome) -> list[str]:
    return [*_results(outcome), *_designs(outcome), *_totals(outcome)]


def _results(outcome: Outcome) -> Iterator[str]:
    stored = {t.id: dict(t.outputs) for t in outcome.trials if t.state == pb.TRIAL_STATE_COMPLETED}
    acknowledged: Counter[int] = Counter()
    for told in outcome.events("told"):
        trial = told["id"]
        if told["outcome"] in ACKNOWLEDGED:
            acknowledged[trial] += 1
            if stored.get(trial) != told["outputs"]:
                yield f"trial {trial}: an acknowledged result is lost or changed"
        elif told["outcome"] != "OUTCOME_CONFLICT" or stored.get(trial) in (None, told["outputs"]):
            yield f"trial {trial}: a sound result was turned away with {told['outcome']}"
    yield from (
        f"trial {t}: two results were acknowledged" for t, n in acknowledged.items() if n > 1
    )

    sent = defaultdict(list)
    for telling in outcome.events("telling"):
        sent[telling["id"]].append(telling["outputs"])
    for trial, outputs in stored.items():
        if outputs not in sent[trial]:
            yield f"trial {trial}: no worker sent the stored result"
    for refused in outcome.events("refused"):
        yield f"a sound call was refused with {refused['code']}: {refused['message']}"


def _designs(outcome: Outcome) -> Iterator[str]:
    designs = {t.id: {k: v.number for k, v in t.params.items()} for t in outcome.trials}
    holders: dict[tuple[int, str], str] = {}
    for asked in outcome.events("asked"):
        trial = asked["id"]
        if designs.get(trial) != asked["design"]:
            yield f"trial {trial}: a worker was given another design than the stored one"
        if holders.setdefault((trial, asked["ticket"]), asked["request"]) != asked["request"]:
            yield f"trial {trial}: one lease went to two workers"
    if len({tuple(sorted(design.items())) for design in designs.values()}) < len(designs):
        yield "two trials have the same design"


def _totals(outcome: Outcome) -> Iterator[str]:
    study, counts = outcome.study, outcome.study.counts
    completed = [trial for trial in outcome.trials if trial.state == pb.TRIAL_STATE_COMPLETED]
    if [trial.id for trial in outcome.trials] != list(range(1, counts.total + 1)):
        yield f"the ids do not run from 1 to {counts.total}"
    if counts.completed != len(completed):
        yield f"{len(completed)} results are counted as {counts.completed}"
    # A result that comes after its trial was abandoned is kept, even if the budget has no room.
    late = sum(trial.attempt >= 3 for trial in completed)
    budget = study.spec.budget
    if counts.spent != budget or not budget <= len(completed) <= budget + late:
        yield f"the budget is {budget}, with {counts.spent} spent and {len(completed)} results"
    if study.state != pb.STUDY_STATE_FINISHED:
        yield "the study is not finished"
    best = moocore.is_nondominated([[t.outputs[name] for name in "fgh"] for t in completed])
    if outcome.front != [trial.id for trial, kept in zip(completed, best, strict=True) if kept]:
        yield "the front is not that of the stored results, each taken once"
