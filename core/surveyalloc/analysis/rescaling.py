"""The step that moves weight within classes and keeps each one's sum: for nonresponse, or to trim."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from surveyalloc.analysis.residuals import Residuals
from surveyalloc.analysis.variance import signs
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import listing
from surveyalloc.labels import CROSS
from surveyalloc.numerics.cells import indicators, totals
from surveyalloc.numerics.quadratic import QuadraticForm, with_scaled_columns
from surveyalloc.numerics.ramps import quotient
from surveyalloc.table import Partition


@dataclass(frozen=True, eq=False)
class Rescaling:
    """Arrays have an entry for each row of the sample."""

    group: Ints
    inside: Flags
    """The rows that take part."""
    share: Floats
    """What each of them keeps of its weight, before its class is scaled back up."""
    before: Floats
    pi_psu: Floats
    pi_within: Floats
    """The chance of having come this far, given the cluster."""

    @cached_property
    def after(self) -> Floats:
        return self._applied(self.before, self.share)

    @cached_property
    def rate(self) -> Floats:
        """The share of its weight that a row's class kept; 1 for a row that takes no part."""
        kept = quotient(self._sums(self.before * self.share), self._sums(self.before))
        return np.where(self.inside, kept, 1)

    @cached_property
    def alone(self) -> Flags:
        """The rows that stand in for others, and have none to be compared with."""
        return self._stays & (self._stayers == 1) & self._loses

    def variance(self, earlier: QuadraticForm) -> QuadraticForm:
        """From that of the weighted values before the step, that of those after it, with the step's own.

        To first order, a row that gives up weight has its class's mean.
        """
        own = self._own, self._by_class(-self.after)
        return earlier.shifted(self._by_class(self.before - self.after), self._taking, own)

    def unpaired(self, earlier: QuadraticForm) -> QuadraticForm:
        """The same for the part that takes deviations from a mean."""
        if not earlier.is_zero:
            earlier = earlier.shifted(self._by_class(self.before - self.after), self._taking)
        return earlier + QuadraticForm.of_squares(self._own_alone)

    @property
    def is_phase(self) -> bool:
        """Whether some rows drop out, which none do in trimming."""
        return bool(self._loses.any())

    def linearised(self, values: Residuals) -> Residuals:
        """From the weighted values after the step, those before it that have the same error."""
        return values.shifted(self._by_class(self.before - self.after), self._taking)

    def residuals(self, values: Residuals) -> Residuals:
        """Of the weighted values after the step, about their class's mean."""
        return values.shifted(self._by_class(-self.after), self._taking)

    def replicated(self, weights: Floats, size: float, rng: np.random.Generator) -> Floats:
        """The step, on disturbed weights, and with a disturbance of this `size` for its own variance."""
        noise = size * signs(len(weights), rng)
        after = self._applied(weights, self.share * (1 + noise * np.sqrt(self._own)))
        return after * (1 + noise * np.sqrt(self._own_alone))

    def _applied(self, weights: Floats, share: Floats) -> Floats:
        factor = quotient(self._sums(weights), self._sums(weights * share))
        return np.where(self.inside, weights * share * factor, weights)

    def _by_class(self, weights: Floats) -> Any:
        return with_scaled_columns(self._member, quotient(weights, self._sums(self.before)))

    @property
    def _member(self) -> Any:
        member = indicators(self.group[:, None], self.group.max() + 1, self.inside.astype(float)).T.tocsr()
        member.eliminate_zeros()
        return member

    @property
    def _taking(self) -> Any:
        taking = with_scaled_columns(self._member, self._stays.astype(float)).copy()
        taking.eliminate_zeros()
        return taking

    @cached_property
    def _own(self) -> Floats:
        """Response is a further phase. The design's formula, on the linearised values, shows all of its
        variance but the share π(1 − p), and counts the degrees of freedom of all n rows, not of the r that
        stay. With this coefficient on the squared deviations, strata get N²s²(1/r − 1/N) exactly.
        """
        r, n = self._stayers, self._sums(np.ones(len(self.group)))
        own = self._left_out * quotient(r, r - 1) - (1 - self.pi_within) * quotient(n, n - 1)
        return np.where(self._stays & self._loses & (r > 1), self.pi_psu * own, 0)

    @property
    def _left_out(self) -> Floats:
        return 1 - self.pi_within * self.rate

    @cached_property
    def _own_alone(self) -> Floats:
        return self.pi_psu * self._left_out * self.alone

    @cached_property
    def _stays(self) -> Flags:
        return self.inside & (self.share > 0)

    @cached_property
    def _stayers(self) -> Floats:
        return self._sums(self._stays.astype(float))

    @cached_property
    def _loses(self) -> Flags:
        return self._sums((self.share == 0).astype(float)) > 0

    def _sums(self, values: Floats) -> Floats:
        """For each row, over those of its class that take part."""
        return totals(self.group, values * self.inside, 0)[self.group]


def partners_of(classes: Partition, needs: Flags, responds: Flags, weight: Floats) -> Ints:
    """For each class itself or, if it `needs` a respondent, one that has some.

    The partner is the class that shares most labels, and among those the nearest in the weight of its units,
    which in a business survey is the nearest in size. The answers play no part in the choice.
    """
    parts = [label.split(CROSS) for label in classes.labels]
    width = min(map(len, parts))
    labels = np.column_stack(
        [np.unique([own[part] for own in parts], return_inverse=True)[1] for part in range(width)]
    )
    level = np.log(np.maximum(quotient(classes.sums(weight), classes.sums()), np.finfo(float).tiny))
    partner, hosts = np.arange(len(classes)), np.flatnonzero(responds)
    for silent in np.flatnonzero(needs):
        differing = (labels[hosts] != labels[silent]).sum(axis=1)
        nearest = hosts[differing == differing.min()]
        distance = np.round(np.abs(level[nearest] - level[silent]), 9)
        partner[silent] = nearest[np.lexsort((np.abs(nearest - silent), distance))[0]]
    return partner


def merged_classes(
    classes: Partition, needs: Flags, responds: Flags, weight: Floats
) -> tuple[Ints, list[str]]:
    """Each row's class, once those that `need` a respondent have joined one that has some; and a notice."""
    if not needs.any():
        return classes.codes, []
    partner = partners_of(classes, needs, responds, weight)
    pairs = [f"'{classes.labels[c]}' with '{classes.labels[partner[c]]}'" for c in np.flatnonzero(needs)]
    notice = (
        f"{len(pairs):,} of the {len(classes):,} classes had no respondent, and had to be merged: "
        f"{listing(pairs, 10, quote=False)}. Each partner's respondents stand in for both, so a domain that "
        "holds only one of the two is biased, by more than its error shows."
    )
    return partner[classes.codes], [notice]
