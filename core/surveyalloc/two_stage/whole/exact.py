"""The best whole numbers for a small problem, by listing every design that could beat a given one.

With a scale s for each domain and a price p for a PSU, a design within a level T, a cost C and m PSUs has

    Σ s²·level + cost + p·Σm  <=  Σ s²·T + C + p·m

The left side is a sum over strata and takes. So the amounts by which they exceed their own least values,
their losses, cannot add up to more than a known allowance, and few choices stay within that.
"""

from dataclasses import dataclass, replace

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.numerics.frontiers import Frontier, Sieve
from surveyalloc.numerics.levelling import Levelling
from surveyalloc.numerics.whole_levelling import whole_at_scale
from surveyalloc.progress import Progress
from surveyalloc.two_stage.problem import Problem
from surveyalloc.two_stage.solver.terms import Terms, terms_at

_MOST_CELLS, _FEW_CELLS = 400, 64
_WORTH_A_SEARCH = 0.02
"""An allowance below this share of the cost promises little: it gets a short search, if any."""
_MOST_STEPS, _MOST_PAIRS = 1200, 4_000_000
"""Takes listed over all strata and their m, and pairs of designs compared: under a second's work."""
_MOST_VALUES = 200
"""Of one take. More would differ too little from each other to matter."""
_FACTORS = np.array([0, *2.0 ** np.arange(-4, 4.5, 0.5)])
"""Any scales give a valid allowance. These multiples of the continuous ones are tried for the smallest."""
_TUNING_ROUNDS = 2
_ROUNDING = 1e-11
"""The share of its terms that is added to the allowance, so that no design is lost to rounding."""


def is_small(problem: Problem) -> bool:
    return len(problem.lower) <= _MOST_CELLS


@dataclass(frozen=True, eq=False)
class _Layer:
    """The takes to choose when each stratum draws one and the same number of PSUs, as far as it may."""

    m: Floats
    terms: Terms
    takes: Levelling
    floor: Floats
    """By stratum."""


class Enumeration:
    """Costs are in interviews. They include the PSUs unless their number is given."""

    def __init__(self, problem: Problem, scale: Floats, progress: Progress) -> None:
        self.problem, self.scale, self.progress = problem, scale, progress
        self.domain = problem.population.domains.partition.codes
        least, most, total = problem.min_m, problem.population.count, problem.design.m
        if total is not None:
            # What the other strata can take, or must have, bounds each stratum's m too.
            to_spare, to_give_up = total - least.sum(), most.sum() - total
            least, most = np.maximum(least, most - to_give_up), np.minimum(most, least + to_spare)
        extras = range(int((most - least).max()) + 1)
        self.layers = [self._layer(np.minimum(least + extra, most)) for extra in extras]
        self.m = np.array([layer.m for layer in self.layers])
        self.allowed = np.diff(self.m, axis=0, prepend=0) > 0
        self.values = np.array([self._least_values(factor * scale) for factor in _FACTORS])
        """Factors × layers × strata: the least of s²·level + cost."""

    def designs(self, level: float, cost: float, every_cost: bool = False) -> Frontier | None:
        """The unbeaten designs within this level and cost; None if they are not worth listing."""
        total = self.problem.design.m
        scale, values, price = self._tightest(level)
        least = values.min(axis=0)
        limit = (scale**2).sum() * level + cost + price * (total or 0)
        allowance = limit - least.sum() + _ROUNDING * (abs(limit) + np.abs(least).sum())
        losses = values - least
        most_pairs = self._effort(losses <= allowance, allowance >= _WORTH_A_SEARCH * cost)
        if not most_pairs:
            return None

        sieve = Sieve(total or 0, cost, level, max(allowance, 0), most_pairs, every_cost)
        by_domain = []
        for domain, own_scale in enumerate(scale):
            self.progress(domain / len(scale), "Searching all whole numbers")
            strata = np.flatnonzero(self.domain == domain).tolist()
            by_domain.append(sieve.summed(self._stratum(h, own_scale, losses[:, h], sieve) for h in strata))
        return self._together(by_domain, price, sieve)

    def decoded(self, choices: Ints) -> tuple[Floats, Floats]:
        """m by stratum and the take by cell, from a row of a frontier."""
        population = self.problem.population
        strata, cell_stratum = np.arange(len(self.domain)), population.cell_stratum
        # A row has the domains in turn, and for each of their strata its m and then its cells' takes.
        owner = np.concatenate([strata, cell_stratum])
        decided = np.empty(len(owner))
        decided[np.lexsort((owner, self.domain[owner]))] = choices
        return decided[: len(strata)], decided[len(strata) :]

    def _effort(self, options: Flags, promising: bool) -> int:
        """The pairs of designs to compare in each step, given the m left to each stratum; 0 for no search."""
        terms = self.layers[-1].terms
        steps = int(options.sum(axis=0) @ terms.by_stratum(np.ones(len(terms.takes.lower))))
        if steps > _MOST_STEPS or (len(self.problem.lower) > _FEW_CELLS and not promising):
            return 0
        return (_MOST_PAIRS if promising else _MOST_PAIRS // 4) // max(steps, _FEW_CELLS)

    def _layer(self, m: Floats) -> _Layer:
        terms = terms_at(self.problem, m)
        return _Layer(m, terms, terms.levelling(m), terms.floor_at(m))

    def _least_values(self, scale: Floats) -> Floats:
        values = []
        for layer in self.layers:
            n = whole_at_scale(layer.takes, scale)
            level = layer.floor + layer.terms.by_stratum(layer.takes.excess(n))
            cost = layer.terms.by_stratum(layer.takes.cost * n) + self.problem.psu_price * layer.m
            values.append(scale[self.domain] ** 2 * level + cost)
        return np.where(self.allowed, values, np.inf)

    def _tightest(self, level: float) -> tuple[Floats, Floats, float]:
        """The scales and the price that leave the least allowance, and the strata's values with them."""
        total, strata = self.problem.design.m, np.arange(len(self.domain))
        chosen = np.full(len(self.scale), _FACTORS.searchsorted(1))
        price = 0.0
        for _ in range(_TUNING_ROUNDS):
            if total is not None:
                price = _best_price(self.values[chosen[self.domain], :, strata].T, self.m, total)
            priced = self.values + price * self.m
            bounds = np.array([np.bincount(self.domain, least) for least in priced.min(axis=1)])
            chosen = (bounds - np.outer(_FACTORS, self.scale) ** 2 * level).argmax(axis=0)
        return _FACTORS[chosen] * self.scale, priced[chosen[self.domain], :, strata].T, price

    def _stratum(self, stratum: int, scale: float, losses: Floats, sieve: Sieve) -> Frontier:
        cells = np.flatnonzero(self.problem.population.cell_stratum == stratum)
        options = []
        for place in np.flatnonzero(losses <= max(sieve.loss, 0)):
            layer, m, loss = self.layers[place], int(self.m[place, stratum]), losses[place]
            psus = Frontier(
                count=np.array([0 if self.problem.design.m is None else m]),
                cost=np.array([self.problem.psu_price[stratum] * m], dtype=float),
                level=layer.floor[[stratum]],
                loss=np.array([loss]),
                choices=np.array([[m]]),
            )
            takes, of_cell = np.unique(layer.terms.take_of_cell[cells], return_inverse=True)
            # An order that does not follow the table's rows, so that thinning does not either.
            order = np.lexsort((layer.takes.weight[takes], -layer.takes.cost[takes]))
            parts = [_values_of_take(layer.takes, take, scale, sieve.loss - loss) for take in takes[order]]
            option = sieve.summed([psus, *parts])
            columns = np.append(0, 1 + np.argsort(order)[of_cell])
            options.append(replace(option, choices=option.choices[:, columns]))
        return sieve.either(options)

    def _together(self, by_domain: list[Frontier], price: float, sieve: Sieve) -> Frontier:
        """Each domain's least cost for the level is now known, which leaves a smaller allowance."""
        complete = all(frontier.complete for frontier in by_domain)
        if empty := [frontier for frontier in by_domain if not len(frontier)]:
            return replace(empty[0], complete=complete)
        total, parts = self.problem.design.m or 0, []
        allowance = sieve.cost + price * total + _ROUNDING * (sieve.cost + abs(price) * total)
        for frontier in by_domain:
            priced = frontier.cost + price * frontier.count
            allowance -= priced.min()
            # With a level to reach, all designs that reach it are equally good.
            level = frontier.level * (self.problem.aim.level is None)
            parts.append(replace(frontier, level=level, loss=priced - priced.min()))
        sieve = replace(sieve, loss=allowance)
        designs = sieve.side_by_side(sieve.either([part]) for part in parts)
        return designs.only(designs.count == total)


def _best_price(values: Floats, m: Floats, total: int) -> float:
    """The price at which Σ min(value + price·m) − price·total is largest, among the steps' own gains."""
    steps = np.isfinite(values[1:])
    prices = np.append(values[:-1][steps] - values[1:][steps], 0)
    bounds = (values + prices[:, None, None] * m).min(axis=1).sum(axis=1) - prices * total
    return float(prices[bounds.argmax()])


def _values_of_take(takes: Levelling, take: int, scale: float, allowance: float) -> Frontier:
    """The whole values of one take at which s²·weight/n + cost·n is within the allowance of its least."""
    weight, cost, lower, upper = (a[take] for a in (takes.weight, takes.cost, takes.lower, takes.upper))
    pull = scale**2 * weight
    best = min(max(np.floor(0.5 + np.sqrt(0.25 + pull / cost)), lower), upper)
    # The ends are the roots of cost·n² − ceiling·n + pull.
    ceiling = pull / best + cost * best + allowance
    high = (ceiling + np.sqrt(max(ceiling**2 - 4 * cost * pull, 0))) / (2 * cost)
    low, high = max(np.floor(pull / cost / high), lower), min(np.ceil(high), upper)
    complete = high - low < _MOST_VALUES
    n = (
        np.arange(low, high + 1)
        if complete
        else np.unique([best, *np.geomspace(low, high, _MOST_VALUES).round()])
    )
    loss = np.maximum((n - best) * (cost - pull / (n * best)), 0)
    level = weight * (upper - n) / (n * upper)
    return Frontier(
        np.zeros(len(n), dtype=np.int64), cost * n, level, loss, n.astype(np.int64)[:, None], complete
    )
