"""`manyfront report`, which writes the dashboard's views of one study into one file."""

from collections.abc import Iterable
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter
from google.protobuf.json_format import MessageToDict

from manyfront.files.replace import replacing
from manyfront.study import calls_of
from manyfront.v1 import analysis_pb2 as analysis
from manyfront.v1 import study_service_pb2 as service
from manyfront.v1.resources_pb2 import TRIAL_STATE_FAILED, Trial
from manyfront.wire.calls import StudyCalls
from manyfront.wire.connection import LONG_TIMEOUT
from manyfront_cli.options import REMOTE, Json, Name, Remote
from manyfront_cli.outputs import Target
from manyfront_cli.terminal import say, say_json
from manyfront_server import web

FULL_TRIALS = 2_000  # Every result is in the plots and the table; this many also have their logs.
FAILED_TRIALS = 1_000  # As many as the page draws.
HISTORY_POINTS = 200
REPRESENTATIVES = 4  # As many as the page sets side by side.


def report(
    name: Name,
    /,
    *,
    out: Annotated[Target, Parameter(help="The file to write, by default NAME.html.")] = None,
    json: Json = False,
    remote: Remote = REMOTE,
) -> None:
    """Write a study as one web page, which opens with no server and no network."""
    with remote.study(name) as study:
        page = web.report(_record(calls_of(study))).encode()
    out = out or Path(f"{name}.html")
    with replacing(out) as file:
        file.write(page)
    if json:
        say_json({"file": str(out), "bytes": len(page)})
    else:
        say(f"Wrote the report to {out} ({len(page) / 1e6:.1f} MB).")


def _record(calls: StudyCalls) -> dict[str, Any]:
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
    results = list(connection.pages(stub.ListResults, analysis.ListResultsRequest(study=name)))
    message = calls.get_study()

    history = connection.call(stub.ListSteps, service.ListStepsRequest(study=name, page_size=1))
    thinned = service.ListStepsRequest(study=name, stride=-(-history.total_size // HISTORY_POINTS))
    steps = [step for page in connection.pages(stub.ListSteps, thinned) for step in page.steps]

    trials = _first_trials(calls, message.counts.total)
    trials |= {trial.id: trial for reply in picks.values() for trial in reply.trials}
    if message.counts.failed and message.counts.total > FULL_TRIALS:
        failed = service.ListTrialsRequest(study=name, state=TRIAL_STATE_FAILED)
        trials |= _by_id(connection.pages(stub.ListTrials, failed), FAILED_TRIALS)
    for trial_id in {group.trial_id for group in message.failures} - trials.keys():
        trials[trial_id] = calls.get_trial(trial_id)
    return {
        "written": datetime.now(UTC).isoformat(timespec="seconds"),
        "study": MessageToDict(message),
        "results": [MessageToDict(page) for page in results],
        "convergence": MessageToDict(convergence),
        "steps": [MessageToDict(step) for step in steps],
        "trials": [MessageToDict(trial) for trial in trials.values()],
        **{rule: MessageToDict(reply) for rule, reply in picks.items()},
    }


def _first_trials(calls: StudyCalls, total: int) -> dict[int, Trial]:
    """Every trial of a small study, and the start of a large one's front."""
    pages, stub, name = calls.connection.pages, calls.stub, calls.name
    replies: Any = (
        pages(stub.ListTrials, service.ListTrialsRequest(study=name))
        if total <= FULL_TRIALS
        else pages(stub.ListFront, service.ListFrontRequest(study=name))
    )
    return _by_id(replies, FULL_TRIALS)


def _by_id(replies: Iterable[Any], most: int) -> dict[int, Trial]:
    listed = (trial for reply in replies for trial in reply.trials)
    return {trial.id: trial for trial in islice(listed, most)}
