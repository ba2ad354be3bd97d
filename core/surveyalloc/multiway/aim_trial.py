"""Aims in repeated balanced samples. They are estimated as ratios, and nothing is linearised."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.multiway.aims import Aims
from surveyalloc.numerics.cells import totals
from surveyalloc.sampling.readings import Reading
from surveyalloc.targets.aim_rows import ALONE


@dataclass(frozen=True, eq=False)
class _Quantity:
    reading: Reading
    predicted: Floats | float
    """2 × units: what the regression estimator knows beforehand. The others know 0."""
    domain: Ints
    """By unit."""
    domains: int
    is_ratio: bool

    def errors(self, covered: Flags, weights: Floats, rng: np.random.Generator) -> Floats:
        """By domain."""
        reading = self.reading
        pairs = reading.values(np.arange(len(weights)), rng) if reading.is_random else reading.expected
        true = self._totals(pairs * covered)
        estimated = self._totals(self.predicted * covered + (pairs - self.predicted) * weights)
        if reading.is_total:
            return estimated[0] - true[0]
        divisor = estimated[1] if self.is_ratio else true[1]
        # A sample without any member of a subgroup has no estimate, and so no error.
        return np.nan_to_num(_over(estimated[0], divisor) - _over(*true))

    def _totals(self, pairs: Floats) -> Floats:
        return np.array([totals(self.domain, own, self.domains) for own in pairs])


@dataclass(frozen=True, eq=False)
class AimTrial:
    quantities: Sequence[_Quantity]
    covered: Flags
    """By unit."""
    first: Ints
    second: Ints
    """For each row, the places of its domains among those of all quantities; `ALONE` if it has only one."""

    @classmethod
    def of(cls, aims: Aims, covered: Flags, on_frame: bool, is_greg: bool) -> "AimTrial":
        quantities = [
            _Quantity(
                reading=(framed if on_frame else own).reading,
                predicted=own.reading.expected if is_greg else 0.0,
                domain=own.domain,
                domains=len(own.measured.domain_level),
                is_ratio=own.is_ratio,
            )
            for own, framed in zip(aims.modelled, aims.on_frame, strict=True)
        ]
        rows = aims.moments.rows
        start = np.cumsum([0, *(own.domains for own in quantities)])[rows.quantity]
        second = np.where(rows.second == ALONE, ALONE, start + rows.second)
        return cls(quantities, covered, start + rows.first, second)

    def errors(self, weights: Floats, rng: np.random.Generator) -> Floats:
        """By row. `weights` are those of one sample, and 0 for the units outside it."""
        errors = np.concatenate([own.errors(self.covered, weights, rng) for own in self.quantities])
        return errors[self.first] - np.where(self.second == ALONE, 0, errors[self.second])


def _over(above: Floats, below: Floats) -> Floats:
    return above / np.where(below != 0, below, np.nan)
