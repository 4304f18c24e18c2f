"""What a simulator and a table need to know of a study's fidelities."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

from manyfront.errors import InvalidError
from manyfront.v1.resources_pb2 import StudySpec
from manyfront.wire.fields import from_values

Constants = Mapping[str, Mapping[str, Any]]


def constants_of(spec: StudySpec) -> Constants:
    """Return each fidelity's constants by its name, the cheapest first."""
    return {level.name: from_values(level.constants) for level in spec.fidelities}


def constant_names(fidelities: Constants) -> list[str]:
    """Return the names of the constants, which are the same for all."""
    return list(next(iter(fidelities.values()), ()))


def require_distinct(fidelities: Constants) -> None:
    """Refuse fidelities that a simulator, which sees only their constants, cannot tell apart."""
    for first, second in combinations(fidelities, 2):
        if fidelities[first] == fidelities[second]:
            raise InvalidError(
                f"the simulator cannot tell the fidelity {first!r} from {second!r}: give them a "
                "constant that differs, such as cells = 20 and cells = 80"
            )
