"""The gest-api generator against the standard. docs/recipes.md runs it under libEnsemble."""

import math
import pickle

import numpy as np
import pytest
from gest_api.vocs import VOCS, ContinuousVariable

from manyfront.gest import Generator

PARTS = {
    "variables": {
        "x": [0, 1],
        "ribs": ContinuousVariable(domain=[0, 4], dtype=int),
        "gauge": {1.5, 0.8, 1.0},
        "metal": {"tin", "steel"},
    },
    "objectives": {"f": "MINIMIZE", "g": "MAXIMIZE"},
    "constraints": {"a": ["LESS_THAN", 2], "b": ["GREATER_THAN", -1], "c": ["BOUNDS", 0, 3]},
    "constants": {"load": 5.0},
    "observables": {"seen", "note"},
}


@pytest.fixture
def generator(server, name):
    made = Generator(
        VOCS(**PARTS), name, server=server.address, budget=6, algorithm={"assist": False}
    )
    made = pickle.loads(pickle.dumps(made))  # as for a worker that is spawned
    yield made
    made.finalize()


def evaluated(point):
    outputs = dict.fromkeys(("f", "g", "a", "b", "c", "seen"), point["x"])
    return point | outputs | {"note": "text", "runtime": 3.0}


def test_a_vocs_becomes_a_study_whose_points_go_out_and_come_back(generator):
    spec = generator.study.status().spec
    assert spec["variables"] == {
        "x": {"low": 0, "high": 1},
        "ribs": {"low": 0, "high": 4, "integer": True},
        "gauge": {"values": [0.8, 1.0, 1.5]},
        "metal": {"choices": ["steel", "tin"]},
    }
    assert spec["objectives"] == {"f": {"goal": "minimize"}, "g": {"goal": "maximize"}}
    assert spec["constraints"] == {"a": {"max": 2}, "b": {"min": -1}, "c": {"min": 0, "max": 3}}

    assert generator.suggest(0) == []
    first, second, third = *generator.suggest(2), *generator.suggest()
    assert first.keys() == {*PARTS["variables"], "load", "_id"} and first["load"] == 5
    from_a_table = {"x": np.float32(second["x"]), "_id": float(second["_id"])}
    foreign = first | {"x": 0.5, "_id": math.nan}
    failed = evaluated(third) | {"f": math.nan}
    generator.ingest([failed, evaluated(second) | from_a_table, *map(evaluated, (first, foreign))])
    trials = generator.study.trials()
    assert [trial.state for trial in trials] == ["completed", "completed", "failed", "completed"]
    assert trials[1].outputs == dict.fromkeys(("f", "g", "a", "b", "c", "seen"), second["x"])
    assert trials[3].params["x"] == 0.5


def test_a_point_that_is_not_the_suggested_one_is_refused_and_the_rest_are_stored(generator):
    moved, good = map(evaluated, generator.suggest(2))
    (elsewhere,) = generator.study.ask()
    with pytest.raises(ValueError) as refusal:
        generator.ingest([moved | {"x": 2}, good | {"_id": elsewhere.id}, {"x": 0.1}, good])
    problems = str(refusal.value).splitlines()[1:]
    assert len(problems) == 3
    assert "point 0: x is 2, but _id 1 has" in problems[0]
    assert "did not suggest _id 3" in problems[1]
    assert [trial.id for trial in generator.study.trials("completed")] == [good["_id"]]


def test_points_that_cannot_be_given_or_are_never_ingested_cost_nothing(generator):
    with pytest.raises(ValueError, match=r"6 of 7 points: .*budget"):
        generator.suggest(7)
    points = generator.suggest(6)
    assert generator.suggest() == []
    generator.ingest([evaluated(points[0])])
    generator.finalize()
    counts = generator.study.status().counts
    assert (counts.completed, counts.leased, counts.spent) == (1, 0, 1)


@pytest.mark.parametrize(
    ("parts", "keys", "message"),
    [
        ({"objectives": {}}, {}, "needs an objective"),
        ({"objectives": {"f": "EXPLORE"}}, {}, "f must be MINIMIZE or MAXIMIZE"),
        ({"variables": {"t": "CONTEXTUAL"}}, {}, "t is contextual"),
        ({"variables": {"x": [0, math.inf]}}, {}, "x needs finite bounds"),
        ({"variables": {"x": ContinuousVariable(domain=[0, 1], dtype=(float, 3))}}, {}, "array"),
        ({}, {"cases": {"hot": {}}}, "takes no 'cases'"),
        ({}, {"budget": "many"}, "budget must be"),
    ],
)
def test_what_a_study_cannot_do_is_refused_at_once(parts, keys, message):
    with pytest.raises(ValueError, match=message):
        Generator(VOCS(**PARTS | parts), "refused", **keys)
