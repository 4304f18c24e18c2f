"""`manyfront demo`."""

from pathlib import Path
from typing import Literal

from manyfront import Client, InvalidError, Study
from manyfront_cli import vehicles
from manyfront_cli.local import LOCAL, Local
from manyfront_cli.options import Json
from manyfront_cli.whole_study import run_study

BUDGET = 400
# The workers die with this server, so after a SIGKILL nobody is left to renew their leases.
LEASE = 10.0


def demo(
    model: Literal["car-cab", "crash"],
    /,
    *,
    budget: int | None = None,
    workers: int = 8,
    noise: bool = False,
    out: Path | None = None,
    json: Json = False,
    local: Local = LOCAL,
) -> int:
    """Run a whole study on a shipped vehicle model. Run again, it resumes.

    Parameters
    ----------
    model
        car-cab has nine objectives, crash three.
    budget
        How many simulations to run, by default 400. A higher one carries a finished study on.
    workers
        How many run at a time.
    noise
        Draw the car cab's four random inputs anew for each run, in a study of its own.
    out
        The CSV file for the front, by default NAME-front.csv.
    """
    spec, simulate = vehicles.CRASH, vehicles.crash
    if model == "car-cab":
        spec, simulate = vehicles.CAR_CAB, vehicles.car_cab
        if noise:
            spec, simulate = spec | {"name": "car-cab-noisy"}, vehicles.noisy_car_cab
    elif noise:
        raise InvalidError("the crash model has no noise: leave out --noise, or run car-cab")

    def work(study: Study) -> None:
        study.optimize(simulate, workers=workers, lease=LEASE)

    spec = spec | {"budget": BUDGET if budget is None else budget, "seed": 1}

    def create(client: Client) -> Study:
        study = client.create_study(spec)
        if budget not in (None, study.status().budget):  # creating only ever raises it
            study.update(budget=budget)
        return study

    return run_study(create, work, local, out=out, json=json)
