"""`manyfront pick`."""

from manyfront.analysis import pick_request
from manyfront.study import calls_of, columns_of
from manyfront.trial import in_order
from manyfront_cli.listing import put_table, show_trials
from manyfront_cli.options import REMOTE, Flag, Json, Name, Remote, parse_pairs
from manyfront_cli.outputs import Out
from manyfront_cli.terminal import say, say_json


def pick(
    name: Name,
    /,
    *,
    aspiration: str | None = None,
    weights: str | None = None,
    representative: Flag = False,
    min: list[str] | None = None,
    max: list[str] | None = None,
    count: int | None = None,
    out: Out = None,
    json: Json = False,
    remote: Remote = REMOTE,
) -> None:
    """Choose designs from the front: by default the knee, which gives up least overall.

    Parameters
    ----------
    aspiration
        The nearest to these objective values, as in mass=1.2,frequency=90.
    weights
        The best under these weights, as in mass=2,frequency=1. Units do not matter.
    representative
        Designs that together stand for the whole front.
    min
        Only designs with at least these values, as in frequency=80. Variables count too.
    max
        Only designs with at most these values, as in mass=1.5,stress=200.
    count
        How many designs: by default 1, or 5 representatives.
    """
    limits: dict[str, dict[str, float]] = {}
    for end, texts in (("min", min), ("max", max)):
        pairs = parse_pairs(",".join(texts), f"--{end}") if texts else {}
        for limited, value in pairs.items():
            limits.setdefault(limited, {})[end] = value
    request = pick_request(
        name,
        count,
        None if aspiration is None else parse_pairs(aspiration, "--aspiration"),
        None if weights is None else parse_pairs(weights, "--weights"),
        representative,
        limits,
    )
    with remote.study(name) as study:
        calls = calls_of(study)
        response = calls.pick(request)
    trials = [calls.to_trial(message) for message in response.trials]
    if out:
        put_table(*columns_of(study).table(trials), out, "design")
    if json:
        say_json(
            {
                "trials": [trial.to_dict() for trial in trials],
                "reason": response.reason,
                "best": in_order(response.scale.best.values, calls.objectives),
                "worst": in_order(response.scale.worst.values, calls.objectives),
            }
        )
    else:
        say(f"{response.reason}\n")
        show_trials(study, trials)
