"""A study's definition: making one from a spec, comparing a spec with it, and revising it."""

import json
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from google.protobuf.json_format import MessageToDict

from manyfront.v1.algorithm_pb2 import Algorithm
from manyfront.v1.keys import CHANGEABLE, TABLES, is_estimated, wanted_yield
from manyfront.v1.resources_pb2 import StudySpec
from manyfront_server import engine
from manyfront_server.studies import limits
from manyfront_server.studies.errors import invalid, listing, quote, suggestion
from manyfront_server.studies.spec import checks, fidelity_checks
from manyfront_server.studies.spec.algorithm import from_settings, to_settings
from manyfront_server.studies.spec.packing import digest
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.spec.variables import identity, members, plain, show
from manyfront_server.studies.v1.records_pb2 import Definition


def define(given: StudySpec, time: int) -> Definition:
    checks.check_spec(given)
    definition = Definition(
        spec=given,
        uid=secrets.randbits(64),
        create_time=time,
        incarnation=secrets.randbits(64),
        first_method=_method_digest(given),
    )
    lay_out(definition)
    if not given.HasField("seed"):
        definition.spec.seed = secrets.randbits(31)
    _resolve_algorithm(definition, given.algorithm)
    return definition


def lay_out(definition: Definition) -> None:
    """Sets the outputs that the spec gives every result, and which of them are formulas."""
    problem = Problem(definition.spec)
    definition.outputs[:] = problem.outputs
    definition.worked_out[:] = problem.formulas.needs
    definition.inputs[:] = problem.formulas.inputs


def may_rework(definition: Definition, paths: Sequence[str]) -> bool:
    """Whether an update of these paths may have to work all results out again."""
    spec = definition.spec
    return "formulas" in paths or ("constraints" in paths and bool(spec.formulas or spec.cases))


def plan(definition: Definition, problem: Problem) -> engine.Plan:
    stored = to_settings(definition.algorithm, problem.objective_names, problem.signs)
    settings = engine.ResolvedSettings.of(stored)
    return engine.Plan(
        settings,
        problem.space,
        len(problem.signs),
        len(problem.constraint_names),
        definition.spec.seed,
        _uncertainty(definition.spec, problem),
    )


def _uncertainty(spec: StudySpec, problem: Problem) -> engine.Uncertainty | None:
    if not is_estimated(spec):
        return None
    scatter = problem.scatter.for_engine() if spec.HasField("robust") else None
    return engine.Uncertainty(scatter, wanted_yield(spec), spec.noisy)


def differences(definition: Definition, given: StudySpec) -> list[str]:
    """How a spec differs from a study's, apart from its budget and the order of its tables."""
    offered = StudySpec()
    offered.CopyFrom(given)
    if not given.HasField("seed"):
        offered.seed = definition.spec.seed
    if _method_digest(given) == definition.first_method:
        offered.algorithm.CopyFrom(definition.spec.algorithm)
    return list(_differences("", _tree(definition.spec), _tree(offered)))


def revise(definition: Definition, new: StudySpec, paths: Sequence[str]) -> Definition:
    """The definition with the fields that the paths name taken from the new spec."""
    if not paths:
        raise invalid("update_mask", f"it is empty; name any of {', '.join(CHANGEABLE)}")
    revised = Definition()
    revised.CopyFrom(definition)
    known = [*CHANGEABLE, *(f"algorithm.{key}" for key in Algorithm.DESCRIPTOR.fields_by_name)]
    for path in paths:
        if path not in known:
            raise invalid(
                "update_mask",
                f"{quote(path)} cannot be changed{suggestion(path, known)}; name any of "
                f"{', '.join(CHANGEABLE)}, or derive a study",
            )
        if path.startswith("algorithm."):
            _replace(revised.spec.algorithm, new.algorithm, path.removeprefix("algorithm."))
        else:
            _replace(revised.spec, new, path)
    checks.check_spec(revised.spec)
    fidelity_checks.check_same_names(revised.spec, definition.spec)
    align(revised.spec, definition.spec)
    old, now = definition.spec, revised.spec
    if not (old.formulas or now.formulas or now.cases):
        _check_declared(revised)
    elif may_rework(definition, paths):
        lay_out(revised)
        revised.edition += revised.outputs != definition.outputs or now.formulas != old.formulas
    if now.algorithm != old.algorithm or is_estimated(now) != is_estimated(old):
        _resolve_algorithm(revised, revised.spec.algorithm)
    return revised


def _check_declared(definition: Definition) -> None:
    for constraint in definition.spec.constraints:
        if constraint.name not in definition.outputs:
            raise invalid(
                f"constraints.{constraint.name}",
                f"that is not a declared output{suggestion(constraint.name, definition.outputs)}; "
                "derive a study to put a limit on it",
            )


def align(new: StudySpec, stored: StudySpec) -> None:
    """Puts the variables in their stored order. Refuses a spec that changes what results mean."""
    _check_units(new, stored)
    _check_constants("cases", new, stored)
    _check_constants("fidelities", new, stored)
    earlier = stored.variables
    by_name = {variable.name: variable for variable in new.variables}
    if changed := set(by_name) ^ {variable.name for variable in earlier}:
        raise invalid(
            "variables",
            f"{listing(map(quote, sorted(changed)))} cannot be added or removed, since results "
            "would no longer match; fix one with equal bounds, or import into a new study",
        )
    for old in earlier:
        now = by_name[old.name]
        kinds = old.WhichOneof("domain"), now.WhichOneof("domain")
        if kinds[0] != kinds[1]:
            raise invalid(
                f"variables.{old.name}",
                f"it cannot change from {kinds[0]} to {kinds[1]}; import into a new study instead",
            )
        if list(members(now)[: len(members(old))]) != list(members(old)):
            raise invalid(f"variables.{old.name}", "its list may only grow, at the end")
    _replace(new, StudySpec(variables=[by_name[old.name] for old in earlier]), "variables")


def _check_units(new: StudySpec, stored: StudySpec) -> None:
    before, after = _units(stored), _units(new)
    for name, (field, unit) in after.items():
        if name in before and unit != (old := before[name][1]):
            raise invalid(
                f"{field}.{name}.unit",
                f"it cannot change from {quote(old)} to {quote(unit)}, since no result is "
                "converted; export the results, convert them and import them into a new study. "
                "If only the spelling changes, first go through a step with no unit",
            )


def _check_constants(table: str, new: StudySpec, stored: StudySpec) -> None:
    earlier = {entry.name: entry.constants for entry in getattr(stored, table)}
    for entry in (entry for entry in getattr(new, table) if entry.name in earlier):
        for name in sorted(entry.constants.keys() & earlier[entry.name].keys()):
            if identity(old := earlier[entry.name][name]) != identity(entry.constants[name]):
                raise invalid(
                    f"{table}.{entry.name}.{name}",
                    f"the results were simulated with {show(old)}; start a new study to change it",
                )


def _units(spec: StudySpec) -> dict[str, tuple[str, str]]:
    """Each name that has a unit: the table that gives it, and the unit."""
    fields = ("variables", "constraints", "objectives")
    return {it.name: (field, it.unit) for field in fields for it in getattr(spec, field) if it.unit}


def _resolve_algorithm(definition: Definition, algorithm: Algorithm) -> None:
    problem = Problem(definition.spec, definition.outputs)
    names, signs = problem.objective_names, problem.signs
    try:
        given = to_settings(algorithm, names, signs)
        if is_estimated(definition.spec):
            given = replace(given, assist=True)
        settings = engine.resolve(
            fidelity_checks.assisted(given) if definition.spec.fidelities else given,
            problem.space,
            objectives=len(signs),
            constraints=len(problem.constraint_names),
            budget=definition.spec.budget or None,
        )
    except engine.SettingError as error:
        raise invalid(f"algorithm.{error.setting}", error.problem) from None
    definition.algorithm.CopyFrom(from_settings(settings, names, signs))
    size = definition.algorithm.ByteSize()
    limits.at_most("algorithm (in bytes)", size, limits.SPEC_BYTES, "give fewer directions")


def _method_digest(given: StudySpec) -> int:
    """A digest of the algorithm's JSON. Protobuf's own bytes may differ between versions."""
    return digest(json.dumps(MessageToDict(given.algorithm), sort_keys=True).encode())


def _replace(target: Any, source: Any, field: str) -> None:
    target.ClearField(field)
    present = {descriptor.name: value for descriptor, value in source.ListFields()}
    if field in present:
        target.MergeFrom(type(target)(**{field: present[field]}))


def _tree(message: StudySpec) -> dict[str, Any]:
    tree = MessageToDict(
        message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True
    )
    tree.pop("budget", None)
    tree["algorithm"] = MessageToDict(message.algorithm, preserving_proto_field_name=True)
    for field in TABLES:
        tree[field] = {item.pop("name"): item for item in tree[field]}
    for case in message.cases:
        tree["cases"][case.name] = {name: plain(value) for name, value in case.constants.items()}
    for level in message.fidelities:
        constants = {name: plain(value) for name, value in level.constants.items()}
        tree["fidelities"][level.name] = {"cost": level.cost or 1.0} | constants
    if message.HasField("robust"):
        tree["robust"] = {"yield": wanted_yield(message)}
    tree["formulas"] = {formula.name: formula.expression for formula in message.formulas}
    for objective in tree["objectives"].values():
        objective["goal"] = str(objective["goal"]).removeprefix("GOAL_").lower()
    return tree


def _differences(path: str, stored: Any, offered: Any) -> Iterator[str]:
    if isinstance(stored, dict) and isinstance(offered, dict):
        for key in stored | offered:
            there, here = stored.get(key), offered.get(key)
            # A study file has a variable's bounds directly under its name, whatever its kind.
            kind = key in ("real", "integer") and path.startswith(".variables.")
            yield from _differences(
                path if kind and there and here else f"{path}.{key}", there, here
            )
    elif stored != offered:
        yield f"{path[1:]} is {_brief(stored)} there and {_brief(offered)} here"


def _brief(value: Any) -> str:
    text = "absent" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 80 else text[:77] + "..."
