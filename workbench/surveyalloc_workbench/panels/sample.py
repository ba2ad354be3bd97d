"""The tab that draws the sample, and checks its precision by simulation."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import ipywidgets as w
import numpy as np

from surveyalloc.errors import InputError, SurveyError
from surveyalloc.progress import Progress
from surveyalloc.result import Result, domain_labels, flat
from surveyalloc.solving import draw, simulate
from surveyalloc_workbench.controls.base import Element
from surveyalloc_workbench.controls.selection import selection_controls
from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.comparing import differences
from surveyalloc_workbench.displays.sheets import sheet
from surveyalloc_workbench.displays.specs import Axis, Curve, Curves, Sheet
from surveyalloc_workbench.panels.base import Panel
from surveyalloc_workbench.parts import (
    ProgressBar,
    box,
    button,
    labelled,
    make,
    markup,
    on_value,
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
from surveyalloc_workbench.state.fieldwork import Fieldwork, unlisted
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.values.state import Solved
from surveyalloc_workbench.values.text import Html, counted, joined, tag
from surveyalloc_workbench.values.typed_numbers import read_count

if TYPE_CHECKING:
    from surveyalloc.sampling.sample import Sample
    from surveyalloc.sampling.simulation import Simulation

T = TypeVar("T")

_VALUES = [("The table's, if it has them", "auto"), ("Generated from the model", "model")]
_BROUGHT = "The clusters are those of a sheet that you loaded. Drawing from this plan does not give them."


def ratio_chart(simulation: "Simulation") -> Curves:
    table = simulation.precision
    variables = table.index.get_level_values("variable")
    labels = np.array(domain_labels(table.index), dtype=object)
    if variables.nunique() > 1:
        labels = labels + ", " + variables.to_numpy(dtype=object)
    flagged = table["flagged"].to_numpy(dtype=bool)
    curves = [
        Curve(name, table["N"][rows], table["ratio"][rows], "dots", labels[rows].tolist())
        for name, rows in (("As precise as promised", ~flagged), ("Less precise than promised", flagged))
    ]
    return Curves(
        "Anticipated over simulated error",
        Axis("Population of the domain", log=True),
        Axis("Anticipated over simulated", log=True),
        [*curves, Curve("Exactly as promised", [table["N"].min(), table["N"].max()], [1, 1], "dashed")],
        "Above the line, the design promised less than it gives. The scatter shrinks with more samples.",
    )


def _whole_number(text: str, name: str) -> int:
    if (value := read_count(text, f"The {name}")) is None:
        raise InputError(f"The {name} is empty.", "Type a whole number.")
    return value


def _account(first: str, notices: tuple[str, ...]) -> Html:
    return joined(tag("p", tag("b", first)), tag("ul", *(tag("li", notice) for notice in notices)))


def _sheets(work: Fieldwork, sample: "Sample") -> dict[str, Sheet]:
    method, own = work.plan.state.method, list(work.plan.state.dataset.frame.columns)
    sheets = {"units": sheet("The sample", sample.units, method, own)}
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


def _how_moved(plan: Solved, now: Solved) -> Html:
    changes = [f"{name} was {then}, and is {today}" for name, then, today in differences([plan, now])]
    how = f"{'; '.join(changes)}." if changes else "Its table or its allocation was another."
    return tag("p", tag("b", "This sample was drawn for an earlier plan."), " ", how, role="status")


class SamplePanel(Panel):
    def __init__(self, *context: Any) -> None:
        super().__init__(*context)
        self.runner, report = Runner(), self.message.show
        self._shown: object = None
        self._is_simulating = False
        self._seed_shown: int | None = None
        self._seed = make(w.Text, "sa-text-box")
        self._replicates = make(w.Text, "sa-text-box", value="1000")
        self._values = make(w.Dropdown, "sa-choice", options=_VALUES)
        on_value(self._seed, self._keep_seed, report)
        self._saver = Runner()
        self._save = box(
            "sa-row",
            button("Download for Excel", partial(self._download, SAMPLE_WORKBOOK), report, "sa-primary"),
            button("The sample as CSV", partial(self._download, csv_download("sample")), report),
        )
        cluster_sheet = partial(self._download, csv_download("clusters"))
        self._save_clusters = button("The cluster sheet as CSV", cluster_sheet, report)
        self._on_csv = markup("sa-help", CSV_IN_EXCEL)
        self._earlier = button(
            "Bring back the earlier sample",
            lambda: self.model.set_fieldwork(self.model.earlier_sample),
            report,
        )
        self._how_moved = markup("sa-grow")
        self._moved = box(
            "sa-row sa-question sa-moved",
            self._how_moved,
            button("Return to its settings", self._return, report),
            button("Its report", partial(self._download, EXCEL_REPORT), report),
        )
        self._selection = selection_controls()
        self._drawn, self._simulated = markup("sa-prose"), markup("sa-prose")
        self._cards = {
            name: Card(wide=True) for name in ("clusters", "units", "imbalance", "ratio", "precision")
        }
        explanation = (
            "Draw selects the units that go to the field; the same seed gives the same sample. Simulate "
            "draws many samples and estimates from each, to see whether the promised precision comes true."
        )
        self.widget.children = (
            markup("sa-prose", tag("p", explanation)),
            self._selection.attach(self.model),
            box(
                "sa-row sa-fields sa-narrow",
                labelled("Seed", self._seed),
                button("Draw", self._draw, report, "sa-primary"),
                box("sa-gap"),
                labelled("Samples to simulate", self._replicates),
                labelled("Values", self._values),
                button("Simulate", self._simulate, report, "sa-primary"),
            ),
            ProgressBar(self.runner, self._cancel, report).widget,
            self.message.widget,
            self._moved,
            self._drawn,
            box("sa-row", self._save, self._save_clusters, self._earlier),
            self._on_csv,
            self._simulated,
            self._cards["ratio"].widget,
            self._cards["precision"].widget,
            self._cards["clusters"].widget,
            self._cards["units"].widget,
            self._cards["imbalance"].widget,
        )

    def controls(self) -> list[Element]:
        return [self._selection]

    def refresh(self) -> None:
        self._selection.show(self.model.state)
        if self._seed_shown != self.shared.seed:
            self._seed.value = str(self.shared.seed)
        model, work = self.model, self.model.fieldwork
        has_moved = bool(work and model.solved and not model.current_fieldwork)
        set_visible(self._moved, has_moved)
        if work and model.solved and has_moved:
            self._how_moved.value = _how_moved(work.plan, model.solved)
        set_visible(self._earlier, model.earlier_sample is not None)
        if self._shown != (work, model.simulation):
            self._shown = (work, model.simulation)
            self._show_sample(work)
            self._show_simulation(model.simulation, model.state.method)

    def settings_changed(self) -> None:
        if self._is_simulating:
            self.runner.cancel()
        self.refresh()

    def _show_sample(self, work: Fieldwork | None) -> None:
        sample, sheets = work and work.sample, dict.fromkeys(("clusters", "units", "imbalance"), None)
        for part in (self._save, self._on_csv):
            set_visible(part, sample is not None)
        set_visible(self._save_clusters, bool(work and sample and work.sheet))
        self._drawn.value = ""
        if work and sample:
            notices = (*[_BROUGHT] * (work.drawn is None), *sample.notices)
            self._drawn.value = _account(
                f"Drew {counted(len(sample.units), 'unit')} with seed {sample.seed}.", notices
            )
        for name, spec in (sheets | (_sheets(work, sample) if work and sample else {})).items():
            self._cards[name].show(spec)

    def _show_simulation(self, simulation: "Simulation | None", method: str) -> None:
        self._simulated.value = ""
        if simulation:
            flagged, rows = int(simulation.precision["flagged"].sum()), len(simulation.precision)
            verdict = f"{rows - flagged:,} of {counted(rows, 'estimate')} were as precise as promised"
            self._simulated.value = _account(
                f"In {simulation.replicates:,} samples, {verdict}.", simulation.notices
            )
        self._cards["ratio"].show(ratio_chart(simulation) if simulation else None)
        self._cards["precision"].show(
            sheet("Every estimate", flat(simulation.precision), method) if simulation else None
        )

    def _keep_seed(self, text: str) -> None:
        with suppress(SurveyError):  # It may be half typed. Drawing says what is wrong.
            self._seed_shown = self.shared.seed = _whole_number(text, "seed")

    def _start(self, work: Callable[[Result, Progress], T], done: Callable[[Solved, T], object]) -> None:
        def begin() -> None:
            solved = self.model.current()
            self.runner.submit(partial(work, solved.result), partial(done, solved), self.message.show)

        self.message.show(None)
        self.model.when_settled(begin, self.message.show)

    def _draw(self) -> None:
        seed, self._is_simulating = _whole_number(self._seed.value, "seed"), False
        self._start(lambda result, progress: draw(result, seed=seed, progress=progress), self._take_sample)

    def _take_sample(self, solved: Solved, sample: "Sample") -> None:
        old, new = self.model.fieldwork, Fieldwork.of(solved, sample)
        if old and old.drawn and old.is_for(solved) and old.drawn.units.equals(sample.units):
            return

        def keep() -> None:
            self.message.show(None)
            self.model.set_fieldwork(new)
            self.model.move_to(unlisted(self.model.state))

        if old and old.counts:
            cause = (
                f"Your sample has counts for {counted(len(old.counts), 'cluster')}, and a new one has none."
            )
            question = SurveyError(cause, "Save the project first, if it is in the field.")
            self.message.show(
                question, [("Replace the sample", keep), ("Keep it", partial(self.message.show, None))]
            )
        else:
            keep()

    def _return(self) -> None:
        if self.model.fieldwork:
            self.model.move_to(self.model.fieldwork.plan.state)

    def _simulate(self) -> None:
        settings = {
            "seed": _whole_number(self._seed.value, "seed"),
            "replicates": _whole_number(self._replicates.value, "number of samples"),
            "values": self._values.value,
        }

        def done(solved: Solved, simulation: "Simulation") -> None:
            self.model.simulated = (solved, simulation)
            self.refresh()

        self._is_simulating = True
        self._start(lambda result, progress: simulate(result, progress=progress, **settings), done)

    def _cancel(self) -> None:
        self.runner.cancel()
        self.message.show(SurveyError("Cancelled.", "Your design is as it was."))

    def _download(self, file: Download) -> None:
        report, send = report_of_fieldwork(self.model), partial(self.bridge.download, file.name)
        self._saver.submit(lambda _: file.make(report), send, self.message.show)
