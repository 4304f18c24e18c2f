"""Total Sobol indices, against values that are known in closed form."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import driver
from benchmarks.explaining.problems import ishigami
from manyfront_server import engine
from manyfront_server.engine.explaining import total_indices
from tests.engine.explaining.emulating import emulate, uniform


def test_ishigamis_indices_are_found():
    found = total_indices(emulate(lambda x: ishigami(*np.pi * (2 * x - 1)), uniform(150, 3)))
    assert found.total[0] == pytest.approx([0.558, 0.442, 0.244], abs=0.03)
    assert not found.unsure.any()


def test_an_effect_rises_or_falls_or_goes_both_ways():
    found = total_indices(
        emulate(lambda x: x[0] - 2 * x[1] + 4 * (x[2] - 0.5) ** 2, uniform(30, 4))
    )
    variances = np.array([1 / 12, 4 / 12, 16 / 180, 0])
    assert found.total[0] == pytest.approx(variances / variances.sum(), abs=0.01)
    assert found.direction[0].tolist() == [1, -1, 0, 0]


def test_a_choice_and_an_integer_count_by_their_values():
    levels = np.array([3, 2, 0])
    designs = uniform(30, 3)
    designs[:, :2] = (np.floor(designs[:, :2] * levels[:2]) + 0.5) / levels[:2]

    def function(x):
        return np.array([0, 0.3, 1.2])[(3 * x[0]).astype(int)] + np.floor(2 * x[1]) + x[2]

    found = total_indices(emulate(function, designs, engine.Space(levels, levels == 3)))
    variances = np.array([np.var([0, 0.3, 1.2]), 1 / 4, 1 / 12])
    assert found.total[0] == pytest.approx(variances / variances.sum(), abs=0.01)
    assert found.direction[0].tolist() == [0, 1, 1]


def test_a_variable_counts_only_where_it_is_active():
    def reset(designs):
        return np.column_stack([designs[:, 0], designs[:, 1] * (designs[:, 0] > 0.5)])

    space = replace(driver.continuous(2), repair=reset)
    found = total_indices(emulate(lambda x: x[1], reset(uniform(30, 2)), space))
    assert found.total[0] == pytest.approx([0.8, 0.4], abs=0.02)


def test_a_variance_that_lies_in_a_corner_is_shared_out_rightly():
    def apply(designs, simulated):
        return designs[:, :3].prod(axis=1, keepdims=True) ** 4, designs[:, :0]

    designs = uniform(30, 20)
    formulas = engine.Formulas(designs[:, :0], {0: []}, apply)
    found = total_indices(emulate(lambda x: apply(x.T, None)[0].T, designs, formulas=formulas))
    index = (1 / 9 - 1 / 25) / 9**2 / (1 / 9**3 - 1 / 25**3)
    assert found.total[0] == pytest.approx([index] * 3 + [0] * 17, abs=0.06)


def test_the_indices_of_pure_noise_are_unsure():
    assert total_indices(emulate(lambda x: uniform(40, 1, seed=1).T, uniform(40, 3))).unsure.all()


def test_a_variable_that_never_varied_is_unsure():
    designs = uniform(20, 3)
    designs[:, 2] = 0.3
    assert total_indices(emulate(lambda x: x.sum(axis=0), designs)).unsure[0, 2]


def test_nothing_matters_to_a_constant():
    found = total_indices(emulate(lambda x: np.full(20, 0.1), uniform(20, 2)))
    assert not found.total.any() and not found.direction.any() and not found.unsure.any()
