"""The page's own chart, alone in a notebook."""

import ipywidgets as w

from surveyalloc.comparing.comparison import Comparison
from surveyalloc.errors import InputError, listing
from surveyalloc.result import Result
from surveyalloc_workbench.browser.bridge import Bridge
from surveyalloc_workbench.displays.card import Card
from surveyalloc_workbench.displays.comparing import change_chart
from surveyalloc_workbench.displays.domains import Domains, domain_chart
from surveyalloc_workbench.displays.specs import Rows
from surveyalloc_workbench.parts import Root, paragraph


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
        domains = Domains(subject)
        if variable not in (None, *domains.variables):
            raise InputError(
                f"The result has no variable '{variable}'.", f"Choose among {listing(domains.variables)}."
            )
        return [("", domain_chart(domains, variable=variable))]
    if not isinstance(subject, Comparison):
        raise InputError(
            f"There is no chart of a {type(subject).__name__}.", "Give what `solve` or `compare` returns."
        )
    if variable is not None:
        raise InputError("The chart of a comparison ranks all variables together.", "Leave `variable` out.")
    if len(subject.results) < 2:
        raise InputError("This comparison has one plan, so nothing changes.", "Compare two or more.")
    return [(subject.in_words(name), change_chart(subject, name)) for name in list(subject.results)[1:]]
