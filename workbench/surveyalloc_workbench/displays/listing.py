"""Short tables and headline figures, as HTML."""

from collections.abc import Sequence

from surveyalloc.result import Result
from surveyalloc_workbench.displays.frame import Display
from surveyalloc_workbench.displays.specs import Headline, Listing
from surveyalloc_workbench.parts import markup
from surveyalloc_workbench.updating import update
from surveyalloc_workbench.values.text import Html, counted, joined, tag


class ListingTable(Display):
    def __init__(self) -> None:
        super().__init__()
        self._table = markup("sa-listing")

    def show(self, spec: Listing) -> None:
        def cell(name: str, column: int, value: str, **attributes: str) -> Html:
            return tag(name, value, css="sa-text" * (column in spec.text_columns), **attributes)

        def row(values: Sequence[str], marked: bool) -> Html:
            rest = (cell("td", column, value) for column, value in enumerate(values[1:], 1))
            return tag("tr", cell("td", 0, values[0], role="rowheader"), *rest, css="sa-marked" * marked)

        head = tag(
            "tr", *(cell("th", column, name, scope="col") for column, name in enumerate(spec.headings))
        )
        body = (row(values, place == spec.marked) for place, values in enumerate(spec.rows))
        table = tag("table", tag("thead", head), tag("tbody", *body), aria_label=spec.title)
        update(self._table, value=table if spec.rows else "")
        self.frame(spec.title, self._table, spec.caption)


def figure_of(result: Result, key: str) -> float:
    """A summary figure of the whole-number design, or of the continuous one where there is no other."""
    return result.summary[key] if key in result.summary else result.summary[f"{key}_real"]


def headline_html(figures: Sequence[Headline]) -> Html:
    tiles = (
        tag(
            "div",
            tag("dt", figure.name),
            tag("dd", *_with_small_unit(figure.value), css="sa-value", style=_room_for(figure.value)),
            tag("dd", figure.detail, css="sa-detail", title=figure.detail),
            css="sa-tile sa-warning" if figure.warning else "sa-tile",
        )
        for figure in figures
    )
    return tag("dl", *tiles)


def _room_for(value: str) -> str:
    """A long figure gets smaller type, so that it stays on its line."""
    return f"--characters:{max(len(value.replace(' points', 'pts')), 7)}"


def _with_small_unit(value: str) -> list[object]:
    figure, space, unit = value.partition(" point")
    return [figure, tag("small", space + unit)] if space else [value]


def account(first: str, notices: Sequence[str]) -> Html:
    """A sentence in bold, over its notices."""
    return joined(tag("p", tag("b", first)), tag("ul", *(tag("li", notice) for notice in notices)))


def folded(remarks: Sequence[str], noun: str = "notice", plural: str = "") -> Html:
    """One line that opens into a list."""
    if not remarks:
        return Html()
    summary = tag("summary", tag("b", counted(len(remarks), noun, plural)), " ", tag("span", remarks[0]))
    return tag("details", summary, tag("ul", *(tag("li", remark) for remark in remarks)))
