import itertools
import random
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from manyfront.v1 import resources_pb2 as pb
from manyfront.v1 import study_service_pb2 as api
from tests.studies.remote import Remote, design, listed, params, real, refused

GENERATIONAL = {"name": "nsga3", "population": 12, "mode": "MODE_GENERATIONAL"}
BROODS_OF_FIVE = {"name": "unsga3", "population": 40}


def distinct(trials):
    return {tuple(sorted(params(trial).items())) for trial in trials}


def test_the_same_ask_twice_gives_the_same_trials_even_after_they_are_told(create):
    study = create()
    first = study.ask(3, request_id="once")
    assert study.ask(3, request_id="once") == first
    study.tell(first)
    again = study.ask(3, request_id="once")
    assert [(t.id, t.ticket, t.params) for t in again] == [
        (t.id, t.ticket, t.params) for t in first
    ]
    assert [trial.id for trial in study.ask(2, request_id="other")] == [4, 5]


def test_a_straggler_holds_nothing_up_and_counts_later(create):
    study = create()
    straggler, *others = study.ask(20)
    random.Random(1).shuffle(others)
    for trial in others:
        study.tell([trial])
    later = study.ask(20)
    assert len(distinct([straggler, *others, *later])) == 40
    study.report(straggler, outputs={"f": -5, "g": -5})
    study.tell(later)
    assert [trial.id for trial in study.front()] == [straggler.id]
    assert straggler.id in [trial.id for trial in study.population()]


def test_the_budget_is_met_exactly_and_can_be_raised(create):
    study = create(budget=10)
    reply = study.call("Ask", count=50)
    assert (len(reply.trials), reply.shortage) == (10, api.SHORTAGE_BUDGET_SPENT)
    waiting = study.call("Ask")
    assert not waiting.trials and not waiting.finished and waiting.HasField("retry_after")
    with refused("FAILED_PRECONDITION", "budget", "10"):
        study.update(budget=9)
    study.tell(reply.trials)
    assert study.call("Ask").finished
    assert study.status().state == pb.STUDY_STATE_FINISHED
    assert study.update(budget=13).state == pb.STUDY_STATE_RUNNING
    assert [trial.id for trial in study.ask(50)] == [11, 12, 13]


def test_an_exhausted_space_says_how_to_run_its_abandoned_designs(create):
    study = create(variables=[{"name": "x", "integer": {"low": 0, "high": 1}}])
    _, second = study.ask(2)
    assert "abandoned" not in study.call("Ask").detail
    for _ in range(3):
        study.report(second, failure={"fault": "FAULT_MACHINE"})
        reply = study.call("Ask")
        second = reply.trials[0] if reply.trials else None
    assert "To run the abandoned ones" in reply.detail


def test_a_small_space_is_handed_out_once_and_then_exhausted(create):
    study = create(
        variables=[
            {"name": "x", "integer": {"low": 0, "high": 3}},
            listed("y", "choices", "a", "b", "c"),
        ]
    )
    reply = study.call("Ask", count=20)
    assert len(reply.trials) == 12
    assert distinct(reply.trials) == {(("x", x), ("y", y)) for x in range(4) for y in "abc"}
    again = study.call("Ask", wait=timedelta(hours=1))
    assert (reply.shortage, again.shortage) == (api.SHORTAGE_SPACE_EXHAUSTED,) * 2
    study.tell(reply.trials, lambda x, y: {"f": x, "g": -x})
    assert study.call("Ask").finished


@pytest.mark.parametrize(("count", "population"), [(10, 12), (1, 40)], ids=["batches", "broods"])
def test_every_design_of_a_larger_space_is_found_before_it_is_called_exhausted(
    create_once, count, population
):
    study = create_once(
        variables=[{"name": n, "integer": {"low": 1, "high": 20}} for n in "xy"],
        algorithm={"name": "unsga3", "population": population},
    )
    designs = study.run(1000, count)
    assert sorted((d["x"], d["y"]) for d in designs) == list(
        itertools.product(range(1, 21), repeat=2)
    )


def test_single_asks_give_the_designs_of_one_ask_for_their_brood(create):
    together, singly = create(algorithm=BROODS_OF_FIVE), create(algorithm=BROODS_OF_FIVE)
    assert together.run(1, 40) == singly.run(1, 40)
    assert together.run(3, 5) == singly.run(15, 1)


def test_a_design_bred_ahead_is_dropped_once_it_is_queued_or_out_of_bounds(create):
    twin, study = create(algorithm=BROODS_OF_FIVE), create(algorithm=BROODS_OF_FIVE)
    twin.run(1, 40), study.run(1, 40)
    first, second, third, *rest = map(params, twin.ask(5))
    assert params(study.ask()[0]) == first
    study.call("QueueTrials", designs=[{"params": design(**second)}])
    assert [params(study.ask()[0]) for _ in range(2)] == [second, third]
    highest = min(spare["x"] for spare in rest) - 1e-9
    study.update(variables=[real("x", -1.0, highest), real("y")])
    assert params(study.ask()[0])["x"] <= highest


def test_a_generation_waits_for_its_last_result(create):
    study = create(algorithm=GENERATIONAL)
    last, *others = study.ask(30)
    study.tell(others)
    reply = study.call("Ask")
    assert (len(others), reply.shortage, reply.finished) == (11, api.SHORTAGE_WAITING, False)
    assert study.status().steps == 0
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(study.ask, 30, wait=timedelta(minutes=1))
        study.tell([last])
        assert len(waiting.result()) == 12
    assert study.status().steps == 1


def test_a_generation_does_not_depend_on_the_order_of_its_results(create):
    forwards, backwards = create(algorithm=GENERATIONAL), create(algorithm=GENERATIONAL)
    for _ in range(3):
        forwards.tell(forwards.ask(12))
        for trial in reversed(backwards.ask(12)):
            backwards.tell([trial])
    assert forwards.run(1, 12) == backwards.run(1, 12)


def test_a_generation_that_fails_whole_is_followed_by_another(create):
    study = create(algorithm=GENERATIONAL)
    for trial in study.ask(12):
        study.fail(trial, pb.FAULT_DESIGN)
    assert len(study.ask(20)) == 12


def test_a_paused_study_takes_results_and_hands_out_nothing(create):
    study = create()
    trials = study.ask(2)
    assert study.call("PauseStudy", reason="licence").study.state == pb.STUDY_STATE_PAUSED
    study.tell(trials)
    reply = study.call("Ask", wait=timedelta(milliseconds=50))
    assert (reply.shortage, reply.detail) == (api.SHORTAGE_PAUSED, "licence")
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(study.ask, wait=timedelta(minutes=1))
        study.call("ResumeStudy")
        assert [trial.id for trial in waiting.result()] == [3]


def test_interleaved_studies_and_one_made_again_run_as_alone(create):
    alone = create(seed=5).run(8), create(seed=6).run(8)
    first, second = create(seed=5), create(seed=6)
    second.run(3)
    old = second.ask(request_id="same")[0]
    second.call("DeleteStudy")
    Remote.create(second.stub, second.name, seed=6)
    together = [], []
    for step in range(8):
        together[0].extend(first.run(1))
        trials = second.ask(4, request_id="same" if step == 0 else "")
        assert second.report(old, outputs={"f": 0, "g": 0}).outcome == api.OUTCOME_NOT_FOUND
        second.tell(trials)
        together[1].extend(map(params, trials))
    assert together == alone


@pytest.mark.parametrize("stalls", [True, False])
def test_the_stop_rule_ends_only_a_study_that_has_stalled(create_once, stalls):
    study = create_once(budget=200, stop={"window": 20, "tolerance": 0.001})
    count = itertools.count()

    def simulate(x, y):
        level = -min(next(count), 10 if stalls else 1000)
        return {"f": level + round(x), "g": level - round(x)}

    done = len(study.run(100, 4, simulate))
    reply = study.call("Ask")
    assert reply.finished
    if stalls:
        assert reply.shortage == api.SHORTAGE_STALLED and 30 <= done < 60
        study.call("ResumeStudy")
        assert len(study.run(100, 4, simulate)) == 20
    else:
        assert (reply.shortage, done) == (api.SHORTAGE_BUDGET_SPENT, 200)
