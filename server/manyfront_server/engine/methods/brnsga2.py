"""BR-NSGA-II (Vesikar, Deb and Blank 2018, section IV): R-NSGA-II with a balanced last front."""

from dataclasses import replace

import numpy as np

from manyfront_server.engine import mating
from manyfront_server.engine.methods import rnsga2
from manyfront_server.engine.plan import Contest, Plan, Survivors
from manyfront_server.engine.ranking import last_front
from manyfront_server.engine.types import Ints


def balanced(clearing: rnsga2.Clearing, rows: Ints, ranks: Ints, places: int) -> Ints:
    """Whole fronts, then the last one's rows for whichever aspiration has the fewest."""
    last = last_front(ranks, places)
    picks, front = rows[ranks < last], rows[ranks == last]
    nearest = clearing.distances[:, picks].argmin(axis=0)
    counts = np.bincount(nearest, minlength=len(clearing.distances))
    # The paper is silent on too few rows being ε apart. As in R-NSGA-II, the cleared go again.
    while len(picks) < places:
        more = clearing.take_turns(front, counts, places - len(picks))
        picks, front = np.concatenate([picks, more]), np.setdiff1d(front, more, assume_unique=True)
    return picks


def survive(plan: Plan, contest: Contest) -> Survivors:
    return rnsga2.survive_by(plan, contest, balanced)


METHOD = replace(rnsga2.METHOD, survive=survive, mate=mating.at_random)
