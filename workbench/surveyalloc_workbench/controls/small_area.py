"""The controls of a small-area design's variable, and of the cap on its errors."""

from typing import Any

import numpy as np

from surveyalloc.strata.variables import UNKNOWN_PROPORTION
from surveyalloc.targets.margins import quantile
from surveyalloc_workbench.controls.base import Element
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.columns import Quantity
from surveyalloc_workbench.controls.common import confidence_control
from surveyalloc_workbench.controls.numbers import Slider, round_values
from surveyalloc_workbench.controls.stages import variable_options
from surveyalloc_workbench.controls.targets import POINT_STOPS, MarginStops
from surveyalloc_workbench.guide.designs import assuming
from surveyalloc_workbench.guide.topics import is_percentage
from surveyalloc_workbench.state.targets import keeping_form
from surveyalloc_workbench.values.state import State


def _has_moments(state: State) -> bool:
    return (state["mean"], state["sd"]) != (1, 1)


def _has_column(state: State) -> bool:
    """Whether the units' own values are the variable."""
    return state["size"] is None and state["variable"] is not None and state["proportion"] is None


def _kind(state: State) -> str:
    if _has_column(state):
        return "column"
    is_implied = state["margin"] is not None and not _has_moments(state)
    return "percentage" if state["proportion"] is not None or is_implied else "average"


def _is_percentage(state: State) -> bool:
    return is_percentage(state) or _kind(state) == "percentage"


def _as_unknown_percentage(state: State) -> State:
    phrase = f"a percentage of {UNKNOWN_PROPORTION:.0%} (the safest guess)"
    return assuming(
        state.changed({"mean": 1, "sd": 1, "variable": None}), {"proportion": (UNKNOWN_PROPORTION, phrase)}
    )


def percentage_control() -> Quantity:
    def read(state: State) -> Any:
        return UNKNOWN_PROPORTION if state["proportion"] is None else state["proportion"]

    return Quantity(
        "proportion", UNKNOWN_PROPORTION, percent=True, when=lambda s: _kind(s) == "percentage", read=read
    )


def variable_controls() -> list[Element]:
    def kinds(state: State) -> list[Option]:
        typed = [Option("Percentage", "percentage"), Option("Average", "average")]
        return typed + [Option("A column", "column")] * (state["size"] is None)

    def switch(state: State, kind: str) -> State:
        # A margin is in the variable's own unit, so it means nothing for another.
        state = state.changed(dict.fromkeys(("margin", "proportion", "precision_as", "variable")))
        if kind == "column":
            return state.changed({"mean": 1, "sd": 1, "variable": str(state.table.frame.columns[-1])})
        return _as_unknown_percentage(state) if kind == "percentage" else state

    def is_average(state: State) -> bool:
        return _kind(state) == "average"

    return [
        Choice("area variable", kinds, buttons=True, read=_kind, write=switch),
        Choice("variable", variable_options, when=_has_column),
        Quantity("sd", 1, when=is_average),
        Quantity("mean", 1, when=is_average),
    ]


def _caps_margin(state: State) -> bool:
    if state["margin"] is not None or state["max_rrmse"] is not None:
        return state["margin"] is not None
    return state["precision_as"] == "margin" if state["precision_as"] else _is_percentage(state)


class _CapForm(Choice):
    """Switching keeps about the same cap, for an area of the median mean."""

    def __init__(self) -> None:
        options = [Option("Margin of error", True), Option("RRMSE", False)]
        super().__init__("cap form", options, buttons=True, read=_caps_margin, write=self._switch)

    def _switch(self, state: State, to_margin: bool) -> State:
        solved, mean = self.model.solved, UNKNOWN_PROPORTION
        if to_margin and _kind(state) == "average" and not _has_moments(state):
            state = _as_unknown_percentage(state)
        elif solved is not None and "mean" in solved.result.precision:
            mean = float(np.median(np.abs(solved.result.precision["mean"]))) or mean
        ratio = quantile(state["confidence"]) * mean
        old, new = ("max_rrmse", "margin") if to_margin else ("margin", "max_rrmse")
        cap = state[old] and float(f"{state[old] * (ratio if to_margin else 1 / ratio):.2g}")
        if not to_margin and _kind(state) == "percentage" and state["proportion"] is None:
            state = _as_unknown_percentage(state)
        return state.changed({old: None, new: cap, "precision_as": "margin" if to_margin else "cv"})


def cap_controls() -> list[Element]:
    def in_points(state: State) -> bool:
        return _caps_margin(state) and _is_percentage(state)

    def in_units(state: State) -> bool:
        return _caps_margin(state) and not _is_percentage(state)

    def caps_rrmse(state: State) -> bool:
        return state["max_rrmse"] is not None or not _caps_margin(state)

    def cap(field: str, stops: Any, *term: str, **more: Any) -> Slider:
        def write(state: State, value: float | None) -> dict[str, Any]:
            return keeping_form(state, {field: value}, lambda s: "margin" if _caps_margin(s) else "cv")

        return Slider(field, stops, *term, blank="none", write=write, **more)

    unit_stops = MarginStops(lambda state: state["margin"])
    return [
        _CapForm(),
        cap("max_rrmse", [*round_values(0.01, 0.5), None], percent=True, when=caps_rrmse),
        cap("margin", [*POINT_STOPS, None], "cap in points", percent=True, when=in_points),
        cap("margin", lambda state: [*unit_stops(state), None], "cap in units", when=in_units),
        confidence_control(lambda state: _caps_margin(state) or state["precision_as"] == "margin"),
    ]
