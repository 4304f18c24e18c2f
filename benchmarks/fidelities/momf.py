"""Adds the runs of BoTorch's MOMF that are not stored yet. It is set up as in BoTorch's tutorial.

It has three advantages over us: any fidelity from 0 to 1, the reference point, and every result
before its next choice. A row of the table has the problem, the seed and two hypervolumes of results
at the last fidelity: of the whole run, and of its first half followed by runs of the designs that
its model then predicts to be best.
"""

import argparse
import warnings
from contextlib import suppress
from itertools import product

import numpy as np
import torch
from botorch.acquisition.multi_objective.multi_fidelity import MOMF
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from botorch.test_functions.multi_objective_multi_fidelity import MOMFBraninCurrin, MOMFPark
from botorch.utils.multi_objective import is_non_dominated
from botorch.utils.multi_objective.box_decompositions import FastNondominatedPartitioning
from gpytorch.mlls import ExactMarginalLogLikelihood
from torch import Tensor

from benchmarks.fidelities import irshad
from benchmarks.fidelities.irshad import BUDGET, CHEAPEST, STORED, hypervolume
from benchmarks.savings.peers.stored import FIRST_SEED

_FUNCTIONS = {"branin-currin": MOMFBraninCurrin, "park": MOMFPark}
_SAMPLE_COST = 2  # of the random designs that it starts from
_LAST = 0.95  # a fidelity from here up is run, paid for and counted as the last
_SAMPLES, _RESTARTS, _RAW_SAMPLES = 128, 10, 512
_POOL = 8192  # random designs, from which the predicted best are taken


def _cost(points: Tensor) -> Tensor:
    """Returns the cost of (..., variables + 1) points, whose last column is the fidelity."""
    return CHEAPEST ** (1 - points[..., -1:])


def _sample(width: int) -> Tensor:
    """Returns random points, with each fidelity the likelier the cheaper it is."""
    points = torch.rand(round(_SAMPLE_COST / CHEAPEST), width, dtype=torch.double)
    points[:, -1] = torch.log1p((CHEAPEST - 1) * points[:, -1]) / np.log(CHEAPEST)
    return points[_cost(points)[:, 0].cumsum(0) <= _SAMPLE_COST]


def _model(points: Tensor, values: Tensor) -> SingleTaskGP:
    model = SingleTaskGP(points, values, torch.full_like(values, 1e-6))
    with suppress(ModelFittingError):
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model.eval()


def _next_point(model: SingleTaskGP, values: Tensor, width: int) -> Tensor:
    origin = torch.zeros(values.shape[1], dtype=torch.double)
    sampler = SobolQMCNormalSampler(torch.Size([_SAMPLES]))
    partitioning = FastNondominatedPartitioning(origin, values)
    point, _ = optimize_acqf(
        MOMF(model, origin, partitioning, sampler, cost_call=_cost),
        torch.tensor([[0.0], [1.0]], dtype=torch.double).repeat(1, width),
        q=1,
        num_restarts=_RESTARTS,
        raw_samples=_RAW_SAMPLES,
        options={"maxiter": 200, "nonnegative": True, "init_batch_limit": 128},
    )
    point[point[:, -1] >= _LAST, -1] = 1
    return point.detach()


def _predicted_best(model: SingleTaskGP, points: Tensor, count: int) -> Tensor:
    """Returns `count` points at the last fidelity, each adding most predicted hypervolume."""
    pool = torch.rand(_POOL, points.shape[1], dtype=torch.double)
    pool = torch.cat([points, (1.1 * pool - 0.05).clip(0, 1)])
    pool[:, -1] = 1
    means = torch.cat([model.posterior(part).mean[:, :2].detach() for part in pool.split(256)])
    rows, predicted = is_non_dominated(means).nonzero()[:, 0].tolist(), -means.numpy()
    chosen = (points[:, -1] == 1).nonzero()[:, 0].tolist()
    for _ in range(count):
        chosen.append(max(rows, key=lambda row: hypervolume(predicted[[*chosen, row]])))
    return pool[chosen]


def run(name: str, seed: int) -> tuple[float, float]:
    torch.manual_seed(seed)
    function, ours = _FUNCTIONS[name](), irshad.PROBLEMS[name][0]
    points, halfway = _sample(function.dim), None
    for point, objectives in zip(points.numpy(), function(points).numpy(), strict=True):
        np.testing.assert_allclose(ours(point[None, :-1], point[-1])[0], objectives, atol=1e-9)
    while (left := BUDGET - float(_cost(points).sum())) >= 1:
        values = torch.cat([-function(points), points[:, -1:]], dim=1)  # BoTorch maximizes
        model = _model(points, values)
        if halfway is None and left < BUDGET / 2 + 1:
            halfway = _predicted_best(model, points, int(left))
        points = torch.cat([points, _next_point(model, values, function.dim)])
    whole = points[points[:, -1] == 1]
    return hypervolume(function(whole).numpy()), hypervolume(function(halfway).numpy())


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.fidelities.momf", description=__doc__
    )
    parser.add_argument("--seeds", type=int, default=3, help="how many for each problem")
    seeds = range(FIRST_SEED, FIRST_SEED + parser.parse_args().seeds)
    torch.set_num_threads(1)
    STORED.touch()
    for seed, name in product(seeds, _FUNCTIONS):
        if f"{name},{seed}," not in STORED.read_text():
            with warnings.catch_warnings(action="ignore"):  # of jitter and restarts, at most asks
                volumes = run(name, seed)
            with STORED.open("a") as table:
                print(name, seed, *(f"{volume:.5g}" for volume in volumes), sep=",", file=table)


if __name__ == "__main__":
    main()
