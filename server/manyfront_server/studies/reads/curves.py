"""GetConvergence: hypervolume against results, measured again only when it may have moved."""

import asyncio
import time
from collections import OrderedDict
from dataclasses import dataclass, field

import numpy as np

from manyfront.v1 import analysis_pb2 as pb
from manyfront_server.engine.analysis import convergence
from manyfront_server.engine.analysis.scale import Scale
from manyfront_server.engine.analysis.verdict import recent_count
from manyfront_server.studies.errors import invalid
from manyfront_server.studies.reads.reader import CACHED_STUDIES, Reader
from manyfront_server.studies.reads.scales import from_scale, to_scale
from manyfront_server.studies.reads.verdict import verdict
from manyfront_server.studies.spec.checks import SHORTEST_WINDOW
from manyfront_server.studies.state.ledger import Snapshot

CURVE_POINTS = 100
# A long study's curve is dear and hardly moves, so it is not measured again for a few results.
LONG_STUDY, LAG_SHARE, LAG_SECONDS = 5_000, 0.02, 20.0


@dataclass
class _Measured:
    """The last answer to one GetConvergence request, and the gain that its verdict goes by."""

    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    response: pb.GetConvergenceResponse | None = None
    gain: float | None = None
    results: int = 0
    fingerprint: int = 0
    when: float = 0.0

    def holds_for(self, snapshot: Snapshot) -> bool:
        if self.fingerprint != snapshot.fingerprint(self.results):
            return False
        recent = self.results > LONG_STUDY and time.monotonic() - self.when < LAG_SECONDS
        return len(snapshot.ledger.ids) - self.results <= recent * LAG_SHARE * self.results


class Curves:
    def __init__(self, reader: Reader) -> None:
        self._reader = reader
        self._measured: OrderedDict[bytes, _Measured] = OrderedDict()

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
                last.response, last.gain = await asyncio.to_thread(_measure, snapshot, window, box)
                last.results, last.when = len(snapshot.ledger.ids), time.monotonic()
                last.fingerprint = snapshot.fingerprint(last.results)
            response = pb.GetConvergenceResponse(
                verdict=verdict(view, last.results, bool(last.response.curve), last.gain)
            )
            response.MergeFrom(last.response)
            return response


def _measure(
    snapshot: Snapshot, window: int, box: Scale | None
) -> tuple[pb.GetConvergenceResponse, float | None]:
    ledger = snapshot.ledger
    total, objectives, feasible = len(ledger.ids), ledger.objectives, ledger.competing
    window = window or max(total // 10, SHORTEST_WINDOW)
    response = pb.GetConvergenceResponse(window=window, front_size=len(snapshot.front))
    if not feasible.any():
        return response, None
    front = objectives[snapshot.front]
    extent = Scale(front.min(axis=0), front.max(axis=0))
    response.front_range.CopyFrom(from_scale(extent, ledger.problem))
    box = box or convergence.reference_box(objectives[feasible])
    windows = (window, recent_count(total))
    befores = [max(total - each, 1) for each in windows]
    shown = np.union1d(np.linspace(1, total, CURVE_POINTS).round().astype(np.int64), befores[:1])
    counts = np.union1d(shown, befores)
    curve = convergence.hypervolumes(objectives, feasible, counts, box)
    values = dict(zip(counts.tolist(), curve.hypervolumes.tolist(), strict=True))
    response.curve.extend(pb.Hypervolume(results=n, value=values[n]) for n in shown.tolist())
    response.scale.CopyFrom(from_scale(box, ledger.problem))
    response.estimated = curve.estimated
    improvement, gain = (
        convergence.added_share(values[before], values[total])
        if convergence.can_judge(feasible, each)
        else None
        for each, before in zip(windows, befores, strict=True)
    )
    if improvement is not None:
        response.improvement = improvement
    return response, gain
