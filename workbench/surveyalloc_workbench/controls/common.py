"""Controls that several pages have."""

from collections.abc import Callable, Sequence

import ipywidgets as w

from surveyalloc.strata.drawn import is_drawn
from surveyalloc.table import Table
from surveyalloc_workbench.controls.base import Element, When
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.columns import Quantity
from surveyalloc_workbench.controls.numbers import Number, TextBox, round_values
from surveyalloc_workbench.glossary import Term
from surveyalloc_workbench.values.state import State


def total_stops(state: State) -> list[float]:
    """Sample sizes from one for each area up to a half of the population."""
    population = state.total("size")
    least = state.count("area")
    most = min(population / 2, max(1000 * least, 100_000))
    return round_values(max(min(least, most / 10), 1), max(most, 10), whole=True)


def one_total(field: str) -> Callable[[State, float | None], dict[str, float | None]]:
    """What a control of `n` or of `budget` writes: a value for one lets go of the other."""
    other = "budget" if field == "n" else "n"
    return lambda state, value: {field: value} | ({} if value is None else {other: None})


class Wording(TextBox):
    """A word or two, or none."""

    def inputs(self) -> Sequence[w.Widget]:
        return [self.text_box("sa-number", "none")]

    def display(self, value: str | None, state: State) -> None:
        self.box.value = value or ""

    def understand(self, text: str) -> str | None:
        return text.strip() or None


class Currency(Wording):
    def __init__(self) -> None:
        super().__init__("currency", Term("Currency", "", "Such as CHF or €. It is written with every cost."))


def limit_controls(least: int, term: str = "") -> list[Element]:
    return [
        Quantity("min_n", least, f"min_n{term}"),
        Quantity("max_n", None, f"max_n{term}", blank="none"),
    ]


def missing_choice() -> Choice:
    return Choice("missing", [Option("Stop, and say where", "error"), Option("Leave them out", "drop")])


def pilot_weight_options(pilot: Table) -> list[Option]:
    """The first is the default."""
    own = [Option("The sample's own", None), Option("No weights", 1)]
    columns = [Option(name, name) for name in pilot.frame.select_dtypes("number")]
    return [*(own if is_drawn(pilot) else [Option("No weights", None)]), *columns]


def pilot_weight_choice() -> Choice:
    return Choice(
        "pilot_weight",
        lambda state: pilot_weight_options(state["pilot"]),
        read=lambda s: None if s["pilot_weight"] == 1 and not is_drawn(s["pilot"]) else s["pilot_weight"],
    )


def bounds_choice() -> Choice:
    formula = "For comparison with the paper. It may ask for more units than there are."
    return Choice("bounds", [Option("Keep within them", True), Option("Ignore them", False, formula)])


def confidence_control(when: When | None = None) -> Number:
    return Number("confidence", percent=True, when=when)


def display_choice() -> Choice:
    """Shows the same design's precision in the other form."""
    options = [Option("As asked for", None), Option("Margins of error", "margin"), Option("CVs", "cv")]
    return Choice("precision_as", options)
