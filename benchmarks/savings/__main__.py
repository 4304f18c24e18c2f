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


def _ours(name: str, seeds: Sequence[int] = SEEDS, assist: bool | None = None) -> Floats:
    runs = (our_run(name, problems.load(name), seed, assist=assist) for seed in seeds)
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


def _saving(ours: Floats, baseline: Floats) -> tuple[float, str]:
    """The saving, and its cell: with a plus where the baseline never caught up."""
    saving = evaluations_to_match(baseline, ours[-1]) / BUDGET
    return saving, f"{saving:.1f}{'+' if baseline[-1] > ours[-1] else ''}"


def _saving_row(name: str, ours: Floats, baseline: Floats) -> float:
    saving, cell = _saving(ours, baseline)
    _row(name, ours[-1], baseline[len(ours) - 1], cell)
    return saving


def _summary(savings: Sequence[float]) -> None:
    print(f"\nGeometric mean {geometric_mean(savings):.1f}, least {min(savings):.1f}.")


def against_peers() -> None:
    samplers = {f"Optuna {sampler}": sampler for sampler in peers.SAMPLERS}
    _header("Problem", "Saving", "IGD+ at 200", "pymoo NSGA-III", *samplers)
    curves, savings, wins = {}, [], 0
    for name in problems.MAIN:
        ours, pymoo = _ours(name), pymoo_curve(name)
        optuna = {label: _optuna(name, sampler) for label, sampler in samplers.items()}
        curves[name] = {"Manyfront": ours, "pymoo NSGA-III": pymoo, **optuna}
        saving, cell = _saving(ours, pymoo)
        _row(name, cell, *(values[len(ours) - 1] for values in curves[name].values()))
        savings.append(saving)
        wins += all(ours[-1] < values[-1] for values in optuna.values())
    _summary(savings)
    plot.draw(curves, FOLDER / "convergence.png")
    print(f"Better than both of Optuna's on {wins} of {len(curves)}. The plot is in {FOLDER}.")


def against_pymoo(names: Sequence[str]) -> None:
    _header("Problem", "IGD+", "pymoo's at 200", "Saving")
    _summary([_saving_row(name, _ours(name, FEW_SEEDS), pymoo_curve(name)) for name in names])


def hard() -> None:
    _header("Problem", "Assisted", "Unassisted")
    for name in problems.HARD:
        _row(name, _ours(name)[-1], _ours(name, assist=False)[-1])


def real_solvers() -> None:
    _header("Example", "IGD+", "Unassisted at 200", "Saving")
    for name in solvers.EXAMPLES:
        problem = solvers.load_example(name)
        assisted = [our_run(name, problem, seed) for seed in FEW_SEEDS]
        plain = our_run(name, problem, SEEDS[0], assist=False, budget=UNASSISTED_SOLVER_RUNS)
        front = thin(np.vstack([*assisted, plain]))
        _saving_row(name, _median(assisted, front), curve(plain, front))


def ask_cost() -> None:
    _header("Results", "Designs", "Mean seconds", "Longest", "Server's peak MB")
    for results, count in (500, 8), (5000, 8), (500, 1):
        mean, longest, megabytes = cost.measure(results, count)
        _row(f"{results:,}", count, f"{mean:.2f}", f"{longest:.2f}", round(megabytes))


PARTS: dict[str, Callable[[], None]] = {
    "main": against_peers,
    "held-out": lambda: against_pymoo(problems.HELD_OUT),
    "further": lambda: against_pymoo(problems.FURTHER),
    "hard": hard,
    "solvers": real_solvers,
    "cost": ask_cost,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.savings", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="parts to run")
    with threadpool_limits(1):
        for part in parser.parse_args().only:
            print(f"\n## {part}\n")
            PARTS[part]()


if __name__ == "__main__":
    main()
