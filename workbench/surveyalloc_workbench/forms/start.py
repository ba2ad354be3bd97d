"""The guided start: one form, from a table and a plain question to the page that answers it."""

from collections.abc import Callable

from surveyalloc.errors import SurveyError
from surveyalloc_workbench.forms.goal import GoalForm
from surveyalloc_workbench.forms.source import SourceForm
from surveyalloc_workbench.forms.table import TableForm
from surveyalloc_workbench.guide.routing import answer
from surveyalloc_workbench.parts import box, button
from surveyalloc_workbench.state.jobs import guarded
from surveyalloc_workbench.state.values import State
from surveyalloc_workbench.typed_numbers import answered_by

SUBMIT = "Work out the sample"


class StartForm:
    def __init__(self, answered: Callable[[State], object]) -> None:
        self._answered = answered
        self._goal = GoalForm()
        self._table = TableForm(changed=self._goal.follow)
        self.source = SourceForm(self._table.open)
        submit = button(SUBMIT, self._submit, self._fail, "sa-primary sa-submit")
        self.widget = box(
            "sa-form", self.source.step.widget, self._table.widget, self._goal.widget, box("sa-row", submit)
        )

    def _submit(self) -> None:
        self._fail(None)
        with answered_by(guarded(lambda _: self._submit(), self._fail)):
            plan = self._table.plan(self.source.dataset())
            goal = self._goal.goal(plan)
        self._answered(answer(plan, goal))

    def _fail(self, error: SurveyError | None) -> None:
        field = error.field if error else None
        self.source.fail(error if field == "table" else None)
        self._table.fail(error if field in self._table.steps else None)
        self._goal.fail(None if field == "table" or field in self._table.steps else error)
