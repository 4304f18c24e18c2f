"""BoTorch's MARS (Daulton and others 2022) with noisy expected improvement, a run at a time."""

import warnings
from contextlib import suppress

import numpy as np
import torch
from botorch.acquisition import AcquisitionFunction, qLogNoisyExpectedImprovement
from botorch.acquisition.multi_objective.multi_output_risk_measures import MARS
from botorch.exceptions import ModelFittingError
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.models.transforms.input import InputPerturbation
from botorch.optim import optimize_acqf
from botorch.sampling import SobolQMCNormalSampler
from botorch.utils.sampling import sample_simplex
from gpytorch.mlls import ExactMarginalLogLikelihood

from benchmarks.robust import truth
from benchmarks.robust.problems import Case
from manyfront_server.engine import Floats

_PERTURBATIONS = 32
_SAMPLES, _RESTARTS, _RAW_SAMPLES = 64, 4, 128
_SOFTNESS = 1e-3  # of the step that weighs the objectives by feasibility


def run(case: Case, reference: Floats, seed: int, runs: int) -> Floats:
    """Returns the (runs, variables) designs. `reference` is the worst objectives of interest."""
    torch.manual_seed(seed)
    torch.set_num_threads(1)
    width = len(case.variables)
    sobol = torch.quasirandom.SobolEngine(width, scramble=True, seed=seed)
    designs = sobol.draw(2 * (width + 1), dtype=torch.double)
    while len(designs) < runs:
        with warnings.catch_warnings(action="ignore"):  # of jitter and restarts, at most steps
            design, _ = optimize_acqf(
                _acquisition(case, -torch.tensor(reference), designs),
                torch.tensor([[0.0], [1.0]], dtype=torch.double).repeat(1, width),
                q=1,
                num_restarts=_RESTARTS,
                raw_samples=_RAW_SAMPLES,
                options={"maxiter": 50, "init_batch_limit": 32},
                retry_on_optimization_warning=False,
            )
        designs = torch.cat([designs, design.detach()])
        print(f"{len(designs)} runs", end="\r", flush=True)
    return designs.numpy()


def _acquisition(case: Case, reference: torch.Tensor, designs: torch.Tensor) -> AcquisitionFunction:
    z_scores = torch.tensor(truth.draws(_PERTURBATIONS, len(case.variables)))
    low, width, sigma, share = map(torch.tensor, (case.low, case.width, case.sigma, case.share))

    def steps(points: torch.Tensor) -> torch.Tensor:
        return ((sigma + share * (low + points * width)) / width).unsqueeze(-2) * z_scores

    told = -torch.tensor(np.hstack(case.evaluate(designs.numpy())))  # BoTorch maximizes
    exact = (1e-6 * told.var(dim=0)).expand_as(told)
    model = SingleTaskGP(designs, told, exact, input_transform=InputPerturbation(steps))
    with suppress(ModelFittingError):
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    model, count = model.eval(), case.objectives
    worst = reference - reference.abs()

    def weighed(samples: torch.Tensor) -> torch.Tensor:
        feasible = torch.sigmoid(samples[..., count:] / _SOFTNESS).prod(dim=-1, keepdim=True)
        return worst + (samples[..., :count] - worst) * feasible

    weights = sample_simplex(count, dtype=torch.double)[0]
    mars = MARS(
        case.wanted_yield,
        _PERTURBATIONS,
        weights,
        ref_point=reference,
        preprocessing_function=weighed,
    )
    mars.set_baseline_Y(model, designs)
    sampler = SobolQMCNormalSampler(torch.Size([_SAMPLES]))
    return qLogNoisyExpectedImprovement(model, designs, sampler, mars, prune_baseline=True)
