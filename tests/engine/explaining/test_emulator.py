"""Predictions, their intervals and their errors."""

import numpy as np
import pytest

from benchmarks.explaining import problems
from manyfront_server import engine
from manyfront_server.engine import explaining
from tests.engine.explaining.emulating import emulate, uniform


def smooth(x):
    return np.sin(4 * x[0]) + x[1] ** 3


def covered(emulator, designs, values):
    predicted = emulator.predict(designs)
    return ((predicted.low[:, 0] <= values) & (values <= predicted.high[:, 0])).mean()


def test_the_error_and_the_interval_of_a_noisy_output_are_those_of_its_noise():
    random = np.random.default_rng(1)

    def noisy(x):
        return 100 * smooth(x) + random.normal(0, 5, x.shape[1])

    emulator, unseen = emulate(noisy, uniform(120, 2)), uniform(1000, 2, seed=2)
    assert emulator.errors[0] == pytest.approx(5, rel=0.25)
    assert 0.85 <= covered(emulator, unseen, noisy(unseen.T)) <= 0.97


def test_a_cluster_of_results_does_not_narrow_the_intervals_elsewhere():
    def rugged(x):
        return smooth(x) + 3 * np.maximum(x[0] + x[2] - 0.6, 0) * np.sin(9 * x[1] * x[3])

    designs = np.vstack([uniform(25, 4), 0.1 * uniform(100, 4, seed=1)])
    unseen = uniform(1000, 4, seed=2)
    assert covered(emulate(rugged, designs), unseen, rugged(unseen.T)) >= 0.8


def test_a_search_that_settles_in_a_corner_does_not_spoil_the_model_of_the_box():
    def flow(x):
        return problems.load("borehole").evaluate(x.T)[0][:, 0]

    # In the corner of least flow, the search goes on moving a variable that hardly matters.
    cluster = [0, 0, 0, 0, 0, 1, 1, 0] + uniform(60, 8, seed=1) * np.eye(8)[2]
    emulator, unseen = emulate(flow, np.vstack([uniform(40, 8), cluster])), uniform(300, 8, seed=2)
    assert np.abs(emulator.means(unseen)[:, 0] / flow(unseen.T) - 1).mean() < 0.005


def test_a_result_has_no_part_in_its_own_held_out_prediction():
    emulator = emulate(lambda x: smooth(x) + 5 * (np.arange(40) == 7), uniform(40, 2))
    assert emulator.simulated[7, 0] - emulator.held_out[7, 0] == pytest.approx(5, abs=0.1)


def test_the_same_results_give_the_same_predictions():
    first, second = (emulate(smooth, uniform(15, 2)).predict(uniform(9, 2, 1)) for _ in range(2))
    assert np.array_equal([first.low, first.high], [second.low, second.high])


def test_a_design_away_from_all_results_is_far():
    emulator = emulate(smooth, uniform(20, 2) / 2)
    near, far = emulator.predict(np.array([[0.25, 0.25], [0.95, 0.95]])).distance
    assert near < 1 < far


def test_a_linear_output_is_exact_unless_a_variable_never_varied():
    designs, unseen = uniform(20, 3), np.array([[0.5, 0.5, 1.0]])
    exact = emulate(lambda x: x.sum(axis=0), designs).predict(unseen)
    assert exact.low == exact.high == pytest.approx(2)
    designs[:, 2] = 0
    assert emulate(lambda x: x.sum(axis=0), designs).errors[0] > 0


def test_a_penalty_value_is_left_out():
    emulator = emulate(lambda x: np.where(np.arange(30) == 3, 1e12, smooth(x)), uniform(30, 2))
    assert np.flatnonzero(np.isnan(emulator.simulated)).tolist() == [3]
    assert emulator.errors[0] < 0.1


@pytest.mark.parametrize(
    ("function", "designs"),
    [
        pytest.param(lambda x: np.arange(15) == 4, uniform(15, 2), id="a flag raised once"),
        pytest.param(lambda x: np.maximum(smooth(x), 0.9), uniform(30, 2), id="cut off"),
        pytest.param(lambda x: uniform(12, 1).T, np.full((12, 2), 0.5), id="one design, repeated"),
        pytest.param(lambda x: 1e200 * smooth(x), uniform(12, 2), id="huge"),
        pytest.param(lambda x: 1e-200 * smooth(x), uniform(12, 2), id="tiny"),
        pytest.param(lambda x: 10 ** (20 * x[0] * x[1]), uniform(20, 2), id="many decades"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_awkward_results_give_finite_answers(function, designs):
    emulator = emulate(function, designs)
    predicted, found = emulator.predict(uniform(50, 2, seed=1)), explaining.total_indices(emulator)
    assert (predicted.low <= predicted.mean).all() and (predicted.mean <= predicted.high).all()
    for values in *vars(predicted).values(), emulator.errors, found.total, found.uncertainty:
        assert np.isfinite(values).all()


def test_a_worst_case_is_modelled_through_its_cases():
    designs, unseen = uniform(30, 2), uniform(300, 2, seed=1)
    formulas = engine.Formulas(
        np.sin(2 * designs), {0: [0, 1]}, lambda x, told: (told.max(1, keepdims=True), x[:, :0])
    )
    emulator = emulate(lambda x: np.sin(2 * x).max(axis=0), designs, formulas=formulas)
    assert emulator.models[0].name == "formula of 2 modelled outputs"
    assert 0 < emulator.errors[0] < 0.005
    assert emulator.means(unseen)[:, 0] == pytest.approx(np.sin(2 * unseen).max(axis=1), abs=0.005)


def test_of_a_long_search_a_few_rows_are_fitted_and_they_span_the_box():
    designs = np.vstack([uniform(50, 2), 0.01 * uniform(50_000, 2, seed=1)])
    emulator = emulate(lambda x: x[0] + x[1], designs)
    assert len(emulator.ids) <= 256 and (emulator.ids <= 50).sum() >= 45


def test_too_few_results_are_refused_with_the_number_needed():
    with pytest.raises(explaining.UnfitError, match="at least 15 results, and there are 14"):
        emulate(smooth, uniform(14, 10))
