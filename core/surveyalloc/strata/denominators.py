"""Where a sample may get an aim's denominator so wrong that its linearised error is too low."""

from collections.abc import Callable

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.targets.aim_rows import AimRows
from surveyalloc.targets.aims import Ratio
from surveyalloc.targets.estimates import Estimates

_GIANT = 0.15
"""A sample that misses a unit with this share of a denominator has a ratio's error a sixth larger."""
_UNSTEADY = 0.2
"""The CV of a denominator, at which a ratio's error is some 5% over that of its linear form."""


def on_giants(rows: AimRows, in_doubt: Flags, shares_of: Callable[[int], tuple[Floats, Ints]]) -> list[str]:
    """`in_doubt` are the units that may be missed.

    For the place of a ratio among the quantities, `shares_of` gives each unit's share and its domain.
    """
    shares = np.zeros(len(rows))
    for place in np.unique(rows.quantity[rows.are(Ratio)]).tolist():
        own, (share, domain) = rows.quantity == place, shares_of(place)
        largest = np.zeros(len(rows.partitions[rows.quantities[place].partition]))
        np.maximum.at(largest, domain, np.abs(share) * in_doubt)
        shares[own] = largest[rows.first[own]]
    if not (ruled := shares >= _GIANT).any():
        return []
    return [
        f"A single unit that the survey may miss holds up to {shares.max():.0%} of the denominator of "
        f"{rows.named(ruled)}. The true error can then be well above the one shown. Force the largest units "
        "into the sample, and make sure that they respond."
    ]


def on_unsteady_ratios(estimates: Estimates, errors: Floats) -> list[str]:
    """`errors` are the relative ones of all estimates."""
    rows = estimates.aims
    assert rows is not None
    domain = np.cumsum([0, *map(len, estimates.partitions)])[rows.partition] + rows.first
    below = np.array([quantity.variables[1] for quantity in rows.quantities])[rows.quantity]
    cvs = errors[domain * len(estimates.variables) + below]
    if not (unsteady := rows.are(Ratio) & (cvs > _UNSTEADY) & ~np.isnan(errors[estimates.levels :])).any():
        return []
    return [
        f"The denominator of {rows.named(unsteady)} has a CV of up to {cvs[unsteady].max():.0%} itself, so "
        "the true error can be well over the one shown. Give the denominator a target too."
    ]


def on_unsteady_subgroups(rows: AimRows, cvs: Floats) -> list[str]:
    """`cvs` are by row, of the estimated number of members."""
    is_mean = np.array([aim.keeps_unit for aim in rows.aims])[rows.aim]
    if not (unsteady := is_mean & (cvs > _UNSTEADY)).any():
        return []
    return [
        f"How many members the sample finds for {rows.named(unsteady)} is much a matter of luck (a CV of up "
        f"to {cvs[unsteady].max():.0%}), so the true error can be well over the one shown. Raise the minimum "
        "sample per stratum."
    ]
