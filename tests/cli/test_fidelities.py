"""Fidelities in study files, tables, commands and Python."""

import csv
import io
from pathlib import Path

import pytest

from manyfront import InvalidError
from manyfront.files import studyfile

STUDY = """
name = "{name}"
budget = 4
seed = 1
parallel = 2

[variables]
x = {{ low = 0, high = 1 }}

[fidelities]
coarse = {{ cost = 0.25, cells = 10, scheme = "upwind" }}
fine = {{ cells = 80, scheme = "linear" }}

[formulas]
size = "2 / cells"
g = "1 - x + f / cells"

[objectives]
f = "minimize"
g = "minimize"

[simulator]
command = ["echo", "f = <<cells>> <<scheme>> <<size>> <<x>>"]
outputs = {{ f = {{ pattern = "f =" }} }}
"""


@pytest.fixture
def study(command, client, name):
    Path("study.toml").write_text(STUDY.format(name=name))
    return client.create_study("study.toml")


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


def write(rows):
    with Path("table.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return "table.csv"


def queue_both(study):
    return [study.queue([{"x": 0.5}], fidelity=it)[0] for it in ("coarse", "fine")]


def test_a_study_file_reads_back_as_it_was_written(study):
    table = study.status().spec["fidelities"]
    assert table == {
        "coarse": {"cost": 0.25, "cells": 10, "scheme": "upwind"},
        "fine": {"cells": 80, "scheme": "linear"},
    }
    assert study.amend("study.toml") == []
    Path("study.toml").write_text(Path("study.toml").read_text().replace("0.25", "0.5"))
    assert study.amend("study.toml") == ["fidelities"]


@pytest.mark.parametrize(
    ("entry", "words"),
    [(0.05, "must be like { cost = 0.05"), ({"cost": "5%"}, "coarse.cost must be a number")],
)
def test_a_fidelity_of_the_wrong_form_is_refused(entry, words):
    with pytest.raises(InvalidError) as caught:
        studyfile.load({"fidelities": {"coarse": entry}})
    assert words in str(caught.value)


def test_optimize_gives_each_run_its_constants(study):
    queue_both(study)
    study.update(budget=2)
    study.optimize(lambda params: {"f": params["cells"] * params["size"] + params["cells"]})
    assert [(it.fidelity, it.outputs["f"]) for it in study.trials()] == [
        ("coarse", 12),
        ("fine", 82),
    ]
    assert study.trial(1).inputs == {"x": 0.5, "cells": 10, "scheme": "upwind", "size": 0.2}
    assert (study.status().cost, study.status().counts.spent) == (1.25, 2)


def test_a_simulator_must_be_able_to_tell_fidelities_apart(command, client, name):
    spec = {
        "name": name,
        "variables": {"x": {"low": 0, "high": 1}},
        "objectives": {"f": "minimize"},
    }
    study = client.create_study(spec | {"fidelities": {"coarse": {"cost": 0.1}, "fine": {}}})
    with pytest.raises(InvalidError, match="cannot tell the fidelity 'coarse' from 'fine'"):
        study.optimize(lambda _: {"f": 1})
    assert study.ask()[0].fidelity in ("coarse", "fine")


def test_check_tries_the_cheapest_fidelity_or_the_one_that_is_named(command, server, study):
    check = ["check", "study.toml", "--server", server.address, "--set", "x=0.5"]
    assert "coarse (cells = 10, scheme = upwind); try --fidelity fine too" in command(*check).out
    facts = command(*check, "--fidelity", "fine", "--json").json
    assert facts["command"][1:] == ["f = 80 linear 0.025 0.5"]
    assert (facts["fidelity"], facts["outputs"]["g"]) == ("fine", 1.5)
    assert "did you mean 'fine'?" in command(*check, "--fidelity", "fin").err


def test_a_table_is_told_only_at_its_trials_fidelities(command, study):
    queue_both(study)
    rows = [row | {"f": 1} for row in rows_of(command("ask", study.name, "--count", 2).out)]
    assert [(it["fidelity"], it["cells"], it["size"]) for it in rows] == [
        ("coarse", "10", "0.2"),
        ("fine", "80", "0.025"),
    ]
    for change, words in [
        ({"fidelity": "fine"}, "fidelity is 'fine', but trial 1 is at 'coarse'"),
        ({"cells": 80}, "cells is '80', but the fidelity 'coarse' has 10"),
        ({"scheme": "linear"}, "scheme is 'linear', but"),
    ]:
        assert words in command("tell", study.name, write([rows[0] | change])).err
    assert command("tell", study.name, write(rows), "--json").json["completed"] == 2
    assert [set(it.outputs) for it in study.trials()] == [{"f", "g", "size"}] * 2
    status = command("status", study.name).out
    assert "a cost of 1.25 of 4 in 1 coarse and 1 fine simulations" in status
    assert "coarse: 1 completed, cost 0.25" in status


def test_an_export_comes_back_at_the_same_fidelities(command, client, study):
    for fidelity, f in (("coarse", 1), ("fine", 2)):
        study.import_results([({"x": 0.5}, {"f": f, "cells": 7})], fidelity=fidelity)
    command("export", study.name, "--out", "all.csv")
    spec = study.status().spec
    copy = client.create_study(spec | {"name": f"{study.name}-copy"})
    assert command("import", copy.name, "all.csv", "--json").json["added"] == 2
    assert [(it.fidelity, it.outputs) for it in copy.trials()] == [
        (it.fidelity, it.outputs) for it in study.trials()
    ]
    assert copy.to_pandas()["fidelity"].tolist() == ["coarse", "fine"]
    assert (
        "but --fidelity is 'fine'" in command("import", copy.name, "all.csv", "--fidelity=fine").err
    )

    changes = {"name": f"{study.name}-plain", "fidelities": None, "formulas": None}
    plain = client.create_study(spec | changes)
    assert "keep only the rows of one" in command("import", plain.name, "all.csv").err


def test_an_import_never_guesses_the_fidelity(command, study):
    table = write([{"x": 0.5, "f": 1}])
    assert "give --fidelity coarse or fine" in command("import", study.name, table).err
    with pytest.raises(InvalidError, match="does not say its fidelity"):
        study.import_results([({"x": 0.5}, {"f": 1})])
    command("import", study.name, table, "--fidelity", "Coarse")
    table = write([{"x": 0.1, "f": 1, "Mesh": " FINE"}, {"x": 0.2, "f": 1, "Mesh": ""}])
    assert (
        "line 3: 'fidelity' is empty"
        in command("import", study.name, table, "--column=fidelity=Mesh").err
    )
    assert [trial.fidelity for trial in study.trials()] == ["coarse"]


def test_queue_takes_the_flag_or_the_column_or_the_last_fidelity(command, study):
    table = write([{"x": 0.1, "fidelity": "coarse"}, {"x": 0.2, "fidelity": ""}])
    assert not command("queue", study.name, table).err
    assert command("queue", study.name, table, "--fidelity=fine", "--json").json["trial_ids"] == [
        3,
        2,
    ]
    assert [trial.fidelity for trial in study.trials()] == ["coarse", "fine", "fine"]
    table = write([{"x": step / 100} for step in range(8)])
    assert f"budget {study.name} 5" in command("queue", study.name, table, "--fidelity=coarse").err


def test_a_worker_whose_file_has_one_mesh_is_refused(command, study):
    text = Path("study.toml").read_text().replace("<<cells>> <<scheme>>", "80")
    start, end = text.index("[fidelities]"), text.index("[formulas]")
    Path("one.toml").write_text((text[:start] + text[end:]).replace("cells", "80"))
    assert "only one of them has cells, scheme" in command("work", "one.toml").err
    assert study.status().counts.total == 0
