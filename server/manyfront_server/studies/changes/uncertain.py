"""What an Ask hands out with `[robust]` or `noisy`: new designs, runs around some, and repeats."""

from collections import Counter
from collections.abc import Callable, Sequence
from itertools import cycle, islice

from manyfront_server import engine
from manyfront_server.studies.spec.packing import pack, unpack
from manyfront_server.studies.state.roles import ORDINARY, Role
from manyfront_server.studies.state.study import Study
from manyfront_server.studies.v1.records_pb2 import Record

_STREAMS = 41  # the family of random streams
_DRAWS, _REACH = 16, 3.0  # of parts around a design, within so many standard deviations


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


def without_new_designs(
    study: Study, count: int, new: Sequence[Record]
) -> list[tuple[bytes, Role]]:
    """Returns up to `count` runs for a space that has run out, with the `new` trials of this ask.

    A small space does so before the engine has models to choose such runs with. So every design
    gets them in turn: runs around it until those are as many as a first sample, and then repeats.
    """
    problem, results = study.problem, study.ledger()
    out = [record for _, record in sorted(study.open.items())] + list(new)
    trials = [*zip(results.ids.tolist(), map(pack, results.coordinates), strict=True)]
    trials += [(record.id, record.design) for record in out if not record.around]
    first = {design: id_ for id_, design in sorted(trials, reverse=True)}
    times = Counter(design for _, design in trials)
    designs = sorted(first, key=lambda design: (times[design], first[design]))
    coordinates = unpack(designs, len(problem.variables.names))
    rows = problem.buildable(coordinates).nonzero()[0].tolist()

    runs: list[tuple[bytes, Role]] = []
    if study.definition.spec.HasField("robust"):
        made = len(results.with_runs_around().finished_rows) - len(results.finished_rows)
        made += sum(bool(record.around) for record in out)
        wanted = min(count, study.plan.settings.first_sample - made)
        random = study.plan.stream(study.progress.counts.total, _STREAMS)
        deviations = problem.scatter.deviations(coordinates)
        centres = [row for row in rows if deviations[row].any()]
        for row in islice(cycle(centres), made, made + max(wanted, 0)):
            z_scores = random.uniform(-_REACH, _REACH, (_DRAWS, coordinates.shape[1]))
            parts = problem.scatter.clip(coordinates[row] + z_scores * deviations[row])
            role = Role(around=first[designs[row]])
            runs += [(pack(part), role) for part in parts[problem.obeys(parts)][:1]]
    if study.definition.spec.noisy:
        runs += [(designs[row], ORDINARY) for row in islice(cycle(rows), count - len(runs))]
    return runs
