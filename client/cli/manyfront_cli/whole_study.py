"""A whole study in one command: progress, then a summary and the front's file."""

import shlex
from collections.abc import Callable
from pathlib import Path

from manyfront import Client, PausedError, Study
from manyfront.errors import FileError
from manyfront.files.tables import write_csv
from manyfront.study import columns_of
from manyfront_cli.local import DATA_DIR, Local
from manyfront_cli.progress import progress
from manyfront_cli.summary import show_status, spent
from manyfront_cli.terminal import counted, say, warn


def run_study(
    create: Callable[[Client], Study],
    work: Callable[[Study], object],
    local: Local,
    *,
    out: Path | None,
    json: bool,
) -> int:
    """Open a study with `create`, call `work`, then sum up, write the front and give an exit code.

    The front goes to `out`, by default NAME-front.csv, also after Ctrl-C or a pause.
    """
    if out and (out.is_dir() or not out.parent.is_dir()):
        raise FileError(f"cannot write {out}: name a file in a folder that exists")
    with local.connect() as client:
        study = create(client)
        status = study.status()
        if status.state == "paused":
            warn(f"It was paused: {status.reason}")
            status = study.resume()
        if status.counts.total:
            warn(f"Resuming {study.name} at {spent(status)}.")
        else:
            warn(f"Starting {study.name}, which is kept in {local.folder}.")
        code = 0
        try:
            with progress(study):
                work(study)
        except KeyboardInterrupt:
            code = 130
        except PausedError:
            code = 1
        out = out or Path(f"{study.name}-front.csv")
        front = study.front()
        status = show_status(study, json=json, stopped=True)
        write_csv(out, *columns_of(study).table(front))
    tell = warn if json else say
    tell(f"\nWrote the front, {counted(len(front), 'design')}, to {out}.")
    if status.state == "finished":
        where = "" if local.folder == DATA_DIR else f" --data-dir {shlex.quote(str(local.folder))}"
        tell(f"To choose a design: manyfront pick {shlex.quote(study.name)}{where}")
        tell(f"To explore it in a browser: manyfront serve{where}")
        return code
    tell("Every result is kept. Run the same command again to go on.")
    return code or int(status.state == "paused")
