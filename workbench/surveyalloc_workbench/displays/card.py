"""A place on the page that shows whichever kind of chart or table it is given."""

from weakref import WeakSet

import ipywidgets as w

from surveyalloc.errors import SurveyError
from surveyalloc_workbench.displays.frame import Display
from surveyalloc_workbench.displays.listing import ListingTable
from surveyalloc_workbench.displays.plain import as_listing
from surveyalloc_workbench.displays.specs import Curves, Heat, Listing, Map, Rows, Spec
from surveyalloc_workbench.parts import box, button, markup, set_class, set_visible
from surveyalloc_workbench.state.look import LOOK
from surveyalloc_workbench.values.text import tag


def _display_for(spec: Spec) -> Display:
    # bqplot and ipydatagrid load on first use, which spares the landing page their import.
    if isinstance(spec, Listing):
        return ListingTable()
    if isinstance(spec, Rows):
        from surveyalloc_workbench.displays.rows import RowChart

        return RowChart()
    if isinstance(spec, Curves):
        from surveyalloc_workbench.displays.curves import CurveChart

        return CurveChart()
    if isinstance(spec, Heat):
        from surveyalloc_workbench.displays.heat import HeatMap

        return HeatMap()
    if isinstance(spec, Map):
        from surveyalloc_workbench.displays.map import MapDisplay

        return MapDisplay()
    from surveyalloc_workbench.displays.grid import SheetGrid

    return SheetGrid()


_CARDS: "WeakSet[Card]" = WeakSet()


def _resize_charts(change: object) -> None:
    for card in list(_CARDS):
        if isinstance(card.spec, Rows | Curves | Heat):
            card.show(card.spec)


LOOK.observe(_resize_charts, ["is_large", "is_narrow"])


class Card:
    def __init__(self, *, wide: bool = False) -> None:
        self.spec: Spec | None = None
        self._displays: dict[type, Display] = {}
        self._note = markup("sa-caption", tag("p", "Working…"))
        self._plain = False
        self._switch = button("Table", self._toggle, self.fail, "sa-as-table", "Show this as a plain table")
        self.widget = box("sa-card sa-wide" if wide else "sa-card", self._note)
        _CARDS.add(self)

    @property
    def parts(self) -> list[w.Box]:
        """With any options that stand over it."""
        return [self.widget]

    def show(self, spec: Spec | None) -> None:
        """Draw `spec`, or hide the card if there is nothing to show."""
        self.spec = spec
        set_visible(self.widget, spec is not None)
        if spec is not None:
            shown = as_listing(spec) if self._plain else spec
            if type(shown) not in self._displays:
                self._displays[type(shown)] = _display_for(shown)
            self._displays[type(shown)].show(shown)
            switch = () if isinstance(spec, Listing) else (self._switch,)
            self.widget.children = (self._displays[type(shown)].widget, *switch)
        self.dim(False)

    def fail(self, error: SurveyError) -> None:
        self.spec = None
        self._note.value = tag("p", error.cause_under(None), " ", error.remedy)
        self.widget.children = (self._note,)
        set_visible(self.widget, True)
        self.dim(False)

    def dim(self, outdated: bool) -> None:
        set_class(self.widget, "sa-outdated", outdated)

    def _toggle(self) -> None:
        self._plain = not self._plain
        self._switch.description = "Back" if self._plain else "Table"
        self._switch.tooltip = "Show the chart or grid again" if self._plain else "Show this as a plain table"
        self.show(self.spec)
