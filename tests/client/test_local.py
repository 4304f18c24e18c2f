"""`manyfront.start`, in a program and in a real Jupyter kernel."""

import fcntl
import os
import sys
from contextlib import suppress
from urllib.request import ProxyHandler, build_opener

import psutil
import pytest
from jupyter_client.manager import start_new_kernel

import manyfront
from harness import eventually
from harness.server import clean_environment
from tests.client.toy import advance, spec

FREE_PORTS = {"MANYFRONT_LISTEN": "127.0.0.1:0", "MANYFRONT_HTTP": "127.0.0.1:0"}
PATIENCE = 120


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for key, value in FREE_PORTS.items():
        monkeypatch.setenv(key, value)


def processes_of(folder):
    """The server and the store that run on a folder."""
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):  # which a zombie raises too
            if str(folder) in process.cmdline() or process.cwd() == str(folder / "store"):
                found.append(process)
    return found


def test_a_block_starts_a_server_and_stops_it_even_after_an_exception(tmp_path, monkeypatch):
    folder = tmp_path / "my data"
    (tmp_path / "numbers.py").write_text("raise SystemExit('a file of the user was imported')")
    monkeypatch.setenv("MANYFRONT_TLS_CA", "for-another-server.pem")
    with pytest.raises(ZeroDivisionError), manyfront.start("my data") as client:
        study = client.create_study(spec("kept"))
        advance(study, 3)
        with build_opener(ProxyHandler({})).open(client.dashboard) as page:
            assert b"Manyfront" in page.read()
        assert client.dashboard in repr(client)
        with manyfront.start(folder) as second:
            assert second.address == client.address
        assert study.status().counts.completed == 3
        assert len(processes_of(folder)) == 2
        raise ZeroDivisionError
    assert processes_of(folder) == []
    client.close()

    with manyfront.start(folder) as client:
        assert client.study("kept").status().counts.completed == 3
    assert processes_of(folder) == []


def test_a_folder_that_another_machine_uses_is_refused(tmp_path):
    (store := tmp_path / "manyfront-data" / "store").mkdir(parents=True)
    with (store / "valkey.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        with pytest.raises(manyfront.Error, match=r"manyfront-data is in use .* another folder\."):
            manyfront.start()
    assert processes_of(store.parent) == []


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [("platform", "win32", "none for Windows. Use WSL"), ("executable", "false", "exit code 1")],
)
def test_a_python_that_cannot_serve_is_explained(monkeypatch, key, value, message):
    start = manyfront.start
    with pytest.raises(manyfront.Error, match=message), monkeypatch.context() as patch:
        patch.setattr(sys, key, value)
        start()


@pytest.mark.parametrize("data_dir", ["", None, 7821])
def test_what_is_no_folder_is_refused(data_dir):
    with pytest.raises(manyfront.InvalidError, match="data_dir must be the path of a folder"):
        manyfront.start(data_dir)


class Notebook:
    def __init__(self, folder):
        homes = dict.fromkeys(("IPYTHONDIR", "JUPYTER_RUNTIME_DIR"), str(folder / "jupyter"))
        self.manager, self.link = start_new_kernel(
            PATIENCE, cwd=folder, env=clean_environment(**FREE_PORTS, **homes)
        )

    def run(self, code, *, interrupt_at=None, raises=None):
        """Runs a cell and returns what it displayed. It is interrupted once it shows some text."""
        shown = []

        def note(message):
            nonlocal interrupt_at
            if data := message["content"].get("data"):
                shown.append(data)
                if interrupt_at and interrupt_at in data["text/plain"]:
                    interrupt_at = None
                    self.manager.interrupt_kernel()

        reply = self.link.execute_interactive(
            code, timeout=PATIENCE, output_hook=note, stop_on_error=False
        )["content"]
        assert reply.get("ename") == raises, "\n".join(reply.get("traceback", ()))
        return shown

    def value(self, code):
        return self.run(code)[-1]["text/plain"]


@pytest.fixture
def notebook(tmp_path):
    opened = Notebook(tmp_path)
    yield opened
    opened.link.stop_channels()
    opened.manager.shutdown_kernel(now=True)


FIRST_CELL = f"""
import asyncio, os, signal, sys, threading
import manyfront, numpy, threadpoolctl

def surroundings():
    handlers = [signal.getsignal(number) for number in signal.valid_signals()]
    return handlers, threadpoolctl.threadpool_info(), asyncio.get_running_loop()

threadpoolctl.threadpool_limits(2)
before = surroundings()
spec = {spec("beam", budget=6)}
simulate = lambda params: dict(f=params["x"], g=params["y"])
hang = lambda params: threading.Event().wait()
"""


def test_in_a_notebook(notebook, tmp_path):
    folder = tmp_path / "manyfront-data"
    notebook.run(FIRST_CELL)

    # An interrupt ends a block, after its trials are handed back.
    block = "with manyfront.start() as client: client.create_study(spec).optimize(hang, workers=2)"
    notebook.run(block, interrupt_at="2 handed out", raises="KeyboardInterrupt")
    assert processes_of(folder) == []

    # Without a block, the server outlasts cells and interrupts, and the cell can be run again.
    opening = "client = manyfront.start(); study = client.study('beam'); client.dashboard"
    assert notebook.value(opening) == notebook.value(opening)
    assert notebook.value("study.status().counts.leased") == "0"
    notebook.run("study.optimize(hang)", interrupt_at="1 handed out", raises="KeyboardInterrupt")
    assert notebook.run("study.optimize(simulate, workers=2)")[-1] == {
        "text/plain": "beam: 6 of 6 simulations",
        "text/html": '<progress value="6.0" max="6"></progress> beam: 6 of 6 simulations',
    }
    assert notebook.run("study.optimize(simulate, progress=False)") == []
    assert notebook.value("surroundings() == before, 'manyfront_server' in sys.modules") == (
        "(True, False)"
    )

    # Nothing outlives a killed kernel, even while a forked worker holds all that it had open.
    worker = psutil.Process(int(notebook.value("os.fork() or signal.pause()")))
    try:
        assert len(processes_of(folder)) == 2
        os.kill(int(notebook.value("os.getpid()")), 9)
        eventually(lambda: not processes_of(folder))
    finally:
        worker.kill()
