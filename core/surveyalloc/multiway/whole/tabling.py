"""A table of whole samples by cell whose margins are near given ones, by diving on a linear programme."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from surveyalloc.arrays import Floats
from surveyalloc.numerics.tolerances import WHOLE_AS_SOLVED

_FEW_AT_ONCE = 10
"""One in so many fractional counts is raised in a round. More at once would overshoot the margins."""


@dataclass(frozen=True, eq=False)
class Charges:
    """A convex, piecewise linear charge on each of some counts, which lie between the outer knots."""

    knots: Floats
    """Whole numbers, (pieces + 1) × counts."""
    slopes: Floats
    """Pieces × counts."""


def whole_table(
    sums: Any, cells: Charges, margins: Charges, least: Floats, tick: Callable[[], None]
) -> Floats:
    """Whole counts of at least `least` with a low charge, where `sums` adds them up to their margins.

    Two partitions make a network, whose first vertex is whole and optimal. With more, the counts that are
    nearest to their ceiling are raised to it, and the rest solved again.
    """
    one = sparse.eye_array(sums.shape[0])
    rows = sparse.hstack([sums] * len(cells.slopes) + [-one] * len(margins.slopes), format="csc")
    slopes, spans = np.append(cells.slopes, margins.slopes), np.diff(margins.knots, axis=0)
    knots = np.maximum(cells.knots, least)
    while True:
        tick()
        lengths = np.append(np.diff(knots, axis=0), spans)
        used, pieces = lengths > 0, np.zeros(len(lengths))
        pieces[used] = linprog(
            slopes[used],
            A_eq=rows[:, used],
            b_eq=margins.knots[0] - sums @ knots[0],
            bounds=np.column_stack([np.zeros(used.sum()), lengths[used]]),
            method="highs-ds",
            options={"presolve": False},
        ).x
        table = knots[0] + pieces[: cells.slopes.size].reshape(cells.slopes.shape).sum(axis=0)
        below = np.floor(table + WHOLE_AS_SOLVED)
        fraction = table - below
        if fraction.max() < WHOLE_AS_SOLVED:
            return below
        count = 1 + np.count_nonzero(fraction >= WHOLE_AS_SOLVED) // _FEW_AT_ONCE
        raised = np.argsort(-fraction, kind="stable")[:count]
        knots[:, raised] = np.maximum(knots[:, raised], below[raised] + 1)
