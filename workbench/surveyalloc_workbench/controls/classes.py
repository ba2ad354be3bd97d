"""The controls of size classes: those that a stratified design builds, and given ones for other methods."""

from collections.abc import Sequence
from typing import Any

import ipywidgets as w

from surveyalloc.errors import SurveyError
from surveyalloc.strata.classes import Classes
from surveyalloc.strata.classing import numeric_columns
from surveyalloc_workbench.controls.base import Element, Group, Section, When
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.columns import ColumnList
from surveyalloc_workbench.controls.numbers import Number, Slider, TextBox, steps
from surveyalloc_workbench.glossary.classes import TERMS
from surveyalloc_workbench.state import classes
from surveyalloc_workbench.state.classes import SEARCHING
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.typed_numbers import read_numbers, write_numbers

_DIGITS = [Option("No", None), Option("To two digits", 2), Option("To one digit", 1)]
_SHARING = [Option("Each its own", False), Option("The same", True)]


class Boundaries(TextBox):
    """A box for a list of numbers, which are values of `column`: by default, the first of the classes'."""

    def __init__(self, *arguments: Any, column: str | None = None, **more: Any) -> None:
        super().__init__(*arguments, **more)
        self._column = column

    def inputs(self) -> Sequence[w.Widget]:
        return [self.text_box("sa-boundaries")]

    def display(self, value: Any, state: State) -> None:
        self.box.value = write_numbers(value)

    def understand(self, text: str) -> tuple[float, ...]:
        state = self.model.state
        dataset, column = state.dataset, self._column or classes.size_columns(state)[0]
        return tuple(
            sorted(set(read_numbers(text, dataset.usual_value(column), dataset.largest_value(column))))
        )


def _of(key: str, *, searches: bool = False) -> dict[str, Any]:
    """The arguments of a control for one setting. One that `searches` lets go of given boundaries."""
    return {
        "field": key,
        "term": TERMS[key],
        "read": lambda state: classes.setting(state, key),
        "write": lambda state, value: classes.changed(state, {key: value, **(SEARCHING if searches else {})}),
    }


def _numeric(state: State) -> tuple[str, ...]:
    try:
        return tuple(numeric_columns(state.table, classes.size_columns(state)))
    except SurveyError:
        return ()


def _boundary_boxes(none: object) -> Group:
    """A box for each column of numbers. `none` is the setting once all of them are empty."""

    def control(column: str) -> Boundaries:
        def write(state: State, values: tuple[float, ...]) -> dict[str, Any]:
            given = {
                name: each
                for name, each in {**classes.given_boundaries(state), column: values}.items()
                if each
            }
            return classes.changed(state, {"boundaries": given or none, "rules": ()})

        term = TERMS["boundaries"]._replace(name=f"Your boundaries of {column}")
        return Boundaries(
            "boundaries",
            term,
            column=column,
            read=lambda s: classes.given_boundaries(s).get(column, ()),
            write=write,
        )

    return Group(lambda columns: [control(column) for column in columns], _numeric)


def _has_classes(state: State) -> bool:
    return state["classes"] is not None


def building_controls(when: When) -> Group:
    """For a frame of units."""
    details = Section(
        "More on the classes",
        Number(**_of("min_size", searches=True)),
        Choice(
            options=_SHARING,
            buttons=True,
            when=lambda s: s["stratum"],
            **_of("same_boundaries", searches=True),
        ),
        Choice(options=_DIGITS, when=_numeric, **_of("digits", searches=True)),
        _boundary_boxes(None),
        Number(blank="none", when=_numeric, **_of("take_all_from")),
        Number(blank="none", when=_numeric, **_of("cut_off_below")),
        when=_has_classes,
    )
    return Group.of(
        ColumnList(
            "classes",
            TERMS["build strata"],
            read=classes.size_columns,
            write=classes.with_columns,
            also_owns=["by"],
        ),
        Slider(stops=list(range(1, 16)), when=_has_classes, **_of("count", searches=True)),
        Slider(
            "proxy_error",
            steps(0, 1, 0.05),
            TERMS["proxy_error"],
            percent=True,
            blank="not said",
            when=lambda state: _has_classes(state) or state["proxy_error"] is not None,
        ),
        details,
        when=when,
    )


def given_classes_section(when: When | None = None) -> Element:
    """For a method that uses classes as a column, and does not search for them."""

    def write(state: State, columns: Sequence[str]) -> dict[str, Any]:
        kept = {name: each for name, each in classes.given_boundaries(state).items() if name in columns}
        return {"classes": Classes(by=columns, boundaries=kept) if columns else None}

    by = ColumnList(
        "classes", TERMS["given classes"], read=classes.size_columns, write=write, also_owns=["by"]
    )
    return Section("Size classes", by, _boundary_boxes({}), when=when)
