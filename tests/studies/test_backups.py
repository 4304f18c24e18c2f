import numpy as np
import pytest
import redis

from manyfront.v1 import resources_pb2 as pb
from tests.studies.remote import Remote, goals, params, real, refused


def test_a_backup_restores_into_another_store_and_goes_on(create_once, outside_server):
    study = create_once(budget=60)
    study.run(10)
    failed, out, _ = study.ask(3)
    study.fail(failed, pb.FAULT_DESIGN)
    study.call("InvalidateTrials", trial_ids=[study.front()[0].id])
    copy = Remote(outside_server.stub(), study.name)
    status = copy.restore(study.backup())

    assert status.counts == pb.TrialCounts(
        completed=39, invalidated=1, failed=1, queued=2, spent=41, total=43
    )
    assert (status.spec, status.algorithm) == (study.status().spec, study.status().algorithm)
    assert copy.front() == study.front()
    assert copy.trials()[:41] == study.trials()[:41]
    steps = study.pages("ListSteps", "steps")
    assert copy.pages("ListSteps", "steps")[: len(steps)] == steps
    copy.tell([out])
    copy.run(100)
    assert copy.status().counts.spent == 60
    assert len({tuple(sorted(params(trial).items())) for trial in copy.trials()}) == 60


def test_a_large_backup_comes_in_parts_and_all_are_needed(create_once):
    study = create_once(variables=[real(f"x{i}") for i in range(300)])
    study.run(5, 500, lambda x0, x1, **_: {"f": x0, "g": x1 - x0})
    parts = study.backup()
    copy = Remote(study.stub, f"{study.name}-copy")
    assert len(parts) > 2
    for broken in (parts[:-1], parts[1:], [parts[0], *parts[2:]]):
        with refused("INVALID_ARGUMENT", "damaged"):
            copy.restore(broken)
    for _ in range(2):  # the reply to the last part may be lost
        assert copy.restore(parts).counts == study.status().counts
    assert copy.front() == study.front()
    with refused("ALREADY_EXISTS", copy.name):
        copy.restore(parts, upload="another")


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-9] + b"x" + data[-8:]])
def test_a_damaged_backup_is_refused(create_once, damage):
    study = create_once()
    study.run(3)
    copy = Remote(study.stub, f"{study.name}-copy")
    with refused("INVALID_ARGUMENT", "checksum"):
        copy.restore([damage(study.backup()[0])])
    with refused("NOT_FOUND"):
        copy.status()


def test_a_restored_study_does_not_remember_calls_from_after_its_backup(create):
    study = create()
    parts = study.backup()
    for _ in range(2):
        assert study.import_rows([{"x": 0.5, "y": 0.5}], upload={"id": "job"}).added == 1
        assert [trial.id for trial in study.ask(request_id="job")] == [2]
        assert study.status().counts == pb.TrialCounts(completed=1, leased=1, total=2)
        study.call("DeleteStudy")
        study.restore(parts)


def test_a_study_with_thousands_of_its_own_directions_can_be_backed_up(create_once):
    names = [f"objective {i}" for i in range(10)]
    rows = np.random.default_rng(1).dirichlet(np.ones(10), 5900).tolist()
    directions = [{"values": dict(zip(names, row, strict=True))} for row in rows]
    algorithm = {"name": "nsga3", "directions": directions}
    study = create_once(objectives=goals(*names), algorithm=algorithm)
    restored = Remote(study.stub, f"{study.name}-copy").restore(study.backup())
    assert restored.algorithm == study.status().algorithm


@pytest.mark.parametrize("key", ["ledger", "digests", "open"])
def test_a_study_that_lost_a_key_says_so_and_is_mended_by_a_backup(
    outside_server, redis_url, name, key
):
    source = Remote.create(outside_server.stub(), name, stop={"window": 99, "tolerance": 0.1})
    source.run(3)
    source.ask()
    study = Remote(source.stub, f"{name}-cold")  # restored, and so not in the server's cache
    study.restore(source.backup())
    with redis.from_url(redis_url) as store:
        assert store.delete(f"manyfront:{{{study.name}}}:{key}")
    with refused("FAILED_PRECONDITION", "missing from Redis"):
        study.ask()
    mended = Remote(source.stub, f"{name}-mended")
    mended.restore(study.backup())
    assert mended.front() == source.front() and mended.ask()
