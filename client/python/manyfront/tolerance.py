"""How one design fares when its variables scatter: by the models, and in real runs."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from manyfront.explanation import Prediction, to_prediction
from manyfront.trial import in_order
from manyfront.v1 import tolerance_pb2 as pb
from manyfront.v1.resources_pb2 import Sigma
from manyfront.wire import fields, sigmas
from manyfront.wire.calls import StudyCalls
from manyfront.wire.connection import LONG_TIMEOUT

Sigmas = Mapping[str, float | str]


@dataclass(frozen=True)
class Confirmation:
    """What real runs, drawn at random from the scatter around a design, have shown."""

    runs: int  # that have ended
    passed: int  # those that met every constraint
    failed: int  # those that gave no result, which counts as not passing
    waiting: int
    covered: float  # the share of parts that they stand for: below 1 if kept within bounds
    low: float  # with `high`, the exact 90% interval for the yield
    high: float
    means: dict[str, float]
    spreads: dict[str, float]
    trial_ids: list[int]


@dataclass(frozen=True)
class Tolerance:
    """What the models expect of one design over its scatter. Only `confirmation` holds results.

    A study with no models but a confirmation gives that alone, and says why in `warnings`.
    """

    sigma: dict[str, float]  # the standard deviation of each variable that scatters
    yield_: float | None  # the chance that all constraints hold
    yield_low: float | None  # with `yield_high`, a 90% interval for what the models do not know
    yield_high: float | None
    outputs: dict[str, Prediction]  # the mean, and the range that 90% of the parts fall in
    spreads: dict[str, float]  # each output's standard deviation
    errors: dict[str, float]  # the standard error of each output's mean
    chances: dict[str, float]  # that each limited output's own limits hold
    shares: dict[str, dict[str, float]]  # by output, each variable's share of its variance
    main_cause: str  # the variable whose scatter does the most harm
    warnings: list[str]
    confirmation: Confirmation | None

    def to_dict(self) -> dict[str, Any]:
        """Everything, in types that JSON has."""
        return {key.removesuffix("_"): value for key, value in asdict(self).items()}


def confirm(
    calls: StudyCalls, trial_id: int, runs: int, sigma: Sigmas | None, past_bounds: bool
) -> pb.ConfirmToleranceResponse:
    request = pb.ConfirmToleranceRequest(study=calls.name, sigmas=_to_sigmas(sigma))
    fields.fill(request, {"trial_id": trial_id, "runs": runs, "past_bounds": past_bounds}, "")
    return calls.connection.call(calls.stub.ConfirmTolerance, request, timeout=LONG_TIMEOUT)


def _to_sigmas(given: Sigmas | None) -> dict[str, Sigma]:
    table = fields.check_table({} if given is None else given, "sigma")
    return {name: sigmas.to_sigma(value, f"sigma.{name}") for name, value in table.items()}


def tolerance(calls: StudyCalls, trial_id: int, sigma: Sigmas | None) -> Tolerance:
    request = pb.ToleranceRequest(study=calls.name, trial_id=trial_id, sigmas=_to_sigmas(sigma))
    response = calls.connection.call(calls.stub.Tolerance, request, timeout=LONG_TIMEOUT)
    variables, outputs = calls.variables, calls.outputs
    joint, each = response.joint_yield, response.outputs
    known = response.HasField("joint_yield")
    confirmed = response.HasField("confirmation")
    return Tolerance(
        sigma=in_order(response.sigmas, variables),
        yield_=joint.mean if known else None,
        yield_low=joint.low if known else None,
        yield_high=joint.high if known else None,
        outputs={it.name: to_prediction(it.prediction) for it in each},
        spreads={it.name: it.spread for it in each},
        errors={it.name: it.error for it in each},
        chances={it.name: it.chance for it in each if it.HasField("chance")},
        shares={it.name: in_order(it.shares, variables) for it in each},
        main_cause=response.main_cause,
        warnings=list(response.warnings),
        confirmation=to_confirmation(response.confirmation, outputs) if confirmed else None,
    )


def to_confirmation(message: pb.Confirmation, outputs: Sequence[str]) -> Confirmation:
    return Confirmation(
        runs=message.runs,
        passed=message.passed,
        failed=message.failed,
        waiting=message.waiting,
        covered=message.covered,
        low=message.low,
        high=message.high,
        means=in_order(message.means, outputs),
        spreads=in_order(message.spreads, outputs),
        trial_ids=list(message.trial_ids),
    )
