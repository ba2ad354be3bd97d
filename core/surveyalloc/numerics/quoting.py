"""Limits rounded to the safe side, so that a quoted value works."""

import math


def rounded_up(value: float, digits: int = 3) -> float:
    """The least number of so many significant digits that is safely no smaller: a limit to quote."""
    if value <= 0:
        return 0.0
    places = digits - 1 - math.floor(math.log10(value))
    return round(math.ceil(value * 10.0**places * (1 - 1e-15)) / 10.0**places, places)


def quoted_cost(cost: float) -> float:
    """A least budget to quote: rounded up to the cent, or to four digits where that is finer."""
    return rounded_up(cost, max(4, len(str(int(cost))) + 2))
