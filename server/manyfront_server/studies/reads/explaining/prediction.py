"""Predict: what the models expect of designs, and along each variable from one of them."""

import asyncio
from collections.abc import Mapping

import numpy as np

from manyfront.v1 import explanation_pb2 as pb
from manyfront.v1.resources_pb2 import Design, Value
from manyfront_server.engine.distances import squared_distances
from manyfront_server.engine.types import Floats, Ints
from manyfront_server.studies import limits
from manyfront_server.studies.errors import Code, RefusalError, invalid, quote, suggestion
from manyfront_server.studies.reads.fitted import Fitted
from manyfront_server.studies.reads.models import Models
from manyfront_server.studies.reads.reader import Reader
from manyfront_server.studies.reads.words import amount, series
from manyfront_server.studies.spec.packing import unpack
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.state.ledger import FAILED, KINDS, Ledger

MOST_DESIGNS = 1_000
MOST_FAILED = 1_000  # the latest failed designs, near which a prediction warns
MOST_POINTS, ALL_POINTS = 101, 1_000  # of one sweep, and of all


async def predict(reader: Reader, models: Models, request: pb.PredictRequest) -> pb.PredictResponse:
    limits.at_most("designs", len(request.designs), MOST_DESIGNS, "use several calls")
    start: Mapping[str, Value] = {}
    if id_ := request.from_trial_id:
        if not (trials := await reader.trials(request.study, [id_])):
            raise RefusalError(Code.NOT_FOUND, f"from_trial_id: there is no trial {id_}")
        start = trials[0].params
    # A wrong request should not have to wait for a fit.
    problem = (await reader.view(request.study)).problem
    swept = _swept(problem, request)
    designs = await asyncio.to_thread(_read, problem, list(request.designs), start)
    fitted = await models.fitted(request.study, hurry=True)
    ledger = (await reader.results(request.study)).ledger  # a failure does not renew the models
    if (
        not fitted.problem.variables.names
        == problem.variables.names
        == ledger.problem.variables.names
    ):
        raise RefusalError(Code.UNAVAILABLE, "study: it was replaced while it was read; try again")
    return await asyncio.to_thread(_answer, fitted, ledger, designs, swept, request.sweep_points)


def _swept(problem: Problem, request: pb.PredictRequest) -> list[int]:
    """Returns the columns of the variables to sweep."""
    variables, points, wanted = problem.variables, request.sweep_points, request.sweep_variables
    if not points and not wanted:
        return []
    if not 2 <= points <= MOST_POINTS:
        raise invalid("sweep_points", f"{points} is not from 2 to {MOST_POINTS}")
    if len(request.designs) != 1:
        raise invalid("sweep_points", f"sweeps start from one design, not {len(request.designs)}")
    if unknown := min(set(wanted) - set(variables.names), default=None):
        advice = suggestion(unknown, variables.names)
        raise invalid("sweep_variables", f"{quote(unknown)} is not a variable{advice}")
    chosen = (
        np.isin(variables.names, list(set(wanted))) if wanted else variables.low < variables.high
    )
    return list(np.flatnonzero(chosen))


def _read(problem: Problem, given: list[Design], start: Mapping[str, Value]) -> Floats:
    """Returns the designs' coordinates."""
    designs, last = [], problem.fidelities.names[-1:]
    for place, design in enumerate(problem.read({**start, **it.params} for it in given)):
        if isinstance(design, ValueError):
            raise invalid(f"designs[{place}]", str(design))
        if (fidelity := given[place].fidelity) and fidelity not in last:
            raise invalid(
                f"designs[{place}].fidelity",
                f"predictions are of the last fidelity, not of {quote(fidelity)}; leave it out",
            )
        designs.append(design)
    return unpack(designs, len(problem.variables.names))


def _answer(
    fitted: Fitted, ledger: Ledger, designs: Floats, swept: list[int], points: int
) -> pb.PredictResponse:
    response = pb.PredictResponse(modelled_results=fitted.results)
    if not len(designs):
        return response
    problem, found = fitted.problem, fitted.predict(designs)
    (nearest, failing), obeyed = _nearest(fitted, ledger, designs), problem.obeys(designs)
    for row, design in enumerate(designs):
        shown = response.designs.add(far=bool(found.distance[row] > 1))
        shown.nearest_trial_id = nearest[row]
        for column, name in enumerate(problem.variables.names):
            shown.params[name].CopyFrom(problem.variables.value(column, design[column]))
        columns = zip(fitted.outputs, found.mean[row], found.low[row], found.high[row], strict=True)
        for output, mean, low, high in columns:
            shown.outputs[output.name].CopyFrom(pb.Prediction(mean=mean, low=low, high=high))
        if shown.far:
            shown.warnings.append(
                "This design is far from all results, so even the intervals may be wrong. "
                f"The nearest is trial {shown.nearest_trial_id}."
            )
        if failing[row]:
            shown.warnings.append(
                f"Its run may fail, as that of the nearest design did: trial {failing[row]}."
            )
        if problem.rules and not obeyed[row]:
            shown.warnings.append(
                f"It cannot be queued: {problem.rules.complaint(designs[[row]])}."
            )
        shown.warnings.extend(_limit_warnings(fitted, shown.outputs))
    if swept:
        points = min(points, ALL_POINTS // len(swept))
        response.designs[0].sweeps.extend(_sweeps(fitted, designs[0], swept, points))
    limits.at_most(
        "designs: the reply's bytes", response.ByteSize(), limits.REPLY_BYTES, "send fewer"
    )
    return response


def _nearest(fitted: Fitted, ledger: Ledger, designs: Floats) -> tuple[Ints, Ints]:
    """Returns the id of each design's nearest result, and of a failure that is nearer, or 0.

    A result with a penalty value, such as 1e12, counts as a failure.
    """
    from manyfront_server.engine.models.training import encode  # loaded by now

    emulator, variables, rows = fitted.emulator, fitted.problem.variables, ledger.finished_rows
    rows = rows[rows[:, 1] % KINDS == FAILED][-MOST_FAILED:, : 2 + designs.shape[1]]
    rows = rows[variables.within(rows[:, 2:])]
    known = np.vstack([emulator.designs, variables.to_cube(rows[:, 2:])])
    ids = np.concatenate([emulator.ids, rows[:, 0].astype(np.int64)])
    failed = np.concatenate([np.isnan(emulator.simulated).any(axis=1), np.ones(len(rows), bool)])
    space = emulator.plan.space
    squares = squared_distances(encode(space, variables.to_cube(designs)), encode(space, known))
    result, anything = squares[:, : len(emulator.ids)].argmin(axis=1), squares.argmin(axis=1)
    return ids[result], ids[anything] * failed[anything]


def _limit_warnings(fitted: Fitted, predicted: Mapping[str, pb.Prediction]) -> list[str]:
    expected, possible = [], []
    for output in fitted.outputs:
        it = predicted[output.name]
        for side, limit in output.limits:
            words = f"at {'most' if side > 0 else 'least'} {amount(limit, output.unit, 6)}"
            if side * (it.mean - limit) > 0:
                expected.append(f"{output.name} ({words})")
            elif max(side * (it.low - limit), side * (it.high - limit)) > 0:
                possible.append(f"{output.name} ({words})")
    return [
        f"It {verb} break the limit{'s' * (len(names) > 1)} on {series(names)}."
        for verb, names in (("is expected to", expected), ("may", possible))
        if names
    ]


def _sweeps(fitted: Fitted, design: Floats, swept: list[int], points: int) -> list[pb.Sweep]:
    problem, variables = fitted.problem, fitted.problem.variables
    grid = variables.from_cube(np.linspace(0, np.ones(len(design)), points))
    values = [np.unique(grid[:, column]) for column in swept]
    ends = np.cumsum([len(each) for each in values])
    parts = [slice(end - len(each), end) for each, end in zip(values, ends, strict=True)]
    moved = np.tile(design, (ends[-1], 1))
    for column, each, part in zip(swept, values, parts, strict=True):
        moved[part, column] = each
    found = fitted.predict(problem.formulas.reset_inactive(moved)[0])
    bands = np.array([found.mean, found.low, found.high]).transpose(2, 0, 1)
    sweeps = []
    for column, each, part in zip(swept, values, parts, strict=True):
        far = (found.distance[part] > 1).tolist()
        sweeps.append(pb.Sweep(variable=variables.names[column], values=each.tolist(), far=far))
        for output, (mean, low, high) in zip(
            fitted.outputs, bands[..., part].tolist(), strict=True
        ):
            sweeps[-1].outputs[output.name].CopyFrom(pb.Band(mean=mean, low=low, high=high))
    return sweeps
