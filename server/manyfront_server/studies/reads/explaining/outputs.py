"""What matters to each output, and how far its model can be trusted."""

from typing import TYPE_CHECKING

import numpy as np

from manyfront.v1 import explanation_pb2 as pb
from manyfront_server.studies.limits import MODELLED_OUTPUTS
from manyfront_server.studies.reads.fitted import Fitted
from manyfront_server.studies.reads.words import amount, between, series

if TYPE_CHECKING:
    from manyfront_server.engine.explaining import Sensitivity

# The most error for each word, as a share of the results' standard deviation.
_TRUST = ((1e-10, pb.TRUST_EXACT), (0.25, pb.TRUST_GOOD), (0.7, pb.TRUST_ROUGH))
_NOTABLE = 0.2  # a variable is named if its index is at least this share of the largest
_LEADING = 0.4  # the same for the sum of its indices over all outputs
_VAGUE = 0.6  # an index whose range is wider than this says next to nothing
_NEGLIGIBLE, _NEGLIGIBLE_SHARE = 0.02, 0.1  # an index below this, and that share of the largest
_EFFECTS = {
    pb.EFFECT_RISES: "raises it",
    pb.EFFECT_FALLS: "lowers it",
    pb.EFFECT_MIXED: "acts both ways",
}


def explain(fitted: Fitted) -> pb.ExplainResponse:
    """Returns the part of an explanation that needs models."""
    from manyfront_server.engine import explaining

    indices = explaining.total_indices(fitted.emulator)
    outputs = [_trusted(fitted, place) for place in range(len(fitted.outputs))]
    for place, output in enumerate(outputs):
        output.importance.extend(_importance(fitted, indices, place, output.trust))
        output.importance_text = _importance_text(output)
    findings = [pb.Finding(topic=pb.TOPIC_IMPORTANCE, text=it) for it in _what_matters(outputs)]
    findings += [pb.Finding(topic=pb.TOPIC_TRUST, text=it) for it in _how_good(outputs, fitted)]
    return pb.ExplainResponse(findings=findings, modelled_results=fitted.results, outputs=outputs)


def _trusted(fitted: Fitted, place: int) -> pb.OutputExplanation:
    """Returns an output with its model's error."""
    emulator, name, unit = fitted.emulator, fitted.outputs[place].name, fitted.outputs[place].unit
    sound = ~np.isnan(emulator.simulated[:, place])
    simulated, predicted = (
        fitted.restore(values)[sound, place] for values in (emulator.simulated, emulator.held_out)
    )
    error, spread = float(emulator.errors[place]), float(simulated.std())
    trust = next((word for most, word in _TRUST if error <= most * spread), pb.TRUST_POOR)
    output = pb.OutputExplanation(
        name=name, unit=unit, model=emulator.models[place].name, error=error, trust=trust
    )
    if trust == pb.TRUST_EXACT:
        output.error = 0
        output.trust_text = f"The model of {name} matches every result exactly."
        return output
    output.trust_text = (
        f"{name} is predicted to within about {amount(error, unit, 2)}, "
        f"where the results run from {between(simulated.min(), simulated.max(), unit)}."
    )
    if trust == pb.TRUST_POOR:
        output.trust_text += " That is little better than a guess."
    output.held_out.trial_ids.extend(emulator.ids[sound].tolist())
    output.held_out.simulated.extend(simulated.tolist())
    output.held_out.predicted.extend(predicted.tolist())
    return output


def _importance(
    fitted: Fitted, indices: "Sensitivity", place: int, trust: pb.Trust.ValueType
) -> list[pb.Importance]:
    variables, totals = fitted.problem.variables, indices.total[place]
    ways = {1: pb.EFFECT_RISES, -1: pb.EFFECT_FALLS, 0: pb.EFFECT_MIXED}
    items = []
    for column in np.flatnonzero(variables.low < variables.high):
        total, doubt = totals[column], indices.uncertainty[place, column]
        item = pb.Importance(
            variable=variables.names[column],
            total=total,
            low=max(total - doubt, 0),
            high=min(total + doubt, 1),
            unsure=bool(indices.unsure[place, column]) or trust == pb.TRUST_POOR,
        )
        if not variables.unordered[column] and total > _negligible(totals.max()):
            item.effect = ways[int(indices.direction[place, column] * fitted.outputs[place].sign)]
        items.append(item)
    return items


def _negligible(largest: float) -> float:
    return min(_NEGLIGIBLE, _NEGLIGIBLE_SHARE * largest)


def _largest(output: pb.OutputExplanation) -> float:
    return max(item.total for item in output.importance)


def _notable(output: pb.OutputExplanation) -> list[pb.Importance]:
    """Returns the variables that matter most to an output, the largest index first."""
    least = _NOTABLE * _largest(output)
    notable = (item for item in output.importance if item.total > least)
    return sorted(notable, key=lambda item: -item.total)


def _is_unknown(output: pb.OutputExplanation) -> bool:
    """Whether the results cannot even tell roughly what matters to an output."""
    widest = max(item.high - item.low for item in output.importance)
    return output.trust == pb.TRUST_POOR or widest > _VAGUE


def _is_unsure(output: pb.OutputExplanation) -> bool:
    return any(item.unsure for item in output.importance)


def _importance_text(output: pb.OutputExplanation) -> str:
    if _is_unknown(output):
        return f"The results cannot tell what matters to {output.name}."
    if not (notable := _notable(output)):
        return f"{output.name} has not varied."
    named = series(
        f"{it.variable} (which {_EFFECTS[it.effect]})" if it.effect else it.variable
        for it in notable
    )
    if _is_unsure(output):
        return f"{output.name} seems to depend most on {named}, but how much is unsure."
    return f"{output.name} depends most on {named}."


def _what_matters(outputs: list[pb.OutputExplanation]) -> list[str]:
    unknown = [output.name for output in outputs if _is_unknown(output)]
    known = [output for output in outputs if output.name not in unknown]
    unsure = [output.name for output in known if _is_unsure(output)]
    weights: dict[str, float] = {}
    for item in (item for output in known for item in _notable(output)):
        weights[item.variable] = weights.get(item.variable, 0) + item.total
    sentences = []
    if len(outputs) == 1:
        sentences.append(outputs[0].importance_text)
    elif unknown:
        sentences.append(f"The results cannot tell what matters to {series(unknown)}.")
    if weights and len(outputs) > 1:
        ranked = sorted(weights, key=lambda name: -weights[name])
        leading = [name for name in ranked if weights[name] >= _LEADING * weights[ranked[0]]]
        whom = "Otherwise" if unknown else "Over all outputs"
        sentences.append(f"{whom}, {series(leading)} matter{'s' * (len(leading) == 1)} most.")
    least = [_negligible(_largest(output)) for output in outputs]
    idle = [
        items[0].variable
        for items in zip(*(output.importance for output in outputs), strict=True)
        if all(it.high <= most and not it.unsure for it, most in zip(items, least, strict=True))
    ]
    if idle and weights:
        whom = " to any output" if len(outputs) > 1 else ""
        sentences.append(f"{series(idle)} hardly matter{'s' * (len(idle) == 1)}{whom}.")
    if unsure and len(outputs) > 1:
        sentences.append(f"How much each variable matters to {series(unsure)} is unsure.")
    if unsure or unknown:
        sentences[-1] += " Results from all over the variables' ranges would tell more."
    return sentences


def _how_good(outputs: list[pb.OutputExplanation], fitted: Fitted) -> list[str]:
    clauses, good = [], len(outputs)
    for trust, how in ((pb.TRUST_ROUGH, "roughly"), (pb.TRUST_POOR, "little better than a guess")):
        if names := [output.name for output in outputs if output.trust == trust]:
            clauses.append(f"{series(names, 4)} {how}")
            good -= len(names)
    if good:
        clauses.append("the rest well" if clauses else "every output well")
    summary = f"The models predict {', and '.join(clauses)}."
    sentences = [summary if len(outputs) > 1 else outputs[0].trust_text]
    if penalised := int(np.isnan(fitted.emulator.simulated).any(axis=1).sum()):
        sentences.append(
            f"Values that seem to mark a failed run are left out, in {penalised:,} of the results."
        )
    if fitted.left_out:
        sentences.append(
            f"At most {MODELLED_OUTPUTS} outputs are modelled. That leaves out those whose limits "
            f"are broken least often: {series(fitted.left_out)}."
        )
    return sentences
