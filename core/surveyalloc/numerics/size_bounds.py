"""Bounds on sample sizes: checking them, sharing a total within them, and naming the one that holds."""

import math

import numpy as np
import pandas as pd

from surveyalloc.errors import InputError
from surveyalloc.result import AT_MAXIMUM, AT_MINIMUM, FREE, TAKE_ALL
from surveyalloc.table import Floats, joined_labels


def checked_bounds(min_n: Floats, max_n: Floats, size: Floats, index: pd.Index) -> tuple[Floats, Floats]:
    """Both bounds capped at the population. NaN in `max_n` means no maximum."""
    lower, upper = np.minimum(min_n, np.floor(size)), np.fmin(max_n, size)
    if (crossed := lower > upper).any():
        row = int(np.where(crossed, lower, -1).argmax())
        raise InputError(
            f"'{joined_labels(index)[row]}' has a maximum sample of {upper[row]:,.0f}, "
            f"below its minimum of {lower[row]:,.0f}.",
            f"Raise the maximum to {lower[row]:,.0f}, or lower the minimum.",
            field="max_n",
            found=float(upper[row]),
            nearest=int(lower[row]),
        )
    return lower, upper


def in_proportion(shares: Floats, budget: float, cost: Floats, lower: Floats, upper: Floats) -> Floats:
    """clip(λ·shares) for positive shares, with λ such that its cost is `budget`, or the nearest to it."""
    n, free = lower.copy(), np.arange(len(shares))
    while len(free):
        wanted = shares[free] * (budget / (cost[free] @ shares[free]))
        n[free] = allowed = np.minimum(np.maximum(wanted, lower[free]), upper[free])
        # If clipping overspends, λ can only fall, so those at a minimum stay there; and the reverse.
        settled = allowed > wanted if cost[free] @ (allowed - wanted) > 0 else allowed < wanted
        if not settled.any():
            break
        budget -= float(cost[free[settled]] @ allowed[settled])
        free = free[~settled]
    return n


def holding_bounds(n: Floats, lower: Floats, upper: Floats, size: Floats) -> np.ndarray:
    """The `bound` column of a continuous allocation."""
    near = 1 - 1e-9
    held = [n >= size * near, n >= upper * near, n * near <= lower]
    return np.array([TAKE_ALL, AT_MAXIMUM, AT_MINIMUM, FREE], dtype=object)[np.select(held, [0, 1, 2], 3)]


def rounded_up(value: float, digits: int = 3) -> float:
    """The least number of so many significant digits that is safely no smaller: a limit to quote."""
    if value <= 0:
        return 0.0
    places = digits - 1 - math.floor(math.log10(value))
    return round(math.ceil(value * 10.0**places * (1 - 1e-15)) / 10.0**places, places)


def quoted_cost(cost: float) -> float:
    """A least budget to quote: rounded up to the cent, or to four digits where that is finer."""
    return rounded_up(cost, max(4, len(str(int(cost))) + 2))
