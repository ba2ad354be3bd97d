"""How a finished plan is judged on domains and variables that its design did not name."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.design import Design
from surveyalloc.numerics.ramps import quotient
from surveyalloc.numerics.tolerances import without_cancelled
from surveyalloc.result import Result
from surveyalloc.sampling.stages import RowValues, Stages
from surveyalloc.table import Partition
from surveyalloc.targets.aims import SurveyAim
from surveyalloc.targets.limits import Limits
from surveyalloc.targets.power import ErrorsAt

R = TypeVar("R", bound=Result)

DIRECT = "direct"
UNKNOWN_CLUSTERING = "nothing says how alike the units of a cluster are"


class CannotJudgeError(Exception):
    """Its message is the reason, which follows "because"."""


@dataclass(frozen=True, eq=False)
class Appraisal:
    """One variable in the domains of one partition."""

    size: Floats
    n: Floats
    mean: Floats
    error: Floats
    """The standard error of the mean."""
    estimator: np.ndarray | str = DIRECT
    by_chance: Flags | bool = False
    """Whether the domain cuts across strata, so that its sample size is random."""


@dataclass(frozen=True, eq=False)
class Terms:
    """By stratum, what a variable adds to the estimates that the stratum enters."""

    size: Floats
    """Those to whom the variable applies."""
    mean: Floats
    variance: Floats
    """Of the total."""
    of_size: Floats | float = 0
    """The variance of the estimated `size`, where that is not known."""


class Appraiser(ABC, Generic[R]):
    """Each method has one. Arrays and the codes of partitions are by row of the result's table."""

    def __init__(self, result: R) -> None:
        self.result = result

    @staticmethod
    def estimator(design: Any) -> str:
        """That of the estimates which a design plans for."""
        return DIRECT

    @classmethod
    def estimator_by(cls, design: Any, columns: Sequence[str]) -> str:
        """That of its estimates in one of its partitions."""
        return cls.estimator(design)

    @property
    def design(self) -> Design:
        """With the columns that it leaves implicit filled in."""
        return self.result.design

    @property
    @abstractmethod
    def has_units(self) -> bool:
        """Whether the rows are units."""

    @property
    @abstractmethod
    def size(self) -> Floats:
        """The units of each row that the survey covers."""

    @abstractmethod
    def on_own(self, domains: Partition, variable: str) -> Appraisal | None:
        """For one of the design's variables; None where that takes its values by row."""

    @abstractmethod
    def on_values(self, domains: Partition, values: RowValues) -> Appraisal:
        """For any variable."""

    def on_aims(self, aims: Sequence[SurveyAim]) -> pd.DataFrame:
        """The rows that another design's aims would have in this plan's precision table."""
        limits, errors, errors_at = self.errors_with(aims)
        columns = limits.columns({"": errors}) | limits.aim_columns(
            {"": errors}, {"": errors_at} if errors_at else {}
        )
        return pd.DataFrame(columns, index=limits.estimates.index)[~limits.is_level]

    def errors_with(self, aims: Sequence[SurveyAim]) -> tuple[Limits, Floats, ErrorsAt | None]:
        """Its limits with these aims, and its relative errors, which may also be had at other effects."""
        raise CannotJudgeError("its method knows no aims")

    def modelled(self, variable: str) -> RowValues | None:
        """The values of one of its variables, if they come from a model and not straight from the table."""
        return None

    def with_variables_of(self, other: Result) -> "Appraiser[R] | None":
        """The same plan with another result's variables as its own, where those are more than values."""
        return None

    def on_formula(self) -> str:
        """Where its variance is not on a footing with other methods'. It follows "For 'Now', "."""
        return ""

    def partition(self, columns: Sequence[str]) -> Partition:
        return self.result.table.partition(columns, "domains")

    def final(self, name: str) -> Floats:
        """A column of the allocation, in whole numbers if there are any."""
        return self.result.allocation[name if self.result.whole else f"{name}_real"].to_numpy(dtype=float)

    def means(self, domains: Partition, values: RowValues) -> Floats:
        totals = domains.sums(self.size * values.mean)
        totals = without_cancelled(totals, domains.sums(self.size * np.abs(values.mean)))
        return quotient(totals, domains.sums(self.size))


class StrataAppraiser(Appraiser[R]):
    """For a plan whose strata are sampled independently."""

    @property
    @abstractmethod
    def stratum(self) -> Ints:
        """By row. Any code serves a row that is not covered."""

    @property
    def sample(self) -> Floats:
        """By stratum."""
        return self.final("n")

    @abstractmethod
    def terms(self, variable: str) -> Terms: ...

    @abstractmethod
    def stages(self, values: RowValues) -> Stages:
        """Raises CannotJudgeError if these values do not say enough for this kind of selection."""

    def on_own(self, domains: Partition, variable: str) -> Appraisal | None:
        strata = self.of_strata(domains)
        if strata is None:
            return None
        terms = self.terms(variable)
        size, totals = strata.sums(terms.size), terms.size * terms.mean
        mean = quotient(without_cancelled(strata.sums(totals), strata.sums(np.abs(totals))), size)
        variance = strata.sums(terms.variance + (terms.mean - mean[strata.codes]) ** 2 * terms.of_size)
        error = quotient(np.sqrt(np.maximum(variance, 0)), size)
        return Appraisal(strata.sums(self._stratum_sizes), strata.sums(self.sample), mean, error)

    def on_values(self, domains: Partition, values: RowValues) -> Appraisal:
        """A domain that cuts across strata is estimated by the weighted mean of its sample."""
        stages, size, mean = self.stages(values), domains.sums(self.size), self.means(domains, values)
        by_chance = self.by_chance(domains)
        centred = RowValues(values.mean - (mean * by_chance)[domains.codes], values.squares, values.noise)
        error = quotient(np.sqrt(np.maximum(stages.variances(self.size, domains, centred), 0)), size)
        n = domains.sums(stages.expected_sample(self.size))
        return Appraisal(size, n, mean, error, by_chance=by_chance)

    def by_row(self, size: Floats) -> Floats:
        """The strata's sizes as those of the rows, which are the strata themselves or their units."""
        return (size > 0).astype(float)[self.stratum] if self.has_units else size

    def by_chance(self, domains: Partition) -> Flags:
        """The domains that hold a part of some stratum."""
        divided = np.bincount(self.stratum, self._strays(domains), len(self.sample)) > 0
        return domains.sums(divided[self.stratum] * self.size) > 0

    def of_strata(self, domains: Partition) -> Partition | None:
        """The same domains with codes by stratum; None if they cut across strata."""
        if domains not in self._nesting:
            nested = Partition(domains.columns, domains.codes[self._member], domains.index)
            self._nesting[domains] = None if self._strays(domains).any() else nested
        return self._nesting[domains]

    def _strays(self, domains: Partition) -> Flags:
        """The rows that lie in another domain than their stratum's `_member`."""
        return (domains.codes != domains.codes[self._member][self.stratum]) & (self.size > 0)

    @cached_property
    def _nesting(self) -> dict[Partition, Partition | None]:
        return {}

    @cached_property
    def _member(self) -> Ints:
        """A covered row of each stratum that has one."""
        member, rows = np.zeros(len(self.sample), dtype=np.int64), np.flatnonzero(self.size)
        member[self.stratum[rows]] = rows
        return member

    @cached_property
    def _stratum_sizes(self) -> Floats:
        return np.bincount(self.stratum, self.size, len(self.sample)).astype(float)


def simple_variances(size: Floats, spread: Floats, responding: Floats) -> Floats:
    """Of the totals of simple random samples, where `spread` is S² times the design effect."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(spread * size > 0, spread * size * (size - responding) / responding, 0)
