"""How long explaining and predicting take, and what a fit costs the workers.

    python -m benchmarks.predictions

Each study has smooth outputs that no polynomial matches, so that every model is a Gaussian process.
Times are on the clock, with the server's processor time in brackets.
"""

import argparse
import statistics
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil

import manyfront
from harness.server import ServerProcess
from manyfront.v1.explanation_pb2 import ExplainRequest, PredictRequest

SIZES = ("4,2,100", "10,4,200", "40,9,400")
SLIDERS, SLIDER_POINTS = 8, 25  # the most that the dashboard asks for at once
CALLS = 20


def create(client, variables, objectives, results):
    """Returns a study with results from all over its box, and its simulator."""
    random = np.random.default_rng(0)
    names = [f"x{n}" for n in range(variables)]
    weights = random.normal(size=(2, objectives, variables)) * 0.8 ** np.arange(variables)

    def simulate(params):
        waves, slopes = weights @ [params[name] for name in names]
        return {f"f{n}": value for n, value in enumerate(np.sin(waves) + np.exp(slopes / 2))}

    designs = [dict(zip(names, row, strict=True)) for row in random.random((results, variables))]
    spec = {
        "name": f"{variables}-{objectives}-{results}",
        "seed": 1,
        "variables": {name: {"low": 0.0, "high": 1.0} for name in names},
        "objectives": {f"f{n}": "minimize" for n in range(objectives)},
        "algorithm": {"assist": False},
    }
    study = client.create_study(spec)
    study.import_results((design, simulate(design)) for design in designs)
    return study, simulate


def timed(server, method, request, calls=CALLS):
    """Returns the median time of a call, and the server's mean processor time, as text."""
    process, times = psutil.Process(server.process.pid), []
    before = sum(process.cpu_times()[:2])
    for _ in range(calls):
        start = time.perf_counter()
        method(request)
        times.append(time.perf_counter() - start)
    used = (sum(process.cpu_times()[:2]) - before) / calls
    scale, unit = (1, "s") if calls == 1 else (1000, "ms")
    return f"{scale * statistics.median(times):.1f} {unit} ({scale * used:.1f})"


def round_trip(study, simulate):
    """Returns the seconds of one ask and its tell, after a pause that stands for a simulation."""
    time.sleep(0.1)
    start = time.perf_counter()
    (trial,) = study.ask()
    study.tell(trial.id, simulate(trial.params))
    return time.perf_counter() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", default=SIZES, help="VARIABLES,OBJECTIVES,RESULTS")
    sizes = parser.parse_args().sizes
    print("| Size | First `explain` | Again | One design | 8 curves | All curves | Ask and tell |")
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(ServerProcess(Path(folder)).start()) as server,
        manyfront.connect(server.address) as client,
        ThreadPoolExecutor() as pool,
    ):
        stub, worker = server.stub(), create(client, 3, 2, 20)
        worker[0].explain()  # so that SciPy is loaded
        for size in sizes:
            study, _ = create(client, *map(int, size.split(",")))
            explain = ExplainRequest(study=study.name)
            idle = [round_trip(*worker) for _ in range(CALLS)]
            first = pool.submit(timed, server, stub.Explain, explain, 1)
            busy = [round_trip(*worker)]
            while not first.done() and len(busy) < CALLS:
                busy.append(round_trip(*worker))
            cells = [size, first.result(), timed(server, stub.Explain, explain)]
            sliders = {"sweep_points": SLIDER_POINTS}
            page = {"sweep_variables": list(study.trial(1).params)[:SLIDERS]}
            for sweep in ({}, sliders | page, sliders):
                request = PredictRequest(study=study.name, designs=[{}], from_trial_id=1, **sweep)
                cells.append(timed(server, stub.Predict, request))
            usual, beside = (1000 * statistics.median(times) for times in (idle, busy))
            cells.append(f"{usual:.1f} ms, and {beside:.1f} ms during the fit")
            print("|", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
