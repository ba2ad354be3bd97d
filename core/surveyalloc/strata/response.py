"""What it costs in precision that a stratum's number of respondents varies by chance."""

import numpy as np

from surveyalloc.arrays import Floats

NOTABLE_LOSS = 1.05
"""A smaller factor on a standard error is less than the doubt in any deviation that a user has."""
_FEW = 20
"""With more expected respondents, the second-order formula is within about 1% of the sum."""


def effective_sample(n: Floats, response: Floats) -> Floats:
    """The sample that would be as precise if its number of respondents were fixed, and at most n."""
    return np.minimum(equivalent_sample(n, response), n)


def equivalent_sample(n: Floats, response: Floats) -> Floats:
    """The sample whose expected respondents have the reciprocal that the number r has on average.

    To second order, the mean of 1/r is that of θn respondents times 1 + (1−θ)/(θn). That is too low where
    they are few, so there it is summed. A stratum without any is followed up until one responds.
    """
    respondents = response * n
    effective = np.divide(n * respondents, respondents + 1 - response, out=np.zeros(len(n)), where=n > 0)
    few = (respondents < _FEW) & (response < 1) & (n >= 1)
    effective[few] = 1 / (response[few] * _mean_reciprocal(np.round(n[few]), response[few]))
    return effective


def _mean_reciprocal(n: Floats, response: Floats) -> Floats:
    """The mean of 1/max(r, 1) for a binomial r whose own mean is below `_FEW`."""
    chance = (1 - response) ** n
    mean = chance.copy()
    for r in range(1, 3 * _FEW):
        chance = chance * np.maximum(n - r + 1, 0) / r * response / (1 - response)
        mean += chance / r
    return mean


def on_few_respondents(where: str, measure: str, losses: Floats) -> str:
    """`losses` are the factors on the standard errors."""
    return (
        f"Strata in {where} expect only a few respondents, whose number varies by chance. The {measure} "
        f"there is then up to about {np.nanmax(losses):.2f} times that shown. Raise the minimum sample, or "
        "merge strata."
    )
