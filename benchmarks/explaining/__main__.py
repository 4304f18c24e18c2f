"""Measures the Sobol indices and the 90% intervals against the true functions. It resumes."""

import argparse
from collections.abc import Sequence

import numpy as np

from benchmarks.explaining import speed
from benchmarks.explaining.measure import FILLING, SEARCH, Run, run
from benchmarks.explaining.problems import SET_ASIDE, TUNING

_FIRST_SEED = 22  # those below were looked at in tuning


def _row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _summary(label: str, runs: Sequence[Run]) -> None:
    misses, uncertainty, unsure = (
        np.concatenate([getattr(it, name).ravel() for it in runs])
        for name in ("misses", "uncertainty", "unsure")
    )
    sure = misses[unsure == 0]
    covered = np.hstack([it.covered for it in runs])
    _row(
        label,
        f"{misses.max():.3f}",
        f"{sure.max():.3f}" if len(sure) else "",
        f"{unsure.mean():.0%} of {len(unsure)}",
        f"{(misses <= uncertainty + 0.005).mean():.0%}",  # as shown, to a hundredth
        *(f"{it.mean():.0%} ({it.min():.0%})" for it in covered),
    )


def _table(search: bool, groups: dict[str, Sequence[str]], seeds: range) -> None:
    print(f"\nAfter a search of {SEARCH}" if search else f"\nAfter {FILLING} space-filling results")
    print("Coverage is the mean over outputs and seeds, with the least in brackets.\n")
    indices = "Largest miss", "Of those not unsure", "Unsure", "Within their range"
    _row("Problem", *indices, "Over the box", "Near the front", "Next results")
    print("|---" * 8 + "|")
    for label, names in groups.items():
        runs = []
        for name in names:
            runs += [run(name, seed, search) for seed in seeds]
            _summary(name, runs[-len(seeds) :])
        _summary(f"**{label}**", runs)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", help="by default, all")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--speed", action="store_true", help="measure processor time instead")
    options = parser.parse_args()
    if options.speed:
        return speed.report()
    groups = {"Set aside": SET_ASIDE, "Tuned on": TUNING}
    seeds = range(_FIRST_SEED, _FIRST_SEED + options.seeds)
    for search in False, True:
        _table(search, {"All": options.problems} if options.problems else groups, seeds)


if __name__ == "__main__":
    main()
