"""`manyfront tolerance`, and estimates in the other commands' tables."""

import csv
import io
from pathlib import Path

import pytest

from manyfront_cli import vehicles
from manyfront_cli.estimates import percent, with_error
from tests.studies.test_estimates import ROBUST, part, run


@pytest.fixture
def study(client, name):
    created = client.create_study(ROBUST | {"name": name, "budget": 40})
    run(created, lambda params: part(params) | {"estimate.cost": 7.0})
    return created


def test_the_command_tells_estimates_from_real_runs(command, study):
    chosen = study.pick()[0]
    shown = command("tolerance", study.name, chosen.id)
    assert "Estimated by the models, not simulated" in shown.out
    assert f"The estimated yield is {percent(chosen.estimates['yield'])}" in shown.out
    assert "Real runs" not in shown.out

    sigma = ("--sigma", "x=0, y=0", "--sigma", "load=0.001%")
    queued = command("tolerance", study.name, chosen.id, *sigma, "--confirm", 5)
    assert "at a cost of 5 simulations. The budget is raised to 45" in queued.err
    assert "Real runs: none yet, with 5 runs still to end" in queued.out
    assert "start the study's workers" in queued.err
    run(study, part)
    done = command("tolerance", study.name, chosen.id, *sigma, "--confirm", 5)
    words = " ".join(done.out.split())
    assert "5 of 5 met every constraint (100.0%). They prove only" in words
    assert "from 54.9% to 100.0% (exact 90% interval). To prove 90% takes 29 runs" in words
    assert (done.err, study.status().budget) == ("", 45)
    found = command("tolerance", study.name, chosen.id, *sigma, "--json").json
    assert (found["sigma"], found["confirmation"]["passed"]) == ({"load": pytest.approx(1e-4)}, 5)
    assert found["yield"] == pytest.approx(1, abs=0.01)

    study.confirm(chosen.id, 5, past_bounds=True)
    run(study, lambda params: part(params) | {"margin": -1.0})
    words = " ".join(command("tolerance", study.name, chosen.id).out.split())
    assert "short of the wanted 90%" in words

    for flags, error in [
        (("--sigma", "x=0,05"), "with decimal points"),
        (("--sigma", "x=wide"), "--sigma, x:"),
        (("--past-bounds",), "--past-bounds goes with --confirm"),
        (("--confirm", 3, "--run", "absent.toml"), "absent.toml"),
    ]:
        refused = command("tolerance", study.name, chosen.id, *flags)
        assert (refused.code, error in refused.err) == (1, True), refused.err
    assert study.status().budget == 50


def test_tables_carry_estimates_which_never_come_back_as_results(command, client, study):
    chosen = study.pick()[0]
    results, estimates = command("pick", study.name).out.split("judged by these estimates")
    assert "yield" not in results
    assert estimates.split("\n")[2].split()[:4] == ["id", "yield", "cost", "spread"]
    assert "a yield of 90% or more" in command("status", study.name).out
    assert "with a spread of" in command("show", study.name, chosen.id).out
    assert command("pick", study.name, "--json").json["trials"][0]["estimates"] == chosen.estimates

    study.confirm(chosen.id, 20, {"x": 0.6}, past_bounds=True)
    run(study, part)
    rows = list(csv.DictReader(io.StringIO(command("export", study.name).out)))
    row = rows[chosen.id - 1]
    assert float(row["cost"]) == chosen.outputs["cost"]
    assert float(row["estimate.cost"]) == chosen.estimates["cost"]
    assert float(row["estimate.cost.spread"]) == chosen.spreads["cost"]
    assert float(row["estimate.yield.error"]) == chosen.estimate_errors["yield"]
    assert (rows[-1]["trial.around"], rows[-1]["estimate.cost"]) == (str(chosen.id), "")

    def contents(of):
        trials = {trial.id: trial for trial in of.trials()}
        return sorted(
            str((it.params, it.outputs, it.around and trials[it.around].params))
            for it in trials.values()
        )

    def write(rows):
        with Path("all.csv").open("w", newline="") as file:
            csv.writer(file).writerows([list(row), *(each.values() for each in rows)])

    other = client.create_study(ROBUST | {"name": f"{study.name}-other"})
    write(rows[-1:])
    assert f"runs around the id {chosen.id}, which" in command("import", other.name, "all.csv").err
    write(rows[::-1])
    for _ in range(2):
        assert command("import", other.name, "all.csv").code == 0
        assert contents(other) == contents(study)
    assert len(other.front()) > 1


def test_the_status_gives_the_noise(command, client, name):
    spec = {"name": name, "noisy": True, "variables": {"x": {"low": 0, "high": 1}}}
    study = client.create_study(spec | {"objectives": {"f": "minimize"}})
    study.import_results(({"x": x / 9}, {"f": x + off}) for x in range(10) for off in (-0.1, 0.1))
    noise = study.status().noise["f"]
    assert 0.09 < noise < 0.15  # each run is 0.1 off, and a pair's sample deviation is 0.14
    assert f"f ±{noise:.2g}\n" in command("status", name).out
    assert len(command("front", name, "--json").json["front"]) == 1


def test_the_robust_car_cab_has_the_four_inputs_that_scatter(client, name):
    study = client.create_study(vehicles.ROBUST_CAR_CAB | {"name": name})
    params = study.ask()[0].params
    assert vehicles.robust_car_cab(params) == vehicles.car_cab(params)
    raised = params | {"x8": 0.351, "x9": 0.198, "x10": 10, "x11": 10}
    assert vehicles.robust_car_cab(raised) == pytest.approx(vehicles.car_cab(params, [1] * 4))


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (24.04771, 1e-9, "24.048 ±0.001"),
        (-0.97925, 1.7, "-1 ±1.7"),
        (1234.5, 0.0, "1234.5 ±0"),
        (1.23456e-7, 2.34e-9, "1.235e-07 ±2.4e-09"),
        (0.0, 0.0, "0 ±0"),
    ],
)
def test_an_error_is_never_rounded_down(value, error, text):
    assert with_error(value, error) == text


def test_an_export_keeps_a_result_that_equals_a_run_around_and_outlives_a_centre(
    command, client, name
):
    spec = {
        "variables": {"x": {"low": 0.0, "high": 1.0, "sigma": 0.01}},
        "objectives": {"f": "minimize"},
    }
    study, other = (client.create_study(spec | {"name": name + end}) for end in ("", "-other"))
    study.import_results([({"x": x}, {"f": x}) for x in (0.4, 0.6)])
    for centre in (1, 2):
        study.confirm(centre, 1)
    runs = study.ask(2)
    study.tell_many({trial.id: {"f": 0} for trial in runs})
    (adopted,) = study.queue([runs[0].params])
    study.tell(study.ask()[0].id, {"f": 0})
    study.invalidate([2])

    Path("all.csv").write_text(command("export", study.name).out)
    done = command("import", other.name, "all.csv")
    assert done.code == 0 and "1 run around designs that are left out" in done.err
    assert [trial.around for trial in other.trials()] == [None, 1, None]
    assert [trial.params for trial in other.front()] == [study.trial(adopted).params]
