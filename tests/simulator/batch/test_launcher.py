"""Jobs of a scheduler that is a shell script, and so can be made to misbehave."""

import os
import signal
import time

import pytest

from harness import eventually
from manyfront.simulator.batch.schedulers import Scheduler, SchedulerError
from manyfront.v1.resources_pb2 import FAULT_MACHINE, FAULT_UNCLEAR
from tests.support.scheduler import QUEUE, QUICK, SLOW, results, running


@pytest.mark.parametrize(
    ("when", "words", "submits"),
    [
        ("submit.after", "Socket timed out", 1),
        ("submit.after", "words never seen before", 1),
        ("submit.before", "Unable to contact the controller", 2),
        ("submit.before", "QOSMaxSubmitJobPerUserLimit", 2),
    ],
)
def test_a_submission_that_failed_is_looked_for_before_it_is_repeated(
    scheduler, project, client, when, words, submits
):
    scheduler.does_once(when, f"echo {words} >&2; exit 1")
    (trial,) = project.write(QUICK, QUEUE).work(client).trials()
    assert (trial.outputs, trial.attempt, project.lines("ran")) == ({"f": 1}, 1, ["1"])
    assert scheduler.count("submit") == submits


def test_a_job_that_arrives_after_it_was_given_up_runs_nothing(scheduler, project, client):
    scheduler.does_once("submit.before", 'cp "$3" "$HERE/late"; echo timed out >&2; exit 1')
    project.write(QUICK, QUEUE).work(client)
    assert os.spawnl(os.P_WAIT, project.folder / "late", "late") == 1
    assert project.lines("ran") == ["1"]


def test_a_failed_poll_means_unknown(scheduler, project, in_background):
    project.write(SLOW, QUEUE)
    finish = in_background()
    running(project)
    scheduler.does("list.before", "exit 1")
    polls = scheduler.count("list")
    eventually(lambda: scheduler.count("list") > polls + 12)
    (project.folder / "go").touch()
    eventually(lambda: not scheduler.jobs())
    eventually(lambda: not list(project.runs.glob(".spool/*.start")))  # it is told all the same
    scheduler.does("list.before", "")
    assert results(project, finish) == [({"f": 1}, 1)]


def test_a_list_that_never_worked_is_an_error_and_nothing_is_submitted(scheduler, project):
    scheduler.does("list.before", "echo unknown option >&2; exit 2")
    failure = project.write(QUICK, QUEUE).once().failure
    assert "scheduler failed: unknown option" in failure.reason and not scheduler.count("submit")


def test_a_job_that_vanishes_is_the_machines_fault_whatever_it_wrote(scheduler, project):
    script = 'echo f 1 > results.json; rm "$HERE"/queue/*; kill -KILL 0'
    failure = project.write(script, QUEUE).once().failure
    assert failure.fault == FAULT_MACHINE and "left the queue without a result" in failure.reason


def test_a_note_that_shows_only_after_the_job_has_left_still_counts(scheduler, project):
    script = f'rm "$HERE"/queue/*; sleep 2; {QUICK}'
    assert project.write(script, QUEUE.replace("0.2s", "1.5s")).once().outputs == {"f": 1}


def test_a_second_start_of_the_same_job_builds_on_nothing(scheduler, project, in_background):
    scheduler.does_once("submit.before", 'touch "$(dirname "$3")/began" history; echo x > history')
    project.write(SLOW, QUEUE)
    assert results(project, in_background()) == [({"f": 1}, 1)]
    assert scheduler.count("submit") == 2


def test_running_out_of_memory_is_named(project, monkeypatch):
    commands = {
        "sbatch": 'echo "7|OUT_OF_MEMORY|None|${1#*=}" > "$0.list"; "$3"; exit 0',
        "squeue": 'cat "${0%/*}/sbatch.list"; exit 0',
        "scancel": "",
    }
    for name, script in commands.items():
        (project.folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (project.folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{project.folder}:{os.environ['PATH']}")
    table = 'queue = { system = "slurm", poll = "0.2s" }'
    failure = project.write("kill -KILL $$", table).once().failure
    assert failure.fault == FAULT_UNCLEAR and failure.reason.startswith("the job ran out of memory")


@pytest.mark.parametrize(
    ("script", "keys", "reason"),
    [
        ("echo NaN found; sleep 600", "failures = 'NaN'", "stdout.log says"),
        ("sleep 600", "timeout = '0.5s'", "the run timed out after 0.5 s"),
        (QUICK, "require = 'converged'", "stdout.log lacks the required"),
        ("echo bad mesh >&2; exit 3", "", "the program exited with code 3: bad mesh"),
    ],
)
def test_a_job_fails_as_a_local_run_does(scheduler, project, script, keys, reason):
    assert project.write(script, keys + QUEUE).once().failure.reason.startswith(reason)


def test_what_a_solver_says_as_its_job_is_cancelled_is_no_sign_of_failure(scheduler, project):
    cancel = 'trap "" TERM; kill -TERM 0; sleep 1; echo ERROR: signal 15; sleep 600'
    assert project.write(cancel, "failures = 'ERROR'" + QUEUE).once().failure.fault == FAULT_MACHINE


def test_a_token_from_the_users_profile_does_not_reach_the_program(scheduler, project):
    scheduler.does("submit.before", "export MANYFRONT_TOKEN=secret")
    script = "echo f ${#MANYFRONT_TOKEN} > results.json"
    assert project.write(script, QUEUE).once().outputs == {"f": 0}


def test_variables_that_stand_for_refused_options_are_withheld(scheduler, project, monkeypatch):
    for name in ("ARRAY_INX", "CLUSTERS", "SIGNAL", "WAIT", "WAIT_ALL_NODES"):
        monkeypatch.setenv(f"SBATCH_{name}", "1")
    scheduler.does("submit.before", 'env | grep ^SBATCH_ > "$HERE/given"')
    project.write(QUICK, QUEUE).once()
    assert project.lines("given") == ["SBATCH_WAIT_ALL_NODES=1"]


@pytest.mark.parametrize(
    ("words", "may_pass"),
    [
        ("Temporary disk specification can not be satisfied", False),
        ('Invalid numeric value "x" for --cores-per-socket', False),
        ("Resource temporarily unavailable", True),
        ("Temporary failure in name resolution", True),
        ("Socket, core and/or thread specification can not be satisfied", False),
    ],
)
def test_only_a_refusal_that_may_pass_is_waited_out(words, may_pass):
    assert SchedulerError("sbatch", words).may_pass is may_pass


def test_a_busy_licence_is_waited_for_outside_the_queue(scheduler, project, client):
    script = f'[ -e "$HERE/tried" ] || {{ touch "$HERE/tried"; exit 75; }}; {QUICK}'
    project.write(script, 'exit_codes = { 75 = "licence" }' + QUEUE)
    (trial,) = project.work(client).trials()
    assert (trial.outputs, trial.attempt, scheduler.count("submit")) == ({"f": 1}, 1, 2)


def test_one_list_serves_all_jobs(scheduler, project, in_background):
    project.write(SLOW, QUEUE, budget=6)
    finish = in_background(workers=6)
    running(project, 6)
    started, polls = time.monotonic(), scheduler.count("list")
    eventually(lambda: scheduler.count("list") >= polls + 6)
    assert time.monotonic() - started > 4 * 0.2
    assert results(project, finish) == [({"f": 1}, 1)] * 6


def test_the_job_of_a_trial_that_is_told_by_hand_is_cancelled(
    scheduler, project, client, in_background
):
    project.write(SLOW, QUEUE, budget=2)
    finish = in_background(lease=2.0)
    running(project)
    client.study(project.name).tell(1, {"f": 5})
    running(project, 2)
    assert project.lines("ahead") == ["0", "0"]
    assert results(project, finish) == [({"f": 5}, 1), ({"f": 1}, 1)]


def test_a_dead_workers_job_holds_its_place_under_parallel_until_it_is_cancelled(
    scheduler, project, server, client, in_background
):
    project.write(SLOW, QUEUE, budget=2)
    project.file.write_text("parallel = 1\n" + project.file.read_text())
    worker = project.start_worker(server)
    running(project)
    worker.kill()
    worker.wait()
    client.study(project.name).tell(1, {"f": 5})  # so the server has a free place
    finish = in_background()
    running(project, 2)
    assert project.lines("ahead") == ["0", "0"]
    assert results(project, finish) == [({"f": 5}, 1), ({"f": 1}, 1)]


def test_a_job_is_taken_from_a_living_worker_whose_lease_has_lapsed(
    scheduler, project, server, client, in_background
):
    steps = {"solve": SLOW.replace("$2", "1"), "post": ("true", "queue = false")}
    worker = project.write_steps(steps, rest=QUEUE).start_worker(server, "--lease=2s")
    running(project)
    worker.send_signal(signal.SIGSTOP)
    holds = set(project.runs.glob(".spool/*/*.hold"))
    finish = in_background()
    eventually(lambda: set(project.runs.glob(".spool/*/*.hold")) - holds)
    worker.send_signal(signal.SIGCONT)
    worker.send_signal(signal.SIGINT)
    assert worker.wait() == 130 and scheduler.jobs()
    assert results(project, finish) == [({"f": 1}, 2)]
    assert project.lines("started") == ["solve", "post"]


def test_an_edited_simulator_cancels_the_old_job_before_it_submits(
    scheduler, project, server, in_background
):
    worker = project.write(SLOW, QUEUE).start_worker(server)
    running(project)
    worker.kill()
    worker.wait()
    project.script(QUICK.replace("f 1", "f 2"))
    (trial,) = in_background()().trials()
    assert trial.outputs == {"f": 2} and project.lines("ahead") == ["0", "0"]


def test_run_takes_up_its_job_after_a_kill(scheduler, project):
    run = project.write(SLOW, QUEUE).start("run", project.file)
    running(project)
    run.kill()
    run.wait()
    run = project.start("run", project.file)
    holds = set(project.runs.glob(".spool/*/*.hold"))
    eventually(lambda: set(project.runs.glob(".spool/*/*.hold")) - holds, 120)
    (project.folder / "go").touch()
    assert run.wait() == 0 and project.lines("ran") == ["1"]


def test_a_job_stops_itself_if_the_scheduler_is_away_at_ctrl_c(scheduler, project, server):
    worker = project.write(SLOW, QUEUE).start_worker(server)
    running(project)
    scheduler.does("list.before", "exit 1")
    scheduler.does("cancel.before", "exit 1")
    worker.send_signal(signal.SIGINT)
    eventually(lambda: not scheduler.jobs())
    assert worker.wait() == 130


def test_a_signal_to_check_cancels_its_job(scheduler, project):
    check = project.write(SLOW, QUEUE).start("check", project.file)
    running(project)
    check.terminate()
    assert check.wait() == 130


def test_a_cancel_that_fails_does_not_spare_the_other_jobs(tmp_path):
    cancel = ("sh", "-c", 'echo $1 >> "$0"; exit 1', str(tmp_path / "tried"), "<<job_id>>")
    Scheduler("", (), (), cancel).cancel_jobs({"first": "1", "second": "2"})
    assert (tmp_path / "tried").read_text().split() == ["1", "2"]


def test_a_waiting_job_whose_earlier_step_must_run_again_is_cancelled_before_it_starts(
    scheduler, project, server, in_background
):
    steps = {"mesh": ("echo coarse", "queue = false"), "solve": "echo f 1 > results.json"}
    scheduler.does_once("submit.before", 'echo 0 $2 > "$HERE/queue/$2"; exit 0')
    scheduler.does_once("cancel.before", 'rm "$HERE"/queue/*; exit 0')
    worker = project.write_steps(steps, rest=QUEUE).start_worker(server)
    eventually(lambda: list(project.runs.glob(".spool/*.job/submitted")), 120)
    worker.kill()
    worker.wait()
    next(project.runs.glob(".spool/*/mesh*.end")).unlink()
    assert results(project, in_background()) == [({"f": 1}, 2)]
    assert project.lines("started") == ["mesh", "mesh", "solve"]
