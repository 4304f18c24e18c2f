"""Turns Ctrl-C and a scheduler's signals into an orderly stop."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager

from manyfront.simulator.keeper import STOP_SIGNALS
from manyfront.simulator.worker import Worker


@contextmanager
def stopped_by_signals(worker: Worker) -> Iterator[list[signal.Signals]]:
    """While the block runs, a signal to stop makes the worker hand its trials back."""
    received: list[signal.Signals] = []

    def stop(number: int, _: object) -> None:
        received.append(signal.Signals(number))
        worker.loop.stop()

    numbers = [
        number
        for number in STOP_SIGNALS
        if not (number.name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN)  # nohup
    ]
    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
