"""What every page asks before its first answer on a table of the user's."""

from collections.abc import Callable

from surveyalloc_workbench.forms.table import TableForm
from surveyalloc_workbench.guide.carrying import carried_over, same_design
from surveyalloc_workbench.guide.designs import Start
from surveyalloc_workbench.parts import box, button, markup, set_visible
from surveyalloc_workbench.state.jobs import guarded
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.values.state import Dataset, State
from surveyalloc_workbench.values.text import joined, tag
from surveyalloc_workbench.values.typed_numbers import answered_by

CONFIRM = "Confirm and solve"


class ConfirmForm:
    def __init__(
        self,
        start: Start,
        model: PageModel,
        confirmed: Callable[[State], object],
        cancelled: Callable[[], object],
    ) -> None:
        self._start, self._model, self._confirmed = start, model, confirmed
        self._form, self._heading = TableForm(self._start), markup("sa-prose")
        self._dataset: Dataset | None = None
        report = self._form.fail
        self._offer = box(
            "sa-row sa-note",
            markup("sa-grow", "This table has all the columns that your design uses."),
            button("Keep the design as it is", self._keep_design, report),
        )
        actions = (
            button(CONFIRM, self._confirm, report, "sa-primary sa-submit"),
            button("Cancel", cancelled, report),
        )
        form = box("sa-form", self._form.widget, box("sa-row", *actions))
        self.widget = box("sa-stack sa-confirm", self._heading, self._offer, form)

    def open(self, dataset: Dataset) -> None:
        old, self._dataset = self._model.state, dataset
        self._heading.value = joined(
            tag("h3", f"Is this right about {dataset.name}?"),
            tag("p", "Correct what is wrong, and fill in what we could not tell."),
        )
        is_new = dataset.lineage is not old.dataset.lineage
        set_visible(self._offer, is_new and same_design(old, dataset) is not None)
        self._form.open(dataset, following=None if old.dataset.example else old)

    def _confirm(self) -> None:
        with answered_by(guarded(lambda _: self._confirm(), self._form.fail)):
            new = self._start.settings(self._form.plan())
        self._confirmed(carried_over(self._model.state, new))

    def _keep_design(self) -> None:
        if self._dataset and (state := same_design(self._model.state, self._dataset)):
            self._confirmed(state)
