"""What each release stored opens whole and goes on, and every name that it had is still there."""

import json
import shutil
from pathlib import Path

import pytest

import manyfront
from tests.releases.sample import BUDGET, simulate, snapshot, spec
from tests.releases.surface import surface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/studies.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def finish(study):
    for trial in study.trials("leased"):
        study.tell(trial.id, simulate(trial.params))
    while trials := study.ask(8):
        study.tell_many({trial.id: simulate(trial.params) for trial in trials})
    status = study.status()
    assert (status.state, status.counts.spent) == ("finished", BUDGET)


@each_release
def test_a_released_store_opens_and_its_study_files_resume_it(release, start_server, tmp_path):
    server = start_server(data_dir=shutil.copytree(release / "data", tmp_path / "data"))
    with manyfront.connect(server.address) as client:
        for name, expected in json.loads((release / "studies.json").read_text()).items():
            study = client.create_study(spec(name))
            assert snapshot(study) == expected
            finish(study)


@each_release
def test_a_released_backup_restores_and_goes_on(release, client, name):
    expected = json.loads((release / "studies.json").read_text())["auto"]
    study = client.restore(release / "auto.backup", name=name)
    restored = snapshot(study)
    assert [row[2:4] for row in restored["trials"]] == [row[2:4] for row in expected["trials"]]
    assert restored["front"] == expected["front"]
    finish(study)


@each_release
def test_no_released_command_option_python_name_or_key_is_gone(release):
    released = set((release / "surface.txt").read_text().splitlines())
    assert "manyfront.Study.ask(count)" in released
    assert sorted(released.difference(surface())) == []
