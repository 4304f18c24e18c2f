"""The calls that read a study's results as a whole: ListResults, GetConvergence and Pick."""

import asyncio
import time
import zlib
from collections import OrderedDict
from dataclasses import dataclass, field

import numpy as np

from manyfront.v1 import analysis_pb2 as pb
from manyfront_server.engine.analysis import convergence
from manyfront_server.engine.analysis.scale import Scale
from manyfront_server.engine.types import Bools, Floats
from manyfront_server.studies import paging
from manyfront_server.studies.analysis_pick import choose
from manyfront_server.studies.analysis_scale import from_scale, to_scale
from manyfront_server.studies.errors import invalid
from manyfront_server.studies.ledger import Snapshot
from manyfront_server.studies.problem import DOUBLES
from manyfront_server.studies.reader import CACHED_STUDIES, Reader
from manyfront_server.studies.spec import SHORTEST_WINDOW

PAGE_BYTES = 2 * 2**20  # Leaves room for base64, the names and the front's flags.
CURVE_POINTS = 100
# A long study's curve is dear and hardly moves, so it is not measured again for a few results.
LONG_STUDY, LAG_SHARE, LAG_SECONDS = 5_000, 0.02, 20.0


@dataclass
class _Measured:
    """The last answer to one GetConvergence request."""

    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    response: pb.GetConvergenceResponse | None = None
    results: int = 0
    fingerprint: int = 0
    when: float = 0.0

    def holds_for(self, snapshot: Snapshot) -> bool:
        if self.fingerprint != _fingerprint(snapshot, self.results):
            return False
        recent = self.results > LONG_STUDY and time.monotonic() - self.when < LAG_SECONDS
        return len(snapshot.ledger.ids) - self.results <= recent * LAG_SHARE * self.results


class Analysis:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._measured: OrderedDict[bytes, _Measured] = OrderedDict()

    async def list_results(self, request: pb.ListResultsRequest) -> pb.ListResultsResponse:
        paging.size(request.page_size)
        start, fingerprint = paging.numbers(request.page_token, 2)
        snapshot = await self._reader.results(request.study)
        return await asyncio.to_thread(_page, snapshot, start, fingerprint, request.page_size)

    async def get_convergence(self, request: pb.GetConvergenceRequest) -> pb.GetConvergenceResponse:
        if request.window < 0:
            raise invalid("window", f"{request.window} is negative; give a number of results")
        view = await self._reader.view(request.study)
        box = to_scale(request.scale, view.problem) if request.HasField("scale") else None
        window = request.window or view.definition.spec.stop.window
        key = request.SerializeToString(deterministic=True)
        last = self._measured.setdefault(key, _Measured())
        self._measured.move_to_end(key)
        if len(self._measured) > CACHED_STUDIES:
            self._measured.popitem(last=False)
        async with last.lock:
            snapshot = await self._reader.results(request.study)
            if last.response is None or not last.holds_for(snapshot):
                last.response = await asyncio.to_thread(_measure, snapshot, window, box)
                last.results, last.when = len(snapshot.ledger.ids), time.monotonic()
                last.fingerprint = _fingerprint(snapshot, last.results)
            return last.response

    async def pick(self, request: pb.PickRequest) -> pb.PickResponse:
        snapshot = await self._reader.results(request.study)
        ids, response = await asyncio.to_thread(choose, snapshot, request)
        response.trials.extend(paging.fitting(await self._reader.trials(request.study, ids)))
        return response


def _fingerprint(snapshot: Snapshot, count: int) -> int:
    """Stands for the first results. It also notices a store that went back in time."""
    ledger = snapshot.ledger
    last = ledger.outputs[max(count - 1, 0) : count].tobytes()
    crc = zlib.crc32(snapshot.lineage.encode() + last)
    return zlib.crc32(ledger.ids[:count].tobytes(), crc) % 10**9


def _page(snapshot: Snapshot, start: int, fingerprint: int, size: int) -> pb.ListResultsResponse:
    ledger, problem = snapshot.ledger, snapshot.ledger.problem
    total = len(ledger.ids)
    if start > total or fingerprint != _fingerprint(snapshot, start):
        start = 0
    fitting = PAGE_BYTES // (8 * (1 + len(problem.variables.names) + len(problem.outputs)))
    end = min(start + min(size or fitting, fitting), total)
    page = pb.ListResultsResponse(
        offset=start,
        ids=ledger.ids[start:end].astype(DOUBLES).tobytes(),
        variables=_columns(problem.variables.names, ledger.coordinates[start:end]),
        outputs=_columns(problem.outputs, ledger.outputs[start:end]),
        feasible=_bits(ledger.feasible[start:end]),
    )
    token = paging.token(end, _fingerprint(snapshot, end))
    if end < total:
        page.next_page_token = token
    else:
        on_front = np.zeros(total, bool)
        on_front[snapshot.front] = True
        page.front, page.resume_token = _bits(on_front), token
    return page


def _columns(names: list[str], rows: Floats) -> list[pb.Column]:
    columns = zip(names, rows.astype(DOUBLES, copy=False).T, strict=True)
    return [pb.Column(name=name, values=values.tobytes()) for name, values in columns]


def _bits(flags: Bools) -> bytes:
    return np.packbits(flags, bitorder="little").tobytes()


def _measure(snapshot: Snapshot, window: int, box: Scale | None) -> pb.GetConvergenceResponse:
    ledger = snapshot.ledger
    total, objectives, feasible = len(ledger.ids), ledger.objectives, ledger.feasible
    window = window or max(total // 10, SHORTEST_WINDOW)
    response = pb.GetConvergenceResponse(window=window, front_size=len(snapshot.front))
    if not feasible.any():
        return response
    box = box or convergence.reference_box(objectives[feasible])
    before = max(total - window, 1)
    counts = np.union1d(np.linspace(1, total, CURVE_POINTS).round().astype(np.int64), [before])
    curve = convergence.hypervolumes(objectives, feasible, counts, box)
    values = dict(zip(counts.tolist(), curve.hypervolumes.tolist(), strict=True))
    response.curve.extend(pb.Hypervolume(results=n, value=value) for n, value in values.items())
    response.scale.CopyFrom(from_scale(box, ledger.problem))
    response.estimated = curve.estimated
    share = convergence.added_share(values[before], values[total])
    if share is not None and convergence.can_judge(feasible, window):
        response.improvement = share
    return response
