"""`manyfront run`."""

from pathlib import Path

from manyfront import Client, ConflictError, PausedError, Study, studyfile
from manyfront.loop import Ending
from manyfront.simulator.settings import load_simulator
from manyfront.simulator.worker import Worker
from manyfront_cli.local import LOCAL, Local, run_study
from manyfront_cli.options import Json, StudyFile
from manyfront_cli.terminal import warn
from manyfront_cli.work import Workers, stopped_by_signals


def run(
    file: StudyFile,
    /,
    *,
    workers: Workers = 1,
    amend: bool = False,
    out: Path | None = None,
    json: Json = False,
    local: Local = LOCAL,
) -> int:
    """Run a study file: server, store and workers in one command. Run again, it resumes.

    Parameters
    ----------
    amend
        Apply edited bounds, limits, rules or method to the study, and go on from its results.
        An edited budget is applied without this.
    out
        The CSV file for the front, by default NAME-front.csv.
    """
    loaded = studyfile.load(file)
    simulator = load_simulator(file, loaded)
    budget = loaded.spec.budget if loaded.spec.HasField("budget") else None
    code = 0

    def create(client: Client) -> Study:
        try:
            study = client.create_study(file)
        except ConflictError as error:
            if not amend:
                raise ConflictError(
                    f"{error}\nTo amend it and keep its results, run again with --amend."
                ) from None
            study = client.study(loaded.spec.name)
        if amend and (changed := study.amend(file)):
            warn(f"Amended: {', '.join(changed)}.")
        if (before := study.status().budget) != budget:
            study.update(budget=budget)
            warn(f"The budget was {before or 'open'}, and is now the file's: {budget or 'open'}.")
        return study

    def work(study: Study) -> None:
        nonlocal code
        worker = Worker(study, simulator, workers=workers)
        worker.release_dead_leases()
        with stopped_by_signals(worker) as received:
            ending = worker.run()
        if received:
            code = 128 + received[0]
        elif ending is Ending.FINISHED and not study.status().counts.completed:
            warn(f"Error: no run gave a result. To see why: manyfront check {file}")
            code = 1
        elif ending is Ending.PAUSED:
            warn(f"Error: {worker.loop.detail}\nThe runs' files are in {simulator.runs}")
            raise PausedError(worker.loop.detail)

    summed_up = run_study(create, work, local, out=out, json=json)
    return code or summed_up
