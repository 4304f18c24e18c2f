"""A server inside the command's own process."""

import socket
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from pathlib import Path

from cyclopts import Parameter

from manyfront import Client, Error
from manyfront.wire.connection import PATIENCE, Connection
from manyfront_cli.terminal import warn

DATA_DIR = Path("manyfront-data")
ANY_PORT = "127.0.0.1:0"


@Parameter(name="*", group="Server")
@dataclass(frozen=True)
class Local:
    """A server inside this process. A command takes it as `local: Local = LOCAL`.

    Parameters
    ----------
    data_dir
        Where the studies are kept. By default manyfront-data, beside any study file.
    listen
        The gRPC address, HOST:PORT. By default 127.0.0.1:7821, or a free port if that is taken.
    http
        The dashboard's address. By default 127.0.0.1:7822, or a free port if that is taken.
    """

    data_dir: Path | None = None
    listen: str | None = None
    http: str | None = None

    @property
    def folder(self) -> Path:
        return self.data_dir or DATA_DIR

    @contextmanager
    def connect(self, *, quiet: bool = False) -> Iterator[Client]:
        """Start the server, print its addresses, and yield a client of it."""
        from manyfront_server.server import Settings, StartError, running

        usual = Settings()
        settings = Settings(
            listen=self.listen or if_free(usual.listen),
            http=self.http or if_free(usual.http),
            data_dir=self.folder,
        )
        try:
            with (
                running(settings) as server,
                # Not `connect`: the environment's token and TLS are meant for another server.
                Client(Connection(server.address, "", None, PATIENCE)) as client,
            ):
                if not quiet:
                    warn(f"Dashboard at {server.http_url} (gRPC at {server.address})")
                yield client
        except StartError as error:
            raise Error(str(error)) from None


LOCAL = Local()


def open_folder(data_dir: Path) -> AbstractContextManager[Client]:
    """A client of the studies in a folder, through a server that nobody else is told of."""
    return Local(data_dir, ANY_PORT, ANY_PORT).connect(quiet=True)


def is_free(address: str) -> bool:
    host, _, port = address.rpartition(":")
    try:
        socket.create_server((host, int(port))).close()
    except OSError:
        return False
    return True


def if_free(address: str) -> str:
    """Return the address, or any port if its own is taken."""
    return address if is_free(address) else ANY_PORT
