"""The maps of the HTML report. The places of the sample stay out of a file that is made to be passed on."""

from collections.abc import Iterator
from html import escape

import numpy as np

from surveyalloc.errors import SurveyError
from surveyalloc.mapping.colouring import Layer, coloured
from surveyalloc.mapping.joining import Join, join
from surveyalloc.reports.map_layers import precision_change_layer, precision_layer, sample_layer
from surveyalloc.reports.report import Report
from surveyalloc.reports.scenarios import THIS_PLAN


def map_section(report: Report) -> str:
    """Nothing if there are no boundaries."""
    boundaries, result = report.atlas.boundaries, report.result
    if boundaries is None:
        return ""
    try:
        joined = join(boundaries, result.table, result.levels.index, report.atlas.choices)
    except SurveyError as error:
        return _section("", [error.cause])
    partition, figures = joined.link.partition, []
    if joined.matches:
        figures += [_figure(joined, layer(result, partition)) for layer in (precision_layer, sample_layer)]
        figures += _changes(report, joined)
    remarks = [f"The boundaries are from {boundaries.name}.", joined.sentence, *joined.notices]
    return _section("".join(figures), [*remarks, *boundaries.notices])


def _changes(report: Report, joined: Join) -> Iterator[str]:
    """From each scenario to the plan, where both have figures."""
    for pair in report.compared.pairs if report.scenarios else ():
        estimates = pair.domains.index.droplevel("scenario")
        choices = report.atlas.choosing(**joined.link._asdict()).choices
        own = join(joined.boundaries, report.result.table, estimates, choices)
        layer = precision_change_layer(pair, THIS_PLAN, own.link.partition)
        if own.link == joined.link and np.isfinite(layer.values).any():
            yield _figure(own, layer)


def _section(figures: str, remarks: list[str]) -> str:
    return f'<section><h2>Maps</h2>{figures}<p class="aside">{escape(" ".join(remarks))}</p></section>'


def _figure(joined: Join, layer: Layer) -> str:
    drawing = coloured(joined, layer, layer.scale(joined)).svg
    note = f'<p class="aside">{escape(layer.note)}</p>' if layer.note else ""
    return f"<figure><figcaption>{escape(layer.title)}</figcaption>{drawing}{note}</figure>"
