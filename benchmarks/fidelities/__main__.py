"""Measures what a cheap fidelity saves. It resumes, and reads MOMF's runs from `data`."""

import argparse
import csv
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import product
from statistics import geometric_mean

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import cache
from benchmarks.fidelities import irshad, problems, ways
from benchmarks.savings.peers.stored import FIRST_SEED
from benchmarks.savings.workers import WORKERS
from manyfront_server.engine import Floats
from manyfront_server.engine.assist.coverage import igd_plus_distances

_SAME_COST = ways.SEARCHED * problems.COST + ways.CONFIRMED
_LONGEST = 160  # the cost at which a run that has not caught up stops
_BASELINES = 3  # runs at the last fidelity alone, of a problem with no solver
_GROUPS = {
    "good": ("good", "mesh"),
    "flawed": ("shifted", "partial"),
    "bad": ("useless", "misleading"),
}


def _cached(run: str, compute: Callable[[], Floats]) -> Floats:
    return cache.cached(
        cache.folder("fidelities", ("explaining", "robust")) / f"{run}.npy", compute
    )


def _curve(name: str, rows: Iterator[Floats], target: float = 0.0) -> Floats:
    """Returns the cost and the IGD+ at each result, until there is no more to learn from them."""
    front, nearest, curve = problems.front(name), np.inf, [(0.0, np.inf)]
    span = np.ptp(front, axis=0)
    for row in rows:
        nearest = np.minimum(nearest, igd_plus_distances(row[None, 1:] / span, front / span))
        curve.append((row[0], float(nearest.mean())))
        if curve[-1][0] >= _SAME_COST and curve[-1][1] <= target:
            break
    return np.array(curve)


def _target(name: str) -> float:
    """Returns the IGD+ of runs at the last fidelity alone."""

    def final(seed: int) -> float:
        run = _cached(f"{name}-alone-{seed}", lambda: _curve(name, ways.fine_alone(name, seed)))
        return run[-1, 1]

    count = 1 if name in problems.MESHES else _BASELINES
    return geometric_mean(map(final, range(FIRST_SEED, FIRST_SEED + count)))


def _measure(name: str, kind: str, way: Callable[..., Iterator[Floats]], label: str, seeds: int):
    """Returns the cost that reaches the target, the IGD+ at the same cost, and if all runs did."""
    target, costs, qualities = _target(name), [], []
    for seed in range(FIRST_SEED, FIRST_SEED + seeds):
        run = partial(_curve, name, way(name, kind, seed), target)
        cost, quality = _cached(f"{name}-{kind}-{label}-{seed}", run).T
        costs.append(cost[quality <= target].min(initial=np.inf))
        qualities.append(quality[cost <= _SAME_COST + 1e-6][-1])
    reached = max(costs) <= _LONGEST
    return geometric_mean(np.minimum(costs, _LONGEST)), geometric_mean(qualities), reached


def _row(*cells: object, header: bool = False) -> None:
    shown = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(shown), "|", flush=True)
    if header:
        print("|---" * len(cells) + "|")


def costs(cases: Mapping[str, tuple[str, ...]], seeds: int) -> None:
    compared = {"ours": partial(ways.with_fidelities, budget=_LONGEST), "stages": ways.two_stages}
    for group, kinds in _GROUPS.items():
        chosen = [(name, kind) for name, kind in product(cases, kinds) if kind in cases[name]]
        if not chosen:
            continue
        labels = ["ours"] if group == "bad" else list(compared)
        names = [("Cost to match", f"IGD+ at {_SAME_COST:g}"), ("Two stages: cost", "IGD+")]
        first = "Problem", "Cheap fidelity", f"IGD+ of {ways.FINE_RUNS} fine runs"
        _row(*first, *(name for pair in names[: len(labels)] for name in pair), header=True)
        table = []
        for name, kind in chosen:
            measured = [_measure(name, kind, compared[it], it, seeds) for it in labels]
            cells = [(f"{cost:.0f}{'' if done else '+'}", igd) for cost, igd, done in measured]
            _row(name, kind, _target(name), *(cell for pair in cells for cell in pair))
            table.append([_target(name), *(value for it in measured for value in it[:2])])
        _row("Geometric mean", "", *map(geometric_mean, np.transpose(table)))
        print()


def against_momf() -> None:
    """Prints mean hypervolumes over the seeds of MOMF's stored runs."""
    ours = "Ours, 1 worker", f"Ours, {WORKERS} workers"
    _row("Problem", *ours, "MOMF", "MOMF, then confirming", header=True)
    stored = list(csv.reader(irshad.STORED.read_text().splitlines()))

    def volume(name: str, count: int, seed: int) -> float:
        rows = ways.with_fidelities(name, "own", seed, irshad.BUDGET, count)
        objectives = _cached(f"{name}-{count}-{seed}", lambda: np.array(list(rows)))[:, 1:]
        return irshad.hypervolume(objectives[np.isfinite(objectives).all(axis=1)])

    for name in irshad.PROBLEMS:
        runs = np.array([row[1:] for row in stored if row[0] == name], dtype=float)
        volumes = [
            [volume(name, count, int(seed)) for seed in runs[:, 0]] for count in (1, WORKERS)
        ]
        cells = (f"{np.mean(it):.4f} ± {np.std(it, ddof=1):.4f}" for it in [*volumes, *runs.T[1:]])
        _row(name, *cells)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.fidelities", description=__doc__)
    cases = problems.SET_ASIDE | problems.TUNING
    parser.add_argument(
        "--problems",
        nargs="+",
        choices=[*cases, "momf"],
        default=[*problems.SET_ASIDE, "momf"],
        help="by default those set aside, and MOMF's two",
    )
    parser.add_argument("--seeds", type=int, default=1, help="how many for each case")
    arguments = parser.parse_args()
    with threadpool_limits(1):
        costs({name: cases[name] for name in arguments.problems if name in cases}, arguments.seeds)
        if "momf" in arguments.problems:
            against_momf()


if __name__ == "__main__":
    main()
