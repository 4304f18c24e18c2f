from concurrent.futures import ThreadPoolExecutor

import pytest

from manyfront.simulator.worker import Worker
from tests.support.scheduler import Scheduler


@pytest.fixture
def scheduler(project):
    made = Scheduler(project)
    yield made
    left = made.jobs()
    (project.folder / "go").touch()
    assert not left


@pytest.fixture
def in_background(project, client):
    """Starts a worker in a thread. What it returns waits for its end, and gives the study."""
    workers = []

    def start(**options):
        study = client.create_study(project.file)
        workers.append(Worker(study, project.simulator(), **{"workers": 1, **options}))
        running = threads.submit(workers[-1].run)
        return lambda: running.result(120) and study

    with ThreadPoolExecutor() as threads:
        yield start
        for worker in workers:
            worker.loop.stop()
