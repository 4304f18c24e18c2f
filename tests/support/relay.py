"""A TCP relay on loopback that can lose a reply."""

import socket
import threading
from contextlib import suppress


class Relay:
    """Passes everything on, except for the replies that follow a request holding `marker`."""

    def __init__(self, target, marker):
        host, _, port = target.rpartition(":")
        self._target = (host, int(port))
        self._marker = marker
        self._sockets = []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self, marker=None):
        """Breaks every connection, and then watches for the next marker."""
        sockets, self._sockets = self._sockets, []
        self._marker = marker
        for end in sockets:
            with suppress(OSError), end:
                end.shutdown(socket.SHUT_RDWR)

    def close(self):
        self._sockets.append(self._listener)
        self.cut()

    def _accept(self):
        with suppress(OSError):
            while True:
                worker, _ = self._listener.accept()
                server = socket.create_connection(self._target)
                self._sockets += [worker, server]
                muted = threading.Event()
                for ends in ((worker, server, muted, True), (server, worker, muted, False)):
                    threading.Thread(target=self._pass_on, args=ends, daemon=True).start()

    def _pass_on(self, source, sink, muted, requests):
        with suppress(OSError):
            while data := source.recv(65536):
                if requests and (marker := self._marker) and marker in data:
                    muted.set()
                if requests or not muted.is_set():
                    sink.sendall(data)
            sink.shutdown(socket.SHUT_WR)
