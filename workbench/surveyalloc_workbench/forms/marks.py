"""Asks which columns of a table tell of an earlier sample."""

from collections.abc import Callable

import ipywidgets as w

from surveyalloc.errors import InputError
from surveyalloc_workbench.controls.choices import Option
from surveyalloc_workbench.forms.fields import Pick, Ticks, asked
from surveyalloc_workbench.guide.earlier import likely_marks
from surveyalloc_workbench.guide.topics import has_clusters
from surveyalloc_workbench.parts import Message, box, button, markup, set_visible
from surveyalloc_workbench.state.marked_list import MarkedList, Marks
from surveyalloc_workbench.values.state import Dataset, State
from surveyalloc_workbench.values.text import joined, tag

CONFIRM_MARKS = "Follow this sample"
_STRATA = (
    "Tick all columns that formed them, size classes too; none if there were no strata. A row where they are "
    "empty was not on the list then."
)


class MarksForm:
    def __init__(self, confirmed: Callable[[MarkedList], object]) -> None:
        self.message, self._confirmed = Message(), confirmed
        report = self.message.show
        self._dataset: Dataset | None = None
        self._strata: tuple[str, ...] = ()
        self._heading = markup("sa-prose")
        self._selected, self._pi = (Pick(lambda _: report(None), report, w.Dropdown) for _ in range(2))
        self._ticks = Ticks(self._tick, report)
        self._of_units = asked("Strata of that time", self._ticks.widget, _STRATA)
        self._of_clusters = asked(
            "Probability of that time", self._pi.widget, "That which each cluster had of being selected."
        )
        self.widget = box(
            "sa-stack sa-marks sa-hidden",
            self._heading,
            asked("Marks the sample", self._selected.widget, "It has 1 or yes for those that were selected."),
            self._of_units,
            self._of_clusters,
            self.message.widget,
            box(
                "sa-row",
                button(CONFIRM_MARKS, self._confirm, report, "sa-primary"),
                button("Cancel", self.close, report),
            ),
        )

    def open(self, dataset: Dataset, state: State) -> None:
        guess, names = likely_marks(dataset.table, state.design()), dataset.table.unique_columns
        self._dataset, self._has_clusters = dataset, has_clusters(state)
        self._heading.value = joined(
            tag("h3", f"Which columns of {dataset.name} tell of the earlier sample?"),
            tag("p", "These are our guesses. Correct what is wrong.", css="sa-assumed"),
        )
        options = [Option("Choose a column…", ""), *(Option(name, name) for name in names)]
        self._selected.show(options, guess.selected)
        self._pi.show(options, guess.pi)
        self._strata = () if self._has_clusters else guess.stratum
        self._ticks.show({name: name for name in names}, self._strata)
        set_visible(self._of_units, not self._has_clusters)
        set_visible(self._of_clusters, self._has_clusters)
        self.message.show(None)
        set_visible(self.widget, True)

    def close(self) -> None:
        self._dataset = None
        set_visible(self.widget, False)

    def _tick(self, names: tuple[str, ...]) -> None:
        self._strata = names
        self.message.show(None)

    def _confirm(self) -> None:
        if not self._selected.value:
            raise InputError("No column is said to mark the earlier sample.", "Choose it above.")
        if self._has_clusters and not self._pi.value:
            raise InputError("No column is said to hold the clusters' probabilities.", "Choose it above.")
        marks = Marks(self._selected.value, self._strata)
        if self._dataset:
            self._confirmed(
                MarkedList(self._dataset, marks._replace(pi=self._pi.value) if self._has_clusters else marks)
            )
