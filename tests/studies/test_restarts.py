import itertools
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from harness import eventually
from harness.server import ServerProcess
from manyfront.v1 import resources_pb2 as pb
from manyfront.v1 import study_service_pb2 as api
from tests.studies.meshed import MESHES, Meshed
from tests.studies.remote import BRIEF, Remote, params, trade_off

PASS_FAIL = [{"name": "cracked", "max": 0}]


def cracks(x, y):
    return trade_off(x, y) | {"cracked": float(x > 0.3 or y > 0.6)}


def script(study):
    """Yields in mid-generation, with trials out and results waiting for selection."""
    seen = study.run(5, 6, cracks)
    unmeshable, lost, *out = study.ask(5)
    study.fail(unmeshable, pb.FAULT_DESIGN)
    study.fail(lost, pb.FAULT_MACHINE)
    study.tell(out[:1], cracks)
    yield study.trials()
    (again,) = study.ask()
    assert (again.id, again.attempt) == (lost.id, 2)
    study.tell([again, *out[1:]], cracks)
    seen += study.run(100, 5, cracks)
    yield study.trials()
    study.update(budget=100)
    seen += study.run(100, 5, cracks)
    assert params(unmeshable) not in seen
    assert study.status().counts == pb.TrialCounts(completed=99, failed=1, spent=100, total=100)
    yield seen


def test_killing_server_and_store_loses_nothing_and_changes_no_design(start_server, stub, name):
    server = start_server()
    runs = []
    for mode in ("MODE_GENERATIONAL", "MODE_ASYNCHRONOUS"):
        algorithm = {"name": "unsga3", "population": 12, "mode": mode}
        fields = {"budget": 70, "constraints": PASS_FAIL, "algorithm": algorithm}
        *_, unbroken = script(Remote.create(stub, f"{name}-{mode}", **fields))
        study = Remote.create(server.stub(), mode, **fields)
        runs.append((study, script(study), unbroken))
    for _ in range(2):
        acknowledged = [next(steps) for _, steps, _ in runs]
        server.kill()
        server.kill_store()
        server.start()
        assert [study.trials() for study, _, _ in runs] == acknowledged
    for _, steps, unbroken in runs:
        assert next(steps) == unbroken


@pytest.fixture(scope="module")
def replicas(outside_server, redis_url, tmp_path_factory):
    with closing(ServerProcess(tmp_path_factory.mktemp("second"), "--redis", redis_url)) as second:
        yield outside_server, second.start()


@pytest.mark.parametrize(("count", "population"), [(4, 12), (1, 40)], ids=["batches", "broods"])
def test_the_designs_do_not_depend_on_which_replica_answers(replicas, name, count, population):
    stubs = [server.stub() for server in replicas]
    algorithm, rounds = {"name": "unsga3", "population": population}, 80 // count
    alone = Remote.create(stubs[0], f"{name}-alone", algorithm=algorithm).run(rounds, count)
    study = Remote.create(stubs[0], name, algorithm=algorithm)
    designs = []
    for asked, told in itertools.islice(itertools.cycle(itertools.product(stubs, stubs)), rounds):
        trials = Remote(asked, name).ask(count)
        Remote(told, name).tell(trials)
        designs += map(params, trials)
    assert designs == alone and study.status().counts.completed == 80


def test_clients_on_two_servers_never_overshoot_a_budget_of_cost(replicas, name):
    study = Meshed.create(replicas[0].stub(), name, budget=8, fidelities=MESHES, parallel=5)
    for x in range(10):
        study.queue("coarse", *[(x + step / 10) / 10 for step in range(9)])
        study.queue("fine", x / 10)

    def work(number):
        own = Meshed(replicas[number % 2].stub(), name)
        while not (reply := own.call("Ask", count=number, knows_fidelities=True)).finished:
            own.finish(reply.trials)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(1, 5)))
    status = study.status()
    assert (status.cost, [it.spent for it in status.fidelities]) == (8, [40, 4])


def test_sixteen_clients_on_two_servers_meet_the_budget_exactly(replicas, name):
    study = Remote.create(replicas[0].stub(), name, budget=600)

    def work(number):
        own = Remote(replicas[number % 2].stub(), name)
        leases, recorded = [], []
        for turn in itertools.count(number):
            dies = turn % 11 == 0
            reply = own.call("Ask", count=1 + turn % 3, lease=BRIEF if dies else None)
            if reply.finished:
                return leases, recorded
            leases += [(trial.id, trial.attempt, dies, params(trial)) for trial in reply.trials]
            if reply.trials and not dies:
                assert own.must_stop(*reply.trials) == []
                recorded += [receipt.trial_id for receipt in own.tell(reply.trials)]

    with ThreadPoolExecutor(16) as pool:
        leases, recorded = (
            list(itertools.chain(*lists)) for lists in zip(*pool.map(work, range(16)), strict=True)
        )
    stored = {trial.id: trial for trial in study.trials()}
    assert list(stored) == list(range(1, len(stored) + 1))
    assert all(design == params(stored[id_]) for id_, _, _, design in leases)
    assert max(Counter((id_, attempt) for id_, attempt, _, _ in leases).values()) == 1
    assert all(attempt == stored[id_].attempt for id_, attempt, dies, _ in leases if not dies)
    assert any(attempt > 1 for _, attempt, _, _ in leases)
    assert len(recorded) == len(set(recorded)) == study.status().counts.spent == 600


def test_a_waiting_ask_sees_what_another_server_did(replicas, name):
    study = Remote.create(replicas[0].stub(), name)
    study.call("PauseStudy")
    other = Remote(replicas[1].stub(), name)
    assert other.call("Ask").shortage == api.SHORTAGE_PAUSED
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(other.ask, wait={"seconds": 60})
        eventually(waiting.running)
        study.call("ResumeStudy")
        assert len(waiting.result()) == 1
