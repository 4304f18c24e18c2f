"""A small study that needs no surrogate models, so that it runs in milliseconds."""


def spec(name, **changes):
    return {
        "name": name,
        "seed": 1,
        "variables": {"x": {"low": 0, "high": 1}, "y": {"low": 0, "high": 1}},
        "objectives": {"f": "minimize", "g": "minimize"},
        "algorithm": {"name": "nsga3", "population": 8},
    } | changes


def simulate(params):
    return {"f": params["x"], "g": 1 - params["x"] + params["y"]}


def advance(study, count):
    trials = study.ask(count)
    study.tell_many({trial.id: simulate(trial.params) for trial in trials})
    return trials


def ids(trials):
    return [trial.id for trial in trials]
