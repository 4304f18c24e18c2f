"""`manyfront status`."""

from manyfront_cli.options import REMOTE, Json, Name, Remote
from manyfront_cli.summary import show_status


def status(name: Name, /, *, json: Json = False, remote: Remote = REMOTE) -> None:
    """Show how far a study has come, and whether its front still improves."""
    with remote.study(name) as study:
        show_status(study, json=json)
