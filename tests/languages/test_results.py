"""What each worker makes of a design, and of a simulator that goes wrong."""

import math
import time

import pytest

from tests.languages import beam

pytestmark = pytest.mark.timeout(1200)  # the first run compiles

ODD_LABEL = 'Ti "grade 5", 5% \\ é \'$(id)\' "number": 1.5'
PLAIN = {"width": 1.0, "height": 1.0, "beams": 1, "hollow": False, "material": "steel"}
AWKWARD = [
    {"width": 0.1 + 0.2},
    {"width": math.nextafter(1, 2), "height": math.nextafter(1, 0), "hollow": True},
    {"width": 2.0**53 + 2, "material": ODD_LABEL},
    {"width": 1e23, "height": 1.2345678901234567e-90},
    {"width": 7.038531e-26, "height": 7.3177701707893310e-27},
    {"width": 8e296},  # its sag is subnormal
    {"beams": 10**15 - 1},
]


def test_doubles_stay_exact_and_failures_are_named(language, client, server, start_worker, name):
    spec = beam.spec(name, budget=len(AWKWARD) + 2)
    spec["variables"] |= {
        "width": {"low": 1e-100, "high": 1e300, "log": True},
        "height": {"low": 1e-100, "high": 10.0, "log": True},
        "beams": {"low": 1, "high": 10**15, "integer": True},
        "material": {"choices": ["steel", ODD_LABEL]},
    }
    study = client.create_study(spec)
    changes = [{"height": 9.0}, {"width": 1e300, "beams": 10**6}, *AWKWARD]
    designs = [PLAIN | {"seconds": 0.0} | change for change in changes]
    study.queue(designs)

    start_worker(language, server, name).finish()

    slender, overflowing, *others = study.trials()
    assert (slender.state, overflowing.state) == ("failed", "failed")
    assert "too slender to mesh" in slender.reason
    assert overflowing.outputs["mass"] == math.inf
    assert [trial.outputs for trial in others] == [beam.outputs(design) for design in designs[2:]]
    assert all(trial.worker.startswith(f"{language}@") and trial.run.host for trial in others)


def test_a_missing_output_shows_in_the_study(language, client, server, start_worker, name):
    study = client.create_study(beam.spec(name, budget=2, constraints={"stress": {"max": 1}}))
    (first,) = study.ask()  # a study in which nothing has worked would pause instead
    study.tell(first.id, {"mass": 1, "sag": 1, "stress": 1})
    study.queue([PLAIN | {"width": 0.1, "height": 0.1, "seconds": 0.0}])

    start_worker(language, server, name).finish()

    trial = study.trial(2)
    assert trial.state == "failed"
    assert "stress" in trial.reason
    assert trial.outputs == beam.outputs(trial.params)


def test_a_worker_waits_for_a_place_then_runs_each_case_with_its_inputs(
    language, client, server, start_worker, name
):
    spec = beam.sturdy_spec(name, budget=2, parallel=1)
    for moved in ("height", "material", "hollow"):
        del spec["variables"][moved]
    spec["cases"] = {
        "heavy": {"material": "steel", "hollow": False},
        "light-2": {"material": "aluminium", "hollow": True},
    }
    spec["formulas"] = {"height": "width / 3", "heaviest": "max(mass)", "softest": "max(sag)"}
    spec["objectives"] = {"heaviest": "minimize", "softest": "minimize"}
    study = client.create_study(spec)
    study.ask()
    worker = start_worker(language, server, name)
    time.sleep(1.5)
    assert study.status().counts.total == 1
    study.release(1)
    worker.finish()

    assert len(study.trials("completed")) == 2
    for trial in study.trials():
        for case, constants in spec["cases"].items():
            params = trial.params | {"height": trial.params["width"] / 3} | constants
            for output, value in beam.outputs(params).items():
                assert trial.outputs[f"{output}.{case}"] == value


def test_a_worker_runs_each_trial_at_its_fidelity(language, client, server, start_worker, name):
    spec = beam.sturdy_spec(name, budget=2)
    del spec["variables"]["beams"]
    spec["fidelities"] = {"coarse": {"cost": 0.5, "beams": 1}, "fine": {"beams": 4}}
    study = client.create_study(spec)
    design = {"width": 0.1, "height": 0.1, "hollow": False, "material": "steel", "seconds": 0.0}
    for fidelity in spec["fidelities"]:
        study.queue([design], fidelity=fidelity)

    start_worker(language, server, name).finish()

    expected = [beam.outputs(design | {"beams": beams}) for beams in (1, 4)]
    assert [trial.outputs for trial in study.trials()] == expected
