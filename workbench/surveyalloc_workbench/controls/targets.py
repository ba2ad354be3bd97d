"""The controls for targets, as CVs or margins: a slider for all, sliders for groups, and a grid."""

import math
import re
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.errors import SurveyError
from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc.result import domain_labels
from surveyalloc.targets.rules import Target
from surveyalloc_workbench.controls.base import Element, Group
from surveyalloc_workbench.controls.cells import Cells
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.numbers import Slider, round_values
from surveyalloc_workbench.glossary import TERMS, Term
from surveyalloc_workbench.parts import box, button
from surveyalloc_workbench.state import targets
from surveyalloc_workbench.state.targets import Form, form_of
from surveyalloc_workbench.state.variables import all_proportions, proportions_of, variables_of
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.text import shortened
from surveyalloc_workbench.values.typed_numbers import Scale, read_number, write_number

CV_STOPS = round_values(0.005, 0.5)
POINT_STOPS = round_values(0.005, 0.2)
MOST_SLIDERS = 40
_LABEL_CHARACTERS = 40
_PREFIXES: dict[Form, str] = {"margin": "±", "cv": "CV "}
_TYPED_FORM = re.compile(r"(?:(?P<margin>±|\+/?-)|(?P<cv>cv))?\s*(?P<number>.*)", re.IGNORECASE | re.DOTALL)


class MarginStops:
    """For a margin in a variable's own unit: round values about the first one shown.

    They move only when a value leaves them, or the track would shift under a dragged handle.
    """

    def __init__(self, read: Any) -> None:
        self._read, self._stops = read, round_values(0.1, 100)
        self._placed = False

    def __call__(self, state: State) -> Sequence[float]:
        value = self._read(state)
        usable = value is not None and 0 < value < math.inf
        if usable and not (self._placed and self._stops[0] <= value <= self._stops[-1]):
            self._stops, self._placed = round_values(value / 10, value * 10), True
        return self._stops


class FormChoice(Choice):
    """Whether the target is a margin of error or a CV. Switching keeps the design."""

    def __init__(self) -> None:
        options = [Option("Margin of error", "margin"), Option("CV", "cv")]
        super().__init__("target form", options, buttons=True, read=form_of, write=self._switch)

    def _switch(self, state: State, form: Form) -> dict[str, Any]:
        solved = self.model.solved
        return targets.in_form(state, form, solved.result if solved and not self.model.stale else None)


def cv_slider(**options: Any) -> Slider:
    read, write = targets.overall, targets.with_overall
    return Slider("cv", CV_STOPS, percent=True, read=read, write=write, also_owns=["targets"], **options)


def target_slider() -> Group:
    """The common target. Where rules alone set the margins, each variable has a slider."""

    def key(state: State) -> tuple[Form, bool, tuple[tuple[str, bool], ...]]:
        form, variables = form_of(state), variables_of(state)
        apart = (
            form == "margin"
            and state["margin"] is None
            and (bool(state["targets"]) or not all_proportions(state))
        )
        own = tuple((name, name in proportions_of(state)) for name in variables[:MOST_SLIDERS] if apart)
        return form, all_proportions(state), own

    def make(found: tuple[Form, bool, tuple[tuple[str, bool], ...]]) -> list[Element]:
        form, in_points, own = found
        if form == "cv":
            return [cv_slider(blank="none")]
        if own:
            return [_slider(None, name, form, is_proportion) for name, is_proportion in own]
        read, write = partial(targets.overall, form=form), partial(targets.with_overall, form=form)
        stops = POINT_STOPS if in_points else MarginStops(read)
        term = "margin" if in_points else "margin in units"
        options = {"percent": in_points, "blank": "none", "also_owns": ["targets", "cv"]}
        return [Slider("margin", stops, term, read=read, write=write, **options)]

    return Group(make, key)


def partition_sliders(chosen: Callable[[State], Hashable] | None = None) -> Group:
    """`chosen` gives each slider's partition, variable and form, and whether it is of a proportion."""

    def estimates(state: State) -> tuple[tuple[str, str | None, Form, bool], ...]:
        grid, form, shares = targets.target_grid(state), form_of(state), proportions_of(state)
        partitions = grid.index.unique(0) if len(grid) else ()
        if len(partitions) * len(grid.columns) > MOST_SLIDERS and (form == "cv" or all_proportions(state)):
            return tuple((p, None, form, True) for p in partitions[:MOST_SLIDERS])
        return tuple((p, v, form, v in shares) for p in partitions for v in grid.columns)[:MOST_SLIDERS]

    return Group(lambda found: [_slider(*entry) for entry in found], chosen or estimates)


def _slider(partition: str | None, variable: str | None, form: Form, is_proportion: bool) -> Slider:
    def read(state: State) -> float | None:
        grid = targets.target_grid(state, form)
        if grid.empty:
            return None
        grid = grid if partition is None else grid.loc[partition]
        values = (grid if variable is None else grid[variable]).to_numpy()
        return None if np.isnan(values).all() else float(np.nanmedian(values))

    def write(state: State, value: float | None) -> dict[str, object]:
        return targets.with_rule(state, _rule(form, value, partition=partition, variable=variable))

    where = "overall" if partition == WHOLE_POPULATION else f"by {partition}"
    name = f"Margin of error of {variable}" if partition is None else f"{variable or 'All variables'} {where}"
    stops = CV_STOPS if form == "cv" else POINT_STOPS if is_proportion else MarginStops(read)
    in_percent = form == "cv" or is_proportion
    help_line = "The median, where domains differ. A new value applies to all." * (partition is None)
    term = Term(name, "±" if form == "margin" else "", help_line)
    return Slider("partition targets", stops, term, percent=in_percent, blank="none", read=read, write=write)


def _rule(form: Form, value: float | None, **key: Any) -> Target:
    return Target(**{"cv": None, form: value}, **key)


def _scale(state: State, form: Form, variable: str) -> Scale:
    return Scale.PERCENT if form == "cv" or variable in proportions_of(state) else Scale.AMOUNT


class TargetGrid(Cells):
    """A bare number is in the form of the common target; the other form has its prefix."""

    def __init__(self) -> None:
        super().__init__("target grid", TERMS["targets"], also_owns=["targets"])

    def build(self) -> None:
        super().build()
        clear = button("Use one target for all", self._clear, self.report)
        self.widget.children = (*self.widget.children, box("sa-row", clear))

    def cells(self, state: State) -> pd.DataFrame:
        cvs = targets.target_grid(state)
        texts = np.full(cvs.shape, "", dtype=object)
        for form, prefix in _PREFIXES.items():
            values = targets.target_grid(state, form).to_numpy()
            shown = "" if form == form_of(state) == "cv" else prefix
            for row, column in np.argwhere(~np.isnan(values)):
                scale = _scale(state, form, cvs.columns[column])
                texts[row, column] = shown + write_number(values[row, column], scale)
        names = domain_labels(cvs.index) if len(cvs) else []
        labels = pd.Index([shortened(name, _LABEL_CHARACTERS) for name in names], name="Domain")
        return pd.DataFrame(texts, labels, cvs.columns)

    def edited(self, state: State, row: int, column: int, text: str) -> dict[str, object]:
        grid = targets.target_grid(state)
        (partition, domain), variable = grid.index[row], grid.columns[column]
        typed = _TYPED_FORM.fullmatch(text.strip())
        assert typed is not None
        form = next((form for form in _PREFIXES if typed[form]), form_of(state))
        present = np.nan_to_num(targets.target_grid(state, form).iat[row, column])
        value = read_number(typed["number"], _scale(state, form, variable), present)
        if value is not None and value <= 0:
            what = "A CV target" if form == "cv" else "A margin of error"
            raise SurveyError(f"{what} cannot be {text}.", "Type a number above 0, or nothing for no target.")
        return targets.with_rule(
            state, _rule(form, value, partition=partition, domain=domain, variable=variable)
        )

    def _clear(self) -> None:
        self.model.change(targets.without_rules(self.model.state))
