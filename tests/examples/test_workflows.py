"""The examples with steps and cases on their real programs, from `check` to `pick`."""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from harness import require
from manyfront_cli.main import execute
from tests.examples import theory

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def example(tmp_path, server, name, capsys):
    """Copies an example, and gives a function that runs a command on it and returns its JSON."""

    def copy(folder, budget):
        ignored = shutil.ignore_patterns("runs", "*-data")
        shutil.copytree(EXAMPLES / folder, tmp_path, ignore=ignored, dirs_exist_ok=True)
        file = tmp_path / "study.toml"
        head = f'name = "{name}"\nbudget = {budget}'
        file.write_text(re.sub(r"\Aname = .*\nbudget = \d+", head, file.read_text()))

        def command(word, *flags, code=0):
            target = str(file) if word in ("check", "work") else name
            as_json = [] if word == "work" else ["--json"]
            assert execute([word, target, "--server", server.address, *as_json, *flags]) == code
            output = capsys.readouterr().out
            return as_json and json.loads(output)

        return command

    return copy


def test_the_openfoam_die_agrees_with_lubrication_theory(example, client, name, tmp_path):
    require("simpleFoam")
    command = example("openfoam", budget=3)
    file = tmp_path / "study.toml"  # 400 cells are fine enough for this, and much quicker
    file.write_text(file.read_text().replace("160, across = 32", "40, across = 10"))
    steps = command("check", "--fidelity", "fine")["steps"]
    assert [step["name"] for step in steps] == ["mesh", "check", "solve"]
    command("work", "--workers", "2")
    study = client.study(name)
    status = study.status()
    assert status.counts.completed == status.counts.total and 2 < status.cost <= 3
    assert {trial.fidelity for trial in study.trials()} == {"coarse", "fine"}
    assert {trial.fidelity for trial in study.front()} == {"fine"}
    for trial in study.trials():
        cells, tolerance = (400, 0.02) if trial.fidelity == "fine" else (30, 0.12)
        assert f"nCells: {cells}\n" in Path(trial.run.folder, "mesh.log").read_text()
        for output, value in theory.die(**trial.params).items():
            assert trial.outputs[output] == pytest.approx(value, rel=tolerance), trial
        history = np.loadtxt(next(Path(trial.run.folder).glob("postProcessing/inlet/0/*")))
        assert trial.outputs["drop"] == pytest.approx(1.1 * history[-10:, 1].mean(), rel=1e-12)
    assert command("pick")["trials"][0]["id"] in [trial.id for trial in study.front()]


@pytest.mark.parametrize(
    ("file", "old", "new", "reason"),
    [
        ("blockMeshDict", "<<along>> <<across>>", "1 400", "step check: bad mesh"),
        ("controlDict", "endTime       2000", "endTime 12", "step solve: not converged"),
    ],
)
def test_what_openfoam_lets_pass_fails_the_design(example, tmp_path, file, old, new, reason):
    require("simpleFoam")
    command = example("openfoam", budget=1)
    path = tmp_path / "case/system" / file
    path.write_text(path.read_text().replace(old, new))
    assert command("check", code=1)["failure"].startswith(reason)


def test_the_ngspice_amplifier_agrees_with_transistor_theory(example, client, name):
    require("ngspice")
    command = example("ngspice", budget=12)
    assert list(command("check")["cases"]) == ["cold", "room", "hot"]
    command("work", "--workers", "2")
    trials = client.study(name).trials("completed")
    active = [trial for trial in trials if trial.outputs["least_headroom"] > 1]
    assert len(trials) == 12 and len(active) >= 4
    for trial in active:
        for output, value in theory.amplifier(**trial.params).items():
            assert trial.outputs[output] == pytest.approx(value, rel=1e-3, abs=0.01), trial
    picked = command("pick")["trials"][0]
    assert picked["feasible"] and picked["id"] in [trial.id for trial in active]
