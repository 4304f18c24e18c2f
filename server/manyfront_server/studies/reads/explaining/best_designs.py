"""What the best designs share, in the user's names and values."""

import numpy as np

from manyfront.v1 import explanation_pb2 as pb
from manyfront_server.engine.analysis import traits
from manyfront_server.engine.types import Floats
from manyfront_server.studies.reads.words import amount, between, series, setting
from manyfront_server.studies.spec.problem import Problem
from manyfront_server.studies.state.ledger import Snapshot

MOST_DESIGNS = 2_000  # of a larger front, an even sample
_MOST_CLAUSES = 4  # of the sentence on the trade-off
_BOUNDS = {pb.PATTERN_AT_LOW: "lower", pb.PATTERN_AT_HIGH: "upper"}
_FOLLOWING = {
    pb.EFFECT_RISES: "rise{s} with {}",
    pb.EFFECT_FALLS: "fall{s} as {} rises",
    pb.EFFECT_UNSPECIFIED: "change{s} with {}",
}


def explain(snapshot: Snapshot) -> pb.ExplainResponse:
    """Returns the part of an explanation that is about the best designs."""
    ledger, problem = snapshot.ledger, snapshot.ledger.problem
    rows = traits.best_rows(ledger.objectives, ledger.competing, snapshot.front)
    response = pb.ExplainResponse(best_designs=len(rows))
    if not len(rows):
        text = "There are too few feasible results to say what the best designs share."
        response.findings.add(topic=pb.TOPIC_BEST_DESIGNS, text=text)
        return response
    is_front = len(rows) == len(snapshot.front)
    who = f"{len(rows):,} designs on the front" if is_front else f"{len(rows)} best designs"
    rows = rows[:: -(-len(rows) // MOST_DESIGNS)]
    objectives = ledger.objectives[rows] * problem.signs
    ranks = np.column_stack([traits.ranks(column) for column in objectives.T])
    if not is_front:
        ranks = ranks[:, :0]
    coordinates = ledger.coordinates[rows]
    active = ~problem.formulas.reset_inactive(coordinates)[1]
    phrases = []
    for column in np.flatnonzero(problem.variables.low < problem.variables.high).tolist():
        kept, unit = active[:, column], snapshot.definition.spec.variables[column].unit
        trait, phrase = _trait(problem, column, coordinates[kept, column], ranks[kept], unit)
        response.traits.append(trait)
        phrases.append((trait, phrase))
    for text in _sentences(phrases, who):
        response.findings.add(topic=pb.TOPIC_BEST_DESIGNS, text=text)
    return response


def _trait(
    problem: Problem, column: int, values: Floats, ranks: Floats, unit: str
) -> tuple[pb.Trait, str]:
    """Returns a variable's trait, and the phrase that stands for it in a sentence."""
    variables, name = problem.variables, problem.variables.names[column]
    if not len(values):
        return pb.Trait(variable=name, text="not in use in any of them"), ""
    bounds = np.array([variables.low[column], variables.high[column]])
    scaled, (start, end) = (np.log(it) if variables.log[column] else it for it in (values, bounds))
    unordered = bool(variables.unordered[column])
    found = traits.trait(
        (scaled - start) / (end - start),
        ranks,
        levels=int(np.ptp(bounds) / variables.step[column] + 1.5) * int(variables.discrete[column]),
        unordered=unordered,
    )
    trait = pb.Trait(variable=name, pattern=pb.Pattern.Value(f"PATTERN_{found.pattern.name}"))
    if unordered:
        trait.typical.CopyFrom(
            variables.value(column, int(np.bincount(values.astype(int)).argmax()))
        )
        usual = setting(trait.typical, unit)
    else:
        low, middle, high = np.quantile(values, [0.1, 0.5, 0.9], method="nearest")
        for field, value in ((trait.low, low), (trait.typical, middle), (trait.high, high)):
            field.CopyFrom(variables.value(column, value))
        alike = amount(low) == amount(high) and not variables.discrete[column]
        usual = amount(middle, unit) if alike else between(low, high, unit)
        if variables.lists[column]:
            ends = dict.fromkeys(setting(end, unit) for end in (trait.low, trait.high))
            usual = " to ".join(ends)

    if side := _BOUNDS.get(trait.pattern):
        bound = setting(variables.value(column, bounds[int(side == "upper")]), unit, 15)
        trait.text = f"at its {side} bound, {bound}"
        return trait, f"{name} at its {side} bound ({bound})"
    if trait.pattern == pb.PATTERN_TRADE_OFF:
        trait.objective = objective = problem.objective_names[found.objective]
        trait.effect = {1: pb.EFFECT_RISES, -1: pb.EFFECT_FALLS}.get(found.direction, trait.effect)
        how = _FOLLOWING[trait.effect].format(objective, s="s")
        trait.text = how if unordered else f"{how}, within {usual}"
        return trait, ""
    if trait.pattern == pb.PATTERN_SAME:
        trait.text = f"nearly the same: {usual}"
    else:
        trait.text = f"no clear pattern: {'most often' if unordered else 'mostly'} {usual}"
    return trait, f"{name} ({usual})"


def _sentences(phrases: list[tuple[pb.Trait, str]], who: str) -> list[str]:
    def having(*patterns: pb.Pattern.ValueType) -> list[str]:
        return [phrase for trait, phrase in phrases if trait.pattern in patterns]

    sentences, subject = [], f"the {who}"
    if same := having(pb.PATTERN_SAME):
        sentences.append(f"The {who} have nearly the same {series(same)}.")
        subject = "them"
    if bound := having(*_BOUNDS):
        which = "that bound" if len(bound) == 1 else "those bounds"
        sentences.append(
            f"Most of {subject} have {series(bound)}. "
            f"Widen {which} if you can: better designs may lie beyond."
        )
    if moving := [trait for trait, _ in phrases if trait.pattern == pb.PATTERN_TRADE_OFF]:
        sentences.append(f"Along the front, {_trade_off(moving)}.")
    return sentences or [f"The {who} share no clear pattern."]


def _trade_off(moving: list[pb.Trait]) -> str:
    """Returns how the variables move, with those that move alike in one clause."""
    groups: dict[tuple[str, pb.Effect.ValueType], list[str]] = {}
    for trait in moving:
        groups.setdefault((trait.objective, trait.effect), []).append(trait.variable)
    if len(groups) > _MOST_CLAUSES:
        return f"{series(trait.variable for trait in moving)} move with the trade-off"
    return "; ".join(
        f"{series(names, 4)} {_FOLLOWING[effect].format(objective, s='s' * (len(names) == 1))}"
        for (objective, effect), names in groups.items()
    )
