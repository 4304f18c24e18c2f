"""The small study that each release's store holds, once for every method."""

BUDGET = 60


def spec(method):
    algorithm = {"name": method}
    if method in ("rnsga2", "brnsga2", "rnsga3"):
        algorithm["aspirations"] = [{"mass": 2.0, "stiffness": 2.0}]
    if method == "nsga2":
        algorithm["population"] = 24  # enough for designs to be bred ahead
    return {
        "name": method,
        "budget": BUDGET,
        "seed": 1,
        "variables": {
            "x": {"low": 0.1, "high": 10.0, "log": True, "unit": "mm"},
            "n": {"low": 0, "high": 6, "integer": True},
            "alloy": {"choices": ["steel", "aluminium"]},
        },
        "objectives": {"mass": "minimize", "stiffness": "maximize"},
        "constraints": {"stress": {"max": 5}},
        "rules": {"size": {"terms": {"x": 1, "n": 1}, "max": 12}},
        "algorithm": algorithm,
    }


def simulate(params):
    x, n, factor = params["x"], params["n"], {"steel": 3, "aluminium": 1}[params["alloy"]]
    return {
        "mass": factor * x + n,
        "stiffness": factor * x**0.5 + n / 2,
        "stress": 1 / x,
        "cost": n,
    }


def snapshot(study):
    return {
        "trials": [
            [t.id, str(t.state.value), t.params, t.outputs, t.reason] for t in study.trials()
        ],
        "front": [trial.id for trial in study.front()],
        "population": [trial.id for trial in study.population()],
        "ideals": [step.ideal for step in study.history()],
    }
