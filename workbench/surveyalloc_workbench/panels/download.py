"""The tab where the result is taken away: reports, tables, the design and the Python behind it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import ipywidgets as w

from surveyalloc.errors import InputError
from surveyalloc.projects.project import design_file
from surveyalloc.reading.measure_notices import restated
from surveyalloc.reading.written import as_written
from surveyalloc.reports.csv_files import csv_bytes
from surveyalloc.reports.report import Report
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.parts import (
    ProgressBar,
    box,
    button,
    discard,
    labelled,
    make,
    markup,
    on_value,
    set_visible,
    titled,
)
from surveyalloc_workbench.state.downloads import (
    ANSWERS_FILE,
    CSV_IN_EXCEL,
    DATA_FILE,
    EXCEL_REPORT,
    HTML_REPORT,
    file_of,
    read_by_script,
    report_of,
    script_of,
    table_downloads,
)
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.state.model import PageModel
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.text import tag

_MOVED = (
    "These files are of the plan on show, and so leave out the sample that you drew for an earlier one. That "
    "is in the step Draw, and in a saved project."
)


def _input_table(state: State) -> bytes:
    frame = state.dataset.frame.assign(**restated(state.table, state.design()))
    return csv_bytes(as_written(frame, state.table, state.settings.items()))


def _r2beat(model: PageModel, name: str, report: Report) -> bytes:
    """Of the plan on show, as a report may be that of a top-up."""
    from surveyalloc.stratified.r2beat import r2beat_tables

    return csv_bytes(r2beat_tables(model.current().result)[name])


class DownloadPanel(Panel):
    def __init__(self, *context: Any) -> None:
        super().__init__(*context)
        self.runner, report = Runner(), self.message.show
        self._names: object = None
        self._name = make(w.Text, "sa-text-box", placeholder="Sampling plan", continuous_update=False)
        on_value(self._name, self._rename, report)
        self._csv, self._code = box("sa-row"), markup("sa-code sa-hidden")
        self._moved = markup("sa-question", tag("p", _MOVED))
        self._r2beat_notes = markup("sa-help")
        self._r2beat = titled(
            "For R2BEAT",
            "The strata and targets in the layout of that R package.",
            self._button("Strata", "strata.csv", partial(_r2beat, self.model, "strata")),
            self._button("Targets", "errors.csv", partial(_r2beat, self.model, "errors")),
        )
        self._r2beat.children = (*self._r2beat.children, self._r2beat_notes)
        self._data = self._button("Input table", DATA_FILE, lambda _: _input_table(self.model.state))
        self._answers = self._button("Answers table", ANSWERS_FILE, self._answers_table)
        self._for_script = box("sa-row")
        self.widget.children = (
            ProgressBar(self.runner, self.runner.cancel, report).widget,
            self.message.widget,
            self._moved,
            titled(
                "Reports",
                "The sampling plan, with your scenarios, sample and simulation, if any. Both print on A4.",
                labelled("Name of the design, which heads the reports", self._name).add_class(
                    "sa-design-name"
                ),
                self._button(*EXCEL_REPORT, "sa-primary"),
                self._button(*HTML_REPORT),
            ),
            titled("Tables", f"As CSV, for programs. {CSV_IN_EXCEL}", self._csv),
            self._r2beat,
            titled(
                "To repeat this without the page",
                "Keep the design file or the script in one folder with your table. "
                "The command surveyalloc run takes the design file.",
                self._once_settled("Show Python", self._show_code),
                self._button("Python script", "design.py", self._script),
                self._button("Design file", "design.json", self._design_file),
                self._data,
                self._answers,
                self._for_script,
            ),
            self._code,
        )

    def refresh(self) -> None:
        if self._name.value.strip() != (name := self.model.state["name"] or ""):
            self._name.value = name
        set_visible(self._data, not self.model.state.dataset.is_file)
        work = self.model.current_fieldwork
        set_visible(self._answers, bool(work and work.answers and not work.answers.is_as_file))
        set_visible(self._r2beat, self.model.state.method == "stratified")
        set_visible(self._moved, bool(self.model.fieldwork and not self.model.current_fieldwork))
        if not self.model.settled:
            return
        report = report_of(self.model)
        if self._code.value:
            self._show_code()
        if self.model.state.method == "stratified":
            from surveyalloc.stratified.r2beat import r2beat_tables

            self._r2beat_notes.value = tag(
                "p", " ".join(r2beat_tables(self.model.current().result)["strata"].attrs["notices"])
            )
        tables, needed = table_downloads(report), read_by_script(report.sample)
        if (names := [table.name for table in (*tables, *needed)]) != self._names:
            self._names, old = names, (*self._csv.children, *self._for_script.children)
            self._csv.children = [self._button(*table) for table in tables]
            self._for_script.children = [self._button(*file) for file in needed]
            discard(old)

    def _rename(self, name: str) -> None:
        self.message.show(None)
        if name.strip() != (self.model.state["name"] or ""):
            self.model.change({"name": name.strip() or None})

    def _button(
        self, label: str, name: str, content: Callable[[Report], bytes | str], css: str = ""
    ) -> w.Button:
        def download() -> None:
            self.message.show(None)
            work = report_of(self.model, self.shared.atlas)
            self.runner.submit(
                lambda progress: content(replace(work, progress=progress)),
                partial(self.bridge.download, name),
                self.message.show,
            )

        return self._once_settled(label, download, css)

    def _once_settled(self, label: str, action: Callable[[], object], css: str = "") -> w.Button:
        report = self.message.show
        return button(label, lambda: self.model.when_settled(action, report), report, css)

    def _script(self, report: Report) -> str:
        answers = self.model.fieldwork.answers if self.model.fieldwork and report.sample else None
        return script_of(self.model.state.dataset, report.result.design, report.sample, answers)

    def _answers_table(self, report: Report) -> bytes:
        work = self.model.fieldwork
        if work is None or work.answers is None:
            raise InputError("The sample has no answers.", "Load them in the step Answers.")
        return csv_bytes(work.answers.frame)

    def _design_file(self, report: Report) -> bytes | str:
        return design_file(report.result.design, *file_of(self.model.state.dataset))

    def _show_code(self) -> None:
        self._code.value = tag("pre", self._script(report_of(self.model)))
        set_visible(self._code, True)
