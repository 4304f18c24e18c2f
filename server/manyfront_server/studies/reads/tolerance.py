"""Tolerance: what the models expect of one design over its scatter, and what real runs showed."""

import asyncio
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from manyfront.v1 import tolerance_pb2 as pb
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
    try:
        _require_reach(problem, centre, request.trial_id)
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
    await asyncio.to_thread(_warn, response, columns, centre, snapshot.ledger)
    return response


def _require_reach(problem: Problem, centre: nominal.Nominal, trial: int) -> None:
    if not problem.searchable(centre.coordinates[None])[0]:
        raise NoModelsError(
            f"Trial {trial} is outside the study's present bounds or rules, which the models keep "
            "to. Widen those, or confirm it with real runs."
        )
    if not (centre.deviations > 0)[centre.scatter.modelled].any():
        raise NoModelsError(_unmodelled(_names(problem, centre.deviations > 0)))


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
        shown.shares.update({name: found.shares[at, names.index(name)] for name in response.sigmas})
    if (harm := _harm(found, columns)).any():
        response.main_cause = names[harm.argmax()]


def _harm(found: "Tolerance", columns: _Columns) -> Floats:
    """(variables,) each one's share in the broken limits or, with next to none, in all spreads."""
    failing = 1 - found.passing
    if (harm := failing @ found.shares[columns.plan.objectives :]).sum() > NOTABLE / 10:
        return np.asarray(harm)
    return np.asarray(found.shares[[output.column for output in columns.outputs]].sum(axis=0))


def _warn(
    response: pb.ToleranceResponse, columns: _Columns, centre: nominal.Nominal, ledger: Ledger
) -> None:
    """Says what the models cannot know. Where that could be anything, so could the yield."""
    from scipy.special import ndtr

    problem, scatter, scatters = ledger.problem, centre.scatter, centre.deviations > 0
    runs = ledger.with_runs_around().coordinates
    varied = (runs[scatter.reaches(runs)] != centre.coordinates).sum(axis=0)
    unknown = scatters & scatter.fixed & scatter.modelled & (varied < _FEWEST_VARIED)
    if names := _names(problem, scatters & ~scatter.modelled):
        response.warnings.append(_unmodelled(names))
    if names := _names(problem, unknown):
        response.warnings.append(
            f"Too few runs have varied {names} for the models to know what its scatter does, so "
            "the spreads may be larger and the yield anything. Confirming runs teach them."
        )
    if columns.left_out:
        names = series(map(quote, columns.left_out))
        response.warnings.append(
            f"The yield leaves out the limits on {names}, which have no model."
        )
    if response.warnings and columns.limited:
        response.joint_yield.low = 0.0
        if not columns.left_out:
            response.joint_yield.high = 1.0

    free = scatters & ~scatter.fixed
    bounds = np.array([problem.variables.low, problem.variables.high])[:, free]
    inside = np.ones(len(free))
    inside[free] = np.diff(ndtr((bounds - centre.coordinates[free]) / centre.deviations[free]).T)[
        :, 0
    ]
    if (outside := 1 - inside.prod()) >= NOTABLE:
        names = _names(problem, 1 - inside >= (1 - inside.min()) / 10)
        response.warnings.append(
            f"{outside:.0%} of the parts lie past a bound of {names}, where the models extrapolate."
        )


def _unmodelled(names: str) -> str:
    return (
        f"The scatter of {names} is left out: the models know nothing of a fixed variable that has "
        "no sigma in the study file. Give it one there and amend the study, and then confirm."
    )


def _names(problem: Problem, marked: engine.Bools) -> str:
    return series(quote(problem.variables.names[column]) for column in np.flatnonzero(marked))
