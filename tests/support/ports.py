"""Ports for processes that are killed and must find theirs free when they start again."""

import random
import socket


def free_port():
    """One below the range that the system draws from for port 0 and outgoing connections."""
    while True:
        port = random.SystemRandom().randrange(10_000, 32_000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port
