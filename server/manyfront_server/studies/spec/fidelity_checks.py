"""What makes a study's fidelities valid, and how they may change. `checks` has the rest."""

from dataclasses import replace
from itertools import pairwise

from manyfront.v1.resources_pb2 import StudySpec
from manyfront_server import engine
from manyfront_server.studies import limits
from manyfront_server.studies.errors import invalid, quote


def check_costs(spec: StudySpec) -> None:
    if not spec.fidelities:
        return
    *cheaper, last = spec.fidelities
    if not cheaper:
        raise invalid(
            "fidelities", "there is only one; add a cheaper one before it, or leave it out"
        )
    if last.HasField("cost") and last.cost != 1:
        raise invalid(
            f"fidelities.{last.name}.cost",
            f"it is {last.cost:g}, but the last fidelity is the truth and costs 1; list the "
            "cheapest first, and give each cost as a share of the last one's",
        )
    for level in cheaper:
        field = f"fidelities.{level.name}"
        if not level.HasField("cost"):
            raise invalid(
                field,
                f"it has no cost; give it as a share of a run at {quote(last.name)}, such as 0.05",
            )
        if not limits.LEAST_COST <= level.cost < 1:
            raise invalid(
                f"{field}.cost",
                f"{level.cost:g} is not between {limits.LEAST_COST:g} and 1; give it as a share "
                f"of a run at {quote(last.name)}, the last fidelity",
            )
        if "cost" in level.constants:
            raise invalid(field, "'cost' cannot be a constant's name; choose another")
    for before, after in pairwise(cheaper):
        if after.cost <= before.cost:
            raise invalid(
                f"fidelities.{after.name}.cost",
                f"{after.cost:g} is not above the {before.cost:g} of {quote(before.name)}; list "
                "the cheapest first",
            )


def assisted(settings: engine.Settings) -> engine.Settings:
    """The settings with the models switched on, which a study with fidelities needs."""
    if settings.assist is False:
        raise invalid(
            "algorithm.assist",
            "it is false, but only the models can learn from a cheaper fidelity; leave out "
            "either it or the fidelities",
        )
    if settings.mode == "generational":
        raise invalid(
            "algorithm.mode",
            "'generational' cannot go with fidelities, since each trial's fidelity depends on "
            "the results so far; leave out either it or the fidelities",
        )
    return replace(settings, assist=True)


def check_same_names(new: StudySpec, stored: StudySpec) -> None:
    """Refuses an amendment that would change what a trial's fidelity means."""
    before, after = (
        [(level.name, set(level.constants)) for level in spec.fidelities] for spec in (stored, new)
    )
    if before != after:
        raise invalid(
            "fidelities",
            "only their costs can be amended; to add or remove a fidelity or a constant, derive "
            "a study, which keeps the results",
        )
