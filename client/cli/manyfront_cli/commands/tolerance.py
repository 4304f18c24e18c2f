"""`manyfront tolerance`."""

import shlex
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from manyfront import Error, InvalidError, Study
from manyfront.files import studyfile
from manyfront.files.numbers import NumberError, parse_number
from manyfront.files.text import quote
from manyfront.loop import Ending
from manyfront.progress import progress
from manyfront.simulator.worker import Worker
from manyfront.study import calls_of
from manyfront.tolerance import Sigmas, confirm
from manyfront.v1.resources_pb2 import STUDY_STATE_PAUSED
from manyfront.v1.tolerance_pb2 import ConfirmToleranceResponse
from manyfront.wording import duration
from manyfront_cli.commands.work import require_same_study
from manyfront_cli.estimates import NOTABLE, say_tolerance
from manyfront_cli.options import REMOTE, Flag, Json, Name, Remote, Workers
from manyfront_cli.signals import stopped_by_signals
from manyfront_cli.simulators import simulator_of
from manyfront_cli.terminal import counted, say_json, warn


def tolerance(
    name: Name,
    id: Annotated[int, Parameter(help="The trial whose design is the nominal one.")],
    /,
    *,
    sigma: list[str] | None = None,
    runs: Annotated[int | None, Parameter(name="--confirm")] = None,
    past_bounds: Flag = False,
    file: Annotated[Path | None, Parameter(name="--run")] = None,
    workers: Workers = 1,
    json: Json = False,
    remote: Remote = REMOTE,
) -> int:
    """Estimate a design's spread and yield when its variables scatter. It simulates nothing.

    Parameters
    ----------
    sigma
        Standard deviations, as in width=0.05,load=2%. They replace the study file's.
    runs
        Also have this many real runs made around the design, counting those made before. The
        budget is raised to pay for them.
    past_bounds
        Let those runs lie past bounds and rules, where real parts would.
    file
        The study file whose simulator makes those runs here. With no server running, it is by
        default the one beside the data folder. Otherwise they wait for workers.
    """
    sigmas = _sigmas(sigma or [])
    if runs is None and (past_bounds or file):
        raise InvalidError(f"--{'run' if file else 'past-bounds'} goes with --confirm RUNS: add it")
    if runs is not None and not file and (folder := remote.own_folder()):
        file = _study_file(folder.absolute().parent, name)
    code = 0
    with remote.study(name) as study:
        if runs is not None:
            worker = _worker(study, file, workers) if file else None
            queued = confirm(calls_of(study), id, runs, sigmas, past_bounds)
            _say_queued(study, id, queued, past_bounds)
            if queued.confirmation.waiting and worker:
                warn(f"Running them with {file}.")
                code = _run(study, worker)
        found, trial = study.tolerance(id, sigmas), study.trial(id)
        message = calls_of(study).get_study()
    if json:
        say_json(found.to_dict())
    else:
        say_tolerance(found, trial, message.spec, own_sigma=not sigmas)
    if found.confirmation and found.confirmation.waiting:
        warn(
            _how_to_go_on(
                name, message.state_reason if message.state == STUDY_STATE_PAUSED else "", file
            )
        )
    return code


def _sigmas(texts: list[str]) -> Sigmas:
    sigmas: dict[str, float | str] = {}
    for item in (item for text in texts for item in text.split(",")):
        name, _, size = (part.strip() for part in item.rpartition("="))
        if not name or name in sigmas:
            raise InvalidError(
                "--sigma takes NAME=NUMBER or NAME=PERCENT%, with decimal points and each name "
                f"once, not {quote(','.join(texts))}"
            )
        try:
            number = parse_number(size.removesuffix("%"), typed=True)
        except NumberError as error:
            raise InvalidError(f"--sigma, {name}: {error}") from None
        sigmas[name] = f"{number!r}%" if size.endswith("%") else number
    return sigmas


def _study_file(folder: Path, name: str) -> Path | None:
    """Return the folder's study file with this name and a simulator, if there is just one."""
    found = []
    for path in folder.glob("*.toml"):
        try:
            loaded = studyfile.load(path)
        except Error:  # not every TOML file is a study file
            continue
        if loaded.spec.name == name and loaded.simulator:
            found.append(path)
    return found[0] if len(found) == 1 else None


def _worker(study: Study, file: Path, workers: int) -> Worker:
    """Return a worker that ends with the queue, so that it does not go on with the search."""
    loaded, calls = studyfile.load(file), calls_of(study)
    if loaded.spec.name != study.name:
        raise InvalidError(
            f"--run {file} is the study {quote(loaded.spec.name)}: give the file of "
            f"{quote(study.name)}"
        )
    simulator = simulator_of(file, loaded)
    require_same_study(study, file, loaded.spec, simulator)
    return Worker(
        study, simulator, workers=workers, may_ask=lambda: calls.get_study().counts.queued > 0
    )


def _run(study: Study, worker: Worker) -> int:
    worker.release_dead_leases()
    with stopped_by_signals(worker) as received, progress(calls_of(study)):
        ending = worker.run()
    return 128 + received[0] if received else int(ending is Ending.PAUSED)


def _say_queued(
    study: Study, trial_id: int, queued: ConfirmToleranceResponse, past_bounds: bool
) -> None:
    if not queued.added:
        return
    seconds = study.trial(trial_id).run.seconds
    time = f", or about {duration(seconds * queued.added)} of solver time" if seconds else ""
    budget = f" The budget is raised to {queued.budget:,} to pay for that." if queued.budget else ""
    warn(
        f"Queued {counted(queued.added, 'run')} around trial {trial_id}, at a cost of "
        f"{counted(queued.added, 'simulation')}{time}.{budget}"
    )
    if (left_out := 1 - queued.confirmation.covered) >= NOTABLE and not past_bounds:
        warn(
            f"Warning: {left_out:.0%} of the parts lie past a bound or rule. The runs do not, and "
            "so cannot speak for those. If the simulator can take them, add --past-bounds."
        )


def _how_to_go_on(name: str, paused: str, file: Path | None) -> str:
    if paused:
        return f"\nThe study is paused: {paused}\nFirst run: manyfront resume {shlex.quote(name)}"
    if file:
        return "\nEvery result is kept. Run the same command again to go on."
    return (
        "\nTo make the waiting runs here, add --run STUDY.toml to --confirm. Or start the study's "
        "workers as before, and repeat this command once they are done."
    )
