"""The allocation problem on arrays: what each stratum allows and costs, and the variances that it adds to."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.clustered.sizes import Sizes, Split
from surveyalloc.clustered.solver.uneven import CertainTakes, Uneven


@dataclass(frozen=True, eq=False)
class Program:
    """Arrays have a row for each stratum that is surveyed."""

    sizes: Sizes
    psu_cost: Floats
    unit_cost: Floats
    response: Floats
    least_take: Floats
    most_take: Floats
    """Equal to `least_take` for a fixed take, and infinite where there is no limit."""
    least_psus: Floats
    most_fraction: Floats
    take_all: Flags
    rows: Ints
    """The targets that each stratum enters."""
    between: Floats
    within: Floats
    """Like `rows`: what turns the stratum's two sums into a squared ratio of an error to its target."""
    targets: int
    """How many there are."""
    uneven: Uneven | None = None
    """The variances that are no multiples of the two sums. `between` and `within` are 0 for those."""
    fixed: Floats | None = None
    """By target, a part of its squared ratio that no design changes."""

    @property
    def has_overlap(self) -> bool:
        return self.uneven is not None and any(part.kept is not None for part in self.uneven.each)

    def with_even(self, between: Floats, within: Floats) -> "Program":
        """With these multiples of the two sums in place of the uneven variances."""
        return replace(self, between=self.between + between, within=self.within + within, uneven=None)

    def least_fraction(self, take: Floats) -> Floats:
        fraction = self.sizes.fraction_for(self.sizes.strata, take, self.least_psus)
        return np.where(self.take_all, 1, fraction)

    def split(self, take: Floats, fraction: Floats) -> Split:
        return self.sizes.split(self.sizes.strata, take, fraction)

    @cached_property
    def smallest(self) -> Split:
        """The cheapest design."""
        return self.split(self.least_take, self.least_fraction(self.least_take))

    @cached_property
    def fullest(self) -> Split:
        """The design that is the most precise for every estimate."""
        return self.split(self.least_take, self.most_fraction)

    def costs(self, split: Split) -> Floats:
        return self.psu_cost * split.psus + self.unit_cost * self.sizes.units * split.fraction

    def within_sum(self, fraction: Floats) -> Floats:
        """Σ N(N/(θπn) − 1), which multiplies the variance within PSUs."""
        responding = self.response * fraction
        return self.sizes.units * (1 - responding) / responding

    def uneven_terms(self, strata: Ints, split: Split, certain: CertainTakes | None = None) -> Floats:
        """What `uneven` adds to the targets of each of `strata`. A single column of 0 if there is none."""
        if self.uneven is None:
            return np.zeros((len(strata), 1))
        between, within = self.uneven.parts(strata, split, self.response[strata], certain)
        return np.maximum(between + within, 0)

    def squared_ratios(self, between: Floats, within: Floats, uneven: Floats) -> Floats:
        """Each target's squared ratio of error to limit, from each stratum's two sums and uneven terms."""
        terms = self.between * between[:, None] + self.within * within[:, None] + uneven
        ratios = self.by_target(terms)
        return ratios if self.fixed is None else np.maximum(ratios + self.fixed, 0)

    def by_target(self, terms: Floats) -> Floats:
        """The sums of terms that are like `rows`."""
        return np.bincount(self.rows.ravel(), terms.ravel(), self.targets).astype(float)

    def squared_ratios_of(self, split: Split) -> Floats:
        uneven = self.uneven_terms(self.sizes.strata, split)
        return self.squared_ratios(split.between, self.within_sum(split.fraction), uneven)

    def factor(self, split: Split) -> float:
        """The largest ratio of an error to its target."""
        return float(np.sqrt(self.squared_ratios_of(split).max()))

    def pulls(self, multipliers: Floats) -> tuple[Floats, Floats]:
        """What one more of each sum costs in the Lagrangian, by stratum."""
        own = multipliers[self.rows]
        return np.einsum("hw,hw->h", own, self.between), np.einsum("hw,hw->h", own, self.within)
