"""The parts of an achieved variance that tell why it differs from the promised one.

With d a unit's design weight, w its weight after nonresponse, a the share of its stratum that is in scope and
θ the planned response rate, the respondents' deviations e from their stratum's mean give

    as planned   Σ w a (d/θ − 1) e²
    as it went   Σ w (w − 1) e²  +  Σ w (1 − a)(d − 1)(u² − e²)

The last sum is what the zeros of units out of scope add to the variance of a total of u. The difference of
the two is the cost of the response, whatever the clusters add. The `reference` is the variance of the planned
sample, without any design effect, at the spread that was found.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from surveyalloc.analysis.layout import Clusters, has_clusters
from surveyalloc.analysis.review import Review
from surveyalloc.analysis.settings import INELIGIBLE, RESPONDENT
from surveyalloc.analysis.variance import StageVariance
from surveyalloc.analysis.weights import Weights
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.numerics.cells import totals
from surveyalloc.numerics.quadratic import QuadraticForm
from surveyalloc.numerics.ramps import quotient


class Linearised(NamedTuple):
    """Some estimates that share no unit. The weighted sum of an estimate's `values` has its error."""

    values: Floats
    centred: Floats
    """The same about the domain's mean, where they are those of a total."""
    inside: Flags
    found: Floats
    """The share of the units to whom the estimate applies, over the planned one."""
    expected: Floats
    """That planned share."""
    codes: Ints
    """Each unit's estimate. These six are by unit."""
    level: Floats
    """By estimate: what a CV divides its error by, and infinite for a margin."""


class Parts(NamedTuple):
    """Variances by estimate."""

    paired: Floats
    unpaired: Floats
    """What strata with a single answer add to it."""
    reference: Floats
    shortfall: Floats
    """What the response added; below 0 if it was better than planned."""
    clusters: Floats
    """Those that were surveyed; 0 in a sample of single units."""
    doubt: Floats
    doubt_of_response: Floats


@dataclass(frozen=True, eq=False)
class Factors:
    """For the variables that the same respondents have answered. Arrays are by unit of the sample."""

    review: Review[Any]
    weights: Weights

    @cached_property
    def is_clustered(self) -> bool:
        return has_clusters(self.review.weighed.table)

    def parts(self, own: Linearised) -> Parts:
        def of(form: QuadraticForm, values: Floats) -> Floats:
            return form.by_domain(values, own.codes, len(own.level))

        thinned = own.values * np.sqrt(own.found)
        return Parts(
            of(self.weights.variance, own.values),
            of(self.weights.unpaired, own.centred),
            of(self._reference, thinned),
            of(self._as_it_went, own.values) - of(self._as_planned, thinned),
            totals(own.codes, self._first_of_cluster, len(own.level)),
            *self._doubts(own),
        )

    @cached_property
    def _as_planned(self) -> QuadraticForm:
        return self._followed(self._within(self._standing_for * (self._design / self._rate - 1)))

    @cached_property
    def _as_it_went(self) -> QuadraticForm:
        weight, drawn = self._weight, self._sums(np.ones(len(self._rate)))
        zeros = weight * (1 - self._in_scope) * np.maximum(self._evened("unknown") - 1, 0)
        # A regression estimator leaves those units a residual.
        outside = self.weights.by_step["unknown"] * (self.weights.outcome == INELIGIBLE)
        of_zeros = QuadraticForm.of_squares(
            zeros * quotient(drawn, drawn - 1) + outside * np.maximum(outside - 1, 0)
        )
        return self._followed(self._within(weight * (weight - 1) - zeros) + of_zeros)

    @cached_property
    def _reference(self) -> QuadraticForm:
        review = self.review
        if self.is_clustered:
            expansion = quotient(review.by_stratum("N"), review.by_stratum("interviews"))[review.stratum]
            return self._within(self._standing_for * (expansion - 1))
        # A balanced sample has less than the spread within its strata, but its nonresponse has all of that.
        weight, rate = self._design / np.maximum(self._rate, 1), np.minimum(self._rate, 1)
        drawing = quotient(self._standing_for * np.maximum(weight - 1, 0), self._design**2)
        of_drawing = StageVariance(self.weights.layout.stages[0].groups, drawing).form.scaled(self._design)
        return self._followed(of_drawing + self._within(self._standing_for * weight * (1 / rate - 1)))

    def _within(self, coefficients: Floats) -> QuadraticForm:
        return StageVariance(self.weights.layout.strata.codes[:, None], np.maximum(coefficients, 0)).form

    def _followed(self, form: QuadraticForm) -> QuadraticForm:
        calibration = self.weights.calibration
        if calibration is None or not self.review.follows_residuals:
            return form
        after = calibration.after
        return calibration.variance(
            form.scaled(np.divide(1, after, out=np.zeros(len(after)), where=after != 0))
        )

    @property
    def _design(self) -> Floats:
        return self.weights.layout.weight

    @cached_property
    def _weight(self) -> Floats:
        return self._evened("response")

    @cached_property
    def _standing_for(self) -> Floats:
        return self._weight * self._in_scope

    @cached_property
    def _in_scope(self) -> Floats:
        return quotient(*(self._sums(self.weights.by_step[step]) for step in ("scope", "unknown")))

    @cached_property
    def _rate(self) -> Floats:
        """The answers that were planned for each row of the sample, which may have lost some of its rows."""
        review = self.review
        interviews = review.by_stratum("interviews")[review.stratum]
        rows = self._sums((self._design != 0).astype(float))
        rate = quotient(interviews, review.by_stratum("n")[review.stratum] if self.is_clustered else rows)
        return np.where(rate > 0, rate, 1)

    def _evened(self, step: str) -> Floats:
        """The weights after a step, had it treated a stratum's units alike. The rest is a design effect."""
        after = self.weights.by_step[step]
        kept = self._design * (after != 0)
        return kept * quotient(self._sums(after), self._sums(kept))

    def _sums(self, values: Floats) -> Floats:
        strata = self.weights.layout.strata
        return strata.sums(values)[strata.codes]

    @cached_property
    def _first_of_cluster(self) -> Floats:
        first = np.zeros(len(self._design))
        if self.is_clustered:
            first[Clusters.of(self.review.weighed.table).member] = 1
        return first

    @cached_property
    def _items_of_group(self) -> Floats:
        """By group of the layout, its clusters or units that have answered."""
        layout, responds = self.weights.layout, self.weights.outcome == RESPONDENT
        first = np.unique(layout.item[responds], return_index=True)[1]
        return totals(layout.group[responds][first], np.ones(len(first)), layout.group.max() + 1)

    def _doubts(self, own: Linearised) -> tuple[Floats, Floats]:
        """The relative variance of each estimated variance, and the part of it that response gives.

        A variance is a sum of squares over clusters or units. How unevenly they share it tells its own error,
        so a skewed variable has few degrees of freedom. No stratum gets more than normal values would give.
        """
        layout, count, rows = self.weights.layout, len(own.level), np.flatnonzero(own.inside)
        weight, estimate = self.weights.final[rows], own.codes[rows]
        item, row = _pairs(estimate, layout.item[rows])
        cell, first = _pairs(estimate[row], layout.group[rows][row])
        of_cell, items = estimate[row][first], self._items_of_group[layout.group[rows][row][first]]
        present = totals(cell, np.ones(len(cell)), 0)

        value = totals(item, weight * own.values[rows], 0)
        mean = totals(cell, value, 0) / items
        by_chance = 1 - 1 / np.maximum(weight[row], 1)
        apart = (value - mean[cell]) * np.sqrt(by_chance * quotient(items, items - 1)[cell])
        share = quotient(apart**2, totals(of_cell[cell], apart**2, count)[of_cell[cell]])
        of_stratum = totals(cell, share, 0)

        def unevenness(influence: Floats) -> Floats:
            squares = totals(cell, influence**2, 0) - totals(cell, influence, 0) ** 2 / items
            return squares * quotient(items, items - 1)

        # In a CV, a large value raises the estimate along with its error.
        with np.errstate(divide="ignore", invalid="ignore"):
            of_cv = np.nan_to_num(share - 2 * apart / own.level[of_cell[cell]], posinf=0, neginf=0)
        normal = 2 * of_stratum**2 / np.maximum(present - 1, 1)
        of_spread = np.maximum.reduce([normal, unevenness(share), unevenness(of_cv)])
        lost = np.maximum(1 - self._rate * own.expected, 0)[rows]
        answers = totals(cell[item], np.ones(len(rows)), 0)
        of_response = totals(of_cell, of_stratum**2 * totals(cell[item], lost, 0) / answers**2, count)
        return totals(of_cell, of_spread, count) + of_response, of_response


def _pairs(first: Ints, second: Ints) -> tuple[Ints, Ints]:
    """A code for each entry's pair, and one entry of each pair."""
    codes, pairs = pd.factorize(first * (second.max(initial=0) + 1) + second)
    entry = np.empty(len(pairs), dtype=np.int64)
    entry[codes] = np.arange(len(codes))
    return codes, entry
