"""Taking up a run that was killed, stopped or failed by its machine."""

import json
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from harness import eventually
from manyfront.loop import Stop
from manyfront.simulator import checkpoint, fingerprint
from manyfront.simulator.progress import Progress
from manyfront.simulator.worker import Worker

# The solver adds to the mesher's file, removes another, and leaves a history that a rerun would
# add to. So only a solver that ran once, on the mesher's files, gives f = 2 and g = 1.
SOLVE = """echo solved >> mesh; rm note || exit 1; mkdir -p out; echo row >> out/history
    touch "$HERE/solving"; while [ ! -e "$HERE/go" ]; do sleep 0.05; done; eval "$(cat "$HERE/go")"
    """
STEPS = {
    "mesh": "echo meshed > mesh; touch note",
    "solve": SOLVE,
    "post": "(echo f $(wc -l < mesh); echo g $(wc -l < out/history)) > results.json",
}


@contextmanager
def solving(project, client):
    """Hold a worker in the second step, and stop it afterwards."""
    worker = Worker(client.create_study(project.file), project.simulator(), workers=1)
    with ThreadPoolExecutor() as threads:
        running = threads.submit(worker.run)
        try:
            eventually((project.folder / "solving").exists)
            yield
        finally:
            worker.loop.stop()
        running.result()


def stop_while_solving(project, client):
    with solving(project, client):
        pass


def finish(project, client):
    (project.folder / "go").touch()
    (trial,) = project.work(client).trials()
    assert trial.outputs == {"f": 2, "g": 1}
    return trial


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM])
def test_the_next_worker_repeats_no_finished_step_and_undoes_the_unfinished_one(
    project, server, client, number
):
    worker = project.write_steps(STEPS, 'keep = "none"').start_worker(server)
    eventually((project.folder / "solving").exists)
    worker.send_signal(number)
    worker.wait()
    trial = finish(project, client)
    assert project.lines("started") == ["mesh", "solve", "solve", "post"]
    assert [step["name"] for step in trial.run.steps] == ["mesh", "solve", "post"]
    assert trial.run.folder == str(project.runs / "1") and not list(project.runs.glob("*/*"))


def test_a_step_that_ended_unseen_by_its_killed_worker_is_not_repeated(project, server, client):
    worker = project.write_steps(STEPS).start_worker(server)
    eventually((project.folder / "solving").exists)
    worker.send_signal(signal.SIGSTOP)
    (project.folder / "go").touch()
    eventually(lambda: list(project.runs.glob(".spool/*/solve*.end")))
    worker.kill()
    worker.wait()
    finish(project, client)
    assert project.lines("started") == ["mesh", "solve", "post"]


@pytest.mark.parametrize(("fault", "attempts"), [("machine", 2), ("licence", 1)])
def test_after_a_fault_that_passes_only_that_step_is_repeated(project, client, fault, attempts):
    project.write_steps(STEPS, f"exit_codes.9 = '{fault}'")
    (project.folder / "go").write_text(': > "$HERE/go"; exit 9')
    assert finish(project, client).attempt == attempts
    assert project.lines("started") == ["mesh", "solve", "solve", "post"]


def test_a_crash_just_before_a_stop_is_not_held_against_the_design_later(
    project, client, monkeypatch
):
    (project.folder / "go").write_text(': > "$HERE/go"; exit 1')
    monkeypatch.setattr(Stop, "explains_failure", lambda stop: True)
    project.write_steps(STEPS)
    with solving(project, client):
        eventually(lambda: "post" in project.lines("started"))
    finish(project, client)
    assert project.lines("started")[:4] == ["mesh", "solve", "solve", "post"]


@pytest.mark.parametrize(("solve", "meshed"), [(SOLVE, 2), (SOLVE.replace(">> mesh", ""), 1)])
def test_a_file_too_large_to_save_means_starting_again_only_if_it_was_changed(
    project, client, monkeypatch, solve, meshed
):
    monkeypatch.setattr(checkpoint, "MOST_BYTES", 50_000)
    post = "(echo f $(wc -l < mesh); echo g $(wc -l < out/history)) > results.json"
    lines = "echo" if meshed == 2 else "echo; echo"
    mesh = f"({lines}; head -c 60000 /dev/zero) > mesh; touch note"
    stop_while_solving(project.write_steps({"mesh": mesh, "solve": solve, "post": post}), client)
    finish(project, client)
    assert project.lines("started").count("mesh") == meshed


@pytest.mark.parametrize(
    ("edited", "meshed"), [("deck", 2), ("data", 2), ("study.toml", 1), ("notes", 1)]
)
def test_a_run_starts_again_if_its_inputs_were_edited(project, client, edited, meshed):
    for name in ("deck", "data", "notes"):
        (project.folder / name).write_text("<<x>>")
    stop_while_solving(project.write_steps(STEPS, "templates = ['deck']\ncopy = ['data']"), client)
    with (project.folder / edited).open("a") as file:
        file.write("timeout = '1h'")
    finish(project, client)
    assert project.lines("started").count("mesh") == meshed


@pytest.mark.parametrize(
    "table", ['function = "model.beam:f"', 'command = ["sh", "<<study_folder>>/model/beam.py"]']
)
def test_a_function_or_a_script_named_through_a_placeholder_is_an_input_too(project, table):
    script = project.folder / "model/beam.py"
    script.parent.mkdir()
    script.write_text("one")
    before = fingerprint.of_simulator(project.write(table=table).simulator())
    script.write_text("two")
    assert fingerprint.of_simulator(project.simulator()) != before


def test_what_a_killed_step_wrote_is_not_told_once_that_step_is_removed(project, server, client):
    coarse = "echo f 25 > results.json"
    fine = 'echo f 2 > results.json; touch "$HERE/solving"; sleep 600'
    worker = project.write_steps({"coarse": coarse, "fine": fine}).start_worker(server)
    eventually((project.folder / "solving").exists, 120)
    worker.kill()
    worker.wait()
    (trial,) = project.write_steps({"coarse": coarse}).work(client).trials()
    assert trial.outputs == {"f": 25}


def test_a_run_whose_worker_may_be_alive_is_taken_up_in_a_copy(project, client):
    with solving(project.write_steps(STEPS), client):
        (start,) = project.runs.glob(".spool/*.start")
        entry = json.loads(start.read_text()) | {"host": "elsewhere", "marker": "other"}
    (project.runs / ".spool/other.start").write_text(json.dumps(entry))
    assert finish(project, client).run.folder == str(project.runs / "1.2")
    assert project.lines("started") == ["mesh", "solve", "solve", "post"]
    assert (project.runs / "1/out/history").read_text() == "row\n"
    assert not (project.runs / "1/results.json").exists()


def test_a_run_that_moves_on_while_it_is_copied_is_copied_again(project, client, monkeypatch):
    with solving(project.write_steps(STEPS), client):
        (start,) = project.runs.glob(".spool/*.start")
        entry = json.loads(start.read_text()) | {"host": "elsewhere", "marker": "other"}
    (project.runs / ".spool/other.start").write_text(json.dumps(entry))
    copy_to = Progress.copy_to

    def copy_and_move_on(source, target):
        copy_to(source, target)
        (source.path / "other.draft").touch()

    monkeypatch.setattr(Progress, "copy_to", copy_and_move_on)
    finish(project, client)
    assert project.lines("started") == ["mesh", "solve", "solve", "post"]


def test_a_kept_run_whose_trial_was_finished_elsewhere_is_cleared_up(project, client):
    stop_while_solving(project.write_steps(STEPS, 'keep = "none"'), client)
    assert (project.runs / "1/mesh").exists()
    client.study(project.name).tell(1, {"f": 7})
    project.work(client)
    assert not list(project.runs.glob("*/*"))
