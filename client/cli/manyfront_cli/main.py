"""The table of commands, and how errors reach the user."""

import io
import logging
import os
import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING

import manyfront
from manyfront.errors import Error
from manyfront_cli.terminal import Remarks, warn

if TYPE_CHECKING:
    from cyclopts import App

# Heading -> command -> (module:function within `commands`, summary).
COMMANDS = {
    "Run a study": {
        "demo": ("demo:demo", "Run a whole study on a shipped vehicle model."),
        "init": ("init:init", "Write a commented study file to start from."),
        "check": ("check:check", "Validate a study file and run one design."),
        "run": ("run:run", "Run a study: server, store and workers in one command."),
        "serve": ("serve:serve", "Serve studies to workers and browsers."),
        "work": ("work:work", "Run workers against a running server."),
    },
    "Follow it and choose": {
        "list": ("studies:list_studies", "List the studies."),
        "status": ("status:status", "Show how far a study has come, and whether it improves."),
        "front": ("results:front", "Show or write the best designs."),
        "show": ("results:show", "Show one trial in full."),
        "export": ("results:export", "Write every trial as a table."),
        "pick": ("pick:pick", "Choose designs from the front."),
        "explain": ("explain:explain", "Say what matters, and how far to trust it."),
        "predict": ("predict:predict", "Estimate a design's outputs without simulating it."),
        "tolerance": ("tolerance:tolerance", "Estimate a design's yield, and confirm it."),
        "report": ("report:report", "Write a study as one self-contained web page."),
    },
    "Bring results": {
        "ask": ("designs:ask", "Write designs to simulate by hand."),
        "tell": ("designs:tell", "Take that table back, filled in."),
        "import": ("designs:import_results", "Add results from elsewhere."),
        "queue": ("designs:queue", "Have hand-picked designs simulated next."),
        "invalidate": ("designs:invalidate", "Withdraw results that turned out wrong."),
    },
    "Change course": {
        "budget": ("changes:budget", "Change the number of simulations."),
        "steer": ("changes:steer", "Search near aspirations, or switch method."),
        "amend": ("changes:amend", "Apply an edited study file to its study."),
        "derive": ("changes:derive", "Start a study with other objectives from another's results."),
    },
    "Manage studies": {
        "create": ("studies:create", "Create a study from a study file."),
        "pause": ("studies:pause", "Stop handing out trials."),
        "resume": ("studies:resume", "Hand out trials again."),
        "delete": ("studies:delete", "Delete a study with all its trials."),
        "backup": ("studies:backup", "Write a whole study to one file."),
        "restore": ("studies:restore", "Create a study from a backup."),
    },
}
_TARGETS = {name: entry[0] for group in COMMANDS.values() for name, entry in group.items()}
# A server's refusal starts with the request's field. Command -> field -> what was typed for it.
_TYPED = {
    "pick": {
        "limits": "--min or --max",
        "weights": "--weights",
        "aspiration": "--aspiration",
        "count": "--count",
    },
    "predict": {"trial_id": "--from"},
    "show": {"trial_id": "ID"},
    "tolerance": {"trial_id": "ID", "sigma": "--sigma", "runs": "--confirm"},
}


def main() -> None:
    _fill_closed_streams()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    log = logging.getLogger("manyfront")
    log.addHandler(Remarks())
    log.propagate = False
    # gRPC's own log lines would only repeat, less clearly, what our errors say.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    sys.exit(execute(sys.argv[1:]))


def _fill_closed_streams() -> None:
    """Some launchers close one, and the event loop aborts if it is then given that descriptor."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            descriptor = os.open(os.devnull, os.O_RDWR)  # the lowest free one, so the stream's own
            os.set_inheritable(descriptor, True)
            setattr(sys, name, os.fdopen(descriptor, mode, closefd=False))


def execute(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit code."""
    try:
        code = _dispatch(arguments)
        sys.stdout.flush()
        return code
    except KeyboardInterrupt:
        warn("Interrupted.")
        return 130
    except BrokenPipeError:  # as in `manyfront export NAME | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except Error as error:
        warn(f"Error: {_as_typed(str(error), arguments)}")
    except OSError as error:
        warn(f"Error: {error.filename}: {error.strerror}" if error.filename else f"Error: {error}")
    return 1


def _as_typed(message: str, arguments: Sequence[str]) -> str:
    """Return an error's message with the command's option in place of the request's field."""
    field, colon, cause = message.partition(": ")
    options = _TYPED.get(arguments[0], {}) if arguments else {}
    return options.get(field, field) + colon + cause


def _dispatch(arguments: Sequence[str]) -> int:
    if list(arguments) in ([], ["--help"], ["-h"], ["help"]):
        print(_overview())
        return 0

    if arguments[0] == "help":
        arguments = [arguments[1], "--help"]
    command = arguments[0]
    if command not in (*_TARGETS, "--version"):
        from manyfront.wire.fields import suggest

        warn(f"Error: unknown command {command!r}: {suggest(command, _TARGETS)}")
        return 2

    from cyclopts import CycloptsError, UnusedCliTokensError

    try:
        return int(parser_for(command)(arguments, print_error=False, exit_on_error=False))
    except UnusedCliTokensError as error:
        problem = f"`{command}` has no use for {' '.join(error.unused_tokens or ())!r}."
    except CycloptsError as error:
        problem = str(error)
    warn(f"Error: {problem} See `manyfront {command} --help`.")
    return 2


def parser_for(command: str) -> "App":
    """A parser that knows this one command, so that no other is imported."""
    from cyclopts import App, Parameter

    app = App(
        name="manyfront",
        version=_version,
        help_format="plaintext",
        default_parameter=Parameter(negative=()),
        result_action="return_int_as_exit_code_else_zero",
        suppress_keyboard_interrupt=False,
    )
    if command in _TARGETS:
        app.command(f"manyfront_cli.commands.{_TARGETS[command]}", name=command)
    return app


def _version() -> str:
    return manyfront.__version__


def _overview() -> str:
    """Written out here, since loading the argument parser takes longer than all the rest."""
    lines = [
        "Usage: manyfront COMMAND [OPTIONS]",
        "",
        "Optimize slow simulators against many goals.",
    ]
    for heading, commands in COMMANDS.items():
        lines += ["", f"{heading}:"]
        lines += [f"  {name:<12}{summary}" for name, (_, summary) in commands.items()]
    return "\n".join([*lines, "", "`manyfront COMMAND --help` shows a command's options."])
