"""Whole studies with scatter or noise, on problems whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from benchmarks import driver
from benchmarks.robust.study import Study
from manyfront_server import engine
from manyfront_server.engine import robust

# The third variable is a fixed load, whose stretch of the cube is three deviations each way.
SPACE = engine.Space(np.array([0, 0, 1]), np.zeros(3, dtype=bool))
SCATTER = engine.Scatter.absolute(np.array([0.03, 0.03, 1 / 6]))
SPREAD = np.sqrt(2 * 0.03**2 + (0.3 / 6) ** 2)


def loaded(x):
    return 1 + x[:, :2], 0.8 - x[:, [0]] - x[:, [1]] + 0.3 * (x[:, [2]] - 0.5)


def true_yields(designs):
    return ndtr(-loaded(designs)[1][:, 0] / SPREAD)


def with_noise(evaluate, sigma):
    random = np.random.default_rng(1)
    return lambda x: tuple(part + random.normal(0, sigma, part.shape) for part in evaluate(x))


def run(evaluate, uncertainty, budget=48, space=SPACE, objectives=2, constraints=1):
    problem = driver.Problem(evaluate, space, objectives, constraints)
    return Study(problem, uncertainty, budget, seed=1).run(8, 8)


@pytest.fixture(scope="module")
def study():
    return run(loaded, engine.Uncertainty(SCATTER, 0.95))


def test_the_front_has_the_wanted_yield_and_little_more(study):
    found = study.estimates()
    true = true_yields(found.designs[found.front])
    assert len(true) >= 8
    assert found.yields[found.front] == pytest.approx(true, abs=0.01)
    assert true.min() > 0.94
    assert np.median(true) < 0.965


def test_only_runs_around_designs_vary_a_fixed_variable_and_none_is_judged(study):
    results = study.results
    around = np.isin(results.ids, study.around)
    assert (results.designs[~around, 2] == 0.5).all()
    assert np.ptp(results.designs[around, 2]) > 0.3
    assert 0 <= results.designs.min() <= results.designs.max() <= 1
    assert set(study.estimates().ids) == set(results.ids[~around])


def test_one_design_s_tolerance_agrees_with_the_front(study):
    found = study.estimates()
    row = found.front.argmax()
    one = robust.tolerance(study.plan, found.models, found.designs[row], SCATTER)
    assert one.yield_ == found.yields[row]


def test_an_ask_follows_from_its_state_and_keeps_to_the_rules(study):
    def ask(allowed):
        return engine.propose_with_uncertainty(
            study.plan, study.state, 8, lambda x: np.ones(len(x), bool), study.evidence, allowed, 99
        )

    first, again = (ask(lambda points: points[:, 2] > 0.5) for _ in range(2))
    assert np.array_equal(first.designs, again.designs)
    assert (
        np.flatnonzero(first.around).tolist() == np.flatnonzero(first.designs[:, 2] > 0.5).tolist()
    )
    assert any(first.around)
    none = ask(lambda points: np.zeros(len(points), bool))
    assert none.around == (0,) * 8


def test_a_formula_is_carried_through_the_scatter(study):
    def apply(designs, simulated):
        return 1 + designs[:, :2], np.abs(simulated + 0.2) - 0.2

    results = study.results
    objectives, constraints = apply(results.designs, results.constraints)
    evidence = replace(
        study.evidence,
        results=replace(results, objectives=objectives, constraints=constraints),
        formulas=engine.Formulas(results.constraints, {0: [], 1: [], 2: [0]}, apply),
    )
    found = robust.estimate(study.plan, engine.start(study.plan), evidence)
    margins = -loaded(found.designs)[1][:, 0]
    true = ndtr(margins / SPREAD) - ndtr((margins - 0.4) / SPREAD)
    assert found.yields[found.front] == pytest.approx(true[found.front], abs=0.01)
    assert found.front.any()


def test_a_broad_optimum_wins_over_a_deeper_sharp_one():
    def wells(x):
        depths = np.exp(-0.5 * ((x - [0.25, 0.7]) / [0.03, 0.15]) ** 2) @ [[1], [0.7]]
        return -depths, x[:, :0]

    uncertainty = engine.Uncertainty(engine.Scatter.absolute(np.array([0.06])))
    study = run(wells, uncertainty, 40, driver.continuous(1), objectives=1, constraints=0)
    found = study.estimates()
    assert study.results.objectives.min() < -0.72
    assert found.designs[found.front, 0] == pytest.approx(0.7, abs=0.03)
    assert found.mean[found.front, 0] == pytest.approx(-0.65, abs=0.01)


def test_a_noisy_study_ends_with_repeats_and_states_less_error_than_a_run_has():
    study = run(with_noise(loaded, 0.05), engine.Uncertainty(noisy=True), budget=64)
    found = study.estimates()
    assert {63, 64} <= set(study.repeats)
    assert found.runs.sum() == 64
    assert len(found.ids) == 64 - len(study.repeats)
    assert found.noise == pytest.approx(0.05, rel=0.4)
    assert np.abs(found.mean[:, :2] - loaded(found.designs)[0])[found.front].mean() < 0.02


def test_scatter_noise_and_failures_work_together():
    def evaluate(x):
        objectives, constraints = loaded(x)
        return np.where(x[:, [0]] > 0.7, np.nan, objectives), constraints

    study = run(with_noise(evaluate, 0.01), engine.Uncertainty(SCATTER, 0.9, noisy=True), 64)
    found = study.estimates()
    assert study.around
    assert study.repeats
    assert len(study.evidence.failed)
    true = true_yields(found.designs[found.front])
    assert len(true) >= 4
    assert np.abs(found.yields[found.front] - true).mean() < 0.03


def test_a_noisy_study_of_few_designs_spends_its_budget_on_repeats():
    space = engine.Space(np.array([3, 3, 1]), np.zeros(3, dtype=bool))
    study = run(with_noise(loaded, 0.01), engine.Uncertainty(noisy=True), 32, space)
    assert len(study.results) == 32
    assert len(study.estimates().ids) == 9


def test_one_run_around_a_design_does_not_make_a_load_s_effect_certain(study):
    results = study.results
    kept = results.take(~np.isin(results.ids, study.around[1:]))
    evidence = replace(study.evidence, results=kept)
    assert robust.estimate(study.plan, study.state, evidence).models[2].name != "linear"
    assert study.estimates().models[2].name == "linear"
