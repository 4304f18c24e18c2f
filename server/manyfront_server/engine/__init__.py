"""The mathematics: arrays in, arrays out, with no I/O, no protobuf and no clock."""

from manyfront_server.engine.plan import Plan
from manyfront_server.engine.ranking import violation
from manyfront_server.engine.resolution import resolve
from manyfront_server.engine.selection import rebuild, select, start
from manyfront_server.engine.settings import Settings
from manyfront_server.engine.steps import (
    batch,
    brood,
    directions,
    preferred,
    propose,
    summary,
    wants_evidence,
)
from manyfront_server.engine.types import (
    AssistReport,
    Bools,
    Evidence,
    Floats,
    Ints,
    ModelFit,
    Proposal,
    Results,
    SettingError,
    Space,
    State,
    Summary,
)

__all__ = [
    "AssistReport",
    "Bools",
    "Evidence",
    "Floats",
    "Ints",
    "ModelFit",
    "Plan",
    "Proposal",
    "Results",
    "SettingError",
    "Settings",
    "Space",
    "State",
    "Summary",
    "batch",
    "brood",
    "directions",
    "preferred",
    "propose",
    "rebuild",
    "resolve",
    "select",
    "start",
    "summary",
    "violation",
    "wants_evidence",
]
