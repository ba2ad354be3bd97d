"""What stands in for a page whose saved allocation is not the one that solving gives today."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from surveyalloc.mapping.atlas import Atlas
from surveyalloc.projects.reopening import Reopened, sizes_of
from surveyalloc.reports.answer import answer_in_words
from surveyalloc.reports.report import Report
from surveyalloc.result import flat
from surveyalloc_workbench.browser.bridge import Bridge
from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.sheets import rounded_only, sheet
from surveyalloc_workbench.parts import Message, ProgressBar, box, button, markup
from surveyalloc_workbench.state.downloads import EXCEL_REPORT, HTML_REPORT, Download, table_downloads
from surveyalloc_workbench.state.jobs import Runner
from surveyalloc_workbench.values.text import joined, tag

_KEEP = (
    "If the sample is in the field, keep this plan: Save project stores it unchanged, and the step Answers "
    "takes what comes back."
)
_AGAIN = "Sample if solved again"


class SavedPlan:
    def __init__(
        self, plan: Reopened, source: str, atlas: Atlas, bridge: Bridge, give_up: Callable[[], object]
    ) -> None:
        result, sample, method = plan.result, plan.sample, plan.result.design.method
        runner, message, report = Runner(), Message(), Report(result, sample, source=source, atlas=atlas)

        def send(file: Download) -> None:
            runner.submit(lambda _: file.make(report), partial(bridge.download, file.name), message.show)

        downloads = [
            button(file.label, partial(send, file), message.show)
            for file in (EXCEL_REPORT, HTML_REPORT, *table_downloads(report))
        ]
        drawn = f" The {len(sample.units):,} units were drawn with seed {sample.seed}." if sample else ""
        account = joined(
            tag("h2", result.design.name or "The plan as it was saved"),
            tag("p", answer_in_words(result), drawn),
            tag("p", tag("b", " ".join(plan.differences)), role="status"),
            tag("p", _KEEP),
        )
        sheets = [sheet("The saved allocation", _beside_today(plan), method, [_AGAIN], table="allocation")]
        if sample:
            sheets.append(sheet("The saved sample", sample.units, method, list(result.table.frame.columns)))
        cards = [Card(wide=True) for _ in sheets]
        for card, spec in zip(cards, sheets, strict=True):
            card.show(spec)
        self.widget = box(
            "sa-stack sa-saved-plan",
            markup("sa-prose", account),
            box("sa-row", *downloads, box("sa-gap"), button("Solve again and edit", give_up, message.show)),
            ProgressBar(runner, runner.cancel, message.show).widget,
            message.widget,
            *(card.widget for card in cards),
        )


def _beside_today(plan: Reopened) -> pd.DataFrame:
    table = flat(rounded_only(plan.result.allocation))
    if plan.today and plan.today.allocation_labels == plan.result.allocation_labels:
        after = table.columns.get_loc("n") + 1 if "n" in table else table.shape[1]
        table.insert(after, _AGAIN, sizes_of(plan.today).round(1))
    return table
