"""What a survey estimates, and how groups of units enter each estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats, Ints
from surveyalloc.numerics.tolerances import without_cancelled
from surveyalloc.table import Partition
from surveyalloc.targets.aim_rows import ALONE, AimRows, match_aims
from surveyalloc.targets.aims import SurveyAim
from surveyalloc.targets.rules import check_count, target_index

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Slots(NamedTuple):
    """For each group, the rows of aims that it enters. Those that enter fewer than others have idle slots."""

    rows: Ints
    """Counted from the first row of an aim."""
    sign: Floats
    """1 in the row's first domain, −1 in its second, and 0 in an idle slot."""


@dataclass(frozen=True, eq=False)
class Estimates:
    """The rows of a precision table: the levels by partition, then domain, then variable; and then the aims.

    A group, such as a stratum, lies in one domain of each partition. A coefficient belongs to a group and an
    estimate, and not to a variable alone, since the spread of a ratio depends on its domain.
    """

    partitions: tuple[Partition, ...]
    """Their codes are by group."""
    variables: tuple[str, ...]
    aims: AimRows | None = None

    def with_aims(self, aims: Sequence[SurveyAim]) -> "Estimates":
        if (rows := match_aims(aims, self.partitions, self.variables)) is None:
            return self
        check_count(self.levels + len(rows))
        return replace(self, aims=rows)

    def of_parts(self, group: Ints) -> "Estimates":
        """The same estimates over parts of the groups, each of which keeps its group's layout."""
        parts = replace(self, partitions=tuple(replace(p, codes=p.codes[group]) for p in self.partitions))
        if self.aims is not None:
            vars(parts)["slots"] = Slots(self.slots.rows[group], self.slots.sign[group])
        return parts

    @cached_property
    def index(self) -> pd.MultiIndex:
        index = target_index(self.partitions, self.variables)
        return index if self.aims is None else _extended(index, self.aims.keys)

    @cached_property
    def levels(self) -> int:
        """The number of rows that are not those of aims."""
        return sum(map(len, self.partitions)) * len(self.variables)

    def __len__(self) -> int:
        return self.levels + len(self.aims or ())

    def __getitem__(self, rows: Any) -> Any:
        return self.index[rows]

    @cached_property
    def rows(self) -> Ints:
        """For each group, the levels that it enters: by partition, then variable."""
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
            sums = np.repeat(np.concatenate([p.sums(values) for p in self.partitions]), len(self.variables))
            return sums if self.aims is None else np.append(sums, self.slot_sums(values[:, None]))
        values = np.broadcast_to(values, (len(values), len(self.variables)))
        sums = self.summed(self.spread(values))
        if self.aims is not None:
            sums[self.levels :] = self.slot_sums(self.in_slots(values))
        return sums

    @cached_property
    def slots(self) -> Slots:
        from scipy.sparse import coo_array

        aims = self.aims
        assert aims is not None
        start = np.cumsum([0, *map(len, self.partitions)])
        paired = np.flatnonzero(aims.second != ALONE)
        rows = np.append(np.arange(len(aims)), paired)
        domains = np.append(aims.first, aims.second[paired]) + start[aims.partition[rows]]
        signs = np.repeat([1.0, -1.0], [len(aims), len(paired)])
        of_domains = coo_array((signs, (domains, rows)), shape=(start[-1], len(aims))).tocsr()
        return _padded((self.membership.T @ of_domains).tocsr())

    def in_slots(self, values: Floats) -> Floats:
        """Values by group and variable, laid out like `slots`."""
        assert self.aims is not None
        return np.take_along_axis(values, self.aims.variable[self.slots.rows], axis=1)

    def slot_sums(self, entries: Floats) -> Floats:
        """By row of an aim, the sums of entries that are laid out like `slots`."""
        rows, sign = self.slots
        entries = np.where(sign != 0, entries, 0)
        return np.bincount(rows.ravel(), entries.ravel(), len(self) - self.levels).astype(float)

    @cached_property
    def all_rows(self) -> Ints:
        """`rows`, and beside them the `slots`."""
        return self.rows if self.aims is None else np.hstack([self.rows, self.levels + self.slots.rows])

    def totals(self, terms: Floats) -> Floats:
        """As `sums`, but exactly 0 where the terms cancel."""
        return without_cancelled(self.sums(terms), self.sums(np.abs(terms)))

    @property
    def membership(self) -> "csr_array":
        """Domains × groups: 1 where the group lies in the domain."""
        domains = Estimates(self.partitions, ("",))
        return coefficients(domains.rows, np.ones(domains.rows.shape), len(domains))


def _extended(index: pd.MultiIndex, keys: Sequence[tuple[str, ...]]) -> pd.MultiIndex:
    """`MultiIndex.append` would sort all labels anew."""
    levels, codes = [], []
    for level, own, added in zip(index.levels, index.codes, zip(*keys, strict=True), strict=True):
        places = {label: place for place, label in enumerate(dict.fromkeys([*level.tolist(), *added]))}
        levels.append(pd.Index(list(places), dtype=str))
        codes.append(np.append(own, [places[label] for label in added]))
    return pd.MultiIndex(levels, codes, names=index.names, verify_integrity=False)


def _padded(by_group: "csr_array") -> Slots:
    """An idle slot points to a row that its group does not enter, so that writing through it does no harm."""
    by_group.sort_indices()
    counts = np.diff(by_group.indptr)
    filled = np.arange(counts.max()) < counts[:, None]
    rows, sign = np.full(filled.shape, -1), np.zeros(filled.shape)
    rows[filled], sign[filled] = by_group.indices, by_group.data
    first_missing = (rows == np.arange(filled.shape[1])).sum(axis=1)
    return Slots(np.where(filled, rows, first_missing[:, None]), sign)


def coefficients(rows: Ints, entries: Floats, estimates: int) -> "csr_array":
    """Estimates × groups, from the `entries` that each group has in its `rows`."""
    from scipy.sparse import csc_array

    count, width = rows.shape
    layout = (entries.ravel(), rows.ravel(), np.arange(count + 1) * width)
    return csc_array(layout, shape=(estimates, count)).tocsr()
