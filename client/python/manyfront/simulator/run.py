"""One design's run: every step of every case, in order, going on from what is on disk."""

import contextlib
import logging
import math
import os
import socket
import time
import uuid
from dataclasses import dataclass, replace
from pathlib import Path

from manyfront.cases import combine
from manyfront.loop import Stop
from manyfront.simulator import checkpoint
from manyfront.simulator.batch.launcher import BatchLauncher
from manyfront.simulator.batch.ledger import Ledger, Owner
from manyfront.simulator.batch.poller import Poller
from manyfront.simulator.folder import empty, remove, write_inputs
from manyfront.simulator.inputs import DAKOTA_PARAMS
from manyfront.simulator.launcher import Exit, Job, LocalLauncher, read_note
from manyfront.simulator.progress import Progress
from manyfront.simulator.readers import dakota
from manyfront.simulator.readers.outputs import Outputs
from manyfront.simulator.settings import Design, Simulator, Stage
from manyfront.simulator.templates import fill
from manyfront.simulator.verdict import STOPPED, Verdict, full_disk, judge, log_tails
from manyfront.simulator.watch import Watch
from manyfront.v1.study_service_pb2 import Report
from manyfront.wire import reports

_LICENCE_WAITS = (1.0, 60.0)  # seconds: the first, and the longest that doubling leads to
_LONGEST_NAME = 128  # of an output

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Done:
    """A stage that has ended."""

    ending: Exit
    verdict: Verdict


class Run:
    """The run in one folder. A stage that `progress` shows to be finished is not run again."""

    def __init__(self, simulator: Simulator, folder: Path, progress: Progress) -> None:
        self._simulator = simulator
        self._folder = folder
        self.progress = progress
        self._done: dict[Stage, _Done] = {}

    def review(self, min_age: float = -math.inf) -> Report | None:
        """Run nothing. Return the report if the run came to its end `min_age` seconds ago."""
        if self.progress.started() - {stage.key for stage in self._simulator.stages}:
            return None  # a step that the study file no longer has may have half written the files
        return None if self._next_stage(min_age) else self._report()

    def finish(
        self,
        design: Design,
        launcher: BatchLauncher,
        marker: str,
        stop: Stop,
        *,
        patient: bool = True,
    ) -> Report:
        """Run what is left, up to the first failure.

        A `patient` run waits for licences, and submits again a job that was requeued or pre-empted.
        """
        # A failure that was handed back and not told may have come from the worker's stop.
        self._next_stage()
        for failed in [stage for stage, done in self._done.items() if done.verdict.fault]:
            remove(self.progress.note(failed.key))
            del self._done[failed]
        if (held := self._held_stage()) and held is not self._next_stage():
            # What its job has built on must be run again, so cancel it.
            launcher.cancel(self._job(held, design, marker), stop)
            remove(self.progress.note(held.key))
        wait, longest = _LICENCE_WAITS
        while stage := self._next_stage():
            if stage is not self._held_stage() and not self._prepare(stage, design):
                continue
            done = self._launch(stage, self._job(stage, design, marker), launcher, stop)
            if not done.verdict.is_final:
                remove(self.progress.note(stage.key))
            elif not done.verdict.fault:
                remove(self.progress.checkpoint(stage.key))
            if done.ending.how == "again" and patient:
                _log.warning("Trial %d is submitted again: %s", design.id, done.verdict.reason)
                continue
            if done.verdict.fault == "licence" and patient:
                if wait == _LICENCE_WAITS[0]:
                    reason = done.verdict.to_failure(stage.step).failure.reason.partition("\n")[0]
                    _log.warning("Trial %d waits for a licence: %s", design.id, reason)
                stopped, wait = stop.wait(wait), min(2 * wait, longest)
                if not stopped:
                    continue
                done = _Done(Exit("stopped"), STOPPED)
            self._done[stage] = self._with_advice(stage, design, done)
        return self._report()

    @property
    def timed_out(self) -> bool:
        return any(done.ending.how == "timed out" for done in self._done.values())

    def _held_stage(self) -> Stage | None:
        """Return the stage whose batch job this attempt holds. Only the launcher can end it."""
        held = self.progress.held_job()
        return next((s for s in self._simulator.stages if held and s.key == held.stage), None)

    def _next_stage(self, min_age: float = -math.inf) -> Stage | None:
        """Return the first stage that has to be run, or None if the run is over."""
        for stage in self._simulator.stages:
            if not (done := self._done.get(stage) or self._recorded(stage, min_age)):
                return stage
            self._done[stage] = done
            if done.verdict.fault:
                break
        return None

    def _recorded(self, stage: Stage, min_age: float) -> _Done | None:
        """Return how a stage ended in an earlier attempt, if that can be relied on."""
        note = self.progress.note(stage.key)
        ending = None if stage is self._held_stage() else read_note(note)
        # A program that was killed along with its worker is no evidence against the design.
        if not ending or ending.killed or time.time() - ending.ended < min_age:
            return None
        stages = self._stages_beside(stage)
        if stage != stages[-1] and self.progress.has_started(stages[stages.index(stage) + 1].key):
            return _Done(ending, Verdict())  # it passed, on files that may have changed since
        with contextlib.suppress(OSError):
            os.listdir(self._folder / stage.folder)  # so that NFS forgets which files were missing
        verdict = judge(self._simulator, stage, self._folder, ending)
        if verdict.fault == "machine" and ending.how == "exited":
            remove(note)  # or it might pass once the disk has room again
        return _Done(ending, verdict) if verdict.is_final else None

    def _stages_beside(self, stage: Stage) -> list[Stage]:
        """Return the stages that share this one's folder, itself included."""
        return [other for other in self._simulator.stages if other.case == stage.case]

    def _prepare(self, stage: Stage, design: Design) -> bool:
        """Give the stage its folder as the stages before it left it.

        If that is lost, return False, with those stages marked to be run again.
        """
        progress, stages = self.progress, self._stages_beside(stage)
        folder, saved = self._folder / stage.folder, progress.checkpoint(stage.key)
        remove(progress.note(stage.key))
        if stage == stages[0]:
            progress.forget([later.key for later in stages[1:]])
            if progress.has_started(stage.key):
                empty(folder)
            progress.mark_started(stage.key)
            write_inputs(self._simulator, self._folder, design, stage.case)
        elif not progress.has_started(stage.key):
            checkpoint.save(folder, saved)
            progress.mark_started(stage.key)
        elif not checkpoint.restore(folder, saved):
            remove(progress.note(stages[0].key))
            self._done = {key: done for key, done in self._done.items() if key not in stages}
            return False
        return True

    def _job(self, stage: Stage, design: Design, marker: str) -> Job:
        step, folder = stage.step, (self._folder / stage.folder).absolute()
        values = self._simulator.values(design, stage.case)
        added = {name: fill(text, values, name) for name, text in step.environment.items()}
        outputs = self._simulator.outputs
        if outputs.dakota:
            folders = [folder, self._simulator.home]
            added |= dakota.environment(
                DAKOTA_PARAMS, str(outputs.results), folders, added.get("PATH")
            )
        return Job(
            command=command_for(self._simulator, stage, design),
            environment={"PWD": str(folder), **added},
            folder=folder,
            stdin=step.stdin,
            stdout=step.logs[0],
            stderr=step.logs[1],
            timeout=step.timeout,
            note=self.progress.note(stage.key),
            marker=marker,
            queue=step.queue and step.queue.filled(values, step.path),
        )

    def _launch(self, stage: Stage, job: Job, launcher: BatchLauncher, stop: Stop) -> _Done:
        watch = Watch(stage.step, job.folder)
        unwanted = stop.is_set() and not self._held_stage()
        ending = Exit("stopped") if unwanted else launcher.run(job, stop, watch.has_failed)
        # A signal to the worker does not reach a batch job.
        if not job.queue and stop.explains_exit(
            ended=ending.ended, seconds=ending.seconds, killed=ending.killed
        ):
            ending = replace(ending, how="stopped")
        elif watch.verdict:
            return _Done(ending, full_disk(stage.step, job.folder) or watch.verdict)
        return _Done(ending, judge(self._simulator, stage, self._folder, ending))

    def _with_advice(self, stage: Stage, design: Design, done: _Done) -> _Done:
        """Say what a shared step that has failed was not given, since it may have needed that."""
        failed = done.verdict.fault in ("design", "unclear") and not stage.case
        if not (failed and (withheld := sorted(self._simulator.case_templates(design)))):
            return done
        advice = f"Shared steps do not get {', '.join(withheld)}: each case has its own."
        return _Done(done.ending, Verdict(done.verdict.fault, f"{done.verdict.reason}\n{advice}"))

    def _report(self) -> Report:
        """Return the report on the stages that have ended, but for the trial's id and ticket."""
        stage, last = list(self._done.items())[-1]
        by_case = {
            other.case: self._result(other, done.verdict.outputs)
            for other, done in self._done.items()
            if done.verdict.outputs
        }
        if last.verdict.fault:
            by_case[stage.case] = last.verdict.to_failure(stage.step)
        report = combine(by_case)
        run = report.run
        run.host = socket.gethostname()
        run.folder = str(self._folder).encode(errors="backslashreplace").decode()
        run.duration.FromNanoseconds(int(1e9 * sum(d.ending.seconds for d in self._done.values())))
        run.log = "\n".join(filter(None, log_tails(stage.step, self._folder / stage.folder)))
        for other, done in self._done.items():
            if other.step.name or other.case:
                step = run.steps.add(name=other.step.name, case=other.case)
                step.duration.FromNanoseconds(int(1e9 * done.ending.seconds))
        return report

    def _result(self, stage: Stage, outputs: Outputs) -> Report:
        """Return a case's result, without any extra outputs that would pass a report's limits."""
        needed = self._simulator.outputs_of(stage.case).required
        share = max(reports.MOST_OUTPUTS // max(len(self._simulator.cases), 1), len(needed))
        longest = _LONGEST_NAME - (len(stage.case) + 1 if stage.case else 0)
        names = [name for name in outputs.values if name in needed or len(name) <= longest]
        report = reports.result({name: outputs.values[name] for name in names[:share]})
        report.run.sources.update(outputs.sources)
        return report


def command_for(simulator: Simulator, stage: Stage, design: Design) -> list[str]:
    """Return a stage's command with its placeholders filled in."""
    values = simulator.values(design, stage.case)
    return [fill(word, values, f"{stage.step.path}.command") for word in stage.step.command]


def run_once(simulator: Simulator, folder: Path, design: Design) -> Report:
    """Run one design in an empty folder, outside any study. A busy licence is a failure."""
    marker = uuid.uuid4().hex
    progress = Progress(folder.with_name(f".{marker}"), marker)  # where a batch job can reach it
    progress.path.mkdir()
    with contextlib.ExitStack() as stack:
        stack.callback(progress.remove)
        local = stack.enter_context(contextlib.closing(LocalLauncher()))
        poller = Poller(Ledger(progress.path, ""), is_needed=lambda _: False)
        stack.callback(poller.close)
        launcher = BatchLauncher(local, poller, progress, Owner("", design.id, 1))
        run = Run(simulator, folder, progress)
        return run.finish(design, launcher, marker, Stop(), patient=False)
