"""ListResults: all results as packed columns, and later only what is new."""

import asyncio

import numpy as np

from manyfront.v1 import analysis_pb2 as pb
from manyfront_server.engine.types import Bools, Floats
from manyfront_server.studies.errors import invalid
from manyfront_server.studies.reads import paging
from manyfront_server.studies.reads.estimates import Estimated
from manyfront_server.studies.reads.reader import Reader
from manyfront_server.studies.spec.packing import DOUBLES
from manyfront_server.studies.state.ledger import Snapshot

PAGE_BYTES = 2 * 2**20  # Leaves room for base64, the names and the front's flags.


async def list_results(reader: Reader, request: pb.ListResultsRequest) -> pb.ListResultsResponse:
    paging.size(request.page_size)
    start, fingerprint = paging.numbers(request.page_token, 2)
    snapshot = await reader.results(request.study)
    if request.fidelity:
        snapshot = await asyncio.to_thread(_at, snapshot, request.fidelity)
    return await asyncio.to_thread(_page, snapshot, start, fingerprint, request.page_size)


def _at(snapshot: Snapshot, fidelity: str) -> Snapshot:
    try:
        coarseness = snapshot.ledger.problem.fidelities.coarseness(fidelity)
    except ValueError as error:
        raise invalid("fidelity", str(error)) from None
    if not coarseness:
        return snapshot
    return Snapshot(
        snapshot.ledger.at(coarseness), snapshot.front[:0], snapshot.lineage, snapshot.definition
    )


def _page(snapshot: Snapshot, start: int, fingerprint: int, size: int) -> pb.ListResultsResponse:
    ledger, problem = snapshot.ledger, snapshot.ledger.problem
    total = len(ledger.ids)
    if start > total or fingerprint != snapshot.fingerprint(start):
        start = 0
    estimated = 3 * len(ledger.names) if isinstance(ledger, Estimated) else 0
    fitting = PAGE_BYTES // (
        8 * (1 + len(problem.variables.names) + len(problem.outputs) + estimated)
    )
    end = min(start + min(size or fitting, fitting), total)
    page = pb.ListResultsResponse(
        offset=start,
        ids=ledger.ids[start:end].astype(DOUBLES).tobytes(),
        variables=to_columns(problem.variables.names, ledger.coordinates[start:end]),
        outputs=to_columns(problem.outputs, ledger.outputs[start:end]),
        feasible=_bits(ledger.feasible[start:end]),
    )
    if isinstance(ledger, Estimated):
        spread = ledger.names[: ledger.spreads.shape[1]]
        page.estimates.extend(to_columns(ledger.names, ledger.values[start:end]))
        page.estimate_errors.extend(to_columns(ledger.names, ledger.errors[start:end]))
        page.spreads.extend(to_columns(spread, ledger.spreads[start:end]))
    token = paging.token(end, snapshot.fingerprint(end))
    if end < total:
        page.next_page_token = token
    else:
        on_front = np.zeros(total, bool)
        on_front[snapshot.front] = True
        page.front, page.resume_token = _bits(on_front), token
    return page


def to_columns(names: list[str], rows: Floats) -> list[pb.Column]:
    columns = zip(names, rows.astype(DOUBLES, copy=False).T, strict=True)
    return [pb.Column(name=name, values=values.tobytes()) for name, values in columns]


def _bits(flags: Bools) -> bytes:
    return np.packbits(flags, bitorder="little").tobytes()
