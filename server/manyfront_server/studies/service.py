"""Every call of the service, as a coroutine of its name: a request in, a response out."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable
from functools import partial

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1 import study_service_pb2 as api
from manyfront.v1.tolerance_pb2 import ConfirmToleranceRequest, ConfirmToleranceResponse
from manyfront_server.store.errors import StoreError, StoreFullError, UnreplicatedError
from manyfront_server.store.store import UPLOAD_BYTES, Store
from manyfront_server.studies import backups, limits
from manyfront_server.studies.changes import asking, confirming, edits, imports, telling
from manyfront_server.studies.errors import Code, RefusalError, invalid, listing, no_study, quote
from manyfront_server.studies.lanes import Call, Lanes
from manyfront_server.studies.reads import columns, listings, pick, tolerance
from manyfront_server.studies.reads.curves import Curves
from manyfront_server.studies.reads.explaining import prediction
from manyfront_server.studies.reads.explaining.explanation import Explanations
from manyfront_server.studies.reads.models import Models
from manyfront_server.studies.reads.reader import Reader, View
from manyfront_server.studies.spec import checks, definitions
from manyfront_server.studies.state import confirmations, views
from manyfront_server.studies.state.clock import TICK_SECONDS, Clock
from manyfront_server.studies.state.study import Study
from manyfront_server.studies.v1.records_pb2 import Answer

WAITS_FOR = (api.SHORTAGE_WAITING, api.SHORTAGE_PAUSED)
# Only Redis knows of lapsed leases and other servers' changes, so a waiting Ask looks this often.
POLL_SECONDS = 1.0

log = logging.getLogger(__name__)


class Studies:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._clock = Clock(store)
        self._lanes = Lanes(store, self._clock)
        self._reader = reader = Reader(store, self._clock)
        self.healthy = False
        self._draining = False
        self._ticking: asyncio.Task[None] | None = None

        # The calls that only read
        self.get_study = partial(listings.get_study, reader)
        self.list_studies = partial(listings.list_studies, reader)
        self.get_trial = partial(listings.get_trial, reader)
        self.list_trials = partial(listings.list_trials, reader)
        self.list_front = partial(listings.list_front, reader)
        self.list_population = partial(listings.list_population, reader)
        self.list_directions = partial(listings.list_directions, reader)
        self.list_steps = partial(listings.list_steps, reader)
        self.list_results = partial(columns.list_results, reader)
        curves, models = Curves(reader), Models(reader)
        self.get_convergence = curves.get_convergence
        self.explain = Explanations(reader, curves, models).explain
        self.predict = partial(prediction.predict, reader, models)
        self.tolerance = partial(tolerance.tolerance, reader, models)
        self.pick = partial(pick.pick, reader)
        self.backup_study = partial(backups.read_part, reader)

    async def start(self) -> None:
        with contextlib.suppress(StoreFullError):  # it can still be read, and studies deleted
            await self._store.check()
        await self._clock.tick()
        try:
            await self._store.check_replicas()
            self.healthy = True
        except UnreplicatedError as error:
            log.warning("%s", error)
        self._ticking = asyncio.create_task(self._keep_time())

    def drain(self) -> None:
        """Makes waiting Asks answer now."""
        self._draining = True
        self._lanes.wake()

    async def close(self) -> None:
        self.drain()
        if self._ticking:
            self._ticking.cancel()
            await asyncio.wait([self._ticking])
        await self._lanes.finish()

    # Studies

    async def create_study(self, request: api.CreateStudyRequest) -> api.CreateStudyResponse:
        given = request.spec
        study = await asyncio.to_thread(self._new, given)
        if request.validate_only:
            shown = views.study(study.definition, study.progress, study.notes)
            return api.CreateStudyResponse(study=shown)
        view, created = await self._create(study)
        _require_same(view, given)
        if given.budget > view.definition.spec.budget:
            raised = await self._edit(given.name, lambda it: edits.raise_budget(it, given.budget))
            return api.CreateStudyResponse(study=raised)
        return api.CreateStudyResponse(study=view.study(), created=created)

    async def derive_study(self, request: api.DeriveStudyRequest) -> api.DeriveStudyResponse:
        source = await self._reader.view(request.study)
        if request.spec.name == request.study:
            raise invalid("name", f"{quote(request.study)} is the source's; choose a new one")
        await asyncio.to_thread(checks.check_spec, request.spec)
        definitions.align(request.spec, source.definition.spec)
        study = await asyncio.to_thread(self._new, request.spec)
        ids = range(1, source.progress.counts.total + 1)
        records = await self._reader.records(source, ids)
        skipped = await asyncio.to_thread(imports.inherit, study, source.problem, records)
        study.definition.source = f"study {source.definition.uid:016x}"
        view, _ = await self._create(study)
        if view.definition.source != study.definition.source:
            raise _taken(request.spec.name)
        _require_same(view, request.spec)
        return api.DeriveStudyResponse(study=view.study(), skipped=skipped)

    async def update_study(self, request: api.UpdateStudyRequest) -> api.UpdateStudyResponse:
        paths = list(request.update_mask.paths)
        call = Call(
            lambda study: edits.update(study, request.spec, paths),
            ledger=not {"budget", "parallel"}.issuperset(paths),
            all_records=lambda study: definitions.may_rework(study.definition, paths),
        )
        await self._lanes[request.study].submit(call)
        study = (await self._reader.view(request.study)).study()
        return api.UpdateStudyResponse(study=study)

    async def pause_study(self, request: api.PauseStudyRequest) -> api.PauseStudyResponse:
        study = await self._edit(request.study, lambda study: edits.pause(study, request.reason))
        return api.PauseStudyResponse(study=study)

    async def resume_study(self, request: api.ResumeStudyRequest) -> api.ResumeStudyResponse:
        return api.ResumeStudyResponse(study=await self._edit(request.study, edits.resume))

    async def delete_study(self, request: api.DeleteStudyRequest) -> api.DeleteStudyResponse:
        checks.check_study_name(request.study)
        if not await self._store.delete(request.study):
            raise no_study(request.study)
        return api.DeleteStudyResponse()

    # Workers

    async def ask(self, request: api.AskRequest) -> api.AskResponse:
        asking.check(request)
        key = request.request_id and f"ask:{request.request_id}"
        call = Call(
            lambda study: asking.ask(study, request, key), request.count or 1, key, leases=True
        )
        start = time.monotonic()
        while True:
            response = await self._lanes[request.study].submit(call)
            if response.shortage not in WAITS_FOR or response.finished or response.trials:
                return response
            left = start + request.wait.ToMilliseconds() / 1000 - time.monotonic()
            if left <= 0 or self._draining:
                return response
            await self._lanes[request.study].wait_for_change(min(left, POLL_SECONDS))

    async def tell(self, request: api.TellRequest) -> api.TellResponse:
        telling.check(request)
        call = Call(
            lambda study: telling.tell(study, request),
            max(len(request.reports), request.ByteSize() // 100),
            records=[report.trial_id for report in request.reports],
            suspects=any(report.HasField("failure") for report in request.reports),
        )
        return await self._lanes[request.study].submit(call)

    async def heartbeat(self, request: api.HeartbeatRequest) -> api.HeartbeatResponse:
        checks.check_study_name(request.study)
        limits.per_call("leases", len(request.leases))
        leases = [(lease.trial_id, lease.ticket[: limits.NAME]) for lease in request.leases]
        lost = await self._store.renew(request.study, self._clock.now().service, leases)
        if lost is None:
            raise no_study(request.study)
        return api.HeartbeatResponse(stop_trial_ids=lost)

    # Data

    async def queue_trials(self, request: api.QueueTrialsRequest) -> api.QueueTrialsResponse:
        limits.per_call("designs", len(request.designs))
        limits.short_text("request_id", request.request_id)
        key = request.request_id and f"queue:{request.request_id}"
        call = Call(lambda study: edits.queue(study, request, key), len(request.designs), key)
        return await self._lanes[request.study].submit(call)

    async def confirm_tolerance(self, request: ConfirmToleranceRequest) -> ConfirmToleranceResponse:
        confirming.check(request)
        notes, trial = (await self._reader.view(request.study)).notes, request.trial_id
        earlier = confirmations.trial_ids(*(it for it in notes.confirmations if it.trial == trial))
        call = Call(
            lambda study: confirming.confirm(study, request),
            confirming.MOST_NUMBERS,
            records=[trial, *earlier],
        )
        return await self._lanes[request.study].submit(call)

    async def import_trials(self, request: api.ImportTrialsRequest) -> api.ImportTrialsResponse:
        limits.per_call("evaluations", len(request.evaluations))
        await self._reader.view(request.study)
        upload = request.upload
        parts = await self._upload(request.study, upload, request.SerializeToString())
        if upload.more:
            return api.ImportTrialsResponse()
        key = upload.id and f"import:{upload.id}"

        def apply(study: Study) -> Answer:
            if key in study.transaction.answers:
                return study.transaction.answers[key]
            answer = imports.add_evaluations(study, _all_parts(parts, upload))
            if key:
                study.remember(key, answer)
                study.transaction.writes.uploads.append(upload.id)
            return answer

        answer = await self._lanes[request.study].submit(
            Call(apply, limits.TRIALS_PER_CALL, key, ledger=True, withdrawn=True)
        )
        return api.ImportTrialsResponse(added=answer.added, skipped=answer.skipped)

    async def invalidate_trials(
        self, request: api.InvalidateTrialsRequest
    ) -> api.InvalidateTrialsResponse:
        limits.per_call("trial_ids", len(request.trial_ids))
        call = Call(
            lambda study: edits.invalidate(study, request), records=request.trial_ids, ledger=True
        )
        await self._lanes[request.study].submit(call)
        return api.InvalidateTrialsResponse(study=(await self._reader.view(request.study)).study())

    async def restore_study(self, request: api.RestoreStudyRequest) -> api.RestoreStudyResponse:
        name, upload = request.study, request.upload
        source = f"upload {upload.id}"
        if (view := await self._reader.find(name)) is None:
            parts = await self._upload(name, upload, request.data)
            if upload.more:
                return api.RestoreStudyResponse()
            study = await asyncio.to_thread(backups.restore, name, _all_parts(parts, upload))
            study.definition.source, study.now = source, self._clock.now()
            study.transaction.writes.uploads.append(upload.id)
            view, created = await self._create(study)
            if created:
                return api.RestoreStudyResponse(study=view.study())
        else:
            await self._store.confirm(name, view.overview.head.definition)
        if not upload.id or view.definition.source != source:
            raise _taken(name)
        return api.RestoreStudyResponse(study=view.study())

    def _new(self, given: pb.StudySpec) -> Study:
        study = Study(definitions.define(given, self._clock.now().wall))
        study.advance(study.state)
        return study

    async def _create(self, study: Study) -> tuple[View, bool]:
        """Stores a study unless its name is taken. Returns the stored one, and if it is new."""
        name = study.definition.spec.name
        view, created = await self._reader.find(name), False
        if view is None:
            created = await self._store.create(name, await asyncio.to_thread(study.changes))
            view = await self._reader.view(name)
        if not created:
            await self._store.confirm(name, view.overview.head.definition)
        return view, created

    async def _edit(self, name: str, edit: Callable[[Study], None]) -> pb.Study:
        await self._lanes[name].submit(Call(edit))
        return (await self._reader.view(name)).study()

    async def _upload(self, name: str, upload: api.Upload, content: bytes) -> list[bytes] | None:
        """Holds a part; or, for the last one, returns all of them if they are there."""
        limits.short_text("upload.id", upload.id)
        if upload.part < 0 or ((upload.part or upload.more) and not upload.id):
            raise invalid("upload", "every part needs the same id, and a number from 0")
        if not upload.more:
            earlier = await self._store.upload_parts(name, upload.id, upload.part)
            return None if earlier is None else [*earlier, content]
        if not await self._store.add_upload_part(name, upload.id, upload.part, content):
            raise RefusalError(
                Code.RESOURCE_EXHAUSTED,
                f"upload: it is over the limit of {UPLOAD_BYTES >> 20} MiB; nothing was added",
            )
        return None

    async def _keep_time(self) -> None:
        while True:
            await asyncio.sleep(TICK_SECONDS)
            self._lanes.trim()
            try:
                # Without its replicas the store counts as away, so the leases' clock stands still.
                await self._store.check_replicas()
                await self._clock.tick()
                trouble = None
            except StoreError as error:
                trouble = None if isinstance(error, StoreFullError) else error
            if self.healthy != (trouble is None):
                self.healthy = trouble is None
                log.warning("Redis answers again." if self.healthy else str(trouble))


def _all_parts(parts: list[bytes] | None, upload: api.Upload) -> list[bytes]:
    if parts is None:
        raise RefusalError(
            Code.FAILED_PRECONDITION,
            f"upload: a part before {upload.part} was never sent, or has expired; send all again",
        )
    return parts


def _require_same(view: View, given: pb.StudySpec) -> None:
    if differences := definitions.differences(view.definition, given):
        raise RefusalError(
            Code.ALREADY_EXISTS,
            f"name: the study {quote(given.name)} exists with other settings: "
            f"{listing(differences, most=8, separator='; ')}. "
            "Use another name, or amend the study.",
        )


def _taken(name: str) -> RefusalError:
    return RefusalError(
        Code.ALREADY_EXISTS, f"study: {quote(name)} exists; use another name, or delete it first"
    )
