"""The editable table of the indicators of a cluster or small-area design."""

from collections.abc import Sequence

import pandas as pd

from surveyalloc.errors import InputError
from surveyalloc_workbench.controls.cells import Cells
from surveyalloc_workbench.state import indicators
from surveyalloc_workbench.state.area_indicators import caps_margin
from surveyalloc_workbench.state.side_columns import all_columns
from surveyalloc_workbench.state.variables import has_areas, proportions_of
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.typed_numbers import Scale, read_number, scale_of, write_number

_OF_CLUSTERS = {
    "proportion": "Percentage",
    "icc": "Correlation",
    "eligible": "Eligible per unit",
    "mean": "Mean",
    "sd": "Deviation",
    "deff": "Design effect",
}
_OF_AREAS = {
    "proportion": "Percentage",
    "mean": "Mean",
    "sd": "Deviation",
    "rho": "ρ",
    "importance": "Importance",
    "max_rrmse": "RRMSE cap",
    "margin": "Margin cap",
    "icc": "Clustering",
    "deff": "Design effect",
}


def _headings(state: State) -> dict[str, str]:
    if not has_areas(state):
        return _OF_CLUSTERS
    # Of two that stand in for each other, the one in use is enough, and the grid then fits the page.
    spare = {"max_rrmse" if caps_margin(state) else "margin", "icc" if state["take"] is None else "deff"}
    return {field: name for field, name in _OF_AREAS.items() if field not in spare or state.is_set(field)}


def _scale(state: State, name: str, field: str) -> Scale:
    in_points = field == "margin" and name in proportions_of(state)
    return scale_of(field, percent=in_points or field in ("proportion", "max_rrmse"))


class IndicatorGrid(Cells):
    def __init__(self, term: str | None = None, owned: Sequence[str] = indicators.FIELDS) -> None:
        super().__init__("indicators", term, also_owns=[*owned, "variables"])

    def cells(self, state: State) -> pd.DataFrame:
        def shown(name: str, field: str, value: float | str | None) -> str:
            if value is None or isinstance(value, str):
                return value or ""
            scale = _scale(state, name, field)
            if field == "margin":
                return f"±{write_number(value, scale)}"
            return write_number(value, scale) + "%" * (scale is Scale.PERCENT)

        found, headings = indicators.indicators_of(state), _headings(state)
        rows = [[name, *(shown(name, f, row.get(f)) for f in headings)] for name, row in found.items()]
        numbers = pd.Index([*map(str, range(1, len(rows) + 1)), "new"], name="Row")
        columns = ["Indicator", *headings.values()]
        return pd.DataFrame([*rows, [""] * len(columns)], numbers, columns)

    def edited(self, state: State, row: int, column: int, text: str) -> State:
        names, text = list(indicators.indicators_of(state)), text.strip()
        name = names[row] if row < len(names) else None
        if column == 0:
            return indicators.with_name(state, name, text)
        if name is None:
            raise InputError("The new indicator has no name yet.", "Type one in the first column.")
        field = list(_headings(state))[column - 1]
        is_column = bool(text) and all_columns(state).has(text)
        present = indicators.indicators_of(state)[name].get(field)
        near = None if isinstance(present, str) else present
        number = text.removeprefix("±").removeprefix("+-") if field == "margin" else text
        value = text if is_column else read_number(number, _scale(state, name, field), near)
        return indicators.with_entry(state, name, field, value)
