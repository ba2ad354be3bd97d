"""The chart of precision and sample by domain, with the choice of what it shows and in which order."""

from collections.abc import Sequence
from weakref import WeakKeyDictionary

import ipywidgets as w

from surveyalloc.arrays import Ints
from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc.result import variables_of
from surveyalloc_workbench.controls.choices import Option
from surveyalloc_workbench.displays.aims import aim_labels
from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.domains import Domains, Pinned, domain_chart
from surveyalloc_workbench.displays.specs import Rows
from surveyalloc_workbench.forms.fields import Pick
from surveyalloc_workbench.guide.topics import variables_in
from surveyalloc_workbench.parts import box, labelled, set_visible
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.values.state import Solved

SORT_AFTER = 0.8
"""Seconds of rest. Rows that changed places under a moving slider could not be followed."""
_ORDERS = [
    Option("As in the table", "table"),
    Option("Least precise first", "precision"),
    Option("Largest sample first", "sample"),
]


class DomainCard(Card):
    def __init__(self, model: PageModel) -> None:
        super().__init__(wide=True)
        self._model, self._sorter = model, Runner()
        self._pinned: WeakKeyDictionary[Solved, dict[str | None, Domains]] = WeakKeyDictionary()
        self._listed: tuple[object, Ints | None] = (None, None)
        self._partition_is_chosen = False
        self._aims: list[str] = []
        self._order = Pick(lambda _: self._sort(), self.fail, w.Dropdown)
        self._variable = Pick(lambda _: self._sort(), self.fail, w.Dropdown)
        self._partition = Pick(self._choose_partition, self.fail, w.Dropdown)
        self._order.show(_ORDERS, "table")
        picks = {"Domains": self._partition, "Variable": self._variable, "Order": self._order}
        self._fields = {pick: labelled(name, pick.widget) for name, pick in picks.items()}
        self._options = box("sa-row sa-options", *self._fields.values())

    @property
    def parts(self) -> list[w.Box]:
        return [self._options, self.widget]

    def prepare(self, solved: Solved) -> Rows:
        chosen = self._choice(aim_labels(solved.result))
        aim = chosen if chosen in self._aims else None
        domains = Domains(solved.result, aim)
        self._offer(domains, variables_of(solved.result, aims=False) if aim else domains.variables, chosen)
        partition, variable, order = self._partition.value, self._variable.value, self._order.value
        rows, key = domains.rows(partition, order, variable), (domains.partitions, domains.names)
        listed_for, listed = self._listed
        if listed is not None and listed_for == key and listed.tolist() != rows.tolist():
            rows = listed
            self._sorter.submit(lambda _: None, lambda _: self._sort(), self.fail, delay=SORT_AFTER)
        self._listed = (key, rows)
        pins = [self._pin(scenario, solved, domains.variables, aim) for scenario in self._model.scenarios]
        return domain_chart(domains, rows, variable, pins)

    def _sort(self) -> None:
        self._listed = (None, None)
        if self._model.solved:
            self.show(self.prepare(self._model.solved))

    def _choose_partition(self, partition: object) -> None:
        self._partition_is_chosen = True
        self._sort()

    def _choice(self, aims: list[str]) -> str | None:
        """The variable or aim to show. An aim that is new comes into view."""
        new = [label for label in aims if label not in self._aims]
        self._aims = aims
        return new[0] if new else self._variable.value

    def _offer(self, domains: Domains, variables: Sequence[str], variable: str | None) -> None:
        partitions = [name for name in dict.fromkeys(domains.partitions) if name != WHOLE_POPULATION]
        usual, chosen = domains.usual_partition(), self._partition.value
        is_kept = self._partition_is_chosen and chosen in (None, *partitions)
        self._partition.show(
            [Option("All", None), *(Option(p, p) for p in partitions)], chosen if is_kept else usual
        )
        binding = Option("The binding one" if domains.has_targets else "The least precise", None)
        binding = Option("Levels", None) if self._aims else binding
        variables = [*self._aims, *variables]
        self._variable.show(
            [binding, *(Option(v, v) for v in variables)], variable if variable in variables else None
        )
        needed = (len(partitions) > 1 or usual is not None, len(variables) > 1, len(domains.names) > 2)
        for field, is_needed in zip(self._fields.values(), needed, strict=True):
            set_visible(field, is_needed)

    def _pin(self, scenario: Solved, solved: Solved, variables: Sequence[str], aim: str | None) -> Pinned:
        known = self._pinned.setdefault(scenario, {})
        if aim not in known:
            known[aim] = Domains(scenario.result, aim if aim in aim_labels(scenario.result) else None)
        other = known[aim]
        same = {name: name for name in variables if name in other.variables}
        # Methods for one variable have names of their own for it.
        is_single = aim is None and len(variables) == len(other.variables) == 1
        if is_single and [*variables_in(scenario.state).values()] == [*variables_in(solved.state).values()]:
            same = {variables[0]: other.variables[0]}
        return Pinned(scenario.name, other, same)
