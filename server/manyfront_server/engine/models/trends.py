"""The cheaper fidelities' models, offered as trends to each output of the next fidelity."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import LinAlgError

from manyfront_server.engine.limits import ROUNDING, TINY
from manyfront_server.engine.models import fitting, hierarchical
from manyfront_server.engine.models.hierarchical import Data, Hierarchical, Model
from manyfront_server.engine.models.hyperparameters import Hyperparameters, first_guess
from manyfront_server.engine.models.kernels import KERNELS
from manyfront_server.engine.models.regression import Regression, regress
from manyfront_server.engine.types import Floats, TunedModel

# Of two trends, the cheaper fidelity's must have this many times less error to be preferred. The
# other builds on it where it helps, and can still be improved by runs at either.
_MARGIN = 1.5
# A smaller fall in the error is often chance, as is any from a trend that ranks results so poorly.
_ACCEPTED, _LEAST_CORRELATION = 0.9, 0.3
_FEW_PER_INPUT = 8  # results; see `_compare`
_FEWEST_TUNED, _STEPS = 8, 20  # results, and evaluations of a tuning
_GROWTH = 0.15  # of the results, from one tuning to the next


@dataclass(frozen=True)
class Comparison:
    """What a cheaper fidelity does for one output.

    Attributes:
        correlation: Spearman's, between its predictions and the results.
        error_ratio: the leave-one-out error with it as the trend, over that without.
    """

    correlation: float
    error_ratio: float

    @property
    def helps(self) -> bool:
        return self.error_ratio < _ACCEPTED and self.correlation > _LEAST_CORRELATION


class Trends:
    """Takes part in one fidelity's fit, and keeps what the next fidelity needs of it.

    Attributes:
        cheaper: the `models` of each cheaper fidelity.
        prefix: of the names under which this fidelity's tuning is remembered.
        models: this fidelity's, by the names of `Memory.models`.
        comparisons: for each cheaper fidelity, by the same names. Exact models have none.
    """

    def __init__(self, cheaper: Sequence[Mapping[str, Model]] = (), prefix: str = "") -> None:
        self.prefix = prefix
        self.models: dict[str, Model] = {}
        self.comparisons: list[dict[str, Comparison]] = [{} for _ in cheaper]
        self.cheaper = cheaper

    def best(
        self, name: str, direct: fitting.Model, data: Data, tuned: dict[str, TunedModel]
    ) -> Model:
        """Returns the `direct` model of an output, unless one with a trend validates better.

        `data` is what it was fitted to. The memory in `tuned` is brought up to date.
        """
        best: Model = direct
        to_beat = np.inf
        for fidelity, models in reversed(list(enumerate(self.cheaper))):
            if (trend := models.get(name)) is None:
                continue
            if best is direct and data[2].min() == data[2].max() == trend.floor:
                best = trend  # it alone knows where the output rises from its floor
            if not isinstance(direct, Regression):
                continue
            guess = first_guess(data[0].shape[1], direct.process.hyper.usual_warps)
            with suppress(LinAlgError):
                model = _tuned(trend, data, guess, f"{self.prefix}{name}.from{fidelity}", tuned)
                self.comparisons[fidelity][name] = comparison = _compare(model, direct, data, guess)
                if comparison.helps and comparison.error_ratio < to_beat:
                    best, to_beat = model, comparison.error_ratio / _MARGIN
        self.models[name] = best
        return best


def _tuned(
    trend: Model, data: Data, guess: Hyperparameters, key: str, tuned: dict[str, TunedModel]
) -> Hierarchical:
    """Returns the model with that trend. It is tuned a little whenever the results have grown."""
    (count, width), memory = data[0].shape, tuned.pop(key, None)  # a failed fit starts afresh
    if memory is None:
        memory = TunedModel("linear", KERNELS[0], 0, 0, guess.vector)
    due = count >= _FEWEST_TUNED and abs(count - memory.tuned_at) >= _GROWTH * memory.tuned_at
    hyper = Hyperparameters.from_vector(memory.hyperparameters, width, guess.usual_warps)
    model = hierarchical.fit(trend, data, hyper, _STEPS if due else 0)
    if due:
        vector = model.correction.hyper.vector
        memory = replace(memory, rounds=memory.rounds + 1, tuned_at=count, hyperparameters=vector)
    tuned[key] = memory
    return model


def _compare(
    model: Hierarchical, direct: Regression, data: Data, guess: Hyperparameters
) -> Comparison:
    """Returns how the model with a trend does beside the one without.

    Tuning on few results flatters a model's leave-one-out error, often a hundredfold. So while they
    are few, both are compared with the first `guess`, which has seen none of them.
    """
    inputs, _, values = data
    cheap = np.maximum(model.trend.quantiles(inputs, np.zeros(1))[0], model.trend.floor)
    if len(values) < _FEW_PER_INPUT * (inputs.shape[1] + 1):
        model = hierarchical.fit(model.trend, data, guess)
        direct = regress(KERNELS[0], direct.transform, guess, *data, direct.floor)
    return Comparison(_rank_correlation(cheap, values), model.error / max(direct.error, ROUNDING))


def _rank_correlation(first: Floats, second: Floats) -> float:
    def centred_ranks(values: Floats) -> Floats:
        ordered = np.sort(values)
        ranks = ordered.searchsorted(values) + ordered.searchsorted(values, side="right")
        return np.asarray(ranks - ranks.mean())

    ours, theirs = centred_ranks(first), centred_ranks(second)
    return float(ours @ theirs / (np.sqrt((ours @ ours) * (theirs @ theirs)) + TINY))
