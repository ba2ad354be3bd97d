"""Replicate weights, from which any program can get our standard errors.

Each replicate disturbs the design weights at random, with the covariance of the variance estimator, and takes
them through the steps of the weighting: a generalised bootstrap (Beaumont and Patak 2012). The disturbance
is damped as in Fay's method, so every respondent is in every replicate and no class is ever empty.
"""

from dataclasses import dataclass

import numpy as np

from surveyalloc import limits
from surveyalloc.analysis.weights import Weights
from surveyalloc.arrays import Floats
from surveyalloc.errors import InputError, within_memory
from surveyalloc.progress import Progress
from surveyalloc.sampling.replication import checked_replicates
from surveyalloc.sampling.seeds import REPLICATE_WEIGHTS, checked_seed, stream

_FAY = (0.7, 0.9)
"""The coefficient, and that to go on to if it turns a weight below 0. At the usual 0.5 the steps are far from
linear where a domain has few clusters, and its errors come out up to 9% above ours."""


@dataclass(frozen=True, eq=False, repr=False)
class Replicates:
    """An estimate θ has the variance Σ (θᵣ − θ)² / (R (1 − fay)²), over its values θᵣ in the R replicates."""

    weights: Floats
    """Rows of the weighed sample × replicates."""
    fay: float
    seed: int
    notices: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<{self.weights.shape[1]:,} replicate weights, with Fay's coefficient {self.fay:g}>"


@within_memory("making replicate weights", "Ask for fewer replicates")
def replicates_of(weights: Weights, count: int, seed: int, progress: Progress) -> Replicates:
    count, seed, positive = checked_replicates(count), checked_seed(seed), weights.final > 0
    if count * len(positive) > limits.CELLS:
        raise InputError(
            f"{count:,} replicates of {len(positive):,} units are over the limit of {limits.CELLS:,} "
            "weights.",
            "Ask for fewer.",
            field="replicates",
            nearest=limits.CELLS // len(positive),
        )
    made = np.empty((count, len(positive)))
    for fay in _FAY:
        for number in range(count):
            progress(number / count, "Making replicate weights")
            made[number] = weights.replicated(1 - fay, stream(seed, REPLICATE_WEIGHTS, number))
            if fay < _FAY[-1] and (made[number, positive] <= 0).any():
                break
        else:
            break
    notices = [
        f"Standard errors from {count:,} replicates vary by about {(2 * count) ** -0.5:.0%} by chance."
    ]
    if (made < 0).any():
        notices.append("Some replicate weights are below 0, which some programs refuse. Raking avoids that.")
    if weights.alone.any():
        notices.append(
            "Some strata or classes have a single cluster or respondent. Replicates compare it with 0 and "
            "not with a mean, so they give larger errors for the totals that it enters."
        )
    return Replicates(made.T, fay, seed, tuple(notices))
