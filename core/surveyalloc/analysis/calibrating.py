"""The step that meets known totals, and what is said where it cannot."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from surveyalloc import limits
from surveyalloc.analysis.residuals import Residuals
from surveyalloc.analysis.totals import Margin
from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import InfeasibleError, InputError, listing
from surveyalloc.numerics.calibration import REACHED, Distance, Gram, calibrated
from surveyalloc.numerics.quadratic import QuadraticForm, with_scaled_columns

_AGREE = 1e-7
"""Totals that differ by less than this share were only rounded in a file."""
_VANISHED, _WEAKENED = 1e-7, 1e-2
"""An eigenvalue that falls to this share of the largest, and by this factor, rests on weights near 0."""
_TOO_FEW = 10
"""With fewer respondents for each total, the residuals are too small by over a twentieth."""


@dataclass(frozen=True, eq=False)
class Calibration:
    margins: Sequence[Margin]
    x: Any
    """Totals × rows; 0 for a row that takes no part."""
    totals: Floats
    distance: Distance
    before: Floats
    after: Floats

    @classmethod
    def of(
        cls, margins: Sequence[Margin], weights: Floats, in_scope: Flags, distance: Distance
    ) -> "Calibration":
        totals = np.concatenate([margin.totals for margin in margins])
        if len(totals) > limits.KNOWN_TOTALS:
            raise InputError(
                f"There are {len(totals):,} known totals, and the limit is {limits.KNOWN_TOTALS:,}.",
                "Merge categories, or give the margins of a crossing in its place.",
                field="totals",
            )
        x = sparse.vstack([_rows(margin, weights != 0, in_scope) for margin in margins], format="csr")
        start = cls(margins, x, totals, distance, weights, weights)
        start._refuse_empty()
        start = replace(start, totals=start._consistent_totals())
        done = replace(start, after=start.reached(weights, np.zeros(len(weights))))
        if distance.kind != "linear":
            done._refuse_vanished(start._gram)
        return done

    def reached(self, free: Floats, held: Floats) -> Floats:
        """The `free` weights, changed so that they meet the totals together with those that are `held`."""
        weights, missed = calibrated(self.x, free, self.totals - self.x @ held, self.distance)
        if missed.max() > REACHED:
            raise self._unreached(missed, bool(held.any()))
        return weights + held

    @property
    def notices(self) -> list[str]:
        notices, units = [], int((self.before != 0).sum())
        if negative := int((self.after < 0).sum()):
            notices.append(
                f"Linear calibration gave {negative:,} of {units:,} units a weight below 0, which some "
                "programs refuse. Raking and bounded calibration keep all weights above 0."
            )
        own = min(
            self._gram.rank, sum(len(margin.totals) for margin in self.margins if not margin.is_planned)
        )
        if units < _TOO_FEW * own:
            notices.append(
                f"There are {own:,} known totals for only {units:,} units. The standard errors "
                "then come out too small. Merge categories, or leave some totals out."
            )
        return notices

    def variance(self, earlier: QuadraticForm) -> QuadraticForm:
        """From that of the weighted values before the step, that of a variable, by its residuals."""
        return earlier.of_residuals(self.x, self.after, self._metric, self._gram.inverse)

    def residuals(self, values: Residuals) -> Residuals:
        """Those of a variable, weighted."""
        taking = with_scaled_columns(self.x, self._metric)
        return values.shifted(-self.x, taking, self._gram.inverse).scaled(self.after)

    def replicated(self, weights: Floats) -> Floats:
        """Disturbed weights with this step's factors, and a linear correction that meets the totals again."""
        disturbance = np.divide(weights, self.before, out=np.zeros(len(weights)), where=self.before != 0)
        start, metric = self.after * disturbance, self._metric * disturbance
        multipliers = Gram(self.x, metric, self._by_unit).inverse @ (self.totals - self.x @ start)
        return start + metric * (self._by_unit @ multipliers)

    @property
    def _metric(self) -> Floats:
        """The weights of the regression."""
        return self.before if self.distance.kind == "linear" else self.after

    @cached_property
    def _by_unit(self) -> Any:
        return self.x.T.tocsr()

    @cached_property
    def _gram(self) -> Gram:
        return Gram(self.x, self._metric, self._by_unit)

    @cached_property
    def _names(self) -> np.ndarray:
        return np.array([name for margin in self.margins for name in margin.names], dtype=object)

    def _refuse_empty(self) -> None:
        has_units = abs(self.x) @ self.before > 0
        if (empty := ~has_units & (self.totals != 0)).any():
            raise InfeasibleError(
                f"The known total of {listing(self._names[empty])} cannot be reached: no respondent adds to "
                "it.",
                "Check the spelling of its label, or merge it with another category.",
                field="totals",
            )
        is_count = np.concatenate([np.full(len(m.totals), m.values is None) for m in self.margins])
        if (nobody := has_units & is_count & (self.totals == 0)).any():
            raise InfeasibleError(
                f"The known count of {listing(self._names[nobody])} is 0, but it has respondents.",
                "Correct the count, or merge it with another category.",
                field="totals",
            )

    def _refuse_vanished(self, before: Gram) -> None:
        """Totals that are met only as some weights go to 0 leave the regression of the errors singular."""
        after = self._gram
        if after.rank >= before.rank and after.weakest > min(_VANISHED, _WEAKENED * before.weakest):
            return
        gone = self.after < _WEAKENED * self.before
        unlisted = [margin.name for margin in self.margins if (margin.codes[gone] < 0).any()]
        raise InfeasibleError(
            f"The known totals leave no weight for {gone.sum():,} of the respondents"
            + (f", whose category of {listing(unlisted)} has no total." if unlisted else "."),
            "Check the spelling of their labels, give each category its total, or merge small categories.",
            field="totals",
        )

    def _consistent_totals(self) -> Floats:
        contradiction = self._gram.contradiction(self.totals)
        clashing = np.abs(contradiction) > _AGREE * np.maximum(np.abs(self.totals), abs(self.x) @ self.before)
        if not clashing.any():
            return self.totals - contradiction
        ends = np.cumsum([len(margin.totals) for margin in self.margins])
        involved = [
            m for m, own in zip(self.margins, np.split(clashing, ends[:-1]), strict=True) if own.any()
        ]
        sums = np.array([margin.totals.sum() for margin in involved])
        if all(margin.values is None for margin in involved) and np.ptp(sums) > _AGREE * sums.max():
            each = [f"'{m.name}' to {total:,.12g}" for m, total in zip(involved, sums, strict=True)]
            raise InputError(
                f"The known totals contradict each other: they add up for {listing(each, quote=False)}.",
                "Correct them, or scale them to one population.",
                field="totals",
            )
        raise InputError(
            f"The known totals of {listing(self._names[clashing])} contradict each other: among the "
            "respondents, one of them follows from the others, and comes out otherwise.",
            "Correct them, merge small categories, or leave one out.",
            field="totals",
        )

    def _unreached(self, missed: Floats, is_trimmed: bool) -> InfeasibleError:
        estimated = self.x @ self.before
        low, high = self.distance.bounds if self.distance.kind == "bounded" else (0, np.inf)
        with np.errstate(divide="ignore", invalid="ignore"):
            needed = self.totals / estimated
        # A total that is out of reach by itself is the cause, whatever the search ended on.
        hopeless = (self.x.min(axis=1).toarray().ravel() >= 0) & ((needed <= low) | (needed >= high))
        worst = np.flatnonzero(hopeless if hopeless.any() else missed > missed.max() / 10)
        worst = worst[np.argsort(-missed[worst], kind="stable")]
        each = [
            f"'{self._names[k]}' ({self.totals[k]:,.6g}; the sample gives {estimated[k]:,.6g})" for k in worst
        ]
        if is_trimmed:
            how, remedy, field = "once the weights are trimmed", "Trim less.", "trim"
        elif self.distance.kind == "bounded":
            how, remedy, field = f"with factors from {low:g} to {high:g}", "Widen the bounds.", "bounds"
        else:
            how, remedy, field = "with weights above 0", "Linear calibration allows any weights.", "totals"
        return InfeasibleError(
            f"These known totals cannot be reached {how}: {listing(each, 4, quote=False)}.",
            f"Check them and their units, or merge small categories. {remedy}",
            field=field,
        )


def _rows(margin: Margin, weighted: Flags, in_scope: Flags) -> Any:
    units = np.flatnonzero((margin.codes >= 0) & weighted & (in_scope | margin.of_list))
    values = np.ones(len(units)) if margin.values is None else margin.values[units]
    places = margin.codes[units].astype(np.int32), units.astype(np.int32)
    return sparse.csr_array((values, places), (len(margin.totals), len(weighted)))
