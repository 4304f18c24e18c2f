import numpy as np
import pytest

from manyfront_server.engine.analysis.traits import Pattern, Trait, best_rows, ranks, trait

ALONG = np.linspace(0, 1, 30)
RANKS = np.column_stack([ranks(ALONG), ranks(-ALONG)])
NOISE = np.random.default_rng(0).random(30)


@pytest.mark.parametrize(
    ("positions", "levels", "expected"),
    [
        (NOISE**3 / 20, 0, Trait(Pattern.AT_LOW)),
        (np.where(NOISE < 0.85, 1.0, 0.5), 3, Trait(Pattern.AT_HIGH)),
        (0.03 + NOISE / 200, 0, Trait(Pattern.SAME)),  # an optimum beside the bound
        (1.2 + NOISE / 200, 0, Trait(Pattern.SAME)),  # beyond a bound that was narrowed
        (np.ones(30), 2, Trait(Pattern.SAME)),  # there is nothing to widen
        (0.9 - ALONG / 2 + NOISE / 10, 0, Trait(Pattern.TRADE_OFF, 0, -1)),
        (0.5 + ALONG / 100, 0, Trait(Pattern.SAME)),
        (NOISE, 0, Trait(Pattern.UNSPECIFIED)),
    ],
)
def test_the_pattern_of_an_ordered_variable(positions, levels, expected):
    assert trait(positions, RANKS, levels=levels, unordered=False) == expected


def test_a_choice_has_no_bound_and_no_direction():
    def of(positions):
        return trait(positions, RANKS, levels=3, unordered=True)

    assert of(np.zeros(30)) == Trait(Pattern.SAME)
    assert of(np.repeat([0.5, 0, 1], 10)) == Trait(Pattern.TRADE_OFF)
    assert of(np.tile([0.5, 0, 1], 10)) == Trait(Pattern.UNSPECIFIED)


@pytest.mark.parametrize("designs", [5, 8, 30])
@pytest.mark.parametrize(("levels", "unordered"), [(0, False), (2, False), (3, False), (3, True)])
def test_random_designs_seldom_share_anything(designs, levels, unordered):
    random = np.random.default_rng(designs)
    objectives = np.column_stack([ranks(random.random(designs)) for _ in range(9)])
    positions = random.random((200, designs))
    if levels:
        positions = np.floor(positions * levels) / (levels - 1)
    found = [trait(row, objectives, levels=levels, unordered=unordered) for row in positions]
    assert sum(each.pattern != Pattern.UNSPECIFIED for each in found) <= 10


def test_one_objectives_best_designs_are_its_best_feasible_quarter():
    objectives, feasible = np.arange(30.0)[::-1, None], np.arange(30) < 24
    assert best_rows(objectives, feasible, np.array([23])).tolist() == [18, 19, 20, 21, 22, 23]
    assert not len(best_rows(objectives[:19], feasible[:19], np.array([18])))
