"""A study's fidelities: their names, costs and constants.

Inside the server a fidelity goes by its *coarseness*: 0 for the last, 1 for the one before it, and
so on. A study without fidelities has one, with no name.
"""

from collections.abc import Sequence
from fractions import Fraction

from manyfront.v1.resources_pb2 import Fidelity
from manyfront_server.studies.errors import listing, quote, suggestion

Cost = int | Fraction


def costs(declared: Sequence[Fidelity]) -> list[Cost]:
    """The cost of a trial by coarseness, exactly, so that twenty at 0.05 cost 1 and no more."""
    return [1, *(Fraction(level.cost).limit_denominator(10**9) for level in declared[-2::-1])]


def grouped(coarseness: Sequence[int]) -> dict[int, list[int]]:
    """The rows at each coarseness."""
    groups: dict[int, list[int]] = {}
    for row, each in enumerate(coarseness):
        groups.setdefault(each, []).append(row)
    return groups


class Fidelities:
    """Valid fidelities, by coarseness."""

    def __init__(self, declared: Sequence[Fidelity]) -> None:
        levels = declared[::-1] or [Fidelity()]
        self.names = [level.name for level in levels]
        self.costs = costs(declared)
        self.constants = [dict(level.constants) for level in levels]

    def __len__(self) -> int:
        return len(self.names)

    def coarseness(self, name: str) -> int:
        """The coarseness of a named fidelity, or 0 for no name. Raises ValueError for another."""
        if name in self.names:
            return self.names.index(name)
        if not name:
            return 0
        if len(self) == 1:
            raise ValueError(f"it names the fidelity {quote(name)}, and the study has none")
        known = suggestion(name, self.names) or f"; they are {self.listing()}"
        raise ValueError(f"{quote(name)} is not one of the study's fidelities{known}")

    def listing(self) -> str:
        return listing(map(quote, reversed(self.names)))
