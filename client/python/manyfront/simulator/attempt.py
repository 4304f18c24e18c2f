"""One run of the program: start it under a keeper, and wait for how it ends."""

import contextlib
import json
import math
import os
import signal
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from manyfront.simulator import keeper
from manyfront.simulator.settings import Simulator
from manyfront.simulator.templates import Values, fill

# From outside, as a process's own code or as a shell passes it on. SIGKILL is 9 everywhere.
_KILLED = {code for number in (9, *keeper.STOP_SIGNALS) for code in (-number, 128 + number)}


@dataclass(frozen=True)
class Ending:
    """What the keeper saw."""

    how: str  # "exited", "timed out", "stopped" or "unstarted"
    seconds: float = 0.0
    code: int = 0
    detail: str = ""
    leftovers: int = 0  # processes that had to be ended

    @property
    def killed(self) -> bool:
        return self.code in _KILLED

    def __str__(self) -> str:
        if self.code >= 0:
            return f"exited with code {self.code}"
        return f"was ended by signal {-self.code} ({signal.strsignal(-self.code)})"


def command_for(simulator: Simulator, trial_id: int, params: Values) -> list[str]:
    values = simulator.values(trial_id, params)
    return [fill(word, values, "simulator.command") for word in simulator.command]


def run_program(
    simulator: Simulator,
    folder: Path,
    trial_id: int,
    params: Values,
    note: Path,
    stop: threading.Event,
) -> Ending:
    """Run the program in `folder`, and return when none of its processes is left.

    The ending is also written to `note`, whose stem marks the run's processes.
    """
    values = simulator.values(trial_id, params)
    job = {
        "command": command_for(simulator, trial_id, params),
        "environment": {
            "PWD": str(folder),
            **{
                k: fill(v, values, "simulator.environment")
                for k, v in simulator.environment.items()
            },
        },
        "stdin": simulator.stdin,
        "timeout": simulator.timeout,
        "note": str(note),
        "marker": note.stem,
    }
    # The keeper stands apart from the terminal, so that Ctrl-C reaches the worker alone.
    process = subprocess.Popen(
        [sys.executable, "-P", keeper.__file__],
        bufsize=0,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        cwd=folder,
        env={name: value for name, value in os.environ.items() if name != "MANYFRONT_TOKEN"},
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    )
    assert process.stdin and process.stdout
    lifeline = process.stdin

    def relay_stop() -> None:
        while not lifeline.closed and not stop.wait(0.5):
            pass
        lifeline.close()

    with process:  # which closes the lifeline and waits, also on Ctrl-C
        with contextlib.suppress(OSError):  # the keeper was killed
            lifeline.write(json.dumps(job).encode() + b"\n")
        threading.Thread(target=relay_stop, daemon=True).start()
        answer = process.stdout.read()
    if answer:
        return Ending(**json.loads(answer))
    keeper.end_processes(note.stem)
    return read_note(note) or Ending("unstarted", detail="the process that watched it was killed")


def read_note(note: Path, min_age: float = -math.inf) -> Ending | None:
    """Return the ending that a keeper noted at least `min_age` seconds ago, if it has."""
    try:
        if time.time() - note.stat().st_mtime < min_age:
            return None
        return Ending(**json.loads(note.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
