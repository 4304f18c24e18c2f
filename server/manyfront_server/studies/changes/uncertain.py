"""What an Ask hands out with `[robust]` or `noisy`: new designs, runs around some, and repeats."""

from collections.abc import Callable

from manyfront_server import engine
from manyfront_server.studies.spec.packing import pack
from manyfront_server.studies.state.roles import ORDINARY, Role
from manyfront_server.studies.state.study import Study


def propose(
    study: Study,
    count: int,
    fresh: Callable[[engine.Floats], engine.Bools],
    evidence: engine.Evidence,
    runs_left: float,
) -> tuple[engine.Proposal, list[tuple[bytes, Role]]]:
    """Returns the engine's proposal, and its runs other than the designs that `fresh` claimed."""
    problem = study.problem

    def parts(points: engine.Floats) -> engine.Floats:
        return problem.scatter.clip(problem.scatter.from_cube(points))

    proposal = engine.propose_with_uncertainty(
        study.plan,
        study.state,
        count,
        fresh,
        evidence,
        lambda points: problem.obeys(parts(points)),
        runs_left,
    )
    results, runs = study.ledger(), []
    for part, around, repeated in zip(
        parts(proposal.designs), proposal.around, proposal.repeats, strict=True
    ):
        if around:
            runs.append((pack(part), Role(around=around)))
        elif repeated:  # as it was stored: the way through the cube may change its last digit
            runs.append((pack(results.coordinates[results.ids == repeated][0]), ORDINARY))
    return proposal, runs
