"""Whole-number allocations: exact by marginal exchange, or by a knapsack search where costs differ.

A unit here is a step of the sample, which with a take is a whole cluster. The bounds are whole.
"""

import heapq
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.numerics.tolerances import SLACK
from surveyalloc.progress import Progress
from surveyalloc.small_area.objective import Objective, Room

Merit = Callable[[Any, Any], Any]
"""Of areas and their samples n: the worth of unit n + 1. It falls as n grows."""

_MOST_STATES = 4_000
_SEARCH_EFFORT = 150_000  # states visited, with 300 charged for each unit considered


class Unit(NamedTuple):
    area: int
    change: int
    merit: float


def merit_of(objective: Objective, room: Room) -> Merit:
    return lambda areas, n: objective.gain(areas, n) / room.spending[areas]


def rounded(room: Room, real: Floats, is_money: bool) -> Floats:
    """The largest-remainder rounding of a power rule, within the bounds and the total."""
    if is_money or np.ptp(room.spending):
        room = room._replace(upper=np.clip(np.ceil(real), room.lower, room.upper))
    n = np.clip(np.round(real), room.lower, room.upper)

    def remainder(areas: Any, n: Any) -> Any:
        return real[areas] - n

    _trim(room, n, remainder)
    return filled(room, n, remainder)


def optimum(
    objective: Objective, room: Room, real: Floats, price: float, progress: Progress
) -> tuple[Floats, float]:
    """The whole numbers that minimise F, and the share of F by which others might still beat them.

    `real` and `price` are what `best_use` gives. The share is 0, a proof, unless costs differ and the search
    for the best use of the budget is cut short.
    """
    merit = merit_of(objective, room)
    # Taking every unit that is worth the price is optimal for what it spends; F is separable and convex.
    n = np.floor(real)
    n = np.clip(n + (merit(np.arange(len(n)), n) > price), room.lower, room.upper)
    _trim(room, n, merit)
    if np.ptp(room.spending) == 0:
        return filled(room, n, merit), 0.0
    filled(room, n, merit, skipping=False)
    value = objective.value(n)
    n, doubt = _best_exchange(room, n, merit, SLACK * value, progress)
    return filled(room, n, merit), doubt / value if doubt else 0.0


def left_of(room: Room, n: Floats) -> float:
    return float(room.total + min(room.total * SLACK, 0.1) - room.spending @ n)


def units_in_order(n: Floats, limit: Floats, change: int, merit: Merit) -> Iterator[Unit]:
    """The units to add (`change` 1) from the best down, or to remove (−1) from the worst up, to `limit`.

    An area drops out once the caller sets its limit to its current sample.
    """
    n, behind = n.copy(), change < 0
    areas = np.flatnonzero(n != limit)
    heap = list(zip((-change * merit(areas, n[areas] - behind)).tolist(), areas.tolist(), strict=True))
    heapq.heapify(heap)
    while heap:
        key, area = heapq.heappop(heap)
        yield Unit(area, change, -change * key)
        n[area] += change
        if change * (limit[area] - n[area]) > 0:
            heapq.heappush(heap, (-change * float(merit(area, n[area] - behind)), area))


def _trim(room: Room, n: Floats, merit: Merit) -> None:
    left = left_of(room, n)
    units = units_in_order(n, room.lower, -1, merit)
    while left < 0 and (unit := next(units, None)):
        n[unit.area] -= 1
        left += room.spending[unit.area]


def filled(room: Room, n: Floats, merit: Merit, skipping: bool = True) -> Floats:
    """Add units in order of merit, `skipping` those that are too dear or else stopping at the first."""
    left, cheapest, upper = left_of(room, n), room.spending.min(), room.upper.copy()
    units = units_in_order(n, upper, 1, merit)
    while left >= cheapest and (unit := next(units, None)):
        if room.spending[unit.area] <= left:
            n[unit.area] += 1
            left -= room.spending[unit.area]
        elif skipping:
            upper[unit.area] = n[unit.area]
        else:
            break
    return n


def _best_exchange(
    room: Room, n: Floats, merit: Merit, negligible: float, progress: Progress
) -> tuple[Floats, float]:
    """Solve the knapsack around a greedy `n`. Gives the best found, and what more could at most be gained.

    Dynamic programming takes in the units nearest the margin first, alternately one to add and one to
    remove. A state is a change in spending with the best gain for it; it is dropped once even
    trading fractions of the next units could not make it the best.
    """
    sides = [units_in_order(n, room.upper, 1, merit), units_in_order(n, room.lower, -1, merit)]
    upcoming = [next(side, None) for side in sides]
    left, cheapest = left_of(room, n), room.spending.min()
    spent, gained = np.zeros(1), np.zeros(1)
    choices = np.zeros(1, dtype=object)  # bit i of a Python integer: unit i was exchanged
    considered: list[Unit] = []
    best, best_choice, abandoned, effort = 0.0, 0, 0.0, 0
    while True:
        adding, removing = upcoming
        over = spent - left
        # Without room for another unit, a state can improve only by giving up at least one.
        given_up = np.where(over > -cheapest, np.maximum(over, cheapest), 0)
        loss = given_up * removing.merit if removing else np.where(given_up > 0, np.inf, 0)
        promise = gained + (given_up - over) * (adding.merit if adding else 0) - loss
        alive = np.flatnonzero(promise > best + negligible)
        kept = _MOST_STATES if effort < _SEARCH_EFFORT else 0
        if len(alive) > kept:
            ranked = alive[np.argsort(-promise[alive], kind="stable")]
            abandoned, alive = max(abandoned, promise[ranked[kept]]), np.sort(ranked[:kept])
        if not len(alive):
            break
        progress(effort / _SEARCH_EFFORT, "Finding whole numbers")
        side = len(considered) % 2 if adding and removing else int(adding is None)
        unit, upcoming[side] = upcoming[side], next(sides[side], None)
        assert unit is not None  # with no unit left, no state promises more than it has
        price = unit.change * room.spending[unit.area]
        spent = np.concatenate([spent[alive], spent[alive] + price])
        gained = np.concatenate([gained[alive], gained[alive] + price * unit.merit])
        choices = np.concatenate([choices[alive], choices[alive] + (1 << len(considered))])
        considered.append(unit)
        effort += len(alive) + 300
        order = np.argsort(spent, kind="stable")
        undominated = order[np.diff(np.maximum.accumulate(gained[order]), prepend=-np.inf) > 0]
        spent, gained, choices = spent[undominated], gained[undominated], choices[undominated]
        affordable = np.searchsorted(spent, left, side="right")
        if affordable and gained[affordable - 1] > best:
            best, best_choice = gained[affordable - 1], choices[affordable - 1]
    for position, unit in enumerate(considered):
        n[unit.area] += unit.change * (best_choice >> position & 1)
    return n, float(abandoned - best) if abandoned > best + negligible else 0.0
