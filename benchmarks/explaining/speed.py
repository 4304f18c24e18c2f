"""The processor time of a fit, of the indices, and of the curves behind a page of sliders."""

from collections.abc import Callable
from functools import partial
from time import process_time

import numpy as np

from benchmarks import driver
from manyfront_server import engine
from manyfront_server.engine import explaining

_SIZES = (4, 2, 100), (10, 3, 200), (40, 9, 1000)  # variables, outputs, results
_SLIDER_POINTS = 440


def _timed(work: Callable[[], object]) -> tuple[object, float]:
    start = process_time()
    return work(), process_time() - start


def report() -> None:
    print("| Variables | Outputs | Results | Fit | Indices | Sliders |\n" + "|---" * 6 + "|")
    random = np.random.default_rng(1)
    for variables, outputs, count in _SIZES:
        designs = random.random((count, variables))
        slopes = random.normal(0, 2 / np.sqrt(variables), (variables, outputs))
        results = engine.Results(
            np.arange(count), designs, np.sin(designs @ slopes), designs[:, :0]
        )
        problem = driver.Problem(None, driver.continuous(variables), outputs)
        plan = driver.create(problem, engine.Settings(), budget=count, seed=1).plan
        evidence = engine.Evidence(results, designs[:0], designs[:0])
        emulator, fit = _timed(partial(explaining.fit, plan, evidence))
        _, indices = _timed(partial(explaining.total_indices, emulator))
        pages = random.random((5, _SLIDER_POINTS, variables))
        sliders = np.median([_timed(partial(emulator.predict, page))[1] for page in pages])
        times = f"{fit:.1f} s | {indices:.1f} s | {1000 * sliders:.0f} ms"
        print(f"| {variables} | {outputs} | {count:,} | {times} |", flush=True)
