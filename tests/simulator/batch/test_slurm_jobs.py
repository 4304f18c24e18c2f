"""Runs as jobs of a real Slurm, with the worker outside it as on a login node."""

import json
import signal
from contextlib import closing

import pytest

from harness import eventually
from harness.namespaces import Namespaces
from harness.slurm import Slurm

QUEUE = 'queue = { system = "slurm", poll = "0.5s" }\n'
# Only a solver that has run once on these files gives f = 1.
SOLVE = """echo row >> history; echo $SLURM_JOB_ID >> "$HERE/jobs"
    while [ ! -e "$HERE/go" ]; do sleep 0.1; done; echo f $(wc -l < history) > results.json"""


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with closing(Namespaces(tmp_path_factory.mktemp("slurm"))) as machine:
        slurm = Slurm(machine)
        yield slurm, slurm.path()


@pytest.fixture
def slurm(cluster, monkeypatch):
    slurm, path = cluster
    monkeypatch.setenv("PATH", path)
    yield slurm
    left = slurm.jobs()
    slurm.ask("scancel", "--user=root")
    assert not left


def job(project, number=1):
    return eventually(lambda: project.lines("jobs")[number - 1 :], 120)[0]


def test_only_the_step_with_a_queue_is_a_job_and_text_stays_text(
    slurm, project, client, monkeypatch
):
    monkeypatch.setenv("MANYFRONT_TOKEN", "secret")
    text = "$(touch hacked) `x` '%j\" \\\n#SBATCH --hold"
    solve = """printenv TEXT > text; env > env; cat mesh; echo f 3 > results.json
        squeue -h -j $SLURM_JOB_ID -o %k > comment"""
    keys = (
        'queue = { system = "slurm", poll = "0.5s", options = ["--comment=<<case>>-<<id>>"] }\n'
        f"require = 'meshed'\nenvironment = {{ TEXT = {json.dumps(text)} }}"
    )
    steps = {"mesh": ("echo meshed $SLURM_JOB_ID > mesh", "shared = true"), "solve": (solve, keys)}
    rest = "[cases]\nhot = { t = 1 }\ncold = { t = 2 }\n[formulas]\nworst = 'max(f)'"
    project.write_steps(steps, 'folder = "it\'s 100%j `id`"', rest=rest, objective="worst")

    (trial,) = project.work(client).trials()

    assert trial.outputs == {"f.hot": 3, "f.cold": 3, "worst": 3}
    hot = project.folder / "it's 100%j `id`" / project.name / "1" / "hot"
    assert (hot / "mesh").read_text() == "meshed\n"
    assert (hot / "text").read_text() == text + "\n"
    assert (hot / "comment").read_text() == "hot-1\n"
    assert "SLURM_JOB_ID" in (hot / "env").read_text() and "secret" not in (hot / "env").read_text()
    assert not list(hot.parents[1].glob(".spool/*"))


def test_a_killed_workers_job_is_taken_up_and_ctrl_c_cancels_jobs(slurm, project, server, client):
    own = SOLVE.replace("/go", "/go$2")
    worker = project.write(own, QUEUE, budget=3).start_worker(server, "--workers=3")
    job(project, 3)
    worker.kill()
    worker.wait()
    (project.folder / "go1").touch()
    eventually(lambda: len(slurm.jobs()) == 2)

    worker = project.start_worker(server, "--workers=3")
    study = client.study(project.name)
    eventually(lambda: [t.attempt for t in study.trials("leased")] == [2, 2], 120)
    (project.folder / "go2").touch()
    eventually(lambda: study.status().counts.completed == 2)
    worker.send_signal(signal.SIGINT)

    assert worker.wait() == 130
    assert [trial.outputs for trial in study.trials()] == [{"f": 1}, {"f": 1}, {}]
    assert len(project.lines("jobs")) == 3 and len(study.trials("queued")) == 1


def test_waiting_and_suspension_are_not_run_time(slurm, project, in_background):
    table = 'timeout = "6s"\n' + QUEUE.replace("poll", 'options = ["--hold"], poll')
    project.write(SOLVE, table)
    finish = in_background()
    (held,) = eventually(slurm.jobs)
    slurm.ask("scontrol", "release", held)
    assert job(project) == held
    slurm.machine.run("sh", "-c", f"scontrol suspend {held}; sleep 9")
    (project.folder / "go").touch()
    slurm.machine.run("scontrol", "resume", held)
    (trial,) = finish().trials()
    assert (trial.outputs, trial.attempt) == ({"f": 1}, 1)


@pytest.mark.parametrize(("command", "attempts"), [("scontrol requeue", 1), ("scancel", 2)])
def test_an_interrupted_job_starts_again_on_fresh_files(
    slurm, project, in_background, command, attempts
):
    project.write(f"trap 'echo f 99 > results.json; exit 0' TERM; {SOLVE}", QUEUE)
    finish = in_background()
    slurm.machine.run(*command.split(), job(project))
    job(project, 2)
    (project.folder / "go").touch()
    (trial,) = finish().trials()
    assert (trial.outputs, trial.attempt) == ({"f": 1}, attempts)


def test_a_solver_that_exits_politely_at_preemptions_signal_is_not_believed(
    slurm, project, in_background
):
    solver = project.folder / "solver.sh"
    solver.write_text(f"trap 'echo f 99 > results.json; exit 0' TERM; {SOLVE}")
    project.write('export HERE; srun sh "$HERE/solver.sh"', QUEUE)
    finish = in_background()
    job(project)
    slurm.machine.run("sbatch", "--partition=urgent", "--exclusive", "--wrap=true")
    job(project, 2)
    (project.folder / "go").touch()
    (trial,) = finish().trials()
    assert (trial.outputs, trial.attempt) == ({"f": 1}, 1)


def test_a_solver_that_exits_politely_at_a_signal_to_its_step_is_not_believed(
    slurm, project, in_background
):
    (project.folder / "solver.sh").write_text(
        f"trap 'echo f 99 > results.json; exit' TERM; {SOLVE}"
    )
    project.write('export HERE; srun sh "$HERE/solver.sh"; exit 0', QUEUE)
    finish = in_background()
    slurm.machine.run("scancel", "--signal=TERM", job(project))
    job(project, 2)
    (project.folder / "go").touch()
    (trial,) = finish().trials()
    assert (trial.outputs, trial.attempt) == ({"f": 1}, 2)


def test_check_names_an_option_that_slurm_refuses(slurm, project):
    project.write(SOLVE, QUEUE.replace("poll", 'options = ["--partition=nowhere"], poll'))
    check = project.start("check", project.file)
    output = check.stdout.read()
    assert check.wait() == 1
    assert "sbatch --partition=nowhere" in output and "invalid partition specified" in output


def test_slurms_time_limit_is_named(slurm, project, in_background):
    project.write(SOLVE, QUEUE)
    finish = in_background()
    slurm.machine.run("scontrol", "update", f"JobId={job(project)}", "EndTime=now+1")
    (trial,) = finish().trials()
    assert trial.reason.startswith("the job reached its time limit")
