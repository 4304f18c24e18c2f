"""Calls to a server: the token, retries, and gRPC's errors turned into ours."""

import os
import random
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import grpc

from manyfront import errors
from manyfront.files.text import read_text
from manyfront.v1.study_service_pb2_grpc import StudyServiceStub
from manyfront.wire.channel import Channel

PATIENCE = 60.0
# A server that has never answered is more likely missing than restarting.
FIRST_PATIENCE = 5.0
TIMEOUT = 60.0
# For the calls that work through all of a study's results.
LONG_TIMEOUT = 900.0

# gRPC may report a connection that broke in the middle of a call as UNKNOWN or INTERNAL.
_BROKEN_STREAM = re.compile("Stream removed|Received RST_STREAM")
# A proxy with gRPC's default limits ends a call of several minutes for its keepalive pings.
_TOO_MANY_PINGS = re.compile("too.many.pings", re.IGNORECASE)
_CODE = grpc.StatusCode
_TRANSIENT = {_CODE.UNAVAILABLE, _CODE.DEADLINE_EXCEEDED, _CODE.CANCELLED}
_ERRORS = {
    _CODE.INVALID_ARGUMENT: errors.InvalidError,
    _CODE.NOT_FOUND: errors.NotFoundError,
    _CODE.ALREADY_EXISTS: errors.ConflictError,
    _CODE.FAILED_PRECONDITION: errors.ConflictError,
    _CODE.UNAUTHENTICATED: errors.AccessError,
    _CODE.PERMISSION_DENIED: errors.AccessError,
}

Request = TypeVar("Request")
Response = TypeVar("Response")

# With its fork handlers on, gRPC restarts its threads in each child, and now and then crashes one
# that only meant to run a simulator. It reads this when the first channel opens.
os.environ.setdefault("GRPC_ENABLE_FORK_SUPPORT", "0")

_first_process: int | None = None  # the process in which gRPC started its threads


class Connection:
    """Makes calls to one server, and repeats them while it is away. Threads may share it."""

    def __init__(self, address: str, token: str, tls_ca: Path | None, patience: float) -> None:
        global _first_process
        _first_process = _first_process or os.getpid()
        _refuse_forked_process()
        if not re.fullmatch("[!-~]*", token):
            raise errors.InvalidError("the token must be one word of printable ASCII characters")
        self.address = address
        self.patience = patience
        self._metadata = (("authorization", f"Bearer {token}"),) if token else None
        self._answered = False
        self._closed = False
        self._channel = Channel(address, tls_ca)
        self.stub = StudyServiceStub(cast(grpc.Channel, self._channel))

    def close(self) -> None:
        if os.getpid() == _first_process:
            self._closed = True
            self._channel.close()

    def call(
        self,
        method: "grpc.UnaryUnaryMultiCallable[Request, Response]",
        request: Request,
        *,
        timeout: float = TIMEOUT,
        patience: float | None = None,
    ) -> Response:
        """Make one of `stub`'s calls, and return the reply or raise one of `errors`.

        Each attempt has `timeout` seconds. `patience` replaces the connection's for this call.
        """
        _refuse_forked_process()
        away_since, pause = None, 0.05
        while True:
            if self._closed:
                raise errors.Error("the client is closed: use it inside its `with` block")
            try:
                response = method(request, timeout=timeout, metadata=self._metadata)
            except grpc.RpcError as failure:
                code, detail = failure.code(), failure.details() or ""
                if code == _CODE.UNAVAILABLE and _TOO_MANY_PINGS.search(detail):
                    continue  # the server is not away, and gRPC now pings half as often
                error = self._to_error(code, detail)
                full = code == _CODE.RESOURCE_EXHAUSTED  # repeating will not help
                if full or not isinstance(error, errors.UnavailableError):
                    self._answered = True
                    raise error from None
                limit = self.patience if patience is None else patience
                if not self._answered:
                    limit = min(limit, FIRST_PATIENCE)
                away_since = away_since or time.monotonic()
                if time.monotonic() - away_since >= limit:
                    raise error from None
                # Not the shared generator, whose sequence a seeded simulator may count on.
                time.sleep(pause * random.SystemRandom().uniform(0.5, 1.0))
                pause = min(2 * pause, 1.0)
            else:
                self._answered = True
                return response

    def pages(
        self, method: "grpc.UnaryUnaryMultiCallable[Any, Response]", request: Any
    ) -> Iterator[Response]:
        """Yield each reply of a list call."""
        while True:
            response: Any = self.call(method, request, timeout=LONG_TIMEOUT)
            yield response
            if not response.next_page_token:
                return
            request.page_token = response.next_page_token

    def _to_error(self, code: grpc.StatusCode, detail: str) -> errors.Error:
        if code == _CODE.RESOURCE_EXHAUSTED:
            if re.search("larger than max|^upload", detail):
                return errors.InvalidError(f"too large for the server: {detail}")
            return errors.UnavailableError(detail)
        if code == _CODE.UNIMPLEMENTED:
            return errors.UnknownCallError(
                f"the server at {self.address} lacks this call ({detail}): if it is Manyfront's, "
                "upgrade it"
            )
        if code not in _TRANSIENT and not _BROKEN_STREAM.match(detail):
            return _ERRORS.get(code, errors.Error)(detail or f"the server answered {code.name}")
        if not self._answered and re.search("CERTIFICATE|WRONG_VERSION|verification", detail):
            return errors.AccessError(
                f"TLS with {self.address} failed: check that the server uses TLS, and that its "
                f"certificate names this host and is signed by the CA you gave ({detail})"
            )
        if self._answered or not re.search("failed to connect|resol|lookup", detail):
            return errors.UnavailableError(f"the server at {self.address} is away: {detail}")
        return errors.UnavailableError(
            f"no server answers at {self.address} ({detail.rpartition(': ')[2]}). Start one with "
            "`manyfront serve`, or check the address: it takes the gRPC port, not the "
            "dashboard's, and https:// or a CA file if the server uses TLS"
        )


def new_id() -> str:
    """Return an id for a request or an upload, by which the server knows it when repeated."""
    return os.urandom(16).hex()


def read_token(path: Path) -> str:
    """Return the one token that a file holds."""
    words = read_text(path).split()
    if len(words) != 1:
        raise errors.InvalidError(f"{path} must hold one token and nothing else")
    return words[0]


def _refuse_forked_process() -> None:
    if os.getpid() != _first_process:
        raise errors.Error(
            "this process was forked from one that had already connected, and gRPC can hang after "
            'a fork. Start workers with multiprocessing.get_context("spawn") and connect in each, '
            "or keep the client in the parent and use study.optimize(..., executor=...)"
        )
