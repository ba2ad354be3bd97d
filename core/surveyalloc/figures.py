"""Figures as sentences and tables give them."""

import math

import numpy as np

NO_BREAK = "\u00a0"


def figure(value: float, digits: int = 3) -> str:
    """So many significant digits, or every digit before the point; never a power of ten."""
    if not math.isfinite(value):
        return str(value)
    rounded = float(f"{value:.{digits}g}")
    if abs(rounded) >= 10**digits:
        return f"{value:,.0f}"
    whole, point, decimals = np.format_float_positional(rounded, trim="-").partition(".")
    return f"{float(whole):,.0f}{point}{decimals}"


def margin_in_words(margin: float, is_proportion: bool, digits: int = 3) -> str:
    shown = figure(100 * margin if is_proportion else margin, digits)
    return f"±{shown} point{'' if shown == '1' else 's'}" if is_proportion else f"±{shown}"


def money(amount: float, currency: str | None = None) -> str:
    """ "CHF 211,712" or "€211,712"."""
    return with_currency(figure(amount), currency)


def with_currency(amount: str, currency: str | None) -> str:
    """A sign stands close to the figure, and a name apart from it."""
    unit = (currency or "").strip()
    return f"{unit}{NO_BREAK * unit[-1:].isalpha()}{amount}"
