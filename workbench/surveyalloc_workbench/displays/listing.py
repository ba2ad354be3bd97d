"""Short tables and headline figures, as HTML."""

from collections.abc import Sequence

from surveyalloc_workbench.displays.frame import Display
from surveyalloc_workbench.displays.specs import Headline, Listing
from surveyalloc_workbench.parts import markup
from surveyalloc_workbench.text import Html, tag


class ListingTable(Display):
    def __init__(self) -> None:
        super().__init__()
        self._table = markup("sa-listing")

    def show(self, spec: Listing) -> None:
        def row(cell: str, values: Sequence[str], css: str = "") -> Html:
            kinds = ("sa-text" if column in spec.text_columns else "" for column in range(len(values)))
            return tag(
                "tr", *(tag(cell, v, css=kind) for v, kind in zip(values, kinds, strict=True)), css=css
            )

        body = (row("td", values, "sa-marked" * (i == spec.marked)) for i, values in enumerate(spec.rows))
        table = tag("table", tag("thead", row("th", spec.headings)), tag("tbody", *body))
        self._table.value = table if spec.rows else ""
        self.frame(spec.title, self._table, spec.caption)


def headline_html(figures: Sequence[Headline]) -> Html:
    tiles = (
        tag(
            "div",
            tag("dt", figure.name),
            tag("dd", figure.value, css="sa-value"),
            tag("dd", figure.detail, css="sa-detail", title=figure.detail),
            css="sa-tile sa-warning" if figure.warning else "sa-tile",
        )
        for figure in figures
    )
    return tag("dl", *tiles)
