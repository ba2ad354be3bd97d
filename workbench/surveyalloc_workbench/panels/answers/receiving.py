"""Where the returned file comes in: with a template to fill, and synthetic answers for an example."""

import io
from collections.abc import Callable
from typing import Any

from surveyalloc.labels import as_label
from surveyalloc.progress import Progress
from surveyalloc.reports.blocks import Listing, Shown
from surveyalloc.reports.csv_files import csv_bytes
from surveyalloc.reports.sheets import EXCEL_ROWS, new_workbook
from surveyalloc.result import variables_of
from surveyalloc.sampling.sample import Sample
from surveyalloc.strata.variables import OF_CATEGORY
from surveyalloc_workbench.forms.loader import FORMATS, Loader
from surveyalloc_workbench.guide.outcomes import first_reading
from surveyalloc_workbench.guide.synthetic_answers import synthetic_answers
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.parts import ProgressBar, box, button, markup, set_visible
from surveyalloc_workbench.state.answer_columns import Columns, own_keys
from surveyalloc_workbench.state.answering import AnswersModel
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.state.returned import Returned
from surveyalloc_workbench.values.state import Dataset
from surveyalloc_workbench.values.text import counted, joined, tag

SYNTHETIC = "Try it with synthetic answers"
_SHEETS = ("Answers",)
_NO_SAMPLE = joined(
    tag("h3", "Answers belong to a sample, and this method's page has none yet."),
    tag(
        "p",
        "Draw the sample first. If it is already in the field, press 'Open project…' and choose the "
        "project that you saved with it. This step then weighs the answers, and shows whether the plan kept "
        "its promise.",
    ),
)


class Receiving(Panel):
    """`go_to_draw` opens that step. `changed` hears that it has come into view, or gone."""

    model: AnswersModel

    def __init__(
        self, go_to_draw: Callable[[], object], changed: Callable[[], object], *context: Any
    ) -> None:
        super().__init__(*context)
        self._changed, self.runner, report = changed, Runner(), self.message.show
        self._is_asked_for = False
        self.loader = Loader(lambda dataset, _: self._take(lambda: dataset))
        self.loader.usual_sheets, self.loader.is_for_answers = _SHEETS, True
        self._words = markup("sa-prose")
        self._draw = box("sa-row", button("Go to Draw", go_to_draw, report, "sa-primary"))
        self._synthetic = button(SYNTHETIC, self._synthesise, report, "sa-primary")
        self._back = button("Back to the results", self.close, report)
        tools = box(
            "sa-row", self._synthetic, button("Download a template", self._template, report), self._back
        )
        self._loading = box("sa-stack", self.loader.widget, tools)
        progress = ProgressBar(self.runner, self.runner.cancel, report).widget
        self.widget.children = (self._words, self._draw, self._loading, progress, self.message.widget)

    @property
    def is_open(self) -> bool:
        return self._is_asked_for or not self.model.answers.is_loaded

    def open(self) -> None:
        self._is_asked_for = True
        self._changed()

    def close(self) -> None:
        self._is_asked_for = False
        self._changed()

    def refresh(self) -> None:
        sample, work = self.model.sample, self.model.plan.fieldwork
        set_visible(self.widget, self.is_open)
        set_visible(self._draw, sample is None)
        set_visible(self._loading, sample is not None)
        set_visible(self._back, self.model.answers.is_loaded)
        set_visible(self._synthetic, bool(work and work.plan.state.dataset.example))
        self._words.value = _NO_SAMPLE if sample is None else _invitation(sample, self.model.answers)

    def _take(self, make: Callable[[], Dataset]) -> None:
        sample, before = self.model.sample, self.model.answers
        assert sample is not None

        def work(progress: Progress) -> Returned:
            progress(0, "Matching the answers to the sample")
            return first_reading(Columns.of(sample, make()), before)

        def done(answers: Returned) -> None:
            if sample is self.model.sample:
                self.model.move_to(answers)
                self.close()

        self.message.show(None)
        self.runner.submit(work, done, self.message.show)

    def _synthesise(self) -> None:
        if (work := self.model.plan.fieldwork) and (sample := work.sample):
            self._take(lambda: synthetic_answers(work.plan.state, sample))

    def _template(self) -> None:
        if sample := self.model.sample:
            self.runner.submit(
                lambda _: _template(sample), lambda file: self.bridge.download(*file), self.message.show
            )


def _invitation(sample: Sample, answers: Returned) -> str:
    heading = f"Load the answers of your sample of {counted(len(sample.units), 'unit')}"
    how = (
        "A row for each unit, with the column that identifies it in the sample, its answers, and what "
        "became of it, such as Complete, Refusal, Closed or No contact. A unit without a row did not respond."
    )
    again = f" The new file replaces {answers.dataset.name}, and your settings stay." * answers.is_loaded
    return joined(tag("h3", heading), tag("p", how, " ", FORMATS, again))


def _template(sample: Sample) -> tuple[str, bytes]:
    """A workbook, in which a spreadsheet cannot change an identifier."""
    keys = next(iter(own_keys(sample)), ())
    planned = variables_of(sample.result, aims=False) if sample.result else []
    empty = [
        name
        for name in dict.fromkeys(("outcome", *(v.partition(OF_CATEGORY)[0] for v in planned)))
        if name not in keys
    ]
    frame = sample.units[list(keys)].map(as_label).astype(object).assign(**dict.fromkeys(empty, float("nan")))
    if len(frame) > EXCEL_ROWS:
        return "answers_template.csv", csv_bytes(frame)
    file, kinds = io.BytesIO(), list[Shown](["text"] * frame.shape[1])
    with new_workbook(file, _SHEETS[0]) as sheets:
        sheets.table(
            Listing("answers", "", _SHEETS[0], frame, list(frame.columns), kinds, [False] * len(frame))
        )
    return "answers_template.xlsx", file.getvalue()
