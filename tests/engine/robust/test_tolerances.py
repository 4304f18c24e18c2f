"""One design's tolerance, against what is known exactly of linear and quadratic outputs."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr

from benchmarks import driver
from manyfront_server import engine
from manyfront_server.engine import robust
from manyfront_server.engine.models import fitting

CENTRE = np.full(3, 0.5)
SCATTER = engine.Scatter.absolute(np.array([0.03, 0.04, 0.0]))


def tolerance(*outputs, design=CENTRE, scatter=SCATTER, runs=40):
    """The first of the functions is the objective, and the others are constraints."""
    problem = driver.Problem(None, driver.continuous(3), 1, len(outputs) - 1)
    plan = driver.create(problem, engine.Settings(), budget=100, seed=1).plan
    inputs = np.random.default_rng(1).random((runs, 3))
    models = [fitting.fit(inputs, np.zeros(runs), f(inputs), None, runs)[0] for f in outputs]
    return robust.tolerance(plan, models, design, scatter)


def total(x):
    return x[:, 0] + x[:, 1] + x[:, 2]


def test_a_linear_output_has_its_exact_spread_and_shares():
    found = tolerance(total)
    assert found.mean[0] == pytest.approx(1.5, abs=1e-3)
    assert found.spread[0] == pytest.approx(0.05, rel=0.01)
    assert (found.low[0], found.high[0]) == pytest.approx((1.418, 1.582), abs=2e-3)
    assert found.shares[0] == pytest.approx([0.36, 0.64, 0], abs=0.02)
    assert found.yield_ == 1


def test_independent_limits_multiply_and_equal_ones_count_once():
    first, second = (lambda x: x[:, 0] - 0.53), (lambda x: x[:, 1] - 0.54)
    both = tolerance(total, first, second)
    assert both.passing == pytest.approx([ndtr(1)] * 2, abs=0.002)
    assert both.yield_low < ndtr(1) ** 2 < both.yield_high < both.yield_low + 0.02
    assert tolerance(total, first, first).yield_ == pytest.approx(ndtr(1), abs=0.002)


def test_a_limit_that_is_broken_on_both_sides_is_counted_on_both():
    found = tolerance(total, lambda x: (x[:, 0] - 0.5) ** 2 - 0.06**2)
    assert found.yield_ == pytest.approx(2 * ndtr(2) - 1, abs=0.002)


def test_what_does_not_scatter_may_lie_on_its_limit():
    found = tolerance(total, lambda x: x[:, 2] - 0.5)
    assert found.yield_ == 1
    assert not found.shares[1].any()
    assert tolerance(total, lambda x: x[:, 2] - 0.4999).yield_ == 0


def test_a_design_on_a_bound_scatters_past_it():
    found = tolerance(lambda x: 1 / (x[:, 0] + 0.3), design=np.array([0, 0.5, 0.5]))
    assert found.spread[0] == pytest.approx(0.347, rel=0.15)


def test_scatter_is_whatever_move_makes_it():
    def move(designs, z_scores):
        return designs * np.hstack([1 + 0.1 * z_scores, np.ones((len(designs), 1))])

    found = tolerance(total, design=np.array([0.3, 0.4, 0.5]), scatter=replace(SCATTER, move=move))
    assert found.spread[0] == pytest.approx(0.05, rel=0.01)


def test_fewer_results_give_a_wider_interval():
    def limit(x):
        return np.sin(4 * x[:, 0]) * np.exp(x[:, 1]) + x[:, 2] - 2.1

    few, many = (tolerance(total, limit, runs=runs) for runs in (12, 120))
    assert few.yield_high - few.yield_low > 3 * (many.yield_high - many.yield_low)
