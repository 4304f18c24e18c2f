"""`manyfront work`."""

import math
import re
import signal
import time
from pathlib import Path

from manyfront import Client, Study
from manyfront.cases import simulated_outputs
from manyfront.errors import AccessError, ConflictError, InvalidError, NotFoundError
from manyfront.fidelities import constant_names, constants_of
from manyfront.files import studyfile
from manyfront.local import DATA_DIR
from manyfront.loop import Ending
from manyfront.progress import progress
from manyfront.simulator.settings import Simulator
from manyfront.simulator.worker import Worker
from manyfront.study import calls_of
from manyfront.v1.resources_pb2 import StudySpec
from manyfront.wire.fields import parse_seconds
from manyfront_cli.local import holds_studies
from manyfront_cli.options import SERVER, Json, Server, StudyFile, Workers
from manyfront_cli.signals import stopped_by_signals
from manyfront_cli.simulators import simulator_of
from manyfront_cli.terminal import say_result, warn

# A worker with nothing running waits this long for a server that has gone away.
_PATIENCE = 3600.0


def work(
    file: StudyFile,
    /,
    *,
    workers: Workers = 1,
    wall_time: str | None = None,
    lease: str = "2m",
    json: Json = False,
    remote: Server = SERVER,
) -> int:
    """Run a study file's simulator against a running server, until the study is finished.

    Ctrl-C, SIGTERM and SIGUSR1 end the runs and hand their trials back.

    Parameters
    ----------
    wall_time
        How long this worker may live, such as 4h or 1-12:00:00. No run starts that will not fit.
    lease
        How long after this worker's death its trials go to others.
    """
    seconds = _wall_seconds(wall_time) if wall_time is not None else math.inf
    deadline = time.monotonic() + seconds
    lease_seconds = parse_seconds(lease, "--lease")
    loaded = studyfile.load(file)
    simulator = simulator_of(file, loaded)
    with remote.connect(patience=_PATIENCE) as client:
        study = _join(client, file, loaded.spec, simulator)
        worker = Worker(
            study,
            simulator,
            workers=workers,
            lease=lease_seconds,
            outlast_pause=True,
            deadline=deadline,
        )
        warn(f"Working on {study.name}, with runs in {simulator.runs}")
        with stopped_by_signals(worker) as received, progress(calls_of(study)):
            ending = worker.run()
    if ending is Ending.FINISHED:
        why, sentence = "finished", f"{study.name} is finished."
    elif received:
        why = received[0].name
        sentence = f"Stopped by {why}. Unfinished trials were handed back."
    else:
        why, sentence = "wall_time", "Stopped: too little of the wall time is left for another run."
    say_result(sentence, {"name": study.name, "ending": why}, json=json)
    return 130 if signal.SIGINT in received else 0


def _wall_seconds(text: str) -> float:
    if re.fullmatch(r"[\d.]+", text.strip()):  # minutes to Slurm, and seconds to PBS
        raise InvalidError(f"--wall-time {text} needs a unit: write {text}min or {text}s")
    if clock := re.fullmatch(r"(?:(?:(\d+)-)?(\d+):)?(\d+):(\d\d)", text.strip()):
        text = "{}d{}h{}min{}s".format(*clock.groups("0"))
    return parse_seconds(text, "--wall-time")


def _join(client: Client, file: StudyFile, spec: StudySpec, simulator: Simulator) -> Study:
    """Attach to the study as it is now, steered or amended, or create it if it is not there."""
    try:
        study = client.study(spec.name)
    except NotFoundError as missing:
        try:
            study = client.create_study(file)
        except AccessError:
            raise NotFoundError(f"{missing}, and this token may not create it") from None
        warn(f"Created {study.name} on the server at {calls_of(study).connection.address}.")
        if holds_studies(folder := file.parent / DATA_DIR):
            warn(
                f"Warning: it starts with no results. If it has earlier ones in {folder}, stop, "
                f"and start `manyfront serve --data-dir {folder}` first."
            )
        return study
    require_same_study(study, file, spec, simulator)
    return study


def require_same_study(study: Study, file: Path, spec: StudySpec, simulator: Simulator) -> None:
    """Refuse a file whose simulator does not fit the study, and warn of other differences."""
    stored = calls_of(study).get_study()
    theirs = stored.spec
    differing = {variable.name for variable in theirs.variables} ^ set(simulator.variables)
    differing |= {case.name for case in theirs.cases} ^ set(simulator.cases)
    # A deck that lacks a fidelity's constant would run every trial on one mesh.
    differing |= {*constant_names(constants_of(theirs))} ^ {*constant_names(constants_of(spec))}
    if differing := differing or set(simulated_outputs(stored)) - set(simulator.told):
        raise ConflictError(
            f"the server's study {spec.name!r} is not the one in {file}: only one of them has"
            f" {', '.join(sorted(differing))}. Use the study's own file, or rename this one."
        )
    try:
        changed = studyfile.changes(theirs, spec)
    except InvalidError:
        changed = ["seed or objectives"]
    if changed:
        warn(
            f"{file} differs from the server's study in: {', '.join(changed)}. The server's holds."
        )
