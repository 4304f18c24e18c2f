"""What a study file asks of its simulator, and makes of the outputs, with no server at hand.

Only the server's code reads formulas. Loading it takes a second, which other studies are spared.
"""

from collections.abc import Mapping
from pathlib import Path

from manyfront.errors import InvalidError
from manyfront.files.studyfile import StudyFile, load
from manyfront.simulator.settings import Simulator, load_simulator
from manyfront.trial import Trial
from manyfront.v1.resources_pb2 import Study, StudySpec
from manyfront.wire.fields import to_value

_NOT_LISTED = (
    "is no variable or formula, and is not in [simulator.outputs]. If the program writes it to a "
    'results file, say results = "results.json" in [simulator]'
)


def simulator_of(path: Path, file: StudyFile) -> Simulator:
    """Return the file's simulator. Raises InvalidError if its table or formulas are wrong."""
    needs_server = file.spec.formulas or file.spec.cases
    return load_simulator(path, file, _describe(path, file) if needs_server else None)


def check_formulas(path: Path) -> None:
    """Raise InvalidError if a study file's formulas need an output that its simulator lacks.

    The rest of [simulator] is not looked at, since the program may be on another machine.
    """
    if _only_outputs(file := load(path)):
        _describe(path, file)


def _only_outputs(file: StudyFile) -> list[str]:
    """Return all that the simulator of a study with formulas gives, or nothing if it is unknown."""
    table = file.simulator
    listed = table.get("outputs")
    has_results = any(table.get(key) for key in ("results", "dakota", "function"))
    return (
        list(listed) if file.spec.formulas and isinstance(listed, dict) and not has_results else []
    )


def _describe(path: Path, file: StudyFile) -> Study:
    from manyfront_server.studies import preview
    from manyfront_server.studies.errors import RefusalError

    try:
        study = preview.describe(file.spec)
        if outputs := _only_outputs(file):
            preview.check_outputs(file.spec, outputs, _NOT_LISTED)
    except RefusalError as error:
        raise InvalidError(f"{path}: {error}") from None
    return study


def work_out(
    spec: StudySpec, trial: Trial, told: Mapping[str, float]
) -> tuple[dict[str, float], str]:
    """Return a run's outputs with the formulas of them, and why the design fails, if it does."""
    from manyfront_server.studies import preview

    params = {name: to_value(value, name) for name, value in trial.params.items()}
    result = preview.work_out(spec, params, told, trial.fidelity)
    return dict(result.outputs), result.reason
