"""The report that the viewer of a dashboard takes away: totals and figures by domain, and nothing finer."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date

from surveyalloc.reports.aims import aims_blocks
from surveyalloc.reports.answer import answer_in_words, assumptions_in_words
from surveyalloc.reports.blocks import Block, Fact, Facts, Grid, Section, Text
from surveyalloc.reports.html_report import MOST_ROWS, html_of_sections
from surveyalloc.reports.plan import (
    BY_DOMAIN,
    EXPECTED_VALUE,
    WHAT_IT_SHOWS,
    domain_grid,
    headline,
    precision_chart,
)
from surveyalloc.reports.report import Report


def short_report(
    report: Report,
    title: str,
    text: Sequence[str],
    settings: Sequence[tuple[str, str]],
    told: Callable[[Sequence[str]], Sequence[str]],
) -> str:
    """`text` are the author's paragraphs. `told` gives what a viewer may hear of some notices."""
    result, today = report.result, date.today()
    assumed = assumptions_in_words(
        replace(result, assumptions=(*report.assumed.values(), *result.assumptions))
    )
    opening: list[Block] = [*map(Text, text), Text(answer_in_words(result), "lead")]
    opening += [Facts(headline(report), is_headline=True), *[Text(assumed)] * bool(assumed)]
    compared = report.compared.blocks() if report.scenarios else []
    notices = [block for block in compared if isinstance(block, Text) and block.role == "notice"]
    cautions = told([*result.notices, *(notice.text for notice in notices)])
    parts = [
        Section("", opening),
        Section("To keep in mind", [Text(caution, "notice") for caution in cautions]),
        Section(WHAT_IT_SHOWS, aims_blocks(result, MOST_ROWS)),
        Section(BY_DOMAIN, [*precision_chart(result), *_by_domain(report)]),
        Section("Scenarios side by side", [b for b in compared if not any(b is n for n in notices)]),
        Section("Settings", [Facts([Fact(*setting) for setting in settings])]),
    ]
    return html_of_sections(title, f"{today.day} {today:%B %Y}", parts)


def _by_domain(report: Report) -> list[Block]:
    """Without the domains' means, which the dashboard does not show either."""
    grid, count = domain_grid(report.result, MOST_ROWS), len(report.result.precision)
    kept = [at for at, heading in enumerate(grid.headings) if heading != EXPECTED_VALUE]
    shown = Grid([grid.headings[at] for at in kept], [[row[at] for at in kept] for row in grid.rows])
    return [*[Text(f"The first {MOST_ROWS:,} rows of {count:,}.", "aside")] * (count > MOST_ROWS), shown]
