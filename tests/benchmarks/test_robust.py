"""The robust benchmark's problems and measures, against what is known of them."""

import numpy as np
import pytest
from pymoo.problems import get_problem
from scipy.special import ndtr

from benchmarks import driver
from benchmarks.robust import truth
from benchmarks.robust.problems import CASES, Case, Variable


def test_the_car_at_its_nominal_loads_is_pymoo_s():
    case, designs = CASES["car-side"], np.random.default_rng(1).random((20, 7))
    ours = np.hstack(case.evaluate(case.nominal(designs)))
    theirs = np.hstack(driver.from_pymoo(get_problem("carside")).evaluate(designs))
    # In two constraints pymoo has other constants for 0.484 × 0.192 and for 0.163 × 0.345.
    theirs[:, 3] -= (0.484 * 0.192 - 0.0092928) * (0.5 + designs[:, 2])
    theirs[:, 6] -= (0.163 * 0.345 - 0.031296) * (0.5 + designs[:, 2]) / 0.32
    assert ours == pytest.approx(theirs)


def test_true_means_and_yields_follow_relative_and_fixed_scatter():
    variables = [Variable(0, 10, share=0.06), Variable(4, 4, sigma=0.4)]
    case = Case(lambda size, load: [size**2, load - size], variables, objectives=1)
    means, yields = truth.means_and_yields(case, case.nominal(np.array([[0.5]])))
    assert means[0, 0] == pytest.approx(25 + 0.3**2, abs=1e-3)
    assert yields[0] == pytest.approx(ndtr(1 / 0.5), abs=1e-3)
    assert np.isinf(truth.counting(case, means, np.array([0.93]))).all()
