"""R-NSGA-II (Vesikar, Deb and Blank 2018, section III): the nearest to each aspiration, ε apart."""

from collections.abc import Callable

import numpy as np

from manyfront_server.engine import aspirations, mating, normalisation, sizing
from manyfront_server.engine.plan import Contest, Method, Plan, Survivors
from manyfront_server.engine.ranking import pareto_ranks
from manyfront_server.engine.settings import Outline, Settings, chosen
from manyfront_server.engine.types import Floats, Ints, State

_MOST_POPULATION = 2_000


def choose(settings: Settings, outline: Outline) -> Settings:
    points = aspirations.count(settings) + outline.objectives
    usual = min(10 * points, sizing.affordable(outline))  # equation 7
    settings = settings.with_defaults(population=max(usual, points), epsilon=0.02)
    sizing.at_most(settings, _MOST_POPULATION)
    return aspirations.with_operators(settings)


class Clearing:
    """Picks rows one at a time, each near an aspiration and ε away from the earlier picks."""

    def __init__(self, normalised: Floats, targets: Floats, epsilon: float) -> None:
        self._normalised, self._epsilon = normalised, epsilon
        self.distances = np.array([((normalised - target) ** 2).sum(axis=1) for target in targets])

    def take_turns(self, rows: Ints, counts: Ints, most: int) -> Ints:
        """Up to `most` of `rows`, until all are picked or cleared.

        The aspiration with the lowest of `counts` picks next, and its count goes up.
        """
        points, distances = self._normalised[rows], self.distances[:, rows]
        cleared = np.zeros(len(rows))
        picks: list[int] = []
        while len(picks) < most and len(rows):
            turn = counts.argmin()
            pick = int((distances[turn] + cleared).argmin())
            if cleared[pick]:
                break
            offsets = points - points[pick]
            cleared[np.einsum("ij,ij->i", offsets, offsets) <= self._epsilon**2] = np.inf
            counts[turn] += 1
            picks.append(pick)
        return rows[picks]


Picker = Callable[[Clearing, Ints, Ints, int], Ints]


def survive_by(plan: Plan, contest: Contest, pick: Picker) -> Survivors:
    """The extreme designs, then what `pick(clearing, rows, their ranks, places)` gives.

    The paper does not say what distances are normalised by. The population's own range shrinks as
    it gathers, so we use NSGA-III's scale, and keep the extreme designs alive for it.
    """
    ranks = pareto_ranks(contest.objectives)
    memory = normalisation.by_intercepts(contest.objectives, contest.memory, ranks == 0)
    normalised = normalisation.normalise(contest.objectives, memory)
    anchors = np.unique(normalisation.extreme_rows(normalised))[: contest.places // 2]
    rows = np.delete(np.arange(len(ranks)), anchors)
    targets = aspirations.normalised(plan, memory)
    if plan.objectives == 1:
        anchors, rows = anchors[:0], np.arange(len(ranks))
    clearing = Clearing(normalised, targets, chosen(plan.settings.epsilon))
    picks = pick(clearing, rows, ranks[rows], contest.places - len(anchors))
    return Survivors(
        np.concatenate([anchors, picks]), {**memory, "anchors": np.array([len(anchors)])}
    )


def _front_by_front(clearing: Clearing, rows: Ints, ranks: Ints, places: int) -> Ints:
    """Every front's uncleared rows, then the same again with those that were cleared."""
    fronts = [rows[ranks == rank] for rank in np.unique(ranks)]
    picks = []
    while places:
        for number, front in enumerate(fronts):
            counts = np.zeros(len(clearing.distances), dtype=np.int64)
            picks.append(clearing.take_turns(front, counts, places))
            fronts[number] = np.setdiff1d(front, picks[-1], assume_unique=True)
            places -= len(picks[-1])
            if not places:
                break
    return np.concatenate(picks)


def survive(plan: Plan, contest: Contest) -> Survivors:
    # The paper holds its tournament here, between parents and offspring in equal numbers. That has
    # no meaning when a few results arrive at a time, so the best survive and compete to mate.
    return survive_by(plan, contest, _front_by_front)


def preferred(plan: Plan, state: State) -> Ints:
    """The first front, less the extreme designs."""
    objectives = state.population.objectives[: mating.feasible_count(state)]
    rows = np.flatnonzero(pareto_ranks(objectives) == 0)
    near = rows[rows >= state.memory["anchors"][0]]
    return near if len(near) else rows


METHOD = Method(
    uses=frozenset({"aspirations", "epsilon"}),
    choose=choose,
    survive=survive,
    mate=mating.by_tournament,
    preferred=preferred,
    phase=aspirations.phase,
)
