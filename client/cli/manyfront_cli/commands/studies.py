"""The commands that manage whole studies."""

import sys
from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from manyfront import Error
from manyfront_cli.options import REMOTE, Flag, Json, Name, Remote, StudyFile
from manyfront_cli.outputs import BackupTarget
from manyfront_cli.simulators import check_formulas
from manyfront_cli.summary import confirm
from manyfront_cli.terminal import counted, say, say_json, say_result, say_table, warn


def create(file: StudyFile, /, *, json: Json = False, remote: Remote = REMOTE) -> None:
    """Create a study from a study file. The same file again can only raise its budget."""
    check_formulas(file)
    with remote.connect(creating=True) as client:
        confirm(client.create_study(file).status(), json)


def list_studies(*, json: Json = False, remote: Remote = REMOTE) -> None:
    """List the studies."""
    with remote.connect() as client:
        studies = client.studies()
    if json:
        say_json([status.to_dict() for status in studies])
    elif studies:
        say_table(
            ["Name", "State", "Spent", "Budget", "Leased", "Failed"],
            [
                [
                    s.name,
                    s.state,
                    s.cost if s.fidelities else s.counts.spent,
                    s.budget,
                    s.counts.leased,
                    s.counts.failed,
                ]
                for s in studies
            ],
        )
    else:
        say("There are no studies yet. `manyfront create STUDY.toml` makes one.")


def pause(
    name: Name,
    /,
    *,
    reason: Annotated[str, Parameter(help="Shown in the status.", show_default=False)] = "",
    json: Json = False,
    remote: Remote = REMOTE,
) -> None:
    """Stop handing out trials. Those that are out can still be told."""
    with remote.study(name) as study:
        confirm(study.pause(reason), json)


def resume(name: Name, /, *, json: Json = False, remote: Remote = REMOTE) -> None:
    """Hand out trials again after a pause or a stall."""
    with remote.study(name) as study:
        confirm(study.resume(), json)


def delete(
    name: Name,
    /,
    *,
    yes: Annotated[Flag, Parameter(help="Do not ask.")] = False,
    json: Json = False,
    remote: Remote = REMOTE,
) -> None:
    """Delete a study with all its trials. This cannot be undone."""
    with remote.study(name) as study:
        trials = study.status().counts.total
        what = f"{study.name} with its {counted(trials, 'trial')}"
        if not (yes or _agrees(f"Delete {what}?")):
            raise Error(f"nothing was deleted: add --yes to delete {what}")
        study.delete()
    say_result(f"Deleted {what}.", {"name": study.name, "trials": trials}, json=json)


def backup(
    name: Name,
    /,
    *,
    out: Annotated[BackupTarget, Parameter(help="The file to write.")],
    json: Json = False,
    remote: Remote = REMOTE,
) -> None:
    """Write a whole study to one file, for `restore`. The study may be running."""
    with remote.study(name) as study:
        study.backup(out)
    written = {"file": str(out), "bytes": out.stat().st_size}
    say_result(f"Wrote {name} to {out}.", written, json=json)


def restore(
    file: Annotated[Path, Parameter(help="A file that `backup` wrote.")],
    /,
    *,
    name: Annotated[str | None, Parameter(help="Restore it under another name.")] = None,
    json: Json = False,
    remote: Remote = REMOTE,
) -> None:
    """Create a study from a backup. Trials that were out are offered again."""
    with remote.connect(creating=True) as client:
        confirm(client.restore(file, name=name).status(), json)


def _agrees(question: str) -> bool:
    if not sys.stdin.isatty():
        return False
    warn(f"{question} [y/N]")
    return sys.stdin.readline().strip().lower() in ("y", "yes")
