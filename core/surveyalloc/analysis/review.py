"""A plan beside the answers to its sample. Each method adds what only it knows in a subclass.

A plan that was read from a project has its design and its tables, and nothing here needs more.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, TypeVar, cast

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.analysis.answered import Answered, answered_sample
from surveyalloc.analysis.domains import Domains, domains_of
from surveyalloc.analysis.draft import Draft
from surveyalloc.analysis.estimation import Estimator, values_of
from surveyalloc.analysis.growth import Growth
from surveyalloc.analysis.predictions import Regression
from surveyalloc.analysis.settings import RESPONDENT
from surveyalloc.analysis.weighed import Weighed
from surveyalloc.analysis.weights import Weights
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.design import Design, PerRow
from surveyalloc.errors import InfeasibleError, InputError
from surveyalloc.labels import LabelFinder
from surveyalloc.numerics.cells import totals
from surveyalloc.numerics.ramps import quotient
from surveyalloc.reading.measure_notices import with_totals_as_needed
from surveyalloc.result import Result, level_labels, partition_columns
from surveyalloc.sampling.sample import row_column
from surveyalloc.strata.classing import without_classes
from surveyalloc.table import Partition, Table, joined_labels

D = TypeVar("D", bound=Design)
NOWHERE = -1
"""The stratum or domain of a row that the survey does not cover."""


class Moments(NamedTuple):
    """A variable by stratum."""

    mean: Floats
    sd: Floats


class Observed(NamedTuple):
    """A variable by unit of the sample."""

    values: Floats
    """0 for those that are not `inside`."""
    inside: Flags
    """The respondents who have answered, and to whom it applies."""
    weights: Weights


class Outcome(NamedTuple):
    """What the answers give for some rows of the precision table. Errors are standard errors."""

    n: Floats
    estimate: Floats
    cv: Floats
    error: Floats
    by_response: Floats
    by_spread: Floats
    shown: Floats
    """The share of the variance that the answers show. The rest stands in for strata with a single one."""
    doubt: Floats
    """The relative variance of the estimated variance."""
    doubt_of_response: Floats
    """The part of it that is there because the number of answers varies by chance."""


@dataclass(frozen=True, eq=False)
class Review(ABC, Generic[D]):
    weighed: Weighed
    result: Result
    variables: Mapping[str, str]
    """By the plan's name of a variable, the answers'."""
    members: Mapping[str, str] = field(default_factory=dict)
    """By the name of a subgroup, the column that says who belongs to it."""
    notices: list[str] = field(default_factory=list)

    of_totals: ClassVar[bool] = True
    """Whether the plan's CVs are those of totals, and not of means."""

    @abstractmethod
    def next_round(self, draft: Draft, response: PerRow) -> D:
        """The design with this response, and with what the answers tell of its variables."""

    @abstractmethod
    def growth(self) -> type[Growth[Any]]:
        """How its sample is topped up."""

    @cached_property
    def design(self) -> D:
        """With the columns that it leaves implicit filled in."""
        return cast(D, self.result.design)

    @cached_property
    def table(self) -> Table:
        """The rows that the plan was made for."""
        return with_totals_as_needed(self.result.table, self.result.design)

    @property
    def users_frame(self) -> pd.DataFrame:
        """The same rows, without any column that solving added."""
        frame = self.result.table.frame
        return frame if dict(self.design).get("classes") is None else without_classes(frame)

    @property
    def labelling(self) -> Table:
        """The same rows, with the columns of all domains."""
        return self.table

    @property
    def stratifying(self) -> Table:
        """The same, with those of the strata."""
        return self.labelling

    @property
    def response_groups(self) -> Ints:
        """By row, the groups that get a response rate each."""
        return self.stratum_of_row

    @cached_property
    def strata(self) -> pd.DataFrame:
        """The rows of the allocation that the sample's column `stratum` names."""
        return self.result.allocation

    @property
    def follows_residuals(self) -> bool:
        """Whether the promise is for what is left of a variable after calibration."""
        return False

    def given_effects(self, variable: str) -> Floats:
        """By stratum, the design effect that a sample of single units was assumed to have."""
        return np.ones(len(self.strata))

    def planned_moments(self, variable: str) -> Moments | None:
        """Those of a plan with clusters, or of one that was given them by stratum."""
        return None

    def eligible(self, variable: str) -> Floats:
        """By stratum, the share of the units to whom a variable was expected to apply."""
        return np.ones(len(self.strata))

    def own_outcome(self, variable: str, domains: Partition, as_margin: Flags) -> Outcome | None:
        """By domain, where the plan has an estimator of its own."""
        return None

    def remedy(self, error: InfeasibleError, design: D, table: Table) -> Mapping[str, Any] | None:
        """The changes with which a next round can be solved. Where some targets must give way, no others
        do.
        """
        narrow = (own for own in error.changes.values() if set(own) in ({"targets"}, {"kappa"}))
        nearest = None if error.field is None or error.nearest is None else {error.field: error.nearest}
        return next(narrow, nearest) or next(iter(error.changes.values()), None)

    def remarks(self) -> list[str]:
        """On what the achieved errors leave out."""
        if all((self.given_effects(name) == 1).all() for name in self.variables):
            return []
        return [
            "The plan assumed a design effect, but its sample was drawn unit by unit, and the achieved "
            "errors are those of such a sample. If the field work was done in clusters, the true ones are "
            "larger."
        ]

    def observed(self, *variables: str, member: Floats | None = None) -> Observed:
        """The first one's values, among those who have answered all. `member` is NaN where it is unknown."""
        member = np.ones(len(self.rows)) if member is None else member
        known = ~np.isnan(member)
        for name in variables:
            is_empty = np.isnan(self.answers(name))
            if self.applies_to_some(name):
                member = np.where(is_empty, 0, member)
            known &= ~is_empty
        weights = self._answered.weights_for(
            self.variables[variables[0]], known | (member == 0), self.notices
        )
        inside = (weights.outcome == RESPONDENT) & (weights.layout.weight != 0) & (member == 1)
        return Observed(np.where(inside, self.answers(variables[0]), 0), inside, weights)

    def answers(self, variable: str) -> Floats:
        """By unit of the sample; NaN for an empty cell."""
        return values_of(self.weighed.table, self.variables[variable], "variables", self.notices)

    def estimator(self, observed: Observed, domains: Partition, of_list: bool = True) -> Estimator:
        """The one that the plan assumed. Without domains `of_list`, as for a subgroup, it has the weights
        alone.
        """
        codes, predictions = np.maximum(domains.codes[self.rows], 0), self.weighed.predictions
        by_unit = Domains(domains.columns, codes, domains.index, np.zeros(len(codes), dtype=bool))
        regression = None
        if predictions is not None and of_list:
            known = [totals(np.maximum(domains.codes, 0), own, len(domains)) for own in predictions.x.T]
            regression = Regression(
                predictions, np.column_stack(known), codes, observed.weights.with_ineligible
            )
        return Estimator(
            observed.weights, by_unit, observed.inside, self.result.design.confidence, regression
        )

    def applies_to_some(self, variable: str) -> bool:
        """Whether an empty cell means that the question was not for that unit."""
        return bool((self.eligible(variable) < 1).any())

    def planned(self, column: str) -> Floats:
        """A column of the precision table. One that an early release saved has fewer."""
        precision = self.result.precision
        return (
            precision[column].to_numpy(dtype=float)
            if column in precision
            else np.full(len(precision), np.nan)
        )

    @cached_property
    def as_margin(self) -> Flags:
        """By row of the precision table, whether it was promised as a margin of error."""
        has_target = ~np.isnan(self.result.target_ratios)
        asked = np.where(has_target, self.planned("by_margin") == 1, self.result.by_margin)
        return asked | np.isnan(self.planned("cv"))

    @cached_property
    def partitions(self) -> list[Partition]:
        """Those of the precision table, with its labels. Their codes are by row of the plan's table."""
        index = self.result.levels.index
        labels: dict[str, dict[str, None]] = {}
        for name, label in zip(level_labels(index, 0), level_labels(index, 1), strict=True):
            labels.setdefault(name, {})[label] = None
        found = []
        for name, own in labels.items():
            columns = partition_columns(name, list(own), self.labelling)
            codes = _places_in(self.labelling, columns, list(own))
            found.append(Partition(columns, codes, pd.Index(list(own), dtype=object)))
        return found

    @cached_property
    def stratum_columns(self) -> tuple[str, ...]:
        names = tuple(map(str, self.strata.index.names))
        return names if len(self.strata) > 1 or all(map(self.stratifying.has, names)) else ()

    @cached_property
    def stratum_of_row(self) -> Ints:
        """By row of the plan's table, its place in `strata`."""
        if len(self.strata) == 1:
            return np.zeros(len(self.table), dtype=np.int64)
        return _places_in(self.stratifying, self.stratum_columns, joined_labels(self.strata.index))

    @cached_property
    def member(self) -> Ints:
        """A row of the plan's table for each stratum."""
        member, rows = np.zeros(len(self.strata), dtype=np.int64), np.flatnonzero(self.stratum_of_row >= 0)
        member[self.stratum_of_row[rows]] = rows
        return member

    @cached_property
    def stratum(self) -> Ints:
        """By unit of the sample, its place in `strata`."""
        drawn = self.weighed.weights.layout.strata
        places = _places(drawn.labels, joined_labels(self.strata.index))
        if (places == NOWHERE).any():
            raise _other_plan(drawn.labels[int(places.argmin())])
        return places[drawn.codes]

    @cached_property
    def rows(self) -> Ints:
        """By unit of the sample, its row of the plan's table. After a listing, any of its stratum serves."""
        units, numbering = self.weighed.drawn.units, row_column(self.result.table)
        if numbering in units.columns:
            rows = pd.Index(self.result.table.row_numbers).get_indexer(units[numbering])
            if (rows >= 0).all() and (self.stratum_of_row[rows] == self.stratum).all():
                return rows
        return self.member[self.stratum]

    def by_stratum(self, column: str) -> Floats:
        """`N`, `n` or `interviews`, which are all of `n` unless the plan expects nonresponse."""
        return self.strata[column if column in self.strata else "n"].to_numpy(dtype=float)

    def averaged(self, setting: PerRow, name: str) -> Floats:
        """By stratum, a setting that is a number or a column."""
        values = self.table.per_row(setting, name, allow_missing=True)
        rows = np.flatnonzero((self.stratum_of_row >= 0) & ~np.isnan(values))
        sums = [totals(self.stratum_of_row[rows], own[rows], len(self.strata)) for own in (values, values**0)]
        return np.where(sums[1] > 0, quotient(*sums), 1)

    @cached_property
    def _answered(self) -> Answered:
        return answered_sample(self.weighed, self.weighed.table, None, [], False)


def _places_in(table: Table, columns: Sequence[str], labels: Sequence[str]) -> Ints:
    """For each row, the place of its crossing of `columns` among the `labels`."""
    found = domains_of(table, columns, "domains", np.ones(len(table), dtype=bool), most=limits.STRATA)
    return _places(found.labels, labels)[found.codes]


def _other_plan(stratum: str) -> InputError:
    return InputError(
        f"The sample has a stratum '{stratum}', which its plan does not have.",
        "Compare it with the plan that it was drawn from.",
        field="sample",
    )


def _places(wanted: Sequence[str], labels: Sequence[str]) -> Ints:
    finder = LabelFinder(labels)
    return np.array([NOWHERE if (at := finder.position(label)) is None else at for label in wanted])
