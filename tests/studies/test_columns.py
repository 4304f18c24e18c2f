import numpy as np
import pytest

import manyfront
from manyfront.v1.analysis_pb2 import ListResultsRequest
from tests.support.given import add_results, with_results


def fetch(stub, name, token="", size=0):
    return stub.ListResults(ListResultsRequest(study=name, page_token=token, page_size=size))


def doubles(packed):
    return np.frombuffer(packed, "<f8").tolist()


def flagged(packed):
    bits = np.unpackbits(np.frombuffer(packed, np.uint8), bitorder="little")
    return np.flatnonzero(bits).tolist()


def test_columns_have_the_users_names_and_signs(client, stub, name):
    rows = [{"a": 1, "b": 5, "c": 0}, {"a": 0, "b": 9, "c": 3}, {"a": 2, "b": 4, "c": 0}]
    goals = {"a": "minimize", "b": "maximize"}
    with_results(client, name, rows, goals, constraints={"c": {"max": 1}})
    page = fetch(stub, name)
    columns = {column.name: doubles(column.values) for column in [*page.variables, *page.outputs]}
    assert columns == {"x": [1, 2, 3], "a": [1, 0, 2], "b": [5, 9, 4], "c": [0, 3, 0]}
    assert doubles(page.ids) == [1, 2, 3]
    assert (flagged(page.feasible), flagged(page.front)) == ([0, 2], [0])


def test_a_resume_token_gives_what_is_new_and_the_whole_front(client, stub, name):
    study = with_results(client, name, [(1, 3), (2, 2), (3, 1)])
    first = fetch(stub, name, size=2)
    last = fetch(stub, name, first.next_page_token)
    assert (doubles(first.ids), doubles(last.ids), last.next_page_token) == ([1, 2], [3], "")
    idle = fetch(stub, name, last.resume_token)
    assert (idle.offset, idle.ids, idle.resume_token) == (3, b"", last.resume_token)
    add_results(study, [(1.5, 1.5)])
    news = fetch(stub, name, last.resume_token)
    assert (news.offset, doubles(news.ids), flagged(news.front)) == (3, [4], [0, 2, 3])


@pytest.mark.parametrize("change", ["withdrawal", "limit", "new study"])
def test_pages_start_again_when_earlier_ones_no_longer_hold(client, stub, name, change):
    rows = [(1, 3), (2, 2), (3, 1)]
    study = with_results(client, name, rows)
    token = fetch(stub, name).resume_token
    if change == "withdrawal":
        study.invalidate([1])
        add_results(study, [(0, 9)])
    elif change == "limit":
        study.update(constraints={"a": {"max": 2}})
    else:
        study.delete()
        with_results(client, name, [(7, 7), *rows[1:]])
    page = fetch(stub, name, token)
    assert (page.offset, len(doubles(page.ids))) == (0, 3)


def test_a_study_past_the_size_of_a_reply_comes_in_pages(client, stub, name):
    variables = {f"x{number}": {"low": 0.0, "high": 1.0} for number in range(1000)}
    spec = {"name": name, "variables": variables, "objectives": {"a": "minimize"}}
    study = client.create_study(spec | {"algorithm": {"assist": False}})
    study.tell_many({trial.id: {"a": trial.id} for trial in study.ask(550)})
    pages = [fetch(stub, name)]
    while pages[-1].next_page_token:
        pages.append(fetch(stub, name, pages[-1].next_page_token))
    assert sum(page.ByteSize() for page in pages) > 4 * 2**20
    assert [each for page in pages for each in doubles(page.ids)] == list(range(1, 551))


def test_convergence_is_measured_in_the_given_box_and_signs(client, name):
    study = with_results(client, name, [(5, 5), (2, 2)], {"a": "minimize", "b": "maximize"})
    box = {"best": {"a": 0, "b": 10}, "worst": {"a": 10, "b": 0}}
    assert study.convergence(**box).improvement is None
    add_results(study, [(1, 9)])
    measured = study.convergence(window=1, **box)
    assert measured.curve == pytest.approx({1: 0.25, 2: 0.31, 3: 0.81})
    assert measured.improvement == pytest.approx(0.5 / 0.81)
    assert (measured.best, measured.worst) == (box["best"], box["worst"])
    assert (measured.estimated, measured.front_size) == (False, 1)
    with pytest.raises(manyfront.InvalidError, match="'b' needs a best value and a worst one"):
        study.convergence(best={"a": 0, "b": 0}, worst={"a": 10, "b": 10})


def test_convergence_states_its_own_box_and_follows_a_withdrawal(client, name):
    study = with_results(client, name, [])
    assert study.convergence().curve == {}
    add_results(study, [(0, 10), (10, 0), (-5, -5)])
    assert study.convergence().best == {"a": -5, "b": -5}
    study.invalidate([3])
    measured = study.convergence()
    assert (measured.best, measured.worst) == ({"a": 0, "b": 0}, {"a": 11, "b": 11})
    assert measured.curve == pytest.approx({1: 11 / 121, 2: 21 / 121})
