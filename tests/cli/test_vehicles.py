"""The expected values come from Tanabe and Ishibuchi's own implementation."""

import pytest

from manyfront_cli import vehicles

CAB = dict(zip(vehicles.CAR_CAB["variables"], [1, 0.9, 1.1, 0.7, 1.75, 0.8, 0.6], strict=True))


def test_crash():
    params = {"x1": 1.5, "x2": 2, "x3": 2.5, "x4": 1.2, "x5": 2.8}
    expected = {"mass": 1681.62679, "deceleration": 8.087661, "intrusion": 0.153976}
    assert vehicles.crash(params) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("shift", "expected"),
    [
        (
            0,
            "28.068508 0.8236082 0.66139725 0.612347812 0.918400937 0.941030188 1.045475 "
            "0.946255051 0.952042038",
        ),
        (
            1,
            "28.068508 0.8440638 48.5690917 0.664959781 0.955521562 0.977822896 1.04755 "
            "0.976639899 0.945471847",
        ),
    ],
)
def test_car_cab(shift, expected):
    outputs = vehicles.car_cab(CAB, [shift] * 4)
    assert list(outputs) == list(vehicles.CAR_CAB["objectives"])
    assert list(outputs.values()) == pytest.approx(list(map(float, expected.split())), rel=1e-8)


def test_noise_is_an_option_and_is_cut_off_at_zero():
    assert vehicles.car_cab(CAB) == vehicles.car_cab(CAB, [0] * 4)
    assert vehicles.noisy_car_cab(CAB) != vehicles.noisy_car_cab(CAB)
    assert vehicles.car_cab(CAB, [-1] * 4)["f3"] == 0
