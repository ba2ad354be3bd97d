"""The editable table of a cluster design's indicators."""

import pandas as pd

from surveyalloc.errors import InputError
from surveyalloc_workbench.controls.cells import Cells
from surveyalloc_workbench.state import indicators
from surveyalloc_workbench.state.side_columns import all_columns
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.typed_numbers import Scale, read_number, scale_of, write_number

_HEADINGS = {
    "proportion": "Percentage",
    "icc": "Correlation",
    "eligible": "Eligible per unit",
    "mean": "Mean",
    "sd": "Deviation",
    "deff": "Design effect",
}


def _scale(field: str) -> Scale:
    return scale_of(field, percent=field == "proportion")


class IndicatorGrid(Cells):
    def __init__(self) -> None:
        super().__init__("indicators", also_owns=[*indicators.FIELDS, "variables"])

    def cells(self, state: State) -> pd.DataFrame:
        def shown(field: str, value: float | str | None) -> str:
            if value is None or isinstance(value, str):
                return value or ""
            return write_number(value, _scale(field)) + "%" * (field == "proportion")

        found = indicators.indicators_of(state)
        rows = [[name, *(shown(field, row.get(field)) for field in _HEADINGS)] for name, row in found.items()]
        numbers = pd.Index([*map(str, range(1, len(rows) + 1)), "new"], name="Row")
        columns = ["Indicator", *_HEADINGS.values()]
        return pd.DataFrame([*rows, [""] * len(columns)], numbers, columns)

    def edited(self, state: State, row: int, column: int, text: str) -> State:
        names, text = list(indicators.indicators_of(state)), text.strip()
        name = names[row] if row < len(names) else None
        if column == 0:
            return indicators.with_name(state, name, text)
        if name is None:
            raise InputError("The new indicator has no name yet.", "Type one in the first column.")
        field = list(_HEADINGS)[column - 1]
        is_column = bool(text) and all_columns(state).has(text)
        present = indicators.indicators_of(state)[name].get(field)
        near = None if isinstance(present, str) else present
        value = text if is_column else read_number(text, _scale(field), near)
        return indicators.with_entry(state, name, field, value)
