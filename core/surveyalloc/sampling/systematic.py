"""Systematic selection from a sorted list, as a one-stage design may ask for."""

import numpy as np
import pandas as pd

from surveyalloc.arrays import Ints
from surveyalloc.design import Columns, Settings
from surveyalloc.errors import listing
from surveyalloc.labels import as_label, natural_order
from surveyalloc.sampling.schemes import Listing, simple_random, starts_of
from surveyalloc.shared_settings import setting, shared
from surveyalloc.table import Table


class Selection(Settings):
    """How units are selected within strata. The anticipated precision is that of simple random sampling."""

    systematic: bool = setting(
        False,
        "Systematic selection",
        "Every k-th unit from a random start, in place of a simple random sample.",
    )
    sort_by: Columns = shared("sort_by", "Naming any asks for one.")
    permanent_numbers: str | None = setting(
        None,
        "Permanent random numbers",
        "A column of a frame, from 0 to 1. Each stratum's units with the smallest are selected.",
    )

    @property
    def is_systematic(self) -> bool:
        return self.systematic or bool(self.sort_by)


def sorted_rows(table: Table, columns: Columns, field: str = "sort_by") -> Ints:
    """The rows in the order of these columns. Missing values come last, and ties keep the table's order."""
    keys = [_ranks(table.frame[table.find(name, field)]) for name in reversed(columns)]
    return np.lexsort([np.arange(len(table)), *keys])


def _ranks(column: pd.Series) -> Ints:
    by_value = pd.api.types.is_numeric_dtype(column) or pd.api.types.is_datetime64_any_dtype(column)
    codes, distinct = pd.factorize(column, sort=by_value)
    ranks = np.arange(len(distinct))
    if not by_value:
        keys = [natural_order(as_label(value)) for value in distinct.tolist()]
        ranks[sorted(range(len(keys)), key=keys.__getitem__)] = ranks.copy()
    return np.append(ranks, len(ranks))[codes]


def systematic(sizes: Ints, takes: Ints, rng: np.random.Generator) -> Ints:
    """As `simple_random`, but at equal steps of size/take, which need not be whole, from a random start."""
    size, take = np.repeat(sizes, takes), np.repeat(takes, takes)
    start = np.repeat(rng.integers(np.maximum(sizes, 1)), takes)
    step = np.arange(len(size)) - np.repeat(starts_of(takes), takes)
    # This is (start + step·size) // take, without a product that could overflow.
    return step * (size // take) + (start + step * (size % take)) // take


class SortedListing(Listing):
    """The rows of a frame in a given `order` within each stratum, from which `planned` are selected."""

    def __init__(self, stratum: Ints, order: Ints, planned: Ints) -> None:
        super().__init__(stratum[order], len(planned))
        self._rows = order[self._rows]
        self._planned = planned

    def draw(self, strata: Ints, takes: Ints, rng: np.random.Generator) -> Ints:
        """A systematic sample of each stratum; or where `takes` are fewer, a random part that responds."""
        planned = self._planned[strata]
        positions = systematic(self.sizes[strata], planned, rng)
        if (takes < planned).any():
            positions = positions[np.repeat(starts_of(planned), takes) + simple_random(planned, takes, rng)]
        return self._rows[np.repeat(self._starts[strata], takes) + positions]


def on_order(order: tuple[str, ...]) -> str:
    how = f"sorted by {listing(order)}" if order else "in its own order"
    return (
        f"Units were selected at equal steps from a random start in each stratum, with the list {how}. The "
        "anticipated precision is that of simple random sampling: an order that follows the values does "
        "better, and one that repeats itself can do worse."
    )
