"""python -m benchmarks.formulas: runs each study declared, and as its final numbers alone."""

import argparse
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path

import moocore
import numpy as np

import manyfront
from benchmarks import cache, driver
from benchmarks.formulas.problems import TUNING
from benchmarks.formulas.set_aside import SET_ASIDE
from harness.server import ServerProcess
from manyfront.files import studyfile
from manyfront_server.engine import Settings
from manyfront_server.studies.spec.problem import Problem

RUNS, AT_ONCE = 200, 4
COMPARED_AT = (100, RUNS)
_REFERENCE_RUNS = 60_000


class Model:
    """One of the problems, on (designs, variables) arrays in the unit cube."""

    def __init__(self, simulate, spec):
        self.name, self.spec, self._simulate = simulate.__name__, spec, simulate
        self.problem = Problem(studyfile.load({"name": self.name, **self.spec}).spec)

    def simulated(self, designs):
        values = dict(zip(self.spec["variables"], self.problem.from_cube(designs).T, strict=True))
        outputs = {
            f"{name}.{case}" if case else name: column
            for case, constants in self.spec.get("cases", {"": {}}).items()
            for name, column in self._simulate(**constants, **values).items()
        }
        return np.column_stack([outputs[name] for name in self.problem.simulated])

    def final(self, designs):
        """Returns the minimised objectives, and the constraints that hold at or below zero."""
        return self.problem.from_simulated(designs, self.simulated(designs))

    def reference_front(self):
        counts = len(self.problem.objective_names), len(self.problem.constraint_names)
        settings = Settings(name="nsga2", population=400, mode="generational")
        problem = driver.Problem(self.final, self.problem.space, *counts)
        study = driver.create(problem, settings, budget=_REFERENCE_RUNS, seed=0, keep=False)
        return moocore.filter_dominated(study.run().state.population.objectives)


def run(client, model, declared, seed):
    """Returns the designs that a study on the server hands out, in order."""
    problem = model.problem
    spec = {"name": f"{model.name}-{declared}-{seed}", "seed": seed, "budget": RUNS}
    if declared:
        names, spec = problem.simulated, spec | model.spec
    else:
        goals = [f"f{number}" for number in range(len(problem.objective_names))]
        limits = [f"g{number}" for number in range(len(problem.constraint_names))]
        names = goals + limits
        spec["variables"] = model.spec["variables"]
        spec["objectives"] = dict.fromkeys(goals, "minimize")
        spec["constraints"] = {name: {"max": 0} for name in limits}
    study, history = client.create_study(spec), []
    while trials := study.ask(AT_ONCE):
        values = [[trial.params[name] for name in spec["variables"]] for trial in trials]
        designs = problem.variables.to_cube(np.array(values))
        told = model.simulated(designs) if declared else np.hstack(model.final(designs))
        rows = zip(trials, told.tolist(), strict=True)
        study.tell_many({trial.id: dict(zip(names, row, strict=True)) for trial, row in rows})
        history.append(designs)
    return np.vstack(history)


def curve(model, designs, front):
    """Returns the IGD+ after each run, with the objectives scaled to the front's range."""
    objectives, constraints = model.final(designs)
    excess = np.maximum(objectives[:, None] - front, 0) / np.ptp(front, axis=0)
    distances = np.linalg.norm(excess, axis=2)
    distances[(constraints > 0).any(axis=1)] = np.inf
    return np.minimum.accumulate(distances).mean(axis=1)


def compare(client, problems, seeds):
    """Prints the table of those problems."""
    kept, needed = cache.folder("formulas"), []
    columns = (f"Runs to match {runs} | IGD+ ratio at {runs}" for runs in COMPARED_AT)
    print(f"\n| Problem | Cases | {' | '.join(columns)} |\n|---|---|---|---|---|---|")
    for model in (Model(*problem) for problem in problems.items()):
        front = cache.cached(kept / f"{model.name}.npy", model.reference_front)
        curves = {False: [], True: []}
        for declared, seed in ((declared, seed) for seed in seeds for declared in curves):
            path = kept / f"{model.name}-{declared}-{seed}.npy"
            designs = cache.cached(path, partial(run, client, model, declared, seed))
            curves[declared].append(curve(model, designs, front))
        plain, declared = (np.median(each, axis=0) for each in curves.values())
        needed.append([1 + np.count_nonzero(declared > plain[runs - 1]) for runs in COMPARED_AT])
        cells = [model.name.replace("_", " "), len(model.spec.get("cases", ())) or "none"]
        for runs, count in zip(COMPARED_AT, needed[-1], strict=True):
            cells.append(count if count <= RUNS else f"over {RUNS}")
            cells.append(f"{declared[runs - 1] / plain[runs - 1]:.2f}")
        print("|", " | ".join(map(str, cells)), "|", flush=True)
    means = (f"{mean:.0f} |" for mean in np.exp(np.log(needed).mean(axis=0)))
    print("| Geometric mean | |", " | ".join(means), "|")


def main():
    parts = {"set-aside": SET_ASIDE, "tuning": TUNING}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts, help="parts to run")
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(ServerProcess(Path(folder))) as server,
        manyfront.connect(server.start().address) as client,
    ):
        for part in arguments.only:
            compare(client, parts[part], range(1, arguments.seeds + 1))


if __name__ == "__main__":
    main()
