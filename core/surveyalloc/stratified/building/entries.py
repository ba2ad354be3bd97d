"""How the variances that the search knows enter the estimates.

The search knows the spread of some columns of the units in any class: the variables, and the linearised
variable of each subgroup and ratio. A change stands as a multiple of its level, which is right where a small
share is sampled. That only guides the boundaries: the allocation has the change's own variance.
"""

from typing import NamedTuple

import numpy as np

from surveyalloc.arrays import Floats, Ints
from surveyalloc.strata.aim_moments import AimMoments
from surveyalloc.stratified.problem import Problem
from surveyalloc.targets.aims import Difference, Ratio, Subgroup, TwoRounds


class Entries(NamedTuple):
    """Cells × entries: a column's variance, times a factor, enters an estimate."""

    rows: Ints
    columns: Ints
    factors: Floats


def linearised(aims: AimMoments | None) -> list[int]:
    """The quantities that have a column of their own, after those of the variables."""
    quantities = () if aims is None else aims.rows.quantities
    return [place for place, own in enumerate(quantities) if isinstance(own.aim, Subgroup | Ratio)]


def are_exact(cells: Problem) -> bool:
    """Whether the search has the very variances of all estimates, so that its bound holds."""
    return cells.aims is None or bool(cells.aims.rows.are(Difference).all())


def entries_of(cells: Problem) -> Entries:
    estimates, aims, count = cells.estimates, cells.aims, len(cells.strata.variables)
    columns, factors = estimates.rows % count, np.ones(estimates.rows.shape)
    if aims is None:
        return Entries(estimates.rows, columns, factors)
    of_quantities = np.array([quantity.variable for quantity in aims.rows.quantities])
    of_quantities[linearised(aims)] = count + np.arange(len(linearised(aims)))
    first, second, covariance = aims.planned
    both = first + second - 2 * covariance * aims.overlap * cells.response[:, None]
    rounds = 1.0 + aims.rows.are(TwoRounds)[estimates.slots.rows]
    multiples = np.divide(np.maximum(both, 0), first, out=rounds, where=first > 0)
    return Entries(
        estimates.all_rows,
        np.hstack([columns, of_quantities[aims.rows.quantity[estimates.slots.rows]]]),
        np.hstack([factors, multiples * aims.weights**2]),
    )
