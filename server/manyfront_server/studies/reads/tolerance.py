"""Tolerance: what the models expect of one design over its scatter, and what real runs showed."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from manyfront.v1 import tolerance_pb2 as pb
from manyfront.v1.resources_pb2 import Sigma
from manyfront_server import engine
from manyfront_server.engine.types import Floats
from manyfront_server.studies.errors import quote
from manyfront_server.studies.reads import estimates
from manyfront_server.studies.reads.fitted import Fitted, NoModelsError, Output
from manyfront_server.studies.reads.models import Models
from manyfront_server.studies.reads.reader import Reader
from manyfront_server.studies.reads.words import series
from manyfront_server.studies.spec import definitions
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.state import confirmations, nominal
from manyfront_server.studies.state.ledger import Ledger, Snapshot

if TYPE_CHECKING:  # it loads SciPy, which a server should not wait for
    from manyfront_server.engine.robust import Tolerance

NOTABLE = 0.01  # a share of parts that is worth a sentence
_FEWEST_VARIED = 4  # runs that must have varied a fixed variable, for the models to know it
_WIDER = 2.0  # times its own sigma, past which the models do not follow its scatter


@dataclass(frozen=True)
class _Columns:
    """Models as the engine takes them: any outputs, then the limits, which hold at or below zero.

    Attributes:
        limited: the name of the output that each limit is on.
        left_out: the limited outputs that have no model.
    """

    plan: engine.Plan
    models: Sequence[Any]
    outputs: list[Output]
    limited: list[str]
    left_out: list[str]


@dataclass(frozen=True)
class _Excess:
    """How far a modelled output is past one of its limits: `sign` times the model plus `offset`."""

    model: Any
    sign: float
    offset: float
    floor = -np.inf

    def quantiles(self, inputs: Floats, z_scores: Floats) -> Floats:
        values = np.maximum(self.model.quantiles(inputs, self.sign * z_scores), self.model.floor)
        return np.asarray(self.sign * values + self.offset)


async def tolerance(
    reader: Reader, models: Models, request: pb.ToleranceRequest
) -> pb.ToleranceResponse:
    view = await reader.view(request.study)
    problem = view.problem
    record = next(iter(await reader.records(view, [request.trial_id])), None)
    centre = nominal.of_request(view.definition.spec, problem, record, request)
    response = pb.ToleranceResponse()
    for column in np.flatnonzero(centre.deviations):
        response.sigmas[problem.variables.names[column]] = centre.deviations[column]
    if noted := confirmations.matching(view.notes, request.trial_id, centre.deviations):
        records = await reader.records(view, list(confirmations.trial_ids(noted[-1])))
        shown = await asyncio.to_thread(confirmations.summary, problem, noted[-1].covered, records)
        response.confirmation.CopyFrom(shown)

    snapshot = await reader.results(request.study)
    centre, left_out = await asyncio.to_thread(_learned, centre, snapshot.ledger)
    try:
        if not centre.deviations.any():
            raise NoModelsError(" ".join(left_out))
        _require_within(problem, centre, request.trial_id)
        if isinstance(snapshot.ledger, estimates.Estimated):
            columns = await asyncio.to_thread(_of_the_search, snapshot, snapshot.ledger)
        else:
            columns = _of_the_emulator(await models.fitted(request.study))
    except NoModelsError as error:
        if not noted:
            raise
        response.warnings.append(str(error))
        return response
    await asyncio.to_thread(_propagate, response, columns, centre, problem)
    _widen(response, columns, left_out)
    response.warnings.extend(_past_bounds(problem, centre) + _past_own_sigma(problem, centre))
    return response


def _learned(centre: nominal.Nominal, ledger: Ledger) -> tuple[nominal.Nominal, list[str]]:
    """Returns the design with only the scatter that the models know, and sentences on the rest."""
    problem, scatter = ledger.problem, centre.scatter
    unknown = (centre.deviations > 0) & scatter.fixed & (ledger.times_varied < _FEWEST_VARIED)
    sentences = []
    if names := _names(problem, unknown & scatter.modelled):
        sentences.append(
            f"The scatter of {names} is left out, since too few runs have varied it. Confirming "
            "runs teach the models what it does."
        )
    if names := _names(problem, unknown & ~scatter.modelled):
        sentences.append(
            f"The scatter of {names} is left out, since the models know nothing of a fixed "
            "variable with no sigma in the study file. Give it one, amend the study, and confirm."
        )
    none = {problem.variables.names[column]: Sigma() for column in np.flatnonzero(unknown)}
    known = replace(
        centre, scatter=scatter.with_sigmas(none), deviations=centre.deviations * ~unknown
    )
    return known, sentences


def _require_within(problem: Problem, centre: nominal.Nominal, trial: int) -> None:
    if not problem.searchable(centre.coordinates[None])[0]:
        raise NoModelsError(
            f"Trial {trial} is outside the study's present bounds or rules, which the models keep "
            "to. Widen those, or confirm it with real runs."
        )


def _of_the_search(snapshot: Snapshot, ledger: estimates.Estimated) -> _Columns:
    """The models that the front is judged by, taught by any confirming runs as well."""
    outputs, found, problem = ledger.modelled, ledger.found, ledger.problem
    if ledger.basis < len(ledger.log):
        whole = Ledger(problem, ledger.log)
        outputs, found = estimates.estimate(whole, snapshot.definition, ledger.state)
    if found is None:
        raise NoModelsError("There are no models yet: the results are too few, or all the same.")
    plan = definitions.plan(snapshot.definition, problem)
    return _Columns(plan, found.models, outputs, problem.constraint_names, [])


def _of_the_emulator(fitted: Fitted) -> _Columns:
    """The models that explain a study, of which there is one for each output."""
    models = fitted.emulator.models
    limits = [
        (output.name, _Excess(model, side * output.sign, side * (output.offset - limit)))
        for output, model in zip(fitted.outputs, models, strict=True)
        for side, limit in output.limits
    ]
    return _Columns(
        replace(fitted.emulator.plan, objectives=len(models), constraints=len(limits)),
        [*models, *(excess for _, excess in limits)],
        [replace(output, column=place) for place, output in enumerate(fitted.outputs)],
        [name for name, _ in limits],
        fitted.left_out,
    )


def _propagate(
    response: pb.ToleranceResponse, columns: _Columns, centre: nominal.Nominal, problem: Problem
) -> None:
    from manyfront_server.engine import robust

    design = problem.variables.to_cube(centre.coordinates[None])[0]
    found = robust.tolerance(columns.plan, columns.models, design, centre.scatter.for_engine())
    joint, names = response.joint_yield, problem.variables.names
    joint.mean, joint.low, joint.high = found.yield_, found.yield_low, found.yield_high
    for output in columns.outputs:
        at, shown = output.column, response.outputs.add(name=output.name)
        mean, *ends = (
            output.offset + output.sign * it[at] for it in (found.mean, found.low, found.high)
        )
        shown.prediction.mean = mean
        shown.prediction.low, shown.prediction.high = sorted(ends)
        shown.spread, shown.error = found.spread[at], found.error[at]
        own = [place for place, name in enumerate(columns.limited) if name == output.name]
        if own:  # no part is past both limits of one output
            shown.chance = max(1 - (1 - found.passing[own]).sum(), found.yield_)
        shown.shares.update(
            {names[it]: found.shares[at, it] for it in centre.deviations.nonzero()[0]}
        )
    if (harm := _harm(found, columns)).any():
        response.main_cause = names[harm.argmax()]


def _harm(found: "Tolerance", columns: _Columns) -> Floats:
    """(variables,) each one's share in the broken limits or, with next to none, in all spreads."""
    failing = 1 - found.passing
    if (harm := failing @ found.shares[columns.plan.objectives :]).sum() > NOTABLE / 10:
        return np.asarray(harm)
    return np.asarray(found.shares[[output.column for output in columns.outputs]].sum(axis=0))


def _widen(response: pb.ToleranceResponse, columns: _Columns, left_out: list[str]) -> None:
    """Says what the yield leaves out, and widens its interval to all that that could do."""
    joint = response.joint_yield
    response.warnings.extend(left_out)
    if left_out and columns.limited:
        joint.low, joint.high = 0.0, 1.0
    if names := series(map(quote, columns.left_out)):
        response.warnings.append(f"The limits on {names} are left out, since they have no model.")
        joint.low = 0.0


def _past_bounds(problem: Problem, centre: nominal.Nominal) -> list[str]:
    """Returns a sentence if many parts lie past a bound."""
    variables, inside = problem.variables, np.ones(len(centre.deviations))
    for at in np.flatnonzero((centre.deviations > 0) & ~centre.scatter.fixed):
        below = NormalDist(centre.coordinates[at], centre.deviations[at]).cdf
        inside[at] = below(variables.high[at]) - below(variables.low[at])
    if (outside := 1 - inside.prod()) < NOTABLE:
        return []
    names = _names(problem, 1 - inside >= (1 - inside.min()) / 10)
    return [
        f"{outside:.0%} of the parts lie past a bound of {names}, where the models extrapolate."
    ]


def _past_own_sigma(problem: Problem, centre: nominal.Nominal) -> list[str]:
    """Returns a sentence if a fixed variable scatters much further than its models are made for."""
    own = problem.scatter.deviations(centre.coordinates[None])[0]
    if not (names := _names(problem, centre.scatter.fixed & (centre.deviations > _WIDER * own))):
        return []
    return [
        f"The scatter of {names} is far wider than in the study file, so the models may understate "
        "it. Amend the study with this sigma, and confirm."
    ]


def _names(problem: Problem, marked: engine.Bools) -> str:
    return series(quote(problem.variables.names[column]) for column in np.flatnonzero(marked))
