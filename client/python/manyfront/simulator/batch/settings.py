"""The `queue` table of [simulator], or of one step."""

import re
import shutil
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from manyfront.errors import InvalidError
from manyfront.simulator.batch.schedulers import SYSTEMS, Scheduler
from manyfront.simulator.templates import Values, fill, names_in
from manyfront.wire import fields

# Each of the user's own commands, and the placeholders that it may hold.
_COMMANDS = {
    "submit": ("job_name", "job_script", "job_log"),
    "list": ("user",),
    "cancel": ("job_id", "job_name"),
}
QUEUE_KEYS = ("system", "options", "poll", *_COMMANDS)
_POLL = 10.0
# With these, a step would not be the one job that the list shows under the name it was given.
_REFUSED_OPTIONS = {
    "slurm": r"-[HOQsv]*[aJMW].*",  # letters that take no value may stand before one
    "sge": r"-(t|N|sync|b|verify)",
}
_REFUSED_LONG_OPTIONS = ("--array", "--job-name", "--clusters", "--wait", "--wrap", "--test-only")


@dataclass(frozen=True)
class Queue:
    """Where and how a step is submitted."""

    scheduler: Scheduler
    options: list[str]  # which may hold a design's placeholders
    poll: float  # seconds between two lists of the jobs

    def filled(self, values: Values, path: str) -> "Queue":
        """Return it with the design's values in the options. `path` is its step's."""
        options = [fill(word, values, f"{path}.queue.options") for word in self.options]
        return replace(self, options=options)


def load_queue(
    table: Mapping[str, Any],
    path: str,
    common: Mapping[str, Any],
    read_command: Callable[[object, str], list[str]],
) -> Queue | None:
    """Read a step's queue. Its keys replace those in the `common` table's queue."""
    own = table.get("queue", common.get("queue", False))
    if own is False:
        return None
    path = f"{path}.queue" if "queue" in table else "simulator.queue"
    own = fields.check_table(own, path, QUEUE_KEYS)
    shared = fields.check_table(common.get("queue") or {}, "simulator.queue", QUEUE_KEYS)
    names_scheduler = any(key in own for key in ("system", *_COMMANDS))
    scheduler = _scheduler(own if names_scheduler else shared, path, read_command)
    merged = {**shared, **own}
    options = _options(merged.get("options", []), f"{path}.options", scheduler.system)
    poll = fields.parse_seconds(merged.get("poll", _POLL), f"{path}.poll")
    if not 0.1 <= poll <= 3600:
        raise fields.wrong(f"{path}.poll", "a time from 0.1 s to an hour", merged["poll"])
    return Queue(scheduler, options, poll)


def _scheduler(
    table: Mapping[str, Any], path: str, read_command: Callable[[object, str], list[str]]
) -> Scheduler:
    given = [key for key in _COMMANDS if key in table]
    if len(given) != (0 if "system" in table else len(_COMMANDS)):
        raise InvalidError(
            f'{path} needs either system = "slurm" or "sge", or all three of your own `submit`,'
            " `list` and `cancel` commands"
        )
    if given:
        commands = {key: tuple(read_command(table[key], f"{path}.{key}")) for key in given}
        for key, words in commands.items():
            _check_placeholders(key, words, f"{path}.{key}")
        return Scheduler("", **commands)
    if str(table["system"]).lower() in ("pbs", "torque", "lsf"):
        raise InvalidError(
            f"{path}.system cannot be {table['system']!r}: give its `submit`, `list` and `cancel`"
            " commands instead, as docs/clusters.md shows"
        )
    scheduler = SYSTEMS[fields.to_word(table["system"], f"{path}.system", SYSTEMS)]
    for program, *_ in (scheduler.submit, scheduler.list, scheduler.cancel):
        if not shutil.which(program):
            raise InvalidError(
                f"{path}: there is no program {program!r} on the PATH. Start this on a machine"
                " that can submit jobs, such as the login node."
            )
    return scheduler


def _check_placeholders(key: str, words: tuple[str, ...], path: str) -> None:
    for word in words:
        fill(word, dict.fromkeys(_COMMANDS[key], ""), path)
    text = "\n".join(words)
    if key == "submit" and not ("<<job_name>>" in text and "<<job_script>>" in text):
        raise InvalidError(f"{path} must hold <<job_name>> and <<job_script>>")
    if key == "cancel" and not names_in(text):
        raise InvalidError(f"{path} must hold <<job_id>> or <<job_name>>")


def _options(value: object, path: str, system: str) -> list[str]:
    words = fields.to_list(value, path)
    options = [str(w) if type(w) in (int, float) else fields.to_text(w, path) for w in words]
    for option in options:
        refused = system == "slurm" and _abbreviates(option, *_REFUSED_LONG_OPTIONS)
        if refused or (system and re.fullmatch(_REFUSED_OPTIONS[system], option)):
            raise InvalidError(
                f"{path} cannot hold {option!r}: a step must be one job, which the worker names,"
                " submits and finds again in this cluster's queue"
            )
        if system == "slurm" and _abbreviates(option, "--signal"):
            raise InvalidError(
                f"{path} cannot hold {option!r}: what a solver writes when it is signalled would"
                " pass for a result. Use `timeout` to end a run early."
            )
        if re.match(r"--?[\w-]+\s", option):
            raise InvalidError(
                f"{path} holds {option!r}, but there is no shell: give each word as an item of its"
                " own"
            )
    return options


def _abbreviates(option: str, *names: str) -> bool:
    """Return whether the option is one of these, or a start of one, which sbatch takes too."""
    given = option.partition("=")[0]
    return len(given) > len("--") and any(name.startswith(given) for name in names)
