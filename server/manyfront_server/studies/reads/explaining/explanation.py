"""Explain: what a study's results say, as sentences and as numbers."""

import asyncio
from weakref import WeakKeyDictionary

from manyfront.v1 import explanation_pb2 as pb
from manyfront.v1.analysis_pb2 import GetConvergenceRequest
from manyfront_server.studies.reads.curves import Curves
from manyfront_server.studies.reads.explaining import outputs
from manyfront_server.studies.reads.fitted import NoModelsError
from manyfront_server.studies.reads.models import Models
from manyfront_server.studies.reads.reader import Reader
from manyfront_server.studies.state.ledger import Snapshot


class Explanations:
    def __init__(self, reader: Reader, curves: Curves, models: Models) -> None:
        self._reader, self._curves, self._models = reader, curves, models
        self._observed: WeakKeyDictionary[Snapshot, pb.ExplainResponse] = WeakKeyDictionary()
        self._turn = asyncio.Lock()

    async def explain(self, request: pb.ExplainRequest) -> pb.ExplainResponse:
        response = pb.ExplainResponse()
        if not request.skip_models:
            try:
                response.MergeFrom(await self._models.derived(request.study, outputs.explain))
            except NoModelsError as error:
                response.no_models_reason, response.results_needed = str(error), error.needed
                response.findings.add(topic=pb.TOPIC_IMPORTANCE, text=str(error))
        snapshot = await self._reader.results(request.study)
        async with self._turn:
            if snapshot not in self._observed:
                self._observed[snapshot] = await asyncio.to_thread(_observe, snapshot)
        response.MergeFrom(self._observed[snapshot])
        if 0 < response.modelled_results < response.results:
            text = f"The models know the first {response.modelled_results:,} results."
            response.findings.add(topic=pb.TOPIC_TRUST, text=text)
        progress = await self._curves.get_convergence(GetConvergenceRequest(study=request.study))
        response.verdict.CopyFrom(progress.verdict)
        response.findings.add(topic=pb.TOPIC_PROGRESS, text=progress.verdict.text)
        response.findings.sort(key=lambda finding: finding.topic)
        return response


def _observe(snapshot: Snapshot) -> pb.ExplainResponse:
    """Returns the part that needs no model."""
    # These load SciPy, which a server should not wait for.
    from manyfront_server.studies.reads.explaining import best_designs, failures

    response = pb.ExplainResponse(results=len(snapshot.ledger.ids))
    response.MergeFrom(best_designs.explain(snapshot))
    response.MergeFrom(failures.explain(snapshot))
    return response
