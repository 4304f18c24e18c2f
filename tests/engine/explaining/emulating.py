"""Fitting an emulator to a function of the unit cube."""

import numpy as np

from benchmarks import driver
from manyfront_server import engine
from manyfront_server.engine import explaining


def uniform(rows, variables, seed=0):
    return np.random.default_rng(seed).random((rows, variables))


def emulate(function, designs, space=None, formulas=None):
    """Returns the emulator of `function`, which maps (variables, rows) to one output or a list."""
    values = np.atleast_2d(function(designs.T)).T.astype(float)
    problem = driver.Problem(None, space or driver.continuous(designs.shape[1]), values.shape[1])
    plan = driver.create(problem, engine.Settings(), budget=100, seed=1).plan
    results = engine.Results(np.arange(len(designs)) + 1, designs, values, designs[:, :0])
    return explaining.fit(plan, engine.Evidence(results, designs[:0], designs[:0], formulas))
