"""The keys of --json are public: a release may add to them, but never rename or remove one."""

from datetime import datetime
from pathlib import Path

from manyfront_cli.main import COMMANDS, parser_for
from tests.client.toy import advance, spec

STATUS = """name state reason budget counts spec algorithm direction_count phase steps ideal nadir
    models fallback failures workers trials_per_hour seconds_left created updated"""
COUNTS = "queued leased completed failed abandoned invalidated spent total"
TRIAL = """id state params outputs feasible reason origin attempt ticket worker run created
    finished"""
FILE = """
name = "{name}"
variables.x = {{ low = 0, high = 1 }}
objectives.f = "minimize"
simulator = {{ command = ["echo", "f", "<<x>>"], outputs.f = "f" }}
"""


def lacking(value, keys):
    return set(keys.split()) - value.keys()


def test_a_study_and_a_trial_have_one_shape_in_every_command(command, client, name):
    study = client.create_study(spec(name))
    advance(study, 8)
    study.fail(study.ask()[0].id, "no mesh")
    status = command("status", name, "--json").json
    assert not lacking(status, f"{STATUS} front_size improvement improvement_window")
    assert not lacking(status["counts"], COUNTS)
    assert not lacking(status["failures"][0], "reason count trial_id")
    assert not lacking(command("list", "--json").json[0], STATUS)
    assert not lacking(command("resume", name, "--json").json, STATUS)

    front, picked = (command(word, name, "--json").json for word in ("front", "pick"))
    assert not lacking(front, "front nearest_misses")
    assert not lacking(picked, "trials reason best worst")
    shown = command("show", name, 1, "--json").json
    listed = [command(word, name, "--json").json[0] for word in ("export", "ask")]
    for trial in (shown, front["front"][0], picked["trials"][0], *listed):
        assert not lacking(trial, TRIAL)
        assert not lacking(trial["run"], "host folder seconds log")
    for time in (status["created"], status["updated"], shown["created"], shown["finished"]):
        assert datetime.fromisoformat(time).isoformat() == time


def test_the_keys_of_check_queue_and_report(command, server, name):
    Path("study.toml").write_text(FILE.format(name=name))
    checked = command("check", "study.toml", "--json", "--server", server.address).json
    assert not lacking(checked, "name algorithm params folder written command")
    assert not lacking(checked, "seconds outputs failure")
    command("create", "study.toml")
    Path("mine.csv").write_text("x\n0.5\n0.5\n")
    queued = command("queue", name, "mine.csv", "--json").json
    assert [queued[key] for key in ("added", "known", "trial_ids")] == [1, 1, [1, 1]]
    assert not lacking(command("report", name, "--json").json, "file bytes")


def test_every_command_but_serve_takes_json():
    def options(word):
        return {it.name for it in parser_for(word)[word].assemble_argument_collection()}

    words = [word for group in COMMANDS.values() for word in group]
    assert [word for word in words if "--json" not in options(word)] == ["serve"]


def test_the_keys_of_init_work_invalidate_backup_and_delete(command, name):
    written = command("init", "new", "--json").json
    assert written == {"name": "new", "file": "new/study.toml", "simulator": "new/simulate.py"}
    Path("study.toml").write_text("budget = 2" + FILE.format(name=name))
    assert command("work", "study.toml", "--json").json == {"name": name, "ending": "finished"}
    assert command("invalidate", name, 2, 1, 2, "--json").json == {"trial_ids": [1, 2]}
    saved = command("backup", name, "--out", "saved", "--json").json
    assert saved == {"file": "saved", "bytes": len(Path("saved").read_bytes())}
    assert command("delete", name, "--yes", "--json").json == {"name": name, "trials": 2}
