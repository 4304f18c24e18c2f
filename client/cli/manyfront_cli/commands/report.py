"""`manyfront report`, which writes the dashboard's views of one study into one file."""

from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter
from google.protobuf.json_format import MessageToDict

from manyfront import errors
from manyfront.files.replace import replacing
from manyfront.study import calls_of
from manyfront.v1 import analysis_pb2 as analysis
from manyfront.v1 import study_service_pb2 as service
from manyfront.v1.explanation_pb2 import ExplainRequest, ExplainResponse, PredictRequest
from manyfront.v1.resources_pb2 import Design, Trial
from manyfront.wire.calls import StudyCalls
from manyfront.wire.connection import LONG_TIMEOUT
from manyfront_cli.options import REMOTE, Flag, Json, Name, Remote
from manyfront_cli.outputs import Target
from manyfront_cli.terminal import say_result, warn
from manyfront_server import web

FULL_TRIALS = 2_000  # Every result is in the plots and the table; this many also have their logs.
HISTORY_POINTS = 200
REPRESENTATIVES = 4  # As many as the page sets side by side.
SWEEP_POINTS = 21
MOST_SWEPT, MOST_CURVES = 40, 400  # For each picked design: variables, and those times outputs.


def report(
    name: Name,
    /,
    *,
    out: Annotated[Target, Parameter(help="The file to write, by default NAME.html.")] = None,
    no_models: Annotated[
        Flag, Parameter(help="Leave out the views that need models, whose fit can take a minute.")
    ] = False,
    json: Json = False,
    remote: Remote = REMOTE,
) -> None:
    """Write a study as one web page, which opens with no server and no network."""
    with remote.study(name) as study:
        page = web.report(_record(calls_of(study), no_models)).encode()
    out = out or Path(f"{name}.html")
    with replacing(out) as file:
        file.write(page)
    sentence = f"Wrote the report to {out} ({len(page) / 1e6:.1f} MB)."
    say_result(sentence, {"file": str(out), "bytes": len(page)}, json=json)


def _record(calls: StudyCalls, no_models: bool) -> dict[str, Any]:
    """The replies that the page would get from the server, as web/data/source.js reads them."""
    connection, stub, name = calls.connection, calls.stub, calls.name
    measure = analysis.GetConvergenceRequest(study=name)
    convergence = connection.call(stub.GetConvergence, measure, timeout=LONG_TIMEOUT)
    # The study may be running, so whatever refers to something is read before it.
    picks = {}
    if convergence.front_size:
        spread = analysis.PickRequest(study=name, representative=True, count=REPRESENTATIVES)
        picks["knee"] = calls.pick(analysis.PickRequest(study=name))
        picks["representatives"] = calls.pick(spread)
    explanation = _explanation(calls, no_models)
    picked = {trial.id: trial for reply in picks.values() for trial in reply.trials}
    predictions = _predictions(calls, explanation, picked) if explanation else []
    results = _results(calls)
    cheaper = [(level, _results(calls, level)) for level in list(calls.fidelities)[:-1]]
    message = calls.get_study(with_noise=True)

    history = connection.call(stub.ListSteps, service.ListStepsRequest(study=name, page_size=1))
    thinned = service.ListStepsRequest(study=name, stride=-(-history.total_size // HISTORY_POINTS))
    steps = [step for page in connection.pages(stub.ListSteps, thinned) for step in page.steps]

    trials = _first_trials(calls, message.counts.total) | picked
    for trial_id in {group.trial_id for group in message.failures} - trials.keys():
        trials[trial_id] = calls.get_trial(trial_id)
    return {
        "written": datetime.now(UTC).isoformat(timespec="seconds"),
        "study": MessageToDict(message),
        "results": results,
        "cheaper": cheaper,
        "convergence": MessageToDict(convergence),
        "explanation": MessageToDict(explanation) if explanation else None,
        "predictions": predictions,
        "steps": [MessageToDict(step) for step in steps],
        "trials": [MessageToDict(trial) for trial in trials.values()],
        **{rule: MessageToDict(reply) for rule, reply in picks.items()},
    }


def _explanation(calls: StudyCalls, no_models: bool) -> ExplainResponse | None:
    """The study's explanation, or None from a server of 0.1.0, which has none."""
    request = ExplainRequest(study=calls.name, skip_models=no_models)
    try:
        explanation = calls.connection.call(calls.stub.Explain, request, timeout=LONG_TIMEOUT)
    except errors.UnknownCallError:
        warn(
            f"The server at {calls.connection.address} is too old to explain a study, so the "
            "report has no Explain and What if tabs."
        )
        return None
    if no_models:
        explanation.no_models_reason = "This report was written with --no-models."
    return explanation


def _results(calls: StudyCalls, fidelity: str = "") -> list[dict[str, Any]]:
    request = analysis.ListResultsRequest(study=calls.name, fidelity=fidelity)
    return [MessageToDict(page) for page in calls.connection.pages(calls.stub.ListResults, request)]


def _predictions(
    calls: StudyCalls, explanation: ExplainResponse, ids: Iterable[int]
) -> list[tuple[int, dict[str, Any]]]:
    """Each trial's id and PredictedDesign, with curves along the variables that matter most."""
    if not explanation.outputs:
        return []
    indices = [index for output in explanation.outputs for index in output.importance]
    ranking = dict.fromkeys(index.variable for index in sorted(indices, key=lambda it: -it.total))
    request = PredictRequest(
        study=calls.name,
        designs=[Design()],
        sweep_points=SWEEP_POINTS,
        sweep_variables=islice(ranking, min(MOST_SWEPT, MOST_CURVES // len(explanation.outputs))),
    )
    predictions = []
    for trial_id in ids:
        request.from_trial_id = trial_id
        with suppress(errors.InvalidError):  # A design may lie outside bounds that were narrowed.
            reply = calls.connection.call(calls.stub.Predict, request, timeout=LONG_TIMEOUT)
            predictions.append((trial_id, MessageToDict(reply.designs[0])))
    return predictions


def _first_trials(calls: StudyCalls, total: int) -> dict[int, Trial]:
    """Every trial of a small study, and the start of a large one's front."""
    pages, stub, name = calls.connection.pages, calls.stub, calls.name
    replies: Any = (
        pages(stub.ListTrials, service.ListTrialsRequest(study=name))
        if total <= FULL_TRIALS
        else pages(stub.ListFront, service.ListFrontRequest(study=name))
    )
    listed = (trial for reply in replies for trial in reply.trials)
    return {trial.id: trial for trial in islice(listed, FULL_TRIALS)}
