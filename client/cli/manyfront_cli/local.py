"""A server inside the command's own process, and the defaults that it shares with `serve`."""

import os
import socket
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from manyfront import Client, Error, InvalidError
from manyfront.local import DATA_DIR
from manyfront.wire.channel import DEFAULT_ADDRESS, is_loopback
from manyfront.wire.connection import PATIENCE, Connection
from manyfront_cli.terminal import warn

if TYPE_CHECKING:
    from manyfront_server.server import Server

LISTEN, HTTP = DEFAULT_ADDRESS, "127.0.0.1:7822"
ANY_PORT = "127.0.0.1:0"

DataDir = Annotated[Path | None, Parameter(env_var="MANYFRONT_DATA_DIR")]


@Parameter(name="*", group="Server")
@dataclass(frozen=True)
class Local:
    """A server inside this process. A command takes it as `local: Local = LOCAL`.

    Parameters
    ----------
    data_dir
        Where the studies are kept. By default manyfront-data, beside any study file.
    listen
        HOST:PORT for gRPC. By default MANYFRONT_LISTEN or 127.0.0.1:7821, or else a free port.
    http
        HOST:PORT for the dashboard. By default MANYFRONT_HTTP or 127.0.0.1:7822, or a free port.
    """

    data_dir: DataDir = None
    listen: str | None = None
    http: str | None = None

    @property
    def folder(self) -> Path:
        return self.data_dir or DATA_DIR

    @contextmanager
    def connect(self, *, quiet: bool = False) -> Iterator[Client]:
        """Start the server, print its addresses, and yield a client of it."""
        with ExitStack() as stack:
            server = self.start(stack)
            if not quiet:
                warn(f"Dashboard at {server.http_url} (gRPC at {server.address})")
            # Not `connect`: the environment's token and TLS are meant for another server.
            yield stack.enter_context(Client(Connection(server.address, "", None, PATIENCE)))

    def start(self, stack: ExitStack) -> "Server":
        """Start the server. Where a default address is taken, it uses a free port instead."""
        listen = choose_address("listen", self.listen, LISTEN)
        http = choose_address("http", self.http, HTTP)

        from manyfront_server import server  # slow to import

        while True:
            try:
                settings = server.Settings(listen=listen, http=http, data_dir=self.folder)
                return stack.enter_context(server.running(settings))
            except server.StartError as error:
                flag = error.flag if isinstance(error, server.AddressError) else ""
                if flag == "--listen" and not self.listen and listen != ANY_PORT:
                    listen = ANY_PORT
                elif flag == "--http" and not self.http and http != ANY_PORT:
                    http = ANY_PORT
                else:
                    raise Error(str(error)) from None


LOCAL = Local()


def open_folder(data_dir: Path) -> AbstractContextManager[Client]:
    """Return a client of the studies in a folder, served quietly on free ports."""
    return Local(data_dir, ANY_PORT, ANY_PORT).connect(quiet=True)


def holds_studies(data_dir: Path) -> bool:
    return (data_dir / "store").is_dir()


def usual_folder() -> Path:
    """Return where `demo` and `serve` keep studies unless a flag says otherwise."""
    return Path(os.environ.get("MANYFRONT_DATA_DIR") or DATA_DIR)


def choose_address(option: str, given: str | None, default: str) -> str:
    """Return a loopback address to listen on, since this server has neither TLS nor tokens.

    The environment's address is only preferred: it may be meant for a `serve` that holds the port,
    or that other machines reach, as in a container.
    """
    if given:
        host = given.strip().rpartition(":")[0]
        if host and not is_loopback(host):
            raise InvalidError(
                f"--{option} {given}: this command serves only its own machine, as on {default}. "
                "For others, use `manyfront serve` and `manyfront work`."
            )
        return given
    preferred = os.environ.get(f"MANYFRONT_{option.upper()}") or default
    return preferred if is_loopback(preferred.rpartition(":")[0]) else ANY_PORT


def is_free(address: str) -> bool:
    host, _, port = address.rpartition(":")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host.strip("[]"), int(port)), family=family).close()
    except (OSError, OverflowError, ValueError):
        return False
    return True
