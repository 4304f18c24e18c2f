import pytest

from manyfront_server.engine.analysis.verdict import Advice, advise


@pytest.mark.parametrize(
    ("gain", "changes", "expected"),
    [
        (None, {}, Advice.TOO_EARLY),
        (0.05, {}, Advice.GO_ON),
        (0.05, {"searched": 0}, Advice.GO_ON),
        (0.01, {}, Advice.SLOWING),
        (0.0, {}, Advice.STOP),
        (0.0, {"searched": 24}, Advice.TOO_EARLY),
        (0.0, {"variables": 40}, Advice.TOO_EARLY),
    ],
)
def test_a_small_gain_only_counts_once_the_search_has_had_its_chance(gain, changes, expected):
    assert advise(gain, **{"results": 100, "searched": 80, "variables": 5} | changes) == expected
