"""What `demo` and `run` share: open the study, show progress, sum up and write the front."""

import os
import shlex
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from manyfront import Client, NotFoundError, PausedError, Study
from manyfront.errors import FileError
from manyfront.files.safe_csv import write_csv
from manyfront.progress import progress
from manyfront.study import calls_of, columns_of
from manyfront.wording import spent
from manyfront_cli.local import Local, usual_folder
from manyfront_cli.summary import show_status
from manyfront_cli.terminal import counted, say, warn


def create_or_resume(client: Client, spec: Mapping[str, Any]) -> Study:
    """Create the study, or attach to it and keep its budget, which may have been changed."""
    try:
        client.study(spec.get("name", ""))
    except NotFoundError:
        return client.create_study(spec)
    return client.create_study({**spec, "budget": None})  # refuses any other difference


def restate_budget(study: Study, budget: int | None) -> None:
    """Apply a budget that the user has stated anew, whether it is higher, lower or none."""
    if (old := study.status().budget) != budget:
        study.update(budget=budget)
        warn(f"The budget was {old or 'open'}, and is now {budget or 'open'}.")


def run_study(
    open_study: Callable[[Client], Study],
    work: Callable[[Study], int],
    local: Local,
    *,
    out: Path | None,
    json: bool,
) -> int:
    """Call `work`, which returns an exit code, then sum up and write the front.

    The front goes to `out`, by default NAME-front.csv, also after Ctrl-C or a pause.
    """
    if out and (out.is_dir() or not out.parent.is_dir()):
        raise FileError(f"cannot write {out}: name a file in a folder that exists")
    with local.connect() as client:
        study = open_study(client)
        status = study.status()
        if status.state == "paused":
            if calls_of(study).get_study().paused_by_user:
                raise PausedError(
                    f"{study.name} was paused on purpose: {status.reason}\nTo go on, first run: "
                    f"manyfront resume {_study_arguments(study, local)}"
                )
            warn(f"It was paused: {status.reason}")
            status = study.resume()
        if status.counts.total:
            warn(f"Resuming {study.name} at {spent(status)}.")
        else:
            warn(f"Starting {study.name}, which is kept in {local.folder}.")
        try:
            with progress(calls_of(study)):
                code = work(study)
        except KeyboardInterrupt:
            code = 130
        except PausedError:
            code = 1
        out = out or Path(f"{study.name}-front.csv")
        front = study.front()
        status = show_status(study, json=json, stopped=True)
        write_csv(out, *columns_of(study).table(front))
    remark = warn if json else say
    remark(f"\nWrote the front, {counted(len(front), 'design')}, to {out}.")
    if status.state == "finished":
        where = "" if local.folder == usual_folder() else _data_dir_flag(local)
        remark(f"To choose a design: manyfront pick {_study_arguments(study, local)}")
        remark(f"To see what matters: manyfront explain {_study_arguments(study, local)}")
        remark(f"To explore it in a browser: manyfront serve{where}")
        return code
    remark("Every result is kept. Run the same command again to go on.")
    return code or int(status.state == "paused")


def _study_arguments(study: Study, local: Local) -> str:
    """Return the arguments with which another command finds this study."""
    found = local.folder == usual_folder() and not os.environ.get("MANYFRONT_SERVER")
    return shlex.quote(study.name) + ("" if found else _data_dir_flag(local))


def _data_dir_flag(local: Local) -> str:
    return f" --data-dir {shlex.quote(str(local.folder))}"
