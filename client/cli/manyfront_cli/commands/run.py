"""`manyfront run`."""

from contextlib import suppress
from dataclasses import replace
from json import dumps, loads
from pathlib import Path
from typing import Any

from manyfront import Client, ConflictError, Study
from manyfront.files import studyfile
from manyfront.local import DATA_DIR
from manyfront.loop import Ending
from manyfront.simulator.worker import Worker
from manyfront.study import calls_of
from manyfront_cli.local import LOCAL, Local
from manyfront_cli.options import Flag, Json, StudyFile, Workers
from manyfront_cli.outputs import FrontOut
from manyfront_cli.signals import stopped_by_signals
from manyfront_cli.simulators import simulator_of
from manyfront_cli.summary import method
from manyfront_cli.terminal import warn
from manyfront_cli.whole_study import create_or_resume, restate_budget, run_study


def run(
    file: StudyFile,
    /,
    *,
    workers: Workers = 1,
    amend: Flag = False,
    out: FrontOut = None,
    json: Json = False,
    local: Local = LOCAL,
) -> int:
    """Run a study file: server, store and workers in one command. Run again, it resumes.

    Parameters
    ----------
    amend
        Apply edited bounds, limits, rules or method to the study, and go on from its results.
        It also undoes steering. An edited budget is applied without this.
    """
    loaded = studyfile.load(file)
    simulator = simulator_of(file, loaded)
    local = replace(local, data_dir=local.data_dir or file.parent / DATA_DIR)

    def open_study(client: Client) -> Study:
        table = studyfile.to_table(loaded.spec)
        try:
            study = create_or_resume(client, table)
        except ConflictError as error:
            study = client.study(loaded.spec.name)
            stored = calls_of(study).get_study().spec
            studyfile.changes(stored, loaded.spec)  # refuses what cannot be amended
            if not amend:
                cause = str(error).removeprefix("name: ")
                raise ConflictError(
                    f"{cause}\nTo amend it and keep its results, run again with --amend."
                ) from None
        if amend:
            _amend(study, table)
        _follow_edits(study, loaded, simulator.runs / ".last-run.json")
        return study

    def work(study: Study) -> int:
        worker = Worker(study, simulator, workers=workers)
        worker.release_dead_leases()
        with stopped_by_signals(worker) as received:
            ending = worker.run()
        if received:
            return 128 + received[0]
        if ending is Ending.PAUSED:
            warn(f"Error: {worker.loop.detail}\nThe runs' files are in {simulator.runs}")
            return 1
        status = study.status() if ending is Ending.FINISHED else None
        if status and not status.counts.completed:
            warn(f"Error: no run gave a result. To see why: manyfront check {file}")
            return 1
        if status and status.fidelities and not (last := status.fidelities[-1])["completed"]:
            check = f"manyfront check {file} --fidelity {last['name']}"
            warn(f"Error: no run at the last fidelity gave a result. To see why: {check}")
            return 1
        return 0

    return run_study(open_study, work, local, out=out, json=json)


def _amend(study: Study, table: dict[str, Any]) -> None:
    """Apply all but the budget, which may have been raised since the file's was written."""
    before = study.status()
    changed = study.amend(table | {"budget": before.budget})
    if changed:
        warn(f"Amended: {', '.join(changed)}.")
    if "algorithm" in changed:
        warn(f"The method was {method(before)}. It is now the file's: {method(study.status())}.")


def _follow_edits(study: Study, loaded: studyfile.StudyFile, note: Path) -> None:
    """Compare the file with what the last run noted of it, since the server cannot."""
    budget = loaded.spec.budget if loaded.spec.HasField("budget") else None
    stored = calls_of(study).get_study()
    completed = stored.counts.completed
    reading = {key: loaded.simulator.get(key) for key in ("outputs", "results")}
    now = {"uid": stored.uid, "budget": budget, "reading": repr(reading)}
    last: dict[str, object] = {}
    with suppress(OSError, ValueError, TypeError):
        last = dict(loads(note.read_bytes()))
    known = last.get("uid") == now["uid"]
    if not known or last.get("budget") != budget:
        restate_budget(study, budget)
    if known and last.get("reading") != now["reading"] and completed:
        warn(
            f"Warning: the outputs are read otherwise than for the {completed:,} "
            "results so far. If their values or units differ, give the study a new name, or "
            "withdraw the old results with `manyfront invalidate`."
        )
    with suppress(OSError):  # the first run says what is wrong with the folder
        note.parent.mkdir(parents=True, exist_ok=True)
        note.write_text(dumps(now))
