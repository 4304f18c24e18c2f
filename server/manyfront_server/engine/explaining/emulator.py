"""Calibrated models of a study's outputs, as a function of its results and its seed alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.linalg import LinAlgError

from manyfront_server.engine import penalties
from manyfront_server.engine.distances import squared_distances
from manyfront_server.engine.explaining import calibration
from manyfront_server.engine.limits import ROUNDING
from manyfront_server.engine.models import fitting, polynomial, training
from manyfront_server.engine.models.composite import Composer, Composite
from manyfront_server.engine.models.regression import Regression
from manyfront_server.engine.models.surrogate import Model, UnfitError
from manyfront_server.engine.models.training import bounded, encode
from manyfront_server.engine.operators.variation import repair
from manyfront_server.engine.plan import Plan
from manyfront_server.engine.survival.ranking import nondominated
from manyfront_server.engine.types import Bools, Evidence, Floats, Ints, Results, Space

_STREAMS = 20  # the family of random streams
_MOST_INPUTS = 200
_FEWEST_RESULTS, _SPARE_RESULTS = 12, 5
_MOST_CANDIDATES = 4096  # the results that the rows are chosen from
_BLOCK = 256  # rows at a time, which keeps a prediction's matrices in the cache
_ALLOWED = 256  # random designs that show what values the rules allow
_USUAL_GAP = 0.95  # the quantile of the results' own gaps past which a design is far


@dataclass(frozen=True)
class Predictions:
    """What the simulator is expected to give for some designs.

    Attributes:
        mean: (designs, outputs) the central prediction. A result is as likely above as below it.
        low, high: (designs, outputs) the 90% interval.
        distance: (designs,) to the nearest result, as a multiple of the gap within which 19 in 20
            results have a neighbour. Above 1, a design is far from all results.
    """

    mean: Floats
    low: Floats
    high: Floats
    distance: Floats


@dataclass(frozen=True)
class Emulator:
    """The models of some objectives and constraints, in the engine's signs.

    Attributes:
        models: one for each output. They take `training.encode`d designs.
        ids, designs: (rows,) and (rows, variables), the results that they were fitted to.
        simulated: (rows, outputs) those results' values, with NaN for a penalty value.
        held_out: (rows, outputs) each as predicted by a model that had not seen it.
        usual_gap: the unit of `Predictions.distance`.
        untried: (variables,) true where the results leave out much of a range, or a choice.
    """

    plan: Plan
    models: tuple[Model, ...]
    ids: Ints
    designs: Floats
    simulated: Floats
    held_out: Floats
    usual_gap: float
    untried: Bools

    @property
    def known(self) -> Bools:
        """Which outputs are formulas of the variables alone, (outputs,)."""
        return np.array([isinstance(it, Composite) and not it.parts for it in self.models])

    @property
    def errors(self) -> Floats:
        """The root mean square error of `held_out`, (outputs,), in each output's own unit."""
        return np.asarray(np.sqrt(np.nanmean((self.held_out - self.simulated) ** 2, axis=0)))

    def predict(self, designs: Floats) -> Predictions:
        """Returns the predictions for (designs, variables) in the unit cube."""
        space, z_score = self.plan.space, calibration.Z_SCORE
        mean, low, high = self._quantiles(designs, np.array([0, -z_score, z_score]))
        squares = squared_distances(encode(space, designs), encode(space, self.designs))
        gaps = np.sqrt(np.maximum(squares.min(axis=1), 0))
        return Predictions(mean, low, high, gaps / self.usual_gap)

    def means(self, designs: Floats) -> Floats:
        """Returns `Predictions.mean` alone, which is quicker."""
        return np.asarray(self._quantiles(designs, np.zeros(1))[0])

    def _quantiles(self, designs: Floats, z_scores: Floats) -> Floats:
        """Returns (z_scores, designs, outputs)."""
        parts = np.split(encode(self.plan.space, designs), range(_BLOCK, len(designs), _BLOCK))
        blocks = [
            np.stack([np.maximum(it.quantiles(part, z_scores), it.floor) for it in self.models], 2)
            for part in parts
        ]
        return bounded(np.hstack(blocks))


def fewest_results(space: Space) -> int:
    """Returns how many results `fit` needs, or raises UnfitError if no number would do."""
    if (width := _width(space)) > _MOST_INPUTS:
        raise UnfitError(
            f"models take at most {_MOST_INPUTS} inputs (one for each variable, and for each value"
            f" of a choice), and this study has {width:,}"
        )
    return max(_FEWEST_RESULTS, width + _SPARE_RESULTS)


def fit(plan: Plan, evidence: Evidence, columns: Sequence[int] | None = None) -> Emulator:
    """Returns the models of `columns`, which count the objectives and then the constraints.

    By default all are modelled. Of more than 256 to 400 results, `training` chooses that many.

    Raises:
        UnfitError: there are too many inputs or too few results.
    """
    if (count := len(evidence.results)) < (fewest := fewest_results(plan.space)):
        raise UnfitError(f"models need at least {fewest} results, and there are {count}")
    if columns is None:
        columns = range(plan.objectives + plan.constraints)
    data = _results_to_fit(evidence.results)
    inputs = encode(plan.space, data.designs)
    outputs = bounded(np.hstack([data.objectives, data.constraints]))[:, columns]
    sound = [~penalties.marks_failure(values) for values in outputs.T]
    random = plan.stream(0, _STREAMS)
    untried = _untried(plan, data.designs, random)

    def fit_output(name: str, values: Floats, kept: Bools) -> fitting.Model:
        try:
            return _model(plan.space, inputs[kept], values[kept], may_be_exact=not untried.any())
        except LinAlgError as error:
            raise UnfitError("no model could be fitted to the results") from error

    wanted = list(zip(columns, outputs.T, sound, strict=True))
    models: list[Model]
    if formulas := training.formulas_for(data, evidence):
        alike = np.zeros(len(data))
        composer = Composer(plan.space, formulas, data, alike, fit_output, random)
        models = [composer.best(column, values, kept) for column, values, kept in wanted]
    else:
        models = [fit_output(str(column), values, kept) for column, values, kept in wanted]
    simulated = np.where(np.transpose(sound), outputs, np.nan)
    held_out = np.column_stack(
        [_held_out(model, data.designs, v) for model, v in zip(models, simulated.T, strict=True)]
    )
    return Emulator(
        plan,
        tuple(models),
        data.ids,
        data.designs,
        simulated,
        held_out,
        _usual_gap(inputs),
        untried,
    )


def _width(space: Space) -> int:
    return int(np.where(space.unordered, space.levels, 1).sum())


def _results_to_fit(results: Results) -> Results:
    """Returns all results or, of too many, the latest, some of the front, and a spread."""
    if len(results) > _MOST_CANDIDATES:
        # The first results of a long search are the only ones from all over the box.
        early = np.geomspace(1, len(results), _MOST_CANDIDATES // 2).astype(np.int64) - 1
        latest = np.arange(len(results) - _MOST_CANDIDATES // 2, len(results))
        results = results.take(np.union1d(early, latest))
    feasible = np.flatnonzero((results.constraints <= 0).all(axis=1))
    front = feasible[nondominated(results.objectives[feasible], keep_equal=False)]
    return results.take(training.rows_to_fit(results, front, results.ids[:0]))


def _untried(plan: Plan, designs: Floats, random: Generator) -> Bools:
    """Marks the variables of which (rows, variables) show too little of what the rules allow.

    That is under half of a range, too few values to show a curve, or not all values of a choice.
    """
    allowed = repair(plan, random.random((_ALLOWED, plan.variables)))
    tried, possible = (np.array([len(np.unique(v)) for v in it.T]) for it in (designs, allowed))
    narrow = np.ptp(designs, axis=0) < np.ptp(allowed, axis=0) / 2 - ROUNDING
    return np.where(plan.space.unordered, tried < possible, narrow | (tried < possible.clip(max=3)))


def _model(space: Space, inputs: Floats, values: Floats, may_be_exact: bool) -> fitting.Model:
    """Returns an output's model. A polynomial claims no error, even where no result has been."""
    values = fitting.levelled(values)
    floor = fitting.floor_of(values)
    if may_be_exact or not np.ptp(values):
        for cut_off in dict.fromkeys([-np.inf, floor]):
            if exact := polynomial.exact(inputs, values, cut_off, strict=True):
                return exact
    return calibration.fit(inputs, values, floor, training.usual_warps(space))


def _held_out(model: Model, designs: Floats, values: Floats) -> Floats:
    """Returns the held-out predictions of (rows,) values, with NaN where those are NaN."""
    predicted = values.copy()
    if isinstance(model, Regression):
        predicted[~np.isnan(values)] = model.held_out
    elif isinstance(model, Composite):
        parts = {}
        for place, part in model.parts.items():
            told = bounded(model.formulas.simulated[:, place])
            failed = penalties.marks_failure(told)
            parts[place] = _held_out(part, designs, np.where(failed, np.nan, told))
            parts[place][failed] = told[failed]
        predicted = np.where(np.isnan(values), np.nan, model.apply(designs, parts))
    return predicted


def _usual_gap(inputs: Floats) -> float:
    squares = squared_distances(inputs, inputs)
    squares[squares < ROUNDING] = np.inf  # a design is no neighbour of itself or of its repeats
    nearest = np.sqrt(squares.min(axis=1))
    return float(np.quantile(nearest, _USUAL_GAP)) if np.isfinite(nearest).all() else ROUNDING
