"""Simulated nonresponse, and linear calibration to the populations of planned domains."""

from collections.abc import Sequence

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.table import Partition

_RIDGE = 1e-11
"""Overlapping domains make the equations singular. Any of their solutions gives the same weights."""


class Calibration:
    """`response` is each unit's propensity to respond. Populations count only the `covered` units."""

    def __init__(self, planned: Sequence[Partition], response: Floats, covered: Flags | None = None) -> None:
        first = np.cumsum([0, *map(len, planned)])
        self._member = np.column_stack([p.codes + start for p, start in zip(planned, first, strict=False)])
        self._sizes = np.concatenate(
            [partition.sums(None if covered is None else covered.astype(float)) for partition in planned]
        )
        self._response = response

    def respondents(self, rows: Ints, weights: Floats, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """The sampled units that respond, and their calibrated weights.

        A domain without any respondent is followed up until its least reluctant unit gives in. The
        propensities only decide who responds: a real survey does not know them, so the weights do not either.
        """
        reluctance = rng.random(len(rows)) / self._response[rows]
        responds = reluctance < 1
        for domain in self._member[rows].T:
            silent = np.flatnonzero(np.bincount(domain, responds)[domain] == 0)
            silent = silent[np.argsort(reluctance[silent])]
            responds[silent[np.unique(domain[silent], return_index=True)[1]]] = True
        rows = rows[responds]
        return rows, self.calibrated(rows, weights[responds])

    def calibrated(self, rows: Ints, weights: Floats) -> Floats:
        """The nearest weights, in the chi-squared distance, that add up to each domain's population."""
        member, count = self._member[rows], len(self._sizes)
        estimated = np.bincount(member.ravel(), np.repeat(weights, member.shape[1]), count)
        if member.shape[1] == 1:
            return weights * self._sizes[member[:, 0]] / estimated[member[:, 0]]
        pairs = (member[:, :, None] * count + member[:, None, :]).ravel()
        gram = np.bincount(pairs, np.repeat(weights, member.shape[1] ** 2), count**2).reshape(count, count)
        gram = gram + np.diag(_RIDGE * np.maximum(estimated, 1))
        return weights * (1 + np.linalg.solve(gram, self._sizes - estimated)[member].sum(axis=1))
