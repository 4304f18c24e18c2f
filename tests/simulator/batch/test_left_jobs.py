"""Jobs that outlive their attempts, and what becomes of their results."""

import json
import os
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

import manyfront
from harness import eventually
from manyfront.simulator.attempts import Attempts
from manyfront.simulator.worker import Worker
from tests.support.scheduler import QUEUE, QUICK, SLOW, running


def start_last_attempt(project, server, client):
    """Returns the study, and a worker with a job of trial 1, which one more fault abandons."""
    study = client.create_study(project.file)
    for _ in range(2):
        study.fail(study.ask()[0].id, "a node was lost", retry=True)
    worker = project.start_worker(server, "--lease=2s")
    running(project)
    return study, worker


def abandon(study):
    """Lets the lease of trial 1 run out. Returns the id of the trial that goes out instead."""
    eventually(lambda: study.trial(1).state == "queued")
    (other,) = study.ask(1)
    assert study.trial(1).state == "abandoned"
    return other.id


def kill(worker):
    worker.kill()
    worker.wait()


def finish_job(project):
    (project.folder / "go").touch()
    eventually(lambda: list(project.runs.glob(".spool/*/*.end")))


def has_no_entry(project):
    return not list(project.runs.glob(".spool/*.start"))


@pytest.mark.parametrize("scheduler_is_away", [True, False])
def test_the_job_of_an_abandoned_trial_runs_on_and_its_result_is_told(
    scheduler, project, server, client, in_background, scheduler_is_away
):
    study, worker = start_last_attempt(project.write(SLOW, QUEUE), server, client)
    kill(worker)
    other = abandon(study)
    scheduler.does("list.before", "exit 1" if scheduler_is_away else "")
    polls, finish = scheduler.count("list"), in_background(lease=1.0)
    eventually(lambda: has_no_entry(project) and scheduler.count("list") > polls + 2)
    (project.folder / "go").touch()
    eventually(lambda: study.trial(1).outputs == {"f": 1}, 20)
    scheduler.does("list.before", "")
    study.tell(other, {"f": 5})
    finish()
    assert project.lines("ran") == ["1"] and not list(project.runs.glob(".spool/*"))


def test_a_worker_that_wakes_to_find_its_trial_abandoned_lets_the_job_finish(
    scheduler, project, server, client
):
    study, worker = start_last_attempt(project.write(SLOW, QUEUE), server, client)
    worker.send_signal(signal.SIGSTOP)
    other = abandon(study)
    worker.send_signal(signal.SIGCONT)
    eventually(lambda: has_no_entry(project))
    (project.folder / "go").touch()
    eventually(lambda: study.trial(1).outputs == {"f": 1}, 20)
    study.tell(other, {"f": 5})
    assert worker.wait() == 0 and not scheduler.count("cancel")


@pytest.mark.parametrize("elsewhere", [False, True])
def test_a_result_is_told_as_the_last_worker_leaves_a_finished_study(
    scheduler, project, server, client, in_background, elsewhere
):
    study, worker = start_last_attempt(project.write(SLOW, QUEUE), server, client)
    kill(worker)
    if elsewhere:  # so that it is not known to be dead
        (start,) = project.runs.glob(".spool/*.start")
        start.write_text(json.dumps(json.loads(start.read_text()) | {"host": "elsewhere"}))
    other = abandon(study)
    polls, finish = scheduler.count("list"), in_background()
    eventually(lambda: scheduler.count("list") > polls)
    finish_job(project)
    study.tell(other, {"f": 5})
    assert finish().trial(1).outputs == {"f": 1}
    assert not list(project.runs.glob(".spool/*"))


def test_a_finished_study_cancels_the_job_of_an_abandoned_trial(scheduler, project, server, client):
    study, worker = start_last_attempt(project.write(SLOW, QUEUE), server, client)
    kill(worker)
    study.tell(abandon(study), {"f": 5})
    assert project.work(client).trial(1).state == "abandoned"
    assert not scheduler.jobs() and not list(project.runs.glob(".spool/*"))


def test_a_job_that_cannot_give_its_abandoned_trial_a_result_is_cancelled(
    scheduler, project, server, client, in_background
):
    project.write_steps({"mesh": SLOW.replace("$2", "1"), "solve": QUICK}, rest=QUEUE)
    study, worker = start_last_attempt(project, server, client)
    kill(worker)
    abandon(study)
    in_background(lease=1.0)
    eventually(lambda: not list(project.runs.glob(".spool/*")))
    assert project.lines("started") == ["mesh"]


def test_a_living_worker_hands_back_a_killed_ones_trial_and_tells_it_though_paused(
    scheduler, project, server, client, in_background
):
    worker = project.write(SLOW, QUEUE).start_worker(server, "--lease=1h")
    running(project)
    study = client.study(project.name)
    study.pause()
    in_background(lease=1.0, outlast_pause=True)
    eventually(lambda: scheduler.count("list") > 4)
    kill(worker)
    eventually(lambda: study.trial(1).state == "queued", 20)
    (project.folder / "go").touch()
    eventually(lambda: study.trial(1).outputs == {"f": 1}, 20)
    eventually(lambda: not scheduler.jobs())


def test_a_trial_that_was_told_since_it_was_asked_for_is_not_run_again(
    scheduler, project, client, monkeypatch
):
    study = client.create_study(project.write(QUICK, QUEUE).file)
    study.release(study.ask()[0].id)
    begin = Attempts.begin
    monkeypatch.setattr(
        Attempts, "begin", lambda *given: (study.tell(1, {"f": 5}), begin(*given))[1]
    )
    project.work(client)
    assert not scheduler.count("submit")


def test_a_study_that_is_made_again_cancels_the_jobs_of_the_deleted_one(
    scheduler, project, server, client
):
    worker = project.write(SLOW, QUEUE).start_worker(server)
    running(project)
    kill(worker)
    client.study(project.name).delete()
    project.script(QUICK.replace("f 1", "f 2"))
    assert project.work(client).trial(1).outputs == {"f": 2}
    assert project.lines("ahead") == ["0", "0"]


def test_a_worker_that_is_sent_to_another_server_spares_the_jobs(
    scheduler, project, server, client, start_server
):
    worker = project.write(SLOW, QUEUE).start_worker(server)
    running(project)
    kill(worker)
    with manyfront.connect(start_server().address) as other:
        study = other.create_study(project.file)
        study.tell(study.ask()[0].id, {"f": 5})
        project.work(other)
    (project.folder / "go").touch()
    assert project.work(client).trial(1).outputs == {"f": 1} and project.lines("ran") == ["1"]


def test_a_stop_spares_a_job_that_is_suspended_after_its_program_has_exited(
    scheduler, project, client
):
    # The job is suspended as it asks about pre-emption, which it does just before its note.
    squeue = project.folder / "squeue"
    squeue.write_text('#!/bin/sh\nkill -STOP $PPID; echo $PPID > "${0%/*}/suspended"\n')
    squeue.chmod(0o755)
    scheduler.does("submit.before", 'export SLURM_JOB_ID=1 PATH="$HERE:$PATH"')
    study = client.create_study(project.write(QUICK, QUEUE).file)
    worker = Worker(study, project.simulator(), workers=1)
    with ThreadPoolExecutor() as threads:
        working = threads.submit(worker.run)
        try:
            (job,) = eventually(lambda: project.lines("suspended"))
        finally:
            worker.loop.stop()
        eventually(lambda: list(project.runs.glob(".spool/*.job/cancelled")))
        polls = scheduler.count("list")
        eventually(lambda: scheduler.count("list") > polls + 2)
        os.kill(int(job), signal.SIGCONT)
        working.result()
    assert study.trial(1).outputs == {"f": 1} and not scheduler.count("cancel")
