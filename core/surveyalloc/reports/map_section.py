"""The maps of the HTML report. The places of the sample stay out of a file that is made to be passed on."""

from html import escape

from surveyalloc.errors import SurveyError
from surveyalloc.mapping.colouring import Layer, coloured
from surveyalloc.mapping.joining import Join, join
from surveyalloc.reports.map_layers import precision_layer, sample_layer
from surveyalloc.reports.report import Report


def map_section(report: Report) -> str:
    """Nothing if there are no boundaries."""
    boundaries, result = report.atlas.boundaries, report.result
    if boundaries is None:
        return ""
    try:
        joined = join(boundaries, result.table, result.precision.index, report.atlas.choices)
    except SurveyError as error:
        return _section("", [error.cause])
    partition, figures = joined.link.partition, []
    if joined.matches:
        figures += [_figure(joined, layer(result, partition)) for layer in (precision_layer, sample_layer)]
    remarks = [f"The boundaries are from {boundaries.name}.", joined.sentence, *joined.notices]
    return _section("".join(figures), [*remarks, *boundaries.notices])


def _section(figures: str, remarks: list[str]) -> str:
    return f'<section><h2>Maps</h2>{figures}<p class="aside">{escape(" ".join(remarks))}</p></section>'


def _figure(joined: Join, layer: Layer) -> str:
    drawing = coloured(joined, layer, layer.scale(joined)).svg
    note = f'<p class="aside">{escape(layer.note)}</p>' if layer.note else ""
    return f"<figure><figcaption>{escape(layer.title)}</figcaption>{drawing}{note}</figure>"
