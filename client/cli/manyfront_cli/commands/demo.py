"""`manyfront demo`."""

from contextlib import suppress
from typing import Annotated, Literal

from manyfront import Client, InvalidError, NotFoundError, Study
from manyfront.study import calls_of
from manyfront_cli import vehicles
from manyfront_cli.local import LOCAL, Local
from manyfront_cli.options import TOTAL, Flag, Json, Workers
from manyfront_cli.outputs import FrontOut
from manyfront_cli.whole_study import create_or_resume, restate_budget, run_study

BUDGET, ROBUST_BUDGET = 400, 160
# The workers die with this server, so after a SIGKILL nobody is left to renew their leases.
LEASE = 10.0


def demo(
    model: Literal["car-cab", "crash"],
    /,
    *,
    budget: Annotated[int | None, TOTAL] = None,
    workers: Workers = 8,
    noise: Flag = False,
    robust: Flag = False,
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
        How many simulations: 400 for a new study, or 160 with --robust. A higher one carries a
        finished study on.
    noise
        Draw the car cab's four random inputs anew for each run, in a study of its own.
    robust
        Let those four inputs scatter, and look for light cabs that meet their limits in 95% of
        impacts, in a study of its own.
    """
    spec, simulate = vehicles.CRASH, vehicles.crash
    if noise and robust:
        raise InvalidError("--noise and --robust are different studies: give one of them")
    if model == "car-cab":
        spec, simulate = vehicles.CAR_CAB, vehicles.car_cab
        if noise:
            spec, simulate = spec | {"name": "car-cab-noisy", "noisy": True}, vehicles.noisy_car_cab
        if robust:
            spec, simulate = vehicles.ROBUST_CAR_CAB, vehicles.robust_car_cab
    elif noise or robust:
        flag = "--noise" if noise else "--robust"
        raise InvalidError(f"the crash model has no noise: leave out {flag}, or run car-cab")

    def open_study(client: Client) -> Study:
        given = spec | {"budget": budget or (ROBUST_BUDGET if robust else BUDGET), "seed": 1}
        with suppress(NotFoundError):  # one that release 0.1.0 began does not say that it is noisy
            given["noisy"] = calls_of(client.study(spec["name"])).get_study().spec.noisy
        study = create_or_resume(client, given)
        if budget is not None:
            restate_budget(study, budget)
        return study

    def work(study: Study) -> int:
        study.optimize(simulate, workers=workers, lease=LEASE)
        return 0

    return run_study(open_study, work, local, out=out, json=json)
