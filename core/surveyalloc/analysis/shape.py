"""An estimate's degrees of freedom, and how far its error is from a normal one."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from surveyalloc.analysis.weights import Weights
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.numerics.cells import totals
from surveyalloc.numerics.ramps import quotient
from surveyalloc.table import Partition


class Shape(NamedTuple):
    """By domain."""

    df: Floats
    """Satterthwaite's, which are few where a small stratum holds much of the variance."""
    skewness: Floats
    """Of the estimate."""


@dataclass(frozen=True, eq=False)
class Contributions:
    """What the items, which are clusters or units, add to each domain's error.

    An entry is an item's part of a domain, and a cell is a group's.
    """

    rows: Flags
    """The answers that count, and came by chance."""
    scale: Floats
    """For each of those, what turns a residual into its part of the error."""
    entry: Ints | None
    """For each of those; None if the items are units."""
    cell: Ints
    """By entry."""
    domain: Ints
    """By cell."""
    in_group: Floats
    """By cell, the items of its whole group."""
    domains: int

    @classmethod
    def of(cls, weights: Weights, inside: Flags, domains: Partition) -> "Contributions":
        layout, by_chance, count = (
            weights.layout,
            weights.by_chance & (weights.layout.weight != 0),
            len(domains),
        )
        group_of = np.full(layout.item.max() + 1, -1)
        group_of[layout.item[by_chance]] = layout.group[by_chance]
        in_group = np.bincount(group_of[group_of >= 0]).astype(float)
        rows = by_chance & inside
        entry, item, domain = None, layout.item[rows], domains.codes[rows]
        if in_group.sum() < by_chance.sum():
            entry, keys = pd.factorize(item * count + domain)
            item, domain = np.divmod(keys, count)
        cell, keys = pd.factorize(group_of[item] * count + domain)
        weight = weights.final[rows]
        scale = np.sqrt(np.maximum(weight * (weight - 1), 0))
        return cls(rows, scale, entry, cell, keys % count, in_group[keys // count], count)

    @cached_property
    def items(self) -> Floats:
        """By domain."""
        return self._by_domain(self._entries)

    @cached_property
    def df(self) -> Floats:
        """The design's. A group costs one degree, which its items share.

        For a domain of whole strata that is the usual "clusters less strata". A domain that takes an item or
        two from many strata would have next to none by that.
        """
        lost = self._by_domain(self._entries / self.in_group)
        return np.maximum(self.items - np.maximum(lost, 1), 1)

    def shape(self, residuals: Floats) -> Shape:
        """From the items' weighted residuals about their groups' means, as if the weights were fixed."""
        z, items = self.scale * residuals[self.rows], self.in_group
        z = z if self.entry is None else totals(self.entry, z, 0)
        squares = z * z
        first, second, third = (totals(self.cell, own, 0) for own in (z, squares, squares * z))
        mean = first / items * (items > 1)
        correction = items / np.maximum(items - 1, 1)
        variance = np.maximum(second - mean * first, 0) * correction
        third = (third - 3 * mean * second + 2 * mean**2 * first) * correction**1.5
        # A squared variance of d degrees is too large by (d + 2)/d, and so is that of their sum.
        own_df = np.maximum(self._entries * (1 - 1 / items), 1)
        in_all, noise = self._by_domain(variance), self._by_domain(variance**2 / (own_df + 2))
        df = np.where(noise > 0, quotient(in_all**2, noise) - 2, np.inf)
        return Shape(df, quotient(self._by_domain(third), in_all**1.5))

    @cached_property
    def _entries(self) -> Floats:
        """By cell."""
        return np.bincount(self.cell).astype(float)

    def _by_domain(self, by_cell: Floats) -> Floats:
        return totals(self.domain, by_cell, self.domains)
