"""Survey weights, rescaled so that their sums say how much the values tell."""

import numpy as np

from surveyalloc.arrays import Floats, Ints


def effective_weights(weights: Floats, group: Ints | None = None) -> Floats:
    """Positive weights that add up, in each group, to Kish's effective number of values (Σw)²/Σw².

    Weights that are equal within a group become 1.
    """
    group = np.zeros(len(weights), dtype=np.int64) if group is None else group
    return weights * np.bincount(group, weights)[group] / np.bincount(group, weights**2)[group]


def weighted_variance(values: Floats, weights: Floats) -> float:
    return float(np.average((values - np.average(values, weights=weights)) ** 2, weights=weights))


def with_mean_of_one(weights: Floats) -> Floats:
    return weights / weights.mean()
