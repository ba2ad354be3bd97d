"""What a top-up aims at, and the steps that get there."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.analysis.growth import Growth
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.numerics.ladders import Ladders, best_steps, cheapest_steps
from surveyalloc.numerics.tolerances import MET
from surveyalloc.progress import Progress, silent
from surveyalloc.result import TARGET_MET

NEAR_THE_LEAST = 1.05
"""No error is pressed nearer than this to the least that it can be, unless a target asks for that. The last
few percent would take most of the population.
"""
_NO_VARIANCE = 1e-24
"""What rounding leaves of that of a census."""


@dataclass(frozen=True, eq=False)
class Goal:
    """Arrays have an entry for each estimate. Errors are relative, as in `Limits`."""

    growth: Growth[Any]
    promise: pd.DataFrame
    """The first plan's `cv` and `margin`."""
    budget: float | None
    n: int | None

    @property
    def left(self) -> float | None:
        return self.budget if self.n is None else self.n

    @cached_property
    def promised(self) -> Floats:
        limits = self.growth.limits
        unit = limits.columns({"": np.ones(len(limits.scale))})
        cv, margin = (
            np.asarray(self.promise.get(form, np.nan), dtype=float) / unit[form] for form in ("cv", "margin")
        )
        return np.where(np.isnan(margin), cv, margin)

    @cached_property
    def targets(self) -> Floats:
        """The design's own; NaN where it has none, or its plan did not meet it."""
        limits = self.growth.limits
        return np.where(
            limits.nominal | (self.promised > limits.relative * TARGET_MET), np.nan, limits.relative
        )

    @cached_property
    def aimed_at(self) -> Floats:
        """The target, or else the promise for what a total was spent on. NaN for any other estimate."""
        limits = self.growth.limits
        counts = ~np.isnan(limits.relative) | (limits.firm and (limits.nominal or limits.design.has_total))
        promised = np.where(counts & np.isfinite(self.promised), self.promised, np.nan)
        return np.where(np.isnan(self.targets), promised, self.targets)

    @cached_property
    def out_of_reach(self) -> Flags:
        return self.ladders.least_errors**2 > self.aimed_at**2 * MET + _NO_VARIANCE

    @cached_property
    def ladders(self) -> Ladders:
        return self.growth.ladders(counts_units=self.n is not None)

    @cached_property
    def cheapest(self) -> Ints:
        return cheapest_steps(self.ladders, self._limits)

    def steps(self, progress: Progress = silent) -> Ints:
        if self.left is None:
            return self.cheapest
        enough = np.minimum(self._limits, NEAR_THE_LEAST * self.ladders.least_errors)
        return best_steps(self.ladders, self._limits, enough, self.left, progress)

    def missed(self, errors: Floats) -> Flags:
        return errors**2 > (self.aimed_at * TARGET_MET) ** 2 + _NO_VARIANCE

    def of(self, growth: Growth[Any]) -> "Goal":
        return replace(self, growth=growth)

    @cached_property
    def _limits(self) -> Floats:
        near = NEAR_THE_LEAST * self.ladders.least_errors
        return np.where(self.out_of_reach, near, np.nan_to_num(self.aimed_at, nan=np.inf))
