"""A variable's scatter as users write it, a number or "2%", to its message and back."""

import re

from manyfront.v1.resources_pb2 import Sigma
from manyfront.wire import fields

_PERCENT = re.compile(r"\s*([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)\s*%\s*")
_WANTED = 'a number such as 0.05, or a share of the value such as "2.5%"'


def to_sigma(value: object, path: str) -> Sigma:
    if isinstance(value, str):
        if len(value) < 80 and (match := _PERCENT.fullmatch(value)):
            return Sigma(percent=float(match[1]))
    elif hasattr(value, "__float__") and not fields.is_flag(value):
        return Sigma(absolute=fields.to_number(value, path))
    raise fields.wrong(path, _WANTED, value)


def from_sigma(sigma: Sigma) -> float | str:
    if sigma.HasField("percent"):
        return f"{sigma.percent!r}".removesuffix(".0") + "%"
    return sigma.absolute
