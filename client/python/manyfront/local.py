"""`start`: a server of the program's own, with the embedded store.

The server is another process, so the program keeps its own BLAS threads, signal handlers and event
loop, and the client imports nothing of the server. `manyfront_cli/child.py` is that process.
"""

import atexit
import json
import os
import subprocess
import sys
import threading
from pathlib import Path
from weakref import WeakSet

from manyfront import errors
from manyfront.client import Client
from manyfront.wire import fields
from manyfront.wire.connection import PATIENCE, Connection

DATA_DIR = Path("manyfront-data")

# By owner and folder. A forked copy of this program neither uses nor stops the original's servers.
_servers: dict[tuple[int, Path], "_Server"] = {}
_lock = threading.RLock()


def start(data_dir: str | os.PathLike[str] = DATA_DIR) -> "LocalClient":
    """Start a server that keeps its studies in a folder, and return a client of it.

    Closing the client, as leaving a `with` block does, stops the server. So does the end of this
    process, however it comes. Clients that this process starts on one folder share one server,
    which stops with the last of them.
    """
    if not isinstance(data_dir, str | os.PathLike) or not str(data_dir).strip():
        raise fields.wrong("data_dir", "the path of a folder", data_dir)
    if sys.platform == "win32":
        raise errors.Error(
            "manyfront.start needs the embedded store, and there is none for Windows. Use WSL, or "
            "run `manyfront serve` on Linux or macOS and call manyfront.connect with its address."
        )
    key = os.getpid(), Path(data_dir).expanduser().resolve()
    with _lock:
        if key not in _servers or not _servers[key].is_running():
            _servers[key] = _Server(key[1])
        return LocalClient(_servers[key])


class LocalClient(Client):
    """A client of the server that `start` started.

    Attributes:
        address: the server's gRPC address, for `connect` and `--server` on this machine.
        dashboard: the dashboard's URL.
    """

    address: str
    dashboard: str

    def __init__(self, server: "_Server") -> None:
        # Not `connect`: the environment's token and TLS are meant for another server.
        super().__init__(Connection(server.address, "", None, PATIENCE))
        self.address, self.dashboard = server.address, server.dashboard
        self._server = server
        server.connections.add(self._connection)

    def __repr__(self) -> str:
        return f"LocalClient({str(self._server.folder)!r}, dashboard at {self.dashboard})"

    def close(self) -> None:
        """End the connection, and stop the server unless another client from `start` uses it."""
        super().close()
        with _lock:
            self._server.connections.discard(self._connection)
            if not self._server.connections:
                self._server.stop()


class _Server:
    """A server's process, which is serving once this has been constructed."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        # Weak, since a notebook's cell that is run again drops its client without closing it.
        self.connections: WeakSet[Connection] = WeakSet()
        self._owner = os.getpid()
        self._stopping = False
        self._process = subprocess.Popen(
            # With -P, a file of the user's such as numbers.py cannot stand in for a module.
            [sys.executable, "-P", "-m", "manyfront_cli.child", str(self._owner), folder],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C and a notebook's interrupt go to the whole group
        )
        atexit.register(self.stop)
        try:
            self.address, self.dashboard = self._read_addresses()
        except BaseException:
            self.stop()
            raise

    def _read_addresses(self) -> tuple[str, str]:
        assert self._process.stdout
        with self._process.stdout as lines:
            # A site's start-up code may print something first.
            reply = next((json.loads(line) for line in lines if line.startswith(b'{"')), None)
        if reply is None:
            raise errors.Error(
                f"the server did not start: {sys.executable} ended with exit code "
                f"{self._process.wait()}, and any reason is on standard error"
            )
        if "error" in reply:
            raise errors.Error(reply["error"])
        return reply["address"], reply["dashboard"]

    def is_running(self) -> bool:
        return not self._stopping and self._process.poll() is None

    def stop(self) -> None:
        """Return once the server has finished its calls and stopped the store."""
        if os.getpid() == self._owner:
            if not self._stopping:  # a second signal would cut the stop short
                self._stopping = True
                self._process.terminate()
            self._process.wait()
