"""A cluster sample grows by reserves, in their order, and by takes that all of a stratum raise by one factor.

Its precision is anticipated as its plan's was, over all clusters of the list. The field work enters through
each stratum's response, and through the share of its clusters that came into use.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from surveyalloc.analysis.growth import Further, Growth, R, in_both_forms
from surveyalloc.analysis.layout import CERTAIN
from surveyalloc.analysis.settings import RESPONDENT
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.assembling import DIGITS, Plan
from surveyalloc.errors import InputError
from surveyalloc.labels import CROSS, LabelFinder, as_labels
from surveyalloc.numerics.cells import totals
from surveyalloc.numerics.ramps import quotient

_FINE, _COARSE, _FINE_UP_TO = 1.02, 1.1, 3
"""The ratios of one factor on the takes to the next."""
_SAME_CHANCE = 1e-4
"""A spreadsheet may have rounded a probability by this share."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Cells:
    """All of the list within which units are selected: the clusters, or their secondary strata."""

    stratum: Ints
    pi: Floats
    takes: Floats
    most: Floats
    """The largest take."""
    psu: Ints

    @cached_property
    def share(self) -> Floats:
        """Those of one cluster add up to 1."""
        return 1 / np.bincount(self.psu)[self.psu]


@dataclass(frozen=True, eq=False, kw_only=True)
class Fielded:
    """The cells that were drawn, as far as they can be visited."""

    cell: Ints
    most: Floats
    place: Ints
    """Among its stratum's reserves; 0 for the others."""
    reached: Ints
    """By stratum, the place of the last reserve that is in use."""
    of_unit: Ints
    """For each unit of the sample, its entry here."""

    @cached_property
    def drawn(self) -> Floats:
        return np.bincount(self.of_unit, minlength=len(self.cell)).astype(float)


class Anticipated(NamedTuple):
    pi: Floats
    takes: Floats
    """These two are by cell, and the others by stratum."""
    in_use: Floats
    """Of the clusters that are drawn by chance, those that are visited over those that `pi` adds up to."""
    response: Floats


@dataclass(frozen=True, eq=False)
class InClusters(Growth[R]):
    @property
    @abstractmethod
    def cells(self) -> Cells: ...

    @property
    @abstractmethod
    def fielded(self) -> Fielded: ...

    @property
    @abstractmethod
    def costs(self) -> tuple[Floats, Floats]:
        """By stratum, those of a cluster and of a unit."""

    @property
    def factors(self) -> Floats:
        """Places × strata: what the probabilities are multiplied by once that reserve is added."""
        return np.ones((1, len(self.seen.drawn)))

    @property
    def most_units(self) -> Floats | float:
        return np.inf

    @property
    def top(self) -> Ints:
        return self._ladders[2]

    @property
    def largest(self) -> str:
        has_reserves = self.using != "takes" and (self.fielded.drawn == 0).any()
        if self.using == "reserves":
            return "all the reserves"
        if self.is_capped:
            return super().largest
        return "all the reserves and the largest takes" if has_reserves else "the largest takes"

    def chosen(self, steps: Ints) -> tuple[Ints, Floats]:
        """By stratum, the last reserve that is used, and the factor on the takes."""
        strata = np.arange(len(steps))
        return self._ladders[0][steps, strata], self._ladders[1][steps, strata]

    def takes(self, steps: Ints) -> Floats:
        """Of all waves, by entry of `fielded`; 0 for a reserve that stays one."""
        return self._takes(*self.chosen(steps))

    def further(self, steps: Ints) -> Further:
        return self._further(self.takes(steps))

    def anticipated(self, steps: Ints) -> Anticipated:
        """The response is the answers over the units, which are those that the anticipated takes imply where
        these grow faster than the real ones. So no gain is promised from clusters that were not drawn.
        """
        pi, takes, in_use, expected = self._expected(*self.chosen(steps))
        units = self.further(steps).units
        selected = np.maximum(self.seen.drawn + units, expected * self._drawn_over_expected)
        return Anticipated(pi, takes, in_use, self.answers(units) / selected)

    @cached_property
    def evenness(self) -> Floats:
        """By stratum, Kish's effective number of its clusters among the respondents, over that as drawn."""
        fielded, cells = self.fielded, self.cells
        weight = self.seen.sample.units["weight"].to_numpy(dtype=float)
        cell = fielded.cell[fielded.of_unit]
        _, first, psu = np.unique(cells.psu[cell], return_index=True, return_inverse=True)

        def effective(weights: Floats) -> Floats:
            sums = totals(psu, weights * (cells.pi[cell] < 1), 0)
            total, squares = (totals(cells.stratum[cell][first], sums**p, len(self.top)) for p in (1, 2))
            return quotient(total**2, squares)

        found = effective(weight * (self.seen.outcome == RESPONDENT))
        return np.where(found > 0, np.minimum(quotient(found, effective(weight)), 1), 1)

    def counted(self, steps: Ints) -> Plan:
        """The clusters and units that are really in the sample, as yet without errors."""
        takes, units = self.takes(steps), self.further(steps).units
        clusters, n = self._clusters(takes > 0), self.seen.drawn + units
        return Plan(
            clusters=in_both_forms(clusters, clusters.astype(np.int64)),
            units=in_both_forms(n, n.astype(np.int64)),
            errors={},
            response=quotient(self.answers(units, 0), n),
            psu_cost=self.costs[0],
            unit_cost=self.costs[1],
        )

    def unless_silent(self, errors: Floats, steps: Ints) -> Floats:
        """Infinite for the estimates that have a stratum without any answer."""
        is_silent = self.answers(self.further(steps).units, 0) == 0
        return np.where(self.limits.estimates.sums(is_silent * 1.0) > 0, np.inf, errors)

    def columns(self, steps: Ints) -> Mapping[str, np.ndarray]:
        is_certain = self.anticipated(steps).pi[self.fielded.cell] == 1
        return {"self_representing": self._clusters(is_certain & (self.takes(steps) > 0)).astype(np.int64)}

    def remarks(self, steps: Ints) -> list[str]:
        drawn = self.fielded.drawn
        if not (again := (self.takes(steps) > drawn) & (drawn > 0)).any():
            return []
        count, (of_cluster, _) = self._clusters(again).sum(), self.costs
        cost = " The cost counts their further units, and nothing for going back." * bool(of_cluster.any())
        return [f"The top-up goes back to {count:,.0f} of the clusters that were visited.{cost}"]

    def check_chances(self, drawn: Floats, planned: Floats) -> None:
        if not np.allclose(drawn, planned, rtol=_SAME_CHANCE, atol=0):
            raise other_clusters()

    def by_stratum(self, values: Floats | Flags) -> Floats:
        """Sums of values by entry of `fielded`."""
        return totals(self.stratum, values.astype(float), len(self.seen.drawn))

    @cached_property
    def stratum(self) -> Ints:
        return self.cells.stratum[self.fielded.cell]

    def _clusters(self, chosen: Flags) -> Floats:
        return np.round(self.by_stratum(chosen * self.cells.share[self.fielded.cell]), DIGITS)

    def _takes(self, reached: Ints, factor: Floats) -> Floats:
        fielded, stratum = self.fielded, self.stratum
        takes = _raised(np.floor(self.cells.takes[fielded.cell]), factor[stratum], fielded.most)
        return takes * (fielded.place <= reached[stratum])

    def _further(self, takes: Floats) -> Further:
        drawn, (of_cluster, of_unit) = self.fielded.drawn, self.costs
        units, clusters = self.by_stratum(takes - drawn), self.by_stratum((takes > 0) & (drawn == 0))
        return Further(units, of_cluster * clusters + of_unit * units, clusters)

    def _expected(self, reached: Ints, factor: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        cells, strata = self.cells, len(reached)
        pi = cells.pi * self.factors[reached, np.arange(strata)][cells.stratum]
        pi = np.where(pi < CERTAIN, pi, 1)
        takes = _raised(cells.takes, factor[cells.stratum], cells.most)
        planned = totals(cells.stratum, pi * (pi < 1) * cells.share, strata)
        visited = self._clusters((self.fielded.place <= reached[self.stratum]) & (pi[self.fielded.cell] < 1))
        in_use = np.where(visited > 0, quotient(visited, planned), 1)
        selected = np.where(pi < 1, pi * in_use[cells.stratum], 1) * takes
        return pi, takes, in_use, totals(cells.stratum, selected, strata)

    @cached_property
    def _drawn_over_expected(self) -> Floats:
        expected = self._expected(*self.chosen(np.zeros_like(self.top)))[3]
        return np.where(self.seen.drawn > 0, self.seen.drawn / expected, 1)

    @cached_property
    def _ladders(self) -> tuple[Ints, Floats, Ints]:
        """Steps × strata, the last reserve and the factor in the order of their cost; and the top steps."""
        fielded, strata = self.fielded, len(self.seen.drawn)
        reached, last = fielded.reached, fielded.reached.copy()
        np.maximum.at(last, self.stratum, fielded.place)
        last = reached if self.using == "takes" else last

        grid = _factors_up_to(
            float((fielded.most / np.maximum(np.floor(self.cells.takes[fielded.cell]), 1)).max())
        )
        short = [self.by_stratum(fielded.drawn > self._takes(reached, np.full(strata, f))) for f in grid]
        present = grid[np.argmin(short, axis=0)]
        if (self._takes(reached, present) != fielded.drawn).any():
            raise other_clusters()

        grid = grid[:1] if self.using == "reserves" else grid
        added = np.repeat(np.arange((last - reached).max() + 1), len(grid))[:, None]
        reserves = np.minimum(reached + added, last)
        factors = np.maximum(np.resize(grid, len(added))[:, None], present)
        found = [self._further(self._takes(*pair)) for pair in zip(reserves, factors, strict=True)]
        units, cost = np.array([own.units for own in found]), np.array([own.cost for own in found])
        is_new = (np.diff(units, axis=0, prepend=-1) != 0) | (np.diff(added, axis=0, prepend=-1) != 0)
        is_step = is_new & (reached + added <= last)
        is_step &= (units == 0) | (self.seen.drawn + units <= self.most_units)

        # The most reserves are the most precise, even where a maximum lets fewer of them cost more.
        fullest = len(added) - 1 - is_step[::-1].argmax(axis=0)
        cost[fullest, np.arange(strata)] = cost.max() + 1
        order = np.argsort(np.where(is_step, cost, np.inf), axis=0, kind="stable")
        in_order = (np.take_along_axis(own, order, axis=0) for own in (reserves, factors))
        return next(in_order), next(in_order), is_step.sum(axis=0) - 1


def places_of(rows: pd.DataFrame, labels: Mapping[str, Sequence[str] | np.ndarray]) -> Ints:
    """For each row, the cell that has its `labels` in these columns."""
    codes, wanted = pd.MultiIndex.from_frame(rows[list(labels)]).factorize()
    finder = LabelFinder([CROSS.join(own) for own in zip(*labels.values(), strict=True)])
    places = [finder.position(CROSS.join(as_labels(own))) for own in wanted]
    if None in places:
        raise other_clusters()
    return np.array(places)[codes]


def other_clusters() -> InputError:
    return InputError(
        "The sample's clusters, or their takes, are not those that this plan gives.",
        "Top up the sample as it was drawn, with the plan that it was drawn from.",
        field="sample",
    )


def _raised(takes: Floats, factor: Floats, most: Floats) -> Floats:
    return np.minimum(np.maximum(np.round(takes * factor), takes), most)


def _factors_up_to(largest: float) -> Floats:
    factors = [1.0]
    while factors[-1] < largest:
        factors.append(factors[-1] * (_FINE if factors[-1] < _FINE_UP_TO else _COARSE))
    return np.array(factors)
