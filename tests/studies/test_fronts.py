import math
import random

import moocore
import numpy as np
import pytest

from manyfront.v1 import resources_pb2 as pb
from tests.studies.remote import Remote, goals, params, real, trade_off

SPHERE = {
    "variables": [real(name) for name in "abcd"],
    "objectives": goals("f", "g", "h"),
    "algorithm": {"name": "nsga3", "divisions": [5], "population": 24},
}


def sphere(a, b, c, d):
    radius = 1 + (c - 0.5) ** 2 + (d - 0.5) ** 2
    a, b = a * math.pi / 2, b * math.pi / 2
    unit = math.cos(a) * math.cos(b), math.cos(a) * math.sin(b), math.sin(a)
    return {name: radius * part for name, part in zip("fgh", unit, strict=True)}


def quality(study):
    """The population's hypervolume, from its designs and so whatever units were told."""
    points = [list(sphere(**params(trial)).values()) for trial in study.population()]
    return moocore.hypervolume(points, ref=[1.1] * 3)


@pytest.fixture(scope="module")
def plain_quality(stub):
    study = Remote.create(stub, "plain-sphere", **SPHERE)
    study.run(60, 24, sphere)
    return quality(study)


def test_units_do_not_change_the_quality_of_the_front(create_once, plain_quality):
    study = create_once(**SPHERE)
    units = {"f": 1e-6, "g": 1, "h": 1e9}
    study.run(60, 24, lambda **x: {name: units[name] * v for name, v in sphere(**x).items()})
    assert plain_quality > 0.6
    assert quality(study) == pytest.approx(plain_quality, rel=0.02)


@pytest.mark.parametrize("penalty", [1e12, 1e300])
def test_a_home_made_penalty_does_not_wreck_the_scaling(create_once, plain_quality, penalty):
    study = create_once(**SPHERE)
    study.run(60, 24, lambda **x: sphere(**x) | ({"f": penalty} if x["c"] > 0.7 else {}))
    assert max(study.status().nadir.values()) < 2
    assert quality(study) > 0.95 * plain_quality


@pytest.mark.parametrize(
    "simulate",
    [
        lambda a, b, c, d: {"f": a, "g": a, "h": 1 - a},  # one design is extreme on two axes
        lambda a, b, c, d: {"f": 1, "g": 1, "h": 1},
        lambda a, b, c, d: {"f": a, "g": 1 - a, "h": 0},
    ],
)
def test_degenerate_results_leave_finite_scales_and_the_next_ask_works(create, simulate):
    study = create(**SPHERE)
    assert len(study.run(5, 24, simulate)) == 120
    steps = study.pages("ListSteps", "steps", page_size=2)
    assert steps
    for step in steps:
        assert all(-math.inf < step.ideal[n] < step.nadir[n] < math.inf for n in "fgh")


def test_maximising_is_minimising_the_negative(create):
    low = create()
    high = create(objectives=[*goals("f"), *goals("g", goal="GOAL_MAXIMIZE")])

    def flipped(x, y):
        return {"f": x + y, "g": -(1 - x + y)}

    assert low.run(15) == high.run(15, simulate=flipped)
    assert [(t.id, -t.outputs["g"]) for t in low.front()] == [
        (t.id, t.outputs["g"]) for t in high.front()
    ]
    assert high.status().ideal["g"] == max(trial.outputs["g"] for trial in high.trials())
    last = high.pages("ListSteps", "steps")[-1]
    assert last.ideal == high.status().ideal and last.nadir["g"] < last.ideal["g"]
    assert [point.values["g"] < 0 for point in last.extremes] == [True, True]


def test_with_nothing_feasible_the_nearest_misses_are_listed_apart(create):
    study = create(constraints=[{"name": "f", "max": -1}])
    assert len(study.run(10)) == 40
    reply = study.call("ListFront")
    assert not reply.trials and not study.status().ideal
    nearest = sorted(study.trials(), key=lambda trial: trial.outputs["f"])[:10]
    assert list(reply.nearest_misses) == nearest
    assert not any(trial.feasible for trial in nearest)


def test_the_front_is_of_all_results_not_of_the_population(create):
    study = create()
    study.run(25, 4, lambda x, y: {"f": x + y / 7, "g": -(x + y / 7)})
    assert (len(study.population()), len(study.front())) == (12, 100)


@pytest.mark.parametrize("objectives", [1, 2, 5])
def test_the_front_kept_step_by_step_is_the_obvious_one(create_once, objectives):
    names = [f"f{i}" for i in range(objectives)]
    limit = [{"name": "c", "equals": 2, "tolerance": 1}]
    study = create_once(objectives=goals(*names), constraints=limit)
    stream = random.Random(objectives)
    for count in (1, 2, 90, 3, 1, 200, 10, 10):
        study.run(1, count, lambda **_: {n: stream.randrange(6) for n in [*names, "c"]})
        feasible = [trial for trial in study.trials() if 1 <= trial.outputs["c"] <= 3]
        points = np.array([[trial.outputs[name] for name in names] for trial in feasible])
        expected = [
            trial.id
            for trial, point in zip(feasible, points, strict=True)
            if not ((points <= point).all(axis=1) & (points < point).any(axis=1)).any()
        ]
        assert [trial.id for trial in study.front()] == expected


def test_trials_can_be_listed_by_state(create):
    study = create()
    trials = study.ask(9)
    study.tell(trials[::4])
    listed = study.trials(state=pb.TRIAL_STATE_COMPLETED, page_size=2)
    assert [(t.id, dict(t.outputs)) for t in listed] == [
        (t.id, trade_off(**params(t))) for t in trials[::4]
    ]


def test_a_study_far_past_one_reply_is_read_whole_with_default_limits(create_once):
    names = [f"{'long name ' * 11}{i}" for i in range(100)]
    study = create_once(variables=[real(name) for name in names])

    def simulate(**x):
        return {"f": sum(x.values()), "g": -sum(x.values())}

    count = len(study.run(3, 10_000, simulate))
    assert sum(trial.ByteSize() for trial in study.trials(page_size=10_000)) > 10 * 2**20
    assert [trial.id for trial in study.trials()] == list(range(1, count + 1))
    assert [trial.id for trial in study.front()] == list(range(1, count + 1))
