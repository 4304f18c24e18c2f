"""The mathematics: arrays in, arrays out, with no I/O, no protobuf and no clock."""

from manyfront_server.engine.citation import based_on
from manyfront_server.engine.config.defaults import resolve
from manyfront_server.engine.config.settings import ResolvedSettings, Settings
from manyfront_server.engine.plan import Plan
from manyfront_server.engine.selection import preferred, rebuild, select, start
from manyfront_server.engine.steps import (
    directions,
    prefetch_count,
    propose,
    propose_with_fidelities,
    propose_with_uncertainty,
    selection_interval,
    summary,
    wants_evidence,
)
from manyfront_server.engine.survival.ranking import violation
from manyfront_server.engine.types import (
    AssistReport,
    Bools,
    Evidence,
    FidelityFit,
    Floats,
    Formulas,
    Ints,
    Memory,
    ModelFit,
    Proposal,
    Results,
    SettingError,
    Space,
    State,
    Summary,
    TunedModel,
)
from manyfront_server.engine.uncertainty import MOST_YIELD, Scatter, Uncertainty

__all__ = [
    "MOST_YIELD",
    "AssistReport",
    "Bools",
    "Evidence",
    "FidelityFit",
    "Floats",
    "Formulas",
    "Ints",
    "Memory",
    "ModelFit",
    "Plan",
    "Proposal",
    "ResolvedSettings",
    "Results",
    "Scatter",
    "SettingError",
    "Settings",
    "Space",
    "State",
    "Summary",
    "TunedModel",
    "Uncertainty",
    "based_on",
    "directions",
    "preferred",
    "prefetch_count",
    "propose",
    "propose_with_fidelities",
    "propose_with_uncertainty",
    "rebuild",
    "resolve",
    "select",
    "selection_interval",
    "start",
    "summary",
    "violation",
    "wants_evidence",
]
