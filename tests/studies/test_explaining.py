"""Explain and Predict, through a bare stub."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from manyfront.v1 import analysis_pb2
from manyfront.v1 import explanation_pb2 as pb
from tests.studies.remote import Remote, design, goals, listed, params, real, refused

STIFFNESS = {"steel": 3.0, "alloy": 1.0}
BEAM = {
    "variables": [
        real("depth", 1, 3) | {"unit": "mm"},
        real("paint"),
        real("span", 2, 2),
        listed("metal", "choices", *STIFFNESS),
    ],
    "objectives": [
        {"name": "mass", "goal": "GOAL_MINIMIZE", "unit": "kg"},
        {"name": "stiffness", "goal": "GOAL_MAXIMIZE"},
    ],
    "constraints": [{"name": "margin", "min": 100.5, "max": 102.5}, {"name": "mass", "max": 9}],
}


def beam(depth, paint, span, metal):
    return {
        "mass": span * depth,
        "stiffness": STIFFNESS[metal] * depth**1.5,
        "margin": 100 + 3 / depth,
    }


def beams(count, seed=0):
    random = np.random.default_rng(seed)
    return [
        {"depth": 1 + 2 * a, "paint": b, "span": 2.0, "metal": list(STIFFNESS)[row % 2]}
        for row, (a, b) in enumerate(random.random((count, 2)).tolist())
    ]


def points(count, names="xy", seed=0):
    rows = np.random.default_rng(seed).random((count, len(names))).tolist()
    return [dict(zip(names, row, strict=True)) for row in rows]


def explain(study, **fields):
    return study.stub.Explain(pb.ExplainRequest(study=study.name, **fields), timeout=120)


def predict(study, *designs, **fields):
    given = [{"params": design(**each)} for each in designs]
    return study.stub.Predict(
        pb.PredictRequest(study=study.name, designs=given, **fields), timeout=120
    )


def mean(study, output, **given):
    return predict(study, given).designs[0].outputs[output].mean


def said(response, topic):
    return " ".join(finding.text for finding in response.findings if finding.topic == topic)


def indices(response):
    return {o.name: {it.variable: it for it in o.importance} for o in response.outputs}


@pytest.fixture(scope="module")
def modelled(stub):
    study = Remote.create(stub, "explained-beam", **BEAM)
    study.import_rows(beams(30), beam)
    return study


def test_indices_and_effects_are_in_the_users_signs(modelled):
    found = indices(explain(modelled))
    assert list(found) == ["mass", "stiffness", "margin"]
    assert list(found["mass"]) == ["depth", "paint", "metal"]  # span is fixed
    effects = [of["depth"].effect for of in found.values()]
    assert effects == [pb.EFFECT_RISES, pb.EFFECT_RISES, pb.EFFECT_FALLS]
    assert found["margin"]["depth"].total == pytest.approx(1, abs=0.05)
    # With E[d^1.5] = 2.918 and E[d^3] = 10, the variance is 15.95, of which metal has a part in 10.
    metal = found["stiffness"]["metal"]
    assert metal.total == pytest.approx(0.627, abs=0.05) and not metal.effect
    assert metal.low <= metal.total <= metal.high
    assert "paint hardly matters to any output." in said(explain(modelled), pb.TOPIC_IMPORTANCE)


def test_held_out_points_are_the_trials_results_and_give_the_error(modelled):
    trials = {trial.id: trial for trial in modelled.trials()}
    mass, *others = explain(modelled).outputs
    assert (mass.trust, mass.unit, mass.error) == (pb.TRUST_EXACT, "kg", 0)
    for output in others:
        held = output.held_out
        told = [trials[id_].outputs[output.name] for id_ in held.trial_ids]
        assert len(told) == 30 and list(held.simulated) == pytest.approx(told)
        misses = np.subtract(held.predicted, told)
        assert output.error == pytest.approx(np.sqrt(np.mean(misses**2)))
        assert output.trust == pb.TRUST_GOOD


def test_predictions_match_the_simulator_and_say_which_limits_break(modelled):
    unseen = [each | {"depth": 1.3 + each["paint"]} for each in beams(5, seed=1)]
    for given, found in zip(unseen, predict(modelled, *unseen).designs, strict=True):
        assert params(found) == given
        for name, true in beam(**given).items():
            assert found.outputs[name].low <= found.outputs[name].mean <= found.outputs[name].high
            assert found.outputs[name].mean == pytest.approx(true, abs=0.05)
        assert not any("limit" in warning for warning in found.warnings)
    (thin,) = predict(modelled, {"depth": 1.1}, from_trial_id=1).designs
    assert "It is expected to break the limit on margin (at most 102.5)." in thin.warnings
    assert params(thin) == params(modelled.trial(1)) | {"depth": 1.1}


def test_sweeps_run_from_bound_to_bound_and_agree_with_single_predictions(modelled):
    (found,) = predict(modelled, {}, from_trial_id=2, sweep_points=5).designs
    depth, paint, metal = found.sweeps
    assert (list(depth.values), list(metal.values)) == ([1, 1.5, 2, 2.5, 3], [0, 1])
    assert paint.variable == "paint" and found.nearest_trial_id == 2 and not found.far
    single = predict(modelled, {"depth": 2.5}, from_trial_id=2).designs[0].outputs["stiffness"]
    band = depth.outputs["stiffness"]
    assert (band.mean[3], band.low[3], band.high[3]) == pytest.approx(
        (single.mean, single.low, single.high)
    )
    only = predict(modelled, {}, from_trial_id=2, sweep_points=2, sweep_variables=["metal"])
    assert [sweep.variable for sweep in only.designs[0].sweeps] == ["metal"]


@pytest.mark.parametrize(
    ("designs", "fields", "words"),
    [
        ([{}, {"depth": 3.5}], {}, "designs[1]: depth = 3.5 is outside its bounds, 1 to 3"),
        ([{"depth": float("nan")}], {}, "outside its bounds"),
        ([{"metal": "wood"}], {}, "is not one of 'steel', 'alloy'"),
        ([{"dept": 2.0}], {}, "'dept' is not a variable"),
        ([{"depth": 2.0}], {"from_trial_id": 0}, "'paint' is missing"),
        ([{}] * 1001, {}, "over the limit of 1,000"),
        ([{}], {"sweep_points": 102}, "not from 2 to 101"),
        ([{}, {}], {"sweep_points": 5}, "one design, not 2"),
        ([{}], {"sweep_points": 5, "sweep_variables": ["dept"]}, "did you mean 'depth'"),
    ],
)
def test_a_wrong_prediction_request_is_refused(modelled, designs, fields, words):
    with refused("INVALID_ARGUMENT", words):
        predict(modelled, *designs, **{"from_trial_id": 1} | fields)


def test_explaining_changes_nothing_and_callers_agree(create_once):
    study, twin = create_once(), create_once()
    assert study.run(5) == twin.run(5)
    before = study.status()
    with ThreadPoolExecutor(4) as pool:
        first, *rest = pool.map(lambda _: explain(study), range(4))
    assert first.outputs and rest == [first] * 3
    predict(study, {}, from_trial_id=1)
    with refused("NOT_FOUND", "no trial 99"):
        predict(study, {}, from_trial_id=99)
    assert study.status() == before
    assert study.run(3) == twin.run(3)


def test_with_too_few_results_it_says_how_many_it_needs(create):
    study = create()
    assert explain(study).results_needed == 12
    study.import_rows(points(9))
    response = explain(study)
    assert not response.outputs and response.verdict.advice == analysis_pb2.ADVICE_TOO_EARLY
    assert "needs 3 more" in response.no_models_reason == said(response, pb.TOPIC_IMPORTANCE)
    with refused("FAILED_PRECONDITION", "needs 3 more"):
        predict(study, {}, from_trial_id=1)
    study.import_rows(points(3, seed=1))
    assert len(explain(study).outputs) == 2 and not explain(study, skip_models=True).outputs


def test_a_study_that_is_too_wide_is_told_so_at_once(create_once):
    response = explain(create_once(variables=[real(f"x{n}") for n in range(201)]))
    assert "at most 200 inputs" in response.no_models_reason and not response.results_needed


def test_models_follow_withdrawn_results_new_bounds_and_a_new_study_of_the_name(create_once):
    study = create_once()
    study.import_rows(points(30))
    study.import_rows([{"x": 0.5, "y": 0.5}], lambda x, y: {"f": 3.0, "g": 1.0})
    assert explain(study).outputs[0].error > 0.1
    study.call("InvalidateTrials", trial_ids=[31])
    assert mean(study, "f", x=0.5, y=0.5) == pytest.approx(1)

    study.update(variables=[real("x", 0, 4), real("y")])
    (beyond,) = predict(study, {"x": 4.0, "y": 0.5}).designs
    assert beyond.far and "far from all results" in beyond.warnings[0]
    study.update(variables=[real("x", 0, 0.1), real("y")])
    assert "within its present bounds" in explain(study).no_models_reason

    study.call("DeleteStudy")
    Remote.create(study.stub, study.name).import_rows(points(31), lambda x, y: {"f": -x, "g": y})
    assert mean(study, "f", x=0.5, y=0.5) == pytest.approx(-0.5)


def test_a_prediction_waits_for_no_refit_while_trials_are_out(create_once):
    study = create_once()
    study.run(5)
    assert explain(study).modelled_results == 20
    *told, last = study.ask(3)
    study.tell(told)
    assert predict(study, {}, from_trial_id=1).modelled_results == 20
    study.tell([last])
    assert predict(study, {}, from_trial_id=1).modelled_results == 23


def test_formulas_cases_conditions_and_rules(create_once):
    ribs = {"name": "ribs", "integer": {"low": 0, "high": 3}}
    study = create_once(
        variables=[real("x", 1, 10, log=True), ribs, real("height", 1, 2) | {"when": "ribs > 0"}],
        cases=[{"name": "cold"}, {"name": "hot"}],
        formulas=[
            {"name": "area", "expression": "x * 2"},
            {"name": "worst", "expression": "min(gain)"},
        ],
        objectives=goals("area") + goals("worst", goal="GOAL_MAXIMIZE"),
        constraints=[{"name": "gain", "max": 1e30, "unit": "dB"}],
        rules=[{"name": "short", "formula": "x * ribs", "max": 25}],
    )
    study.run(8, simulate=lambda x, ribs, height: {"gain.cold": 9.0 + ribs, "gain.hot": height})
    response = explain(study)
    assert [(o.name, o.unit) for o in response.outputs] == [
        ("area", ""), ("worst", ""), ("gain.cold", "dB"), ("gain.hot", "dB")
    ]  # fmt: skip
    ribbed, plain = predict(
        study, {"x": 9.0, "ribs": 3, "height": 1.5}, {"x": 9.0, "ribs": 0}
    ).designs
    means = {name: it.mean for name, it in ribbed.outputs.items()}
    assert means == pytest.approx({"area": 18, "worst": 1.5, "gain.cold": 12, "gain.hot": 1.5})
    assert any("breaks the rule 'short'" in warning for warning in ribbed.warnings)
    assert params(plain)["height"] == 1 and plain.outputs["gain.hot"].mean == pytest.approx(1)


def test_noise_is_not_explained_and_a_constant_depends_on_nothing(create_once):
    study, random = create_once(), np.random.default_rng(3)
    study.import_rows(points(30), lambda x, y: {"f": random.normal(), "g": 7.0})
    noise, constant = explain(study).outputs
    assert noise.trust == pb.TRUST_POOR and all(it.unsure for it in noise.importance)
    assert "cannot tell" in noise.importance_text
    assert constant.importance_text == "g has not varied."


def test_what_the_best_designs_share(create_once):
    study = create_once(
        variables=[real("x"), real("y", 0, 6) | {"unit": "mm"}, real("z"), real("w")],
        objectives=goals("f") + goals("g", goal="GOAL_MAXIMIZE"),
    )
    best = [each | {"y": 6.0, "z": 0.4 + each["z"] / 100} for each in points(20, "xzw")]
    study.import_rows(best, lambda x, **_: {"f": -x, "g": -x})
    study.import_rows(points(20, "xyzw", 1), lambda x, **_: {"f": 5.0, "g": -5.0})
    response = explain(study, skip_models=True)
    x, y, z, w = response.traits
    assert (x.pattern, x.objective, x.effect) == (pb.PATTERN_TRADE_OFF, "f", pb.EFFECT_FALLS)
    assert (y.pattern, y.text) == (pb.PATTERN_AT_HIGH, "at its upper bound, 6 mm")
    assert z.pattern == pb.PATTERN_SAME and 0.4 < z.low.number < z.high.number < 0.41
    assert not w.pattern and response.best_designs == 20
    assert "Widen that bound" in said(response, pb.TOPIC_BEST_DESIGNS)
    study.update(variables=[real("x"), real("y", 0, 9), real("z"), real("w")])
    assert explain(study, skip_models=True).traits[1].pattern == pb.PATTERN_SAME


def test_where_designs_fail(create_once):
    study, designs = create_once(), points(60)
    study.import_rows(designs, lambda x, y: {"f": x if y < 0.7 else np.nan, "g": y})
    failed = {id_: each["y"] for id_, each in enumerate(designs, 1) if each["y"] >= 0.7}
    response = explain(study, skip_models=True)
    ((span,),) = (it.spans for it in response.failure_ranges)
    assert (span.variable, span.low.number, span.high.number) == ("y", min(failed.values()), 1)
    assert f"or more, all {len(failed)} designs failed." in said(response, pb.TOPIC_FAILURES)
    plotted = map(np.frombuffer, (response.failed.ids, response.failed.variables[1].values))
    assert dict(zip(*plotted, strict=True)) == failed


@pytest.mark.parametrize("failure", [np.nan, 1e12])
def test_a_prediction_warns_where_runs_failed(create_once, failure):
    study = create_once()
    study.import_rows(points(40), lambda x, y: {"f": x if y < 0.7 else failure, "g": y})
    safe, failing = predict(study, {"x": 0.5, "y": 0.3}, {"x": 0.5, "y": 0.95}).designs
    assert safe.outputs["f"].mean == pytest.approx(0.5)
    warned = [any("may fail" in warning for warning in it.warnings) for it in (safe, failing)]
    assert warned == [False, True]
    assert ("left out" in said(explain(study), pb.TOPIC_TRUST)) == (failure == 1e12)


def test_the_verdict_waits_for_the_search_and_the_range_is_the_fronts(create_once):
    def convergence():
        return study.stub.GetConvergence(analysis_pb2.GetConvergenceRequest(study=study.name))

    study = create_once(objectives=goals("f") + goals("g", goal="GOAL_MAXIMIZE"))
    study.import_rows(points(9), lambda x, y: {"f": x, "g": x})
    study.import_rows(points(31, seed=1), lambda x, y: {"f": 2.0, "g": -2.0})
    found, xs = convergence(), [each["x"] for each in points(9)]
    assert dict(found.front_range.best.values) == {"f": min(xs), "g": max(xs)}
    assert dict(found.front_range.worst.values) == {"f": max(xs), "g": min(xs)}
    assert found.verdict.advice == analysis_pb2.ADVICE_TOO_EARLY  # nothing was searched yet
    study.run(8, simulate=lambda x, y: {"f": 2.0, "g": -2.0})
    assert convergence().verdict.advice == analysis_pb2.ADVICE_STOP
    study.run(1, simulate=lambda x, y: {"f": 0.2, "g": 0.8})
    assert convergence().verdict.advice == analysis_pb2.ADVICE_GO_ON
    assert explain(study, skip_models=True).verdict == convergence().verdict
