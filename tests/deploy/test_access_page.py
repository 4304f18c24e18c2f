"""docs/access.md opens a server to other machines, so its commands need a network of their own."""

from tests.support.pages import BASH, block

STUDY = """
name = "shared"
budget = 1
variables.x = { low = 0.0, high = 1.0 }
objectives.y = "minimize"
simulator = { command = ["sh", "-c", "echo y 7 > results.txt"], results = "results.txt" }
"""


def test_the_pages_commands_bring_a_workers_result_to_a_guarded_server(machine):
    (machine.folder / "study.toml").write_text(STUDY)
    url = machine.serve_guarded()
    machine.run(*BASH, block("docs/access.md", "manyfront work"))

    [trial] = machine.call(url, "ListTrials", {"study": "shared"}, *machine.access("read"))[
        "trials"
    ]
    assert trial["outputs"] == {"y": 7}
