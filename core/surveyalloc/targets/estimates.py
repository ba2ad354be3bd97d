"""What a survey estimates, and how groups of units enter each estimate."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats, Ints
from surveyalloc.numerics.tolerances import without_cancelled
from surveyalloc.table import Partition
from surveyalloc.targets.rules import target_index

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True, eq=False)
class Estimates:
    """The rows of a precision table: by partition, then domain, then variable.

    A group, such as a stratum, lies in one domain of each partition. A coefficient belongs to a group and an
    estimate, and not to a variable alone, since the spread of a ratio depends on its domain.
    """

    partitions: tuple[Partition, ...]
    """Their codes are by group."""
    variables: tuple[str, ...]

    @cached_property
    def index(self) -> pd.MultiIndex:
        return target_index(self.partitions, self.variables)

    def __len__(self) -> int:
        return sum(map(len, self.partitions)) * len(self.variables)

    def __getitem__(self, rows: Any) -> Any:
        return self.index[rows]

    @cached_property
    def rows(self) -> Ints:
        """For each group, the estimates that it enters: by partition, then variable."""
        first, count = np.cumsum([0, *map(len, self.partitions)]), len(self.variables)
        domains = np.column_stack([p.codes + start for p, start in zip(self.partitions, first, strict=False)])
        return (domains[:, :, None] * count + np.arange(count)).reshape(len(domains), -1)

    def spread(self, values: Floats) -> Floats:
        """Values by group and variable, laid out like `rows`."""
        return np.tile(values, len(self.partitions))

    def summed(self, entries: Floats) -> Floats:
        """By estimate, the sums of entries that are laid out like `rows`."""
        return np.bincount(self.rows.ravel(), entries.ravel(), len(self)).astype(float)

    def sums(self, values: Floats) -> Floats:
        """By estimate, the sums of values by group, or by group and variable."""
        if values.ndim == 1:
            return np.repeat(np.concatenate([p.sums(values) for p in self.partitions]), len(self.variables))
        return self.summed(self.spread(np.broadcast_to(values, (len(values), len(self.variables)))))

    def totals(self, terms: Floats) -> Floats:
        """As `sums`, but exactly 0 where the terms cancel."""
        return without_cancelled(self.sums(terms), self.sums(np.abs(terms)))

    @property
    def membership(self) -> "csr_array":
        """Domains × groups: 1 where the group lies in the domain."""
        domains = Estimates(self.partitions, ("",))
        return coefficients(domains.rows, np.ones(domains.rows.shape), len(domains))


def coefficients(rows: Ints, entries: Floats, estimates: int) -> "csr_array":
    """Estimates × groups, from the `entries` that each group has in its `rows`."""
    from scipy.sparse import csc_array

    count, width = rows.shape
    layout = (entries.ravel(), rows.ravel(), np.arange(count + 1) * width)
    return csc_array(layout, shape=(estimates, count)).tocsr()
