"""Numbers as sentences quote them. A limit is rounded to the safe side, so that the quoted value works."""

import math

import numpy as np


def figure(value: float, digits: int = 3) -> str:
    """So many significant digits, or every digit before the point; never a power of ten."""
    if not math.isfinite(value):
        return str(value)
    rounded = float(f"{value:.{digits}g}")
    if abs(rounded) >= 10**digits:
        return f"{value:,.0f}"
    whole, point, decimals = np.format_float_positional(rounded, trim="-").partition(".")
    return f"{float(whole):,.0f}{point}{decimals}"


def rounded_up(value: float, digits: int = 3) -> float:
    """The least number of so many significant digits that is safely no smaller: a limit to quote."""
    if value <= 0:
        return 0.0
    places = digits - 1 - math.floor(math.log10(value))
    return round(math.ceil(value * 10.0**places * (1 - 1e-15)) / 10.0**places, places)


def quoted_cost(cost: float) -> float:
    """A least budget to quote: rounded up to the cent, or to four digits where that is finer."""
    return rounded_up(cost, max(4, len(str(int(cost))) + 2))
