"""Studies that are far larger than gRPC's 4 MiB message."""

import csv
import random

import pytest

import manyfront
from manyfront_cli.main import execute
from tests.client.toy import ids, spec

COUNT = 400
# Long names make a trial 25 kB on the wire, and cost little else.
VARIABLES = {f"{n:03}".ljust(100, "v"): {"low": 0, "high": 1} for n in range(100)}
EXTRAS = [f"{n:03}".ljust(100, "e") for n in range(120)]


def outputs(number):
    return {"f": number, "g": -number} | dict.fromkeys(EXTRAS, number / 3)


def test_asking_telling_listing_and_export_are_complete(client, server, name, tmp_path):
    study = client.create_study(spec(name, variables=VARIABLES))
    trials = study.ask(COUNT)
    everyone = list(range(1, COUNT + 1))
    assert ids(trials) == everyone
    assert list(study.tell_many({trial.id: outputs(trial.id) for trial in trials})) == everyone
    assert ids(study.front()) == everyone
    assert [trial.params for trial in study.trials()] == [trial.params for trial in trials]

    table = tmp_path / "all.csv"
    assert execute(["export", name, "--out", str(table), "--server", server.address]) == 0
    with table.open() as file:
        assert [float(row[EXTRAS[-1]]) for row in csv.DictReader(file)] == [n / 3 for n in everyone]

    study.backup(tmp_path / "backup")
    copy = client.restore(tmp_path / "backup", name=f"{name}-copy")
    assert copy.trial(COUNT).outputs == outputs(COUNT)


def test_an_import_of_several_parts_is_all_or_nothing(client, name):
    study = client.create_study(spec(name, variables=VARIABLES))
    draw = random.Random(1).random
    results = [({name: draw() for name in VARIABLES}, outputs(n)) for n in range(COUNT)]
    with pytest.raises(manyfront.InvalidError, match=rf"results\[{COUNT}\]"):
        study.import_results([*results, (results[0][0], {"f": 1})])
    assert study.status().counts.total == 0
    assert study.import_results(results) == COUNT
