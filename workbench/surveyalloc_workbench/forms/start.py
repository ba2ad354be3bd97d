"""The guided start: one form, from a table and a plain question to the page that answers it."""

from collections.abc import Callable, Iterable

from surveyalloc.errors import SurveyError
from surveyalloc_workbench.forms.goal import GoalForm
from surveyalloc_workbench.forms.source import SourceForm
from surveyalloc_workbench.forms.table import TableForm
from surveyalloc_workbench.guide.carrying import answered_again
from surveyalloc_workbench.guide.designs import Start
from surveyalloc_workbench.guide.routing import answer
from surveyalloc_workbench.parts import box, button
from surveyalloc_workbench.state.editing import without_derived
from surveyalloc_workbench.state.jobs import guarded
from surveyalloc_workbench.values.catalogue import page_of
from surveyalloc_workbench.values.state import Dataset, State
from surveyalloc_workbench.values.typed_numbers import answered_by

SUBMIT = "Work out the sample"


class StartForm:
    def __init__(self, start_of: Callable[[str], Start], answered: Callable[[State], object]) -> None:
        self._start_of, self._answered = start_of, answered
        self._last: State | None = None
        """The last answer, as the form gave it."""
        self._on_page: State | None = None
        """What has become of that answer on its page."""
        self._goal = GoalForm()
        self._table = TableForm(changed=self._goal.follow)
        self.source = SourceForm(self._table.open)
        submit = button(SUBMIT, self._submit, self._fail, "sa-primary sa-submit")
        steps = (self._goal.wish, self.source.step, self._table, self._goal)
        self.widget = box("sa-form", *(step.widget for step in steps), box("sa-row", submit))

    def follow(self, states: Iterable[State]) -> None:
        """Take up what the user has since done to the answer, if it is still among the pages' `states`."""
        if self._last is None:
            return
        shown, page = (self._on_page or self._last).dataset, page_of(self._last.method)
        found = (s for s in states if page_of(s.method) == page and s.dataset.lineage is shown.lineage)
        self._on_page = next(found, None)
        if self._on_page and self._on_page.dataset is not shown and self._still_holds(shown):
            dataset = without_derived(self._on_page.dataset)
            self.source.follow(dataset)
            self._table.follow(dataset)

    def _still_holds(self, answered: Dataset) -> bool:
        """Whether the user has not gone on to another table here."""
        try:
            held = self.source.dataset()
        except SurveyError:
            return False
        return held.lineage is answered.lineage or (held.is_typed and answered.is_typed)

    def _submit(self) -> None:
        self._fail(None)
        with answered_by(guarded(lambda _: self._submit(), self._fail)):
            plan = self._table.plan(self.source.dataset())
            goal = self._goal.goal(plan)
        earlier, on_page = self._last, self._on_page
        state = self._last = answer(plan, goal, self._start_of)
        if earlier and on_page and self._still_holds(on_page.dataset):
            state = answered_again(on_page, earlier, state)
        self._on_page = None
        self._answered(state)

    def _fail(self, error: SurveyError | None) -> None:
        field = error.field if error else None
        self.source.fail(error if field == "table" else None)
        self._table.fail(error if field in self._table.steps else None)
        self._goal.fail(None if field == "table" or field in self._table.steps else error)
