"""Messages as protobuf's canonical JSON."""

import json
from typing import Any

from google.protobuf import json_format
from google.protobuf.message import Message
from grpc import StatusCode

from manyfront_server.api.calls import CallError
from manyfront_server.studies import limits
from manyfront_server.studies.errors import quote


def decode(data: bytes, kind: type[Message]) -> Message:
    """Reads a request. An unknown or repeated field is refused, since it is most often a slip."""
    try:
        document = json.loads(
            data or b"{}", object_pairs_hook=_object, parse_int=_integer, parse_constant=str
        )
    except RecursionError:
        raise _refusal("The request is nested too deeply.") from None
    except ValueError as error:
        raise _refusal(f"The request is not valid JSON: {error}.") from None
    if not isinstance(document, dict):
        raise _refusal('The request must be a JSON object, such as {"study": "bracket"}.')
    try:
        return json_format.ParseDict(document, kind())
    except Exception as error:  # beside ParseError, odd input draws several built-in ones
        raise _refusal(f"The request is not a {kind.DESCRIPTOR.name}: {error}") from None


def encode(message: Message) -> bytes:
    return json.dumps(json_format.MessageToDict(message), separators=(",", ":")).encode()


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for key, value in pairs:
        if key in members:
            raise ValueError(f"the key {quote(key)} is there twice")
        if isinstance(value, list | dict):  # none may be longer, and converting one takes long
            limits.at_most(key[: limits.NAME], len(value), limits.TRIALS_PER_CALL)
        members[key] = value
    return members


def _integer(text: str) -> int | float:
    return -0.0 if text == "-0" else int(text)


def _refusal(message: str) -> CallError:
    return CallError(StatusCode.INVALID_ARGUMENT, message)
