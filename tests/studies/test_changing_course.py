import random
import statistics

import pytest

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1 import study_service_pb2 as api
from tests.studies.remote import (
    Remote,
    design,
    goals,
    listed,
    make_spec,
    params,
    real,
    refused,
    trade_off,
)


def earlier(count):
    stream = random.Random(count)
    return [{"x": stream.random(), "y": stream.random()} for _ in range(count)]


def ids(trials):
    return [trial.id for trial in trials]


def test_imported_results_breed_and_are_not_run_again(create):
    study = create(budget=40, algorithm={"name": "unsga3", "population": 40})
    assert study.import_rows(earlier(200)).added == 200
    designs = study.run(1, 100)
    assert len(designs) == 40 and not any(each in earlier(200) for each in designs)
    assert statistics.median(each["y"] for each in designs) < 0.2


def test_a_small_import_is_made_up_with_the_first_sample(create):
    study = create(algorithm={"name": "unsga3", "population": 40})
    study.import_rows([{"x": 0.5, "y": y} for y in (0.01, 0.02, 0.03)])
    quarters = {(int(2 * each["x"]), int(2 * each["y"])) for each in study.run(1, 20)}
    assert len(quarters) == 4


def test_a_repeated_import_adds_nothing_but_another_measurement_counts(create):
    study = create()
    study.import_rows(earlier(5))
    study.call("InvalidateTrials", trial_ids=[2])
    again = study.import_rows(earlier(5) + earlier(2))
    assert (again.added, again.skipped) == (2, 5)
    assert study.import_rows(earlier(5)[:1], lambda x, y: {"f": 9, "g": 9}).added == 1


def test_an_import_in_parts_is_all_or_nothing_and_names_bad_rows(create):
    study = create()
    study.import_rows(earlier(5), upload={"id": "a", "more": True})
    rows = [
        {"params": design(x=0.5, y=7.0), "outputs": {"f": 1, "g": 1}, "label": "line 8"},
        {"params": design(x=0.5, y="thick"), "outputs": {"f": 1, "g": 1}, "label": "line 9"},
        {"params": design(x=0.5, y=1), "outputs": {"f": 1}},
    ]
    words = ["3 of 8", "line 8: y = 7.0", "line 9: y = 'thick'", "evaluations[7]", "'g'"]
    with refused("INVALID_ARGUMENT", *words, "widen those first"):
        study.call("ImportTrials", evaluations=rows, upload={"id": "a", "part": 1})
    with refused("FAILED_PRECONDITION", "never sent"):
        study.import_rows(earlier(3), upload={"id": "a", "part": 2})
    assert study.status().counts.total == 0
    for _ in range(2):  # the reply to the last part may be lost
        assert study.import_rows(earlier(3), upload={"id": "a", "part": 1}).added == 8
    assert study.status().counts == pb.TrialCounts(completed=8, total=8)


def test_importing_a_design_that_is_out_finishes_its_trial(create):
    study = create()
    (trial,) = study.ask()
    study.import_rows([params(trial)])
    assert study.must_stop(trial) == [1]
    assert study.status().counts == pb.TrialCounts(completed=1, spent=1, total=1)


def test_an_imported_failure_leaves_a_running_trial_alone(create):
    study = create()
    (trial,) = study.ask()
    study.call("ImportTrials", evaluations=[{"params": trial.params, "failure": "no licence"}])
    study.tell([trial])
    assert study.status().counts == pb.TrialCounts(completed=1, failed=1, spent=1, total=2)


def test_a_withdrawn_result_comes_back_if_an_extra_output_is_corrected(create):
    study = create()

    def add(cost):
        return study.import_rows(earlier(1), lambda x, y: {"f": 1, "g": 1, "cost": cost}).added

    add(5)
    study.call("InvalidateTrials", trial_ids=[1])
    assert [add(5), add(7), add(7)] == [0, 1, 0]


def test_queued_designs_go_first_and_repeat_only_on_request(create):
    study = create(budget=4)
    picked = [{"params": design(x=0.25, y=0)}, {"params": design(x=1.0, y=0.5)}]
    assert study.call("QueueTrials", designs=picked).trial_ids == [1, 2]
    assert study.call("QueueTrials", designs=picked[1:]) == api.QueueTrialsResponse(trial_ids=[2])
    for _ in range(2):
        repeat = study.call("QueueTrials", designs=picked[:1], repeat=True, request_id="again")
        assert repeat == api.QueueTrialsResponse(trial_ids=[3], added=1)
    with refused("INVALID_ARGUMENT", "designs[1]", "'y' is missing"):
        study.call("QueueTrials", designs=[{"params": design(x=0, y=0)}, {"params": design(x=0)}])
    designs = study.run(5, 2)
    assert designs[:3] == [{"x": 0.25, "y": 0}, {"x": 1, "y": 0.5}, {"x": 0.25, "y": 0}]
    assert len(designs) == 4


def test_an_invalidated_result_leaves_everything_but_its_record(create):
    study = create()
    study.run(3)
    (bogus,) = study.ask()
    study.report(bogus, outputs={"f": 0, "g": 0})
    study.run(5)
    assert ids(study.front()) == [bogus.id] and dict(study.status().ideal) == {"f": 0, "g": 0}

    status = study.call("InvalidateTrials", trial_ids=[bogus.id], reason="empty file").study
    valid = study.trials(state=pb.TRIAL_STATE_COMPLETED)
    assert dict(status.ideal) == {name: min(t.outputs[name] for t in valid) for name in "fg"}
    assert len(study.front()) > 3 and bogus.id not in ids(study.front() + study.population())
    extremes = study.pages("ListSteps", "steps")[-1].extremes
    assert extremes and all(sum(point.values.values()) >= 1 - 1e-9 for point in extremes)
    record = study.trial(bogus.id)
    assert (record.state, record.reason) == (pb.TRIAL_STATE_INVALIDATED, "empty file")
    assert dict(record.outputs) == {"f": 0, "g": 0}


def test_invalidating_is_all_or_nothing(create):
    study = create()
    study.run(1)
    study.ask()
    with refused("FAILED_PRECONDITION", "trial 5", "leased"):
        study.call("InvalidateTrials", trial_ids=[1, 5])
    with refused("NOT_FOUND", "6"):
        study.call("InvalidateTrials", trial_ids=[1, 6])
    assert study.status().counts.invalidated == 0


def test_new_bounds_and_limits_apply_to_new_designs_and_old_results(create):
    study = create(constraints=[{"name": "f", "max": 0.5}])
    study.run(10)
    out = study.ask(4)
    study.call("QueueTrials", designs=[{"params": design(x=0.5, y=0.1)}])
    before = study.trials()
    study.update(
        variables=[real("y", 0.3, 0.6), real("x", -1, 1)], constraints=[{"name": "f", "max": 0.9}]
    )
    study.tell(out)
    assert [params(trial) for trial in study.trials()] == [params(trial) for trial in before]
    for trial in study.trials(state=pb.TRIAL_STATE_COMPLETED):
        assert trial.feasible == (trial.outputs["f"] <= 0.9)
    assert max(trial.outputs["f"] for trial in study.front()) > 0.5
    designs = study.run(30)
    assert all(0.3 <= each["y"] <= 0.6 and -1 <= each["x"] <= 1 for each in designs)
    assert min(each["x"] for each in designs) < 0
    assert study.trial(45).state == pb.TRIAL_STATE_ABANDONED


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"variables": [real("x")]}, ["'y'", "removed"]),
        ({"variables": [real("x"), real("y")]}, ["variables.y", "choices to real"]),
        ({"variables": [real("x"), listed("y", "choices", "b", "a")]}, ["variables.y", "grow"]),
        ({"constraints": [{"name": "noise", "max": 1}]}, ["constraints.noise", "derive"]),
        ({"objectives": goals("f")}, ["'objectives'", "derive"]),
    ],
)
def test_a_change_that_would_misread_old_results_is_refused(create_once, fields, words):
    study = create_once(variables=[real("x"), listed("y", "choices", "a", "b")])
    with refused("INVALID_ARGUMENT", *words):
        study.update(**fields)


def test_a_unit_cannot_change_under_the_results_but_can_be_dropped_and_given(create_once):
    def tables(length="mm", mass="kg", stress="MPa"):
        return {
            "variables": [real("x") | {"unit": length}, real("y")],
            "objectives": [goals("f")[0] | {"unit": mass}],
            "constraints": [{"name": "g", "max": 9, "unit": stress}],
        }

    study = create_once(**tables())
    for change, words in [
        ({"length": "m"}, ["variables.x.unit", "'mm' to 'm'"]),
        ({"mass": "g"}, ["objectives.f.unit", "'kg' to 'g'"]),
        ({"stress": "Pa"}, ["constraints.g.unit", "'MPa' to 'Pa'"]),
    ]:
        with refused("INVALID_ARGUMENT", *words):
            study.call("DeriveStudy", spec=make_spec(f"{study.name}-b", **tables(**change)))
    with refused("INVALID_ARGUMENT", "variables.x.unit"):
        study.update(variables=tables(length="m")["variables"])
    for unit in ("", "millimetre"):
        changed = study.update(variables=tables(length=unit)["variables"])
        assert changed.spec.variables[0].unit == unit


def test_a_steered_study_is_still_resumed_by_its_first_spec(create):
    study = create()
    study.run(5)
    spec = make_spec(study.name, algorithm={"population": 20})
    reply = study.call("UpdateStudy", spec=spec, update_mask={"paths": ["algorithm.population"]})
    assert (reply.study.algorithm.name, len(study.population())) == ("unsga3", 20)
    assert Remote.create(study.stub, study.name).status().algorithm.population == 20


def test_an_extra_output_becomes_an_objective_of_a_derived_study(create):
    source = create()
    source.run(1)
    source.run(9, simulate=lambda x, y: trade_off(x, y) | {"cost": -y})
    spec = make_spec(f"{source.name}-cost", objectives=goals("f", "g", "cost"), budget=4)
    for _ in range(2):
        reply = source.call("DeriveStudy", spec=spec)
        assert (reply.skipped, reply.study.counts) == (4, pb.TrialCounts(completed=36, total=36))
    derived = Remote(source.stub, spec.name)
    assert [(params(t), t.outputs) for t in derived.front()] == [
        (params(t), t.outputs) for t in source.trials()[4:]
    ]
    assert not [t for t in derived.ask(4) if params(t) in map(params, source.trials()[4:])]
    with refused("INVALID_ARGUMENT", "'cots'", "'cost'"):
        source.call("DeriveStudy", spec=make_spec(f"{source.name}-b", objectives=goals("cots")))


def test_a_derived_study_takes_results_that_failed_only_by_an_output_it_drops(create):
    source = create()
    source.run(1, 3, lambda x, y: {"f": x, "g": float("nan")})
    spec = make_spec(f"{source.name}-f", objectives=goals("f"))
    assert source.call("DeriveStudy", spec=spec).study.counts.completed == 3


RULED = [
    real("x", 0.01, 1, log=True),
    real("y"),
    real("z"),
    {"name": "n", "integer": {"low": 0, "high": 30}},
    {"name": "m", "integer": {"low": 0, "high": 30}},
    listed("gauge", "ordered", 0.1, 0.2, 0.7),
]


@pytest.mark.parametrize(
    ("rules", "obeys"),
    [
        ([({"x": 1, "y": 1}, None, 1)], lambda x, y, **_: x + y <= 1),
        ([({"x": 1, "y": 1}, 1.99, None)], lambda x, y, **_: x + y >= 1.99),
        ([({"x": 2, "y": 1}, 1, 1)], lambda x, y, **_: abs(2 * x + y - 1) < 1e-12),
        (
            [({"x": 1, "y": 1, "z": 1}, 1, 1), ({"x": 7.8, "y": 7.9, "z": 8.1}, 7.95, 7.95)],
            lambda x, y, z, **_: (
                abs(x + y + z - 1) + abs(7.8 * x + 7.9 * y + 8.1 * z - 7.95) < 1e-9
            ),
        ),
        ([({"n": 3, "m": 7}, 100, 100)], lambda n, m, **_: 3 * n + 7 * m == 100),
        (
            [({"gauge": 1, "y": 1}, None, 0.3), ({"x": 1, "y": -1, "n": 0.1}, None, 0)],
            lambda x, y, n, gauge, **_: gauge + y <= 0.3 and x - y + 0.1 * n <= 0,
        ),
    ],
)
def test_no_design_that_breaks_a_rule_is_handed_out(create_once, rules, obeys):
    named = [
        {"name": f"rule {i}", "terms": terms, "min": least, "max": most}
        for i, (terms, least, most) in enumerate(rules)
    ]
    study = create_once(variables=RULED, rules=named)
    designs = study.run(15, 8, lambda x, y, n, **_: {"f": -x - n, "g": -y})
    assert len(designs) == 120
    assert [each for each in designs if not obeys(**each)] == []


def test_a_rule_that_no_whole_numbers_obey_is_refused(create_once):
    rules = [{"name": "odd", "terms": {"n": 2, "m": 4}, "min": 7, "max": 7}]
    with refused("INVALID_ARGUMENT", "'odd'", "no design"):
        create_once(variables=RULED, rules=rules)


def test_a_design_that_breaks_a_rule_cannot_be_queued_and_is_not_feasible(create):
    study = create(rules=[{"name": "length", "terms": {"x": 1, "y": 1}, "max": 0.3}])
    with refused("INVALID_ARGUMENT", "designs[0]", "'length'"):
        study.call("QueueTrials", designs=[{"params": design(x=0.9, y=0.0)}])
    study.import_rows([{"x": 0.1, "y": 0.2}, {"x": 0.9, "y": 0.0}])
    assert ids(study.front()) == [1]
