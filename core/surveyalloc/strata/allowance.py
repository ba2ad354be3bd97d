"""Refusals of a sample size or a budget that the bounds do not allow, with the nearest one that they do."""

import math

from surveyalloc.design import Design
from surveyalloc.errors import InfeasibleError
from surveyalloc.figures import money
from surveyalloc.numerics.quoting import quoted_cost
from surveyalloc.numerics.tolerances import NEARLY_WHOLE


def too_small(design: Design, least: float, what: str, otherwise: str) -> InfeasibleError:
    """`what` is the plural that needs `least` of the allowance. `otherwise` ends the remedy."""
    field, verb, nearest = "budget", "cost", quoted_cost(least)
    if design.n is not None:
        field, verb, nearest = "n", "take", math.ceil(least - NEARLY_WHOLE)
    return InfeasibleError(
        f"A {design.allowance_noun} of {design.allowance:,.12g} is too small: "
        f"the {what} {verb} {nearest:,.12g}.",
        f"Raise it to {nearest:,.12g}{otherwise}",
        field=field,
        found=design.allowance,
        nearest=nearest,
    )


def check_sample_fits(design: Design, most: int, census: bool, maxima: str = "the maximum samples") -> None:
    """`census` says whether `most` is the whole population."""
    if design.n is not None and design.n > most:
        limit = "the population" if census else f"{maxima} allow"
        raise InfeasibleError(
            f"A sample of {design.n:,} is more than {limit}, {most:,}.",
            f"Lower it to {most:,} or less.",
            field="n",
            found=design.n,
            nearest=most,
        )


def on_unused_sample(n: int, used: float, why: str) -> str:
    return f"Only {used:,.0f} of the sample of {n:,} is used, as {why}."


def on_unspent_budget(design: Design, spent: float) -> str:
    cost = money(spent, design.currency)
    return f"The largest sample allowed costs {cost}, so the rest of the budget is not spent."
