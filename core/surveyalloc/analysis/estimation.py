"""Totals, means, proportions and ratios by domain, with errors that follow the design and the weighting."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from surveyalloc.analysis.answered import answered_sample
from surveyalloc.analysis.domains import EMPTY, Domains, domains_of
from surveyalloc.analysis.filters import on_filter
from surveyalloc.analysis.intervals import Reach, of_proportion
from surveyalloc.analysis.joining import with_own_answers
from surveyalloc.analysis.layout import Planned
from surveyalloc.analysis.missing_codes import Suspect, on_suspects, suspects
from surveyalloc.analysis.predictions import Regression
from surveyalloc.analysis.settings import RESPONDENT
from surveyalloc.analysis.shape import Contributions
from surveyalloc.analysis.weighed import Weighed
from surveyalloc.analysis.weights import Weights
from surveyalloc.arrays import Flags, Floats
from surveyalloc.errors import InputError
from surveyalloc.labels import folded
from surveyalloc.numerics.cells import totals
from surveyalloc.progress import Progress, silent
from surveyalloc.sampling.sample import Sample
from surveyalloc.strata.drawn import answers_column, moved_columns
from surveyalloc.strata.variables import OF_CATEGORY, is_proportion, variable_names, variable_values
from surveyalloc.table import Table
from surveyalloc.targets.margins import quantile

_ONE_UNIT = 1 + 1e-9
"""A domain of this estimated size is its one respondent."""


class Linearised(NamedTuple):
    values: Floats
    """By row. Their weighted total in a domain has the error of its estimate."""
    error: Floats
    """By domain, without the part of the rows that have no other to be compared with."""


@dataclass(frozen=True, eq=False)
class Estimator:
    """For the variables that the same respondents have answered. Results are by domain."""

    weights: Weights
    domains: Domains
    inside: Flags
    """The respondents that count."""
    confidence: float
    regression: Regression | None = None

    def columns(self, y: Floats, is_share: bool, denominator: Floats | None = None) -> dict[str, np.ndarray]:
        y, (size, ones) = np.where(self.inside, y, 0), self._population
        total, values = self._linearised(y)
        if is_share and self.regression:
            total = np.clip(total, 0, size)
        mean = total / size
        deviations = self._residuals(values, mean, ones)
        unpaired = self._form(deviations, paired=False)
        se = self._error(self._form(values) + unpaired)
        mean_se = self._error(self._form(deviations) + unpaired) / size
        with np.errstate(divide="ignore", invalid="ignore"):
            spread = self._spread(y, deviations) * self._n / (self._n - 1)
            simple = spread * (1 / self._n - 1 / size)
            deff = np.where(simple > 0, mean_se**2 / simple, np.nan)
        reach = self._reach(deviations)
        (low, high), (total_low, total_high) = reach.around(mean, mean_se), reach.around(total, se)
        if is_share:
            low, high = of_proportion(
                mean, mean_se, reach.t, self._n, self._contributions.items > 0, self.confidence
            )
        columns = {
            "n": self._n.astype(np.int64),
            "total": total,
            "se": se,
            "cv": se / np.where(total == 0, np.nan, np.abs(total)),
            "mean": mean,
            "mean_se": mean_se,
            "margin": quantile(self.confidence) * mean_se,
            "rough": self._sums(self.inside & self.weights.alone) > 0,
            "low": low,
            "high": high,
            "total_low": np.maximum(total_low, 0) if is_share else total_low,
            "total_high": total_high,
            "df": np.where(self._n > 0, reach.df, np.nan),
            "size": size,
            "sd": np.sqrt(spread),
            "deff": deff,
            "doubtful": reach.is_doubtful & (mean_se > 0) & (not is_share),
        }
        if denominator is None:
            return columns
        of_ratio = self._ratio(total, values, denominator)
        return columns | of_ratio | {"doubtful": columns["doubtful"] | of_ratio["doubtful"]}

    def total(self, values: Floats) -> Floats:
        """Of values that are 0 outside. NaN for a domain without answers."""
        return np.where(self._n > 0, self._sums(self.weights.final * values), np.nan)

    def _linearised(self, values: Floats) -> tuple[Floats, Floats]:
        """The estimated totals, and the values whose weighted totals have their variance."""
        total = self.total(values)
        if self.regression is None:
            return total, values
        corrections, residuals = self.regression.corrections(values)
        if self.weights.calibration is None:
            return total + corrections, residuals
        is_known = self._form(values) == 0
        return total + corrections * ~is_known, np.where(is_known[self.domains.codes], values, residuals)

    def _spread(self, y: Floats, deviations: Floats) -> Floats:
        if self.regression:
            deviations = self._residuals(y, self.total(y) / self._size, self.inside)
        return np.maximum(self.total(deviations**2) / self._size, 0)

    def as_ratio(self, y: Floats, x: Floats | None = None) -> tuple[Floats, Floats, Floats, Floats]:
        """The totals of y and its linearised values; then those of x, which by default counts the units."""
        return *self._linearised(y), *(self._population if x is None else self._linearised(x))

    def linearised(self, y: Floats, x: Floats | None = None) -> dict[str, Linearised]:
        """Of the `total` and the `mean` of y, and of its `ratio` to any x."""
        total, values = self._linearised(np.where(self.inside, y, 0))
        divisors = {"mean": self._population}
        if x is not None:
            divisors["ratio"] = self._linearised(np.where(self.inside, x, 0))
        found = {"total": Linearised(values, np.sqrt(self._form(values)))}
        for name, (below, of_below) in divisors.items():
            inverse = 1 / np.where(below == 0, np.nan, below)
            own = (
                self._residuals(values, total * inverse, of_below)
                * np.nan_to_num(inverse)[self.domains.codes]
            )
            found[name] = Linearised(own, np.sqrt(self._form(own)))
        return found

    def _ratio(self, total: Floats, y: Floats, x: Floats) -> dict[str, np.ndarray]:
        below, x = self._linearised(np.where(self.inside, x, 0))
        below[below == 0] = np.nan
        ratio = total / below
        residuals = self._residuals(y, ratio, x)
        se = self._error(self._form(residuals) + self._form(residuals, paired=False)) / np.abs(below)
        reach = self._reach(residuals * np.sign(np.nan_to_num(below))[self.domains.codes])
        low, high = reach.around(ratio, se)
        columns = {"ratio": ratio, "ratio_se": se, "ratio_low": low, "ratio_high": high}
        return columns | {"doubtful": reach.is_doubtful & (se > 0)}

    def _reach(self, residuals: Floats) -> Reach:
        """Weights that are still those of the draw get the textbook interval, as in other programs."""
        weights = self.weights
        is_plain = weights.layout.is_as_drawn and not (
            weights.rescalings or weights.calibration or self.regression
        )
        shape = self._contributions.shape(residuals)
        return Reach.of(shape, self._contributions.df, self.confidence, is_plain)

    def _residuals(self, y: Floats, ratio: Floats, x: Floats | Flags) -> Floats:
        return y - np.nan_to_num(ratio)[self.domains.codes] * x

    def _form(self, values: Floats, paired: bool = True) -> Floats:
        form = self.weights.variance if paired else self.weights.unpaired
        return form.by_domain(values, self.domains.codes, len(self.domains))

    def _error(self, variance: Floats) -> Floats:
        return np.where(self.is_blind, np.nan, np.sqrt(variance))

    def _sums(self, values: Floats | Flags) -> Floats:
        return totals(self.domains.codes, values, len(self.domains))  # type: ignore[arg-type]

    @cached_property
    def _n(self) -> Floats:
        return self._sums(self.inside)

    @cached_property
    def _size(self) -> Floats:
        return self.total(self.inside.astype(float))

    @cached_property
    def _population(self) -> tuple[Floats, Floats]:
        """The same as `_linearised`, for the domains' sizes."""
        size, ones = self._linearised(self.inside.astype(float))
        return size if self.regression is None else np.maximum(size, self._n), ones

    @cached_property
    def is_blind(self) -> Flags:
        """One answer, or one cluster, shows nothing of how a domain varies, unless it is all there is."""
        own, n = self._contributions, self._n
        in_one_cluster = (own.items == 1) & (self._sums(own.rows) == n) & (n > 1)
        return (n == 0) | ((n == 1) & (self._size > _ONE_UNIT)) | in_one_cluster

    @cached_property
    def _contributions(self) -> Contributions:
        return Contributions.of(self.weights, self.inside, self.domains)


class Asked(NamedTuple):
    name: str
    values: Floats
    is_share: bool


Extension = Callable[[pd.DataFrame, Estimator, Asked, list[str]], pd.DataFrame]
"""Adds a method's own columns, rows and notices to one variable's estimates. All get the same rows."""


class Request(NamedTuple):
    """What is asked of a sample."""

    variables: Sequence[str]
    by: Sequence[str]
    planned: Planned
    confidence: float
    denominator: str | None
    among: str | None


class Round:
    """One sample with its answers, ready to estimate each variable in turn. `notices` grows meanwhile."""

    def __init__(self, sample: Sample | pd.DataFrame, request: Request) -> None:
        variables, by, planned, confidence, denominator, among = request
        if not 0.5 <= confidence < 1:
            raise InputError(
                f"The confidence level cannot be {confidence!r}.", "For 95%, give 0.95.", field="confidence"
            )
        self.sample, self.request = sample, request
        self.table = table = table_of(sample)
        on_columns: list[str] = []
        self.columns = _variables(table, variables, on_columns)
        self.below = None if denominator is None else values_of(table, denominator, "denominator", on_columns)
        self._member = member = np.ones(len(table)) if among is None else members_of(table, among, on_columns)
        self.values = {
            name: variable_values(table, own, "variables", allow_missing=True)
            for name, own in self.columns.items()
        }
        has_rest = ~np.isnan(member if self.below is None else member + self.below)
        self._known = {name: (member == 0) | (has_rest & ~np.isnan(y)) for name, y in self.values.items()}
        weight_is_asked = "weight" in self.columns.values()
        self._answered = answered_sample(sample, table, planned, list(self._known.values()), weight_is_asked)
        self._counted = counted = self._answered.weights.outcome == RESPONDENT
        self.domains = domains_of(table, by, "by", counted & (member != 0))
        used = [*self.columns.values(), *(answers_column(table, name, []) for name in (denominator,) if name)]
        self.notices = [
            *on_suspects(_suspects_among(sample, table, used, counted)),
            *self._answered.notices,
            *_on_domains(table, self.domains, counted & (member == 1)),
            *on_columns,
        ]
        self._predictions = sample.predictions if isinstance(sample, Weighed) else None
        self._known_totals = None
        if self._predictions:
            is_subgroup = among is not None
            self._known_totals = self._predictions.totals_in(self.domains, table, is_subgroup, self.notices)
        self._questions = _questions(sample, table)
        self._estimators: dict[Weights, Estimator] = {}

    def add_category(self, name: str) -> None:
        """One that only another round has, unless this one has it too."""
        if name in self.columns:
            return
        column = next((own for own in self.request.variables if _is_category(name, own)), None)
        sibling = next((own for own in self.columns if column and _is_category(own, column)), None)
        if sibling is None:
            raise InputError(
                f"Column '{column or name}' holds categories in only one of the two rounds.",
                "Code the answers alike in both.",
                field="previous",
            )
        self.columns[name], self._known[name] = self.columns[sibling], self._known[sibling]
        self.values[name] = 0 * self.values[sibling]

    def asked(self, name: str) -> Asked:
        return Asked(name, self.values[name], is_proportion(self.table, self.columns[name]))

    def _by_weights(self, name: str) -> Estimator:
        """The estimator of a variable that uses nothing but the weights."""
        known, counted, members = self._known[name], self._counted, self._member == 1
        self.notices += on_filter(self.table, self.columns[name], self._questions, counted & members, known)
        # Weights for other gaps go first, as they hold many arrays as long as the sample.
        if not any(np.array_equal(own.outcome == RESPONDENT, counted & known) for own in self._estimators):
            self._estimators.clear()
        weights = self._answered.weights_for(name, known, self.notices)
        if weights not in self._estimators:
            inside = (weights.outcome == RESPONDENT) & (weights.layout.weight != 0) & members
            self._estimators[weights] = Estimator(weights, self.domains, inside, self.request.confidence)
        return self._estimators[weights]

    def _as_planned(self, estimator: Estimator, asked: Asked) -> Estimator:
        """The same with the regression that the design assumed, if there is one."""
        predictions, known = self._predictions, self._known_totals
        if not predictions or known is None or not predictions.serve(asked.name, asked.is_share):
            return estimator
        regression = Regression(predictions, known, self.domains.codes, estimator.weights.with_ineligible)
        return replace(estimator, regression=regression)

    def estimated(self, asked: Asked, extension: Extension | None = None) -> tuple[pd.DataFrame, Estimator]:
        """One variable's rows, and what gave them."""
        by_weights = self._by_weights(asked.name)
        chosen = self._as_planned(by_weights, asked)
        own = pd.DataFrame(chosen.columns(asked.values, asked.is_share, self.below), index=self.domains.index)
        return (extension(own, by_weights, asked, self.notices) if extension else own), chosen


def estimates(
    sample: Sample | pd.DataFrame,
    request: Request,
    progress: Progress = silent,
    extension: Extension | None = None,
) -> pd.DataFrame:
    """What `surveyalloc.estimate` gives for any method."""
    found, own = {}, Round(sample, request)
    for done, name in enumerate(own.columns):
        progress(done / len(own.columns), "Estimating")
        found[name] = own.estimated(own.asked(name), extension)[0]
    return stacked(found, own.notices)


def stacked(found: dict[str, pd.DataFrame], notices: Sequence[str]) -> pd.DataFrame:
    """The variables' rows, domain by domain."""
    rows = pd.concat(found, names=["variable"])
    by_domain = np.arange(len(rows)).reshape(len(found), -1).T.ravel()
    rows = rows.iloc[by_domain].reorder_levels([*range(1, rows.index.nlevels), 0])
    rows.attrs = {"notices": tuple(dict.fromkeys([*notices, *_on_errors(rows)]))}
    return rows


def table_of(sample: Sample | pd.DataFrame) -> Table:
    if isinstance(sample, Weighed):
        return sample.table
    return Table(sample.units if isinstance(sample, Sample) else sample)


def _questions(sample: Sample | pd.DataFrame, table: Table) -> Sequence[str]:
    return sample.variables if isinstance(sample, Weighed) else with_own_answers(table).variables


def _suspects_among(
    sample: Sample | pd.DataFrame, table: Table, variables: Sequence[str], counted: Flags
) -> list[Suspect]:
    if isinstance(sample, Weighed):
        return [own for own in sample.suspects if own.column in variables]
    return suspects(table, [name for name in _questions(sample, table) if name in variables], counted)


def _variables(table: Table, variables: Sequence[str], notices: list[str]) -> dict[str, str]:
    """Each variable's name in the table, under the one that the user knows it by."""
    found = {}
    for asked in variables:
        column = answers_column(table, asked, notices)
        for name in variable_names(table, [column]):
            found[name if column == asked else name.replace(column, asked, 1)] = name
    if not found:
        raise InputError("No variable is named.", "Name a column that holds answers.", field="variables")
    return found


def _is_category(name: str, column: str) -> bool:
    return folded(name).startswith(f"{folded(column)}{OF_CATEGORY}")


def values_of(table: Table, name: str, field: str, notices: list[str]) -> Floats:
    column = answers_column(table, name, notices)
    if len(names := variable_names(table, [column], field)) > 1:
        raise InputError(
            f"Column '{name}' has {len(names)} categories.", f"Name one, such as '{names[0]}'.", field=field
        )
    return variable_values(table, names[0], field, allow_missing=True)


def members_of(table: Table, among: str, notices: list[str]) -> Floats:
    member = values_of(table, among, "among", notices)
    if not np.isin(member[~np.isnan(member)], (0, 1)).all():
        raise InputError(
            f"Column '{among}' should say who belongs to the subgroup, but has other values than yes and no.",
            f"Name one of its values, such as '{among} = {np.nanmax(member):g}'.",
            field="among",
        )
    return member


def _on_domains(table: Table, domains: Domains, counted: Flags) -> list[str]:
    notices = [
        f"The domains are those of '{name}', which drawing added. Your list's own column is now '{column}'."
        for name, column in moved_columns(table.frame.columns).items()
        if name in domains.columns
    ]
    if empty := int((domains.is_empty & counted).sum()):
        notices.append(f"{empty:,} units have no label in '{domains.name}', and stand under '{EMPTY}'.")
    return notices


def _on_errors(found: pd.DataFrame) -> list[str]:
    notices = []
    if found["rough"].any():
        notices.append(
            f"{found['rough'].sum():,} of {len(found):,} standard errors are rough: a stratum, class or "
            "planned domain has a single answer or cluster, which was compared with the mean of its domain "
            "instead."
        )
    if found["doubtful"].any():
        notices.append(
            f"{found['doubtful'].sum():,} of {len(found):,} intervals are doubtful: the variable is too "
            "skewed for the answers or clusters of the domain. They can miss the truth more often than their "
            "level says, mostly on the side of the long tail."
        )
    if blind := int((found["se"].isna() & (found["n"] > 0)).sum()):
        notices.append(
            f"{blind:,} of {len(found):,} estimates have no standard error, as they rest on a single answer "
            "or a single cluster."
        )
    return notices
