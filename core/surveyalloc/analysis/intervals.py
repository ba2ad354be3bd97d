"""Confidence intervals, with the degrees of freedom of the design."""

import numpy as np
import pandas as pd
from scipy import special

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.numerics.cells import totals


def freedom(item: Ints, group: Ints, domain: Ints, count: int) -> tuple[Floats, Floats]:
    """Each domain's items, which are clusters or units, and its degrees of freedom. Arrays are by answer.

    A group costs one degree, which its items share. For a domain of whole strata that is the usual
    "clusters less strata". A domain that takes an item or two from many strata would have next to none by
    that.
    """
    items = item.max(initial=-1) + 1
    group_of = np.full(items, -1)
    group_of[item] = group
    size = np.bincount(group_of[group_of >= 0])
    if size.sum() < len(item):
        domain, item = np.divmod(pd.unique(domain * items + item), items)
    found = totals(domain, np.ones(len(item)), count)
    lost = totals(domain, 1 / size[group_of[item]], count)
    return found, np.maximum(found - np.maximum(lost, 1), 1)


def student(confidence: float, df: Floats) -> Floats:
    return special.stdtrit(df, (1 + confidence) / 2)


def of_proportion(p: Floats, se: Floats, t: Floats, n: Floats, varies: Flags, confidence: float) -> Floats:
    """Symmetric on the logit scale. At 0 and 1, where the error is 0 although the sample `varies`, it is
    Korn and Graubard's (1998) with the number of answers.
    """
    inner = np.clip(p, 0, 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = t * se / (inner * (1 - inner))
        bounds = special.expit(special.logit(inner) + np.array([-reach, reach]))
        effective = n * np.minimum((special.ndtri((1 + confidence) / 2) / t) ** 2, 1)
        unseen = np.where(varies, 1 - ((1 - confidence) / 2) ** (1 / effective), 0)
    unseen = np.where(np.isnan(se), np.nan, np.maximum(unseen, np.minimum(t * se, 1)))
    zero = np.where(np.isnan(se), np.nan, 0)
    return np.where(inner == 0, [zero, unseen], np.where(inner == 1, [1 - unseen, 1 + zero], bounds))
