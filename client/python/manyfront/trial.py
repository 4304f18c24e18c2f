"""One design and what became of it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from enum import StrEnum
from functools import cached_property
from operator import attrgetter
from typing import Any, TypeVar

from manyfront.v1 import resources_pb2
from manyfront.wire.fields import from_value, from_values


class TrialState(StrEnum):
    """Where a trial stands."""

    QUEUED = "queued"
    LEASED = "leased"
    COMPLETED = "completed"
    FAILED = "failed"
    ABANDONED = "abandoned"
    INVALIDATED = "invalidated"


STATES = {resources_pb2.TrialState.Value(f"TRIAL_STATE_{s.name}"): s for s in TrialState}

T = TypeVar("T")
Readers = Mapping[str, Callable[[resources_pb2.Value], Any]]


@dataclass(frozen=True)
class Run:
    """Where and how a trial was run, as far as its worker said."""

    host: str
    folder: str
    seconds: float | None
    log: str
    sources: dict[str, str] = field(default_factory=dict, hash=False)  # by output, in words
    steps: list[dict[str, Any]] = field(default_factory=list, hash=False)  # name, case, seconds


class Trial:
    """A trial as it was when it was fetched. Its fields are decoded when they are first used."""

    id: int

    def __init__(
        self, message: resources_pb2.Trial, variables: Readers, outputs: Sequence[str]
    ) -> None:
        self.id = message.id
        self._message = message
        self._variables = variables
        self._outputs = outputs

    def __repr__(self) -> str:
        return f"Trial(id={self.id}, {self.state}, params={self.params}, outputs={self.outputs})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Trial) and self._message == other._message

    def __hash__(self) -> int:
        return hash(self.id)

    @cached_property
    def params(self) -> dict[str, Any]:
        """The design, in the order of the study's variables."""
        params = self._message.params
        return {name: read(params[name]) for name, read in self._variables.items()}

    @cached_property
    def inputs(self) -> dict[str, Any]:
        """What the simulator gets: the params, formulas of them, and the fidelity's constants."""
        return self.params | from_values(self._message.inputs)

    @cached_property
    def cases(self) -> dict[str, dict[str, Any]]:
        """What each case adds to the inputs, by the case's name. Only an asked trial has them."""
        return {case.name: from_values(case.constants) for case in self._message.cases}

    @cached_property
    def outputs(self) -> dict[str, float]:
        """Every number that was told or worked out: the objectives first, and extra ones last."""
        return in_order(self._message.outputs, self._outputs)

    @cached_property
    def estimates(self) -> dict[str, float]:
        """With [robust] or noisy, what it is judged by: expected outputs, and "yield" if robust."""
        return in_order(self._message.estimates, self._outputs)

    @cached_property
    def estimate_errors(self) -> dict[str, float]:
        """The standard error of each of the estimates."""
        return in_order(self._message.estimate_errors, self._outputs)

    @cached_property
    def spreads(self) -> dict[str, float]:
        """With [robust], each output's estimated standard deviation over the scatter."""
        return in_order(self._message.spreads, self._outputs)

    @property
    def around(self) -> int | None:
        """For a run in the scatter around another trial's design, that trial's id."""
        return self._message.around or None

    @property
    def state(self) -> TrialState:
        """Where it stands. It equals its word, such as "completed"."""
        return STATES[self._message.state]

    @property
    def fidelity(self) -> str:
        """The name of the fidelity that it is simulated at; empty in a study without any."""
        return self._message.fidelity

    @property
    def feasible(self) -> bool:
        """Whether it is completed and meets the constraints and rules, by any estimates it has."""
        return self._message.feasible

    @property
    def reason(self) -> str:
        """Why it failed, was abandoned or invalidated, or is being offered again."""
        return self._message.reason

    @property
    def origin(self) -> str:
        """Where the design came from: "proposed", "queued" or "imported"."""
        return resources_pb2.Origin.Name(self._message.origin).removeprefix("ORIGIN_").lower()

    @property
    def attempt(self) -> int:
        """How many times it has been handed out."""
        return self._message.attempt

    @property
    def ticket(self) -> str:
        """Names this attempt at this design. Only an asked trial has one."""
        return self._message.ticket

    @property
    def worker(self) -> str:
        """The worker that last leased it."""
        return self._message.worker

    @property
    def run(self) -> Run:
        run = self._message.run
        seconds = run.duration.ToNanoseconds() / 1e9 if run.HasField("duration") else None
        sources = in_order(run.sources, self._outputs)
        return Run(run.host, run.folder, seconds, run.log, sources, steps_of(run))

    @property
    def created(self) -> datetime:
        return self._message.create_time.ToDatetime(UTC)

    @property
    def finished(self) -> datetime | None:
        message = self._message
        return message.finish_time.ToDatetime(UTC) if message.HasField("finish_time") else None

    def to_dict(self) -> dict[str, Any]:
        """Everything about the trial, in types that JSON has."""
        return {
            "id": self.id,
            "state": self.state.value,
            **({"fidelity": self.fidelity} if self.fidelity else {}),
            "params": self.params,
            **({"inputs": self.inputs} if self._message.inputs else {}),
            **({"cases": self.cases} if self._message.cases else {}),
            "outputs": self.outputs,
            **{
                key: value
                for key in ("estimates", "estimate_errors", "spreads", "around")
                if (value := getattr(self, key))
            },
            "feasible": self.feasible,
            "reason": self.reason,
            "origin": self.origin,
            "attempt": self.attempt,
            "ticket": self.ticket,
            "worker": self.worker,
            "run": asdict(self.run),
            "created": self.created.isoformat(),
            "finished": self.finished and self.finished.isoformat(),
        }


def steps_of(run: resources_pb2.Run) -> list[dict[str, Any]]:
    """Return the steps of a run in plain values."""
    return [
        {"name": step.name, "case": step.case, "seconds": step.duration.ToNanoseconds() / 1e9}
        for step in run.steps
    ]


def readers(variables: Iterable[resources_pb2.Variable]) -> Readers:
    """How to read each variable's value. Knowing its kind beforehand halves the cost."""
    return {v.name: attrgetter("number") if v.HasField("real") else from_value for v in variables}


def in_order(values: Mapping[str, T], names: Sequence[str]) -> dict[str, T]:
    """Order a protobuf map, which has no order: `names` first, then the rest by name."""
    ordered = {name: values[name] for name in names if name in values}
    if len(ordered) < len(values):
        ordered.update((name, values[name]) for name in sorted(values))
    return ordered
