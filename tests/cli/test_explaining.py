"""`explain` and `predict`, in Python and as commands."""

import pytest

import manyfront

SPEC = {
    "name": "explained-plate",
    "variables": {
        "depth": {"low": 1.0, "high": 3.0, "unit": "mm"},
        "gauge": {"values": [0.5, 0.75, 1.0]},
        "metal": {"choices": ["steel", "cast, grey"]},
    },
    "objectives": {"mass": {"goal": "minimize", "unit": "kg"}, "load": "maximize"},
    "constraints": {"mass": {"max": 6}},
}


def plate(depth, gauge, metal):
    return {"mass": 2 * depth + gauge, "load": (depth + gauge) ** 2.5 + (metal == "steel")}


@pytest.fixture(scope="module")
def plates(server):
    designs = [
        {
            "depth": 1 + n / 15,
            "gauge": [0.5, 0.75, 1.0][n % 3],
            "metal": ["steel", "cast, grey"][n % 2],
        }
        for n in range(30)
    ]
    with manyfront.connect(server.address) as client:
        study = client.create_study(SPEC)
        study.import_results((design, plate(**design)) for design in designs)
        yield study


def test_python_gives_indices_errors_and_predictions(plates):
    found = plates.explain()
    assert found.importance["mass"]["depth"] == pytest.approx(32 / 33, abs=0.02)
    assert found.error["mass"] == 0 < found.error["load"] < 0.5
    assert (found.effect["load"]["depth"], found.trust["mass"]) == ("rises", "exact")
    assert found.held_out["load"][1][0] == pytest.approx(plates.trial(1).outputs["load"])
    assert found.verdict in str(found) and found.advice == plates.convergence().advice

    design = {"depth": 2.03, "gauge": 0.75, "metal": "steel"}
    (predicted,) = plates.predict([design])
    assert list(predicted) == ["mass", "load"] and predicted.params == design
    assert predicted["load"].low < predicted["load"].mean < predicted["load"].high
    assert predicted["load"].mean == pytest.approx(plate(**design)["load"], rel=0.02)


def test_many_designs_go_in_several_calls_and_a_wrong_one_is_named(plates):
    designs = [{"depth": 1 + n / 200} for n in range(250)]
    masses = [each["mass"].mean for each in plates.predict(designs, from_trial=1)]
    assert masses == pytest.approx([2 * design["depth"] + 0.5 for design in designs])
    with pytest.raises(manyfront.InvalidError, match=r"designs\[250\]: depth = 9"):
        plates.predict([*designs, {"depth": 9}], from_trial=1)


def test_explain_prints_the_findings_and_one_table(command, plates):
    found, text = plates.explain(), command("explain", plates.name).out
    assert all(finding in " ".join(text.split()) for finding in found.findings)
    (row,) = (line.split() for line in text.splitlines() if line.startswith("mass  "))
    assert row == ["mass", "exact", "none", "depth", "97%", "(+)"]
    assert command("explain", plates.name, "--json").json["importance"] == found.importance


def test_predict_marks_its_numbers_and_reads_values_as_people_write_them(command, plates):
    changes = ("--set", "depth=2.9,metal=cast, grey", "--set", "gauge=1")
    text = command("predict", plates.name, "--from", 1, *changes).out
    assert text.startswith("Predicted, not simulated") and "depth = 2.9 (was 1)" in text
    assert "expected to break the limit on mass (at most 6 kg)" in text
    found = command("predict", plates.name, *changes, "--json").json
    assert found["params"] == {"depth": 2.9, "gauge": 1, "metal": "cast, grey"}
    assert found["predicted"]["mass"]["mean"] == pytest.approx(6.8)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("", "give a design"),
        ("--from 99", "no trial 99"),
        ("--set depth=2", "'gauge' is missing: --set every variable"),
        ("--from 1 --set depth=4", "Error: depth = 4"),
        ("--from 1 --set depth=1,250", "--set, depth"),
        ("--from 1 --set depth", "NAME=VALUE"),
        ("--from 1 --set depth=2 --set depth=3", "each name once"),
        ("--from 1 --set dept=2", "did you mean 'depth'"),
        ("--from 1 --set gauge=0.6", "gauge cannot be '0.6'"),
    ],
)
def test_predict_refuses_a_wrong_design(command, plates, arguments, words):
    result = command("predict", plates.name, *arguments.split())
    assert result.code == 1 and words in result.err


def test_an_empty_study_says_what_it_needs(command, client, name, caplog):
    study = client.create_study(SPEC | {"name": name})
    assert study.explain().results_needed == 12 and "needs 12 more" in caplog.text
    assert "needs 12 more" in " ".join(command("explain", name).out.split())
    with pytest.raises(manyfront.ConflictError, match="needs 12 more"):
        study.predict([{"depth": 2, "gauge": 1, "metal": "steel"}])


def ramp(params):
    a, b, bias = params["a"], params["b"], params.get("bias", 0) + params.get("load", 0)
    return {"f": a + bias, "g": 2 - a + 0.1 * b + bias}


UNIT = {"low": 0.0, "high": 1.0}
FEATURES = {
    "fidelities": {"fidelities": {"coarse": {"cost": 0.5, "bias": 1}, "fine": {"bias": 0}}},
    "noisy": {"noisy": True},
    "robust": {
        "variables": {"a": UNIT, "b": UNIT, "load": {"low": 0, "high": 0, "sigma": 0.1}},
        "robust": {"yield": 0.9},
    },
}


@pytest.mark.parametrize("feature", FEATURES)
def test_predictions_are_of_a_nominal_run_at_the_last_fidelity(command, client, name, feature):
    spec = {"name": name, "seed": 1, "budget": 24, "variables": {"a": UNIT, "b": UNIT}}
    spec |= {"objectives": {"f": "minimize", "g": "minimize"}, "constraints": {"g": {"max": 1.9}}}
    study = client.create_study(spec | FEATURES[feature])
    fixed = {"load": 0} if feature == "robust" else {}
    study.queue({"a": n / 12, "b": n * 5 % 12 / 12} | fixed for n in range(12))
    study.optimize(ramp, workers=4)
    found = study.explain()
    assert found.importance["f"] == pytest.approx({"a": 1, "b": 0}, abs=0.02)
    assert found.traits["a"]["pattern"] == "trade_off"
    shown = command("predict", name, "--from", 1, "--set", "a=0.4,b=0.5", "--json").json
    assert [it["mean"] for it in shown["predicted"].values()] == pytest.approx([0.4, 1.65])
