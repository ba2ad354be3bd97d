"""The tab that shows size classes, lets them be moved, and says what they save."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import ipywidgets as w
import numpy as np
import pandas as pd

from surveyalloc.arrays import Ints
from surveyalloc.progress import Progress
from surveyalloc.strata.classes import ClassRule
from surveyalloc.strata.classing import cell_labels, numeric_columns, sizes, within_thresholds
from surveyalloc.stratified import StratifiedResult, class_studies
from surveyalloc.stratified.frames import Frame
from surveyalloc_workbench.controls.base import Element
from surveyalloc_workbench.controls.choices import Option, offer
from surveyalloc_workbench.controls.classes import Boundaries
from surveyalloc_workbench.displays.sheets import sheet
from surveyalloc_workbench.displays.specs import Axis, Curve, Curves, Listing, Sheet
from surveyalloc_workbench.glossary.classes import TERMS
from surveyalloc_workbench.panels.spec import Study, Tab
from surveyalloc_workbench.parts import box, button, labelled, make, on_value, paragraph, set_visible
from surveyalloc_workbench.state import classes
from surveyalloc_workbench.values.state import State
from surveyalloc_workbench.values.text import number, percent

if TYPE_CHECKING:
    from surveyalloc_workbench.displays.classes import Boxes, Distribution

_MOST_LISTED = 40
_INVITATION = (
    "With a row for each unit, a column such as last year's turnover or the number of staff can form size "
    "classes, which often save half of the sample or more. Choose it under 'Build strata'."
)


def example() -> State:
    return State.of_example("surveyalloc.examples.shops.example", "Synthetic shops")


class _Cell:
    """The classes of a result in one of its cells."""

    def __init__(self, result: StratifiedResult, position: int) -> None:
        frame = result.problem.strata.frame
        assert frame is not None and result.classes is not None
        self.result, self.classes = result, result.classes
        self.frame: Frame = frame
        self.labels = cell_labels(frame.cells)[position]
        self.where = f" in {frame.cells.labels[position]}" if len(frame.cells) > 1 else ""
        self.columns = numeric_columns(result.table, self.classes.by)[:2]
        self.rows: Ints = np.flatnonzero(frame.cells.codes == position)
        for column in self.columns:
            self.rows = self.rows[~np.isnan(sizes(result.table, column)[self.rows])]
        assert frame.classing is not None
        every = [rule for rule in frame.classing.rules if rule]
        self.rules: list[ClassRule] = [r for r in every if r.cell == self.labels] or [
            r for r in every if not r.cell
        ]

    @property
    def is_movable(self) -> bool:
        return len(self.classes.by) == len(self.columns) == 1

    @property
    def boundaries(self) -> list[float]:
        lows = (low for rule in self.rules for low in rule.at_least.values())
        return sorted(set(lows))

    def distribution(self) -> "Distribution":
        from surveyalloc_workbench.displays.classes import Distribution

        own = sizes(self.result.table, self.columns[0])[self.rows]
        thresholds = [size for size in (self.classes.cut_off_below, self.classes.take_all_from) if size]
        title = f"{self.columns[0]} and its classes{self.where}"
        if self.is_movable:
            return Distribution(
                title, self.columns[0], own, self.boundaries, thresholds, _on_proof(self.result)
            )
        caption = "A boundary may hold for some categories only: the table has each rule."
        return Distribution(title, self.columns[0], own, (), [*self.boundaries, *thresholds], caption)

    def boxes(self) -> "Boxes":
        from surveyalloc_workbench.displays.classes import Boxes

        rules = [within_thresholds(rule, self.classes) for rule in self.rules]
        limits = [[(r.at_least.get(c, np.nan), r.below.get(c, np.nan)) for c in self.columns] for r in rules]
        return Boxes(
            f"The classes{self.where}",
            self.columns,
            np.array([sizes(self.result.table, column)[self.rows] for column in self.columns]),
            self.frame.units.partition.codes[self.rows],
            [f"Class {label}" for label in self.frame.labels],
            np.array(limits, dtype=float).reshape(-1, 2, 2),
            "Each box is a class."
            if len(self.classes.by) == 2
            else "Boxes overlap where another column parts them.",
        )


def _on_proof(result: StratifiedResult) -> str:
    gap = result.summary.get("classes_gap")
    if gap is None or not result.whole:
        return ""
    if gap < 5e-4:
        return "It is proven that no other boundaries do better, with as many classes."
    return f"It is proven that other boundaries gain at most {percent(gap, 1)}, with as many classes."


class ClassEditor(Element):
    """The classes of one cell at a time. Moving a boundary fixes them all, until they are found anew."""

    def build(self) -> None:
        model, report = self.model, self.model.fail
        self._cell: _Cell | None = None
        self._drawn: object = None
        self._position = 0
        self._picker = make(w.Dropdown, "sa-choice")
        on_value(self._picker, self._pick, report)
        self._cells = labelled("Group", self._picker)
        self._typed = Boundaries(
            "boundaries of a cell",
            TERMS["boundaries"]._replace(help=""),
            when=lambda _: self._cell and self._cell.is_movable,
            read=lambda _: self._cell and self._cell.boundaries,
            write=self._with_boundaries,
        )
        self._keep = button(
            "Keep these classes", self._fix, report, tip="For other targets, or next year's list"
        )
        self._search = button("Find the best again", self._release, report, "sa-primary")
        tools = self._cells, self._typed.attach(model), self._keep, self._search
        self._tools, self._picture = box("sa-row sa-fields sa-class-tools", *tools), box("sa-card")
        trial = button("Try it on a synthetic list of shops", lambda: model.move_to(example()), report)
        self._invitation = box("sa-stack", paragraph(_INVITATION), box("sa-row", trial))
        self.widget.children = (self._invitation, self._tools, self._picture)
        self.widget.add_class("sa-wide")

    def update(self, state: State) -> None:
        result = self.model.solved and self.model.solved.result
        has_classes = isinstance(result, StratifiedResult) and result.classes is not None
        set_visible(self._invitation, not has_classes)
        for part in (self._tools, self._picture):
            set_visible(part, has_classes)
        set_visible(self._search, classes.are_given(state))
        set_visible(self._keep, not classes.are_given(state))
        if isinstance(result, StratifiedResult) and has_classes and self._drawn != (result, self._position):
            self._draw(result)
            self._typed.show(state)

    def _draw(self, result: StratifiedResult) -> None:
        from surveyalloc_workbench.displays.classes import BoxChart, DistributionChart

        assert result.problem.strata.frame is not None
        names = result.problem.strata.frame.cells.labels
        position = self._position if self._position < len(names) else 0
        self._drawn = None  # Filling the picker is no choice of the user's.
        offer(self._picker, [Option(name, place) for place, name in enumerate(names)], position)
        self._position, self._drawn, self._cell = position, (result, position), _Cell(result, position)
        set_visible(self._cells, len(names) > 1)
        if not self._picture.children:
            self._distribution, self._boxes = DistributionChart(self._typed.commit), BoxChart()
            self._picture.children = (self._distribution.widget, self._boxes.widget)
        columns = len(self._cell.columns) if len(self._cell.rows) else 0
        set_visible(self._distribution.widget, columns == 1)
        set_visible(self._boxes.widget, columns == 2)
        if columns == 1:
            self._distribution.show(self._cell.distribution())
        elif columns == 2:
            self._boxes.show(self._cell.boxes())

    def _pick(self, position: int | None) -> None:
        if self._drawn is not None and position is not None:
            self._position = position
            self.update(self.model.state)

    def _with_boundaries(self, state: State, boundaries: Sequence[float]) -> dict[str, object]:
        cell = self._cell
        assert cell is not None
        return classes.with_cell_boundaries(
            state, cell.classes.rules, cell.labels, cell.columns[0], boundaries
        )

    def _fix(self) -> None:
        def fix() -> None:
            result = self.model.current().result
            assert isinstance(result, StratifiedResult)
            self.model.change({"classes": result.classes})

        self.model.when_settled(fix, self.model.fail)

    def _release(self) -> None:
        self.model.change(classes.changed(self.model.state, classes.SEARCHING))


def _classes_table(result: StratifiedResult, progress: Progress) -> Listing | Sheet | None:
    if result.classes is None:
        return None
    cells = [str(name) for name in result.allocation.index.names[:-1]]
    table = result.tables["classes"][[*cells, "rule", "N", "n"]]
    if len(table) > _MOST_LISTED:
        return sheet("The classes", table, result.design.method, cells)
    rows = [
        [*labels, number(size), number(n), "all" if n == size else percent(n / size, 1)]
        for *labels, size, n in table.itertuples(index=False)
    ]
    headings = [*cells, "Rule", "Units", "Sample", "Share taken"]
    return Listing("The classes", headings, rows, text_columns=range(len(cells) + 1))


def _measure(result: StratifiedResult, table: pd.DataFrame) -> tuple[pd.Series, str]:
    """What other classes change: the cost, or where that is fixed, the errors."""
    if result.design.has_total:
        return table["error"], "Errors, yours being 100%"
    return table["cost"], "Sample" if result.design.cost is None else "Cost"


def _count_curve(result: StratifiedResult, progress: Progress) -> Curves | None:
    if result.classes is None:
        return None
    values, name = _measure(result, class_studies.by_count(result, progress))
    own = class_studies.own_outcome(result)
    here = _measure(result, own)[0]
    curves = [
        Curve("The best boundaries", values.index, values),
        Curve("Your design", own.index, here, "here"),
    ]
    axis = Axis(name, percent=result.design.has_total, from_zero=True)
    return Curves("What more classes gain", Axis("Most classes in a group", from_zero=True), axis, curves)


def _saving(own: float, other: float) -> str:
    share = round(1 - own / other, 3)
    return f"{percent(abs(share), 1)} {'less' if share > 0 else 'more'}" if share else "the same"


def _savings(result: StratifiedResult, progress: Progress) -> Listing | None:
    if result.classes is None:
        return None
    values, name = _measure(result, class_studies.compare_classes(result, progress))
    rows = [
        [
            str(label),
            "out of reach"
            if np.isnan(value)
            else percent(value, 1)
            if result.design.has_total
            else number(value),
            _saving(values.iloc[0], value) if place and value > 0 else "",
        ]
        for place, (label, value) in enumerate(values.items())
    ]
    caption = "Each has its best allocation. Cumulative √f and geometric boundaries are the textbook rules."
    return Listing("What the classes save", ["Classes", name, "Yours have"], rows, caption, marked=0)


def classes_tab() -> Tab:
    return Tab(
        "Classes", [ClassEditor(), Study(_savings), Study(_count_curve), Study(_classes_table, wide=True)]
    )
