"""Pick: from a request in the user's terms to the chosen trials."""

import asyncio

import numpy as np

from manyfront.v1 import analysis_pb2 as pb
from manyfront.v1.resources_pb2 import Constraint
from manyfront_server.engine.analysis import picking
from manyfront_server.engine.analysis.scale import Scale, front_scale
from manyfront_server.engine.survival.ranking import nondominated
from manyfront_server.engine.types import Floats, Ints
from manyfront_server.studies.errors import Code, RefusalError, invalid, quote, suggestion
from manyfront_server.studies.reads import paging
from manyfront_server.studies.reads.estimates import Estimated
from manyfront_server.studies.reads.reader import Reader
from manyfront_server.studies.reads.scales import from_scale, to_array
from manyfront_server.studies.spec import checks
from manyfront_server.studies.spec.problem import Problem, sides
from manyfront_server.studies.spec.variables import plain
from manyfront_server.studies.state.ledger import Ledger, Snapshot

MOST_PICKS = 100
MOST_LIMITS = 100
# Beyond three objectives, the cost of finding a front grows almost with the square of the results.
MOST_SORTED = 50_000


async def pick(reader: Reader, request: pb.PickRequest) -> pb.PickResponse:
    snapshot = await reader.results(request.study)
    ids, response = await asyncio.to_thread(_choose, snapshot, request)
    response.trials.extend(paging.fitting(await reader.trials(request.study, ids, snapshot)))
    return response


def _choose(snapshot: Snapshot, request: pb.PickRequest) -> tuple[list[int], pb.PickResponse]:
    """The chosen ids, and the response without its trials."""
    if not 0 <= request.count <= MOST_PICKS:
        raise invalid("count", f"{request.count} is not from 1 to {MOST_PICKS}")
    if len(request.limits) > MOST_LIMITS:
        raise invalid("limits", f"there are {len(request.limits):,}; give at most {MOST_LIMITS}")
    ledger = snapshot.ledger
    rows, caveat = _candidates(snapshot, request)
    # An aspiration or a weight keeps its meaning whatever the limits.
    whole = request.HasField("aspiration") or request.HasField("weights")
    front = ledger.objectives[snapshot.front if whole else rows]
    scale = front_scale(front, ledger.objectives[ledger.competing])
    order, reason = _rank(scale.apply(ledger.objectives[rows]), scale, ledger.problem, request)
    among = f"{len(rows):,} non-dominated design{'' if len(rows) == 1 else 's'}"
    if isinstance(ledger, Estimated):
        caveat += " They are judged by their estimates."
    reason += f", of {among}{' within the limits' if request.limits else ''}.{caveat}"
    ids = ledger.ids[rows[order[: request.count or 1]]].tolist()
    return ids, pb.PickResponse(reason=reason, scale=from_scale(scale, ledger.problem))


def _rank(
    scaled: Floats, scale: Scale, problem: Problem, request: pb.PickRequest
) -> tuple[Ints, str]:
    if request.HasField("aspiration"):
        aspiration = to_array(request.aspiration, problem, "aspiration") * problem.signs
        return picking.nearest(scaled, scale.apply(aspiration)), "Nearest to the aspiration"
    if request.HasField("weights"):
        weights = np.nan_to_num(to_array(request.weights, problem, "weights"))
        if weights.min() < 0:
            name = quote(problem.objective_names[weights.argmin()])
            raise invalid("weights", f"{name} is {weights.min()}; drop the sign: its goal gives it")
        if not weights.any():
            raise invalid("weights", "all are 0; give at least one objective a weight above 0")
        return picking.weighted(scaled, weights), "Best under the weights"
    if request.representative:
        return picking.representatives(scaled, request.count or 1), "Central in each cluster"
    if scaled.shape[1] == 1 or len(scaled) == 1:
        return picking.knee(scaled), "Best in every objective"
    if picking.has_knee(scaled):
        return picking.knee(scaled), "The knee, or best compromise between the objectives"
    return picking.balanced(scaled), "No clear knee, so the most balanced"


def _candidates(snapshot: Snapshot, request: pb.PickRequest) -> tuple[Ints, str]:
    """The non-dominated rows among the feasible ones within the limits, and any caveat."""
    ledger, problem = snapshot.ledger, snapshot.ledger.problem
    within = ledger.competing.copy()
    goals = dict(zip(problem.objective_names, problem.signs, strict=True))
    uncovers = False  # Whether a design can be left in while one that dominates it is left out.
    for place, limit in enumerate(request.limits):
        checks.check_constraint(limit)
        values = _values(ledger, limit)  # (results, cases)
        kept = within.copy()
        for side, bound in sides(limit):
            kept &= (values * side <= bound * side).all(axis=1)
            uncovers |= goals.get(limit.name) != side
        if within.any() and not kept.any():
            low, high = values[within].min(), values[within].max()
            others = " within the limits before it" if place else ""
            raise _nothing(
                f"limits: no feasible result meets the limit on {quote(limit.name)}, which runs "
                f"from {low:.6g} to {high:.6g}{others}; loosen it"
            )
        within = kept
    if not within.any():
        lack = "feasible result" if len(within) else "result"
        raise _nothing(f"study: there is no {lack} to pick from yet; run more trials")
    on_front, rows = snapshot.front[within[snapshot.front]], np.flatnonzero(within)
    if not uncovers or len(on_front) == len(rows) or len(on_front) == len(snapshot.front):
        return on_front, ""
    if len(rows) <= MOST_SORTED or len(goals) <= 3:
        return rows[nondominated(ledger.objectives[rows])], ""
    too_many = f"{len(rows):,} results meet the limits, and at most {MOST_SORTED:,} are compared"
    if not len(on_front):
        raise _nothing(f"limits: {too_many}; none is on the whole front, so tighten the limits")
    return on_front, f" Only designs on the whole front were considered: {too_many}."


def _values(ledger: Ledger, limit: Constraint) -> Floats:
    outputs, variables = ledger.problem.outputs, ledger.problem.variables
    if isinstance(ledger, Estimated) and limit.name in ledger.names:
        return ledger.judged_by(limit.name)[:, None]
    if set(names := ledger.problem.formulas.columns(limit.name)).issubset(outputs):
        return np.column_stack([ledger.judged_by(name) for name in names])
    if limit.name not in variables.names:
        advice = suggestion(limit.name, outputs + variables.names)
        raise invalid("limits", f"{quote(limit.name)} is no variable or declared output{advice}")
    column = variables.names.index(limit.name)
    members = [plain(value) for value in variables.lists[column]]
    if any(isinstance(member, str) for member in members):
        raise invalid("limits", f"{quote(limit.name)} has labels; only numbers can be limited")
    coordinates = ledger.coordinates[:, [column]]
    return np.array(members, float)[coordinates.astype(np.int64)] if members else coordinates


def _nothing(message: str) -> RefusalError:
    return RefusalError(Code.FAILED_PRECONDITION, message)
