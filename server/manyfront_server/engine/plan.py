"""What never changes while a study runs, and its random streams."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from manyfront_server.engine.config.settings import ResolvedSettings
from manyfront_server.engine.types import Ints, Space
from manyfront_server.engine.uncertainty import Uncertainty

# Families of random streams. Family 0 is counted by `State.draws`; the models use 10 and up.
SAMPLE_STREAMS = 1
DIRECTION_STREAMS = 2


def stream(seed: int, number: int, family: int) -> Generator:
    return Generator(np.random.PCG64([family, number, seed % 2**64]))


@dataclass(frozen=True)
class Plan:
    """A study as the engine sees it."""

    settings: ResolvedSettings
    space: Space
    objectives: int
    constraints: int
    seed: int
    uncertainty: Uncertainty | None = None

    @property
    def population(self) -> int:
        return self.settings.population

    @property
    def variables(self) -> int:
        return len(self.space.levels)

    @cached_property
    def discrete(self) -> Ints:
        """The columns that have levels."""
        return np.flatnonzero(self.space.levels)

    def stream(self, number: int, family: int = 0) -> Generator:
        return stream(self.seed, number, family)
