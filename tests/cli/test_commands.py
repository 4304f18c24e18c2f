import csv
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

import manyfront
from manyfront_cli.main import COMMANDS
from tests.client.toy import advance, ids, spec

FILE = """
name = "{name}"
budget = 20
variables = {{ x = {{ low = 0, high = 1 }}, y = {{ low = 0, high = 1 }} }}
objectives = {{ f = "minimize", g = {{ goal = "minimize", unit = "mm" }} }}
algorithm = {{ name = "nsga3", population = 8 }}
"""
HOSTILE = "[red]x[/nothing]\x1b[2J\x9b\u202e\rdone"


@pytest.fixture
def study(command, client, name):
    Path("study.toml").write_text(FILE.format(name=name))
    assert command("create", "study.toml").out.startswith(f"{name} is running")
    return client.study(name)


@pytest.mark.parametrize("word", [word for group in COMMANDS.values() for word in group])
def test_each_command_is_listed_and_has_help(command, word):
    assert f"\n  {word} " in command("--help").out
    assert f"Usage: manyfront {word}" in command(word, "--help").out
    assert command("help", word) == command(word, "--help")


def test_the_overview_loads_neither_parser_nor_client():
    line = [sys.executable, "-X", "importtime", "-m", "manyfront_cli", "--help"]
    result = subprocess.run(line, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "manyfront_cli.main" in loaded
    assert loaded.isdisjoint({"cyclopts", "rich", "grpc", "google.protobuf"})


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("stats", 2, "did you mean 'status'?"),
        ("status", 2, "NAME"),
        ("list --jsno", 2, "--json"),
        ("budget absent many", 2, "many"),
        ("budget absent +100", 2, "new total"),
        ("demo crash --budget +100", 2, "new total"),
        ("budget absent 0", 2, "above 0"),
        ("work study.toml --wall-time 60", 1, "write 60min or 60s"),
        ("run study.toml --out study.toml", 2, "study file"),
        ("backup absent --out other.TOML", 2, "study file"),
        ("ask absent --out designs.xlsx", 2, "CSV"),
        ("status absent", 1, "absent"),
        ("create absent.toml", 1, "cannot read absent.toml"),
        ("restore absent.backup", 1, "cannot read absent.backup"),
        ("list --token-file absent", 1, "cannot read absent"),
        ("steer absent", 1, "--aspiration"),
        ("steer absent --aspiration f=1,5", 1, "decimal points"),
        ("demo crash --noise", 1, "no noise"),
        ("demo crash --out absent/front.csv", 1, "cannot write"),
    ],
)
def test_a_mistake_gets_a_message_and_an_exit_code(command, line, code, message):
    result = command(*line.split())
    assert (result.code, result.out) == (code, "")
    assert result.err.startswith("Error: ") and message in result.err


@pytest.mark.parametrize(
    ("separator", "encoding"), [(",", "ascii"), (";", "utf-8-sig"), ("\t", "utf-16")]
)
def test_out_replaces_an_earlier_output_but_not_a_table_from_ask(
    command, study, separator, encoding
):
    assert command("ask", study.name, "--out", "hand.csv").code == 0
    table = Path("hand.csv")
    text = "My runs\n" + table.read_text().replace("\n", ",notes\n")
    table.write_text(text.replace(",", separator), encoding, newline="\r\n")
    saved = table.read_bytes()
    for word in ("front", "export", "pick", "report", "backup"):
        assert "may hold results" in command(word, study.name, "--out", table).err
    assert table.read_bytes() == saved
    assert [command("export", study.name, "--out", "all.csv").code for _ in range(2)] == [0, 0]


@pytest.mark.parametrize("closed", ["<&-", "2>&-"])
def test_a_command_works_with_a_standard_stream_closed(tmp_path, closed):
    (tmp_path / "store").mkdir()
    script = f'"$0" -m manyfront_cli list --json --data-dir "$1" {closed}'
    assert subprocess.check_output(["sh", "-c", script, sys.executable, tmp_path]) == b"[]\n"


def test_the_version_is_the_packages(command):
    assert command("--version").out.strip() == manyfront.__version__ == version("manyfront")


def test_status_list_and_front_of_an_empty_study(command, study):
    assert "no results yet" in command("status", study.name).out
    assert "no results yet" in command("front", study.name).out
    assert study.name in command("list").out
    assert study.name in [status["name"] for status in command("list", "--json").json]


def test_status_and_front_of_a_finished_study(command, study):
    advance(study, 20)
    front = study.front()
    status = command("status", study.name, "--json").json
    assert (status["state"], status["counts"]["spent"]) == ("finished", 20)
    assert status["front_size"] == len(front)
    text = command("status", study.name).out
    assert status["improvement"] == study.convergence().improvement
    assert status["verdict"] and status["verdict"] in " ".join(text.split())
    values = [trial.outputs["f"] for trial in front]
    assert status["front_range"]["f"] == [min(values), max(values)] and f"{max(values):.6g}" in text
    assert "20 of 20 simulations" in text and f"{status['ideal']['g']:.6g}" in text
    assert [t["id"] for t in command("front", study.name, "--json").json["front"]] == ids(front)
    command("front", study.name, "--out", "front.csv")
    header, *rows = csv.reader(Path("front.csv").read_text().splitlines())
    assert header == ["id", "x", "y", "f", "g"]
    assert [list(map(float, row)) for row in rows] == [
        [trial.id, *trial.params.values(), *trial.outputs.values()] for trial in front
    ]


def test_an_infeasible_study_shows_its_nearest_misses_apart(command, client, name):
    advance(client.create_study(spec(name, constraints={"f": {"max": -1}})), 3)
    assert "no result is feasible" in command("status", name).out
    result = command("front", name, "--out", "front.csv")
    assert len(result.out.splitlines()) == 6 and "No result is feasible" in result.out
    assert Path("front.csv").read_text() == "id,x,y,f,g\n"


def test_json_stays_strict_when_an_output_is_not_finite(command, study):
    study.tell(study.ask()[0].id, {"f": 1, "g": 1, "extra": float("nan")})
    assert command("show", study.name, 1, "--json").json["outputs"]["extra"] is None
    assert command("export", study.name, "--state", "failed", "--json").json == []


def test_users_text_is_neither_markup_nor_terminal_control(command, study):
    study.fail(study.ask(2, worker=HOSTILE)[0].id, HOSTILE)
    command("pause", study.name, "--reason", HOSTILE)
    for line in (["status", study.name], ["show", study.name, 1], ["status", HOSTILE]):
        result = command(*line)
        text = result.out + result.err
        assert "[red]x[/nothing]" in text
        assert text.replace("\n", "").isprintable()


def test_pause_resume_budget_and_invalidate(command, study):
    advance(study, 3)
    assert command("pause", study.name, "--json").json["state"] == "paused"
    assert command("resume", study.name, "--json").json["state"] == "running"
    assert command("budget", study.name, 50, "--json").json["budget"] == 50
    assert command("invalidate", study.name, 1, 3, "--reason", "bad mesh").code == 0
    assert ids(study.trials("invalidated")) == [1, 3]


def test_delete_needs_a_yes(command, study):
    assert "--yes" in command("delete", study.name).err
    assert command("status", study.name).code == 0
    assert command("delete", study.name, "--yes").code == 0
    assert command("status", study.name).code == 1


def test_steering_a_finished_study(command, study):
    advance(study, 20)
    aims = ["--aspiration", "f=0.2, g=-1", "--near", 4]
    assert "--algorithm" in command("steer", study.name, *aims).err
    status = command(
        "steer", study.name, *aims, "--algorithm", "rnsga2", "--budget", 40, "--json"
    ).json
    assert status["algorithm"]["aspirations"] == [{"f": 0.2, "g": -1}, study.trial(4).outputs]
    assert (status["algorithm"]["name"], status["state"]) == ("rnsga2", "running")


def test_amend_and_derive_from_an_edited_file(command, study):
    advance(study, 8)
    text = Path("study.toml").read_text()
    Path("study.toml").write_text(text.replace("high = 1", "high = 0.25", 1))
    assert command("amend", "study.toml", "--json").json["changed"] == ["variables"]
    assert max(trial.params["x"] for trial in study.ask(8)) <= 0.25
    Path("other.toml").write_text(FILE.format(name=f"{study.name}-2").replace("minim", "maxim"))
    derived = command("derive", study.name, "other.toml", "--json").json
    assert (derived["counts"]["completed"], derived["counts"]["spent"]) == (8, 0)


def test_only_a_backup_replaces_a_backup_and_it_restores_into_a_new_folder(command, study):
    advance(study, 3)
    assert [command("backup", study.name, "--out", "b").code for _ in range(2)] == [0, 0]
    for word in ("export", "front", "report"):
        assert "is a backup" in command(word, study.name, "--out", "b").err
    assert command("restore", "b", "--data-dir", "new", "--json").json["counts"]["completed"] == 3
    assert command("create", "study.toml", "--data-dir", "newer", "--json").json["budget"] == 20
    assert "holds no studies" in command("list", "--data-dir", "mistyped").err


def test_queue_says_when_the_budget_has_no_room(command, study):
    advance(study, 19)
    Path("mine.csv").write_text("x,y\n0.5,0.5\n")
    assert not command("queue", study.name, "mine.csv").err
    assert f"budget {study.name} 21" in command("queue", study.name, "mine.csv", "--repeat").err
