"""The ngspice filter: a nominal design and a robust one, each confirmed by real runs."""

import json
import shutil
from pathlib import Path

from harness import require
from manyfront.files import studyfile
from manyfront_cli.main import execute

EXAMPLE = Path(__file__).parents[2] / "examples" / "ngspice-yield"
RUNS = 24


def test_the_two_study_files_differ_only_in_robust():
    nominal, robust = (studyfile.load(EXAMPLE / f"{kind}.toml") for kind in ("nominal", "robust"))
    assert nominal.simulator == robust.simulator
    robust.spec.name = nominal.spec.name
    assert studyfile.changes(nominal.spec, robust.spec) == ["robust"]


def test_real_runs_confirm_a_low_yield_and_a_high_one(tmp_path, capsys, monkeypatch):
    require("ngspice")
    shutil.copytree(EXAMPLE, tmp_path / "filter", ignore=shutil.ignore_patterns("runs", "*-data"))
    monkeypatch.chdir(tmp_path / "filter")

    def command(line):
        assert execute([*line.split(), "--json", "--data-dir", "manyfront-data"]) == 0
        return json.loads(capsys.readouterr().out)

    def confirmed(kind, budget):
        file = Path(f"{kind}.toml")
        file.write_text(file.read_text().replace("budget = 150", f"budget = {budget}"))
        if kind == "robust":  # to be quick, it starts from the nominal study's results
            command(f"derive filter-nominal {file}")
        command(f"run {file} --workers 8 --listen 127.0.0.1:0 --http 127.0.0.1:0")
        (chosen,) = command(f"pick filter-{kind}")["trials"]
        found = command(f"tolerance filter-{kind} {chosen['id']} --confirm {RUNS} --past-bounds")
        assert found["confirmation"]["runs"] == RUNS
        return found["yield"], found["confirmation"]["passed"] / RUNS

    nominal, robust = confirmed("nominal", 72), confirmed("robust", 32)
    assert max(nominal) < 0.75 < min(robust)
