"""Pinned plans. They belong to their table, whichever method made them."""

from dataclasses import replace
from itertools import count

import traitlets

from surveyalloc.errors import InputError
from surveyalloc_workbench.state.fieldwork import is_same_plan
from surveyalloc_workbench.values.state import Dataset, Solved

ON_THE_PAGE = "Current plan"
"""What a comparison calls the plan on show. No scenario has this name."""


class Scenarios(traitlets.HasTraits):
    pinned: tuple[Solved, ...] = traitlets.Any(())  # type: ignore[assignment]
    """Those of one table have different names."""

    def of(self, dataset: Dataset) -> tuple[Solved, ...]:
        return tuple(scenario for scenario in self.pinned if scenario.state.dataset.is_version_of(dataset))

    def pin(self, solved: Solved, name: str = "") -> Solved:
        if name.strip():
            return self.add(replace(solved, name=self._checked(name, solved)))
        taken = self._taken(solved)
        return self.add(
            replace(solved, name=next(n for i in count(1) if (n := f"Scenario {i}") not in taken))
        )

    def add(self, scenario: Solved, place: int | None = None) -> Solved:
        """Under another name, if its own has been taken meanwhile."""
        taken = self._taken(scenario)
        name = next(name for times in count() if (name := scenario.name + " (new)" * times) not in taken)
        scenario = scenario if name == scenario.name else replace(scenario, name=name)
        before = self.pinned[:place]
        self.pinned = (*before, scenario, *self.pinned[len(before) :])
        return scenario

    def add_once(self, plan: Solved) -> Solved:
        """The scenario that has this plan already, or else a new one."""
        same = (pinned for pinned in self.of(plan.state.dataset) if is_same_plan(pinned, plan))
        return next(same, None) or self.add(plan)

    def rename(self, scenario: Solved, name: str) -> None:
        if name.strip() != scenario.name:
            renamed = replace(scenario, name=self._checked(name, scenario))
            self.pinned = tuple(renamed if other is scenario else other for other in self.pinned)

    def remove(self, scenario: Solved) -> int | None:
        """Gives the place that it had; None if it has been renamed, or a project has replaced it."""
        place = next((i for i, other in enumerate(self.pinned) if other is scenario), None)
        self.pinned = tuple(other for other in self.pinned if other is not scenario)
        return place

    def _taken(self, beside: Solved) -> set[str]:
        return {ON_THE_PAGE, *(scenario.name for scenario in self.of(beside.state.dataset))}

    def _checked(self, name: str, scenario: Solved) -> str:
        if not (name := name.strip()):
            raise InputError("A scenario needs a name.", "Type one.")
        if name in self._taken(scenario):
            raise InputError(f"There is already a scenario '{name}'.", "Choose another name.")
        return name
