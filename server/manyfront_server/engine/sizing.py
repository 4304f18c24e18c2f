"""How large a population and how many directions a study gets when it does not say."""

import math

from manyfront_server.engine import simplex
from manyfront_server.engine.settings import MOST_DIRECTIONS, Outline, Settings
from manyfront_server.engine.types import SettingError

DIRECTION_SETTINGS = frozenset({"divisions", "directions", "direction_count"})
_SMALLEST = 8
# A lattice is used where it gives at least this share of the population a direction of its own.
_FULL_ENOUGH = 0.75


def affordable(outline: Outline) -> int:
    """The largest population that is worth having.

    It is the papers' for a long run. A short one gets one and a half times the square root of the
    budget, since 200 evaluations would be two generations of the papers' populations.
    """
    usual = {1: 100, 2: 100, 3: 92, 4: 120}.get(outline.objectives, 280)
    if outline.budget is None:
        return usual
    return min(usual, max(_SMALLEST, multiple_of_four(1.5 * math.sqrt(outline.budget))))


def multiple_of_four(least: float) -> int:
    return 4 * math.ceil(least / 4)


def with_directions(settings: Settings, outline: Outline) -> Settings:
    """The settings with a population and one way to make directions that fit each other."""
    given = sorted(key for key in DIRECTION_SETTINGS if getattr(settings, key) is not None)
    if len(given) > 1:
        raise SettingError(given[0], f"cannot be given with {given[1]}; keep one of them")
    if not given:
        return _fitted(settings, outline)
    count = direction_count(settings, outline.objectives)
    # A handful of directions still needs enough members to breed from (Deb and Jain, table XI).
    least = _SMALLEST if settings.divisions else min(affordable(outline), 10 * outline.objectives)
    if outline.objectives == 1:
        least = affordable(outline)
    return holding(settings, count, least)


def holding(settings: Settings, count: int, least: int) -> Settings:
    """The settings with a population that has a place for each of `count` directions."""
    if settings.population is not None and settings.population < count:
        raise SettingError(
            "population",
            f"{settings.population} is fewer than the {count:,} directions; raise it to at least"
            f" {count}, leave it out, or ask for fewer directions",
        )
    return settings.with_defaults(population=multiple_of_four(max(count, least)))


def direction_count(settings: Settings, objectives: int) -> int:
    """How many directions the settings ask for, found without making a lattice."""
    if settings.divisions is not None:
        return lattice_size(objectives, settings.divisions, MOST_DIRECTIONS)
    if settings.directions is not None:
        count = len(simplex.supplied(objectives, settings.directions))
        if count > MOST_DIRECTIONS:
            raise SettingError(
                "directions",
                f"with the axes there are {count:,}; give at most {MOST_DIRECTIONS - objectives:,}",
            )
        return count
    return 1 if objectives == 1 else settings.direction_count or 0


def lattice_size(objectives: int, divisions: tuple[int, ...], most: int) -> int:
    """The size of a lattice, which is refused if it is above `most`."""
    count = simplex.lattice_size(objectives, divisions)
    if count <= most:
        return count
    shown = f"{count:,}" if count < 10**15 else f"more than 10^{len(str(count)) - 1}"
    other = simplex.largest_lattice(objectives, min(most, 280)) or (1,)
    raise SettingError(
        "divisions",
        f"{list(divisions)} makes {shown} directions for {objectives} objectives, and the most is"
        f" {most:,}; use {list(other)}, which makes"
        f" {simplex.lattice_size(objectives, other):,}, or leave it out",
    )


def _fitted(settings: Settings, outline: Outline) -> Settings:
    objectives = outline.objectives
    room = settings.population or affordable(outline)
    divisions = simplex.largest_lattice(objectives, room)
    if objectives == 1:
        return settings.with_defaults(population=room, divisions=divisions)
    if divisions is not None:
        count = simplex.lattice_size(objectives, divisions)
        # Where the population is ours to choose, it can shrink to fit the lattice.
        if count >= room * (_FULL_ENOUGH if settings.population else 0.45):
            population = max(_SMALLEST, multiple_of_four(count))
            return settings.with_defaults(population=population, divisions=divisions)
    room = settings.population or max(room, multiple_of_four(objectives + 1))
    return settings.with_defaults(population=room, direction_count=room)
