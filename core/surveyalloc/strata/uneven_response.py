"""Response rates that differ among the units that are weighted alike, which biases the estimates."""

from collections.abc import Sequence

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.strata.crossings import members
from surveyalloc.table import Partition, Table


def uneven_rates(table: Table, response: float | str, partitions: Sequence[Partition]) -> Floats | None:
    """Each row's response rate, unless one of these partitions has a single rate in each of its groups."""
    if not isinstance(response, str):
        return None

    def find() -> Floats | None:
        rates = table.numbers(response, "response", allow_missing=True)
        are_even = (np.allclose(rates, rates[members(p)][p.codes], equal_nan=True) for p in partitions)
        return None if any(are_even) else rates

    return table.remember(("uneven rates", response, *partitions), find)


def on_uneven_rates(rates: Floats | None, groups: str) -> list[str]:
    if rates is None:
        return []
    return [
        f"The response rates differ within {groups}. If those who respond less have other values, the "
        "estimates are biased, and the precision shown leaves that out. A simulation on the list's own "
        "values includes it."
    ]
