"""Tolerance and its confirmation, on studies that are judged by their own results."""

import math
from statistics import NormalDist

import numpy as np
import pytest

from manyfront import ConflictError, InvalidError, NotFoundError
from manyfront_server.studies.state.confirmations import clopper_pearson

CHANCE = NormalDist().cdf
X = {"low": 1.0, "high": 3.0}
DESIGN = {"a": 2.0, "b": 2.0}


def simulate(params):
    a, b = params["a"], params["b"]
    return {"f": 10 - 3 * a - b, "g": a + 2 * b + params.get("load", 0), "h": a - b}


def finished(client, name, design=DESIGN, a=(), b=(), **more):
    """A spent study of linear outputs, so that every chance is known. Trial 1 is `design`."""
    spec = {
        "name": name,
        "seed": 1,
        "budget": 16,
        "variables": {"a": X | {"sigma": 0.1, **dict(a)}, "b": X | dict(b)},
        "objectives": {"f": "maximize"},
        "constraints": {"g": {"max": 6.1}},
    }
    spec["variables"] |= more.pop("variables", {})
    study = client.create_study(spec | more)
    study.queue([design])
    study.optimize(simulate)
    return study


def test_spread_yield_and_cause_are_those_of_theory(client, name):
    limits = {"g": {"max": 6.1}, "h": {"min": -0.2, "max": 0.2}, "f": {"max": 1e30}}
    study = finished(client, name, constraints=limits)
    found = study.tolerance(1)
    assert found.sigma == {"a": 0.1}
    assert found.yield_ == pytest.approx(CHANCE(1) - CHANCE(-2), abs=0.005)
    assert found.yield_low <= found.yield_ <= found.yield_high < found.yield_low + 0.05
    assert found.chances == pytest.approx(
        {"f": 1, "g": CHANCE(1), "h": 2 * CHANCE(2) - 1}, abs=0.005
    )
    f = found.outputs["f"]
    assert (f.low, f.mean, f.high) == pytest.approx((2 - 0.493, 2, 2 + 0.493), abs=0.01)
    assert found.spreads == pytest.approx({"f": 0.3, "g": 0.1, "h": 0.1}, rel=0.02)
    assert (found.main_cause, found.warnings, found.confirmation) == ("a", [], None)

    other = study.tolerance(1, sigma={"b": "5%"})
    assert other.sigma == {"a": 0.1, "b": 0.1}
    assert other.shares["g"] == pytest.approx({"a": 0.2, "b": 0.8}, abs=0.03)
    assert other.main_cause == "b"
    assert study.status().counts.total == 16


def test_formulas_scatter_off_the_steps_and_past_the_bounds(client, name):
    study = finished(
        client,
        name,
        design={"a": 3.0, "b": 2.0},
        a={"step": 0.5},
        b={"log": True, "sigma": "1%"},
        formulas={"area": "a * b", "twice": "2 * g"},
        constraints={"area": {"max": 6.0}, "twice": {"max": 100}},
    )
    found = study.tolerance(1)
    assert found.spreads["area"] == pytest.approx(math.hypot(0.2, 0.06), rel=0.02)
    assert found.yield_ == pytest.approx(0.5, abs=0.01)
    assert found.warnings == [
        "50% of the parts lie past a bound of 'a', where the models extrapolate."
    ]


def test_an_inactive_variable_does_not_scatter(client, name):
    variables = {"on": {"choices": [False, True]}}
    b = {"when": "on", "sigma": 0.3}
    study = finished(client, name, {"a": 2.0, "on": False}, b=b, variables=variables)
    assert study.tolerance(1).sigma == {"a": 0.1}
    assert {study.trial(id_).params["b"] for id_ in study.confirm(1, 5)} == {1.0}


def test_confirming_runs_are_paid_for_and_leave_the_front_alone(client, name):
    study = finished(client, name, objectives={"f": "maximize", "h": "maximize"})
    before = study.front(), study.pick(), study.convergence().curve, study.population()
    ids = study.confirm(1, 150)
    assert study.confirm(1, 150) == ids == list(range(17, 167))
    assert (study.status().budget, study.status().state) == (166, "running")
    assert study.tolerance(1).confirmation.waiting == 150
    study.optimize(simulate, workers=8)
    assert (study.front(), study.pick(), study.convergence().curve, study.population()) == before

    runs = [trial for trial in study.trials() if trial.around]
    shown = study.tolerance(1).confirmation
    assert [trial.id for trial in runs] == ids
    assert (shown.runs, shown.waiting, shown.covered) == (150, 0, 1)
    assert shown.passed == sum(trial.outputs["g"] <= 6.1 for trial in runs)
    assert shown.low < CHANCE(1) < shown.high
    assert shown.spreads["f"] == pytest.approx(np.std([t.outputs["f"] for t in runs], ddof=1))
    assert study.tolerance(1, {"a": 0.2}).confirmation is None


def test_a_failed_run_does_not_pass_and_a_withdrawn_one_is_replaced(client, name):
    study = finished(client, name, constraints={})
    study.confirm(1, 3)
    first, *others = study.ask(3)
    study.fail(first.id, "diverged")
    study.tell_many({trial.id: simulate(trial.params) for trial in others})
    shown = study.tolerance(1).confirmation
    assert (shown.runs, shown.passed, shown.failed) == (3, 2, 1)
    study.invalidate([first.id])
    assert study.confirm(1, 3) == [18, 19, 20]


def test_the_budget_reaches_the_runs_behind_other_queued_designs(client, name):
    study = finished(client, name)
    study.queue([{"a": 1.25, "b": 1.25}])
    study.confirm(1, 2)
    study.optimize(simulate)
    assert study.tolerance(1).confirmation.runs == 2


def test_runs_lie_past_a_bound_or_rule_only_if_allowed(client, name):
    rules = {"apart": {"terms": {"b": 1}, "max": 2.0}}
    study = finished(client, name, {"a": 1.0, "b": 2.0}, b={"sigma": 0.1}, rules=rules)
    kept = [study.trial(id_).params for id_ in study.confirm(1, 20)]
    assert all(part["a"] >= 1 and part["b"] <= 2 for part in kept)
    study.optimize(simulate)
    shown = study.tolerance(1).confirmation
    assert shown.covered == pytest.approx(0.25, abs=0.02)
    assert shown.passed == 20
    assert shown.low < 0.25  # three parts in four were never tried

    free = [study.trial(id_).params for id_ in study.confirm(1, 20, past_bounds=True)]
    assert any(part["a"] < 1 for part in free)
    assert any(part["b"] > 2 for part in free)
    study.optimize(simulate)
    shown = study.tolerance(1).confirmation
    assert (shown.runs, shown.covered) == (20, 1)


def test_confirming_runs_teach_what_a_fixed_variable_does(client, name):
    variables = {"load": {"low": 0.0, "high": 0.0, "sigma": 0.2}, "held": {"low": 5, "high": 5}}
    study = finished(client, name, DESIGN | {"load": 0.0, "held": 5}, variables=variables)
    blind = study.tolerance(1)
    assert "'load' is left out, since too few runs" in blind.warnings[0]
    assert (blind.yield_low, blind.yield_high) == (0, 1)
    study.confirm(1, 10)
    study.optimize(simulate)
    taught = study.tolerance(1)
    assert taught.yield_ == pytest.approx(CHANCE(0.1 / math.hypot(0.1, 0.2)), abs=0.01)
    assert (taught.main_cause, taught.warnings) == ("load", [])
    assert "The scatter of 'held' is left out" in study.tolerance(1, {"held": 1}).warnings[0]


def test_real_runs_are_reported_where_there_are_no_models(client, name):
    study = finished(client, name, budget=2)
    with pytest.raises(ConflictError, match="needs 10 more"):
        study.tolerance(1)
    study.confirm(1, 4)
    study.optimize(simulate)
    found = study.tolerance(1)
    assert (found.yield_, found.confirmation.runs) == (None, 4)


def test_a_backup_and_a_derived_study_keep_runs_around_apart(client, name, tmp_path):
    study = finished(client, name)
    study.invalidate([2])
    study.confirm(3, 5, past_bounds=True)
    study.optimize(simulate)
    study.backup(tmp_path / "backup")
    restored = client.restore(tmp_path / "backup", name=f"{name}-restored")
    assert restored.tolerance(3) == study.tolerance(3)
    derived = study.derive(study.status().spec | {"name": f"{name}-derived"})
    assert [trial.around for trial in derived.trials()] == [None] * 15 + [2] * 5
    assert derived.trial(2).params == study.trial(3).params


def test_bad_requests_name_their_cause(client, name):
    study = finished(client, name, rules={"pair": {"terms": {"a": 1, "b": -1}, "min": 0, "max": 0}})
    (run,) = study.confirm(1, 1, past_bounds=True)
    for call, error, words in [
        (lambda: study.tolerance(99), NotFoundError, "no trial 99"),
        (lambda: study.tolerance(-1), NotFoundError, "no trial -1"),
        (lambda: study.tolerance(run), InvalidError, "a run around trial 1"),
        (lambda: study.tolerance(1, {"aa": 1}), InvalidError, "'aa' is not a variable"),
        (lambda: study.tolerance(1, {"a": 0}), InvalidError, "no variable of trial 1 scatters"),
        (lambda: study.tolerance(1, {"a": -1}), InvalidError, "sigma.a: -1 is not"),
        (lambda: study.tolerance(1, 0.1), InvalidError, "sigma must be a table"),
        (lambda: study.confirm(1, 0), InvalidError, "runs: 0 is not from 1 to 10,000"),
        (lambda: study.confirm(1, 5), ConflictError, "nearly every part .* past a bound or a rule"),
    ]:
        with pytest.raises(error, match=words):
            call()


def test_the_interval_is_the_exact_binomial_one():
    assert clopper_pearson(0, 0) == (0, 1)
    assert clopper_pearson(59, 59) == pytest.approx((0.05 ** (1 / 59), 1))
    low, high = clopper_pearson(7, 10)

    def tail(chance, counts):
        return sum(math.comb(10, k) * chance**k * (1 - chance) ** (10 - k) for k in counts)

    assert (tail(low, range(7, 11)), tail(high, range(8))) == pytest.approx((0.05, 0.05))


def test_with_fidelities_the_runs_are_at_the_last(client, name):
    fidelities = {"coarse": {"cost": 0.25, "cells": 1}, "fine": {"cells": 2}}
    study = finished(client, name, budget=3, fidelities=fidelities)
    ids = study.confirm(1, 3)
    study.optimize(simulate)
    assert [study.trial(id_).fidelity for id_ in ids] == ["fine"] * 3
    assert (study.tolerance(1).confirmation.runs, study.status().budget) == (3, 6)


def test_an_imported_result_of_a_waiting_run_around_stays_off_the_front(client, name):
    study = finished(client, name)
    front = [trial.id for trial in study.front()]
    study.confirm(1, 3)
    results = [(trial.params, {"f": 99, "g": 0}) for trial in study.ask(3)]
    assert [study.import_results(results) for _ in range(2)] == [3, 0]
    assert [trial.id for trial in study.front()] == front
    assert (study.status().state, study.status().counts.total) == ("finished", 19)


def test_confirming_runs_do_not_pass_for_a_search_in_the_verdict(client, name):
    study = finished(client, name, budget=1)
    designs = [{"a": 2.5 + step / 100, "b": 2.0} for step in range(40)]
    study.import_results([(params, simulate(params) | {"g": 0}) for params in designs])
    study.import_results(
        [({"a": 3.0, "b": 1 + step / 100}, {"f": -9, "g": 0}) for step in range(20)]
    )
    assert study.convergence().advice == "too_early"
    study.confirm(1, 40)
    study.optimize(simulate)
    assert study.convergence().advice == "too_early"
