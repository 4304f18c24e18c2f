"""Variables in their three forms: the user's values, coordinates, and the engine's unit cube.

A coordinate is a range's value itself, or a place in a list. Coordinates are what is stored, so a
design stays the same when bounds change.
"""

import math
import struct
from collections.abc import Mapping, Sequence
from decimal import Decimal
from functools import cached_property

import numpy as np

from manyfront.v1.resources_pb2 import Trial, Value, Variable
from manyfront_server.engine.types import Bools, Floats, Ints
from manyfront_server.studies.errors import listing, quote

Plain = float | int | str | bool
MOST_LEVELS = 10**9  # a wider whole range is searched as a continuous one, and rounded
OFF_STEP = 1e-6  # a value within this share of a step is taken to be on it


class OutOfBoundsError(ValueError):
    """A number that wider bounds would admit."""


def plain(value: Value) -> Plain | None:
    kind = value.WhichOneof("kind")
    return None if kind is None else getattr(value, kind)


def identity(value: Value) -> tuple[bool, Plain | None]:
    """A key for a value, which is equal for 2 and 2.0, but not for 1 and true."""
    return value.HasField("flag"), plain(value)


def members(variable: Variable) -> Sequence[Value]:
    """The variable's list; empty for a range."""
    return variable.ordered.values or variable.choices.values


def show(value: Value) -> str:
    return quote(value.text) if value.HasField("text") else repr(plain(value))


class Variables:
    """A study's variables. Every array has one entry for each.

    Attributes:
        low, high: the lowest and highest coordinate.
        discrete: whether it takes separate values: whole numbers, steps, or places in a list.
        step: the distance between those values' coordinates.
    """

    def __init__(self, variables: Sequence[Variable]) -> None:
        self.names = [variable.name for variable in variables]
        self.lists = [list(members(variable)) for variable in variables]
        self._places = [
            {identity(value): place for place, value in enumerate(values)} for values in self.lists
        ]
        self.low, self.high = np.array([_bounds(variable) for variable in variables], float).T
        self.log = np.array([v.real.log or v.integer.log for v in variables])
        self._stepped = np.array([bool(v.real.step or v.integer.step) for v in variables])
        self.step = np.array([v.real.step or v.integer.step or 1 for v in variables], float)
        whole = [not variable.HasField("real") for variable in variables]
        self.discrete = self._stepped | whole
        self.unordered = np.array([variable.HasField("choices") for variable in variables])
        self._conditional = [bool(variable.when) for variable in variables]
        self._any_log, self._any_discrete = bool(self.log.any()), bool(self.discrete.any())
        self._any_step = bool(self._stepped.any())
        self._columns = list(zip(self.names, whole, self.lists, strict=True))
        self._unpack = struct.Struct(f"<{len(self.names)}d").unpack
        self._grid = np.array([_grid(variable) for variable in variables], float).T
        self._counts = np.rint((self.high - self.low) / self.step) + 1

        # Each discrete value owns the stretch that rounds to it, the two at the ends included.
        margin = np.where(self.discrete, self.step / 2, 0.0)
        self._start = self._scaled(self.low - margin)
        width = self._scaled(self.high + margin) - self._start
        self._fixed = self.low == self.high
        self._width = np.where(width > 0, width, 1.0)

    @property
    def levels(self) -> Ints:
        """How many evenly spaced values each variable has, or 0, as `engine.Space` takes them."""
        even = self.discrete & ~self.log & (self._counts <= MOST_LEVELS)
        return np.where(even | self._fixed, self._counts, 0).astype(np.int64)

    @property
    def log_ratios(self) -> Floats:
        """The logarithm of high / low of each positive range, as `engine.Space` takes them."""
        sizes = (self._start > 0) & ~self.log & ~self._fixed
        ratios: Floats = np.divide(self._width, self._start, out=self.low * 0, where=sizes)
        return np.log1p(ratios)

    @property
    def size(self) -> float:
        """How many designs there are."""
        if not (self.discrete | self._fixed).all():
            return math.inf
        return float(math.prod(self._counts.tolist()))

    @cached_property
    def params_bytes(self) -> int:
        """The most that a design's params can take in a message."""
        return sum(
            len(name.encode()) + max((value.ByteSize() for value in values), default=11) + 12
            for name, _, values in self._columns
        )

    def every_design(self, part: slice = slice(None)) -> Floats:
        """The coordinates of all designs of a finite space, or of a part of that list."""
        counts = self._counts.astype(np.int64)
        numbers = np.arange(*part.indices(counts.prod()))
        places = numbers[:, None] // (np.cumprod(counts) // counts) % counts
        return self.snap(self.low + places * self.step)

    def snap(self, values: Floats, columns: Sequence[int] | slice = slice(None)) -> Floats:
        """The nearest coordinates within the bounds. `values` has the given columns."""
        origin, stride, scale = self._grid[:, columns]
        low, high = self.low[columns], self.high[columns]
        steps = np.rint((np.clip(values, low, high) * scale - origin) / stride)
        snapped = np.where(self.discrete[columns], (origin + steps * stride) / scale, values)
        return np.asarray(np.clip(snapped, low, high) + 0.0)

    def from_cube(self, designs: Floats) -> Floats:
        values = self.from_axes(designs)
        if self._any_log:
            np.copyto(values, self.low, where=designs <= 0)
        if self._any_step:
            values = self.snap(values)
        elif self._any_discrete:
            np.rint(values, out=values, where=self.discrete)
        np.copyto(values, self.high, where=designs >= 1)  # so that both ends are exact
        values = np.minimum(np.maximum(values, self.low), self.high)
        return values + 0.0  # turns -0.0 into 0.0, which has another digest

    def to_cube(self, coordinates: Floats) -> Floats:
        """The points in the unit cube of designs that are within the bounds."""
        designs = self.to_axes(coordinates)
        return np.where(self._fixed, 0.5, np.minimum(np.maximum(designs, 0.0), 1.0))

    def to_axes(self, coordinates: Floats) -> Floats:
        """The places along the cube's axes, which go on past the bounds."""
        return (self._scaled(coordinates) - self._start) / self._width

    def from_axes(self, places: Floats) -> Floats:
        """The inverse of `to_axes`. It rounds nothing."""
        values = self._start + places * self._width
        return np.exp(values, out=values, where=self.log) if self._any_log else values

    def within(self, coordinates: Floats) -> Bools:
        inside: Bools = ((coordinates >= self.low) & (coordinates <= self.high)).all(axis=1)
        return inside

    def write(self, design: bytes, trial: Trial) -> None:
        """Sets the trial's params from packed coordinates."""
        params, coordinates = trial.params, self._unpack(design)
        for (name, whole, values), coordinate in zip(self._columns, coordinates, strict=True):
            if not whole:
                params[name].number = coordinate
            elif values:
                params[name].CopyFrom(values[int(coordinate)])
            else:
                params[name].integer = int(coordinate)

    def value(self, column: int, coordinate: float) -> Value:
        """One variable's value at a coordinate."""
        _, whole, values = self._columns[column]
        if not whole:
            return Value(number=coordinate)
        return values[int(coordinate)] if values else Value(integer=int(coordinate))

    def read(self, params: Mapping[str, Value]) -> tuple[list[float], dict[int, ValueError]]:
        """The coordinates of a user's design. Raises ValueError with what is wrong.

        What is wrong with a conditional variable only matters if it is active. So that is
        returned instead, by column, and the variable gets its lowest value.
        """
        coordinates, doubts = [], {}
        for column, name in enumerate(self.names):
            try:
                if name not in params:
                    raise ValueError(f"the variable {quote(name)} is missing")
                coordinates.append(self._coordinate(column, params[name]))
            except ValueError as error:
                if not self._conditional[column]:
                    raise
                coordinates.append(self.low[column])
                doubts[column] = error
        if (doubts or len(params) > len(self.names)) and (extra := set(params) - set(self.names)):
            raise ValueError(f"{quote(min(extra))} is not a variable")
        return coordinates, doubts

    def _coordinate(self, column: int, value: Value) -> float:
        name, whole, values = self._columns[column]
        given = plain(value)
        if values:
            if (place := self._places[column].get(identity(value))) is not None:
                return place
            problem = f"is not one of {listing(map(show, values), most=5)}"
        elif given is None or isinstance(given, str | bool):
            problem = "is not a number"
        elif self._stepped[column] and (near := self._on_step(column, given)) is not None:
            return near
        elif not self.low[column] <= given <= self.high[column]:
            bounds = f"{self.low[column]:.15g} to {self.high[column]:.15g}"
            raise OutOfBoundsError(f"{name} = {show(value)} is outside its bounds, {bounds}")
        elif self._stepped[column]:
            problem = f"is not on a step of {self.step[column]:.15g} from {self.low[column]:.15g}"
        elif whole and given != int(given):
            problem = "is not a whole number"
        else:
            return given + 0.0
        raise ValueError(f"{name} = {show(value)} {problem}")

    def _on_step(self, column: int, given: float) -> float | None:
        near = float(self.snap(np.array([given], float), [column])[0])
        slack = 0 if self._columns[column][1] else OFF_STEP * self.step[column]
        return near if abs(near - given) <= slack else None

    def _scaled(self, values: Floats) -> Floats:
        if not self._any_log:
            return values
        positive = np.maximum(values, np.finfo(float).tiny)  # scatter may reach 0
        return np.log(positive, out=values.copy(), where=self.log)


def _bounds(variable: Variable) -> tuple[float, float]:
    if values := members(variable):
        return 0, len(values) - 1
    span = variable.real if variable.HasField("real") else variable.integer
    if not span.step:
        return span.low, span.high
    low, high, step = (Decimal(repr(number)) for number in (span.low, span.high, span.step))
    steps = int((high - low) / step + Decimal(OFF_STEP))
    origin, stride, scale = _grid(variable)
    return span.low, min((origin + steps * stride) / scale, span.high)


def _grid(variable: Variable) -> tuple[float, float, float]:
    """An origin, a stride and a scale, such that value k is (origin + k * stride) / scale.

    Where they can be, all three are whole numbers that a double holds exactly. The quotient is
    then the double that the value's decimal digits stand for: 0.3, not 0.30000000000000004.
    """
    span = variable.real if variable.HasField("real") else variable.integer
    if not span.step:
        return 0, 1, 1
    low, step = Decimal(repr(span.low)), Decimal(repr(span.step))
    places = max(0, *(-int(number.normalize().as_tuple().exponent) for number in (low, step)))
    if places > 22 or max(abs(span.low), abs(span.high), span.step) * 10**places >= 2**52:
        return span.low, span.step, 1
    return float(low.scaleb(places)), float(step.scaleb(places)), 10.0**places
