"""How a study's variables scatter, and where the scattered parts lie in the engine's cube.

A design is within its bounds and on its steps. A part that is made from it need not be, so the
conversions here neither clip nor round a real variable.
"""

from collections.abc import Mapping, Sequence
from copy import copy

import numpy as np

from manyfront.v1.resources_pb2 import Sigma, Variable
from manyfront_server import engine
from manyfront_server.engine.types import Bools, Floats
from manyfront_server.studies.spec.formulas.table import Formulas
from manyfront_server.studies.spec.variables import Variables

SPAN = (
    6.0  # standard deviations of a fixed variable's scatter, from one end of the cube to the other
)
REACH = 1.0  # how far outside the cube a run can still teach the models
_ROUNDING = 1e-9


class Scatter:
    """The scatter of a study's variables. Every array has one entry for each.

    Attributes:
        real: whether it is a real number. No other kind scatters.
        fixed: whether its bounds are equal.
        modelled: whether the models can tell its values apart. A fixed one needs a sigma for that.
    """

    def __init__(self, given: Sequence[Variable], variables: Variables, formulas: Formulas) -> None:
        self._variables, self._formulas = variables, formulas
        self._sigmas = {variable.name: variable.sigma for variable in given}
        self._absolute, self._relative = _sizes(self._sigmas)
        self.real = np.array([variable.HasField("real") for variable in given])
        self.fixed = variables.low == variables.high
        spans = SPAN * (self._absolute + self._relative * np.abs(variables.low))
        self.modelled = ~self.fixed | (spans > 0)
        self._spans = np.where(spans > 0, spans, 1.0)

    def with_sigmas(self, sigmas: Mapping[str, Sigma]) -> "Scatter":
        """The scatter with other sigmas for some variables. The cube stays as it is."""
        other = copy(self)
        other._sigmas = self._sigmas | dict(sigmas)
        other._absolute, other._relative = _sizes(other._sigmas)
        return other

    @property
    def scatters(self) -> Bools:
        return np.asarray(self._absolute + self._relative > 0)

    def deviations(self, coordinates: Floats) -> Floats:
        """The standard deviations of (designs, variables). An inactive variable has none."""
        inactive = self._formulas.reset_inactive(coordinates)[1]
        return np.where(inactive, 0.0, self._absolute + self._relative * np.abs(coordinates))

    def for_engine(self) -> engine.Scatter:
        """The scatter of the modelled variables, in the cube."""
        columns = np.flatnonzero(self.scatters & self.modelled)

        def move(designs: Floats, z_scores: Floats) -> Floats:
            parts = self.from_cube(designs)
            parts[:, columns] += z_scores * self.deviations(parts)[:, columns]
            points = designs.copy()
            points[:, columns] = self.to_cube(parts)[:, columns]
            return points

        return engine.Scatter(columns, move)

    def to_cube(self, coordinates: Floats) -> Floats:
        """The points of (parts, variables), which may be outside the cube."""
        variables = self._variables
        about_nominal = 0.5 + (coordinates - variables.low) / self._spans
        loose = np.where(self.fixed, about_nominal, variables.to_axes(coordinates))
        return np.where(self.real & self.modelled, loose, variables.to_cube(coordinates))

    def from_cube(self, points: Floats) -> Floats:
        """The coordinates of parts. A point that is a design gives that design exactly."""
        variables = self._variables
        coordinates = variables.from_cube(points)
        off = self.real & self.modelled & (np.abs(self.to_cube(coordinates) - points) > _ROUNDING)
        if off.any():
            about_nominal = variables.low + (points - 0.5) * self._spans
            loose = np.where(self.fixed, about_nominal, variables.from_axes(points))
            coordinates = np.where(off, loose, coordinates)
        return self._formulas.reset_inactive(coordinates)[0]

    def reaches(self, coordinates: Floats) -> Bools:
        """Which of (parts, variables) the models can learn from."""
        variables = self._variables
        within = (coordinates >= variables.low) & (coordinates <= variables.high)
        near = self.real & self.modelled & (np.abs(self.to_cube(coordinates) - 0.5) <= 0.5 + REACH)
        return np.asarray((within | near).all(axis=1))

    def within_cube(self, coordinates: Floats) -> Floats:
        """The points of those of (parts, variables) that `clip` would not move."""
        variables, scatters = self._variables, self.fixed & self.modelled
        kept = coordinates[variables.within(np.where(scatters, variables.low, coordinates))]
        return np.where(scatters, self.to_cube(kept), variables.to_cube(kept))

    def clip(self, coordinates: Floats) -> Floats:
        """The parts, moved within the bounds. A fixed variable has no bounds on its scatter."""
        variables = self._variables
        return np.where(self.fixed, coordinates, coordinates.clip(variables.low, variables.high))


def _sizes(sigmas: Mapping[str, Sigma]) -> Floats:
    """(2, variables): each standard deviation in the variable's unit, and as a share of it."""
    return np.array([(it.absolute, it.percent / 100) for it in sigmas.values()]).T
