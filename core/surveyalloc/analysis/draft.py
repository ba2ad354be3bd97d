"""The table of a next round, as it gains the columns that its design will name."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats, Ints
from surveyalloc.design import PerRow
from surveyalloc.errors import listing
from surveyalloc.measures import measure_of

ROUND = re.compile(r" \(round ([0-9]+)\)$")
"""How the name of such a column ends. The number is that of the round whose answers it holds."""
ANSWERS_WEIGHT = "weight of the answers"
"""The column by which a pilot of single answers is known, also after it was saved."""
_DIGITS = 4
"""Of a carried figure. No estimate from a sample has more."""


def holds_answers(frame: pd.DataFrame) -> bool:
    return any(ROUND.sub("", str(name)) == ANSWERS_WEIGHT for name in frame.columns)


def rounded(value: float) -> float:
    return float(f"{value:.{_DIGITS}g}")


@dataclass(frozen=True, eq=False)
class Draft:
    original: pd.DataFrame
    notices: list[str]
    added: dict[str, Floats] = field(default_factory=dict)

    @property
    def frame(self) -> pd.DataFrame:
        frame = self.original.copy(deep=False)
        for name, values in self.added.items():
            frame[name] = values
        return frame

    def named(self, stem: str) -> str:
        """A name that no column of the table has."""
        return f"{ROUND.sub('', stem)} (round {self._round})"

    def column(self, stem: str, by_row: Floats, setting: str = "") -> str:
        """The name of a new column, which `setting` will read."""
        name = self.named(stem)
        # A variable may be called "Employed (%)", and its fractions would then be read as percentages.
        if name in self.added or (
            setting and measure_of(pd.DataFrame({name: by_row}), name, setting, by_row)
        ):
            name = self.named(f"{setting or 'values'} {len(self.added) + 1}")
        self.added[name] = by_row
        return name

    def by_group(self, stem: str, values: Floats, group_of_row: Ints, setting: str = "") -> PerRow:
        """One number where all groups agree, or else a column."""
        values = np.array([rounded(value) for value in values.tolist()])
        return float(values[0]) if np.ptp(values) == 0 else self.column(stem, values[group_of_row], setting)

    def on_moments(self, variables: Iterable[str], group: str) -> None:
        self.notices.append(
            f"The means and deviations of {listing(variables)} are those of the answers. Each {group}'s are "
            "drawn toward those of like ones, the more the fewer answers it had."
        )

    @cached_property
    def _round(self) -> int:
        found = (ROUND.search(name.casefold()) for name in self.original.columns)
        return 1 + max((int(match[1]) for match in found if match), default=0)
