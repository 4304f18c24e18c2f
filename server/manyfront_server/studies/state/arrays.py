"""How the method's arrays and the normalisation history are stored."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from manyfront.v1.algorithm_pb2 import Point
from manyfront.v1.resources_pb2 import Step
from manyfront_server import engine
from manyfront_server.studies.spec.packing import DOUBLES
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.state.memory import from_arrays

# Beside the method's own arrays, whose names are plain words.
POPULATION = ":population"
PREFETCHED = ":spare"


def dump(array: NDArray[Any]) -> bytes:
    """NumPy's own .npy format, without pickle."""
    buffer = io.BytesIO()
    np.save(buffer, array, allow_pickle=False)
    return buffer.getvalue()


def load(content: bytes) -> NDArray[Any]:
    array: NDArray[Any] = np.load(io.BytesIO(content), allow_pickle=False)
    return array


def population(memory: Mapping[str, bytes]) -> list[int]:
    ids: list[int] = load(memory[POPULATION]).tolist() if POPULATION in memory else []
    return ids


def prefetched(memory: Mapping[str, bytes], variables: int) -> list[bytes]:
    packed, size = memory.get(PREFETCHED, b""), variables * DOUBLES.itemsize
    return [packed[start : start + size] for start in range(0, len(packed), size)]


def method_memory(memory: Mapping[str, bytes]) -> engine.Memory:
    names = memory.keys() - {POPULATION, PREFETCHED}
    return from_arrays({name: load(memory[name]) for name in names})


def tuning(memory: Mapping[str, bytes]) -> dict[str, bytes]:
    """The stored arrays that the search's models are fitted with."""
    return {name: content for name, content in memory.items() if name.startswith("assist.")}


def pack_points(summary: engine.Summary) -> bytes:
    """The ideal point, the nadir and any extreme points, or nothing while there are none."""
    if summary.ideal is None or summary.nadir is None:
        return b""
    extremes = [] if summary.extremes is None else [summary.extremes]
    return np.vstack([summary.ideal, summary.nadir, *extremes]).astype(DOUBLES).tobytes()


def pack_step(step: int, results: int, points: bytes) -> bytes:
    return np.array([step, results], DOUBLES).tobytes() + points


def unpack_step(content: bytes, problem: Problem) -> Step:
    numbers = np.frombuffer(content, DOUBLES)
    ideal, nadir, *extremes = map(
        problem.named, numbers[2:].reshape(-1, len(problem.signs)).tolist()
    )
    return Step(
        step=int(numbers[0]),
        results=int(numbers[1]),
        ideal=ideal,
        nadir=nadir,
        extremes=[Point(values=point) for point in extremes],
    )
