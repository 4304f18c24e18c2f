import math

import pytest

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1 import study_service_pb2 as api
from tests.studies.remote import Remote, goals, listed, make_spec, params, real, refused


def many(count):
    return goals(*(f"f{i}" for i in range(count)))


def rule(**fields):
    return [{"name": "r", "terms": {"x": 1, "y": 1}, **fields}]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"name": "a{b}"}, ["name", "'a{b}'"]),
        ({"name": "x" * 129}, ["name", "128"]),
        ({"budget": 0}, ["budget", "0"]),
        ({"seed": -1}, ["seed", "-1"]),
        ({"variables": []}, ["variables", "none"]),
        ({"objectives": many(31)}, ["objectives", "31", "30"]),
        ({"variables": [real(f"x{i}") for i in range(2001)]}, ["2,001", "2,000"]),
        ({"variables": [real("x"), real("x")]}, ["'x'", "twice"]),
        ({"variables": [real("id")]}, ["id", "trial ids"]),
        ({"variables": [real("f")]}, ["'f'", "variable"]),
        ({"variables": [real("x\n")]}, ["'x\\n'"]),
        ({"variables": [{"name": "x"}]}, ["variables.x", "domain"]),
        ({"variables": [real("x", 2, 1)]}, ["variables.x", "2.0", "1.0"]),
        ({"variables": [real("x", 0, 1, log=True)]}, ["variables.x.low", "log"]),
        ({"variables": [real("x", "NaN", 1)]}, ["variables.x.low", "nan"]),
        ({"variables": [real("x", -1e308, 1e308)]}, ["variables.x.low"]),
        ({"variables": [listed("x", "choices")]}, ["variables.x", "empty"]),
        ({"variables": [listed("x", "ordered", 1, 1.0)]}, ["variables.x", "twice"]),
        ({"objectives": [{"name": "f"}]}, ["objectives.f.goal"]),
        ({"constraints": [{"name": "s"}]}, ["constraints.s", "no limit"]),
        ({"constraints": [{"name": "s", "min": 2, "max": 1}]}, ["constraints.s", "above"]),
        ({"constraints": [{"name": "s", "max": 1, "equals": 1}]}, ["constraints.s", "equals"]),
        ({"constraints": [{"name": "s", "max": 1, "tolerance": 1}]}, ["s.tolerance"]),
        ({"rules": [{"name": "r", "terms": {"xx": 1}, "max": 1}]}, ["'xx'", "did you mean 'x'"]),
        ({"rules": rule(min=2.5)}, ["rules", "'r'", "no design"]),
        ({"stop": {"window": 3, "tolerance": 0.1}}, ["stop.window", "3"]),
        ({"algorithm": {"name": "nsga4"}}, ["algorithm.name", "nsga4"]),
        (
            {"objectives": many(15), "algorithm": {"name": "nsga3", "divisions": [12]}},
            ["algorithm.divisions", "9,657,700"],
        ),
    ],
)
def test_a_bad_spec_is_refused_by_field_and_nothing_is_stored(stub, name, fields, words):
    spec = make_spec(**({"name": name} | fields))
    with refused("INVALID_ARGUMENT", *words):
        stub.CreateStudy(api.CreateStudyRequest(spec=spec))
    with refused("NOT_FOUND", name):
        Remote(stub, name).status()


def test_directions_are_chosen_and_shown_when_nothing_is_said(create):
    study = create(objectives=many(8), algorithm=None, seed=None)
    status = study.status()
    directions = study.pages("ListDirections", "directions", page_size=7)
    assert status.algorithm.name not in ("", "auto")
    assert status.spec.HasField("seed")
    assert 8 <= status.direction_count == len(directions) <= status.algorithm.population
    assert all(math.isclose(sum(point.values.values()), 1) for point in directions)


def test_validating_stores_nothing(stub, name):
    reply = stub.CreateStudy(api.CreateStudyRequest(spec=make_spec(name), validate_only=True))
    assert reply.study.algorithm.population == 12
    with refused("NOT_FOUND"):
        Remote(stub, name).status()


def test_the_same_spec_resumes_whatever_the_order_of_its_tables(create):
    study = create(budget=8)
    study.run(2)
    spec = make_spec(study.name, variables=[real("y"), real("x")], budget=20, seed=None)
    reply = study.stub.CreateStudy(api.CreateStudyRequest(spec=spec))
    assert not reply.created
    assert (reply.study.counts.completed, reply.study.spec.budget) == (8, 20)


def test_the_same_name_with_other_settings_is_refused_with_the_differences(create):
    study = create()
    other = {"variables": [real("x", 0, 2), real("y")], "objectives": goals("f", "h"), "seed": 2}
    words = ["variables.x.high is 1.0 there and 2.0 here", "objectives.h", "seed"]
    with refused("ALREADY_EXISTS", *words):
        Remote.create(study.stub, study.name, **other)


def test_every_value_is_an_exact_member_of_its_domain(create):
    labels = ["s", "steel", "steel 2", "steel 235"]
    study = create(
        variables=[
            listed("label", "choices", *labels),
            listed("gauge", "ordered", 0.8, 1.0, 1.5),
            listed("plies", "ordered", 2, 4, 8),
            listed("cooled", "choices", False, True),
            {"name": "fixed", "integer": {"low": 3, "high": 3}},
            {"name": "turns", "integer": {"low": 1, "high": 1000, "log": True}},
            real("stiffness", 1e-3, 1e7, log=True),
            real("held", 0.1, 0.1),
        ]
    )

    def simulate(stiffness, turns, **_):
        return {"f": math.log(stiffness) + turns, "g": -math.log(stiffness)}

    designs = study.run(20, 6, simulate)
    column = {name: [each[name] for each in designs] for name in designs[0]}
    types = {name: {type(value) for value in values} for name, values in column.items()}
    assert types == {
        "label": {str},
        "gauge": {float},
        "plies": {int},
        "cooled": {bool},
        "fixed": {int},
        "turns": {int},
        "stiffness": {float},
        "held": {float},
    }
    assert set(column["label"]) == set(labels)
    assert set(column["gauge"]) == {0.8, 1.0, 1.5}
    assert set(column["plies"]) == {2, 4, 8}
    assert (set(column["fixed"]), set(column["held"])) == ({3}, {0.1})
    assert 1 <= min(column["turns"]) <= max(column["turns"]) <= 1000
    assert 1e-3 <= min(column["stiffness"]) < 1 < 1e4 < max(column["stiffness"]) <= 1e7
    assert [params(trial) for trial in study.trials()] == designs


def test_studies_are_listed_in_pages_until_deleted(create):
    studies = [create() for _ in range(3)]
    studies[1].call("DeleteStudy")
    names, token = [], ""
    while True:
        page = studies[0].stub.ListStudies(api.ListStudiesRequest(page_size=7, page_token=token))
        names += [study.spec.name for study in page.studies]
        if not (token := page.next_page_token):
            break
    assert names == sorted(set(names))
    assert [study.name in names for study in studies] == [True, False, True]


@pytest.mark.parametrize(
    ("method", "fields", "words"),
    [
        ("Ask", {"count": -1}, ["count", "-1"]),
        ("Ask", {"count": 10_001}, ["count", "10,000"]),
        ("Ask", {"lease": {"seconds": -5}}, ["lease", "-5"]),
        ("Ask", {"wait": {"seconds": 10**9}}, ["wait", "3,600"]),
        ("Ask", {"request_id": "x" * 200}, ["request_id", "128"]),
        ("Tell", {}, ["reports"]),
        ("ListTrials", {"page_token": "nonsense"}, ["page_token", "'nonsense'"]),
        ("ListFront", {"page_size": -2}, ["page_size", "-2"]),
        ("UpdateStudy", {"update_mask": {"paths": ["budgte"]}}, ["did you mean 'budget'"]),
        ("UpdateStudy", {}, ["update_mask"]),
        ("ImportTrials", {"upload": {"part": 1}}, ["upload"]),
    ],
)
def test_a_bad_request_is_refused_by_field(create_once, method, fields, words):
    study = create_once()
    with refused("INVALID_ARGUMENT", *words):
        study.call(method, **fields)
    assert study.status().counts == pb.TrialCounts()


@pytest.mark.parametrize("method", ["Ask", "Heartbeat", "ListFront", "PauseStudy", "DeleteStudy"])
def test_an_unknown_study_is_not_found(stub, name, method):
    with refused("NOT_FOUND", name):
        Remote(stub, name).call(method)
