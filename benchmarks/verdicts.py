"""What doubling the budget really added, after each answer to "Should I go on?".

    python -m benchmarks.verdicts

The gain is the share of the hypervolume at twice the results that the second half added.
"""

import argparse
from collections import defaultdict
from itertools import product

import numpy as np
from pymoo.problems import get_problem

from benchmarks import driver
from benchmarks.savings.problems import load
from manyfront_server.engine import Settings
from manyfront_server.engine.analysis.convergence import improvement
from manyfront_server.engine.analysis.verdict import Advice, advise, recent_count

PROBLEMS = ("linked", "linked-rugged", "zdt1-rotated", "zdt3-kinked", "dtlz2-rotated")
PROBLEMS += ("kursawe", "wfg4", "wfg7", "welded_beam")
EASY = ("bnh", "tnk", "osy", "truss2d", "zdt1")  # of pymoo's, on which a search soon settles
# Where a verdict is taken, by whether the search is assisted.
COUNTS = {True: (40, 60, 80, 100), False: (100, 200, 400, 800, 1600)}
WORKERS = 8


def outcomes(name, assist, seed):
    """Yields each verdict of one run, with the gain that followed it."""
    problem = driver.from_pymoo(get_problem(name)) if name in EASY else load(name).problem
    counts = COUNTS[assist]
    study = driver.create(problem, Settings(assist=assist), budget=2 * counts[-1], seed=seed)
    results = study.run(WORKERS, WORKERS).results
    feasible = (results.constraints <= 0).all(axis=1)

    def gain(count, window):
        return improvement(results.objectives[:count], feasible[:count], window)

    for count in counts:
        advice = advise(
            gain(count, recent_count(count)),
            results=count,
            searched=count - study.state.sampled,
            variables=study.plan.variables,
        )
        if advice != Advice.TOO_EARLY:
            yield advice, gain(2 * count, count)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=1)
    seeds, gains = range(1, parser.parse_args().seeds + 1), defaultdict(list)
    for run in product(PROBLEMS + EASY, COUNTS, seeds):
        for advice, gain in outcomes(*run):
            gains[advice].append(gain)
    print("| Verdict | Times given | Median gain | Central 80% |")
    for advice in sorted(gains, key=lambda each: each.value):
        low, median, high = np.quantile(gains[advice], [0.1, 0.5, 0.9])
        print(f"| {advice.name} | {len(gains[advice])} | {median:.1%} | {low:.1%} to {high:.1%} |")


if __name__ == "__main__":
    main()
