import csv
import json
import re
import signal
import socket
import subprocess
import sys

import manyfront
from manyfront_cli import vehicles
from manyfront_cli.local import if_free
from tests.support import eventually
from tests.support.server import clean_environment

DEMO = [sys.executable, "-m", "manyfront_cli", "demo", "car-cab"]
FREE_PORTS = ["--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"]


def test_an_interrupted_demo_resumes_and_writes_its_front(tmp_path):
    def start(*flags):
        return subprocess.Popen(
            [*DEMO, *FREE_PORTS, *flags],
            cwd=tmp_path,
            env=clean_environment(MANYFRONT_TLS_CA="meant-for-another-server.pem"),
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )

    with start("--budget", "100000") as first:
        try:
            address = re.search(r"Dashboard at http://.*gRPC at (.*)\)", first.stderr.readline())[1]
            with manyfront.connect(address) as client:
                eventually(lambda: [s for s in client.studies() if s.counts.completed])
                study = client.study("car-cab")
                before = {trial.id: trial.params for trial in study.trials("completed")}
        finally:
            first.send_signal(signal.SIGINT)
        out, err = first.communicate(timeout=120)
    assert (first.returncode, "Traceback" in err) == (130, False)
    assert "Run the same command again" in out
    budget = int(re.search(r"([\d,]+) of 100,000", out)[1].replace(",", "")) + 10

    with start("--budget", str(budget), "--json", "--out", "best.csv") as second:
        out, err = second.communicate(timeout=240)
    status = json.loads(out)
    assert (second.returncode, "Resuming car-cab" in err) == (0, True)
    assert (status["state"], status["counts"]["total"]) == ("finished", budget)
    assert "\x1b" not in err and "\r" not in err

    with (tmp_path / "best.csv").open() as file:
        rows = [{name: float(text) for name, text in row.items()} for row in csv.DictReader(file)]
    assert len(rows) == status["front_size"]
    assert all(row.items() >= vehicles.car_cab(row).items() for row in rows)
    assert all(row.items() >= before.get(row["id"], {}).items() for row in rows)


def test_a_taken_port_gives_way_to_a_free_one():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        assert if_free(address) == "127.0.0.1:0"
    assert if_free(address) == address
