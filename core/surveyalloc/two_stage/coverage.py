"""The rows that a two-stage survey covers: all but those that are empty, or have a maximum take of 0."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Ints
from surveyalloc.strata.bounds import on_left_out, population_sizes
from surveyalloc.strata.groups import Groups
from surveyalloc.strata.summaries import check_covered, uncovered_share
from surveyalloc.table import MissingValuesError, Table
from surveyalloc.two_stage.design import TwoStage


@dataclass(frozen=True, eq=False)
class Coverage:
    table: Table
    """The covered rows. The others do not count among a stratum's PSUs."""
    rows: Ints
    """Their places among all rows."""
    listed: int
    notices: list[str] = field(default_factory=list)
    summary: dict[str, float] = field(default_factory=dict)

    def spread(self, columns: pd.DataFrame) -> pd.DataFrame:
        """Columns by covered row as columns for all rows, with 0 in the others."""
        return columns.set_axis(self.rows).reindex(range(self.listed), fill_value=0)

    def among_all(self, error: MissingValuesError, table: Table) -> MissingValuesError:
        """An error about covered rows as one about the whole table, from which they can then be dropped."""
        missing = np.zeros(self.listed, dtype=bool)
        missing[self.rows] = error.missing
        return MissingValuesError(table, error.column, missing)


def read_coverage(design: TwoStage, table: Table) -> Coverage:
    columns = (*design.psu, *design.secondary_stratum)
    limit = design.max_n if isinstance(design.max_n, str) or design.max_n == 0 else None
    return table.remember(("coverage", columns, design.size, limit), lambda: _read(design, table, columns))


def _read(design: TwoStage, table: Table, columns: tuple[str, ...]) -> Coverage:
    most = np.broadcast_to(1.0, len(table))
    size = most if design.size is None else population_sizes(table, design.size)
    if design.max_n is not None:
        most = table.per_row(design.max_n, "max_n", at_least=0, allow_missing=True)
    covered = (size > 0) & (most != 0)
    if covered.all():
        return Coverage(table, np.arange(len(table)), len(table))

    cells = table.partition(columns, "psu", most=limits.ROWS)
    left_out = np.zeros(len(cells), dtype=bool)
    if design.max_n is not None:
        left_out = Groups.of(table, cells, design.cell).common(design.max_n, "max_n", blank=np.inf) == 0
    sizes = cells.sums(size)
    check_covered(sizes, left_out)
    notices = on_left_out(
        cells.index, sizes, left_out, "secondary strata" if design.secondary_stratum else "PSUs"
    )
    rows = np.flatnonzero(covered)
    return Coverage(table.subset(covered), rows, len(table), notices, uncovered_share(sizes, left_out))
