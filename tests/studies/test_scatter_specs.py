"""`sigma`, `[robust]` and `noisy` in study files, alone and beside the other keys."""

import pytest

from manyfront import InvalidError
from manyfront.files import studyfile
from manyfront.v1.keys import is_first_format

X = {"low": 0.0, "high": 1.0}


def spec(name="scatter", x=None, variables=(), **more):
    return {
        "name": name,
        "variables": {"x": X | {"sigma": 0.1} if x is None else x, "y": X, **dict(variables)},
        "objectives": {"f": "minimize"},
    } | more


@pytest.mark.parametrize("sigma", [0.05, "2%", "0.25%", 0.0])
def test_sigma_comes_back_as_it_was_written(client, name, sigma):
    study = client.create_study(spec(name, X | {"sigma": sigma}))
    assert study.status().spec["variables"]["x"]["sigma"] == sigma


def test_each_key_needs_the_later_format():
    assert is_first_format(studyfile.load(spec(x=X)).spec)
    for given in (spec(), spec(x=X, noisy=True), spec(x=X, robust={})):
        assert not is_first_format(studyfile.load(given).spec)


ROBUST = {"robust": {}}


@pytest.mark.parametrize(
    ("given", "words"),
    [
        (
            {"x": X | {"sigma": "2"}},
            'variables.x.sigma must be a number such as 0.05, or .* "2.5%"',
        ),
        ({"x": X | {"sigma": "2,5%"}}, "not the text '2,5%'"),
        ({"x": X | {"sigma": True}}, "not true"),
        ({"x": X | {"sigma": -1}}, "x.sigma: -1 is not a standard deviation"),
        ({"x": X | {"sigma": float("nan")}}, "x.sigma: nan is not"),
        ({"x": X | {"sigma": "200%"}}, "200% is more than the value itself"),
        ({"x": {"low": 0, "high": 0, "sigma": "2%"}}, "2% of 0 is no scatter"),
        ({"x": {"low": 0, "high": 9, "integer": True, "sigma": 1}}, "give low, high and step"),
        ({"x": {"values": [1, 2], "sigma": 1}}, "not a whole number or a list"),
        ({"variables": {"z": X | {"when": "x > 0.5"}}}, "the `when` of 'z' depends on this"),
        ({"x": X, **ROBUST}, "robust: no variable scatters"),
        ({"robust": {"yield": 99}}, "as in yield = 0.99"),
        ({"robust": {"yield": 1}}, "1 is not a chance from 0.5 to 0.999"),
        ({"robust": {"yeild": 0.9}}, "did you mean 'yield'"),
        ({"robust": True}, "robust must be a table"),
        ({"noisy": "yes"}, "noisy must be true or false"),
        ({"objectives": {"yield": "maximize"}, **ROBUST}, "an output is named 'yield'"),
        ({"constraints": {"g": {"equals": 1}}, **ROBUST}, "constraints.g: .* give it a range"),
        (
            {"rules": {"sum": {"terms": {"x": 1, "y": 1}, "min": 1, "max": 1}}, **ROBUST},
            "rules.sum: it fixes a value that depends on 'x'",
        ),
        ({"algorithm": {"assist": False}, **ROBUST}, r"algorithm.assist: \[robust\] judges"),
        ({"algorithm": {"assist_until": 50}, "noisy": True}, "noisy needs the models to the end"),
        ({"stop": {"window": 20, "tolerance": 0.01}, **ROBUST}, "stop: .* give a budget"),
        ({"fidelities": {"a": {"cost": 0.1}, "b": {}}, **ROBUST}, "fidelities: they cannot go"),
        ({"constraints": {f"g{n}": {"max": 1} for n in range(40)}, **ROBUST}, "41 is over the"),
        ({"algorithm": {"mode": "generational"}, "noisy": True}, "algorithm.mode: noisy"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(client, name, given, words):
    with pytest.raises(InvalidError, match=words):
        client.create_study(spec(name, **given))
