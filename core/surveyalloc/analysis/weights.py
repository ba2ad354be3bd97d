"""The steps from design weights to final ones, and the variance that follows them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from operator import add

import numpy as np
import pandas as pd

from surveyalloc.analysis.calibrating import Calibration
from surveyalloc.analysis.layout import Layout
from surveyalloc.analysis.planned_sizes import attempts, on_giving_way
from surveyalloc.analysis.rescaling import Rescaling, merged_classes
from surveyalloc.analysis.settings import INELIGIBLE, NONRESPONDENT, RESPONDENT, UNKNOWN, Weighting
from surveyalloc.analysis.totals import Margin
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import InfeasibleError, SurveyError
from surveyalloc.numerics.cells import totals
from surveyalloc.numerics.quadratic import QuadraticForm
from surveyalloc.numerics.ramps import quotient
from surveyalloc.table import Partition

STEPS = {
    "design": "Design weights",
    "unknown": "Unknown scope spread",
    "scope": "Out of scope dropped",
    "response": "Nonresponse spread",
    "calibrated": "Calibrated",
    "trimmed": "Trimmed",
}
_OVER = 1 + 1e-9
"""From this ratio to its cap, a weight is above it."""
_MOST_SHIFT = 2
"""If the weight out of scope changes by more than this factor, the list and the user's totals disagree."""


@dataclass(frozen=True, eq=False)
class Weights:
    """Arrays have an entry for each row of the sample."""

    layout: Layout
    outcome: Ints
    by_step: dict[str, Floats]
    """After each of the `STEPS` that were taken. From "scope" on, units out of scope have none."""
    rescalings: tuple[Rescaling, ...]
    calibration: Calibration | None
    notices: tuple[str, ...]

    @property
    def final(self) -> Floats:
        return next(reversed(self.by_step.values()))

    @property
    def with_ineligible(self) -> Floats:
        """The final weights, before those of the units out of scope were set to 0."""
        last = self.calibration or (self.rescalings[-1] if self.rescalings else None)
        return self.layout.weight if last is None else last.after

    @cached_property
    def variance(self) -> QuadraticForm:
        """Of the estimated total of a variable, which is 0 for all but respondents."""
        form = reduce(add, (stage.form for stage in self.layout.stages))
        return self._of_variable(reduce(lambda form, step: step.variance(form), self.rescalings, form))

    @cached_property
    def unpaired(self) -> QuadraticForm:
        """What the rows that are `alone` add to it, from the variable's deviations from its mean."""
        form = reduce(add, (stage.unpaired for stage in self.layout.stages))
        return self._of_variable(reduce(lambda form, step: step.unpaired(form), self.rescalings, form))

    @cached_property
    def alone(self) -> Flags:
        return np.logical_or.reduce([self.layout.alone, *(step.alone for step in self.rescalings)])

    @cached_property
    def by_chance(self) -> Flags:
        """The respondents who might not have been: all but those of a complete census."""
        pi = self.layout.pi_psu * self.layout.pi_within
        return (self.outcome == RESPONDENT) & (
            (pi < 1) | (self.by_step["response"] > _OVER * self.layout.weight)
        )

    def replicated(self, size: float, rng: np.random.Generator) -> Floats:
        """The final weights, from disturbed design weights. Estimates vary by `size` times their errors."""
        weights = self.layout.weight
        for stage in self.layout.stages:
            weights = weights * (1 + size * stage.disturbance(rng))
        for step in self.rescalings:
            weights = step.replicated(weights, size, rng)
        weights = self.calibration.replicated(weights) if self.calibration else weights
        return np.where(self.outcome == RESPONDENT, weights, 0)

    def _of_variable(self, form: QuadraticForm) -> QuadraticForm:
        return self.calibration.variance(form) if self.calibration else form.scaled(self.with_ineligible)


@dataclass(frozen=True, eq=False)
class Weigher:
    """All that the weights depend on, but for who responded."""

    layout: Layout
    classes: Partition
    margins: Sequence[Margin] = ()
    weighting: Weighting = field(default_factory=Weighting)
    sizes: Sequence[Margin] = ()
    """The counts that the design planned to calibrate to."""

    def weights(self, outcome: Ints) -> Weights:
        planned = self.sizes or self.layout.sizes
        for sizes, notices in attempts(planned, outcome, self.layout.weight):
            with suppress(SurveyError):
                found = self._weights(outcome, [*self.margins, *sizes], notices)
                if all(margin.of_list for margin in self.margins) or _keeps_scope(found):
                    return found
        return self._weights(outcome, self.margins, on_giving_way(planned, bool(self.margins)))

    def _weights(self, outcome: Ints, margins: Sequence[Margin], on_sizes: Sequence[str]) -> Weights:
        layout, responds = self.layout, outcome == RESPONDENT
        group, notices = self._classes(outcome)
        notices += on_sizes
        has_weight, weights, pi = layout.weight != 0, layout.weight, layout.pi_within
        by_step, rescalings = {"design": weights}, []
        for name, gives, inside in (
            ("unknown", outcome == UNKNOWN, has_weight),
            ("response", outcome == NONRESPONDENT, has_weight & (outcome <= NONRESPONDENT)),
        ):
            if name == "response":
                by_step["scope"] = np.where(outcome == INELIGIBLE, 0, weights)
            if (gives & inside).any():
                rescalings.append(Rescaling(group, inside, 1.0 - gives, weights, layout.pi_psu, pi))
                weights, pi = rescalings[-1].after, pi * rescalings[-1].rate
            by_step[name] = weights if name == "unknown" else weights * responds

        calibration = None
        if margins:
            calibration = Calibration.of(margins, weights, responds, self.weighting.distance)
            by_step["calibrated"] = calibration.after * responds
        if self.weighting.trim is not None:
            strata = layout.strata.codes
            trimming = Rescaling(strata, responds & has_weight, np.ones(len(pi)), weights, layout.pi_psu, pi)
            trimmed = _trimmed(trimming, calibration, self.weighting.trim, notices)
            by_step["trimmed"] = trimmed * responds
            if calibration:
                calibration = replace(calibration, after=trimmed)
            else:
                rescalings.append(replace(trimming, share=quotient(trimmed, weights)))
        notices += calibration.notices if calibration else []
        return Weights(layout, outcome, by_step, tuple(rescalings), calibration, tuple(notices))

    def silent_classes(self, outcome: Ints) -> Flags:
        """Those with weight to pass on, and nobody to take it."""
        has = [self._has(outcome == each) for each in (RESPONDENT, NONRESPONDENT, INELIGIBLE, UNKNOWN)]
        return ~has[RESPONDENT] & (has[NONRESPONDENT] | (has[UNKNOWN] & ~has[INELIGIBLE]))

    def _has(self, rows: Flags) -> Flags:
        return self.classes.sums((rows & (self.layout.weight != 0)).astype(float)) > 0

    def _classes(self, outcome: Ints) -> tuple[Ints, list[str]]:
        silent, responds = self.silent_classes(outcome), self._has(outcome == RESPONDENT)
        return merged_classes(self.classes, silent, responds, self.layout.weight)


def _keeps_scope(weights: Weights) -> bool:
    """The few units out of scope must not be left to make up for a list that is out of date."""
    assert weights.calibration is not None
    outside = weights.outcome == INELIGIBLE
    before, after = weights.calibration.before[outside].sum(), weights.calibration.after[outside].sum()
    return bool(before / _MOST_SHIFT <= after <= before * _MOST_SHIFT)


def _trimmed(step: Rescaling, calibration: Calibration | None, multiple: float, notices: list[str]) -> Floats:
    """Weights above their cap are held at it, and the others meet the totals, or else their stratum's sum."""
    weights = calibration.after if calibration else step.before
    medians = (
        pd.Series(np.where(step.inside, np.abs(weights), np.nan)).groupby(step.group).transform("median")
    )
    cap, held = np.where(step.inside, multiple * medians, np.inf), np.zeros(len(weights))
    while (over := weights > _OVER * cap).any():
        held[over] = cap[over]
        free = np.where(held > 0, 0, step.before)
        if calibration:
            weights = calibration.reached(free, held)
            continue
        left, room = (totals(step.group, own * step.inside, 0) for own in (step.before - held, free))
        if (left[room == 0] > 0).any():
            raise InfeasibleError(
                f"Trimmed at {multiple:g} times their median, the weights of a stratum cannot keep their "
                "sum.",
                "Trim less.",
                field="trim",
            )
        weights = held + np.where(step.inside, free * quotient(left, room)[step.group], free)
    notices.append(
        f"{(held > 0).sum():,} weights were trimmed. That can add a bias, which the errors do not show."
        if held.any()
        else f"No weight is over {multiple:g} times the median of its stratum, so none was trimmed."
    )
    return weights
