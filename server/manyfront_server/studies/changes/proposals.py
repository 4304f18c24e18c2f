"""New designs from the engine. Only a noisy study is given one that it has had before."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from manyfront.v1 import resources_pb2 as pb
from manyfront_server import engine
from manyfront_server.studies.changes import uncertain
from manyfront_server.studies.spec.packing import pack
from manyfront_server.studies.state.roles import ORDINARY, Role
from manyfront_server.studies.state.study import Study

MOST_PAGES = 16  # a few seconds' work


Proposed = tuple[bytes, Role]  # a packed design, and what it is to be run as


def propose(study: Study, count: int, room: float | Fraction) -> list[Proposed]:
    """Up to `count` designs that cost `room` at most.

    They are fewer only if less than 1 of it is left, or no more can be found.
    """
    if count > 1 or study.definition.spec.fidelities or study.plan.uncertainty:
        return _from_engine(study, count, room)
    while study.prefetched:
        if not study.trial_with(design := study.prefetched.pop(0)):
            return [(design, ORDINARY)]
    designs = _from_engine(study, engine.prefetch_count(study.plan, study.state), math.inf)
    study.keep_prefetched([design for design, _ in designs[1:]])
    return designs[:1]


def _from_engine(study: Study, count: int, room: float | Fraction) -> list[Proposed]:
    problem, plan, state = study.problem, study.plan, study.state
    costs = problem.fidelities.costs
    chosen: dict[Proposed, None] = {}

    def claim(coordinates: engine.Floats, role: Role = ORDINARY) -> engine.Bools:
        nonlocal room
        allowed, cost = problem.at(role.coarseness).obeys(coordinates), costs[role.coarseness]
        for row in np.flatnonzero(allowed):
            new = pack(coordinates[row]), role
            if len(chosen) == count or cost > room or new in chosen or study.trial_with(*new):
                allowed[row] = False
            else:
                chosen[new] = None
                room -= cost
        return allowed

    def fresh(designs: engine.Floats, fidelity: int = len(costs) - 1) -> engine.Bools:
        """The engine counts fidelities from the cheapest."""
        return claim(problem.from_cube(designs), Role(len(costs) - 1 - fidelity))

    others: list[Proposed] = []
    if plan.uncertainty:
        proposal, others = uncertain.propose(study, count, fresh, _evidence(study), float(room))
        count -= len(others)
    elif study.definition.spec.fidelities:
        evidence = _evidence(study)
        proposal = engine.propose_with_fidelities(plan, state, count, fresh, evidence, float(room))
    else:
        wanted = _evidence(study) if engine.wants_evidence(plan, state) else None
        proposal = engine.propose(plan, state, count, fresh, wanted)
    study.state = proposal.state
    if proposal.report is not None:
        _note(study, proposal.report)
    elif study.notes.HasField("assistance"):
        study.notes.ClearField("assistance")

    if len(chosen) < count and room >= 1:
        for candidates in _last_resorts(study):
            claim(candidates)
            if len(chosen) == count or room < 1:
                break
    return [*chosen, *others]


def _evidence(study: Study) -> engine.Evidence:
    pending = [record for _, record in sorted(study.open.items())]
    coarseness = np.array([record.coarseness for record in pending], np.int64)
    return study.ledger().evidence(study.coordinates(pending), coarseness)


def _last_resorts(study: Study) -> Iterator[engine.Floats]:
    """Coordinates to try before the space is called exhausted: all of them, if they are few."""
    problem = study.problem
    stream = np.random.default_rng([study.definition.spec.seed, study.progress.counts.total, 0])
    searched = problem.rules is not None and not problem.rules.linear
    if problem.rules and problem.pages > 1:
        yield from problem.rules.search(stream)
    if problem.pages <= (MOST_PAGES if searched else 1):
        yield from map(stream.permutation, problem.every_design())


def _note(study: Study, report: engine.AssistReport) -> None:
    names = study.problem.objective_names + study.problem.constraint_names
    fits = {names[fit.column]: fit for fit in reversed(report.fits)}
    models = [
        pb.ModelAccuracy(output=name, model=fits[name].model, accuracy=fits[name].accuracy)
        for name in study.problem.outputs
        if name in fits
    ]
    study.notes.assistance.CopyFrom(pb.Assistance(models=models, fallback=report.fallback))
    for learned, fit in zip(study.notes.fidelities[::-1], report.fidelities, strict=False):
        learned.dropped = fit.dropped
        learned.helps[:] = dict.fromkeys(names[column] for column in fit.helps)
        if fit.agreement is not None:
            learned.agreement = fit.agreement
