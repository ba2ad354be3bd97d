"""The tab where the weighted file, the results and the Python behind them are taken away."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import ipywidgets as w

from surveyalloc.errors import InputError, SurveyError
from surveyalloc.progress import Progress, portion
from surveyalloc.reports.answers_workbook import answers_workbook
from surveyalloc.reports.csv_files import csv_bytes
from surveyalloc.reports.weighted_file import FORMATS, WeightedFile, weighted_file
from surveyalloc_workbench.controls.choices import Option
from surveyalloc_workbench.displays.listing import account
from surveyalloc_workbench.forms.fields import Pick
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.parts import ProgressBar, box, button, labelled, make, markup, set_visible, titled
from surveyalloc_workbench.state.answering import AnswersModel, Findings
from surveyalloc_workbench.state.asking import Asked
from surveyalloc_workbench.state.downloads import (
    ANSWERS_FILE,
    DATA_FILE,
    EARLIER_PROJECT,
    project_of,
    script_of,
)
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.values.text import tag
from surveyalloc_workbench.values.typed_numbers import read_count

_PROGRAMS = [Option("R (survey)", "R"), Option("Python (svy)", "svy"), Option("Stata", "Stata")]
_ESTIMATED = 0.7


class HandOverPanel(Panel):
    model: AnswersModel

    def __init__(self, *context: Any) -> None:
        super().__init__(*context)
        self.runner, report = Runner(), self.message.show
        self._made_from: object = None
        self._declarations: dict[str, str] = {}
        self._replicates = make(w.Text, "sa-text-box", value="200")
        self._program = Pick(lambda _: self._show_lines(), report, w.ToggleButtons)
        self._program.show(_PROGRAMS, "R")
        self._account, self._lines, self._code = (
            markup("sa-prose"),
            markup("sa-code"),
            markup("sa-code sa-hidden"),
        )
        self._declared = box("sa-stack sa-group sa-hidden", self._account, self._program.widget, self._lines)
        self._copy = self._button(
            "Answers table", lambda found: self.bridge.download(ANSWERS_FILE, csv_bytes(found.answers.frame))
        )
        self._earlier = self._button("Earlier round's project, for the script", self._earlier_project)
        self.widget.children = (
            ProgressBar(self.runner, self.runner.cancel, report).widget,
            self.message.widget,
            titled(
                "The weighted file",
                "A row for each respondent, with the weight and replicate weights, for regressions, "
                "quantiles and tests in a statistics package. The lines that declare it in R, svy and Stata "
                "come with it.",
                labelled("Replicate weights", self._replicates),
                *(self._button(name, partial(self._file, ending)) for ending, name in FORMATS.items()),
            ),
            self._declared,
            titled(
                "The results",
                "The response, the weights, the promise, and the estimates that you chose. It lists no unit.",
                self._button("Workbook of results", self._workbook, "sa-primary"),
            ),
            titled(
                "To repeat this without the page",
                f"Keep the script in one folder with your table and your answers. If it reads {DATA_FILE} "
                "or another CSV file of ours, take that under Download.",
                self._button("Show Python", self._show_code),
                self._button(
                    "Python script", lambda found: self.bridge.download("answers.py", self._script(found))
                ),
                self._copy,
                self._earlier,
            ),
            self._code,
        )

    def refresh(self) -> None:
        found = self.model.findings
        set_visible(self._copy, not self.model.answers.is_as_file)
        set_visible(self._earlier, bool(self.model.followed and self.model.followed.answers))
        set_visible(self._declared, found is not None and self._made_from is found.weighed.weighting)
        if found is None or self.model.stale:
            set_visible(self._code, False)
        elif self._code.value:
            self._show_code(found)

    def _button(self, label: str, action: Callable[[Findings], object], css: str = "") -> w.Button:
        def act() -> None:
            self.message.show(None)
            action(self.model.found())

        return button(label, partial(self.model.when_settled, act, self.message.show), self.message.show, css)

    def _file(self, ending: str, found: Findings) -> None:
        if (count := read_count(self._replicates.value, "The number of replicate weights")) is None:
            raise InputError("The number of replicate weights is empty.", "Type one, such as 200.")

        def done(file: WeightedFile) -> None:
            self.bridge.download(file.name, file.contents)
            self._made_from, self._declarations = found.weighed.weighting, dict(file.declarations)
            self._account.value = account(
                f"These lines read {file.name} and declare its design.", file.notices
            )
            self._show_lines()
            self.refresh()

        self.runner.submit(
            lambda progress: weighted_file(found.weighed, ending, replicates=count, progress=progress),
            done,
            self.message.show,
        )

    def _show_lines(self) -> None:
        self._lines.value = tag("pre", self._declarations[self._program.value])

    def _workbook(self, found: Findings) -> None:
        asked, earlier = Asked.of(self.model.state, found), self.model.followed

        def work(progress: Progress) -> bytes:
            estimates = asked.estimates(found, earlier, portion(progress, 0, _ESTIMATED))
            progress(_ESTIMATED, "Writing the workbook")
            return answers_workbook(found.weighed, found.achieved, estimates)

        self.runner.submit(work, partial(self.bridge.download, "results.xlsx"), self.message.show)

    def _script(self, found: Findings) -> str:
        work, asked = self.model.plan.fieldwork, Asked.of(self.model.state, found)
        assert work is not None
        design = work.plan_of_sample(work.plan.result).design
        arguments = asked._asdict()
        with suppress(SurveyError):  # The tab Estimates says why there is no change.
            arguments["earlier_project"] = asked.previous(found, work.earlier) and EARLIER_PROJECT
        return script_of(work.plan.state.dataset, design, work.sample, self.model.answers, **arguments)

    def _earlier_project(self, found: Findings) -> None:
        if (earlier := self.model.followed) and (work := earlier.work):
            send = partial(self.bridge.download, EARLIER_PROJECT)
            self.runner.submit(lambda _: project_of(work), send, self.message.show)

    def _show_code(self, found: Findings) -> None:
        self._code.value = tag("pre", self._script(found))
        set_visible(self._code, True)
