"""How a study's front has improved, and choosing designs from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from manyfront.errors import InvalidError
from manyfront.trial import in_order
from manyfront.v1 import analysis_pb2
from manyfront.wire import fields

Numbers = Mapping[str, float]

REPRESENTATIVES = 5


@dataclass(frozen=True)
class Convergence:
    """Hypervolume against results, as a share of the box from `best` to `worst`."""

    curve: dict[int, float]  # by the number of results; empty while nothing is feasible
    estimated: bool
    best: dict[str, float]
    worst: dict[str, float]
    improvement: float | None  # the share that the last `window` results added, once it is known
    window: int
    front_size: int
    advice: str = ""  # "too_early", "go_on", "slowing" or "stop"
    verdict: str = ""  # the same in a sentence, with its grounds
    front_range: dict[str, tuple[float, float]] = field(default_factory=dict)  # best, worst


def enum_word(name: str) -> str:
    """Return an enum's value as a word: ADVICE_GO_ON is "go_on", and an unspecified one is ""."""
    return name.partition("_")[2].removeprefix("UNSPECIFIED").lower()


def convergence_request(
    study: str, window: int | None, best: Numbers | None, worst: Numbers | None
) -> analysis_pb2.GetConvergenceRequest:
    request = analysis_pb2.GetConvergenceRequest(study=study)
    fields.fill(request, {"window": window}, "")
    if best is not None or worst is not None:
        fields.fill(request, {"scale": {"best": best, "worst": worst}}, "")
    return request


def to_convergence(
    response: analysis_pb2.GetConvergenceResponse, objectives: list[str]
) -> Convergence:
    best, worst = response.front_range.best.values, response.front_range.worst.values
    return Convergence(
        curve={point.results: point.value for point in response.curve},
        estimated=response.estimated,
        best=in_order(response.scale.best.values, objectives),
        worst=in_order(response.scale.worst.values, objectives),
        improvement=response.improvement if response.HasField("improvement") else None,
        window=response.window,
        front_size=response.front_size,
        advice=enum_word(analysis_pb2.Advice.Name(response.verdict.advice)),
        verdict=response.verdict.text,
        front_range={name: (best[name], worst[name]) for name in in_order(best, objectives)},
    )


def pick_request(
    study: str,
    count: int | None,
    aspiration: Numbers | None,
    weights: Numbers | None,
    representative: bool,
    limits: Mapping[str, Numbers] | None,
) -> analysis_pb2.PickRequest:
    rules = {"aspiration": aspiration, "weights": weights, "representative": representative or None}
    given = [name for name, rule in rules.items() if rule is not None]
    if len(given) > 1:
        raise InvalidError(f"{' and '.join(given)} are different ways to pick: give one of them")
    if count is None:
        count = REPRESENTATIVES if representative else 1
    request = analysis_pb2.PickRequest(study=study)
    fields.fill(request, {"count": count, **rules}, "")
    if request.count < 1:
        raise fields.wrong("count", "at least 1", count)
    for name, limit in fields.check_table({} if limits is None else limits, "limits").items():
        fields.fill(
            request.limits.add(name=name), limit, f"limits.{name}", without=["name", "unit"]
        )
    return request
