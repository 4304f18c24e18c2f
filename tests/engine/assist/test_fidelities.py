"""Choosing designs and their fidelities, in whole studies of a small problem."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import driver
from benchmarks.fidelities.study import Study
from manyfront_server import engine


def objectives(designs):
    """The best designs have a first variable of any value, and the others on a curve."""
    first = designs[:, 0]
    off = ((designs[:, 1:] - 0.5 - 0.3 * np.sin(4 * first[:, None])) ** 2).sum(axis=1)
    return np.column_stack([first + 3 * off, 1 - np.sqrt(first) + 3 * off])


def fine(designs):
    return objectives(designs), np.empty((len(designs), 0))


def coarse(designs):
    return 0.85 * objectives(designs) + 0.03 * designs[:, 1:2], np.empty((len(designs), 0))


def unrelated(designs):
    return np.sin(designs @ [[5, -7], [-6, 2], [3, 6]]), np.empty((len(designs), 0))


def failing_below(limit, simulator):
    def simulate(designs):
        values, constraints = simulator(designs)
        return np.where(designs[:, :1] < limit, np.nan, values), constraints

    return simulate


PROBLEM = driver.Problem(fine, driver.continuous(3), 2)


def counts(study):
    return np.bincount([trial.fidelity for trial in study.trials], minlength=len(study.costs))


def near_the_front(study):
    """Returns the first variable of the feasible results at the last fidelity that are good."""
    results = study.known[-1].results
    first = results.designs[:, 0]
    return first[(results.objectives[:, 0] - first < 0.03) & (results.constraints <= 0).all(axis=1)]


def test_a_good_cheap_fidelity_searches_and_the_last_one_confirms():
    studies = [Study(PROBLEM, [(0.05, coarse)], 16, seed=n).run(4, together=4) for n in (1, 2, 3)]
    cheap, last = sum(map(counts, studies))
    assert cheap > 3 * last
    for study in studies:
        assert len(near_the_front(study)) >= 0.7 * counts(study)[1]
        assert study.trials[-1].fidelity == 1
        (fit,) = study.report.fidelities
        assert fit.agreement > 0.9
        assert fit.helps == (0, 1)
        assert not fit.dropped


@pytest.mark.parametrize(("budget", "workers"), [(1, 3), (2.5, 1), (7, 8), (9, 500)])
def test_the_budget_is_spent_and_never_passed(budget, workers):
    study = Study(PROBLEM, [(0.1, coarse), (0.3, coarse)], budget, seed=2).run(workers, workers)
    assert budget - 1 < study.spent <= budget + 1e-9
    assert study.trials[-1].fidelity == 2
    assert counts(study)[2] >= int(budget / 2)


def test_an_ask_with_no_budget_and_no_results_is_filled():
    study = Study(PROBLEM, [(0.05, coarse)], 100, seed=1)
    study.cost_left = math.inf
    assert len(study.ask(300)) == 300
    assert counts(study).tolist() == [160, 140]


@pytest.mark.parametrize("simulator", [unrelated, failing_below(2, coarse)])
def test_a_useless_fidelity_is_dropped_early(simulator):
    study = Study(PROBLEM, [(0.05, simulator)], 30, seed=1).run(2, together=2)
    assert study.report.fidelities[0].dropped
    assert study.report.fidelities[0].helps == ()
    assert 0.05 * counts(study)[0] <= 5


def test_each_of_three_fidelities_is_judged_by_itself():
    study = Study(PROBLEM, [(0.05, coarse), (0.2, unrelated)], 24, seed=1).run(4, together=4)
    assert [fit.dropped for fit in study.report.fidelities] == [False, True]
    assert len(near_the_front(study)) >= 8


def test_designs_that_fail_only_at_the_cheap_fidelity_are_found():
    study = Study(PROBLEM, [(0.05, failing_below(0.35, coarse))], 30, seed=1).run(4, together=4)
    assert np.count_nonzero(near_the_front(study) < 0.3) >= 3
    assert len(study.known[0].failed) < 0.4 * counts(study)[0]


def test_a_region_that_fails_at_both_takes_few_runs_at_the_last():
    problem = replace(PROBLEM, evaluate=failing_below(0.35, fine))
    study = Study(problem, [(0.05, failing_below(0.35, coarse))], 24, seed=1).run(4, together=4)
    assert len(study.known[1].failed) <= 0.3 * counts(study)[1]


@pytest.mark.parametrize("bias", [0.4, 2.0])
def test_a_bias_across_a_limit_hides_no_designs(bias):
    """The limit allows the first variable up to 0.8. The cheap fidelity says less, or none."""

    def limited(simulator, bias):
        return lambda designs: (simulator(designs)[0], np.expm1(designs[:, :1] - 0.8) + bias)

    problem = replace(PROBLEM, evaluate=limited(fine, 0), constraints=1)
    study = Study(problem, [(0.05, limited(coarse, bias))], 22, seed=1).run(4, together=4)
    assert near_the_front(study).max() > 0.6


def test_a_small_space_is_run_whole_at_the_last_fidelity():
    space = engine.Space(np.array([3, 2, 2]), np.array([False, False, True]))
    study = Study(replace(PROBLEM, space=space), [(0.05, coarse)], 40, seed=1).run(3, together=3)
    assert counts(study).tolist() == [12, 12]


def test_after_assist_until_all_runs_are_at_the_last_fidelity():
    settings = engine.Settings(assist_until=4)
    study = Study(PROBLEM, [(0.1, coarse)], 30, seed=1, settings=settings)
    steps = study.steps(4, together=4)
    while study.state.seen < 4:
        next(steps)
    before = counts(study)[0]
    list(steps)
    assert counts(study)[0] == before
    assert study.spent > 29
