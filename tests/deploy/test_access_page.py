"""docs/access.md opens a server to other machines, so its commands need a network of their own."""

import re
from pathlib import Path

from tests.support import require

PAGE = Path(__file__).parents[2] / "docs/access.md"
STUDY = """
name = "shared"
budget = 1
variables.x = { low = 0.0, high = 1.0 }
objectives.y = "minimize"
simulator = { command = ["sh", "-c", "echo y 7 > results.txt"], results = "results.txt" }
"""
BASH = ("bash", "-euo", "pipefail", "-c")


def test_the_pages_commands_bring_a_workers_result_to_a_guarded_server(machine):
    require("openssl")
    make_secrets, serve, work = re.findall(r"^```sh.*?\n(.*?)^```", PAGE.read_text(), re.M | re.S)
    (machine.folder / "study.toml").write_text(STUDY)
    url = "https://studies.example.com:7822"

    machine.run(*BASH, make_secrets)
    machine.wait_for(machine.start(*BASH, serve), f"{url}/readyz", "--cacert", "tls.crt")
    machine.run(*BASH, work)

    token = (machine.folder / "read.token").read_text().strip()
    access = ["--cacert", "tls.crt", "--header", f"Authorization: Bearer {token}"]
    [trial] = machine.call(url, "ListTrials", {"study": "shared"}, *access)["trials"]
    assert trial["outputs"] == {"y": 7}
