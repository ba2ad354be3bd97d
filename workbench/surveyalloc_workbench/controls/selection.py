"""The controls for how units are selected within strata."""

from surveyalloc.sampling.systematic import Selection
from surveyalloc.solving import design_class
from surveyalloc_workbench.controls.base import Group
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.columns import ColumnList
from surveyalloc_workbench.glossary import Term
from surveyalloc_workbench.values.state import State

_SCHEMES = [
    Option("At random", False),
    Option(
        "Systematically", True, "Every k-th unit from a random start, which spreads the sample over the list."
    ),
]
_SORTING = Term("Sort the list by", "", "Such as district, then size. Without any, the list keeps its order.")


def _is_systematic(state: State) -> bool:
    return bool(state["systematic"] or state["sort_by"])


def selection_controls() -> Group:
    return Group.of(
        Choice(
            "systematic",
            _SCHEMES,
            Term("Select the units of each group"),
            buttons=True,
            read=_is_systematic,
            write=lambda state, chosen: {"systematic": chosen, "sort_by": ()},
        ),
        ColumnList(
            "sort_by",
            _SORTING,
            when=lambda state: bool(state["sort_by"]) or (state["systematic"] and state["size"] is None),
            write=lambda state, columns: {"systematic": True, "sort_by": columns},
        ),
        when=lambda state: issubclass(design_class(state.method), Selection),
    )
