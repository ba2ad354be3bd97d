"""Margins of error: half the width of a normal confidence interval for a domain's mean."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats
from surveyalloc.design import Design
from surveyalloc.errors import InfeasibleError, listing
from surveyalloc.targets.changes import estimate_in_words

WIDEST_MARGIN = 1.0
"""On a proportion, a margin of 100 points says nothing. It is refused as a target, and never advised."""
MERGE_DOMAIN = "merge the domain with another, or plan for more of its sample to respond"
FEWEST_CASES = 10
"""With fewer expected cases, or non-cases, the normal interval of a proportion is poor."""


def quantile(confidence: float | Floats) -> Any:
    """z: how many standard errors make a margin at this level of confidence."""
    levels, normal = np.asarray(confidence), NormalDist()
    if levels.size and (levels == (first := levels.item(0))).all():
        return np.full(levels.shape, normal.inv_cdf((1 + first) / 2))[()]
    levels, position = np.unique(levels, return_inverse=True)
    return np.array([normal.inv_cdf((1 + level) / 2) for level in levels])[position]


def precision_columns(
    errors: Mapping[str, Floats],
    limits: Floats,
    in_margins: Flags,
    totals: Floats,
    sizes: Floats,
    confidence: float | Floats,
) -> dict[str, Any]:
    """The columns of a precision table that give targets and precision, in both forms.

    `errors` are the standard errors of the domains' totals, keyed by the ending of their columns' names
    ("_real", ""). `limits` are the largest allowed, NaN where there is no target, and `in_margins` marks
    those that were given as margins. A total of 0 has a margin and no CV.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        to_cv = np.where(totals != 0, 1 / np.abs(totals), np.nan)
        to_mean = np.where(sizes > 0, 1 / sizes, np.nan)
        to_margin = quantile(confidence) * to_mean
        columns = {"target": limits * to_cv}
        columns |= {f"cv{ending}": error * to_cv for ending, error in errors.items()}
        columns |= {"mean": totals * to_mean, "target_margin": limits * to_margin}
        columns |= {f"margin{ending}": error * to_margin for ending, error in errors.items()}
    return columns | {
        "confidence": np.broadcast_to(confidence, len(totals)),
        "by_margin": in_margins.astype(int),
    }


def on_few_cases(estimates: pd.Index, shares: Floats, interviews: Floats, chosen: Flags) -> list[str]:
    """A notice for the `chosen` proportions whose margins rest on too few cases."""
    few = chosen & (np.minimum(shares, 1 - shares) * interviews < FEWEST_CASES)
    if not few.any():
        return []
    named = listing(map(estimate_in_words, estimates[few]), 3, quote=False)
    return [
        f"The sample is expected to hold under {FEWEST_CASES} cases (or non-cases) of {named}. A margin of "
        "error is then only a rough guide: the true interval is lopsided, and wider on one side."
    ]


def beyond_any_margin(
    design: Design, cause: str, otherwise: str, field: str, changes: Mapping[str, Mapping[str, Any]]
) -> InfeasibleError:
    """The error where the best margin of a percentage is too wide to serve as a target.

    `field` is that of the target. `otherwise` and `changes` are the ways to ask for no such margin there.
    """
    why = "A margin of 100 points or more says nothing of a percentage, so raising the target will not do."
    most = dict(design).get("max_n")
    if most is None:
        return InfeasibleError(cause, f"{why} {otherwise.capitalize()}.", field=field, changes=changes)
    # A column of maxima may also say which strata are left out of the survey.
    if not isinstance(most, str):
        changes = {"Remove the maximum sample": {"max_n": None}, **changes}
    remedy = f"{why} Allow a larger sample, or {otherwise}."
    return InfeasibleError(cause, remedy, field="max_n", found=most, changes=changes)
