"""A whole study in one command: a server of its own, progress, a summary and the front's file."""

import socket
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from cyclopts import Parameter

from manyfront import Client, Error, PausedError, Study
from manyfront.connection import PATIENCE, Connection
from manyfront.text import FileError
from manyfront_cli.progress import progress, spent
from manyfront_cli.results import write_trials
from manyfront_cli.status import show_status
from manyfront_cli.terminal import counted, say, warn

# Workers live and die with this server, so after a SIGKILL nobody is left to renew their leases.
LEASE = 10.0


@Parameter(name="*", group="Server")
@dataclass(frozen=True)
class Local:
    """A server inside this process. A command takes it as `local: Local = LOCAL`.

    Parameters
    ----------
    data_dir
        Where the studies are kept.
    listen
        The gRPC address, HOST:PORT. By default 127.0.0.1:7821, or a free port if that is taken.
    http
        The dashboard's address. By default 127.0.0.1:7822, or a free port if that is taken.
    """

    data_dir: Path = Path("manyfront-data")
    listen: str | None = None
    http: str | None = None

    @contextmanager
    def connect(self, *, quiet: bool = False) -> Iterator[Client]:
        """Start the server, print its addresses, and yield a client of it."""
        from manyfront_server.server import Settings, StartError, running

        usual = Settings()
        settings = Settings(
            listen=self.listen or if_free(usual.listen),
            http=self.http or if_free(usual.http),
            data_dir=self.data_dir,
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


def run_study(
    create: Callable[[Client], Study],
    work: Callable[[Study], object],
    local: Local,
    *,
    out: Path | None,
    json: bool,
) -> int:
    """Open a study with `create`, call `work`, then sum up, write the front and give an exit code.

    The front goes to `out`, by default NAME-front.csv, also after Ctrl-C or a pause.
    """
    if out and (out.is_dir() or not out.parent.is_dir()):
        raise FileError(f"cannot write {out}: name a file in a folder that exists")
    with local.connect() as client:
        study = create(client)
        status = study.status()
        if status.state == "paused":
            warn(f"It was paused: {status.reason}")
            status = study.resume()
        if status.counts.total:
            warn(f"Resuming {study.name} at {spent(status)}.")
        code = 0
        try:
            with progress(study):
                work(study)
        except KeyboardInterrupt:
            code = 130
        except PausedError:
            code = 1
        out = out or Path(f"{study.name}-front.csv")
        front = study.front()
        status = show_status(study, json=json)
        write_trials(study, front, out)
    tell = warn if json else say
    tell(f"\nWrote the front, {counted(len(front), 'design')}, to {out}.")
    if status.state == "finished":
        tell(f"To explore it in a browser: manyfront serve --data-dir {local.data_dir}")
        return code
    tell("Every result is kept. Run the same command again to go on.")
    return code or int(status.state == "paused")


def if_free(address: str) -> str:
    """Return the address, or its host with port 0 if the port is taken."""
    host, _, port = address.rpartition(":")
    try:
        socket.create_server((host, int(port))).close()
    except OSError:
        return f"{host}:0"
    return address
