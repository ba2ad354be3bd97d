"""First guesses at what the columns of a user's table mean. The pickers let the user correct them."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from surveyalloc.labels import folded
from surveyalloc.table import Table

_LOOKED_AT = 20_000
_MOST_GROUPS = 600

SIZE = r"n|n_?h|size|pop\w*|units|count|households|firms|einwohner|bev[oö]lkerung|habitants|population.*"
UNIT_SIZE = r"employees|employment|staff|persons.employed|size"
COST = r"(unit.)?costs?(.per.unit)?|kosten|co[uû]t"
MEAN = r"mean|average|avg|mu|μ"
SD = r"sd|std|stdev|std.?dev|s|sigma|σ|standard.deviation"
TAKE_ALL = r"cens|census|take.?all|certain\w*|forced?"
RESPONSE = r"response(.rate|.propensity)?"
GROUP = (
    r".*(reg|canton|province|state|county|district|area|dom|class|band|sector|industry|activity|nace|nuts"
    r"|strat|type|group).*"
)
STRATIFIER = r".*(size|class|band|strat).*"
"""Groups that serve the design, and for which estimates are seldom published."""
IDENTIFIER = r"(.*[ _])?(id|code|no|nr|number|key)"


@dataclass(frozen=True)
class Column:
    name: str
    numeric: bool
    whole: bool
    distinct: int
    unique: bool
    largest: float
    smallest: float

    def is_named(self, pattern: str) -> bool:
        return re.fullmatch(pattern, folded(self.name)) is not None


class Guesser:
    """Hands out columns by name or by look, each at most once."""

    def __init__(self, table: Table) -> None:
        self.free = list(table.remember("column profiles", lambda: _profiles(table.frame)))
        self._rows = len(table)

    def take(self, *names: str | None) -> None:
        self.free = [column for column in self.free if column.name not in names]

    def named(self, pattern: str) -> str | None:
        return self.first([column for column in self.free if column.is_named(pattern)])

    def first(self, columns: Collection[Column]) -> str | None:
        name = next((column.name for column in columns), None)
        self.take(name)
        return name

    def size(self) -> str | None:
        """A column named like a population count, or else the largest count there is."""
        counts = [column for column in self.measures() if column.whole]
        return self.named(SIZE) or self.first(sorted(counts or self.measures(), key=lambda c: -c.largest))

    def label(self) -> str | None:
        """The column that best names the rows: unique, text, and not a code."""
        return self.first(sorted(self.free, key=lambda c: (not c.unique, c.numeric, c.is_named(IDENTIFIER))))

    def groups(self) -> list[Column]:
        """Columns that put the rows into groups."""
        return [
            column
            for column in self.free
            if 1 < column.distinct <= _MOST_GROUPS
            and not column.unique
            and (not column.numeric or (column.whole and column.is_named(GROUP)))
        ]

    def measures(self) -> list[Column]:
        """Numbers that are neither codes of groups nor identifiers."""
        groups = self.groups()
        return [c for c in self.free if c.numeric and c not in groups and not self._identifies(c)]

    def _identifies(self, column: Column) -> bool:
        counts_rows = (
            column.unique and column.whole and column.largest - column.smallest <= 3 * self._rows > 60
        )
        return column.is_named(IDENTIFIER) or counts_rows


def _profiles(frame: pd.DataFrame) -> tuple[Column, ...]:
    looked_at = frame.iloc[:: -(-len(frame) // _LOOKED_AT)]
    doubtful = frame.attrs.get("doubts", {})
    profiles = []
    for name, column in looked_at.items():
        values = column.dropna()
        is_code = not pd.api.types.is_numeric_dtype(values) and values.astype(str).str.match(r"0\d").any()
        numbers = pd.to_numeric(values.astype(object), errors="coerce").dropna().astype(float)
        # A stray word must not hide a number column: the error that follows names the word.
        numeric = name in doubtful or (not is_code and len(numbers) > len(values) / 2)
        distinct = values.nunique()
        whole = bool((numbers % 1 == 0).all())
        extremes = (float(numbers.max()), float(numbers.min())) if len(numbers) else (0.0, 0.0)
        profiles.append(Column(str(name), numeric, whole, distinct, distinct == len(column), *extremes))
    return tuple(profiles)
