"""The tab of the sample that was drawn."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from surveyalloc.comparing.settings import differing_settings
from surveyalloc.result import flat
from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.listing import account, headline_html
from surveyalloc_workbench.displays.rounds import SERVICE, round_figures, round_sheets
from surveyalloc_workbench.displays.sheets import sheet
from surveyalloc_workbench.displays.specs import Sheet
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.parts import (
    box,
    button,
    markup,
    set_visible,
)
from surveyalloc_workbench.state.downloads import (
    CSV_IN_EXCEL,
    EXCEL_REPORT,
    SAMPLE_WORKBOOK,
    Download,
    csv_download,
    report_of_fieldwork,
)
from surveyalloc_workbench.state.fieldwork import Fieldwork
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.values.state import Solved
from surveyalloc_workbench.values.text import Html, counted, tag

if TYPE_CHECKING:
    from surveyalloc.sampling.sample import Sample


_NOT_YET = "There is no sample yet. Press 'Draw the sample' to select the units that go to the field."
_BROUGHT = "The clusters are those of a sheet that you loaded. Drawing from this plan does not give them."


def _sheets(work: Fieldwork, sample: "Sample") -> dict[str, Sheet]:
    method, own = work.plan.state.method, list(work.plan.state.dataset.frame.columns)
    first = np.argsort(
        ~sample.units.columns.isin([name for name in SERVICE if name not in own]), kind="stable"
    )
    sheets = {"units": sheet("The sample", sample.units.iloc[:, first], method, own)}
    sheets |= round_sheets(work.drawn or sample, method)
    if sample.imbalance is not None and sample.imbalance["difference"].any():
        missed = sample.imbalance[sample.imbalance["difference"] != 0]
        sheets["imbalance"] = sheet("Planned sizes that were not met exactly", flat(missed), method)
    if work.sheet is not None:
        caption = "Once the units in these clusters are listed, enter their counts in the tab 'Listing'."
        clusters = sample.tables["clusters"]
        sheets["clusters"] = sheet(
            "The cluster sheet", clusters, method, own, table="clusters", caption=caption
        )
    return sheets


def _account(work: Fieldwork, sample: "Sample") -> Html:
    first = work.first_wave or sample
    words = f"Drew {counted(len(first.units), 'unit')} with seed {first.seed}."
    if work.earlier and work.drawn:
        words += f" This is round {work.drawn.round}, after {work.earlier.name}."
    if first is not sample:
        words += f" Topping up has since added {len(sample.units) - len(first.units):,}."
    return account(words, (*[_BROUGHT] * (work.brought is not None), *first.notices))


def _how_moved(plan: Solved, now: Solved) -> Html:
    settings = differing_settings({"then": plan.result, "today": now.result})
    changes = [f"{name} was {then}, and is {today}" for name, then, today in settings.itertuples()]
    how = f"{'; '.join(changes)}." if changes else "Its table or its allocation was another."
    return tag("p", tag("b", "This sample was drawn for an earlier plan."), " ", how, role="status")


class SamplePanel(Panel):
    def __init__(self, *context: Any) -> None:
        super().__init__(*context)
        report = self.message.show
        self._shown: object = ()
        self._saver = Runner()
        self._save = box(
            "sa-row",
            button("Download for Excel", partial(self._download, SAMPLE_WORKBOOK), report, "sa-primary"),
            button("The sample as CSV", partial(self._download, csv_download("sample")), report),
        )
        cluster_sheet = partial(self._download, csv_download("clusters"))
        self._save_clusters = button("The cluster sheet as CSV", cluster_sheet, report)
        self._on_csv = markup("sa-help", CSV_IN_EXCEL)
        self._replaced = button(
            "Bring back the replaced sample",
            lambda: self.model.set_fieldwork(self.model.replaced_sample),
            report,
        )
        self._how_moved = markup("sa-grow")
        self._moved = box(
            "sa-row sa-question sa-moved",
            self._how_moved,
            button("Return to its settings", self._return, report),
            button("Its report", partial(self._download, EXCEL_REPORT), report),
        )
        self._drawn, self._figures = markup("sa-prose"), markup("sa-round")
        self._cards = {
            name: Card(wide=True) for name in ("clusters", "units", "imbalance", "overlap", "resting")
        }
        self.widget.children = (
            self.message.widget,
            self._moved,
            self._figures,
            self._drawn,
            box("sa-row", self._save, self._save_clusters, self._replaced),
            self._on_csv,
            *(card.widget for card in self._cards.values()),
        )

    def refresh(self) -> None:
        model, work = self.model, self.model.fieldwork
        has_moved = bool(work and model.solved and not model.current_fieldwork)
        set_visible(self._moved, has_moved)
        if work and model.solved and has_moved:
            self._how_moved.value = _how_moved(work.plan, model.solved)
        set_visible(self._replaced, model.replaced_sample is not None)
        if self._shown is not (sample := work and work.sample):
            self._shown = sample
            self._show_sample(work)

    def _show_sample(self, work: Fieldwork | None) -> None:
        sample, sheets = work and work.sample, dict.fromkeys(self._cards, None)
        for part in (self._save, self._on_csv):
            set_visible(part, sample is not None)
        set_visible(self._save_clusters, bool(work and sample and work.sheet))
        self._drawn.value = tag("p", _NOT_YET)
        if work and sample:
            self._drawn.value = _account(work, sample)
        figures = round_figures(work.drawn) if work and work.drawn else []
        self._figures.value = headline_html(figures)
        set_visible(self._figures, bool(figures))
        for name, spec in (sheets | (_sheets(work, sample) if work and sample else {})).items():
            self._cards[name].show(spec)

    def _return(self) -> None:
        if self.model.fieldwork:
            self.model.move_to(self.model.fieldwork.plan.state)

    def _download(self, file: Download) -> None:
        report, send = report_of_fieldwork(self.model), partial(self.bridge.download, file.name)
        self._saver.submit(lambda _: file.make(report), send, self.message.show)
