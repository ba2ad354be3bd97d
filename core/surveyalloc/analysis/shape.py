"""How far an estimate's error is from the normal one that its interval takes for granted."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats, Ints
from surveyalloc.numerics.cells import totals
from surveyalloc.numerics.ramps import quotient


class Shape(NamedTuple):
    """By domain."""

    df: Floats
    """Satterthwaite's, which are few where a small stratum holds much of the variance."""
    skewness: Floats
    """Of the estimate."""


@dataclass(frozen=True, eq=False)
class Contributions:
    """What each cluster or unit adds to a domain's error. Arrays are by answer that came by chance."""

    item: Ints
    group: Ints
    domain: Ints
    weight: Floats
    domains: int

    def shape(self, residuals: Floats) -> Shape:
        """From the items' weighted residuals about their groups' means, as if the weights were fixed."""
        entry, cell, domain, items, df = self._cells
        z = self._scale * residuals
        z = z if entry is None else totals(entry, z, 0)
        squares = z * z
        first, second, third = (totals(cell, own, 0) for own in (z, squares, squares * z))
        mean = first / items * (items > 1)
        correction = items / np.maximum(items - 1, 1)
        variance = np.maximum(second - mean * first, 0) * correction
        third = (third - 3 * mean * second + 2 * mean**2 * first) * correction**1.5
        # A squared variance of d degrees is too large by (d + 2)/d, and so is that of their sum.
        in_all, noise, skew = (
            totals(domain, own, self.domains) for own in (variance, variance**2 / (df + 2), third)
        )
        found = np.where(noise > 0, quotient(in_all**2, noise) - 2, np.inf)
        return Shape(np.maximum(found, 1), quotient(skew, in_all**1.5))

    @cached_property
    def _scale(self) -> Floats:
        return np.sqrt(np.maximum(self.weight * (self.weight - 1), 0))

    @cached_property
    def _cells(self) -> tuple[Ints | None, Ints, Ints, Floats, Floats]:
        """A cell is a group's part of a domain, and an entry is an item's; None if the items are units.

        Each answer's entry; each entry's cell; and each cell's domain, items in the whole group, and freedom.
        """
        group_of = np.full(self.item.max(initial=-1) + 1, -1)
        group_of[self.item] = self.group
        in_group = np.bincount(group_of[group_of >= 0]).astype(float)
        entry, group, domain = None, self.group, self.domain
        if in_group.sum() < len(self.item):
            entry, keys = pd.factorize(self.item * self.domains + self.domain)
            group, domain = group_of[keys // self.domains], keys % self.domains
        cell, keys = pd.factorize(group * self.domains + domain)
        items = in_group[keys // self.domains]
        return entry, cell, keys % self.domains, items, np.maximum(np.bincount(cell) * (1 - 1 / items), 1)
