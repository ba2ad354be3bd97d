"""The parts of a report, apart from how the HTML file and the workbook show each."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.words import Kind

BARS = 30
"""The most bars that a chart labels one by one."""
BLUE, ORANGE = "#0072B2", "#D55E00"


@dataclass(frozen=True)
class Money:
    currency: str | None
    decimals: int = 2


Shown = Kind | Literal["margin", "points"] | Money
"""A margin of error is in its variable's unit, or for a proportion in percentage points."""


class Value(NamedTuple):
    value: Any
    kind: Shown = "text"


@dataclass(frozen=True)
class Fact:
    name: str
    value: Any
    kind: Shown = "text"


@dataclass(frozen=True)
class Text:
    text: str
    role: Literal["lead", "body", "aside", "notice"] = "body"


@dataclass(frozen=True)
class Facts:
    facts: list[Fact]
    is_headline: bool = False


@dataclass(frozen=True)
class Grid:
    """A table to be read."""

    headings: list[str]
    rows: list[list[Value]]


@dataclass(frozen=True, eq=False)
class Listing:
    """One of the tables of a result or a sample, whole, under plain headings."""

    name: str
    file: str
    """The CSV file that holds it."""
    title: str
    frame: pd.DataFrame
    headings: list[str]
    kinds: list[Shown]
    proportions: list[bool]
    """The rows whose means and margins of error are those of percentages."""

    def kinds_in(self, column: int) -> list[Shown]:
        kind = self.kinds[column]
        return ["percent" if is_share and kind == "measure" else kind for is_share in self.proportions]

    def grid(self, most: int) -> Grid:
        columns = [
            map(Value, cells.head(most).tolist(), self.kinds_in(at))
            for at, (_, cells) in enumerate(self.frame.items())
        ]
        return Grid(self.headings, list(map(list, zip(*columns, strict=True))))


@dataclass(frozen=True, eq=False)
class Ranking:
    """The values of a chart, those that matter most first."""

    title: str
    measure: str
    kind: Shown
    labels: list[str]
    values: Floats
    targets: Floats | None
    leaders: str
    """What the first few have in common."""

    @property
    def caption(self) -> str:
        count = len(self.values)
        return self.title if count <= BARS else f"{self.title}: the {BARS} {self.leaders}, of {count:,}"


Block = Text | Facts | Grid | Ranking


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]
