"""The commands that read trials: front, export and show."""

from typing import Annotated

from cyclopts import Parameter

from manyfront import TrialState
from manyfront.study import calls_of, columns_of
from manyfront.v1.keys import is_estimated
from manyfront.wording import brief
from manyfront_cli.estimates import estimate_lines
from manyfront_cli.listing import put_table, show_trials
from manyfront_cli.options import REMOTE, Json, Name, Remote
from manyfront_cli.outputs import Out
from manyfront_cli.proof import source_lines, step_lines
from manyfront_cli.terminal import say, say_fields, say_json


def front(name: Name, /, *, out: Out = None, json: Json = False, remote: Remote = REMOTE) -> None:
    """Show or write the feasible designs that no other result beats in every objective."""
    with remote.study(name) as study:
        trials = study.front()
        misses = [] if trials else study.nearest_misses()
        stored = calls_of(study).get_study()
    if out:
        put_table(*columns_of(study).table(trials), out, "design")
    if json:
        say_json(
            {
                "front": [trial.to_dict() for trial in trials],
                "nearest_misses": [trial.to_dict() for trial in misses],
            }
        )
    elif misses:
        say(
            "No design has the wanted yield yet. These come nearest:\n"
            if stored.spec.HasField("robust")
            else "No result is feasible yet. These break the constraints least:\n"
        )
        show_trials(study, misses)
    elif not trials and is_estimated(stored.spec) and stored.counts.completed:
        say(
            "The front is empty: it goes by estimates, and the results are too few for those."
            " They take a few runs, and some that vary each fixed variable with a sigma."
        )
    elif not trials:
        say("The front is empty: there are no results yet.")
    elif not out:
        show_trials(study, trials)


def export(
    name: Name,
    /,
    *,
    out: Out = None,
    state: Annotated[TrialState | None, Parameter(help="Only trials in this state.")] = None,
    json: Json = False,
    remote: Remote = REMOTE,
) -> None:
    """Write every trial as CSV, to standard output by default. `import` reads it back."""
    with remote.study(name) as study:
        trials = study.trials(state) if json else calls_of(study).each_trial(state)
        if out or not json:
            header, rows = columns_of(study).table(trials, bookkeeping=True)
            put_table(header, rows, out, "trial")
    if json:
        say_json([trial.to_dict() for trial in trials])


def show(
    name: Name,
    id: Annotated[int, Parameter(help="The trial's id.")],
    /,
    *,
    json: Json = False,
    remote: Remote = REMOTE,
) -> None:
    """Show one trial: its design, outputs, and where and how it was run."""
    with remote.study(name) as study:
        trial = study.trial(id)
        facts = trial.to_dict()
        spec = study.status().spec
    if json:
        say_json(facts)
        return
    facts |= facts.pop("run")
    if trial.estimates:
        facts["estimates"] = estimate_lines(trial)
        facts["estimate_errors"] = facts["spreads"] = None
    if "inputs" in facts:
        facts["inputs"] = {k: v for k, v in facts["inputs"].items() if k not in facts["params"]}
    facts["cases"] = [f"{case}: {brief(own)}" for case, own in spec.get("cases", {}).items()]
    facts["formulas"] = [f"{output} = {text}" for output, text in spec.get("formulas", {}).items()]
    facts["reason"] = facts["reason"].splitlines()
    facts["sources"] = source_lines(facts["outputs"], facts["sources"])
    facts["steps"] = step_lines(facts["steps"])
    facts["log"] = facts.pop("log").splitlines()  # last, since it is long
    say_fields({label.capitalize(): value for label, value in facts.items()})
