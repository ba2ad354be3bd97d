"""Each row of a plan's precision table, measured on the answers as it was promised."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from surveyalloc.analysis.factors import Factors, Linearised, Parts
from surveyalloc.analysis.review import Observed, Outcome, Review
from surveyalloc.answering.matching import membership, subgroup_name
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import listing
from surveyalloc.numerics.cells import totals
from surveyalloc.numerics.ramps import quotient
from surveyalloc.progress import Progress
from surveyalloc.result import variables_of
from surveyalloc.table import Partition
from surveyalloc.targets.aim_rows import ALONE, Quantity, match_aims
from surveyalloc.targets.aims import Ratio, Subgroup, TwoRounds
from surveyalloc.targets.margins import quantile

_NEGLIGIBLE = 1e-9
"""A variance that is this share of another is 0 but for rounding."""


class _Rows(NamedTuple):
    """Of the precision table, for one quantity: its value in a `first` domain, less that in a `second`."""

    places: Ints
    first: Ints
    second: Ints
    levels: Ints
    """By domain, the row of the variable's own level."""


class _Gauge(NamedTuple):
    """A quantity in the domains of one partition."""

    observed: Observed
    codes: Ints
    of_margin: Floats
    of_cv: Floats
    centred: Floats
    """These four are by unit. The last three are linearised variables."""
    n: Floats
    level: Floats
    is_blind: Flags
    expected: Floats
    """The share of the units to whom it was planned to apply."""
    found: Floats
    """That in the sample, over the planned one."""


@dataclass(frozen=True, eq=False)
class Measuring:
    review: Review[Any]
    found: dict[str, Floats] = field(default_factory=dict)
    """By row of the precision table: the fields of `Outcome`, and `n_planned`. NaN where not measured."""
    _factors: list[Factors] = field(default_factory=list)

    def run(self, progress: Progress) -> pd.DataFrame:
        review = self.review
        for name in (*Outcome._fields, "n_planned"):
            self.found[name] = np.full(len(review.result.precision), np.nan)
        for done, name in enumerate(review.variables):
            progress(done / (len(review.variables) + 1), "Comparing the errors with the promise")
            observed = review.observed(name)
            for domains in review.partitions:
                self._levels(name, observed, domains)
        self._aims(progress)
        return pd.DataFrame(self.found, index=review.result.precision.index)

    def _levels(self, name: str, observed: Observed, domains: Partition) -> None:
        review, places = self.review, self._level_rows(name, domains)
        eligible = self._eligible(name, domains)
        self.found["n_planned"][places] = self._interviews[places] * eligible
        if (own := review.own_outcome(name, domains, review.as_margin[places])) is not None:
            self._store(places, own)
            return
        rows = _Rows(places, np.arange(len(places)), np.full(len(places), ALONE), places)
        self._measure(
            self._gauge(observed, domains, eligible, cv_of_total=review.of_totals), rows, name, domains
        )

    def _aims(self, progress: Progress) -> None:
        review, names = self.review, variables_of(self.review.result, aims=False)
        aims = match_aims(getattr(review.design, "aims", ()), review.partitions, names)
        if aims is None:
            return
        places = review.result.precision.index.get_indexer(pd.MultiIndex.from_tuples(aims.keys))
        if (twice := aims.are(TwoRounds)).any():
            review.notices.append(
                f"A change takes a second round, so these answers cannot show {aims.named(twice)}."
            )
        for place, quantity in enumerate(aims.quantities):
            progress(
                1 - (1 - place / len(aims.quantities)) / (len(review.variables) + 1), "Measuring the aims"
            )
            variables, own = (
                [names[at] for at in quantity.variables],
                (aims.quantity == place) & (places >= 0),
            )
            if isinstance(quantity.aim, TwoRounds) or not set(variables) <= set(review.variables):
                continue
            domains = review.partitions[quantity.partition]
            rows = _Rows(
                places[own], aims.first[own], aims.second[own], self._level_rows(variables[0], domains)
            )
            if (gauge := self._of_aim(quantity, variables, domains, rows)) is not None:
                self.found["n_planned"][rows.places] = self._interviews[rows.places]
                self._measure(gauge, rows, variables[0], domains)

    def _of_aim(self, quantity: Quantity, names: list[str], domains: Partition, rows: _Rows) -> _Gauge | None:
        review, aim, eligible = self.review, quantity.aim, self._eligible(names[0], domains)
        if isinstance(aim, Ratio):
            observed = review.observed(*names)
            below = np.where(observed.inside, review.answers(names[1]), 0)
            return self._gauge(observed, domains, eligible, below=below)
        if not isinstance(aim, Subgroup):
            return self._gauge(review.observed(names[0]), domains, eligible)
        if (member := membership(review, aim)) is None:
            review.notices.append(
                f"No column of the answers says who belongs to {aim.called}, so its aim is left out. Give "
                f"them one of yes and no, named {listing([subgroup_name(aim)])}."
            )
            return None
        size = review.planned("N")
        eligible[rows.first] = quotient(size[rows.places], size[rows.levels[rows.first]])
        observed = review.observed(names[0], member=member)
        return self._gauge(
            observed, domains, np.minimum(eligible, 1), is_total=aim.of == "total", of_list=False
        )

    def _gauge(
        self,
        observed: Observed,
        domains: Partition,
        expected: Floats,
        *,
        below: Floats | None = None,
        cv_of_total: bool = False,
        is_total: bool = False,
        of_list: bool = True,
    ) -> _Gauge:
        """A mean, unless it `is_total` or a ratio to the total of what stands `below`."""
        y, inside, weights = observed
        estimator = self.review.estimator(observed, domains, of_list)
        by_unit, codes = estimator.domains, estimator.domains.codes
        total, y, divisor, x = estimator.as_ratio(y, below)
        divisor = np.where(divisor == 0, np.nan, divisor)
        ratio = total / divisor
        scale = 1 if is_total else np.nan_to_num(1 / divisor)[codes]
        centred = (y - np.nan_to_num(ratio)[codes] * x) * scale
        of_margin = y * scale if is_total else centred
        share = quotient(by_unit.sums(weights.final * inside), by_unit.sums(weights.final))
        return _Gauge(
            observed=observed,
            codes=codes,
            of_margin=of_margin,
            of_cv=y * scale if cv_of_total else of_margin,
            centred=centred,
            n=by_unit.sums(inside.astype(float)),
            level=total if is_total else ratio,
            is_blind=estimator.is_blind,
            expected=expected,
            found=np.maximum(quotient(share, expected), 0),
        )

    def _measure(self, gauge: _Gauge, rows: _Rows, name: str, domains: Partition) -> None:
        review, weights = self.review, gauge.observed.weights
        if not self._factors or self._factors[0].weights is not weights:
            self._factors[:] = [Factors(review, weights)]
        effects = self._planned_effects(name, domains, rows)
        for chosen in _sharing_no_domain(rows):
            places, first, second = rows.places[chosen], rows.first[chosen], rows.second[chosen]
            paired, count = second != ALONE, len(chosen)
            # The units of all other domains have a last code of their own.
            slot, sign = np.full(len(domains), count), np.zeros(len(domains))
            slot[first], sign[first] = np.arange(count), 1
            slot[second[paired]], sign[second[paired]] = np.flatnonzero(paired), -1
            codes, signs, as_margin = slot[gauge.codes], sign[gauge.codes], review.as_margin[places]
            in_margins = np.append(as_margin, True)[codes]
            level = gauge.level[first]
            own = Linearised(
                values=signs * np.where(in_margins, gauge.of_margin, gauge.of_cv),
                centred=signs * gauge.centred,
                inside=gauge.observed.inside & (signs != 0),
                found=gauge.found[gauge.codes],
                expected=gauge.expected[gauge.codes],
                codes=codes,
                level=np.append(np.where(as_margin, np.inf, level), np.inf),
            )
            parts = Parts(*(part[:count] for part in self._factors[0].parts(own)))
            promised = other = parts.paired + parts.unpaired
            if gauge.of_cv is not gauge.of_margin:
                values = signs * np.where(in_margins, gauge.of_cv, gauge.of_margin)
                other = weights.variance.by_domain(values, codes, count + 1)[:count] + parts.unpaired
            is_blind = gauge.is_blind[first] | (paired & gauge.is_blind[second])
            of_margin, of_cv = (
                np.where(is_blind, np.nan, np.sqrt(np.where(as_margin, *pair)))
                for pair in ((promised, other), (other, promised))
            )
            by_response, by_spread = self._causes(parts, places, level, effects[chosen])
            # If the plan is right, a rare answer has fewer cases than were found, and they vary more.
            is_share = name in review.result.proportions
            outcome = Outcome(
                n=gauge.n[first] + np.where(paired, gauge.n[second], 0),
                estimate=level - np.where(paired, gauge.level[second], 0),
                cv=of_cv / np.where(level == 0, np.nan, np.abs(level)),
                error=of_margin,
                by_response=by_response,
                by_spread=by_spread,
                shown=np.where(promised > 0, quotient(parts.paired, promised), 1),
                doubt=parts.doubt * np.where(as_margin & is_share, np.fmax(by_spread**2, 1), 1),
                doubt_of_response=parts.doubt_of_response,
            )
            self._store(places, outcome)

    def _causes(self, parts: Parts, places: Ints, level: Floats, effects: Floats) -> tuple[Floats, Floats]:
        """The factors of the response and of the spread, on the standard error."""
        review, achieved = self.review, parts.paired + parts.unpaired
        promised = np.where(
            review.as_margin[places], self._promised_errors[places], review.planned("cv")[places] * level
        )
        lost, with_effect = np.ones(len(places)), parts.reference
        if self._factors[0].is_clustered:
            lost, with_effect = (
                quotient(review.planned("m")[places], parts.clusters),
                effects * parts.reference,
            )
        with np.errstate(divide="ignore", invalid="ignore"):
            of_response = np.maximum(lost + parts.shortfall / with_effect, _NEGLIGIBLE)
            of_spread = effects * parts.reference / promised**2
            # Where a single answer is left in a stratum, the error is raised to be safe.
            of_response *= achieved / parts.paired
            # With no spread to be seen, as where no stratum has two answers, the response is all there is.
            is_seen = (parts.reference > _NEGLIGIBLE * achieved) & (parts.paired > 0) & (promised != 0)
            of_response = np.where(is_seen, of_response, np.where(achieved > 0, achieved / promised**2, 1))
            return np.sqrt(of_response), np.sqrt(np.where(is_seen, of_spread, achieved > 0))

    def _planned_effects(self, name: str, domains: Partition, rows: _Rows) -> Floats:
        """Each row's promised variance over that of simple random samples in the same strata."""
        review = self.review
        of_stratum, size = domains.codes[review.member], review.by_stratum("N")
        inflation = size * np.maximum(quotient(size, review.by_stratum("interviews")) - 1, 0)

        def sums(values: Floats) -> Floats:
            return totals(np.maximum(of_stratum, 0), values * (of_stratum >= 0), len(domains))

        moments = review.planned_moments(name) if self._factors[0].is_clustered else None
        if moments is None:
            effects = 1 + quotient(sums(inflation * (review.given_effects(name) - 1)), sums(inflation))
        else:
            share = review.eligible(name)
            persons = sums(size * share)
            apart = moments.mean - quotient(sums(size * share * moments.mean), persons)[of_stratum]
            simple = quotient(sums(inflation * share * (moments.sd**2 + (1 - share) * apart**2)), persons**2)
            effects = quotient(self._promised_errors[rows.levels] ** 2, simple)
        # An aim has a design effect of its own, although by another yardstick than ours.
        own = review.planned("deff")
        scale = np.nan_to_num(own[rows.places] / own[rows.levels[rows.first]], nan=1)
        return np.where(effects[rows.first] > 0, effects[rows.first] * scale, 1)

    def _eligible(self, name: str, domains: Partition) -> Floats:
        review = self.review
        if not review.applies_to_some(name):
            return np.ones(len(domains))
        codes, size = np.maximum(domains.codes[review.member], 0), review.by_stratum("N")
        return quotient(*(totals(codes, own, len(domains)) for own in (size * review.eligible(name), size)))

    def _level_rows(self, name: str, domains: Partition) -> Ints:
        keys = pd.MultiIndex.from_product([[domains.name], domains.labels, [name]])
        return self.review.result.precision.index.get_indexer(keys)

    @property
    def _interviews(self) -> Floats:
        return self.review.planned("interviews" if "interviews" in self.review.result.precision else "n")

    @property
    def _promised_errors(self) -> Floats:
        return self.review.planned("margin") / quantile(confidences(self.review))

    def _store(self, places: Ints, outcome: Outcome) -> None:
        for name, values in outcome._asdict().items():
            self.found[name][places] = values


def confidences(review: Review[Any]) -> Floats:
    """By row of the precision table. A target may have its own."""
    return np.nan_to_num(review.planned("confidence"), nan=review.result.design.confidence)


def _sharing_no_domain(rows: _Rows) -> Iterator[Ints]:
    """The rows in few batches. Two domains are correlated after calibration, so a pair is measured as one."""
    paired = rows.second != ALONE
    # Among the pairs with one sum, each domain has one partner at most.
    batch = np.where(paired, (rows.first + rows.second) % len(rows.levels), ALONE)
    return (np.flatnonzero(batch == own) for own in np.unique(batch))
