"""Stored records as the public messages."""

import struct
from collections import Counter
from collections.abc import Collection, Sequence

from google.protobuf.internal.containers import RepeatedCompositeFieldContainer

from manyfront.v1 import resources_pb2 as pb
from manyfront_server.studies.spec import inputs
from manyfront_server.studies.spec.algorithm import describe
from manyfront_server.studies.spec.fidelities import grouped
from manyfront_server.studies.spec.packing import unpack
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.state import budget, fidelity_status, status
from manyfront_server.studies.v1.records_pb2 import Definition, Notes, Progress, Record

WORKERS_SHOWN = 200
BRIEF_REASON = 100
LONGEST_SECONDS = 10**10


def study(
    definition: Definition,
    progress: Progress,
    notes: Notes,
    workers: Sequence[str] = (),
    lapsed: int = 0,
) -> pb.Study:
    """The study as clients see it.

    A lapsed lease shows as queued, though it is only ended when Ask needs the trial.
    """
    worked_out = set(definition.worked_out)
    view = pb.Study(
        spec=definition.spec,
        algorithm=definition.algorithm,
        based_on=describe(definition.algorithm),
        state=pb.STUDY_STATE_RUNNING,
        counts=progress.counts,
        phase=notes.phase,
        steps=progress.steps,
        failures=sorted(notes.failures, key=lambda group: -group.count),
        trials_per_hour=status.trials_per_hour(progress),
        uid=f"{definition.uid:016x}",
        direction_count=notes.direction_count,
        step_times=notes.step_times,
        outputs=definition.outputs,
        simulated_outputs=[name for name in definition.outputs if name not in worked_out],
        inputs=definition.inputs,
        cost=float(budget.spent(definition, progress)),
        fidelities=fidelity_status.describe(definition, progress, notes),
    )
    view.counts.leased -= lapsed
    view.counts.queued += lapsed
    view.create_time.FromMilliseconds(definition.create_time)
    view.update_time.FromMilliseconds(progress.update_time or definition.create_time)
    if notes.HasField("assistance"):
        view.assistance.CopyFrom(notes.assistance)
    for points, values in ((view.ideal, notes.ideal), (view.nadir, notes.nadir)):
        for objective, value in zip(definition.spec.objectives, values, strict=False):
            points[objective.name] = (-value if objective.goal == pb.GOAL_MAXIMIZE else value) + 0.0
    for name, count in sorted(Counter(workers).items())[:WORKERS_SHOWN]:
        view.workers.add(name=name, leased=count)

    if status.finished(definition, progress) and (end := status.stop_reason(definition, progress)):
        view.state, view.state_reason = pb.STUDY_STATE_FINISHED, end[1]
    elif progress.paused:
        view.state, view.state_reason = pb.STUDY_STATE_PAUSED, progress.paused
        view.paused_by_user = progress.user_paused or not progress.self_paused
    else:
        view.state_reason = status.parallel_reason(definition, progress, lapsed)
    rate = status.cost_per_hour(progress)
    if view.state == pb.STUDY_STATE_RUNNING and definition.spec.budget and rate > 0:
        left = definition.spec.budget - view.cost
        view.time_left.FromSeconds(min(round(3600 * left / rate), LONGEST_SECONDS))
    return view


def trial_bytes(problem: Problem) -> int:
    """The most that a brief trial can take in a reply."""
    return problem.variables.params_bytes + problem.inputs_bytes + 4 * BRIEF_REASON + 100


def add_trials(
    trials: RepeatedCompositeFieldContainer[pb.Trial],
    problem: Problem,
    records: Sequence[Record],
    *,
    brief: bool = False,
    lapsed: Collection[int] = (),
) -> None:
    """Adds the records to `trials`. A brief one holds only what a worker needs, in bounded size."""
    feasible = {} if brief else _feasible(problem, records)
    for record in records:
        trial = trials.add(
            id=record.id,
            state=pb.TRIAL_STATE_QUEUED if record.id in lapsed else record.state,
            attempt=record.attempt,
            origin=record.origin,
            around=record.around,
            reason=record.reason[:BRIEF_REASON] if brief else record.reason,
        )
        problem.variables.write(record.design, trial)
        if not brief:
            trial.feasible = feasible.get(record.id, False)
            _add_details(trial, problem, record)
    if problem.formulas.inputs or problem.formulas.cases or len(problem.fidelities) > 1:
        added = trials[len(trials) - len(records) :]
        coordinates = unpack((record.design for record in records), len(problem.variables.names))
        for coarseness, rows in grouped([record.coarseness for record in records]).items():
            own = [added[row] for row in rows]
            inputs.write(own, problem.at(coarseness), coordinates[rows], cases=brief)


def outputs(problem: Problem, record: Record) -> dict[str, float]:
    values = struct.unpack(f"<{len(record.outputs) // 8}d", record.outputs)
    return dict(zip(problem.outputs, values, strict=False)) | dict(record.extras.items())


def _add_details(trial: pb.Trial, problem: Problem, record: Record) -> None:
    trial.outputs.update(outputs(problem, record))
    trial.worker = record.worker
    trial.create_time.FromMilliseconds(record.create_time)
    if record.finish_time:
        trial.finish_time.FromMilliseconds(record.finish_time)
    if record.HasField("run"):
        trial.run.CopyFrom(record.run)


def _feasible(problem: Problem, records: Sequence[Record]) -> dict[int, bool]:
    completed = [record for record in records if record.state == pb.TRIAL_STATE_COMPLETED]
    met = problem.feasible(
        unpack((record.design for record in completed), len(problem.variables.names)),
        unpack((record.outputs for record in completed), len(problem.outputs)),
    )
    return dict(zip((record.id for record in completed), met.tolist(), strict=True))
