"""One ask of a study with fidelities: which designs to simulate, and at which fidelity each."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from manyfront_server.engine.assist import proposal
from manyfront_server.engine.breeding import claim, propose_plainly, still_to_sample
from manyfront_server.engine.operators import sampling
from manyfront_server.engine.plan import Plan
from manyfront_server.engine.types import (
    AssistReport,
    Bools,
    Evidence,
    FidelityFit,
    Floats,
    Proposal,
    State,
)


def propose(
    plan: Plan,
    state: State,
    count: int,
    fresh: Callable[[Floats, int], Bools],
    evidence: Evidence,
    cost_left: float,
) -> Proposal:
    """Returns a first sample at each cheaper fidelity, and then designs at the last."""
    designs, fidelities, last = [np.empty((0, plan.variables))], [], len(evidence.cheaper)
    for number, cheap in enumerate(evidence.cheaper):
        used = len(cheap.results) + len(cheap.failed) + len(cheap.pending)
        owed = plan.settings.first_sample - used
        owed = int(min(owed, count - len(fidelities), (cost_left - 1) / cheap.cost))
        if owed > 0:
            sample = sampling.sample(plan, used, owed)
            designs.append(claim(sample, owed, lambda rows, at=number: fresh(rows, at)))  # type: ignore[misc]
            fidelities += [number] * len(designs[-1])
            cost_left -= cheap.cost * len(designs[-1])
    count = int(max(0, min(count - len(fidelities), cost_left)))
    if not count or still_to_sample(plan, state, 1):
        fine = propose_plainly(plan, state, count, lambda rows: fresh(rows, last))
    else:
        fine = proposal.propose(plan, state, count, lambda rows: fresh(rows, last), evidence)
    report = replace(fine.report or AssistReport(), fidelities=(FidelityFit(),) * last)
    fidelities += [last] * len(fine.designs)
    return Proposal(np.vstack([*designs, fine.designs]), fine.state, report, tuple(fidelities))
