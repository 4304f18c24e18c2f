"""The last fidelity's models, with the help of cheaper ones."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import driver
from manyfront_server import engine
from manyfront_server.engine.models import hierarchical, surrogate
from manyfront_server.engine.models.hierarchical import Hierarchical
from manyfront_server.engine.models.hyperparameters import first_guess

UNSEEN = np.random.default_rng(0).random((200, 3))


def truth(designs):
    x, y, z = designs.T
    return np.column_stack([np.sin(6 * x) + np.cos(5 * y * z), np.exp(4 * x * y - np.sin(5 * z))])


def coarse(designs):
    return 0.8 * truth(designs) + [0.3, 0] + 0.05 * designs[:, :1]


def unrelated(designs):
    return np.sin(designs @ [[5, -7], [-6, 2], [3, 6]])


def evidence_of(function, count, seed):
    """Each seed gives other designs, so no two fidelities have one in common."""
    designs = np.random.default_rng(seed).random((count, 3))
    results = engine.Results(np.arange(count), designs, function(designs), np.empty((count, 0)))
    return engine.Evidence(results, designs[:0], designs[:0])


def fitted(evidence, *cheaper):
    problem = driver.Problem(None, driver.continuous(3), 2)
    study = driver.create(problem, engine.Settings(), budget=50, seed=1)
    return surrogate.fit(study.plan, study.state, replace(evidence, cheaper=cheaper))[0]


def errors(models, function=truth):
    return np.abs(models.objectives(UNSEEN, np.zeros((1, 2)))[0] - function(UNSEEN)).mean(axis=0)


@pytest.fixture(scope="module")
def helped():
    return fitted(evidence_of(truth, 10, 1), evidence_of(coarse, 100, 2))


def test_a_biased_cheap_fidelity_cuts_the_error_on_unseen_designs(helped):
    assert (errors(helped) < 0.3 * errors(fitted(evidence_of(truth, 10, 1)))).all()


def test_the_intervals_rise_with_the_z_score_and_hold_most_unseen_results(helped):
    low, mean, high = helped.objectives(UNSEEN, np.tile([[-2.0], [0], [2]], 2))
    assert (low < mean).all()
    assert (mean < high).all()
    assert ((low < truth(UNSEEN)) & (truth(UNSEEN) < high)).mean(axis=0).min() > 0.6


def test_a_trend_is_accepted_output_by_output():
    def half_right(designs):
        return np.column_stack([coarse(designs)[:, 0], unrelated(designs)[:, 1]])

    fine = evidence_of(truth, 16, 1)
    models = fitted(fine, evidence_of(half_right, 80, 2))
    assert [isinstance(model, Hierarchical) for model in models.objective_models] == [True, False]
    assert errors(models)[1] == errors(fitted(fine))[1]


def test_a_useless_middle_fidelity_does_not_hide_a_good_cheapest_one(helped):
    cheaper = evidence_of(coarse, 100, 2), evidence_of(unrelated, 30, 3)
    assert errors(fitted(evidence_of(truth, 10, 1), *cheaper)) == pytest.approx(errors(helped))


def test_the_held_out_values_are_those_of_fits_without_each_result(helped, monkeypatch):
    monkeypatch.setattr(hierarchical, "_SLOPE_WIDTH", 1e6)  # the prior depends on all results
    trend, results = helped.objective_models[1].trend, evidence_of(truth, 10, 1).results
    data = results.designs, np.zeros(10), results.objectives[:, 1]
    held_out = hierarchical.fit(trend, data, first_guess(3)).held_out
    for row in range(10):
        others = tuple(np.delete(part, row, axis=0) for part in data)
        model = hierarchical.fit(trend, others, first_guess(3))
        predicted = model.quantiles(results.designs[[row]], np.zeros(1))
        assert predicted[0, 0] == pytest.approx(held_out[row], rel=1e-5)


def test_the_simulated_parts_of_a_formula_are_helped():
    def apply(designs, simulated):
        worst = np.maximum(simulated[:, 0], np.log(np.maximum(simulated[:, 1], 1e-9)))
        return np.column_stack([worst, designs[:, 0]]), np.empty((len(designs), 0))

    def with_formulas(function, count, seed):
        evidence = evidence_of(lambda designs: apply(designs, function(designs))[0], count, seed)
        formulas = engine.Formulas(function(evidence.results.designs), {0: [0, 1], 1: []}, apply)
        return replace(evidence, formulas=formulas)

    fine = with_formulas(truth, 10, 1)
    models, alone = fitted(fine, with_formulas(coarse, 100, 2)), fitted(fine)
    assert all(isinstance(it, Hierarchical) for it in models.objective_models[0].parts.values())
    both = [errors(it, lambda designs: apply(designs, truth(designs))[0]) for it in (models, alone)]
    assert both[0][0] < 0.3 * both[1][0]


def test_an_output_that_is_cut_off_stays_so_while_all_fine_results_are_at_the_cut():
    def excess(designs):
        return np.column_stack([truth(designs)[:, 0], np.maximum(np.exp(designs[:, 0]) - 1.6, 0)])

    fine = evidence_of(excess, 16, 1)
    fine = replace(fine, results=fine.results.take(fine.results.objectives[:, 1] == 0))
    assert errors(fitted(fine, evidence_of(excess, 60, 2)), excess)[1] < 0.01
