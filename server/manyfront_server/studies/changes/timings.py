"""How long runs and their steps took, as workers tell it."""

from google.protobuf.duration_pb2 import Duration

from manyfront.v1 import resources_pb2 as pb
from manyfront_server.studies.v1.records_pb2 import Notes

STEPS_IN_RUN = 200
STEPS_IN_STATUS = 50
NAME = 64  # characters


def keep_duration(kept: Duration, told: Duration) -> None:
    # JSON cannot carry a duration outside its documented range.
    kept.FromNanoseconds(max(min(told.ToNanoseconds(), 10**19), 0))


def keep_steps(kept: pb.Run, told: pb.Run) -> None:
    for step in told.steps[:STEPS_IN_RUN]:
        added = kept.steps.add(name=step.name[:NAME], case=step.case[:NAME])
        keep_duration(added.duration, step.duration)


def count_steps(notes: Notes, run: pb.Run, coarseness: int = 0) -> None:
    """Add a completed trial to the times that the status shows. Steps are the last fidelity's."""
    if notes.fidelities and run.HasField("duration"):
        _add(notes.fidelities[coarseness].time, run.duration)
    for step in () if coarseness else run.steps:
        time = next((time for time in notes.step_times if time.name == step.name), None)
        if time is None:
            if not step.name or len(notes.step_times) >= STEPS_IN_STATUS:
                continue
            time = notes.step_times.add(name=step.name)
        _add(time, step.duration)


def _add(time: pb.StepTime, duration: Duration) -> None:
    taken, mean = duration.ToNanoseconds(), time.mean.ToNanoseconds()
    time.count += 1
    time.mean.FromNanoseconds(mean + round((taken - mean) / time.count))
    time.longest.FromNanoseconds(max(taken, time.longest.ToNanoseconds()))
