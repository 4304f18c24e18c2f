import numpy as np
import pytest

from manyfront_server.engine.analysis.failure_ranges import Span, failure_regions

ORDERED = np.zeros(5, bool)


def sample(seed=0, rows=150):
    return np.random.default_rng(seed).random((rows, 5))


@pytest.mark.parametrize(("rows", "rate"), [(30, 0.3), (150, 0.03), (150, 0.2), (150, 0.7)])
def test_failures_at_random_seldom_have_a_region(rows, rate):
    random = np.random.default_rng(rows)
    studies = ((random.random((rows, 5)), random.random(rows) < rate) for _ in range(100))
    assert sum(bool(failure_regions(*study, ORDERED)) for study in studies) <= 5


def test_an_edge_is_found_among_failures_at_random():
    designs = sample()
    edge = designs[:, 2] < 0.15
    (region,) = failure_regions(designs, edge | (sample(1)[:, 0] < 0.05), ORDERED)
    assert region.spans == (Span(2, high=designs[edge, 2].max()),)
    assert region.failed == region.designs == edge.sum()


def test_a_band_and_a_corner_are_each_one_region():
    designs = sample()
    band = np.abs(designs[:, 1] - 0.5) < 0.1
    corner = (designs[:, 0] > 0.6) & (designs[:, 4] < 0.35)
    for failed, variables in ((band, [1]), (corner, [0, 4])):
        (region,) = failure_regions(designs, failed, ORDERED)
        assert [span.variable for span in region.spans] == variables
        assert region.failed == region.designs == failed.sum()


def test_two_causes_are_two_regions():
    designs = sample()
    failed = (designs[:, 0] > 0.75) | (designs[:, 3] < 0.15)
    regions = failure_regions(designs, failed, ORDERED)
    assert [[span.variable for span in region.spans] for region in regions] == [[0], [3]]
    assert sum(region.failed for region in regions) == failed.sum()


def test_a_choice_fails_by_its_value_and_an_inactive_variable_not_at_all():
    designs = sample()
    designs[:, 1] = np.floor(designs[:, 1] * 5)
    failed = designs[:, 1] == 2
    designs[failed, 0] = designs[:, 4] = np.nan
    (region,) = failure_regions(designs, failed, np.arange(5) == 1)
    assert region.spans == (Span(1, 2, 2),)


def test_there_is_no_region_when_all_or_none_fail():
    for failed in (np.zeros(150, bool), np.ones(150, bool)):
        assert failure_regions(sample(), failed, ORDERED) == []
