"""Domains of a sample, whose columns may be answers, and so be empty for some rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Flags
from surveyalloc.table import MissingValuesError, Partition, Table

EMPTY = "(empty)"


@dataclass(frozen=True, eq=False)
class Domains(Partition):
    is_empty: Flags
    """By row: whether one of the columns has no label."""


def domains_of(
    table: Table, names: str | Sequence[str], field: str, counted: Flags, most: int = limits.DOMAINS
) -> Domains:
    """An empty cell is the label `EMPTY`. A row that is not `counted` adds no domain by it, and is in any."""
    columns = [table.find(name, field) for name in ([names] if isinstance(names, str) else names)]
    is_empty, filled = np.zeros(len(table), dtype=bool), {}
    for column in columns:
        try:
            table.partition([column], field, most=most)
        except MissingValuesError as error:
            is_empty |= error.missing
            filled[column] = table.column(column).astype(object).mask(error.missing, EMPTY)
    if not filled:
        found = table.partition(columns, field, most=most)
        return Domains(found.columns, found.codes, found.index, is_empty)
    kept = counted | ~is_empty
    frame = pd.DataFrame({column: filled.get(column, table.column(column)) for column in columns})[kept]
    frame.attrs = {"rules": table.frame.attrs.get("rules", {})}
    found, codes = Table(frame).partition(columns, field, most=most), np.zeros(len(table), dtype=np.int64)
    codes[kept] = found.codes
    return Domains(found.columns, codes, found.index, is_empty)
