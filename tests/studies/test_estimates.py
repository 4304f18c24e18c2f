"""Studies with `[robust]` or `noisy`, whose designs are judged by estimates."""

import math
import random
from collections import Counter
from statistics import NormalDist

import pytest

import manyfront

CHANCE = NormalDist().cdf
X = {"low": 0.0, "high": 1.0}
ROBUST = {
    "seed": 1,
    "budget": 48,
    "variables": {
        "x": X | {"sigma": 0.03},
        "y": X | {"step": 0.05, "sigma": 0.04},
        "load": {"low": 10.0, "high": 10.0, "sigma": "1%"},
    },
    "objectives": {"cost": "minimize", "reach": "maximize"},
    "constraints": {"margin": {"min": 0.0}},
    "robust": {"yield": 0.9},
}


def part(params):
    x, y, load = params["x"], params["y"], params["load"]
    return {"cost": y + 20 * (x - 0.5) ** 2, "reach": x, "margin": y - x / 2 - (load - 10) / 2}


def true_yield(params):
    return CHANCE(part(params)["margin"] / math.hypot(0.04, 0.015, 0.05))


def run(study, simulate, rounds=1000):
    """Asks and tells eight at a time, so that the designs are the same on every run."""
    for _ in range(rounds):
        if not (trials := study.ask(8)):
            break
        study.tell_many({trial.id: simulate(trial.inputs) for trial in trials})


def judged(study):
    return [(trial.id, trial.estimates) for trial in study.front()]


@pytest.fixture(scope="module")
def robust(server):
    with manyfront.connect(server.address) as client:
        study = client.create_study(ROBUST | {"name": "estimates-robust"})
        run(study, part)
        yield study


@pytest.fixture
def copy(robust, client, name, tmp_path):
    robust.backup(tmp_path / "backup")
    return client.restore(tmp_path / "backup", name=name)


def test_the_front_has_the_wanted_yield_and_keeps_results_apart_from_estimates(robust):
    front = robust.front()
    assert len(front) >= 5
    for trial in front:
        assert (trial.params["load"], trial.around, trial.feasible) == (10, None, True)
        assert trial.outputs == part(trial.params)
        assert trial.estimates["cost"] == pytest.approx(trial.outputs["cost"] + 0.018, abs=1e-3)
        assert trial.estimates["reach"] == pytest.approx(trial.outputs["reach"], abs=1e-3)
        assert trial.estimates["yield"] == pytest.approx(true_yield(trial.params), abs=0.02)
        assert trial.estimates["yield"] >= 0.9
        assert trial.estimate_errors.keys() == trial.estimates.keys()
        assert trial.spreads["margin"] == pytest.approx(math.hypot(0.04, 0.015, 0.05), rel=0.05)
    assert robust.tolerance(front[0].id).yield_ == pytest.approx(front[0].estimates["yield"])


def test_runs_around_designs_vary_the_fixed_variable_within_the_bounds(robust):
    trials = robust.trials()
    around = [trial for trial in trials if trial.around]
    assert len(trials) == robust.status().counts.spent == 48
    loads = [trial.params["load"] for trial in around]
    assert min(loads) < 9.9 < 10.1 < max(loads)
    assert all(0 <= trial.params[name] <= 1 for trial in around for name in "xy")
    assert not any(trial.estimates for trial in around)
    assert {trial.params["load"] for trial in trials if not trial.around} == {10}


def test_picks_and_convergence_go_by_the_estimates(robust):
    front = robust.front()
    assert robust.pick()[0] in front
    assert {trial.id for trial in robust.population(preferred=True)} <= {t.id for t in front}
    (safe,) = robust.pick(limits={"yield": {"min": 0.99}})
    assert safe.estimates["yield"] >= 0.99
    costs = [trial.estimates["cost"] for trial in front]
    gain = robust.convergence()
    assert (gain.front_size, gain.front_range["cost"]) == (len(front), (min(costs), max(costs)))


def test_confirming_runs_move_no_estimate_of_the_front(robust, copy):
    assert judged(copy) == judged(robust)
    pick = copy.pick()[0]
    copy.confirm(pick.id, 16, past_bounds=True)
    run(copy, lambda params: part(params) | {"margin": -1.0})
    assert (judged(copy), copy.pick()[0]) == (judged(robust), pick)
    taught = copy.tolerance(pick.id)
    assert taught.confirmation.passed == 0
    assert taught.yield_ < 0.5

    copy.update(budget=65)  # the search goes on, with all that it has learned
    run(copy, part)
    assert pick.id not in [trial.id for trial in copy.front()]


def test_amending_judges_the_same_results_anew(copy):
    assert copy.amend(copy.status().spec | {"robust": {"yield": 0.99}}) == ["robust"]
    assert min(true_yield(trial.params) for trial in copy.front()) > 0.985
    copy.update(robust=None)
    assert not any(trial.estimates or trial.around for trial in copy.front())
    copy.update(robust={})
    assert min(trial.estimates["yield"] for trial in copy.front()) >= 0.95
    assert "assist_until" not in copy.status().algorithm


def test_a_killed_server_and_a_second_one_go_on_alike(robust, start_server, redis_url, name):
    first, second = start_server("--redis", redis_url), start_server("--redis", redis_url)
    with manyfront.connect(first.address) as one, manyfront.connect(second.address) as other:
        run(one.create_study(ROBUST | {"name": name}), part, rounds=4)
        assert judged(one.study(name)) == judged(other.study(name)) != []
        first.kill()
        run(study := other.study(name), part)
        assert [t.params for t in study.trials()] == [t.params for t in robust.trials()]
        assert judged(study) == judged(robust)


def test_with_too_few_results_nothing_is_estimated(client, name):
    study = client.create_study(ROBUST | {"name": name, "noisy": True})
    assert (study.front(), study.status().noise) == ([], {})
    (trial,) = study.ask()
    study.tell(trial.id, part(trial.params))
    assert (study.front(), study.nearest_misses(), study.trial(1).estimates) == ([], [], {})
    assert study.convergence().front_size == 0


def test_formulas_cases_rules_and_a_named_method_go_with_robust(client, name):
    study = client.create_study(
        {
            "name": name,
            "seed": 1,
            "budget": 40,
            "variables": {"x": X | {"sigma": 0.05}, "y": X | {"sigma": 0.05}},
            "cases": {"light": {"load": 0.2}, "heavy": {"load": 0.4}},
            "formulas": {"size": "x + y", "worst": "min(margin)"},
            "objectives": {"size": "minimize", "worst": "maximize"},
            "constraints": {"margin": {"min": 0.0}},
            "rules": {"room": {"formula": "x * y", "max": 0.5}},
            "algorithm": {"name": "nsga2"},
            "robust": {"yield": 0.9},
        }
    )
    run(study, lambda it: {"margin.light": it["x"] - 0.2, "margin.heavy": it["x"] - 0.4})
    assert all(trial.params["x"] * trial.params["y"] <= 0.5 + 1e-9 for trial in study.trials())
    front = study.front()
    assert front
    for trial in front:
        chance = CHANCE((trial.params["x"] - 0.4) / 0.05)
        assert trial.estimates["yield"] == pytest.approx(chance, abs=0.01)
        assert trial.spreads["size"] == pytest.approx(0.05 * 2**0.5, rel=0.05)


def test_a_noisy_study_repeats_designs_and_shows_each_once(client, name):
    noise = random.Random(1)

    def truth(params):
        return {"f": params["x"] + params["y"], "g": 5 - params["x"] + params["y"]}

    def simulate(params):
        return {
            "f": noise.gauss(truth(params)["f"], 0.1),
            "g": noise.gauss(truth(params)["g"], 0.2),
        }

    spec = {"name": name, "seed": 1, "budget": 72, "noisy": True, "variables": {"x": X, "y": X}}
    study = client.create_study(spec | {"objectives": {"f": "minimize", "g": "minimize"}})
    run(study, simulate)
    trials, front = study.trials(), study.front()
    runs = Counter(tuple(trial.params.values()) for trial in trials)
    assert max(runs.values()) > 1
    assert len({tuple(trial.params.values()) for trial in front}) == len(front) > 2
    picks = study.pick(100, limits={"x": {"min": 0.2}})
    assert len({tuple(trial.params.values()) for trial in picks}) == len(picks)
    assert study.status().noise == pytest.approx({"f": 0.1, "g": 0.2}, rel=0.5)

    def error(values):
        return sum(abs(values(t)[key] - truth(t.params)[key]) for t in front for key in "fg")

    assert error(lambda trial: trial.estimates) < error(lambda trial: trial.outputs) / 2
    assert study.tolerance(front[0].id, {"x": 0.01}).spreads["f"] == pytest.approx(0.01, rel=0.5)
    assert not any("yield" in trial.estimates or trial.spreads for trial in front)


def test_noise_scatter_and_a_condition_go_together(client, name):
    noise = random.Random(2)
    variables = {"ribs": {"choices": [False, True]}, "x": X | {"sigma": 0.05}}
    variables["rib"] = {"low": 1.0, "high": 2.0, "sigma": "5%", "when": "ribs"}
    spec = ROBUST | {"name": name, "budget": 40, "noisy": True, "variables": variables}
    study = client.create_study(spec)

    def simulate(it):
        margin = it["x"] - 0.5 + 0.1 * it["rib"] * it["ribs"] + noise.gauss(0, 0.01)
        return {"cost": it["x"] + it["rib"] * it["ribs"], "reach": margin, "margin": margin}

    run(study, simulate)
    assert {it.params["rib"] for it in study.trials() if not it.params["ribs"]} == {1.0}
    assert study.status().noise["margin"] == pytest.approx(0.01, rel=0.6)
    margins = [trial.estimates["margin"] for trial in study.front()]
    assert min(margins) > 0.05  # a yield of 0.9 takes 1.28 standard deviations


def bar(params):
    return {"mass": 2 * params["t"], "stress": params["load"] / params["t"]}


def bar_study(client, name, t, **more):
    spec = {
        "name": name,
        "seed": 1,
        "variables": {"t": t, "load": {"low": 100.0, "high": 100.0, "sigma": 15}},
        "objectives": {"mass": "minimize"},
        "constraints": {"stress": {"max": 26}},
    }
    return client.create_study(spec | more)


BARS = [{"t": 1 + step / 4, "load": 100} for step in range(29)]


def test_no_yield_is_stated_before_runs_have_varied_a_fixed_variable(client, name):
    study = bar_study(client, name, {"low": 1.0, "high": 8.0}, robust={}, budget=16)
    study.import_results((params, bar(params)) for params in BARS)
    assert (study.front(), study.trial(13).estimates) == ([], {})
    with pytest.raises(manyfront.Error, match="The scatter of 'load' is left out"):
        study.tolerance(13)
    run(study, bar)
    best = study.pick()[0]
    true = CHANCE((26 * best.params["t"] - 100) / 15)
    assert best.estimates["yield"] == pytest.approx(true, abs=0.03)
    assert "far wider" in study.tolerance(best.id, {"load": 60}).warnings[0]


def test_a_catalogue_that_runs_out_still_gets_runs_around_its_designs(client, name):
    study = bar_study(client, name, {"values": [3, 4, 5, 6, 7, 8]}, robust={}, budget=100)
    run(study, bar)
    (best,) = study.front()
    assert best.params["t"] == 5
    assert best.estimates["yield"] == pytest.approx(CHANCE(2), abs=0.015)
    assert study.status().state == "finished" and study.status().counts.spent < 40


def test_a_few_noisy_designs_are_repeated_until_the_budget_is_spent(client, name):
    study, noise = (
        bar_study(client, name, {"values": [3, 5, 7]}, noisy=True, budget=12),
        random.Random(1),
    )
    run(study, lambda params: {key: noise.gauss(it, 0.1) for key, it in bar(params).items()})
    runs = Counter(trial.params["t"] for trial in study.trials())
    assert runs.total() == 12 and min(runs.values()) >= 2
    assert [trial.params["t"] for trial in study.front()] == [5]


def test_a_run_with_a_penalty_value_is_not_judged_by_its_neighbours(client, name):
    study = bar_study(client, name, {"low": 1.0, "high": 8.0}, noisy=True, constraints={})
    study.import_results((it, {"mass": 2 * it["t"] if it["t"] > 1.6 else 1e12}) for it in BARS)
    assert [trial.params["t"] for trial in study.front()] == [1.75]
    assert study.trial(1).estimates == {}


def test_a_count_is_held_to_its_limit_and_is_given_no_false_estimate(client, name):
    limit = {"cracks": {"max": 2}}
    study = bar_study(client, name, {"low": 1.0, "high": 8.0}, noisy=True, constraints=limit)
    study.import_results((it, {"mass": it["t"], "cracks": 5 if it["t"] < 4 else 2}) for it in BARS)
    (best,) = study.front()
    assert (best.params["t"], list(best.estimates)) == (4, ["mass"])


def test_imported_repeats_count_though_their_numbers_are_equal(client, name):
    study = bar_study(client, name, {"low": 1.0, "high": 8.0}, noisy=True, constraints={})
    repeats = [(BARS[0], {"mass": mass}) for mass in (3, 3, 3, 5)]
    assert [study.import_results(it) for it in (repeats[:2], repeats, repeats)] == [2, 2, 0]
