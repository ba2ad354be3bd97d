"""A value as a report writes it out."""

from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.figures import figure, margin_in_words, with_currency
from surveyalloc.reports.blocks import Money, Shown

_FORMATS = {
    "percent": "z.2%",
    "count": "z,.0f",
    "amount": "z,.2f",
    "decimal": ".3f",
    "probability": ".5f",
}
_LARGE = 1000
"""From here on, decimals tell a reader nothing."""


def written(value: Any, kind: Shown) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if pd.isna(value) is True:
        return ""
    if not isinstance(value, int | float | np.number) or kind in ("text", "flag"):
        return f"{value:.12g}" if isinstance(value, float) else str(value)
    if np.isinf(value):
        return "infinite"
    if kind == "measure":
        return figure(float(value), 4)
    if kind in ("margin", "points"):
        return margin_in_words(float(value), kind == "points")
    if isinstance(kind := fitting(float(value), kind), Money):
        return with_currency(f"{value:z,.{kind.decimals}f}", kind.currency)
    return format(value, _FORMATS[kind])


def fitting(value: float, kind: Shown) -> Shown:
    """The kind whose decimals suit this value."""
    if isinstance(kind, Money):
        return Money(kind.currency, 0 if abs(value) >= _LARGE else 2)
    if kind in ("amount", "measure") and abs(value) >= _LARGE:
        return "count"
    # Two-stage sizes are expectations. Their decimals matter only where they are small.
    return "amount" if kind == "count" and value < 100 and abs(value - np.round(value)) > 1e-6 else kind
