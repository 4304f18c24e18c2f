"""What client and server both know of a study's keys. This file is not generated."""

import re

from manyfront.v1.resources_pb2 import StudySpec

KEYS = tuple(StudySpec.DESCRIPTOR.fields_by_name)
# Lists of named entries, which a study file writes as tables by name.
TABLES = tuple(key for key in KEYS if hasattr(getattr(StudySpec(), key), "add"))
FIXED = ("name", "seed", "objectives", "cases")
CHANGEABLE = tuple(key for key in KEYS if key not in FIXED)
USUAL_YIELD = 0.95
# Matches the reason of a trial that only its numbers failed, so that other formulas may mend it.
# The reason is all that tells so in a table, or in what release 0.1.0 stored.
FAILED_BY_NUMBERS = re.compile(
    r"""The formula ['"].+['"] cannot be worked out"""
    r"""|(The|case [\w-]+: the) output ['"].+['"] is -?(nan|inf)\.?$"""
)


def is_first_format(spec: StudySpec) -> bool:
    """Whether a spec has only keys that release 0.1.0 knew. That ignores any others."""
    return not (
        spec.formulas
        or spec.cases
        or spec.parallel
        or spec.fidelities
        or is_estimated(spec)
        or any(it.HasField("sigma") for it in spec.variables)
        or any(rule.formula for rule in spec.rules)
        or any(it.when or it.real.step or it.integer.step for it in spec.variables)
    )


def is_estimated(spec: StudySpec) -> bool:
    """Whether a study judges its designs by estimates, and not by what their runs gave."""
    return spec.noisy or spec.HasField("robust")


def wanted_yield(spec: StudySpec) -> float:
    """The chance with which a robust study's constraints must hold together."""
    # The field's name is a keyword of Python.
    return getattr(spec.robust, "yield") if spec.robust.ListFields() else USUAL_YIELD
