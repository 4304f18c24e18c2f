"""Which format version a study needs, and how its definition is stored under that version.

Format 2 adds formulas, cases, conditions, steps of a range, `parallel`, scatter, noise and
auxiliary trials. A study without them stays in format 1.
"""

from manyfront.v1.keys import is_first_format
from manyfront_server.store.store import FIRST_FORMAT, FORMAT
from manyfront_server.studies.errors import Code, RefusalError
from manyfront_server.studies.v1.records_pb2 import Definition


def needed(definition: Definition) -> int:
    """The oldest format whose servers run the study correctly."""
    has_grown = definition.edition or definition.has_runs_around
    return FIRST_FORMAT if is_first_format(definition.spec) and not has_grown else 2


def dump(definition: Definition) -> bytes:
    """A later format is wrapped, since a server of the first would ignore its new fields."""
    content = definition.SerializeToString()
    if (version := needed(definition)) == FIRST_FORMAT:
        return content
    wrapper = Definition(format=version, content=content)
    wrapper.spec.name = definition.spec.name
    return wrapper.SerializeToString()


def load(stored: bytes) -> Definition:
    definition = Definition.FromString(stored)
    check_readable("study: it", definition.format)
    return Definition.FromString(definition.content) if definition.format else definition


def check_readable(subject: str, version: int) -> None:
    if version > FORMAT:
        raise RefusalError(
            Code.FAILED_PRECONDITION,
            f"{subject} has format version {version}, and this server reads up to version "
            f"{FORMAT}; upgrade the server",
        )
