"""The page's own chart, alone in a notebook."""

import ipywidgets as w

from surveyalloc.comparing.comparison import Comparison
from surveyalloc.errors import InputError, listing
from surveyalloc.result import Result, variables_of
from surveyalloc_workbench.browser.bridge import Bridge
from surveyalloc_workbench.displays.aims import aim_labels
from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.comparing import change_chart
from surveyalloc_workbench.displays.domains import Domains, domain_chart
from surveyalloc_workbench.displays.specs import Rows
from surveyalloc_workbench.parts import Root, paragraph

MOST_AIMS = 4
"""Each has a chart of its own, before that of the levels."""


class LoneChart(Root):
    """See `surveyalloc_workbench.chart`."""

    def __init__(self, subject: Result | Comparison, variable: str | None) -> None:
        super().__init__(_dom_classes=("sa-app", "sa-ready", "sa-lone"))
        self.cards: list[Card] = []
        children: list[w.Widget] = [Bridge().dressed()]
        for sentence, spec in _charts(subject, variable):
            self.cards.append(card := Card(wide=True))
            card.show(spec)
            children += [paragraph(sentence), card.widget] if sentence else [card.widget]
        self.children = children


def _charts(subject: object, variable: str | None) -> list[tuple[str, Rows | None]]:
    if isinstance(subject, Result):
        known, aims = variables_of(subject), aim_labels(subject)
        if variable not in (None, *known):
            raise InputError(f"The result has no variable '{variable}'.", f"Choose among {listing(known)}.")
        shown = [variable] if variable else [*aims[:MOST_AIMS], None]
        return [("", domain_chart(Domains(subject, v if v in aims else None), variable=v)) for v in shown]
    if not isinstance(subject, Comparison):
        raise InputError(
            f"There is no chart of a {type(subject).__name__}.", "Give what `solve` or `compare` returns."
        )
    if variable is not None:
        raise InputError("The chart of a comparison ranks all variables together.", "Leave `variable` out.")
    if len(subject.results) < 2:
        raise InputError("This comparison has one plan, so nothing changes.", "Compare two or more.")
    return [(subject.in_words(name), change_chart(subject, name)) for name in list(subject.results)[1:]]
