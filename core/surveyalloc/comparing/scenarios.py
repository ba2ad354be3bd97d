"""A named result, with its precision table as a grid of domains and variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.design import Design
from surveyalloc.result import Result, level_labels, partition_columns, variables_of
from surveyalloc.sampling.appraising import Appraiser, CannotJudgeError
from surveyalloc.solving import method_named
from surveyalloc.table import Table


@dataclass(frozen=True, eq=False)
class OwnPartition:
    name: str
    columns: tuple[str, ...]
    labels: Sequence[str]
    rows: slice
    """Of the scenario's grid."""


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    result: Result

    @cached_property
    def appraiser(self) -> Appraiser[Any]:
        if self.result.as_saved:
            raise CannotJudgeError("it stands as it was saved, and has not been solved again")
        return method_named(self.result.design.method).appraiser(self.result)

    @property
    def design(self) -> Design:
        """With the columns that it leaves implicit filled in, where those are known."""
        return self.result.design if self.result.as_saved else self.appraiser.design

    @cached_property
    def variables(self) -> list[str]:
        return variables_of(self.result, aims=False)

    @cached_property
    def partitions(self) -> list[OwnPartition]:
        index, step = self.result.levels.index, len(self.variables)
        labels, found, start = level_labels(index, 1)[::step], [], 0
        for name, run in groupby(level_labels(index, 0)[::step]):
            rows = slice(start, start := start + len(list(run)))
            columns = partition_columns(name, labels[rows], self.result.table)
            found.append(OwnPartition(name, columns, labels[rows], rows))
        return found

    def grid(self, column: str) -> Floats:
        """Domains × variables, of the design that goes to the field. An early release has fewer columns."""
        precision = self.result.levels
        name = next((name for name in (column, f"{column}_real") if name in precision), None)
        values = np.full(len(precision), np.nan) if name is None else precision[name].to_numpy(dtype=float)
        return values.reshape(-1, len(self.variables))

    def figure(self, key: str) -> float:
        summary = self.result.summary
        return float(summary.get(key, summary.get(f"{key}_real", np.nan)))

    @cached_property
    def population(self) -> float:
        """The units that the survey covers."""
        return float(self.grid("N")[self.partitions[0].rows, 0].sum())

    @cached_property
    def means(self) -> Floats:
        """Of each variable in that population."""
        size, mean = (self.grid(column)[self.partitions[0].rows] for column in ("N", "mean"))
        return np.where(size > 0, size * mean, 0).sum(axis=0) / self.population


def same_rows(one: Table, other: Table) -> bool:
    """Whether they differ in nothing but columns that one of them adds."""
    if (one.origin or one) is (other.origin or other):
        return True
    if len(one) != len(other) or not (one.frame.columns.is_unique and other.frame.columns.is_unique):
        return one.frame.equals(other.frame)
    shared = one.frame.columns.intersection(other.frame.columns)
    is_part = len(shared) == min(one.frame.shape[1], other.frame.shape[1])
    return is_part and all(one.frame[column].equals(other.frame[column]) for column in shared)
