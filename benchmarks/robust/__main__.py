"""Measures robust and noisy studies. It resumes, and reads the peers' runs from `data`."""

import argparse
from collections.abc import Callable, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import cache
from benchmarks.robust import peers, problems, runs, truth
from benchmarks.robust.problems import CASES
from benchmarks.savings import measure
from benchmarks.savings.peers.stored import FIRST_SEED
from manyfront_server.engine import Floats


def _ours(run: Callable[[str, int], Floats], name: str, seeds: int) -> list[Floats]:
    return [
        cache.cached(
            cache.folder("robust", ("explaining",)) / f"{run.__name__}-{name}-{seed}.npy",
            lambda seed=seed: run(name, seed),
        )
        for seed in range(FIRST_SEED, FIRST_SEED + seeds)
    ]


def _row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def _header(*names: str) -> None:
    _row(*names)
    print("|---" * len(names) + "|")


def _label(name: str) -> str:
    return name + " (tuned on)" * (name in problems.TUNING)


def _reached(name: str) -> float:
    return runs.REACHED[CASES[name].objectives]


def _first(counts: Sequence[float], igd_plus: Sequence[float], level: float) -> float:
    """Returns the first count of runs at which the IGD+ is down to `level`, or infinity."""
    return next((c for c, value in zip(counts, igd_plus, strict=False) if value <= level), np.inf)


def _count(value: float, most: int) -> str:
    return f"{value:,.0f}" if np.isfinite(value) else f"over {most:,}"


def _yields(names: Sequence[str], seeds: int) -> None:
    """Prints the yields of every design on the fronts at 160 and 200 runs, in percent."""
    _header(
        *("Problem", "Wanted", "Stated, median", "True, median", "True, lowest"),
        *("Mean difference", "Largest", "IGD+ at 200"),
    )
    for name in names:
        studies = _ours(runs.robust, name, seeds)
        stated, true = 100 * np.vstack([rows[rows[:, 0] >= 160, 1:3] for rows in studies]).T
        misses = np.abs(stated - true)
        igd_plus = np.median([runs.igd_plus(name, rows[rows[:, 0] == 200]) for rows in studies])
        figures = np.median(stated), np.median(true), true.min(), misses.mean(), misses.max()
        shown = [f"{figure:.1f}" for figure in figures]
        if not CASES[name].problem.constraints:
            shown = ["no limits", *[""] * 4]
        _row(_label(name), f"{100 * CASES[name].wanted_yield:g}", *shown, f"{igd_plus:.3f}")


def _pymoo(names: Sequence[str], seeds: int) -> None:
    """Prints the median runs that reach the robust front."""
    _header("Problem", "Manyfront", "pymoo (seeds)", "Ratio")
    for name in names:
        ours = []
        for rows in _ours(runs.robust, name, seeds):
            curve = [runs.igd_plus(name, rows[rows[:, 0] == count]) for count in runs.CHECKPOINTS]
            ours.append(_first(runs.CHECKPOINTS, curve, _reached(name)))
        curves = peers.stored("pymoo-small", name).values()
        theirs = [
            _first(measure.CHECKPOINTS, curve, _reached(name)) * peers.SAMPLES for curve in curves
        ]
        we, they = np.median(ours), np.median(theirs)
        most = measure.CHECKPOINTS[max(map(len, curves)) - 1] * peers.SAMPLES
        ratio = _count(they / we, int(most / we)) if np.isfinite(we) else "none"
        _row(_label(name), _count(we, runs.RUNS), f"{_count(they, most)} ({len(theirs)})", ratio)


def _mars(names: Sequence[str], seeds: int) -> None:
    """Prints the medians of both, each judged by the best of all the designs that it simulated."""
    _header(
        *("Problem", "Optimizer (seeds)", "Runs to the front", "Runs to MARS's IGD+ at 40"),
        *("IGD+ at 40", "MVaR hypervolume at 40"),
    )
    counts = range(1, peers.MARS_RUNS + 1)
    for name in (name for name in problems.OF_MARS if name in names):
        theirs = [row.reshape(len(counts), -1) for row in peers.stored("botorch", name).values()]
        studies = {"Manyfront": _ours(runs.like_mars, name, seeds), "MARS": theirs}
        curves = {
            who: np.median([_curve(name, x) for x in studies[who]], axis=0) for who in studies
        }
        for who, curve in curves.items():
            levels = _reached(name), curves["MARS"][-1]
            reached = [_count(_first(counts, curve, level), peers.MARS_RUNS) for level in levels]
            ordinary = [designs[~np.isnan(designs).any(axis=1)] for designs in studies[who]]
            volume = np.median([truth.mvar_hypervolume(name, designs) for designs in ordinary])
            _row(name, f"{who} ({len(ordinary)})", *reached, f"{curve[-1]:.3f}", f"{volume:.3f}")


def _curve(name: str, designs: Floats) -> list[float]:
    """Returns the true IGD+ after each of the designs."""
    points = truth.counting(CASES[name], *truth.means_and_yields(CASES[name], designs))
    return [
        truth.igd_plus(points[: n + 1], truth.front(name, "robust")) for n in range(len(points))
    ]


def _noise(names: Sequence[str], seeds: int) -> None:
    """Prints the means at 200 noisy runs: the error of the stated objectives, and the true IGD+."""
    _header("Problem", "Error", "0.1.0's (seeds)", "Ratio", "True IGD+", "0.1.0's")
    for name in (
        name for name in names if name in problems.NOISY_SET_ASIDE + problems.NOISY_TUNING
    ):
        ours = np.mean(_ours(runs.noisy, name, seeds), axis=0)
        stored = list(peers.stored("manyfront", name).values())
        old = np.mean(stored, axis=0)
        errors = f"{ours[0]:.1%}", f"{old[0]:.1%} ({len(stored)})", f"{ours[0] / old[0]:.2f}"
        _row(_label(name), *errors, f"{ours[1]:.3f}", f"{old[1]:.3f}")


PARTS = {"yields": _yields, "pymoo": _pymoo, "mars": _mars, "noise": _noise}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.robust", description=__doc__)
    names = problems.SET_ASIDE + problems.TUNING
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="parts to run")
    parser.add_argument("--problems", nargs="+", choices=names, default=names)
    parser.add_argument("--seeds", type=int, default=2, help="how many for each of our runs")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        for part in arguments.only:
            print(f"\n## {part}\n")
            PARTS[part](arguments.problems, arguments.seeds)


if __name__ == "__main__":
    main()
