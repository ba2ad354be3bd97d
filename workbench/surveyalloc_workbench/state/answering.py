"""The answers to a page's sample: their history, and what is found from them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import cast

import traitlets

from surveyalloc.analysis.settings import RESPONDENT
from surveyalloc.analysis.weighed import Weighed
from surveyalloc.answering.promise import Achieved, achieved, matching_variables
from surveyalloc.answering.weighing import weigh
from surveyalloc.errors import InputError, SurveyError
from surveyalloc.progress import Progress, portion
from surveyalloc.sampling.rounds.register import WAVE
from surveyalloc.sampling.sample import Sample
from surveyalloc.sampling.topped_up import TopUp
from surveyalloc.strata.variables import OF_CATEGORY
from surveyalloc_workbench.state.answer_columns import Columns
from surveyalloc_workbench.state.fieldwork import Earlier
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.state.returned import Returned
from surveyalloc_workbench.values.state import State

_CANCELLED = "cancelled"
"""The field of the error that stands after Cancel."""
_READ, _WEIGHED = 0.2, 0.5
"""The shares of the work that are done by then."""


@dataclass(frozen=True, eq=False)
class Findings:
    answers: Returned
    columns: Columns
    weighed: Weighed
    variables: Mapping[str, str]
    """The answered variable of each planned one that has any."""
    achieved: Achieved | None
    trouble: SurveyError | None = None
    """Why the promise could not be checked."""

    @property
    def repeated(self) -> list[str]:
        """The variables that were compared with the promise, and only repeat a column of the list."""
        table, brought = self.weighed.table, self.weighed.variables
        columns = (
            name if table.has(name) else name.partition(OF_CATEGORY)[0] for name in self.variables.values()
        )
        return [
            name
            for name in dict.fromkeys(columns)
            if table.has(name) and table.find(name, "variables") not in brought
        ]

    @property
    def awaited(self) -> int:
        """The units of the last top-up, so long as none of them has responded."""
        if not isinstance(self.weighed.drawn, TopUp):
            return 0
        waves = self.weighed.drawn.units[WAVE].to_numpy()
        is_last = waves == waves.max()
        return 0 if (self.weighed.weights.outcome[is_last] == RESPONDENT).any() else int(is_last.sum())

    @property
    def notices(self) -> list[str]:
        return list(dict.fromkeys([*self.weighed.notices, *(self.achieved.notices if self.achieved else ())]))


class AnswersModel(PageModel):
    """It edits the answers of the `plan`'s field work, with a history of its own, and solves nothing."""

    findings: Findings | None = traitlets.Any(None, allow_none=True)  # type: ignore[assignment]
    """The last good ones. They stay when the settings go wrong, but not when the file is replaced."""
    sample: Sample | None = traitlets.Any(None, allow_none=True)  # type: ignore[assignment]
    columns: Columns | None = traitlets.Any(None, allow_none=True)  # type: ignore[assignment]

    def __init__(self, plan: PageModel) -> None:
        super().__init__(Returned.of_file())
        self.plan = plan
        plan.observe(self._follow_fieldwork, "fieldwork")
        self._follow_fieldwork()

    @property
    def answers(self) -> Returned:
        return cast(Returned, self.state)

    @property
    def followed(self) -> Earlier | None:
        """The round before that of these answers."""
        return self.plan.fieldwork.earlier if self.plan.fieldwork else None

    @property
    def stale(self) -> bool:
        found, answers = self.findings, self.answers
        return not (found and self._is_weighed(found) and found.answers["variables"] == answers["variables"])

    @property
    def settled(self) -> bool:
        return not self.stale

    @property
    def states_in_use(self) -> list[State]:
        return [self.state]

    def found(self) -> Findings:
        """Those of the settings on show, or an error that says why there are none."""
        if self.findings is None or self.stale:
            raise InputError(
                "The answers have not been weighed with the settings on the page.",
                "Mend what the message in red names, or press Undo.",
            )
        return self.findings

    def move_to(self, state: State, gesture: object = None) -> None:
        # Refused here, a wrong number stays in its box, and the answers can always be saved.
        cast(Returned, state).weighting()
        super().move_to(state, gesture)

    def refresh(self, *, at_once: bool = False) -> None:
        answers, sample = self.answers, self.sample
        if self.columns and (
            self.columns.dataset is not answers.dataset or self.columns.sample is not sample
        ):
            with self.hold_trait_notifications():
                self.findings = self.columns = None
        if sample is None or not answers.is_loaded or self.settled:
            self.runner.cancel()
            self.error = self.findings.trouble if self.findings else None
            return
        weighed = self.findings.weighed if self.findings and self._is_weighed(self.findings) else None

        def work(progress: Progress) -> tuple[Columns, Findings | SurveyError]:
            progress(0, "Reading the answers")
            columns = Columns.of(sample, answers.dataset)
            try:
                return columns, _findings(answers, columns, weighed, progress)
            except SurveyError as error:
                if error.field == "outcomes" and error.found:
                    error.remedy = (
                        "Choose a meaning for each above."  # The engine's words for them are a script's.
                    )
                return columns, error.with_traceback(None)

        def done(outcome: tuple[Columns, Findings | SurveyError]) -> None:
            if self.runner.has_waiting:
                return
            with self.hold_trait_notifications():
                self.columns, found = outcome
                if isinstance(found, Findings):
                    self.findings, self.error_source, self.error = found, None, found.trouble
                else:
                    self.fail(found)
            self._act()

        self.runner.submit(work, done, self.fail, at_once=at_once)

    def remedies(self, error: SurveyError) -> list[tuple[str, Callable[[], object]]]:
        def choose(choice: object) -> None:
            self.move_to(self.state.settled_by(str(error.field), choice))

        if error.field == _CANCELLED:
            return [("Resume", self.refresh)]
        can_apply = (
            self.state.dataset.content if error.field == "decimal" else error.field in self.state.settings
        )
        return [(label, partial(choose, choice)) for label, choice in error.choices.items() if can_apply]

    def cancel(self) -> None:
        super().cancel()
        self.fail(SurveyError("You cancelled the weighing.", field=_CANCELLED))

    def _is_weighed(self, found: Findings) -> bool:
        return found.columns.sample is self.sample and found.answers.is_weighed_as(self.answers)

    def _enter(self, state: State) -> None:
        super()._enter(state)
        self.plan.set_answers(self.answers if self.answers.is_loaded else None)

    def _follow_fieldwork(self, change: Mapping[str, object] | None = None) -> None:
        work, before = self.plan.fieldwork, change["old"] if change else None
        if (sample := work.sample if work else None) is self.sample:
            return
        if not (work and work.is_same_draw(before)):  # type: ignore[arg-type]
            self.history.clear()
        with self.hold_trait_notifications():
            self.sample = sample
            super()._enter(work.answers if work and work.answers else Returned.of_file())


def _findings(answers: Returned, columns: Columns, weighed: Weighed | None, progress: Progress) -> Findings:
    progress(_READ, "Weighing the answers")
    weighed = weighed or weigh(columns.sample, answers.frame, **dict(answers.weighting()))
    progress(_WEIGHED, "Comparing with the promise")
    variables = matching_variables(weighed) if answers["variables"] is None else answers["variables"]
    try:
        promise = achieved(weighed, answers["variables"], progress=portion(progress, _WEIGHED, 1))
    except SurveyError as error:
        error.field = "variables"
        return Findings(answers, columns, weighed, variables, None, error)
    if promise.precision.empty:
        trouble = InputError(promise.sentence, "Choose the column of at least one.", field="variables")
        # In mid-field a file may hold only outcomes, and then there is no column to choose.
        return Findings(answers, columns, weighed, variables, None, trouble if weighed.variables else None)
    return Findings(answers, columns, weighed, variables, promise)
