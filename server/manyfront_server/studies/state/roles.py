"""What a trial is for.

An ordinary trial competes for the front. An *auxiliary* one only teaches the models: it is run at a
cheaper fidelity, or around another trial's design. It never joins the population, the front, picks,
convergence or the stop rule.
"""

import struct
from typing import NamedTuple

from manyfront_server.studies.spec import packing
from manyfront_server.studies.v1.records_pb2 import Record


class Role(NamedTuple):
    """What a trial is for. A study may have the same design once in each role.

    Attributes:
        coarseness: how many fidelities below the last it is run at.
        around: the id of the trial around whose design it is run, or 0.
    """

    coarseness: int = 0
    around: int = 0

    @classmethod
    def of(cls, record: Record) -> "Role":
        return cls(record.coarseness, record.around)

    @property
    def auxiliary(self) -> bool:
        return any(self)

    def digest(self, design: bytes) -> int:
        """A digest of a design in this role."""
        return packing.digest(design + struct.pack("<qq", *self) if self.auxiliary else design)


ORDINARY = Role()
