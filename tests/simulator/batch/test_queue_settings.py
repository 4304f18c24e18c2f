import os
import re

import pytest

from manyfront import InvalidError

OWN = """submit = ["true", "<<job_name>>", "<<job_script>>"], list = ["true"]"""


@pytest.fixture(autouse=True)
def _slurms_commands(project, monkeypatch):
    for name in ("sbatch", "squeue", "scancel"):
        (project.folder / name).touch(0o755)
    monkeypatch.setenv("PATH", f"{project.folder}{os.pathsep}{os.environ['PATH']}")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("", "needs either system"),
        (OWN, "all three of your own"),
        ('system = "slurm", list = ["true"]', "needs either system"),
        ('system = "slrum"', "slurm"),
        ('system = "PBS"', "docs/clusters.md"),
        ('system = "slurm", option = []', "unknown key 'option'"),
        ('system = "slurm", options = "--time=1"', "must be a list"),
        ('system = "slurm", options = ["-p long"]', "there is no shell"),
        ('system = "slurm", options = ["--array=1-4"]', "must be one job"),
        ('system = "slurm", options = ["-Jmine"]', "must be one job"),
        ('system = "slurm", options = ["-HJmine"]', "must be one job"),
        ('system = "slurm", options = ["--arr=1-4"]', "must be one job"),
        ('system = "slurm", options = ["--job", "mine"]', "must be one job"),
        ('system = "slurm", options = ["--cluster=other"]', "must be one job"),
        ('system = "slurm", options = ["--sig=USR1"]', "would pass for a result"),
        ('system = "slurm", options = ["--ntasks=<<cores>>"]', "queue.options: '<<cores>>'"),
        ('system = "slurm", options = ["--signal=USR1@60"]', "would pass for a result"),
        ('system = "slurm", poll = "2d"', "queue.poll"),
        (f'{OWN}, cancel = ["true"]', "must hold <<job_id>> or <<job_name>>"),
        (f'{OWN}, cancel = ["true", "<<x>>"]', "queue.cancel: '<<x>>'"),
        (f'{OWN}, cancel = ["absent", "<<job_id>>"]', "no program 'absent'"),
        ('submit = ["true"], list = ["true"], cancel = ["true"]', "must hold <<job_name>> and"),
    ],
)
def test_a_wrong_queue_is_refused_before_anything_runs(project, keys, words):
    with pytest.raises(InvalidError, match=re.escape(words)):
        project.write("", f"queue = {{ {keys} }}").simulator()


def test_options_that_only_look_like_refused_ones_are_taken(project):
    options = ["--wait-all-nodes=1", "--cluster-constraint=a", "--time=5", "-pmain", "-AJM", "-H"]
    table = f'queue = {{ system = "slurm", options = {options} }}'
    assert project.write("", table).simulator().steps[0].queue.options == options


def test_a_machine_that_cannot_submit_says_so(project, monkeypatch):
    monkeypatch.setenv("PATH", "/absent")
    with pytest.raises(InvalidError, match=r"no program 'sbatch'.*login node"):
        project.write("", 'queue = { system = "slurm" }').simulator()


def test_a_steps_keys_replace_the_common_ones(project):
    steps = {"a": "", "b": ("", 'queue = { options = ["-n", 8] }'), "c": ("", "queue = false")}
    common = 'queue = { system = "slurm", options = ["--time=5"], poll = "1min" }'
    a, b, c = (step.queue for step in project.write_steps(steps, common).simulator().steps)
    assert (a.options, b.options, b.poll, c) == (["--time=5"], ["-n", "8"], 60, None)
    assert a.scheduler == b.scheduler


def test_a_program_may_exist_on_the_nodes_alone(project):
    table = 'queue = { system = "slurm" }\ncommand = ["{}"]'
    (step,) = project.write("", table.replace("{}", "solver-on-nodes")).simulator().steps
    assert step.command == ["solver-on-nodes"]
    with pytest.raises(InvalidError, match="there is no program"):
        project.write("", table.replace("{}", "./misspelt.sh")).simulator()
