"""A generator of the gest-api standard, for workflow tools such as libEnsemble and Xopt."""

import math
import os
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy

from manyfront import errors
from manyfront.client import Client, connect
from manyfront.files import studyfile
from manyfront.local import DATA_DIR, start
from manyfront.study import Study, calls_of
from manyfront.trial import Trial

try:
    from gest_api import generator
    from gest_api import vocs as kinds
except ImportError as error:
    raise ImportError("manyfront.gest needs the extra: pip install 'manyfront[gest]'") from error

__all__ = ["Generator"]

# The keys of a study file that do not change what a point is. The VOCS gives the others.
_KEYS = ("budget", "seed", "rules", "stop", "algorithm", "noisy")
# A tool may keep a variable in single precision.
_SAME_VALUE = 1e-6


class Generator(generator.Generator):  # type: ignore[misc]
    """Suggests the designs of the study `name`, which it creates from `vocs` or resumes.

    It starts a server on `data_dir`, unless `server` gives the address of a running one. `keys`
    are further keys of a study file, such as `budget` and `seed`. A point that is not ingested
    within `lease` seconds, by default 24 hours, is suggested again.

    Nothing is started before the first use, so a tool may fork or pickle the generator until then.
    """

    returns_id = True

    def __init__(
        self,
        vocs: kinds.VOCS,
        name: str,
        *,
        data_dir: str | os.PathLike[str] = DATA_DIR,
        server: str | None = None,
        lease: float | None = None,
        **keys: Any,
    ) -> None:
        super().__init__(vocs)
        for key in keys.keys() - _KEYS:
            raise ValueError(f"a generator takes no {key!r}: its study may have {', '.join(_KEYS)}")
        self.vocs = vocs
        self._spec = {"name": name, **_tables(vocs), **keys}
        try:
            studyfile.load(self._spec)
        except errors.InvalidError as error:
            raise ValueError(str(error)) from None
        # A worker may run in another folder.
        self._data_dir = os.path.abspath(os.path.expanduser(data_dir))
        self._server, self._lease = server, lease
        self._opened: tuple[Client, Study] | None = None
        self._suggested: dict[int, Trial] = {}
        self._awaited: set[int] = set()

    def _validate_vocs(self, vocs: kinds.VOCS) -> None:
        _tables(vocs)

    @property
    def study(self) -> Study:
        """The study, for its front and all else. After `finalize`, this opens it again."""
        if self._opened is None:
            client = connect(self._server) if self._server else start(self._data_dir)
            try:
                self._opened = client, client.create_study(self._spec)
            except BaseException:
                client.close()
                raise
        return self._opened[1]

    def suggest(self, num_points: int | None = None) -> list[dict[str, Any]]:
        """Return exactly `num_points` points, or raise ValueError.

        Without a number, this returns one point, or none if the study has none to give now.
        """
        if num_points == 0:
            return []
        trials, shortage = calls_of(self.study).ask(num_points or 1, self._lease, 0, "")
        if num_points and len(trials) < num_points:
            for trial in trials:
                self.study.release(trial.id)
            raise ValueError(f"the study can give {len(trials)} of {num_points} points: {shortage}")
        self._suggested |= {trial.id: trial for trial in trials}
        self._awaited |= {trial.id for trial in trials}
        constants = {name: constant.value for name, constant in self.vocs.constants.items()}
        return [trial.params | constants | {"_id": trial.id} for trial in trials]

    def ingest(self, results: Iterable[Mapping[str, Any]]) -> None:
        """Store results. One without an `_id` is imported, and NaN in an output fails its design.

        A wrong point raises ValueError once the others are stored.
        """
        problems = []
        for index, point in enumerate(results):
            try:
                self._store(point)
            except (errors.InvalidError, errors.ConflictError) as error:
                problems.append(f"point {index}: {error}")
        if problems:
            raise ValueError(errors.listed("all points are stored but these", problems))

    def finalize(self) -> None:
        """Hand back the points that were never ingested, and stop a server of our own."""
        if self._opened:
            client, study = self._opened
            self._opened = None
            with client:
                while self._awaited:
                    trial = self._suggested[self._awaited.pop()]
                    study.release(trial.id, ticket=trial.ticket)

    def _store(self, point: Mapping[str, Any]) -> None:
        params = {name: point[name] for name in self.vocs.variable_names if name in point}
        outputs = {name: point[name] for name in self.vocs.output_names if name in point}
        trial_id = point.get("_id")
        if trial_id is None or trial_id != trial_id:  # a table fills the gaps with NaN
            self.study.import_results([(params, outputs)])
            return
        advice = "To add the point as a design of your own, leave out its _id."
        if not (trial := self._suggested.get(trial_id)):
            raise errors.InvalidError(f"this generator did not suggest _id {trial_id}. {advice}")
        for name, value in params.items():
            if not _is_same(value, trial.params[name]):
                raise errors.InvalidError(
                    f"{name} is {value}, but _id {trial.id} has {trial.params[name]}. {advice}"
                )
        self.study.tell(trial.id, outputs, ticket=trial.ticket)
        self._awaited.discard(trial.id)


def _is_same(given: Any, suggested: Any) -> bool:
    if isinstance(given, Real) and isinstance(suggested, float):
        return math.isclose(given, suggested, rel_tol=_SAME_VALUE)
    return bool(given == suggested)


def _tables(vocs: kinds.VOCS) -> dict[str, Any]:
    """Return the tables of a study file that say what a VOCS does, or raise ValueError."""
    if not vocs.objectives:
        raise ValueError("the VOCS needs an objective to minimize or maximize")
    for name, field in {**vocs.variables, **vocs.objectives, **vocs.constraints}.items():
        if isinstance(field.dtype, tuple):
            raise ValueError(f"{name} is an array: give each of its numbers a name of its own")
    return {
        "variables": {name: _variable(name, it) for name, it in vocs.variables.items()},
        "objectives": {name: _goal(name, it) for name, it in vocs.objectives.items()},
        "constraints": {name: _limits(name, it) for name, it in vocs.constraints.items()},
    }


def _variable(name: str, variable: kinds.BaseVariable) -> dict[str, Any]:
    if isinstance(variable, kinds.DiscreteVariable):
        # A set's own order differs from run to run, and the study must be the same to resume.
        if all(isinstance(value, Real) for value in variable.values):
            return {"values": sorted(variable.values)}
        return {"choices": sorted(variable.values, key=repr)}
    if isinstance(variable, kinds.ContextualVariable):
        raise ValueError(f"{name} is contextual, but a study chooses all of its variables")
    if not all(map(math.isfinite, variable.domain)):
        raise ValueError(f"{name} needs finite bounds, not {variable.domain}")
    low, high = variable.domain
    if numpy.issubdtype(variable.dtype, numpy.integer):
        return {"low": math.ceil(low), "high": math.floor(high), "integer": True}
    return {"low": low, "high": high}


def _goal(name: str, objective: kinds.BaseObjective) -> str:
    if isinstance(objective, kinds.MinimizeObjective):
        return "minimize"
    if isinstance(objective, kinds.MaximizeObjective):
        return "maximize"
    raise ValueError(f"{name} must be MINIMIZE or MAXIMIZE, or else an observable")


def _limits(name: str, constraint: kinds.BaseConstraint) -> dict[str, float]:
    if isinstance(constraint, kinds.LessThanConstraint):
        return {"max": constraint.value}
    if isinstance(constraint, kinds.GreaterThanConstraint):
        return {"min": constraint.value}
    if isinstance(constraint, kinds.BoundsConstraint):
        return {"min": constraint.range[0], "max": constraint.range[1]}
    raise ValueError(f"{name} must be LESS_THAN, GREATER_THAN or BOUNDS")
