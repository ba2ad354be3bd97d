"""Clusters to look at, for lessons 4 and 8."""

from collections.abc import Sequence

import numpy as np
from scipy.special import betaincinv

from surveyalloc.arrays import Flags, Floats
from surveyalloc_workbench.lessons.kit import Axis, Curve, Curves

SHOWN, LARGEST_TAKE = 10, 60
_SEED = 8


def village_rates(rate: float, between: float, count: int) -> Floats:
    """Evenly over a beta distribution, in which this share of the variance lies between villages."""
    if between == 0:
        return np.full(count, rate)
    shape = 1 / between - 1
    return betaincinv(rate * shape, (1 - rate) * shape, (np.arange(count) + 0.5) / count)


def synthetic_villages(rate: float, rho: float) -> list[Flags]:
    """Each household's answer. It keeps its luck as `rho` changes, so that the picture moves smoothly."""
    luck = np.random.default_rng(_SEED).random((SHOWN, LARGEST_TAKE))
    return list(luck < village_rates(rate, rho, SHOWN)[:, None])


def cluster_chart(clusters: Sequence[Flags], take: int, cluster: str, answers: tuple[str, str]) -> Curves:
    """A row for each cluster, with a dot for each interview. `answers` names yes and no."""
    taken = sorted((np.sort(answered[:take])[::-1] for answered in clusters), key=np.mean)
    row = np.repeat(np.arange(1, len(taken) + 1), [len(answered) for answered in taken])
    place = np.concatenate([np.arange(1, len(answered) + 1) for answered in taken])
    is_yes = np.concatenate(taken)
    dots = [
        Curve(name, place[given], row[given], "dots")
        for name, given in zip(answers, (is_yes, ~is_yes), strict=True)
    ]
    axes = Axis("Each dot is an interview", from_zero=True), Axis(cluster.capitalize(), from_zero=True)
    return Curves(f"{len(taken)} of the {cluster}s, one to a row", *axes, dots)
