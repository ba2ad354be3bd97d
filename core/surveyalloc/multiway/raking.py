"""Capped proportional fitting of probabilities to the sizes of the planned domains."""

import numpy as np

from surveyalloc.multiway.variance import Variances
from surveyalloc.table import Floats

_HEADROOM = 1.5  # a unit taken with certainty stays so until its neighbours have shrunk by this factor


def raked(variances: Variances, pi: Floats, sizes: Floats) -> Floats | None:
    """min(1, π·exp(δ'u)) with these sizes, forced units apart; None if there is none."""
    if not variances.overlapping:
        return scaled(variances, pi, sizes)
    groups, base = variances.groups, np.where(pi < 1, pi, _HEADROOM)
    logs, unit = np.zeros(len(groups.planned)), np.maximum(sizes, 1)
    for _ in range(60):
        fitted = np.minimum(base * groups.by_group(np.exp(logs)), 1)
        gap = sizes - groups.sizes(fitted)
        if (worst := np.abs(gap / unit).max()) < 1e-13:
            return np.where(fitted > 1 - 1e-12, 1, fitted)
        curvature = variances.crossed(groups.by_cell(groups.count * fitted * (fitted < 1)))
        curvature[np.diag_indices_from(curvature)] += unit * max(0.1 * min(worst, 1), 1e-9)
        change = variances.delta @ np.linalg.solve(curvature, gap)
        logs += change / max(np.abs(change).max(), 1)
        if logs.min() < -5:  # the sizes leave some cell next to nothing
            break
    return None


def scaled(variances: Variances, pi: Floats, sizes: Floats) -> Floats:
    """The same for strata, where it always exists."""
    groups, base = variances.groups, np.where(pi < 1, pi, _HEADROOM)
    stratum, capped = groups.planned[groups.cell, 0], np.zeros(len(pi), dtype=bool)
    while True:
        factor = (sizes - groups.sizes(capped)) / np.maximum(groups.sizes(base * ~capped), 1e-300)
        fitted = np.where(capped, 1, base * factor[stratum])
        if not (over := (fitted > 1 - 1e-12) & ~capped).any():
            return fitted
        capped |= over
