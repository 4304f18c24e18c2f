"""What becomes of a trial for each way that a run can end."""

import json
import math
import socket

import pytest

from manyfront import Error
from manyfront.v1.resources_pb2 import FAULT_DESIGN, FAULT_MACHINE, FAULT_UNCLEAR
from tests.support.pages import block

RESULT = 'echo "f $1" > results.json'


@pytest.mark.parametrize("code", [0, 1])
def test_a_crash_gives_no_result_though_older_results_lie_about(project, client, code):
    project.write(f"exit {code}", 'copy = ["results.json"]')
    (project.runs / "1").mkdir(parents=True)
    for folder in (project.folder, project.runs / "1"):
        (folder / "results.json").write_text('{"f": 1}')
    (trial,) = project.work(client).trials()
    assert (trial.state, trial.outputs) == ("queued", {})  # the only trial, so the study pauses
    assert "wrote no results.json" in trial.reason
    assert trial.run.folder == str(project.runs / "1.2")


def test_numbers_as_solvers_print_them_are_told_rightly_or_fail_by_quotation(project, client):
    texts = ["1.5D+02", "-3.-1", "2.5-101", "********", "1.5abc", "1,5"]
    (project.folder / "texts").write_text("".join(f"f = {text}\n" for text in texts))
    project.write('sed -n "$2p" "$HERE/texts" > out.txt', 'results = "out.txt"', budget=6)
    trials = project.work(client, 2).trials()
    assert [trial.outputs.get("f") for trial in trials] == [150, -0.3, 2.5e-101, None, None, 1.5]
    for trial in trials[3:5]:
        assert trial.state == "failed"
        assert f"out.txt: f: '{texts[trial.id - 1]}' is not a number" in trial.reason


def test_a_trial_says_where_and_how_it_was_run(project, client):
    project.write(
        f"sleep 0.1; echo meshed; echo warned >&2; {RESULT}; echo cells 9 >> results.json"
    )
    (trial,) = project.work(client).trials()
    assert trial.outputs == {"f": trial.params["x"], "cells": 9}
    assert (trial.run.host, trial.run.folder) == (socket.gethostname(), str(project.runs / "1"))
    assert trial.run.seconds >= 0.1 and trial.run.log.split() == ["meshed", "warned"]
    assert (project.runs / "1/stdout.log").read_text() == "meshed\n"


def test_the_end_of_a_long_log_starts_with_a_whole_line(project, client):
    project.write(f"seq 100000 101000; {RESULT}")
    (trial,) = project.work(client).trials()
    assert {len(line) for line in trial.run.log.split()} == {6}


def test_no_extra_output_can_cost_a_run_its_result(project, client):
    extras = {"residual": math.nan, "id": 4, "x": 9, "": 1, "a\nb": 1, "w" * 200: 1, "\ud800": 1}
    outputs = extras | {f"node {index}": index for index in range(3000)} | {"f": 2}
    (project.folder / "many").write_text(json.dumps(outputs))
    (trial,) = project.write('cp "$HERE/many" results.json').work(client).trials()
    assert (trial.state, trial.outputs["f"], trial.outputs["node 7"]) == ("completed", 2, 7)


def test_a_study_whose_runs_all_lack_an_output_pauses_and_loses_no_budget(project, client):
    study = project.write("echo g 1 > results.json", budget=12).work(client, 2)
    status = study.status()
    assert (status.state, status.counts.spent) == ("paused", 0)
    assert "no output 'f'" in status.reason and status.counts.total < 12
    project.script(RESULT)
    study.resume()
    assert [trial.state for trial in project.work(client, 2).trials()] == ["completed"] * 12


@pytest.mark.parametrize(
    ("script", "table", "fault", "words"),
    [
        (f"{RESULT}; echo bad mesh >&2; exit 3", "", FAULT_UNCLEAR, "code 3: bad mesh"),
        (f"{RESULT}; kill -SEGV $$", "", FAULT_UNCLEAR, "signal 11"),
        (f"{RESULT}; exit 3", "exit_codes.3 = 'ok'", 0, ""),
        (f"{RESULT}; exit 3", "exit_codes.3 = 'design'", FAULT_DESIGN, "code 3"),
        ("exit 3", "exit_codes.3 = 'machine'", FAULT_MACHINE, "code 3"),
        ("echo failed: thin > results.json; exit 1", "", FAULT_DESIGN, "failed: thin"),
        (f"{RESULT}; echo it diverged", "failures = ['diverg']", FAULT_DESIGN, "'it diverged'"),
        (
            "echo no seat > log; exit 1",
            "failures = [{ pattern = 'seat', file = 'log', fault = 'machine' }]",
            FAULT_MACHINE,
            "log says 'no seat'",
        ),
        ("no-such-solver", "", FAULT_MACHINE, "no-such-solver"),
        (f"{RESULT}; echo >&2 'out: No space left on device'", "", FAULT_MACHINE, "is full"),
        ("echo f 1", "outputs.ff = 'f'", FAULT_UNCLEAR, "'f' has no pattern"),
        ("sleep 60 &", "", FAULT_UNCLEAR, "left processes running"),
    ],
)
def test_each_ending_is_laid_at_the_right_door(project, script, table, fault, words):
    report = project.write(script, table).once()
    assert report.failure.fault == fault and words in report.failure.reason
    assert bool(report.outputs) == (not fault)


def test_a_script_with_windows_line_ends_is_told_why_it_cannot_start(project):
    project.write()
    (project.folder / "run.sh").write_bytes(b"#!/bin/sh\r\necho\r\n")
    failure = project.once().failure
    assert failure.fault == FAULT_MACHINE and "#! line" in failure.reason


def test_a_worker_on_a_broken_machine_stops_and_costs_no_budget(project, client):
    with pytest.raises(Error, match=r"machine's fault.*no-such-solver"):
        project.write("no-such-solver", budget=9).work(client, 4)
    assert client.study(project.name).status().counts.spent == 0


@pytest.mark.parametrize(("keep", "kept"), [("all", "123"), ("failed", "23"), ("none", "")])
def test_only_the_chosen_folders_are_kept(project, client, keep, kept):
    script = f"case $2 in 1) {RESULT};; 2) echo f nan > results.json;; esac"
    project.write(script, f'keep = "{keep}"', budget=3).work(client, 3)
    assert sorted(path.name for path in project.runs.glob("[!.]*")) == list(kept)
    assert not list((project.runs / ".spool").iterdir())


def test_terminal_colours_hide_neither_a_label_nor_a_failure(project):
    project.write(r"printf '\033[1G\033[1mf\033[0m = \033[32m4\033[0m\n'", "outputs.f = 'f'")
    assert project.once().outputs == {"f": 4}
    project.write(r"printf 'f 4\n\033[31mfailure = no mesh\033[0m\n' > results.json")
    assert project.once().failure.reason == "no mesh"


def test_the_docs_signs_of_failure_are_heeded(project):
    table = block("docs/simulators.md", "exit_codes").removeprefix("[simulator]")
    for script, fault in [
        ("exit 1", 0),
        ("exit 75", FAULT_MACHINE),
        ("echo it did not converge", FAULT_DESIGN),
        ("echo no license > job.msg", FAULT_MACHINE),
    ]:
        assert project.write(f"{RESULT}; {script}", table).once().failure.fault == fault


@pytest.mark.parametrize(
    ("script", "fault"),
    [
        ("echo ERROR; echo no seat", FAULT_MACHINE),
        ("echo ERROR; sleep 0.8; echo no seat; sleep 600", FAULT_MACHINE),
        ("trap 'echo no seat' TERM; echo ERROR; sleep 600", FAULT_DESIGN),
    ],
)
def test_a_licence_line_outweighs_the_general_error_before_it(project, script, fault):
    table = "failures = ['ERROR', { pattern = 'no seat', fault = 'licence' }]"
    assert project.write(script, table).once().failure.fault == fault
