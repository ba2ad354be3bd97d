"""The view that plans a further sample from the outcomes so far, and adds it when the user says so."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import ipywidgets as w

from surveyalloc.analysis.growth import Using
from surveyalloc.answering.top_up import top_up
from surveyalloc.errors import SurveyError
from surveyalloc.progress import Progress
from surveyalloc.sampling.cluster_sheet import LISTED, SHEET_NAMES
from surveyalloc.sampling.topped_up import FIELD_LIST, TopUp
from surveyalloc_workbench.controls.choices import Option
from surveyalloc_workbench.displays.listing import folded
from surveyalloc_workbench.displays.top_up import CARDS, top_up_figures
from surveyalloc_workbench.forms.fields import Pick
from surveyalloc_workbench.forms.loader import Loader
from surveyalloc_workbench.panels.answers.base import Figures, FindingsPanel
from surveyalloc_workbench.parts import box, button, labelled, make, markup, on_value, set_visible
from surveyalloc_workbench.state.answering import Findings
from surveyalloc_workbench.state.downloads import NEW_FIELD_LIST, Download, csv_download, report_of_fieldwork
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.state.waves import before_last, calls_of
from surveyalloc_workbench.values.state import Dataset
from surveyalloc_workbench.values.text import counted, tag
from surveyalloc_workbench.values.typed_numbers import Scale, answered_by, read_number, write_number

ADD, TAKE_BACK = "Add these to the sample", "Take the top-up back"
_GOALS = [
    Option("meet the targets", None),
    Option("spend the money left", "budget"),
    Option("use the units left", "n"),
]
_LEFT = {"budget": ("Money left", Scale.AMOUNT), "n": ("Units left", Scale.COUNT)}
_WAYS = [
    Option("the cheapest mixture", "cheapest"),
    Option("reserves", "reserves"),
    Option("larger takes", "takes"),
]
_RESERVES = (
    f"A reserve needs its count before it can be used. Fill in the column '{LISTED}' of the cluster sheet "
    "for those that were listed, and load it here."
)
_NEXT = (
    "Save the project now. When their answers are in, press 'Replace…' and load one file with those of all "
    "waves."
)


class _Wish(NamedTuple):
    budget: float | None
    n: int | None
    using: Using
    listing: Dataset | None


class TopUpPanel(FindingsPanel):
    def __init__(self, *context: Any) -> None:
        super().__init__(CARDS, *context)
        report = self.message.show
        self._proposed: TopUp | None = None
        self._listing: tuple[object, Dataset] | None = None
        """The sample that it was loaded for, and a cluster sheet with the counts of reserves."""
        self._is_writing = False
        self._saver, self._undoer = Runner(), Runner()
        self._goal, self._way = (Pick(lambda _: self.refresh(), report, w.Dropdown) for _ in range(2))
        self._goal.show(_GOALS, None)
        self._way.show(_WAYS, "cheapest")
        self._boxes = {key: make(w.Text, "sa-text-box", continuous_update=False) for key in _LEFT}
        for own in self._boxes.values():
            on_value(own, lambda _: None if self._is_writing else self.refresh(), report)
        self._left = {key: labelled(name, self._boxes[key]) for key, (name, _) in _LEFT.items()}
        self._using = labelled("By", self._way.widget)
        self._add = button(ADD, self._adopt, report, "sa-primary sa-last")
        goal = labelled("Top up to", self._goal.widget)
        self._options = box("sa-row sa-options sa-roomy", goal, *self._left.values(), self._using, self._add)
        self._sentence, self._notices = markup("sa-prose"), markup("sa-status sa-wide")
        self.loader = Loader(lambda dataset, _: self._take_listing(dataset))
        self.loader.usual_sheets = SHEET_NAMES
        self._reserves = box("sa-stack sa-wide", markup("sa-help", _RESERVES), self.loader.widget)
        self._waves, self._back = markup(), button(TAKE_BACK, self._take_back, report)
        downloads = (
            button(NEW_FIELD_LIST.label, partial(self._download, NEW_FIELD_LIST), report, "sa-primary"),
            button("The new units as CSV", partial(self._download, csv_download(FIELD_LIST)), report),
        )
        self._added = box("sa-stack sa-note sa-wide", self._waves, box("sa-row", *downloads, self._back))
        self.widget.children = (
            self._added,
            self._options,
            self.progress,
            self.message.widget,
            self._sentence,
            self._notices,
            self._reserves,
            *(card.widget for card in self.cards.values()),
        )

    def refresh(self) -> None:
        work = self.model.plan.fieldwork
        topped = work.topped if work else None
        set_visible(self._added, topped is not None)
        if work and topped:
            wave, units = len(calls_of(topped)) + 1, counted(len(topped.further), "unit")
            first = f"Wave {wave} has added {units}, and the sample now has {len(topped.units):,}."
            self._waves.value = tag("p", tag("b", first), " ", _NEXT, role="status")
            set_visible(self._back, work.first_wave is not None)
        self._offer_adding()
        super().refresh()

    def choices(self, found: Findings) -> tuple[object, ...]:
        sample, work = found.columns.sample, self.model.plan.fieldwork
        has_reserves = bool(work and work.sheet and work.sheet.has("reserve_factor"))
        is_open = not found.awaited
        for key, field in self._left.items():
            set_visible(field, self._goal.value == key)
        set_visible(self._options, is_open)
        set_visible(self._using, has_reserves)
        set_visible(self._reserves, is_open and has_reserves and bool(work and work.is_listed))
        if self._listing and self._listing[0] is not sample:
            self._listing = None
        return (
            self._goal.value,
            self._way.value,
            self._listing,
            *(own.value for own in self._boxes.values()),
        )

    def work(self, found: Findings) -> Callable[[Progress], tuple[TopUp, Figures] | None]:
        sample, self._proposed = found.columns.sample, None
        self._offer_adding()
        if isinstance(sample, TopUp) and found.awaited:
            return lambda _: (sample, top_up_figures(sample))
        try:
            wish = self._wish()
        except SurveyError as error:
            return partial(_refuse, error)
        if wish is None:
            return lambda _: None

        def plan(progress: Progress) -> tuple[TopUp, Figures]:
            assert found.weighed.result is not None
            topped = top_up(
                found.weighed.result,
                found.weighed,
                budget=wish.budget,
                n=wish.n,
                using=wish.using,
                listing=wish.listing.frame if wish.listing else None,
                variables=found.answers["variables"],
                progress=progress,
            )
            return topped, top_up_figures(topped)

        return plan

    def show(self, figures: tuple[TopUp, Figures] | None) -> None:
        if self.runner.has_waiting:
            return
        if figures is None:
            self._clear("Type what is left, and press Enter.")
            return
        topped, specs = figures
        is_added = topped is self.model.sample
        self._proposed = topped if len(topped.further) and not is_added else None
        self._say("" if is_added else topped.sentence)
        self._notices.value = folded(topped.notices[1:], "notice on the top-up", "notices on the top-up")
        self._offer_adding()
        super().show(specs)

    def _fail(self, error: SurveyError) -> None:
        self._clear("")
        self.message.show(error, title=_LEFT.get(str(error.field), [None])[0])

    def _clear(self, sentence: str) -> None:
        self._say(sentence)
        self._notices.value = ""
        super().show({})

    def _say(self, sentence: str) -> None:
        self._sentence.value = tag("p", tag("b", sentence), role="status")
        set_visible(self._sentence, bool(sentence))

    def _offer_adding(self) -> None:
        self._add.disabled = self._proposed is None

    def _wish(self) -> _Wish | None:
        """None while the box of what is left is empty."""
        left: dict[str, Any] = dict.fromkeys(_LEFT)
        if (key := self._goal.value) is not None:
            scale, field = _LEFT[key][1], self._boxes[key]
            with answered_by(partial(setattr, field, "value"), field.value):
                left[key] = read_number(field.value, scale)
            if left[key] is None:
                return None
            self._show_as_read(field, write_number(left[key], scale))
        using: Using = "cheapest" if "sa-hidden" in self._using._dom_classes else self._way.value
        return _Wish(left["budget"], left["n"], using, self._listing[1] if self._listing else None)

    def _show_as_read(self, field: w.Text, text: str) -> None:
        self._is_writing = True
        field.value = text
        self._is_writing = False

    def _take_listing(self, dataset: Dataset) -> None:
        self._listing = (self.model.sample, dataset)
        self.refresh()

    def _adopt(self) -> None:
        self.model.found()  # Raises where the figures on show are those of other settings.
        if self._proposed is not None:
            self.model.plan.set_top_up(self._proposed)

    def _take_back(self) -> None:
        work, found = self.model.plan.fieldwork, self.model.findings
        if work is None or (topped := work.topped) is None or (first := work.first_wave) is None:
            return

        def done(before: TopUp | None) -> None:
            if self.model.sample is topped:
                self.model.plan.set_top_up(before)

        def go_back() -> None:
            self.message.show(None)
            self._undoer.submit(lambda _: before_last(first, topped), done, self.message.show)

        if found and found.awaited:
            go_back()
            return
        question = SurveyError(
            "Units of this top-up have responded.", "Without it, their answers are not used."
        )
        self.message.show(
            question, [("Take it back", go_back), ("Keep it", partial(self.message.show, None))]
        )

    def _download(self, file: Download) -> None:
        report, send = report_of_fieldwork(self.model.plan), partial(self.bridge.download, file.name)
        self._saver.submit(lambda _: file.make(report), send, self.message.show)


def _refuse(error: SurveyError, progress: Progress) -> Any:
    raise error
