"""What a chart or table shows, as plain data. Pages make these from results; no widget is involved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd
from numpy.typing import ArrayLike

from surveyalloc.mapping.svg import Picture

MOST_NAMED = 64
_SCENARIO_COLOURS = (7, 3, 4, 6)


@dataclass(frozen=True)
class Series:
    """A value for each row of a `Rows` chart. A limit is a line across the row; a ring is a comparison."""

    name: str
    values: ArrayLike
    style: Literal["bar", "dot", "ring", "limit", "span"] = "bar"
    colour: int | None = None
    """Position in the palette; by default, the next unused."""
    ends: ArrayLike | None = None
    """Of a span, which is a line from each value to its end."""

    @classmethod
    def of_scenario(cls, name: str, values: ArrayLike, place: int) -> "Series":
        """A scenario has one colour, whatever else a chart shows."""
        return cls(name, values, "ring", _SCENARIO_COLOURS[place % len(_SCENARIO_COLOURS)])


@dataclass(frozen=True)
class Rows:
    """Values by label, one row each. Past `MOST_NAMED` rows they are ranked, and named on hover."""

    title: str
    labels: Sequence[str]
    axis: str
    series: Sequence[Series]
    noun: str = "domains"
    percent: bool = False
    kinds: Sequence[str] | None = None
    """What colours each bar, such as the bound that holds it. The empty string is the ordinary kind."""
    kind_colours: Mapping[str, int] = field(default_factory=dict)
    """Positions in the palette, for kinds whose colour carries a meaning."""
    caption: str = ""
    reach: float = 0.0
    """The axis reaches at least this far, so that a control moves the bars and not the scale."""
    texts: Sequence[str] | None = None
    """Each row's value, to be written before its bar."""
    remarks: Sequence[str] | None = None
    """To be written after each bar."""
    longest_remark: int = 0
    """Of all that may come to be written, so that a control does not shift the bars."""
    groups: Sequence[str] | None = None
    """The heading over each row. Those under one heading are adjacent."""
    beside: "Rows | None" = None
    """Other values for the same rows, on an axis of their own."""

    @property
    def panels(self) -> list["Rows"]:
        return [self, *filter(None, [self.beside])]


@dataclass(frozen=True)
class Curve:
    name: str
    x: ArrayLike
    y: ArrayLike
    style: Literal["line", "dashed", "dots", "here"] = "line"
    """"here" marks the current design."""
    labels: Sequence[str] | None = None
    """Each point's name, for its tooltip."""


@dataclass(frozen=True)
class Axis:
    label: str
    percent: bool = False
    log: bool = False
    from_zero: bool = False


@dataclass(frozen=True)
class Curves:
    title: str
    x: Axis
    y: Axis
    curves: Sequence[Curve]
    caption: str = ""


@dataclass(frozen=True)
class Heat:
    """A value for each cell of two crossed partitions; NaN where the cell is empty."""

    title: str
    cells: pd.DataFrame
    quantity: str
    caption: str = ""


@dataclass(frozen=True)
class Listing:
    """A short table of formatted text, to be read."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    caption: str = ""
    marked: int | None = None
    """The row that is the current design."""
    text_columns: Sequence[int] = (0,)


@dataclass(frozen=True)
class Map:
    picture: Picture
    headings: Sequence[str]
    columns: Sequence[Sequence[str]]
    """What it shows, as a plain table."""
    caption: str = ""

    @property
    def title(self) -> str:
        return self.picture.title


@dataclass(frozen=True)
class Sheet:
    """A long table, to be scrolled, sorted and filtered."""

    title: str
    frame: pd.DataFrame
    formats: Mapping[str, str] = field(default_factory=dict)
    """d3 number formats by column."""
    caption: str = ""


@dataclass(frozen=True)
class Headline:
    name: str
    value: str
    detail: str = ""
    warning: bool = False
    tells_of_units: bool = False
    """Whether the detail may be a single unit's value."""


Spec = Rows | Curves | Heat | Listing | Map | Sheet
