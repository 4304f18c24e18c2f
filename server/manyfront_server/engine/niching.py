"""Association with directions, and survival by niche (Deb and Jain's algorithms 3 and 4)."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from manyfront_server.engine.ranking import places_within
from manyfront_server.engine.types import Bools, Floats, Ints

_BLOCK = 2**17  # the most row-direction pairs that are held at once


@dataclass(frozen=True)
class Niches:
    """For each row its nearest direction, its distance along it (d1) and from it (d2)."""

    index: Ints
    along: Floats
    across: Floats

    def penalised(self, theta: float | Floats) -> Floats:
        """d1 + θ·d2 (Deb and Jain's equation 1)."""
        return self.along + theta * self.across


def units(directions: Floats) -> Floats:
    lengths: Floats = np.sqrt(np.einsum("ij,ij->i", directions, directions))
    return directions / lengths[:, None]


def associate(normalised: Floats, directions: Floats) -> Niches:
    """The niches of (rows, objectives). The nearest line is the one with the longest projection."""
    lines = units(directions)
    size = max(1, _BLOCK // len(lines))
    index = np.concatenate(
        [
            (normalised[start : start + size] @ lines.T).argmax(axis=1)
            for start in range(0, len(normalised), size)
        ]
    )
    nearest = lines[index]
    along = np.einsum("ij,ij->i", normalised, nearest)
    offset = normalised - along[:, None] * nearest
    return Niches(index, along, np.sqrt(np.einsum("ij,ij->i", offset, offset)))


def fill(
    niche: Ints, merit: Floats, settled: Bools, places: int, random: Generator, *, ordered: bool
) -> Ints:
    """The `settled` rows, and then rows for the emptiest niches until there are `places`.

    An empty niche takes its row of least `merit`. Later rows are drawn at random, as in the paper,
    or in order of merit if `ordered`. The paper picks one row at a time; giving each row the count
    that its niche would have when its turn came, and sorting once, is the same.
    """
    keys = np.where(settled, -np.inf, merit)
    turn = places_within(niche, keys)
    if not ordered and np.count_nonzero(settled | (turn == 0)) < places:
        turn = places_within(niche, np.where(settled | (turn == 0), -1.0, random.random(len(keys))))
    return np.where(settled, -1.0, turn + random.random(len(keys))).argsort(kind="stable")[:places]


def nearest_each(niches: Niches) -> Bools:
    """Which rows are the nearest to their direction."""
    return np.asarray(places_within(niches.index, niches.across) == 0, dtype=np.bool_)
