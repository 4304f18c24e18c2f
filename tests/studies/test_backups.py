import pytest

from manyfront.v1 import resources_pb2 as pb
from tests.studies.remote import Remote, params, real, refused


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
