"""The peers' runs, which are slow and therefore kept in `data`. Run this to add those it lacks.

`data/PEER-VERSION.csv` has a row for each run: the problem, the seed, and its figures.
"""

import argparse
import csv
from contextlib import closing
from itertools import product
from pathlib import Path

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from benchmarks import driver
from benchmarks.robust import problems, truth
from benchmarks.robust.problems import CASES
from benchmarks.savings import measure, workers
from benchmarks.savings.peers import pymoo
from benchmarks.savings.peers.release import Release
from benchmarks.savings.peers.stored import FIRST_SEED, VERSIONS
from manyfront_server.engine import Floats
from manyfront_server.engine.survival.ranking import nondominated

SAMPLES = 50  # of each of pymoo's designs
MARS_RUNS, NOISY_RUNS, TOGETHER = 40, 200, 4
_PYMOO_DESIGNS, _JUDGING_DRAWS = 3200, 2048


def _pymoo(name: str, seed: int) -> Floats:
    """Returns the IGD+ of the best of all designs so far, at each of `measure.CHECKPOINTS`."""
    case, designs = CASES[name], []
    sampler = qmc.LatinHypercube(len(case.scatter.columns), rng=seed)

    def evaluate(points: Floats) -> tuple[Floats, Floats]:
        designs.append(points)
        return truth.sampled(case, points, ndtri(sampler.random(SAMPLES)))

    problem = case.of_free(evaluate)
    designs.clear()
    pymoo.nsga3(problem, "small", seed, _PYMOO_DESIGNS)
    judged = truth.means_and_yields(case, np.vstack(designs)[:_PYMOO_DESIGNS], _JUDGING_DRAWS)
    return measure.curve(truth.counting(case, *judged), truth.front(name, "robust"))


def _mars(name: str, seed: int) -> Floats:
    """Returns all of its designs, in a row."""
    from benchmarks.robust import mars  # it needs PyTorch, which only the `peers` group installs

    return mars.run(CASES[name], truth.reference(name), seed, MARS_RUNS).ravel()


def _release(name: str, seed: int) -> Floats:
    """Returns `truth.noisy_figures` of the front that release 0.1.0 shows."""
    noisy, designs = CASES[name].noisy(seed), []

    def evaluate(rows: Floats) -> tuple[Floats, Floats]:
        designs.append(rows)
        return noisy.evaluate(rows)

    problem = driver.Problem(evaluate, noisy.space, noisy.objectives, noisy.constraints)
    with closing(Release(problem, seed, NOISY_RUNS)) as release:
        told = workers.run(release, problem, seed, NOISY_RUNS, TOGETHER)
    rows = np.flatnonzero(np.isfinite(told).all(axis=1))
    rows = rows[nondominated(told[rows])]
    return truth.noisy_figures(name, CASES[name].nominal(np.vstack(designs)[rows]), told[rows])


_PEERS = {
    "pymoo-small": (_pymoo, problems.SET_ASIDE + problems.TUNING),
    "botorch": (_mars, problems.OF_MARS),
    "manyfront": (_release, problems.NOISY_SET_ASIDE + problems.NOISY_TUNING),
}


def stored(peer: str, name: str) -> dict[int, Floats]:
    """Returns a peer's stored figures on a problem, by seed."""
    rows = csv.reader(_table(peer).read_text().splitlines()) if _table(peer).exists() else []
    return {int(row[1]): np.array(row[2:], dtype=float) for row in rows if row[0] == name}


def _table(peer: str) -> Path:
    return truth.DATA / f"{peer}-{VERSIONS[peer]}.csv"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.robust.peers", description=__doc__)
    parser.add_argument("--peers", nargs="+", choices=_PEERS, default=_PEERS)
    parser.add_argument("--problems", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--seeds", type=int, default=3, help="how many for each peer and problem")
    arguments = parser.parse_args()
    for seed, peer in product(range(FIRST_SEED, FIRST_SEED + arguments.seeds), arguments.peers):
        run, names = _PEERS[peer]
        for name in names:
            if name in arguments.problems and seed not in stored(peer, name):
                figures = [f"{value:.5g}" for value in run(name, seed)]
                with _table(peer).open("a") as table:
                    print(name, seed, *figures, sep=",", file=table)
                print(f"{peer}, {name}, seed {seed}", flush=True)


if __name__ == "__main__":
    main()
