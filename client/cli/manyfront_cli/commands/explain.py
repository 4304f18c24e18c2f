"""`manyfront explain`."""

from itertools import groupby

from manyfront import explanation
from manyfront.analysis import enum_word
from manyfront.study import calls_of
from manyfront.v1 import explanation_pb2 as pb
from manyfront_cli.options import REMOTE, Json, Name, Remote
from manyfront_cli.terminal import rounded, say, say_json, say_paragraph, say_table

MOST_NAMED = 3  # variables for each output
SMALLEST_SHARE = 0.1  # of an output's largest index, for a variable to be named
_SIGNS = {pb.EFFECT_RISES: " (+)", pb.EFFECT_FALLS: " (-)", pb.EFFECT_MIXED: " (~)"}
_KEY = (
    "A percentage is the share of the output's variance that the variable has a part in, over all "
    "its range. As the variable rises, the output rises (+), falls (-) or does both (~)."
)


def explain(name: Name, /, *, json: Json = False, remote: Remote = REMOTE) -> None:
    """Say what matters, what the best designs share, where designs fail, and whether to go on.

    It fits a model to each output, which takes some seconds. --json has every variable's index.
    """
    with remote.study(name) as study:
        response = explanation.explain(calls_of(study))
    if json:
        say_json(explanation.to_explanation(response).to_dict())
        return
    for place, (_, findings) in enumerate(groupby(response.findings, lambda it: it.topic)):
        if place:
            say()
        say_paragraph(" ".join(finding.text for finding in findings))
    if response.outputs:
        rows = [_row(output) for output in response.outputs]
        say()
        say_table(["Output", "Model", "Typical error", "Depends most on"], rows)
        say()
        unsure = any("%?" in row[-1] for row in rows)
        say_paragraph(_KEY + " A ? marks an unsure share." * unsure)


def _row(output: pb.OutputExplanation) -> list[str]:
    error = f"{rounded(output.error, 2)} {output.unit}".rstrip() if output.error else "none"
    return [output.name, enum_word(pb.Trust.Name(output.trust)), error, _causes(output)]


def _causes(output: pb.OutputExplanation) -> str:
    if output.trust == pb.TRUST_POOR:
        return "the results cannot tell"
    ranked = sorted(output.importance, key=lambda item: -item.total)
    named = [
        f"{item.variable} {item.total:.0%}{'?' * item.unsure}{_SIGNS.get(item.effect, '')}"
        for item in ranked
        if item.total > SMALLEST_SHARE * ranked[0].total
    ]
    if len(named) > MOST_NAMED:
        named[MOST_NAMED:] = [f"{len(named) - MOST_NAMED} more"]
    return ", ".join(named) or "nothing"
