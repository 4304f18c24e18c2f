"""What a study's results say, and what its models expect of other designs."""

import re
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any, TypeVar

from manyfront.analysis import enum_word
from manyfront.errors import InvalidError
from manyfront.trial import in_order
from manyfront.v1 import explanation_pb2 as pb
from manyfront.v1.analysis_pb2 import Advice
from manyfront.v1.resources_pb2 import Design
from manyfront.wire import fields
from manyfront.wire.calls import StudyCalls
from manyfront.wire.connection import LONG_TIMEOUT

DESIGNS_PER_CALL = 200

T = TypeVar("T")


@dataclass(frozen=True)
class Explanation:
    """What a study's results say. Printed, it is its findings.

    The fields by output are empty while there are no models, and a finding then says why.

    Attributes:
        findings: the main points, in sentences.
        importance: by output and then variable, the total Sobol index.
        importance_range: the least and the most that each index may well be.
        unsure: by output, the variables whose index the results cannot tell.
        effect: what the output does as the variable rises: "rises", "falls", "mixed" or "".
        error: by output, the cross-validated root mean square error, in its unit.
        trust: that error in a word: "exact", "good", "rough" or "poor".
        held_out: by output and then trial id, what was simulated and what was predicted unseen.
        traits: by variable, its pattern among the best designs.
        failure_ranges: where failed designs gather.
        advice: "too_early", "go_on", "slowing" or "stop". `verdict` is that in a sentence.
        results_needed: how many results models need in all, if there are too few. Otherwise 0.
    """

    findings: list[str]
    importance: dict[str, dict[str, float]]
    importance_range: dict[str, dict[str, tuple[float, float]]]
    unsure: dict[str, list[str]]
    effect: dict[str, dict[str, str]]
    error: dict[str, float]
    trust: dict[str, str]
    held_out: dict[str, dict[int, tuple[float, float]]]
    traits: dict[str, dict[str, Any]]
    failure_ranges: list[dict[str, Any]]
    advice: str
    verdict: str
    results: int
    modelled_results: int
    results_needed: int

    def __str__(self) -> str:
        return "\n".join(self.findings)

    def to_dict(self) -> dict[str, Any]:
        """Everything in it, in types that JSON has."""
        return asdict(self)


@dataclass(frozen=True)
class Prediction:
    """An estimate of an output, which is never a result: `low` to `high` is a 90% interval."""

    mean: float
    low: float
    high: float


class Predictions(dict[str, Prediction]):
    """One design's predictions, by output.

    Attributes:
        params: the design.
        far: whether it is far from all results, so that even the intervals may be wrong.
        nearest_trial_id: the result whose design is nearest.
        warnings: sentences on that, and on the rules and limits that it may break.
    """

    def __init__(self, message: pb.PredictedDesign, calls: StudyCalls) -> None:
        outputs = in_order(message.outputs, calls.outputs)
        super().__init__({name: to_prediction(it) for name, it in outputs.items()})
        self.params = in_order(fields.from_values(message.params), calls.variables)
        self.far, self.nearest_trial_id = message.far, message.nearest_trial_id
        self.warnings = list(message.warnings)

    def to_dict(self) -> dict[str, Any]:
        """Everything in it, in types that JSON has."""
        return vars(self) | {"predicted": {name: asdict(it) for name, it in self.items()}}


def to_prediction(message: pb.Prediction) -> Prediction:
    return Prediction(message.mean, message.low, message.high)


def explain(calls: StudyCalls) -> pb.ExplainResponse:
    request = pb.ExplainRequest(study=calls.name)
    return calls.connection.call(calls.stub.Explain, request, timeout=LONG_TIMEOUT)


def predict(calls: StudyCalls, designs: Sequence[Design], start: int) -> list[Predictions]:
    """Return each design's predictions. What it leaves out is as in trial `start`, unless 0."""
    found: list[Predictions] = []
    for first in range(0, len(designs), DESIGNS_PER_CALL):
        batch = designs[first : first + DESIGNS_PER_CALL]
        request = pb.PredictRequest(study=calls.name, designs=batch, from_trial_id=start)
        try:
            response = calls.connection.call(calls.stub.Predict, request, timeout=LONG_TIMEOUT)
        except InvalidError as error:  # it counts the designs of this call
            raise InvalidError(_counted_from(first, str(error))) from None
        found += (Predictions(message, calls) for message in response.designs)
    return found


def _counted_from(first: int, complaint: str) -> str:
    return re.sub(r"(?<=^designs\[)\d+", lambda place: str(first + int(place[0])), complaint)


def to_explanation(response: pb.ExplainResponse) -> Explanation:
    outputs = {output.name: output for output in response.outputs}

    def each(read: Callable[[pb.Importance], T]) -> dict[str, dict[str, T]]:
        return {name: {it.variable: read(it) for it in o.importance} for name, o in outputs.items()}

    return Explanation(
        findings=[finding.text for finding in response.findings],
        importance=each(lambda it: it.total),
        importance_range=each(lambda it: (it.low, it.high)),
        unsure={n: [it.variable for it in o.importance if it.unsure] for n, o in outputs.items()},
        effect=each(lambda it: enum_word(pb.Effect.Name(it.effect))),
        error={name: output.error for name, output in outputs.items()},
        trust={name: enum_word(pb.Trust.Name(output.trust)) for name, output in outputs.items()},
        held_out={name: _held_out(output.held_out) for name, output in outputs.items()},
        traits={trait.variable: _trait(trait) for trait in response.traits},
        failure_ranges=[_failure_range(it) for it in response.failure_ranges],
        advice=enum_word(Advice.Name(response.verdict.advice)),
        verdict=response.verdict.text,
        results=response.results,
        modelled_results=response.modelled_results,
        results_needed=response.results_needed,
    )


def _held_out(message: pb.HeldOut) -> dict[int, tuple[float, float]]:
    pairs = zip(message.simulated, message.predicted, strict=True)
    return dict(zip(message.trial_ids, pairs, strict=True))


def _trait(trait: pb.Trait) -> dict[str, Any]:
    values = {"typical": trait.typical, "low": trait.low, "high": trait.high}
    return {
        "pattern": enum_word(pb.Pattern.Name(trait.pattern)),
        **{key: fields.from_value(it) if it.ListFields() else None for key, it in values.items()},
        "objective": trait.objective,
        "effect": enum_word(pb.Effect.Name(trait.effect)),
        "text": trait.text,
    }


def _failure_range(message: pb.FailureRange) -> dict[str, Any]:
    spans = {
        span.variable: (fields.from_value(span.low), fields.from_value(span.high))
        for span in message.spans
    }
    return {"where": spans, "designs": message.designs, "failed": message.failed}
