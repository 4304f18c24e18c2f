"""`manyfront demo`."""

from typing import Annotated, Literal

from manyfront import Client, InvalidError, Study
from manyfront_cli import vehicles
from manyfront_cli.local import LOCAL, Local
from manyfront_cli.options import TOTAL, Flag, Json, Workers
from manyfront_cli.outputs import FrontOut
from manyfront_cli.whole_study import create_or_resume, restate_budget, run_study

BUDGET = 400
# The workers die with this server, so after a SIGKILL nobody is left to renew their leases.
LEASE = 10.0


def demo(
    model: Literal["car-cab", "crash"],
    /,
    *,
    budget: Annotated[int | None, TOTAL] = None,
    workers: Workers = 8,
    noise: Flag = False,
    out: FrontOut = None,
    json: Json = False,
    local: Local = LOCAL,
) -> int:
    """Run a whole study on a shipped vehicle model. Run again, it resumes.

    Parameters
    ----------
    model
        car-cab has nine objectives, crash three.
    budget
        How many simulations: 400 for a new study. A higher one carries a finished study on.
    noise
        Draw the car cab's four random inputs anew for each run, in a study of its own.
    """
    spec, simulate = vehicles.CRASH, vehicles.crash
    if model == "car-cab":
        spec, simulate = vehicles.CAR_CAB, vehicles.car_cab
        if noise:
            spec, simulate = spec | {"name": "car-cab-noisy"}, vehicles.noisy_car_cab
    elif noise:
        raise InvalidError("the crash model has no noise: leave out --noise, or run car-cab")

    def open_study(client: Client) -> Study:
        first_budget = BUDGET if budget is None else budget
        study = create_or_resume(client, spec | {"budget": first_budget, "seed": 1})
        if budget is not None:
            restate_budget(study, budget)
        return study

    def work(study: Study) -> int:
        study.optimize(simulate, workers=workers, lease=LEASE)
        return 0

    return run_study(open_study, work, local, out=out, json=json)
