"""Measures what assistance saves. Runs are cached: after a change, delete results/savings/ours."""

import argparse
from collections.abc import Callable, Iterable, Sequence
from statistics import geometric_mean

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.savings import cost, peers, plot, problems, solvers
from benchmarks.savings.cache import FOLDER
from benchmarks.savings.measure import best_front, curve, evaluations_to_match, pymoo_curve, thin
from benchmarks.savings.runs import BUDGET, IN_FLIGHT, our_run
from manyfront_server.engine import Floats

SEEDS = range(101, 108)  # none of these was used in tuning
FEW_SEEDS = SEEDS[:3]
UNASSISTED_SOLVER_RUNS = 2000


def _median(runs: Iterable[Floats], front: Floats) -> Floats:
    return np.median([curve(run, front) for run in runs], axis=0)


def _ours(name: str, seeds: Sequence[int] = SEEDS, **options: int) -> Floats:
    runs = (our_run(name, problems.load(name), seed, **options) for seed in seeds)
    return _median(runs, best_front(name))


def _optuna(name: str, sampler: str) -> Floats:
    runs = (peers.optuna_run(name, sampler, seed, BUDGET, IN_FLIGHT) for seed in range(1, 8))
    return _median(runs, best_front(name))


def _row(*cells: object) -> None:
    shown = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(shown), "|", flush=True)


def _header(*names: str) -> None:
    _row(*names)
    print("|---" * len(names) + "|")


def _saving_row(name: str, ours: Floats, baseline: Floats) -> float:
    saving = evaluations_to_match(baseline, ours[-1]) / BUDGET
    unmatched = "+" if baseline[-1] > ours[-1] else ""
    _row(name, ours[-1], baseline[len(ours) - 1], f"{saving:.1f}{unmatched}")
    return saving


def savings(names: Sequence[str], seeds: Sequence[int] = SEEDS, **options: int) -> None:
    _header("Problem", "IGD+", "pymoo's at 200", "Saving")
    found = [_saving_row(name, _ours(name, seeds, **options), pymoo_curve(name)) for name in names]
    print(f"\nGeometric mean {geometric_mean(found):.1f}, least {min(found):.1f}")


def hard() -> None:
    _header("Problem", "Assisted", "Unassisted")
    for name in problems.HARD:
        _row(name, _ours(name)[-1], _ours(name, assist=False)[-1])


def against_optuna() -> None:
    _header("Problem", "Manyfront", *(f"Optuna {sampler}" for sampler in peers.SAMPLERS))
    curves, wins = {}, 0
    for name in problems.MAIN:
        ours = _ours(name)
        theirs = {f"Optuna {sampler}": _optuna(name, sampler) for sampler in peers.SAMPLERS}
        _row(name, ours[-1], *(values[-1] for values in theirs.values()))
        wins += all(ours[-1] < values[-1] for values in theirs.values())
        curves[name] = {"Manyfront": ours, "pymoo NSGA-III": pymoo_curve(name), **theirs}
    plot.draw(curves, FOLDER / "convergence.png")
    print(f"\nBetter than both on {wins} of {len(curves)}. Plot: {FOLDER / 'convergence.png'}")


def real_solvers() -> None:
    _header("Example", "IGD+", "Unassisted at 200", "Saving")
    for name in solvers.EXAMPLES:
        problem = solvers.load_example(name)
        assisted = [our_run(name, problem, seed) for seed in FEW_SEEDS]
        plain = our_run(name, problem, SEEDS[0], assist=False, budget=UNASSISTED_SOLVER_RUNS)
        front = thin(np.vstack([*assisted, plain]))
        _saving_row(name, _median(assisted, front), curve(plain, front))


def ask_cost() -> None:
    _header("Results", "Designs", "Mean s", "Longest s", "Server CPU s", "Peak MB")
    for results, count in (500, 8), (5000, 8), (500, 1):
        _row(results, count, *cost.measure(results, count))


PARTS: dict[str, Callable[[], None]] = {
    "main": lambda: savings(problems.MAIN),
    "hard": hard,
    "optuna": against_optuna,
    "held-out": lambda: savings(problems.HELD_OUT, FEW_SEEDS),
    "further": lambda: savings(problems.FURTHER, FEW_SEEDS),
    "one-at-a-time": lambda: savings(problems.MAIN, SEEDS[:1], together=1),
    "solvers": real_solvers,
    "cost": ask_cost,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.savings", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="parts to run")
    with threadpool_limits(1):
        for part in parser.parse_args().only:
            print(f"\n## {part}\n")
            PARTS[part]()
