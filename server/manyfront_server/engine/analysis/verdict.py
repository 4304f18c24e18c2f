"""Whether more simulations are likely to pay, judged by what the latest ones added."""

from enum import Enum, auto

# Gains come in lumps, so a tenth of the results may well add nothing by chance.
_RECENT_SHARE, _FEWEST_RECENT = 0.25, 10
_CLEAR_GAIN, _SMALL_GAIN = 0.02, 0.005  # shares of the hypervolume
_FEWEST_RESULTS, _RESULTS_PER_VARIABLE = 30, 5  # before a small gain means anything


class Advice(Enum):
    """Named as the contract names them."""

    TOO_EARLY = auto()
    GO_ON = auto()
    SLOWING = auto()
    STOP = auto()


def recent_count(results: int) -> int:
    """Returns how many of the latest results the advice goes by."""
    return max(int(_RECENT_SHARE * results), _FEWEST_RECENT)


def advise(gain: float | None, *, results: int, searched: int, variables: int) -> Advice:
    """Returns the advice for a gain: the share of the hypervolume that the recent results added.

    A small gain only counts once the method has had its chance. So enough of the results must be
    `searched`: neither imported nor of the first sample.
    """
    if gain is None:
        return Advice.TOO_EARLY
    if gain >= _CLEAR_GAIN:
        return Advice.GO_ON
    enough = max(_FEWEST_RESULTS, _RESULTS_PER_VARIABLE * variables)
    if results < enough or searched < recent_count(results):
        return Advice.TOO_EARLY
    return Advice.SLOWING if gain >= _SMALL_GAIN else Advice.STOP
