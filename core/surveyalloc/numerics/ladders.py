"""Each group climbs a ladder, whose steps cost more and lower its share of some variances.

Find the cheapest steps that keep each variance within its limit, or those that come nearest for a budget.
Prices for the limits come from a continuous problem. Whole steps near its solution are then mended, trimmed,
and at last handed to HiGHS. Effort is counted, never timed.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import optimize, sparse

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.numerics.reciprocal import minimise_cost
from surveyalloc.numerics.tolerances import MET, WHOLE_AS_SOLVED
from surveyalloc.numerics.whole_levelling import with_slack
from surveyalloc.progress import Progress, silent

_WINDOW = 5
"""On a smooth ladder, the steps to each side of the continuous solution that are looked at."""
_MOST_FITS = 6
_MOST_COLUMNS, _MOST_PRICINGS = 3_000, 12
"""A linear program starts with about so many steps, and takes in others so many times."""
_MOST_CHOICES, _MOST_NODES = 200, 100
"""These keep the search of HiGHS to about a second at worst."""
_FEW_GROUPS, _MOST_ROUNDS = 25, 10
"""For a budget, that search is repeated only where the groups are few."""
_LEAST_GAIN = 1e-4
"""A relative gain in precision below this is not looked for."""
_SMALLEST_FACTOR = 1e-6
_MOST_FILLINGS = 300
_NO_SAVING = 1e-9
"""This share of a cost is rounding error."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Ladders:
    """Arrays have an entry for each group. Step 0 costs nothing, and the `top` is the most precise."""

    top: Ints
    rows: Ints
    """Groups × slots: the variances that it has a share in."""
    variances: int
    cost: Callable[[Ints], Floats]
    shares: Callable[[Ints], Floats]
    """Laid out like `rows`, and finite."""
    offset: Floats | None = None
    """For smooth ladders, whose steps cost the same, and whose shares fall about as 1/(offset + step).
    They may be of any length. Every step of any other is looked at.
    """

    def sums(self, shares: Floats) -> Floats:
        return np.bincount(self.rows.ravel(), shares.ravel(), self.variances).astype(float)

    def errors(self, steps: Ints) -> Floats:
        return np.sqrt(np.maximum(self.sums(self.shares(steps)), 0))

    def excess(self, steps: Ints) -> Floats:
        """Over the shares at the top. Measuring from there keeps a group that cannot grow out of the sums."""
        return self.shares(steps) - self._least_shares

    def room(self, limits: Floats) -> Floats:
        """For the excess. `limits` are errors, and infinite where there is none."""
        return np.maximum(limits**2 * MET - self.least_errors**2, 0)

    @cached_property
    def least_errors(self) -> Floats:
        return self.errors(self.top)

    @cached_property
    def bottom(self) -> Ints:
        return np.zeros(len(self.top), dtype=np.int64)

    def choices(self, near: Ints) -> "_Choices":
        if self.offset is None:
            return self._every_step
        return _Choices.of(self, near + np.arange(-_WINDOW, _WINDOW + 1)[:, None])

    @cached_property
    def _every_step(self) -> "_Choices":
        return _Choices.of(self, self.bottom + np.arange(self.top.max() + 1)[:, None])

    @cached_property
    def _least_shares(self) -> Floats:
        return self.shares(self.top)


@dataclass(frozen=True, eq=False)
class _Choices:
    """Arrays are choices × groups."""

    steps: Ints
    is_real: Flags
    """The others lie beyond an end of their ladder, and repeat that end."""
    cost: Floats
    excess: Floats

    @classmethod
    def of(cls, ladders: Ladders, wanted: Ints) -> "_Choices":
        steps = np.clip(wanted, 0, ladders.top)
        cost, excess = (np.array([at(own) for own in steps]) for at in (ladders.cost, ladders.excess))
        return cls(steps, steps == wanted, cost, excess)

    def priced(self, prices: Floats) -> Floats:
        """With the excess at these prices, which are laid out like the rows."""
        return np.where(self.is_real, self.cost + np.einsum("cgs,gs->cg", self.excess, prices), np.inf)


def cheapest_steps(ladders: Ladders, limits: Floats, *, thorough: bool = True) -> Ints:
    """`limits` are errors that the top steps meet."""
    room = ladders.room(limits)
    steps = ladders.bottom if ladders.offset is None else _least_steps(ladders, room)
    if (ladders.sums(ladders.excess(steps)) <= room).all():
        return steps
    steps, prices = _among_all(ladders, room) if ladders.offset is None else _smooth(ladders, room, steps)
    steps = _mended(ladders, room, steps)
    choices = ladders.choices(steps)
    steps = _trimmed(ladders, choices, room, steps, prices)
    return _searched(ladders, choices, room, steps, prices) if thorough else steps


def best_steps(
    ladders: Ladders, limits: Floats, enough: Floats, budget: float, progress: Progress = silent
) -> Ints:
    """Those within the budget that need the least factor on all `limits`.

    An error is not pressed below what is `enough`, so one that cannot fall leaves the money to others.
    """

    def ratios(steps: Ints) -> Floats:
        errors = ladders.errors(steps)
        return np.where(errors > enough * MET, errors / np.maximum(limits, np.finfo(float).eps), 0)

    def affordable(factor: float, thorough: bool) -> Ints | None:
        scaled = np.where(
            np.isinf(limits), np.inf, np.maximum(factor * np.nan_to_num(limits, posinf=0), enough)
        )
        steps = cheapest_steps(ladders, scaled, thorough=thorough)
        return steps if ladders.cost(steps).sum() <= with_slack(budget) else None

    if (fullest := affordable(0, False)) is not None:
        return fullest
    best = ladders.bottom
    high = float(ratios(best).max())
    low = _SMALLEST_FACTOR * min(high, 1)
    widest = np.log(high / low)
    while high > low * (1 + _LEAST_GAIN):
        progress(np.log(widest / np.log(high / low)) / np.log(widest / _LEAST_GAIN), "Sharing out the rest")
        middle = float(np.sqrt(low * high))
        if (steps := affordable(middle, False)) is None:
            low = middle
        else:
            best, high = steps, min(middle, float(ratios(steps).max()))
    # A budget that equals the least cost found for the limits must meet them.
    if high > 1 and (steps := affordable(1, True)) is not None:
        best = steps
    best = _filled(ladders, best, budget, ratios)
    for _ in range(_MOST_ROUNDS if (ladders.top > 0).sum() <= _FEW_GROUPS else 0):
        factor = float(ratios(best).max())
        if not factor or (steps := affordable(factor * (1 - _LEAST_GAIN), True)) is None:
            break
        best = _filled(ladders, steps, budget, ratios)
    return best


def _least_steps(ladders: Ladders, room: Floats) -> Ints:
    """What each group needs even if all others are at their top."""
    low, high = ladders.bottom, ladders.top
    while (low < high).any():
        middle = (low + high) // 2
        fits = (ladders.excess(middle) <= room[ladders.rows]).all(axis=1)
        low, high = np.where(fits, low, np.minimum(middle + 1, high)), np.where(fits, middle, high)
    return high


def _smooth(ladders: Ladders, room: Floats, least: Ints) -> tuple[Ints, Floats]:
    """The continuous optimum rounded up, and its prices. Shares of another form are fitted anew around it."""
    assert ladders.offset is not None
    offset, top, steps, prices = ladders.offset, ladders.top, least, np.zeros(len(room))
    short = ladders.sums(ladders.excess(least)) > room
    free = np.flatnonzero((least < top) & short[ladders.rows].any(axis=1))
    cost, lower, upper = ladders.cost(np.minimum(top, 1))[free], (offset + least)[free], (offset + top)[free]
    places = ladders.rows[free].ravel(), np.repeat(np.arange(len(free)), ladders.rows.shape[1])

    def misfit_at(steps: Ints, weights: sparse.csr_array) -> Floats:
        return ladders.sums(ladders.excess(steps))[short] - weights @ (1 / (offset + steps)[free] - 1 / upper)

    for _ in range(_MOST_FITS):
        below = np.where(steps > least, steps - 1, steps)
        size = (offset + below)[free]
        gain = ladders.excess(below) - ladders.excess(np.minimum(below + 1, top))
        entries = np.maximum(gain[free], 0) * (size * (size + 1))[:, None]
        weights = sparse.csr_array((entries.ravel(), places), shape=(len(room), len(free)))[short]
        misfit = misfit_at(below, weights)
        left = np.maximum(room[short] - misfit, 0)
        found = minimise_cost(cost, weights, left, lower, upper, from_upper=True)
        before, steps, prices[short] = steps, least.copy(), found.multipliers
        steps[free] = np.clip(np.ceil(found.x - offset[free] - WHOLE_AS_SOLVED), least[free], top[free])
        drift = np.abs(misfit_at(steps, weights) - misfit)
        if (drift <= WHOLE_AS_SOLVED * room[short]).all() or (steps == before).all():
            break
    return steps, prices


def _among_all(ladders: Ladders, room: Floats) -> tuple[Ints, Floats]:
    """The dearest steps of the cheapest mixture, and its prices."""
    choices, prices = ladders.choices(ladders.bottom), np.zeros(len(room))
    stride = 1 + choices.is_real.sum() // _MOST_COLUMNS
    offered = choices.is_real & ((choices.steps % stride == 0) | (choices.steps == ladders.top))
    steps, groups = ladders.top, np.arange(len(ladders.top))
    for _ in range(_MOST_PRICINGS):
        cost, uses, one_each, scale = _program(ladders, choices, offered, room)
        limited = np.isfinite(room)
        found = optimize.linprog(cost, uses, (room * scale)[limited], one_each, np.ones(len(groups)))
        if found.x is None:
            break
        prices[limited] = -found.ineqlin.marginals * scale[limited] * choices.cost.max()
        is_used = np.zeros(offered.shape, dtype=bool)
        is_used[offered] = found.x > WHOLE_AS_SOLVED
        steps = (choices.steps * is_used).max(axis=0)
        wanted = choices.priced(prices[ladders.rows]).argmin(axis=0), groups
        if offered[wanted].all():
            break
        offered[wanted] = True
    return steps, prices


def _program(
    ladders: Ladders, choices: _Choices, offered: Flags, room: Floats
) -> tuple[Floats, sparse.csr_array, sparse.csr_array, Floats]:
    """For the choices on offer: their costs, their use of each finite room, their groups; and the scale."""
    group = np.nonzero(offered)[1]
    columns = np.arange(len(group))
    scale = np.where(np.isfinite(room), 1 / np.where(room > 0, room, 1), 1)
    # A step that overfills a room by itself is as bad as any that does.
    entries = np.minimum(choices.excess[offered] * scale[ladders.rows[group]], len(ladders.top) + 1)
    places = ladders.rows[group].ravel(), np.repeat(columns, ladders.rows.shape[1])
    uses = sparse.csr_array((entries.ravel(), places), shape=(len(room), len(group)))[np.isfinite(room)]
    one_each = sparse.csr_array((np.ones(len(group)), (group, columns)), shape=(len(ladders.top), len(group)))
    return choices.cost[offered] / (choices.cost.max() or 1), uses, one_each, scale


def _mended(ladders: Ladders, room: Floats, steps: Ints) -> Ints:
    """Raise the group that helps most for its cost in each broken limit, by ever longer strides."""
    steps, stride = steps.copy(), 1.0
    while (broken := ladders.sums(excess := ladders.excess(steps)) > room).any():
        higher = np.minimum(steps + int(stride), ladders.top)
        can_help = broken[ladders.rows] & (excess > 0)
        price = (ladders.cost(higher) - ladders.cost(steps))[:, None]
        merit = (excess - ladders.excess(higher)) / np.where(price > 0, price, 1)
        best = np.full(len(room), -np.inf)
        np.maximum.at(best, ladders.rows[can_help], merit[can_help])
        chosen = (can_help & (merit == best[ladders.rows])).any(axis=1)
        steps[chosen], stride = higher[chosen], min(stride * 1.2, float(ladders.top.max()))
    return steps


def _trimmed(ladders: Ladders, choices: _Choices, room: Floats, steps: Ints, prices: Floats) -> Ints:
    """Step down while every limit holds, first where that loses least for what it saves."""
    steps, cost, excess = steps.copy(), ladders.cost(steps), ladders.excess(steps)
    slack, rise = room - ladders.sums(excess), choices.excess - excess
    fits = choices.is_real & (choices.cost < cost) & (rise <= slack[ladders.rows]).all(axis=2)
    loss = np.einsum("cgs,gs->cg", rise, prices[ladders.rows])[fits] / (cost - choices.cost)[fits]
    for choice, group in np.argwhere(fits)[np.argsort(loss, kind="stable")].tolist():
        rows = ladders.rows[group]
        left = slack[rows] - (choices.excess[choice, group] - excess[group])
        if choices.cost[choice, group] < cost[group] and left.min() >= 0:
            slack[rows], excess[group] = left, choices.excess[choice, group]
            steps[group], cost[group] = choices.steps[choice, group], choices.cost[choice, group]
    return steps


def _searched(ladders: Ladders, choices: _Choices, room: Floats, steps: Ints, prices: Floats) -> Ints:
    """A step that is dearer at these prices than its group's best, by more than the gap, cannot be in a
    cheaper solution. HiGHS looks among the likeliest of the others.
    """
    priced, cost = choices.priced(prices[ladders.rows]), float(ladders.cost(steps).sum())
    regret = priced - priced.min(axis=0)
    gap = cost - (priced.min(axis=0).sum() - prices[prices > 0] @ room[prices > 0])
    is_present = choices.is_real & (choices.steps == steps)
    others = np.flatnonzero(~is_present & (regret <= gap + _NO_SAVING * cost))
    others = others[np.argsort(regret.ravel()[others], kind="stable")[:_MOST_CHOICES]]
    offered = is_present.copy()
    offered.flat[others] = True
    if not len(others) or _is_within_a_step(choices.cost[offered], gap):
        return steps
    price, uses, one_each, scale = _program(ladders, choices, offered, room)
    found = optimize.milp(
        price * len(price),
        constraints=[
            optimize.LinearConstraint(uses, ub=(room * scale)[np.isfinite(room)]),
            optimize.LinearConstraint(one_each, 1, 1),
        ],
        integrality=np.ones(len(price)),
        bounds=optimize.Bounds(0, 1),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 0},
    )
    if found.x is None:
        return steps
    # HiGHS forgives a little more than we do.
    better = _mended(
        ladders, room, np.round(one_each @ (found.x.round() * choices.steps[offered])).astype(int)
    )
    return better if ladders.cost(better).sum() < cost * (1 - _NO_SAVING) else steps


def _is_within_a_step(costs: Floats, gap: float) -> bool:
    """Whether all costs are multiples of an amount that is more than could be saved."""
    if (costs != costs.round()).any() or costs.max() > 1 / _NO_SAVING:
        return False
    return bool(gap < np.gcd.reduce(costs.astype(np.int64)) * (1 - WHOLE_AS_SOLVED))


def _filled(ladders: Ladders, steps: Ints, budget: float, ratios: Callable[[Ints], Floats]) -> Ints:
    """Spend what is left on whichever variance is furthest from its limit, and can still be helped."""
    steps, choices = steps.copy(), ladders.choices(steps)
    for _ in range(_MOST_FILLINGS):
        cost, own = ladders.cost(steps), ratios(steps)[ladders.rows]
        price = choices.cost - cost
        choice, group = np.nonzero(choices.is_real & (price > 0) & (price <= with_slack(budget) - cost.sum()))
        gain = ladders.excess(steps)[group] - choices.excess[choice, group]
        urgency = own[group] * (gain > 0) * (gain >= 0).all(axis=1, keepdims=True)
        if not urgency.any():
            break
        best = ((gain * (urgency == urgency.max())).sum(axis=1) / price[choice, group]).argmax()
        steps[group[best]] = choices.steps[choice[best], group[best]]
    return steps
