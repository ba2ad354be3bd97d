"""Confidence intervals, with the degrees of freedom of the design."""

from typing import NamedTuple

import numpy as np
from scipy import special

from surveyalloc.analysis.shape import Shape
from surveyalloc.arrays import Flags, Floats

_LEAST_SATTERTHWAITE = 2
"""Fewer degrees are mostly the noise of that estimate, and would triple an interval."""
_TOO_SKEWED = 0.25
"""Of an estimate. On real populations, 95% intervals covered in 94% of the draws below it, and 89% above."""


class Reach(NamedTuple):
    """How many standard errors each domain's interval reaches."""

    df: Floats
    t: Floats
    further: Floats
    """What it adds on the side of the long tail; below 0 for the lower side."""
    is_doubtful: Flags

    @classmethod
    def of(cls, shape: Shape, df: Floats, confidence: float, is_plain: bool) -> "Reach":
        """`df` are those of the design.

        A sample that lacks the few large values has a low estimate and a small error too. Cornish and
        Fisher's first term allows for that. It would also shorten the other side, which a skewness that is
        itself estimated does not warrant. For the same reason the doubt rests on that of all domains.
        """
        items = df + 1
        of_one_item = np.average(shape.skewness * np.sqrt(items), weights=items)
        is_doubtful = np.abs(of_one_item) > _TOO_SKEWED * np.sqrt(items)
        if is_plain:
            return cls(df, student(confidence, df), np.zeros(len(df)), is_doubtful)
        df = np.minimum(df, np.maximum(shape.df, _LEAST_SATTERTHWAITE))
        further = shape.skewness * (2 * special.ndtri((1 + confidence) / 2) ** 2 + 1) / 6
        return cls(df, student(confidence, df), further, is_doubtful)

    def around(self, estimate: Floats, se: Floats) -> tuple[Floats, Floats]:
        below, above = self.t - np.minimum(self.further, 0), self.t + np.maximum(self.further, 0)
        return estimate - below * se, estimate + above * se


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
