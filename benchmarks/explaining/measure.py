"""The results that the models are given, the truth, and how the two compare."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from SALib.analyze import sobol as analysis
from SALib.sample import sobol as sampling
from scipy.stats import qmc

from benchmarks import cache, driver
from benchmarks.explaining.problems import load
from manyfront_server import engine
from manyfront_server.engine import Floats, explaining
from manyfront_server.engine.survival.ranking import nondominated

FILLING, SEARCH = 200, 150  # the results of a Latin hypercube, and of a search
_NEXT = 24  # the search's further results, which the models do not see
_WORKERS, _TOGETHER = 8, 4
_UNSEEN = 400  # designs over the box, and as many near the front
_NEAR = 0.05  # the deviation of those from the front's designs, in the unit cube
_SAMPLES = 2**15  # SALib's base sample
_BLOCK = 2048  # designs evaluated at a time


@dataclass(frozen=True)
class Run:
    """One emulator against the truth. Outputs that it reproduces exactly are left out.

    Attributes:
        misses: (outputs, variables) how far each index is from SALib's.
        uncertainty, unsure: (outputs, variables) as stated.
        covered: (3, outputs) the share of results within the 90% interval: over the box, near the
            front, and of those that the search goes on to get.
    """

    misses: Floats
    uncertainty: Floats
    unsure: Floats
    covered: Floats


def outputs(name: str, designs: Floats) -> Floats:
    """Returns the objectives and the constraints, (designs, outputs)."""
    blocks = np.array_split(designs, -(-len(designs) // _BLOCK))
    return np.vstack([np.hstack(load(name).evaluate(block)) for block in blocks])


def true_indices(name: str) -> Floats:
    """Returns SALib's total indices of the true function, (outputs, variables)."""

    def compute() -> Floats:
        count = len(load(name).space.levels)
        box = {"num_vars": count, "names": list(map(str, range(count))), "bounds": [[0, 1]] * count}
        designs = sampling.sample(box, _SAMPLES, calc_second_order=False, seed=1)
        options = {"calc_second_order": False, "num_resamples": 2, "seed": 1}
        columns = outputs(name, designs).T
        return np.array([analysis.analyze(box, values, **options)["ST"] for values in columns])

    return cache.cached(_inputs() / f"{name}-indices.npy", compute)


def searched(name: str, seed: int) -> Floats:
    """Returns the designs of a search with the default settings, in order of arrival."""

    def compute() -> Floats:
        study = driver.create(load(name), engine.Settings(), budget=SEARCH + _NEXT, seed=seed)
        return study.run(_WORKERS, _TOGETHER).results.designs

    return cache.cached(_inputs() / f"{name}-{seed}.npy", compute)


def filling(name: str, seed: int) -> Floats:
    """Returns the designs of a Latin hypercube."""
    return qmc.LatinHypercube(len(load(name).space.levels), rng=seed).random(FILLING + _NEXT)


def emulate(name: str, seed: int, designs: Floats) -> explaining.Emulator:
    problem = load(name)
    plan = driver.create(problem, engine.Settings(), budget=len(designs), seed=seed).plan
    results = engine.Results(np.arange(len(designs)), designs, *problem.evaluate(designs))
    return explaining.fit(plan, engine.Evidence(results, designs[:0], designs[:0]))


def unseen(name: str, seed: int, designs: Floats) -> list[Floats]:
    """Returns designs from all over the box, and designs near the front of those given."""
    random = np.random.default_rng([seed, 1])
    objectives, constraints = load(name).evaluate(designs)
    feasible = (constraints <= 0).all(axis=1)
    front = designs[feasible][nondominated(objectives[feasible], keep_equal=False)]
    near = random.normal(random.choice(front, _UNSEEN), _NEAR)
    return [random.random(near.shape), 1 - np.abs(1 - np.abs(near))]  # reflected at the bounds


def run(name: str, seed: int, search: bool) -> Run:
    """Fits the models to a search's results or to a Latin hypercube's, and judges them."""

    def compute() -> Floats:
        designs, further = np.split((searched if search else filling)(name, seed), [-_NEXT])
        emulator = emulate(name, seed, designs)
        covered = []
        for points in [*unseen(name, seed, designs), further]:
            truth, predicted = outputs(name, points), emulator.predict(points)
            covered.append(((predicted.low <= truth) & (truth <= predicted.high)).mean(axis=0))
        found = explaining.total_indices(emulator)
        misses = np.abs(found.total - true_indices(name))
        table = np.column_stack([*covered, misses, found.uncertainty, found.unsure])
        return table[emulator.errors > 0]

    kind = "search" if search else "filling"
    table = cache.cached(cache.folder("explaining") / f"{name}-{kind}-{seed}.npy", compute)
    return Run(*np.hsplit(table[:, 3:], 3), table[:, :3].T)


def _inputs() -> Path:
    """Returns the folder of what does not depend on how studies are explained."""
    return cache.folder("explaining", unused=("explaining",))
