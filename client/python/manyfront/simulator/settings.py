"""The [simulator] table, checked as far as it can be before anything runs."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product
from pathlib import Path, PurePath
from typing import Any

from manyfront.cases import needed_outputs
from manyfront.errors import InvalidError
from manyfront.fidelities import constant_names, constants_of, require_distinct
from manyfront.files.studyfile import StudyFile, to_table
from manyfront.simulator.inputs import DAKOTA_PARAMS, PARAMS, InputFiles, load_inputs, to_path
from manyfront.simulator.readers.settings import OutputSettings, load_output_settings
from manyfront.simulator.steps import COMMAND_KEYS, RUN_KEYS, Step, load_steps
from manyfront.simulator.templates import Values, fill, names_in, trial_designs
from manyfront.trial import Trial
from manyfront.v1.resources_pb2 import Study
from manyfront.wire import fields

KEYS = (*COMMAND_KEYS, "steps", *RUN_KEYS)
SHARED_FOLDER = "shared.steps"  # beside the cases' folders, whose names have no dot


@dataclass(frozen=True)
class Design:
    """What the run of one trial is given."""

    id: int
    inputs: Values  # the variables, the formulas of them, and the fidelity's constants
    cases: Mapping[str, Values] = field(default_factory=dict)  # what each case adds to those

    @classmethod
    def of(cls, trial: Trial) -> "Design":
        return cls(trial.id, trial.inputs, trial.cases)


@dataclass(frozen=True, eq=False)
class Stage:
    """One step of one case. `case` is empty for a shared step, and in a study without cases."""

    step: Step
    case: str
    folder: str  # within the run's

    @property
    def key(self) -> str:
        """Its name in file names."""
        return f"{self.step.name or 'command'}@{self.case}"

    @property
    def label(self) -> str:
        """Its name for people, as in "solve, hot". A single command has none of its own."""
        return ", ".join(filter(None, (self.step.name, self.case)))


@dataclass(frozen=True)
class Simulator:
    """How to run one study's designs. File names without a `Path` are within a case's folder."""

    home: Path  # the study file's folder
    runs: Path
    variables: list[str]
    cases: dict[str, Values]  # each one's constants
    inputs: InputFiles
    steps: list[Step]
    outputs: OutputSettings
    needed: dict[str, list[str]]  # of the outputs, those that each case must give
    keep: str

    @cached_property
    def stages(self) -> list[Stage]:
        """All that a design goes through, in order: the shared steps, then case after case."""
        if not self.cases:
            return [Stage(step, "", "") for step in self.steps]
        shared = [Stage(step, "", SHARED_FOLDER) for step in self.steps if step.shared]
        own = [step for step in self.steps if not step.shared]
        return shared + [Stage(step, case, case) for case in self.cases for step in own]

    @property
    def timeout(self) -> float | None:
        """The longest that a whole run can take, if every step has a timeout."""
        timeouts = [stage.step.timeout for stage in self.stages]
        return sum(filter(None, timeouts)) if all(timeouts) else None

    @property
    def files_read(self) -> set[str]:
        """The files that the programs must write themselves, if they are to be believed."""
        files = self.outputs.files(self.steps[-1].logs[0])
        for step in self.steps:
            files.update(step.logs, *map(step.files_of, step.failures + step.require))
        return files

    @property
    def told(self) -> list[str]:
        """The outputs that a report must hold, those of a case as NAME.CASE."""
        return [
            f"{name}.{case}" if case else name
            for name in self.outputs.required
            for case, needed in self.needed.items()
            if name in needed
        ]

    def outputs_of(self, case: str) -> OutputSettings:
        """Return what is read in one case. A Dakota driver gives the same in all."""
        outputs = self.outputs
        if outputs.dakota or not case:
            return outputs
        return replace(outputs, required=self.needed[case])

    def case_names_in(self, text: str, design: Design) -> set[str]:
        """Return the placeholders of this text that differ from case to case."""
        names = {"case"}.union(*self.cases.values(), *design.cases.values()) - set(design.inputs)
        return names_in(text) & names if self.cases else set()

    def case_templates(self, design: Design) -> set[str]:
        """Return the templates that differ from case to case, which no shared step gets."""
        templates = self.inputs.templates
        return {name for name in templates if self.case_names_in(templates[name].text, design)}

    def check_shared_steps(self, design: Design) -> None:
        """Refuse a shared step that plainly needs what differs from case to case."""
        for step in (step for step in self.steps if step.shared and self.cases):
            words = [*step.words, step.stdin or ""]
            needs = [f"<<{name}>>" for name in sorted(self.case_names_in("\n".join(words), design))]
            needs += sorted(self.case_templates(design) & {str(Path(word)) for word in words})
            if needs:
                raise InvalidError(
                    f"{step.path} is shared, but uses {needs[0]}, which differs from case to case:"
                    " remove `shared`"
                )
            if step is self.steps[-1]:
                raise InvalidError(
                    "every step is shared, so no case would be simulated: remove `shared` from"
                    f" {step.path}"
                )

    def params(self, design: Design, case: str) -> Values:
        """Return what params.json holds: variables, formulas of them, and the case's constants."""
        ordered = {name: design.inputs[name] for name in self.variables}  # the server's may differ
        own = {**self.cases.get(case, {}), **design.cases.get(case, {})}
        return {**ordered, **design.inputs, **own}

    def values(self, design: Design, case: str) -> Values:
        """Return what placeholders can name."""
        built_in: Values = {"id": design.id, "study_folder": str(self.home)}
        return {**built_in, **({"case": case} if case else {}), **self.params(design, case)}


def load_simulator(path: Path, file: StudyFile, study: Study | None = None) -> Simulator:
    """Read the [simulator] table of the study file at `path`.

    With formulas or cases, `study` is needed too: only the server knows what must be simulated.
    """
    study = study or Study(spec=file.spec)
    try:
        simulator = _parse(file.simulator, study, path.absolute())
        _check_files(simulator)
        _try_placeholders(simulator, study)
    except InvalidError as error:
        raise InvalidError(f"{path}: {error}") from None
    return simulator


def _parse(table: Mapping[str, Any], study: Study, study_file: Path) -> Simulator:
    fields.check_table(table, "simulator", KEYS)
    home, spec = study_file.parent, study.spec
    variables = [variable.name for variable in spec.variables]
    cases = to_table(spec).get("cases", {})
    needed = needed_outputs(study)
    require_distinct(fidelities := constants_of(spec))
    echoed = [*variables, *study.inputs, *constant_names(cases), *constant_names(fidelities)]
    # A name may end in a dot or space, which Windows drops from a folder's.
    runs = to_path(table.get("folder", "runs"), "simulator.folder", home) / spec.name.rstrip(". ")
    outputs = load_output_settings(table, _in_dakota_order(needed, study), echoed)
    inputs = load_inputs(table, study_file, runs)
    steps = load_steps(table, home, inputs)
    if outputs.dakota:  # the last step is the driver
        arguments = [DAKOTA_PARAMS, str(outputs.results)]
        steps[-1] = replace(steps[-1], command=steps[-1].command + arguments)
    keep = fields.to_word(table.get("keep", "all"), "simulator.keep", ("all", "failed", "none"))
    return Simulator(home, runs, variables, cases, inputs, steps, outputs, needed, keep)


def _in_dakota_order(needed: Mapping[str, list[str]], study: Study) -> list[str]:
    """Return what any case must give, with the outputs that only have to equal a value last."""
    spec = study.spec
    equalities = {limit.name for limit in spec.constraints if limit.HasField("equals")}
    equalities -= {objective.name for objective in spec.objectives}
    names = dict.fromkeys(name for names in needed.values() for name in names)
    return sorted(names, key=lambda name: name in equalities)


def _check_files(simulator: Simulator) -> None:
    written = [PARAMS, *simulator.inputs.templates]
    read = [PurePath("/", name) for name in simulator.files_read]  # so that all of it must match
    if both := [name for name in written if any(map(PurePath("/", name).match, map(str, read)))]:
        raise InvalidError(
            f"{min(both)} is written before the run and read after it, so a crash would pass for"
            " a result. Have the program write another file."
        )


def _try_placeholders(simulator: Simulator, study: Study) -> None:
    """Find misspelt names and formats that are too narrow now, rather than hours into a study."""
    formulas = dict.fromkeys(study.inputs, 0)  # any format of a number takes this
    fidelities = constants_of(study.spec) or {"": {}}
    for params, constants in product(trial_designs(study.spec), fidelities.values()):
        design = Design(1, {**formulas, **constants, **params})
        simulator.check_shared_steps(design)
        for case in simulator.cases or [""]:
            values = simulator.values(design, case)
            for template in simulator.inputs.templates.values():
                template.render(values)
            for step in simulator.steps:
                for word in step.command:
                    fill(word, values, f"{step.path}.command")
                for word in step.environment.values():
                    fill(word, values, f"{step.path}.environment")
                if step.queue:
                    step.queue.filled(values, step.path)
