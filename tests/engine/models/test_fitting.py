"""Single models: their mathematics, and which one cross-validation picks."""

from itertools import product

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from manyfront_server.engine import TunedModel
from manyfront_server.engine.models import fitting, gaussian_process, kernels, tuning
from manyfront_server.engine.models.hyperparameters import Hyperparameters, first_guess
from manyfront_server.engine.models.transforms import TRANSFORMS, Transform


def cube(rows, variables, seed=0):
    return np.random.default_rng(seed).random((rows, variables))


def settled(designs, values, rounds=6):
    memory = None
    for turn in range(rounds):
        model, memory = fitting.fit(designs, np.zeros(len(values)), values, memory, 1000 * turn)
    return model


def mean_of(model, designs):
    return np.maximum(model.quantiles(designs, np.zeros(1))[0], model.floor)


@pytest.mark.parametrize(("name", "kernel"), list(product(TRANSFORMS, kernels.KERNELS)))
def test_the_gradient_matches_finite_differences(name, kernel):
    designs = cube(25, 3)
    values = np.exp(np.sin(3 * designs).sum(axis=1))
    hyper = first_guess(3).vector
    hyper += np.random.default_rng(1).normal(0, 0.5, len(hyper))
    fixed = np.eye(25), kernels.brownian(designs, designs)
    data = kernel, Transform.fitted(name, values), designs, fixed, designs[:, 0], values

    def posterior(point):
        return tuning.negative_log_posterior(Hyperparameters.from_vector(point, 3), *data)

    numeric = approx_fprime(hyper, lambda point: posterior(point)[0], 1e-6)
    assert posterior(hyper)[1] == pytest.approx(numeric, abs=1e-3)


@pytest.mark.parametrize("kernel", kernels.KERNELS)
def test_leave_one_out_equals_refitting_without_each_result(kernel):
    designs, hyper = cube(15, 2), first_guess(2)
    values, remote = np.cos(4 * designs).prod(axis=1), designs[:, 0]
    refitted = []
    for row in range(15):
        rest = np.arange(15) != row
        fitted = gaussian_process.condition(
            kernel, hyper, designs[rest], remote[rest], values[rest]
        )
        refitted.append(fitted.predict(designs[[row]])[0][0])
    whole = gaussian_process.condition(kernel, hyper, designs, remote, values)
    assert whole.leave_one_out == pytest.approx(refitted, abs=1e-8)


@pytest.mark.parametrize("name", ["log", "linear", "mirrored log"])
def test_a_transform_rises_and_can_be_undone(name):
    values = np.array([-3.0, -1.0, 0.5, 20.0, 4e4])
    transform = Transform.fitted(name, values)
    bent = transform.apply(values, -1.0)
    assert (np.diff(bent) > 0).all()
    assert transform.undo(bent, -1.0) == pytest.approx(values)


@pytest.mark.parametrize(
    ("name", "function"),
    [
        ("constant", lambda x: np.full(len(x), 7.0)),
        ("linear", lambda x: 1e9 * (x[:, 0] - 2 * x[:, 2])),
        ("quadratic", lambda x: 1e-6 * (x[:, 0] * x[:, 1] + x[:, 2] ** 2)),
        ("linear", lambda x: np.maximum(x.sum(axis=1) - 1.4, 0)),
    ],
)
def test_a_polynomial_is_recognised(name, function):
    model = settled(cube(30, 3), function(cube(30, 3)), rounds=1)
    assert (model.name, model.accuracy) == (name, 1)
    assert mean_of(model, cube(50, 3, 1)) == pytest.approx(function(cube(50, 3, 1)), rel=1e-6)


@pytest.mark.parametrize(("sign", "scale"), [(1, ", log scale"), (-1, ", mirrored log scale")])
def test_a_power_law_over_decades_is_predicted_to_a_few_percent(sign, scale):
    def stress(x):
        return 1 / ((0.1 + x[:, 0]) * (0.2 + x[:, 1]) ** 3)

    model = settled(cube(40, 4), sign * (stress(cube(40, 4)) - 50))
    assert model.name.endswith(scale)
    ratios = (sign * mean_of(model, cube(200, 4, 1)) + 50) / stress(cube(200, 4, 1))
    assert np.median(np.abs(ratios - 1)) < 0.02


def test_an_output_that_is_cut_off_is_predicted_to_be_exactly_at_its_floor():
    def excess(x):
        return np.exp(x[:, 0]) + np.sin(2 * x[:, 1]) - 2.3

    model = settled(cube(50, 2), np.maximum(excess(cube(50, 2)), 0))
    others = cube(300, 2, 1)
    assert (mean_of(model, others[excess(others) < -0.1]) == 0).all()
    assert mean_of(model, others) == pytest.approx(np.maximum(excess(others), 0), abs=0.05)


def test_a_ripple_at_an_angle_to_all_axes_is_learned():
    def ripple(x):
        along = (x - 0.5) @ np.array([1, -1, 1, 1, -1, 1, -1, 1]) / np.sqrt(8)
        return 4 * along + np.sin(10 * along)

    model, others = settled(cube(60, 8), ripple(cube(60, 8))), cube(200, 8, 1)
    assert np.median(np.abs(mean_of(model, others) - ripple(others))) < 0.05


def test_main_effects_with_kinks_are_learned():
    def kinked(x):
        return np.abs(x - [0.2, 0.7, 0.4, 0.65, 0.3]).sum(axis=1)

    model, others = settled(cube(80, 5), kinked(cube(80, 5))), cube(200, 5, 1)
    assert np.median(np.abs(mean_of(model, others) - kinked(others))) < 0.025


def test_hyperparameters_that_release_0_1_0_stored_keep_their_meaning_and_tuning_goes_on():
    stored = np.r_[0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 1, 0, -1, 0, -7, 0.7]  # of two inputs
    designs, memory = cube(30, 2), TunedModel("log", "Matérn", 5, 30, stored)
    data = designs, np.zeros(30), np.sin(5 * designs).sum(axis=1)
    hyper = fitting.fit(*data, memory, 31)[0].process.hyper
    assert (hyper.warps.tolist(), hyper.log_noise, hyper.log_offset) == ([0.3, 0.4], -7, 0.7)
    assert not hyper.direction.any()
    model, memory = fitting.fit(*data, memory, 60)
    assert model.accuracy > 0.9 and len(memory.hyperparameters) == len(hyper.vector)


def test_noise_is_smoothed_and_noise_alone_is_not_trusted():
    designs, noise = cube(80, 3), np.random.default_rng(2).normal(0, 0.2, 80)
    truth = np.sin(3 * designs[:, 0]) + designs[:, 1]
    assert np.std(mean_of(settled(designs, truth + noise), designs) - truth) < 0.1
    assert settled(designs, noise).accuracy < 0.3


def test_hyperparameters_are_kept_until_the_results_have_grown():
    designs = cube(40, 2)
    data = designs, np.zeros(40), np.sin(5 * designs).sum(axis=1)
    _, memory = fitting.fit(*data, None, 40)
    assert fitting.fit(*data, memory, 41)[1] is memory
    assert not np.array_equal(
        fitting.fit(*data, memory, 60)[1].hyperparameters, memory.hyperparameters
    )


def test_sizes_are_expected_to_act_by_their_logarithms():
    def sag(designs):
        return (1 / (0.2 * (1 + 14 * designs))).sum(axis=1)

    designs, unseen = cube(24, 8), np.random.default_rng(1).random((200, 8))
    errors = []
    for warps in 0.0, np.full(8, np.log(15)):
        model, _ = fitting.fit(designs, np.zeros(24), sag(designs), None, 24, warps)
        errors.append(np.abs(model.quantiles(unseen, np.zeros(1))[0] - sag(unseen)).mean())
    assert errors[1] < errors[0] / 2
