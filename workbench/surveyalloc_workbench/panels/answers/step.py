"""The step as a whole: its controls on the left, and its verdict and figures over the tabs."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import traitlets

from surveyalloc.errors import listing
from surveyalloc_workbench.controls.answers import answer_controls
from surveyalloc_workbench.controls.base import Element
from surveyalloc_workbench.displays.answers import headline
from surveyalloc_workbench.displays.listing import folded, headline_html
from surveyalloc_workbench.forms.fields import checkbox
from surveyalloc_workbench.guide.synthetic_answers import NAME
from surveyalloc_workbench.panels.answers.codes import CodesQuestion
from surveyalloc_workbench.panels.answers.receiving import Receiving
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.panels.placing import Placing
from surveyalloc_workbench.panels.spec import WEIGHTS
from surveyalloc_workbench.panels.views import Views
from surveyalloc_workbench.parts import (
    ProgressBar,
    box,
    button,
    markup,
    set_class,
    set_visible,
    undo_and_redo,
)
from surveyalloc_workbench.state.answering import AnswersModel, Findings
from surveyalloc_workbench.state.jobs import guarded
from surveyalloc_workbench.state.returned import Returned
from surveyalloc_workbench.updating import update
from surveyalloc_workbench.values.text import counted, joined, tag

KEEP = "Keep the answers in this browser"
_KEEPING = "In case the page is reloaded. Leave it off on a shared computer. A saved project always has them."
_WAITING = "The controls for the answers appear here once you have loaded them."
_SYNTHETIC = (
    "These answers are synthetic: they were generated from the plan, with lower response in some strata."
)
_BROUGHT = (
    "The clusters are those of a sheet that you loaded, so the promise is that of another sample's plan."
)
_REPEATED = (
    "The file only repeats the list's values of {}, and the promise was checked on those. If the answers are "
    "in other columns, choose them on the left."
)
_TOPPED_UP = "The promise is now that of the top-up, and no longer that of the first plan."
_AWAITED = "The top-up of {} has no answers yet, and counts as not having responded."
_STALE = "These figures are for your earlier settings. The message in red says what to change."
_UNWEIGHED = "The answers cannot be weighed yet. The message in red says what to change."
_NO_PROMISE = "The answers are weighted, but not yet compared with the promise."


class AnswersStep(Views):
    """`side` stands in place of the plan's controls."""

    model: AnswersModel

    def __init__(
        self, makers: Mapping[str, Callable[[], Panel]], go_to_draw: Callable[[], object], *context: Any
    ) -> None:
        super().__init__(makers, "sa-tabs", *context, changed=self._show_error)
        model, report = self.model, self.model.fail
        self._is_in_view = False
        self._headed: Findings | None = None
        self._placing = Placing(model)
        self.receiving = Receiving(go_to_draw, self._show, *context)
        self._controls = answer_controls(model, partial(self.open, WEIGHTS))
        self._file, self._waiting = markup("sa-source"), markup("sa-help", _WAITING)
        keep = checkbox(KEEP)
        traitlets.link((self.shared, "keeps_answers"), (keep, "value"))
        self._loaded = box(
            "sa-stack",
            self._file,
            self._controls.attach(model),
            box("sa-stack sa-rule sa-group", keep, markup("sa-help", _KEEPING)),
        )
        self._tools = [
            button("Replace…", self.receiving.open, report, tip="Load another file of answers"),
            button("Remove", lambda: model.move_to(Returned.of_file()), report, tip="Undo brings them back"),
        ]
        self.side = box(
            "sa-stack",
            box("sa-row sa-history sa-fitted", *undo_and_redo(model), *self._tools),
            self._waiting,
            self._loaded,
        )

        self._verdict, self._headline = markup("sa-answer"), markup("sa-headline")
        self._guesses, self._status = markup("sa-grow"), markup("sa-status sa-grow")
        confirm = button("They are right", lambda: model.change({"guessed": ()}), report)
        self._guessed = box("sa-row sa-question sa-moved", self._guesses, confirm)
        self._codes = CodesQuestion(model)
        self._results = box(
            "sa-stack sa-findings",
            box("sa-stack sa-above", self._guessed, self._codes.widget, self._verdict),
            self._headline,
            box("sa-strip", ProgressBar(model.runner, model.cancel, report).widget, self._status),
            self._placing.general,
        )
        self.widget.children = (self.receiving.widget, self._results, *self.widget.children)
        self.widget.add_class("sa-answers")
        for source, names, show in (
            (model, ["sample", "state", "findings", "columns"], self._show),
            (model, "error", self._show_error),
            (model.runner, "progress", self._show_status),
        ):
            source.observe(guarded(lambda _, show=show: show(), report), names)

    def refresh(self) -> None:
        self._is_in_view = True
        answers, is_open = self.model.answers, self.receiving.is_open
        self.receiving.refresh()
        for part in (self._results, self.bar, self._body):
            set_visible(part, not is_open)
        for part in (self._loaded, *self._tools):
            set_visible(part, answers.is_loaded)
        set_visible(self._waiting, not answers.is_loaded)
        rows = f"Answers, {counted(len(answers.table), 'row')}"
        self._file.value = joined(
            tag("b", answers.dataset.name, title=answers.dataset.name), tag("span", rows)
        )
        self._controls.show(answers)
        self._show_findings()
        super().refresh()
        self._show_error()

    def settings_changed(self) -> None:
        """Those of the plan, which do not touch the answers."""

    def pause(self) -> None:
        self._is_in_view = False
        super().pause()

    def let_go(self) -> None:
        self._headed = None
        super().let_go()

    def controls(self) -> list[Element]:
        """None is the plan's."""
        return []

    def _show(self) -> None:
        if self._is_in_view:
            with self.bridge.together():
                self.refresh()

    def _show_findings(self) -> None:
        found, guesses = self.model.findings, list(self.model.answers.guesses().values())
        set_visible(self._guessed, bool(guesses))
        text = f" {listing(guesses, len(guesses), quote=False)}."
        self._guesses.value = tag("p", tag("b", "We guessed"), text, role="status")
        self._codes.refresh()
        if found is self._headed and found is not None:
            return
        self._headed, verdict = found, ""
        if found:
            sentence = tag("p", found.achieved.sentence if found.achieved else _NO_PROMISE, css="sa-verdict")
            verdict = joined(
                sentence, *(tag("p", remark, css="sa-assumed") for remark in self._remarks(found))
            )
        update(self._verdict, value=verdict)
        update(self._headline, value=headline_html(headline(found.weighed, found.achieved)) if found else "")

    def _remarks(self, found: Findings) -> list[str]:
        work = self.model.plan.fieldwork
        remarks = {
            _SYNTHETIC: found.answers.dataset.name == NAME,
            _BROUGHT: work and work.brought,
            _TOPPED_UP: work and work.topped,
            _AWAITED.format(counted(found.awaited, "unit")): found.awaited,
            _REPEATED.format(listing(found.repeated)): found.repeated,
        }
        return [remark for remark, applies in remarks.items() if applies]

    def _show_status(self) -> None:
        model, found = self.model, self.model.findings
        is_wrong = model.error is not None and model.stale
        set_class(self.widget, "sa-unweighed", found is None)
        set_class(self.widget, "sa-stale", is_wrong or (model.stale and model.runner.progress is not None))
        if is_wrong:
            update(
                self._status,
                value=tag("p", _STALE if found else _UNWEIGHED, css="sa-stale-note"),
            )
        else:
            update(self._status, value=folded(found.notices) if found else "")

    def _show_error(self) -> None:
        if not self._is_in_view:
            return
        model, error = self.model, self.model.error
        owner = self._placing.owner([*super().controls(), self._controls], self.side, self.widget)
        self._placing.show(owner, model.remedies(error) if error else ())
        self._show_status()
