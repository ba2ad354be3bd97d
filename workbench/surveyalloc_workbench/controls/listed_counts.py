"""The control in which a field team's listed counts are entered, and the units to visit that they give."""

import pandas as pd

from surveyalloc.errors import InputError
from surveyalloc.labels import as_label
from surveyalloc.reports.naming import naming_columns
from surveyalloc.sampling.cluster_sheet import LISTED, NUMBER, SHARE, Count, numbers_of
from surveyalloc_workbench.controls.cells import Cells
from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.sheets import sheet
from surveyalloc_workbench.displays.specs import Sheet
from surveyalloc_workbench.parts import box, button, paragraph, set_visible
from surveyalloc_workbench.state.fieldwork import Fieldwork
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.typed_numbers import Scale, read_count, read_number, write_number

_FIGURES = {"reserve": "Reserve", "N": "On the list", LISTED: "Listed", SHARE: "Share listed"}
_NAMING_COLUMNS = 2


def _names(work: Fieldwork) -> pd.DataFrame:
    """What tells each cluster of the sheet: our labels, and the user's own names where ours are numbers."""
    assert work.sheet is not None
    frame, design = work.sheet.frame, dict(work.plan.result.design)
    ours = {"Stratum": work.sheet.find("stratum", "listing"), "Cluster": work.sheet.find("psu", "listing")}
    said = {*ours.values(), *design["psu"], *design["stratum"], design["size"]}
    own = [name for name in work.plan.state.dataset.frame if name in frame and name not in said]
    names = frame[list(ours.values())].set_axis(list(ours), axis=1)
    own = [name for name in own if frame[name].dtype.kind not in "iuf" or frame[name].is_unique]
    theirs = frame[naming_columns(frame[own], _NAMING_COLUMNS)]
    taken = {*ours, *_FIGURES.values()}
    return names.join(theirs.rename(columns=lambda name: f"{name} " if name in taken else name))


def _visits(work: Fieldwork) -> Sheet | None:
    if not (work.is_listed and work.sample):
        return None
    visits, names = work.sample.tables["clusters"], _names(work).drop(columns="Stratum")
    ours = visits[[work.sheet.find(LISTED, "listing"), "visits", "final_weight", "unit_numbers"]]  # type: ignore[union-attr]
    shown = pd.concat([visits[[NUMBER]], names, ours], axis=1)[visits["visits"] > 0]
    caption = " ".join([*work.sample.notices, "Download them in the tab 'Sample'."])
    return sheet("Units to visit", shown, "clustered", list(names), caption=caption)


class ListedCounts(Cells):
    def __init__(self) -> None:
        super().__init__("listing")

    def build(self) -> None:
        super().build()
        self._editor = self.widget.children[1:]
        self._not_yet = paragraph("Press 'Draw the sample'. Its clusters then appear here.")
        self._back = button("Take back the last entry", self.model.take_back_fieldwork, self.report)
        self._discard = button("Discard the counts", lambda: self._count({}), self.report)
        self.visits, self._visited = Card(wide=True), object()
        actions = box("sa-row", self._back, self._discard)
        self.widget.children = (*self.widget.children, self._not_yet, actions, self.visits.widget)

    def update(self, state: State) -> None:
        work = self.model.fieldwork
        for part in self._editor:
            set_visible(part, work is not None)
        set_visible(self._not_yet, work is None)
        set_visible(self._discard, bool(work and work.counts))
        set_visible(self._back, self.model.has_earlier_counts)
        if work is not self._visited:
            self._visited = work
            self.visits.show(_visits(work) if work else None)
        if work:
            super().update(state)

    def cells(self, state: State) -> pd.DataFrame:
        work = self.model.fieldwork
        if work is None or work.sheet is None:
            return pd.DataFrame({"": [""]})
        table = work.sheet
        figures = {
            heading: table.frame[table.find(key, "listing")]
            for key, heading in _FIGURES.items()
            if table.has(key)
        }
        texts = _names(work).join(pd.DataFrame(figures)).astype(object)
        texts = texts.map(lambda value: "" if pd.isna(value) else as_label(value))
        shares = figures[_FIGURES[SHARE]]
        texts[_FIGURES[SHARE]] = ["" if pd.isna(s) else f"{write_number(s, Scale.PERCENT)}%" for s in shares]
        return texts.set_axis(pd.Index(list(map(str, numbers_of(table))), name="Number"))

    def enter(self, row: int, column: int, text: str) -> None:
        work, heading = self.model.fieldwork, self.cells(self.model.state).columns[column]
        if work is None or work.sheet is None or heading not in (_FIGURES[LISTED], _FIGURES[SHARE]):
            raise InputError("Only the listed counts and their shares can be changed.", "Type in those.")
        number = numbers_of(work.sheet)[row]
        count = work.counts.get(number, Count())
        if heading == _FIGURES[LISTED]:
            count = count._replace(listed=read_count(text, "A count"))
        else:
            count = count._replace(share=_read_share(text))
        self._count({**work.counts, number: count})

    def _count(self, counts: dict[int, Count]) -> None:
        self.model.set_counts({number: count for number, count in counts.items() if count != Count()})
        self.model.refresh()


def _read_share(text: str) -> float | None:
    share = read_number(text, Scale.PERCENT)
    # No team lists a hundredth of a cluster, so 0.5 is a half that was typed as a fraction.
    if share is not None and not 0.01 < share <= 1:
        raise InputError(
            f"The share that was listed cannot be {text.strip().removesuffix('%')}%.",
            "Type it in percent, such as 50 for one of two equal segments; or nothing for the whole cluster.",
        )
    return share
