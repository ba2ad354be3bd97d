"""The controls for known totals: which there are, and a grid of their values."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from surveyalloc.analysis.settings import TOTALS_COLUMNS
from surveyalloc.labels import LabelFinder
from surveyalloc.strata.variables import OF_CATEGORY, categories_of
from surveyalloc.table import Table
from surveyalloc_workbench.controls.cells import Cells
from surveyalloc_workbench.controls.choices import Option
from surveyalloc_workbench.controls.columns import Several
from surveyalloc_workbench.state.answer_columns import Columns, amounts, groupings
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.typed_numbers import Scale, read_number, write_number

_EXAMPLE = [("sex", "F", 5100.0), ("sex", "M", 4900.0), ("turnover", "", 1_200_000.0)]


class _Known(NamedTuple):
    name: str
    has_categories: bool

    def __str__(self) -> str:
        return f"{'By' if self.has_categories else 'Total of'} {self.name}"


class Row(NamedTuple):
    name: str
    category: str
    """Empty for the total of a column of numbers."""
    total: float | None


def totals_chooser(columns: Columns, added: Callable[[], object]) -> Several:
    def options(state: State) -> list[Option]:
        taken = (*state["id"], state["called"], state["status"], *state["totals"])
        free = {name: column for name, column in columns.everything.items() if name not in taken}
        known = [
            *(_Known(name, True) for name in groupings(free)),
            *(_Known(n, False) for n in amounts(free)),
        ]
        return [Option(str(each), each) for each in known]

    def write(state: State, chosen: tuple[_Known, ...]) -> dict[str, Any]:
        if len(chosen) > len(state["totals"]):
            added()
        return {"totals": {name: state["totals"].get(name, {} if by else None) for name, by in chosen}}

    return Several(
        "totals",
        options,
        "known totals",
        read=lambda state: [_Known(name, isinstance(own, Mapping)) for name, own in state["totals"].items()],
        write=write,
    )


def rows_of(state: State, columns: Columns | None) -> list[Row]:
    """The totals that were given, and those that the sample's categories call for."""
    rows = []
    for name, own in state["totals"].items():
        if isinstance(own, Mapping):
            categories = _categories(name, list(own), columns)
            rows += [Row(name, category, own.get(category)) for category in categories]
        else:
            rows.append(Row(name, "", own))
    return rows


def totals_template(state: State, columns: Columns | None) -> pd.DataFrame:
    return pd.DataFrame(rows_of(state, columns) or _EXAMPLE, columns=TOTALS_COLUMNS)


def _categories(name: str, given: list[str], columns: Columns | None) -> list[str]:
    """In an order that typing does not change."""
    if columns is None or name not in columns.everything:
        return given
    table = columns.dataset.table if name in columns.answered else Table(columns.sample.units[[name]])
    found = list(categories_of(table, name)[1])
    finder, others = LabelFinder(found), []
    for label in given:
        if (place := finder.position(label)) is None:
            others.append(label)
        else:
            found[place] = label
    return found + others


class KnownTotals(Cells):
    def __init__(self, columns: Callable[[], Columns | None]) -> None:
        super().__init__("totals", "known values", when=lambda state: state["totals"])
        self._columns = columns

    def cells(self, state: State) -> pd.DataFrame:
        rows = rows_of(state, self._columns())
        labels = [row.name + (OF_CATEGORY + row.category if row.category else "") for row in rows]
        totals = [write_number(row.total, _scale(row)) for row in rows]
        return pd.DataFrame({"Known total": totals}, pd.Index(labels, name="Of"))

    def edited(self, state: State, row: int, column: int, text: str) -> Mapping[str, Any]:
        old = rows_of(state, self._columns())[row]
        total: Any = read_number(text, _scale(old), old.total)
        if old.category:
            total = {**state["totals"][old.name], old.category: total}
        return {"totals": {**state["totals"], old.name: total}}


def _scale(row: Row) -> Scale:
    return Scale.COUNT if row.category else Scale.AMOUNT
