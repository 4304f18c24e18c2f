"""Getting and listing studies, trials, the front and the method's state."""

import asyncio
from collections.abc import Sequence

import numpy as np

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1 import study_service_pb2 as api
from manyfront.v1.algorithm_pb2 import Point
from manyfront_server import engine
from manyfront_server.studies import limits
from manyfront_server.studies.errors import Code, RefusalError, invalid
from manyfront_server.studies.reads import estimates, paging
from manyfront_server.studies.reads.reader import Reader, View
from manyfront_server.studies.state import arrays
from manyfront_server.studies.state.ledger import Ledger, Snapshot

NEAREST_MISSES = 10


async def get_study(reader: Reader, request: api.GetStudyRequest) -> api.GetStudyResponse:
    study = (await reader.view(request.study)).study()
    if request.with_noise and study.spec.noisy:
        results = (await reader.results(request.study)).ledger
        study.noise.update(results.noise if isinstance(results, estimates.Estimated) else {})
    return api.GetStudyResponse(study=study)


async def list_studies(reader: Reader, request: api.ListStudiesRequest) -> api.ListStudiesResponse:
    limits.short_text("page_token", request.page_token)
    size = paging.size(request.page_size)
    names = await reader.store.names(request.page_token, size + 1)
    response = api.ListStudiesResponse()
    room, last = limits.REPLY_BYTES, ""
    for place, name in enumerate(names):
        view = await reader.find(name)
        study = view.study() if view else None
        room -= study.ByteSize() + 5 if study else 0
        if place == size or (room < 0 and response.studies):
            response.next_page_token = last
            break
        if study:
            response.studies.append(study)
        last = name
    return response


async def get_trial(reader: Reader, request: api.GetTrialRequest) -> api.GetTrialResponse:
    if not (trials := await reader.trials(request.study, [request.trial_id])):
        raise RefusalError(
            Code.NOT_FOUND, f"trial_id: there is no trial {request.trial_id}; list the trials"
        )
    return api.GetTrialResponse(trial=trials[0])


async def list_trials(reader: Reader, request: api.ListTrialsRequest) -> api.ListTrialsResponse:
    view = await reader.view(request.study)
    edition = view.definition.edition
    after = paging.last_trial(request.page_token, edition)
    total = view.progress.counts.total
    ids = range(after + 1, min(after + _count(view, request.page_size), total) + 1)
    records = await reader.records(view, ids)
    if request.state:
        lapsed = view.overview.lapsed
        records = [
            record
            for record in records
            if request.state == (pb.TRIAL_STATE_QUEUED if record.id in lapsed else record.state)
        ]
    trials = paging.fitting(await reader.show(view, records))
    last = trials[-1].id if len(trials) < len(records) else ids.stop - 1
    return api.ListTrialsResponse(
        trials=trials, next_page_token=paging.trial_token(last, edition) if last < total else ""
    )


async def list_front(reader: Reader, request: api.ListFrontRequest) -> api.ListFrontResponse:
    snapshot = await reader.results(request.study)
    results = snapshot.ledger
    trials, token = await _page(
        reader, request, results.ids[snapshot.front], snapshot.edition, snapshot
    )
    response = api.ListFrontResponse(
        trials=trials, next_page_token=token, total_size=len(snapshot.front)
    )
    if len(results.ids) and not len(snapshot.front):
        ids = await asyncio.to_thread(_nearest_misses, results)
        misses = await reader.trials(request.study, ids, snapshot)
        response.nearest_misses.extend(paging.fitting(misses))
    return response


async def list_population(
    reader: Reader, request: api.ListPopulationRequest
) -> api.ListPopulationResponse:
    view, plan, state = await reader.method(request.study)
    if plan.uncertainty:
        snapshot = await reader.results(request.study)
        state = await asyncio.to_thread(estimates.selected, snapshot, state)
    ids = state.population.ids
    if request.preferred and len(ids):
        ids = ids[await asyncio.to_thread(engine.preferred, plan, state)]
    trials, token = await _page(reader, request, ids, view.definition.edition)
    return api.ListPopulationResponse(trials=trials, next_page_token=token)


async def list_directions(
    reader: Reader, request: api.ListDirectionsRequest
) -> api.ListDirectionsResponse:
    view, plan, state = await reader.method(request.study)
    (start,) = paging.numbers(request.page_token)
    directions = engine.directions(plan, state)
    names = view.problem.objective_names
    rows = directions[start : start + paging.size(request.page_size)].tolist()
    points = paging.fitting([Point(values=dict(zip(names, row, strict=True))) for row in rows])
    end = start + len(points)
    return api.ListDirectionsResponse(
        directions=points, next_page_token=paging.token(end) if end < len(directions) else ""
    )


async def list_steps(reader: Reader, request: api.ListStepsRequest) -> api.ListStepsResponse:
    if request.stride < 0:
        raise invalid("stride", f"{request.stride} is negative; leave it out for every entry")
    view = await reader.view(request.study)
    store, problem = reader.store, view.problem
    (start,) = paging.numbers(request.page_token)
    total = await store.log_length(request.study, "steps")
    stride, objectives = request.stride or 1, len(problem.signs)
    points = 2 if request.stride else 2 + objectives
    step_bytes = points * sum(len(name.encode()) + 18 for name in problem.objective_names) + 30
    count = min(paging.size(request.page_size), limits.REPLY_BYTES // step_bytes)
    places = range(start, total, stride)
    entries = await store.log_entries(request.study, "steps", places[:count])
    if request.stride:
        entries = [entry[: 8 * (2 + 2 * objectives)] for entry in entries]
    steps = await asyncio.to_thread(lambda: [arrays.unpack_step(e, problem) for e in entries])
    token = paging.token(places[count]) if len(places) > count else ""
    return api.ListStepsResponse(steps=steps, next_page_token=token, total_size=total)


async def _page(
    reader: Reader,
    request: api.ListFrontRequest | api.ListPopulationRequest,
    ids: engine.Ints,
    edition: int,
    source: Snapshot | None = None,
) -> tuple[Sequence[pb.Trial], str]:
    """A page of these trials, which were chosen under that edition of the formulas."""
    view = await reader.view(request.study, edition)
    after = paging.last_trial(request.page_token, edition)
    rest = np.sort(ids[ids > after])
    chosen = rest[: _count(view, request.page_size)].tolist()
    records = await reader.records(view, chosen)
    trials = paging.fitting(await reader.show(view, records, source))
    more = 0 < len(trials) < len(rest)
    return trials, paging.trial_token(trials[-1].id, edition) if more else ""


def _count(view: View, page_size: int) -> int:
    """How many trials to fetch for a page: no more than could fit in it."""
    problem = view.problem
    least = problem.variables.params_bytes + sum(len(name) + 14 for name in problem.outputs)
    return min(paging.size(page_size), limits.REPLY_BYTES // least + 1)


def _nearest_misses(results: Ledger) -> list[int]:
    violations = results.violations
    rows = np.lexsort((violations, ~results.problem.obeys(results.coordinates)))
    ids: list[int] = results.ids[rows[~np.isnan(violations[rows])][:NEAREST_MISSES]].tolist()
    return ids
