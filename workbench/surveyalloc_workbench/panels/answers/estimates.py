"""The tab of estimates by domain, with their intervals."""

from collections.abc import Callable, Sequence
from typing import Any

import ipywidgets as w
import pandas as pd

from surveyalloc.analysis.filters import NOT_ASKED
from surveyalloc.errors import SurveyError
from surveyalloc.progress import Progress
from surveyalloc.result import level_labels
from surveyalloc.strata.variables import OF_CATEGORY, is_proportion
from surveyalloc_workbench.controls.base import Element, Group
from surveyalloc_workbench.controls.choices import Choice, Option
from surveyalloc_workbench.controls.columns import Several
from surveyalloc_workbench.displays.answers import QUANTITIES, answers_sheet, estimates_chart
from surveyalloc_workbench.displays.listing import folded
from surveyalloc_workbench.forms.fields import Pick
from surveyalloc_workbench.panels.answers.base import FindingsPanel
from surveyalloc_workbench.parts import box, labelled, markup, paragraph, set_visible
from surveyalloc_workbench.state.answer_columns import groupings, single_variables
from surveyalloc_workbench.state.answering import Findings
from surveyalloc_workbench.state.asking import NO_CHANGE, Asked, estimable
from surveyalloc_workbench.values.text import joined, tag

_LEVELS = (0.8, 0.9, 0.95, 0.99)
_LEADING = ("n", *(key for name, own in QUANTITIES.items() for key in (name, own.low, own.high)))
"""The columns that stand first in the grid."""


def _stands_out(notice: str) -> bool:
    return NOT_ASKED in notice or notice.startswith(NO_CHANGE)


class EstimatesPanel(FindingsPanel):
    def __init__(self, *context: Any) -> None:
        super().__init__(("chart", "table"), *context)
        self._table: pd.DataFrame | None = None
        self._asking = Group(self._controls, lambda state: self.model.findings)
        self._variable, self._quantity = (
            Pick(lambda _: self._draw(), self.message.show, w.Dropdown) for _ in "12"
        )
        self._which = labelled("Chart of", self._variable.widget)
        self._options = box(
            "sa-row sa-options sa-roomy", self._which, labelled("Show", self._quantity.widget)
        )
        self._notices, self._nothing = markup("sa-status sa-wide"), paragraph("Choose what to estimate.")
        self.widget.children = (
            self._asking.attach(self.model).add_class("sa-asking").add_class("sa-wide"),
            self.progress,
            self.message.widget,
            self._nothing,
            self._notices,
            self._options,
            *(card.widget for card in self.cards.values()),
        )

    def choices(self, found: Findings) -> tuple[Asked, object]:
        self._asking.show(self.model.state)
        return Asked.of(self.model.state, found), self.model.followed

    def work(self, found: Findings) -> Callable[[Progress], tuple[Asked, pd.DataFrame | None]]:
        asked, earlier = Asked.of(self.model.state, found), self.model.followed
        return lambda progress: (asked, asked.estimates(found, earlier, progress))

    def show(self, figures: tuple[Asked, pd.DataFrame | None]) -> None:
        (asked, table), before = figures, self._table
        self._table, self._confidence = table, asked.confidence
        set_visible(self._nothing, table is None)
        set_visible(self._options, table is not None)
        notices = [] if table is None else self._new_notices(table)
        self._notices.value = joined(
            *(
                tag("p", notice, css="sa-question", role="status")
                for notice in notices
                if _stands_out(notice)
            ),
            folded(
                [notice for notice in notices if not _stands_out(notice)],
                "notice on the estimates",
                "notices on the estimates",
            ),
        )
        if table is None:
            super().show({})
            return
        variables = list(dict.fromkeys(level_labels(table.index, -1)))
        known = [] if before is None else level_labels(before.index, -1)
        # What was just asked for comes into view.
        new = [name for name in variables if name not in known]
        kept = self._variable.value if self._variable.value in variables else variables[0]
        self._variable.show([Option(name, name) for name in variables], new[0] if new else kept)
        set_visible(self._which, len(variables) > 1)
        quantities = [name for name in QUANTITIES if name in table]
        is_alike = before is not None and quantities == [name for name in QUANTITIES if name in before]
        options = [
            Option(QUANTITIES[name].name + " or percentage" * (name == "mean"), name) for name in quantities
        ]
        self._quantity.show(options, self._quantity.value if is_alike else quantities[0])
        shares = list(map(self._is_proportion, variables))
        caption = "A percentage stands here as a fraction." * (any(shares) and not all(shares))
        self.cards["table"].show(
            answers_sheet("Every estimate", "estimate", table, _LEADING, caption, in_points=all(shares))
        )
        self._draw()

    def let_go(self) -> None:
        super().let_go()
        self._asking.show(self.model.state)

    def _new_notices(self, table: pd.DataFrame) -> list[str]:
        above = self.model.findings.notices if self.model.findings else ()
        return [notice for notice in table.attrs["notices"] if notice not in above]

    def _draw(self) -> None:
        if self._table is not None:
            variable, quantity = self._variable.value, self._quantity.value
            chart = estimates_chart(
                self._table, variable, quantity, self._confidence, self._is_proportion(variable)
            )
            self.cards["chart"].show(chart)

    def _is_proportion(self, variable: str) -> bool:
        try:
            return self.model.findings is not None and is_proportion(
                self.model.findings.weighed.table, variable
            )
        except SurveyError:
            return False

    def _controls(self, found: Findings | None) -> Sequence[Element]:
        if found is None:
            return []
        answers, columns = found.answers, found.columns.everything
        columns = {n: c for n, c in columns.items() if n not in (answers["called"], answers["status"])}
        own = single_variables({name: columns[name] for name in estimable(found) if name in columns})
        yes_or_no = [name for name, column in columns.items() if set(column.categories) == {"0", "1"}]
        subgroups = [name for name in single_variables(columns) if OF_CATEGORY in name or name in yes_or_no]
        levels = sorted({*_LEVELS, Asked.of(answers, found).confidence})

        def named(names: Sequence[str]) -> list[Option]:
            return [Option(name, name) for name in names]

        return [
            Several(
                "estimated", named(estimable(found)), read=lambda state: Asked.of(state, found).variables
            ),
            Several(
                "by", named(groupings(columns)), "estimated by", read=lambda state: Asked.of(state, found).by
            ),
            Choice("denominator", [Option("Nothing", None), *named(own)]),
            Choice("among", [Option("Everyone", None), *named(subgroups)]),
            Choice(
                "confidence",
                [Option(f"{100 * level:g}%", level) for level in levels],
                "interval",
                read=lambda state: Asked.of(state, found).confidence,
            ),
        ]
