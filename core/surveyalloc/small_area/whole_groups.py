"""Whole numbers that meet the targets of groups: round up, give back what they can spare, and exchange."""

from collections.abc import Callable
from typing import Any

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.numerics.tolerances import NEARLY_WHOLE, SLACK
from surveyalloc.small_area.groups import GroupTargets, cheapest
from surveyalloc.small_area.objective import Objective, Room
from surveyalloc.small_area.whole import Merit, filled, left_of, merit_of, units_in_order

_MOST_TRIES, _EFFORT = 150, 300_000
"""Exchanges are tried so often; or less often, until so many of the targets' entries have been visited."""


def cheapest_whole(targets: GroupTargets, room: Room) -> Floats:
    """The search ends once it is within the total, so with a total of 0 it gives the least that it finds."""
    real = cheapest(targets, room.spending, room.lower, room.upper).n
    merit = merit_of(Objective.nearness(real, room.spending), room)
    nothing = room._replace(total=0)
    n = _trimmed(_rounded_up(real, targets, room), targets, nothing, merit)

    def exchanged(n: Floats, area: int) -> Floats:
        return _trimmed(n, targets, nothing, merit, kept=area)

    def cost(n: Floats) -> float:
        return float(room.spending @ n) if left_of(room, n) < 0 else 0.0

    return _improved(n, targets, room, merit, exchanged, cost)


def best_whole(objective: Objective, real: Floats, targets: GroupTargets, room: Room) -> Floats:
    """Near the continuous allocation `real`. The total must pay for `cheapest_whole`."""
    merit, nearness = merit_of(objective, room), merit_of(Objective.nearness(real, room.spending), room)
    n = _trimmed(_rounded_up(real, targets, room), targets, room, nearness)
    if left_of(room, n) < 0:
        n = cheapest_whole(targets, room)

    def exchanged(n: Floats, area: int) -> Floats:
        return filled(room, _trimmed(n, targets, room, merit, kept=area), merit)

    def value(n: Floats) -> float:
        return objective.value(n) if left_of(room, n) >= 0 else np.inf

    return _improved(filled(room, n, merit), targets, room, merit, exchanged, value)


def _rounded_up(real: Floats, targets: GroupTargets, room: Room) -> Floats:
    n = np.clip(np.ceil(real - NEARLY_WHOLE), room.lower, room.upper)
    return n if targets.are_met(n) else np.clip(np.floor(real) + 1, room.lower, room.upper)


def _trimmed(n: Floats, targets: GroupTargets, room: Room, merit: Merit, kept: Any = slice(0)) -> Floats:
    """Remove the units of least merit that the targets can spare, until the total pays for the rest."""
    loads, left = targets.loads(n), left_of(room, n)
    lower = np.where(targets.can_spare(slice(None), n, loads), room.lower, n)
    lower[kept] = n[kept]
    units = units_in_order(n, lower, -1, merit)
    while left < 0 and (unit := next(units, None)):
        area = unit.area
        if targets.can_spare(area, n[area], loads):
            loads[targets.rows[area]] += targets.rise(area, n[area])
            n[area] -= 1
            left += room.spending[area]
        else:
            lower[area] = n[area]
    return n


def _improved(
    n: Floats,
    targets: GroupTargets,
    room: Room,
    merit: Merit,
    exchanged: Callable[[Floats, int], Floats],
    value: Callable[[Floats], float],
) -> Floats:
    """Give each area in turn one more unit at the others' expense, and keep what lowers the value."""
    best, has_gained = value(n), True
    waiting: list[int] = []
    for _ in range(min(_MOST_TRIES, _EFFORT // targets.entries.size)):
        if not waiting and has_gained:
            areas = np.flatnonzero(n < room.upper)
            waiting, has_gained = areas[np.argsort(merit(areas, n[areas]), kind="stable")].tolist(), False
        if not waiting or best == 0:
            break
        area, tried = waiting.pop(), n.copy()
        tried[area] += 1
        if tried[area] <= room.upper[area] and (found := value(exchanged(tried, area))) < best * (1 - SLACK):
            n, best, has_gained = tried, found, True
    return n
