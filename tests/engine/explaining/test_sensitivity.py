"""Total Sobol indices, against values that are known in closed form."""

import numpy as np
import pytest

from benchmarks import driver
from manyfront_server import engine
from manyfront_server.engine import explaining


def test_ishigamis_indices_are_found():
    designs = np.random.default_rng(0).random((120, 3))
    x = np.pi * (2 * designs.T - 1)
    values = np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2
    problem = driver.Problem(None, driver.continuous(3), 1)
    plan = driver.create(problem, engine.Settings(), budget=100, seed=1).plan
    results = engine.Results(np.arange(120), designs, values[:, None], designs[:, :0])
    emulator = explaining.fit(plan, engine.Evidence(results, designs[:0], designs[:0]))
    assert explaining.total_indices(emulator).total[0] == pytest.approx(
        [0.558, 0.442, 0.244], abs=0.05
    )
