"""Study files, and dicts of the same shape. Their form is checked here."""

import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from google.protobuf.message import Message

from manyfront.errors import InvalidError
from manyfront.files.text import quote, read_text
from manyfront.v1.keys import CHANGEABLE, FIXED, KEYS, TABLES, wanted_yield
from manyfront.v1.resources_pb2 import Case, Fidelity, Formula, StudySpec, Variable
from manyfront.wire import fields, sigmas

Spec = str | os.PathLike[str] | Mapping[str, Any]

MOST_CHARACTERS = 4 * 2**20
VARIABLE_KEYS = (
    *("low", "high", "log", "integer", "step", "values", "choices"),
    *("when", "sigma", "unit"),
)

# Keys of [simulator] that people write at the top level, as in [[steps]].
_SIMULATOR_KEYS = ("steps", "outputs", "command", "templates", "timeout", "failures")
_LISTS = {"values": "ordered", "choices": "choices"}
_EXAMPLES = {
    "variables": '{ low = 0, high = 1 }, { values = [1, 2, 5] } or { choices = ["a", "b"] }',
    "objectives": '"minimize" or { goal = "maximize", unit = "Hz" }',
    "constraints": "{ max = 250 }",
    "rules": '{ terms = { a = 1, b = 1 }, max = 1 } or { formula = "a * b", max = 1 }',
    "cases": "{ temperature = 125 }",
    "fidelities": "{ cost = 0.05, cells = 20 }",
    "formulas": '"length * height", in quotes',
}


@dataclass(frozen=True)
class StudyFile:
    """What the server is sent, and the [simulator] table, which it never is."""

    spec: StudySpec
    simulator: Mapping[str, Any]


def load(source: Spec) -> StudyFile:
    """Read a study file, or a dict of the same shape."""
    if isinstance(source, Mapping):
        return _parse(source)
    if not isinstance(source, str | os.PathLike):
        raise fields.wrong("a study", "the path of a study file or a dict", source)
    try:
        return _parse(_read_toml(Path(source)))
    except InvalidError as error:
        raise InvalidError(f"{source}: {error}") from None


def to_table(spec: StudySpec) -> dict[str, Any]:
    """Return a spec in the shape of a study file."""
    table: dict[str, Any] = fields.to_table(spec)
    for section in table.keys() & TABLES:
        table[section] = {entry.pop("name"): entry for entry in table[section]}
    for case in spec.cases:
        table["cases"][case.name] = fields.from_values(case.constants)
    for level in spec.fidelities:
        cost = {"cost": level.cost} if level.HasField("cost") else {}
        table["fidelities"][level.name] = cost | fields.from_values(level.constants)
    for formula in spec.formulas:
        table["formulas"][formula.name] = formula.expression
    for scattering in (it for it in spec.variables if it.HasField("sigma")):
        table["variables"][scattering.name]["sigma"] = sigmas.from_sigma(scattering.sigma)
    if spec.HasField("robust"):
        table["robust"] = {"yield": wanted_yield(spec)}
    for variable in table.get("variables", {}).values():
        for key, kind in _LISTS.items():
            if kind in variable:
                variable[key] = variable.pop(kind).get("values", [])
        if "real" in variable:
            variable.update({"low": 0.0, "high": 0.0} | variable.pop("real"))
        elif "integer" in variable:
            variable.update({"low": 0, "high": 0} | variable.pop("integer"), integer=True)
    return table


def changes(old: StudySpec, new: StudySpec) -> list[str]:
    """Name the parts in which `new` differs, or refuse if a study cannot change so."""
    before, after = to_table(old), to_table(new)
    after.setdefault("seed", old.seed)
    for part in FIXED:
        if before.get(part) != after.get(part):
            raise InvalidError(
                f"a study's {part} cannot be amended: give the new study a name of its own, and "
                f"derive it from {old.name!r} to keep the results, if their units stay the same"
            )
    return [part for part in CHANGEABLE if (before.get(part) or {}) != (after.get(part) or {})]


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if len(text) > MOST_CHARACTERS:
        raise InvalidError(f"a study file holds at most {MOST_CHARACTERS >> 20} MiB")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InvalidError("this is nested too deeply to be a study file") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        raise InvalidError(f"not valid TOML: {error}: {quote(line.strip())}{_hint(line)}") from None


def _hint(line: str) -> str:
    for pattern, hint in (
        ("[“”„‘’]", 'Use straight quotes (").'),
        ("[\xa0\u202f\u200b\u2212\u2013]", "Type its spaces and minus signs again, as plain ones."),
        (r'"[^"]*\\', "Put a path with backslashes in single quotes."),
        (r"= *-?\d+,\d", "Write numbers with a decimal point and no commas."),
        (r"[ =\[-]\.\d|\d\.(?!\d)", "A decimal point needs a digit on each side."),
        (r"^\s*\[simulator\.steps\]", "Head each step with double brackets: [[simulator.steps]]."),
        (r"= *(True|False|TRUE|FALSE)", "Write true and false in small letters."),
    ):
        if re.search(pattern, line):
            return f". {hint}"
    return ""


def _parse(table: Mapping[str, Any]) -> StudyFile:
    for key in _SIMULATOR_KEYS:
        if key in table:
            raise InvalidError(f"{key} belongs to [simulator]: write it as simulator.{key}")
    fields.check_table(table, "", (*KEYS, "simulator"))
    spec = StudySpec()
    fields.fill(spec, {k: v for k, v in table.items() if k not in (*TABLES, "simulator")}, "")
    for section in TABLES:
        entries = table.get(section)
        for name, entry in fields.check_table({} if entries is None else entries, section).items():
            _fill_entry(getattr(spec, section).add(name=name), entry, section, f"{section}.{name}")
    return StudyFile(spec, fields.check_table(table.get("simulator", {}), "simulator"))


def _fill_entry(message: Message, entry: object, section: str, path: str) -> None:
    if section == "objectives" and isinstance(entry, str):
        entry = {"goal": entry}
    if isinstance(message, Formula) and isinstance(entry, str):
        message.expression = fields.to_text(entry, path)
    elif isinstance(message, Formula) or not isinstance(entry, Mapping):
        raise fields.wrong(path, f"like {_EXAMPLES[section]}", entry)
    elif isinstance(message, Case | Fidelity):
        for name, value in fields.check_table(entry, path).items():
            if name == "cost" and isinstance(message, Fidelity):
                fields.fill(message, {name: value}, path)
            else:
                message.constants[name].CopyFrom(fields.to_value(value, f"{path}.{name}"))
    elif isinstance(message, Variable):
        _fill_variable(message, fields.check_table(entry, path, VARIABLE_KEYS), path)
    else:
        fields.fill(message, entry, path, without=["name"])


def _fill_variable(variable: Variable, entry: Mapping[str, Any], path: str) -> None:
    domain = {key: value for key, value in entry.items() if value is not None}
    variable.unit = fields.to_text(domain.pop("unit", ""), f"{path}.unit")
    variable.when = fields.to_text(domain.pop("when", ""), f"{path}.when")
    if "sigma" in domain:
        variable.sigma.CopyFrom(sigmas.to_sigma(domain.pop("sigma"), f"{path}.sigma"))
    for key, kind in _LISTS.items():
        if key in domain:
            members = fields.to_list(domain.pop(key), f"{path}.{key}")
            if domain:
                raise InvalidError(f"{path} has both {key} and {min(domain)}: leave one out")
            getattr(variable, kind).SetInParent()
            getattr(variable, kind).values.extend(
                fields.to_value(member, f"{path}.{key}[{index}]")
                for index, member in enumerate(members)
            )
            return
    for bound in ("low", "high"):
        if bound not in domain:
            raise InvalidError(f"{path} lacks {bound}: write it like {_EXAMPLES['variables']}")
    whole = domain.pop("integer", False)
    if not fields.is_flag(whole):
        raise fields.wrong(f"{path}.integer", "true or false", whole)
    bounds = variable.integer if whole else variable.real
    bounds.SetInParent()
    fields.fill(bounds, domain, path)
