"""What a study says about scatter in manufacture and noise in its simulator."""

from collections.abc import Callable
from dataclasses import dataclass

from manyfront_server.engine.types import Floats, Ints

MOST_YIELD = 0.999  # the draws that judge a design have too few failures to tell a higher one


@dataclass(frozen=True)
class Scatter:
    """How the parts that are made differ from their design.

    Attributes:
        columns: (scattered,) the variables that scatter, independently of each other. One that is
            fixed has a single level, and its stretch of the cube covers its scatter.
        move: takes (rows, variables) designs and (rows, scattered) z-scores, and returns the points
            that lie so many standard deviations off. They may be off the levels and the cube.
    """

    columns: Ints
    move: Callable[[Floats, Floats], Floats]

    @staticmethod
    def absolute(sigmas: Floats) -> "Scatter":
        """Returns the scatter with these (variables,) standard deviations in the cube."""
        columns = sigmas.nonzero()[0]

        def move(designs: Floats, z_scores: Floats) -> Floats:
            points = designs.copy()
            points[:, columns] += z_scores * sigmas[columns]
            return points

        return Scatter(columns, move)


@dataclass(frozen=True)
class Uncertainty:
    """Why a study's designs are judged by estimates, and not by what their runs gave.

    Attributes:
        scatter: if given, a design is judged by its mean objectives over this, and by its yield.
        wanted_yield: the least chance that all constraints hold, from 0.5 to `MOST_YIELD`.
        noisy: whether the simulator gives other numbers on each run.
    """

    scatter: Scatter | None = None
    wanted_yield: float = 0.95
    noisy: bool = False
