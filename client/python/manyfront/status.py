"""How far a study has come, in plain values."""

from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from typing import Any

from manyfront.files import studyfile
from manyfront.trial import in_order
from manyfront.v1 import resources_pb2
from manyfront.wire import fields


@dataclass(frozen=True)
class Counts:
    """How many trials are in each state. `spent` are those that count against the budget."""

    queued: int
    leased: int
    completed: int
    failed: int
    abandoned: int
    invalidated: int
    spent: int
    total: int


@dataclass(frozen=True)
class Status:
    """A study at one moment. `spec` and `algorithm` have the shape of a study file."""

    name: str
    state: str  # "running", "paused" or "finished"
    reason: str  # why it is paused or finished, or that workers wait because of `parallel`
    budget: int | None
    counts: Counts
    spec: dict[str, Any]
    algorithm: dict[str, Any]  # with everything that was left out chosen
    direction_count: int
    phase: str  # what the method is doing now, in a few words
    steps: int  # how many selections have run
    ideal: dict[str, float]
    nadir: dict[str, float]
    models: list[dict[str, Any]]  # output, model, accuracy
    fallback: str  # why the models were not used, if they were not
    failures: list[dict[str, Any]]  # reason, count, trial_id
    workers: dict[str, int]  # how many trials each holds
    trials_per_hour: float
    seconds_left: float | None
    created: datetime
    updated: datetime
    # Of the simulator's steps: name, count, mean_seconds, longest_seconds
    step_times: list[dict[str, Any]] = field(default_factory=list)
    based_on: str = ""  # the published method to cite, and the settings that depart from it
    cost: float = 0.0  # of the spent trials, in the budget's unit
    # Cheapest first: name, cost, spent, completed, failed, queued, out, mean_seconds, agreement,
    # helps, dropped, notes
    fidelities: list[dict[str, Any]] = field(default_factory=list)
    # With `noisy`: each output's estimated standard deviation from run to run
    noise: dict[str, float] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Everything about the study, in types that JSON has."""
        times = {"created": self.created.isoformat(), "updated": self.updated.isoformat()}
        return asdict(self) | times


@dataclass(frozen=True)
class Step:
    """The ideal, nadir and extreme points after a selection that changed them."""

    step: int
    results: int
    ideal: dict[str, float]
    nadir: dict[str, float]
    extremes: list[dict[str, float]]


def to_status(study: resources_pb2.Study) -> Status:
    objectives = [objective.name for objective in study.spec.objectives]
    return Status(
        name=study.spec.name,
        state=resources_pb2.StudyState.Name(study.state).removeprefix("STUDY_STATE_").lower(),
        reason=study.state_reason,
        budget=study.spec.budget if study.spec.HasField("budget") else None,
        counts=Counts(*(getattr(study.counts, name) for name in Counts.__annotations__)),
        spec=studyfile.to_table(study.spec),
        algorithm=fields.to_table(study.algorithm),
        based_on=study.based_on,
        cost=study.cost or float(study.counts.spent),  # a server of 0.1.0 gives none
        fidelities=[_fidelity(level) for level in study.fidelities],
        direction_count=study.direction_count,
        phase=study.phase,
        steps=study.steps,
        noise=in_order(study.noise, study.outputs),
        ideal=in_order(study.ideal, objectives),
        nadir=in_order(study.nadir, objectives),
        models=[
            {"output": model.output, "model": model.model, "accuracy": model.accuracy}
            for model in study.assistance.models
        ],
        fallback=study.assistance.fallback,
        failures=[
            {"reason": group.reason, "count": group.count, "trial_id": group.trial_id}
            for group in study.failures
        ],
        workers={worker.name: worker.leased for worker in study.workers},
        trials_per_hour=study.trials_per_hour,
        seconds_left=study.time_left.ToMilliseconds() / 1e3
        if study.HasField("time_left")
        else None,
        created=study.create_time.ToDatetime(UTC),
        updated=study.update_time.ToDatetime(UTC),
        step_times=[
            {
                "name": step.name,
                "count": step.count,
                "mean_seconds": step.mean.ToNanoseconds() / 1e9,
                "longest_seconds": step.longest.ToNanoseconds() / 1e9,
            }
            for step in study.step_times
        ],
    )


def _fidelity(level: resources_pb2.FidelityStatus) -> dict[str, Any]:
    plain = ("name", "cost", "spent", "completed", "failed", "queued", "out")
    timed = level.HasField("mean_duration")
    return {key: getattr(level, key) for key in plain} | {
        "mean_seconds": level.mean_duration.ToNanoseconds() / 1e9 if timed else None,
        "agreement": level.agreement if level.HasField("agreement") else None,
        "helps": list(level.helps),
        "dropped": level.dropped,
        "notes": list(level.notes),
    }


def to_step(step: resources_pb2.Step, objectives: list[str]) -> Step:
    return Step(
        step=step.step,
        results=step.results,
        ideal=in_order(step.ideal, objectives),
        nadir=in_order(step.nadir, objectives),
        extremes=[in_order(point.values, objectives) for point in step.extremes],
    )
