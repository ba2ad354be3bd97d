"""The control for expected percentages, which stand in for a variable's mean and deviation."""

from collections.abc import Mapping, Sequence
from itertools import count
from typing import Any

import ipywidgets as w

from surveyalloc.errors import InputError
from surveyalloc.strata.variables import UNKNOWN_PROPORTION, named_proportions
from surveyalloc_workbench.controls.base import Control, Element, Group
from surveyalloc_workbench.controls.columns import Quantity
from surveyalloc_workbench.glossary import TERMS, Term
from surveyalloc_workbench.parts import box, button, make
from surveyalloc_workbench.state.targets import with_estimates
from surveyalloc_workbench.state.variables import variables_of
from surveyalloc_workbench.values.state import State


def proportions_control() -> Group:
    """A box for each expected percentage of a design with many variables, and a way to add one."""

    def make_all(names: Sequence[str]) -> list[Element]:
        return [*(_Percentage(name) for name in names), _Adder()]

    return Group(make_all, lambda state: tuple(named_proportions(state["proportion"])))


def _with_proportions(state: State, proportions: Mapping[str, Any]) -> State:
    before = named_proportions(state["proportion"])
    variables = tuple(name for name in state["variables"] or () if name in proportions or name not in before)
    changes = {"proportion": dict(proportions) or None, "variables": variables}
    if isinstance(state["deff"], dict):
        changes["deff"] = {**dict.fromkeys(proportions, 1), **state["deff"]}
    return with_estimates(state, changes)


class _Percentage(Quantity):
    def __init__(self, name: str) -> None:
        def read(state: State) -> Any:
            return named_proportions(state["proportion"]).get(name)

        def write(state: State, value: Any) -> State:
            return _with_proportions(state, {**named_proportions(state["proportion"]), name: value})

        usual = TERMS["proportion"]
        term = usual if name == "proportion" else Term(f"{usual.name}: {name}", *usual[1:])
        super().__init__("proportion", UNKNOWN_PROPORTION, term, percent=True, read=read, write=write)
        self._variable = name

    def inputs(self) -> Sequence[w.Widget]:
        remove = button("Remove", self._remove, self.report, tip=f"Remove {self._variable}")
        return [*super().inputs(), box("sa-row", remove)]

    def _remove(self) -> None:
        state = self.model.state
        rest = {k: v for k, v in named_proportions(state["proportion"]).items() if k != self._variable}
        self.model.move_to(_with_proportions(state, rest))


class _Adder(Control):
    def __init__(self) -> None:
        super().__init__("new proportion")

    def inputs(self) -> Sequence[w.Widget]:
        self._name = make(w.Text, "sa-grow", placeholder="Its name")
        return [box("sa-row", self._name, button("Add", self._add, self.report))]

    def display(self, value: Any, state: State) -> None:
        """It shows no setting."""

    def _add(self) -> None:
        state = self.model.state
        taken = variables_of(state)
        unused = next(name for number in count(1) if (name := f"Percentage {number}") not in taken)
        name = self._name.value.strip() or unused
        if name in taken:
            raise InputError(f"There is already a variable '{name}'.", "Choose another name.")
        proportions = {**named_proportions(state["proportion"]), name: UNKNOWN_PROPORTION}
        phrase = f"a percentage of {UNKNOWN_PROPORTION:.0%} for '{name}'"
        self.model.move_to(_with_proportions(state, proportions).with_assumed({"proportion": phrase}))
