"""Studies with fidelities, through a bare stub."""

from datetime import timedelta

import numpy as np
import pytest

from manyfront.v1 import analysis_pb2 as analysis
from manyfront.v1 import resources_pb2 as pb
from manyfront.v1 import study_service_pb2 as api
from manyfront_server.studies import preview
from manyfront_server.studies.errors import RefusalError
from manyfront_server.studies.spec import definitions
from manyfront_server.studies.state import status as progress_status
from manyfront_server.studies.state import views
from manyfront_server.studies.state.study import Study
from tests.studies.meshed import MESHES, Meshed, level, meshed
from tests.studies.remote import BRIEF, design, make_spec, params, refused


@pytest.fixture
def create(stub, name):
    return lambda **fields: Meshed.create(stub, name, **{"fidelities": MESHES} | fields)


def hundredths(count):
    return [step / 100 for step in range(count)]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"fidelities": MESHES[1:]}, "there is only one"),
        ({"fidelities": MESHES[::-1]}, "fidelities.coarse.cost: it is 0.1, but the last"),
        ({"fidelities": [level("a"), level("b")]}, "fidelities.a: it has no cost"),
        *(
            ({"fidelities": [level("a", cost), level("b")]}, "fidelities.a.cost: ")
            for cost in (0, -1, 1, 20, "NaN")
        ),
        ({"fidelities": [level("a", 0.5), level("b", 0.1), level("c")]}, "the cheapest first"),
        ({"fidelities": [level(f"f{i}", 0.1) for i in range(9)]}, "over the limit of 8"),
        ({"fidelities": [level("a b", 0.1), level("c")]}, "a fidelity's name is"),
        ({"fidelities": [level("a", 0.1), level("A")]}, "only in capitals"),
        ({"fidelities": [level("a", 0.1, n=1), level("b")]}, "the same constants"),
        ({"fidelities": [level("a", 0.1, x=1), level("b", x=2)]}, "that name is a variable"),
        ({"fidelities": [level("a", 0.1, f=1), level("b", f=2)]}, "that name is a constant"),
        ({"cases": [level("hot", cells=1)]}, "that name is a constant"),
        ({"rules": [{"name": "r", "formula": "x * cells < 9"}]}, "'cells' differs from fidelity"),
        ({"formulas": [{"name": "h", "expression": "x / (cells - 10)"}]}, "formulas.h: no design"),
        ({"algorithm": {"assist": False}}, "only the models can learn"),
        ({"algorithm": {"mode": "MODE_GENERATIONAL"}}, "cannot go with fidelities"),
    ],
)
def test_a_wrong_spec_is_refused_with_the_reason(fields, words):
    with pytest.raises(RefusalError) as caught:
        preview.describe(make_spec("s", **{"fidelities": MESHES} | fields))
    assert words in str(caught.value)


def test_only_the_last_fidelity_competes(create):
    study = create(stop={"window": 10, "tolerance": 0.5})
    study.simulate("coarse", *[0.5 + x for x in hundredths(30)])
    assert study.status().state == pb.STUDY_STATE_RUNNING and not study.front()
    (fine,) = study.simulate("", 0.5)  # the same design as the first coarse one
    assert (fine.fidelity, fine.id) == ("fine", 31)
    assert study.queue("coarse", 0.5) + study.queue("fine", 0.5) == [1, 31]

    copy = Meshed(study.stub, f"{study.name}-copy")
    copy.restore(study.backup())
    assert copy.trials() == study.trials()
    for each in (study, copy):
        stub, name, status = each.stub, each.name, each.status()
        picked = stub.Pick(analysis.PickRequest(study=name, count=5)).trials
        for trials in (each.front(), each.population(), picked):
            assert [trial.id for trial in trials] == [31]
        assert (
            stub.GetConvergence(analysis.GetConvergenceRequest(study=name)).curve[-1].results == 1
        )
        assert status.ideal == meshed(0.5, 0, 80)
        assert (status.counts.spent, status.cost) == (31, 4)
        assert [(it.name, it.spent, it.cost) for it in status.fidelities] == [
            ("coarse", 30, 3),
            ("fine", 1, 1),
        ]
        for fidelity, count in (("", 1), ("fine", 1), ("coarse", 30)):
            page = stub.ListResults(analysis.ListResultsRequest(study=name, fidelity=fidelity))
            assert len(page.ids) == 8 * count and any(page.front) == (count == 1)


def test_formulas_and_cases_use_each_trials_own_constants(create):
    formulas = {"size": "x / cells", "nodes": "cells + load", "f": "max(p) * cells", "g": "1 - x"}
    study = create(
        formulas=[{"name": name, "expression": text} for name, text in formulas.items()],
        cases=[level("a", load=1), level("b", load=2)],
    )
    study.queue("coarse", 0.8)
    study.queue("fine", 0.8)
    trials = study.ask(2)
    assert [it.inputs["size"].number for it in trials] == [0.8 / 10, 0.8 / 80]
    assert [it.cases[1].constants["nodes"].integer for it in trials] == [12, 82]
    study.tell(trials, lambda x, y: {"p.a": 1, "p.b": 2})
    assert [it.outputs["f"] for it in study.trials()] == [20, 160]
    formulas["f"] = "min(p) * cells"
    study.update(formulas=[{"name": name, "expression": text} for name, text in formulas.items()])
    assert [it.outputs["f"] for it in study.trials()] == [10, 80]
    assert [it.id for it in study.front()] == [2]


def test_the_budget_is_a_cost_that_is_spent_exactly(create):
    study = create(budget=2)
    study.queue("coarse", 0.9)
    study.queue("fine", 0.1, 0.2)
    study.queue("coarse", *hundredths(12))
    trials = study.ask(20)
    # The second fine trial does not fit, and cheap ones pass it.
    assert [trial.id for trial in trials] == [1, 2, *range(4, 13)]
    study.finish(trials)
    status = study.status()
    assert (status.state, status.cost, status.counts.queued) == (pb.STUDY_STATE_FINISHED, 2, 4)
    assert [level.queued for level in status.fidelities] == [3, 1]


def test_a_study_ends_when_what_is_left_buys_no_run_at_the_last_fidelity(create):
    study = create(budget=1)
    study.simulate("coarse", 0.1, 0.2, 0.3)
    reply = study.call("Ask", knows_fidelities=True)
    assert reply.finished and "but for 0.7, which buys no run at 'fine'" in reply.detail
    study.queue("coarse", 0.4)
    assert study.status().state == pb.STUDY_STATE_RUNNING
    assert len(study.finish(study.ask(5))) == 1
    assert study.status().state == pb.STUDY_STATE_FINISHED


def test_retries_keep_their_fidelity_and_late_results_never_overshoot(create):
    study = create(budget=1, parallel=1)
    study.queue("fine", 0.5)
    study.queue("coarse", 0.5)
    for attempt in (1, 2, 3):
        (fine,) = study.ask(2)
        assert (fine.id, fine.fidelity, fine.attempt) == (1, "fine", attempt)
        study.fail(fine, pb.FAULT_MACHINE)
    study.ask(lease=BRIEF)
    while not (again := study.ask()):  # until the lease has lapsed
        pass
    assert (again[0].id, again[0].fidelity) == (2, "coarse")
    study.finish([*again, fine])
    assert study.status().cost == 0.1 and [trial.id for trial in study.front()] == [1]


def test_the_server_chooses_fidelities_and_keeps_to_the_budget(create):
    study = create(budget=6)
    while trials := study.ask(8):
        study.finish(trials)
    status = study.status()
    coarse, fine = status.fidelities
    assert status.state == pb.STUDY_STATE_FINISHED and 5 < status.cost <= 6
    assert coarse.spent > fine.spent > 0
    assert {trial.fidelity for trial in study.front()} == {"fine"}


def test_a_client_that_cannot_see_fidelities_stores_no_result(create):
    study = create()
    (queued,) = study.queue("coarse", 0.5)
    with refused("FAILED_PRECONDITION", "fidelities", "upgrade"):
        study.call("Ask")
    reports = [{"trial_id": queued, "outputs": {"f": 1, "g": 1}}]
    (receipt,) = study.call("Tell", reports=reports).receipts
    assert receipt.outcome == api.OUTCOME_INVALID and "upgrade" in receipt.detail
    with refused("INVALID_ARGUMENT", "does not say its fidelity, one of 'coarse', 'fine'"):
        study.import_rows([{"x": 0.5, "y": 0.0}])
    assert study.status().counts == pb.TrialCounts(queued=1, total=1)
    (receipt,) = study.call("Tell", reports=reports, knows_fidelities=True).receipts
    assert receipt.outcome == api.OUTCOME_RECORDED


def test_an_import_is_free_and_stays_at_its_fidelity(create):
    study = create()
    study.queue("fine", 0.5)
    study.ask()
    assert [study.add("coarse", 0.5, f=1, g=1).added for _ in range(2)] == [1, 0]
    assert (study.trial(1).state, study.status().cost) == (pb.TRIAL_STATE_LEASED, 0)
    study.call("InvalidateTrials", trial_ids=[2])
    assert study.add("coarse", 0.5, f=1, g=1).added == 0
    assert study.add("fine", 0.5, f=1, g=1).added == 1
    assert [trial.id for trial in study.front()] == [1]
    with refused("INVALID_ARGUMENT", "did you mean 'coarse'"):
        study.add("course", 0.5, f=1, g=1)
    with refused("INVALID_ARGUMENT", "designs[0]", "they are 'coarse', 'fine'"):
        study.queue("medium", 0.5)


def test_run_times_that_belie_a_cost_are_noted_and_the_cost_can_be_amended(create):
    study = create(budget=5)
    study.simulate("coarse", 0.1, 0.2, 0.3, run={"duration": timedelta(seconds=30)})
    study.simulate("fine", 0.1, 0.2, 0.3, run={"duration": timedelta(seconds=60)})
    coarse, fine = study.status().fidelities
    assert "take 0.5 times as long as those at 'fine', but its cost is 0.1" in coarse.notes[0]
    assert not fine.notes and fine.mean_duration.seconds == 60
    with refused("FAILED_PRECONDITION", "budget: 5 is below the 5.7"):
        study.update(fidelities=[level("coarse", 0.9, cells=10), MESHES[1]])
    with refused("INVALID_ARGUMENT", "fidelities.coarse.cells", "simulated with 10"):
        study.update(fidelities=[level("coarse", 0.1, cells=20), MESHES[1]])
    for fidelities in ([], [level("rough", 0.01, cells=2), *MESHES]):
        with refused("INVALID_ARGUMENT", "only their costs can be amended"):
            study.update(fidelities=fidelities)
    status = study.update(fidelities=[level("coarse", 0.5, cells=10), MESHES[1]])
    assert status.cost == 4.5 and not status.fidelities[0].notes


def test_a_derived_study_keeps_results_by_their_fidelitys_name(create):
    study = create()
    study.simulate("coarse", 0.1)
    study.simulate("fine", 0.2)

    def derive(source, suffix, fidelities):
        derived = Meshed(study.stub, f"{study.name}-{suffix}")
        source.call("DeriveStudy", spec=make_spec(derived.name, fidelities=fidelities))
        return derived, [(it.fidelity, params(it)["x"]) for it in derived.trials()]

    three = [MESHES[0], level("fine", 0.3, cells=80), level("finest", cells=200)]
    finer, trials = derive(study, "finer", three)
    assert trials == [("coarse", 0.1), ("fine", 0.2)] and not finer.front()
    plain, trials = derive(study, "plain", None)
    assert trials == [("", 0.2)]
    assert derive(plain, "again", MESHES)[1] == [("fine", 0.2)]
    with refused("INVALID_ARGUMENT", "none is named 'fine'"):
        derive(study, "renamed", [MESHES[0], level("good", cells=80)])


def test_cheap_results_do_not_hide_a_last_fidelity_that_is_broken(create):
    study = create(budget=50)
    for x in hundredths(7):
        study.simulate("coarse", x)
        study.queue("fine", x)
        study.fail(study.ask()[0], pb.FAULT_UNCLEAR, "out of memory")
    status = study.status()
    assert (status.state, status.cost) == (pb.STUDY_STATE_PAUSED, 0.7)


def test_a_design_that_fails_cheaply_costs_little_and_can_still_be_confirmed(create):
    study = create()
    study.queue("coarse", 0.5)
    study.fail(study.ask()[0], pb.FAULT_DESIGN)
    study.simulate("fine", 0.5)
    status = study.status()
    assert [(it.failed, it.completed) for it in status.fidelities] == [(1, 0), (0, 1)]
    assert status.cost == 1.1 and len(study.front()) == 1


def interrupted(study):
    """Yields with trials out: once in the first sample, and once with the models in use."""
    for assisted in (False, True):
        while assisted and not study.status().assistance.models:
            assert study.finish(study.ask(4))
        study.queue("fine", 0.1 + assisted / 2)
        lost, unmeshable, *out = study.ask(4)
        study.fail(lost, pb.FAULT_MACHINE)
        study.fail(unmeshable, pb.FAULT_DESIGN)
        yield
        study.finish(out)
    for _ in range(3):
        assert study.finish(study.ask(2))


def test_a_killed_server_goes_on_exactly(create, start_server):
    fields = {"budget": 40, "fidelities": MESHES}
    unbroken, server = create(**fields), start_server()
    list(interrupted(unbroken))
    study = Meshed.create(server.stub(), "killed", **fields)
    for _ in interrupted(study):
        status = study.status()
        server.kill()
        server.kill_store()
        server.start()
        assert study.status() == status

    def course(study):
        trials = [(it.fidelity, params(it), it.state, it.attempt) for it in study.trials()]
        return trials, study.status().fidelities[:]

    assert course(study) == course(unbroken)


def test_the_time_left_goes_by_cost_and_not_by_trials():
    study = Study(definitions.define(make_spec("s", budget=12, fidelities=MESHES), 0))
    definition, progress = study.definition, study.progress
    for minute in (0, 10, 20):  # ten coarse trials, and so a cost of 1, every ten minutes
        progress.counts.spent = progress.tallies[1].spent = minute
        progress_status.mark_pace(definition, progress, 60_000 * minute)
    status = views.study(definition, progress, study.notes)
    assert (status.trials_per_hour, status.time_left.seconds) == (60, 100 * 60)


def test_the_status_says_which_fidelity_agrees_and_which_is_dropped(create):
    study = create(fidelities=[level("noise", 0.05, cells=1), *MESHES])
    random = np.random.default_rng(1)

    def truth(x, y):
        return {"f": x + np.sin(9 * x) * np.cos(7 * y), "g": 1 - x + np.sin(8 * y + 5 * x)}

    simulators = {
        "noise": lambda x, y: {"f": random.random(), "g": random.random()},
        "coarse": lambda x, y: {name: 0.8 * it - 1 for name, it in truth(x, y).items()},
        "fine": truth,
    }
    for (fidelity, simulate), count in zip(simulators.items(), (60, 60, 20), strict=True):
        rows = [
            {"params": design(x=x, y=y), "outputs": simulate(x, y), "fidelity": fidelity}
            for x, y in random.random((count, 2)).tolist()
        ]
        study.call("ImportTrials", evaluations=rows)
    assert "noise" not in {trial.fidelity for trial in study.ask(4)}
    noise, coarse, fine = study.status().fidelities
    assert noise.dropped and "It is dropped" in noise.notes[0] and abs(noise.agreement) < 0.5
    assert (coarse.dropped, coarse.helps, coarse.notes) == (False, ["f", "g"], [])
    assert coarse.agreement > 0.9 and not fine.HasField("agreement")
