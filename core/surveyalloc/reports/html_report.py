"""The HTML report: one file with no script, which asks nothing of the network and prints on A4."""

from collections.abc import Iterator, Sequence
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from surveyalloc.mapping.atlas import Atlas
from surveyalloc.reports.blocks import BARS, BLUE, ORANGE, Block, Facts, Grid, Ranking, Section, Text, Value
from surveyalloc.reports.figures import written
from surveyalloc.reports.map_section import map_section
from surveyalloc.reports.plan import BY_DOMAIN, INLINE_ROWS, domain_grid, sections, solver_details
from surveyalloc.reports.report import UNIT_RECORDS, Report
from surveyalloc.reports.setting_words import settings_of
from surveyalloc.reports.svg_charts import bar_chart, overview_chart
from surveyalloc.result import Result

if TYPE_CHECKING:
    from surveyalloc.sampling.sample import Sample
    from surveyalloc.sampling.simulation import Simulation

MOST_ROWS = 2000
_NARROW, _WIDE = 8, 11
"""Past the first count of columns a table is set smaller, and past the second it is printed sideways."""
_STYLE = f"""
body {{ font: 15px/1.5 system-ui, sans-serif; color: #1d2329; max-width: 60rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word; print-color-adjust: exact }}
h1 {{ color: {BLUE}; font-size: 1.8em; line-height: 1.2; margin: 0 }}
h2 {{ font-size: 1.25em; margin: 1.6em 0 .4em; break-after: avoid }}
p {{ margin: .6em 0; break-inside: avoid }}
p:has(+ .scroll), p:has(+ table) {{ break-after: avoid }}
.lead {{ font-size: 1.1em }}
.aside {{ color: #5a636b }}
.notice {{ margin: 0; border-left: 4px solid {ORANGE}; background: #fdf5ef; padding: .35em .9em }}
dl {{ display: flex; flex-wrap: wrap; gap: .5em; break-inside: avoid }}
dl div {{ flex: 1 1 auto; background: #eef4f9; border-radius: 6px; padding: .5em .8em }}
dt {{ color: #49525a; font-size: .85em }}
dd {{ margin: 0; font-size: 1.3em; font-weight: 600 }}
figure {{ margin: 1em 0; break-inside: avoid }}
figcaption {{ font-weight: 600 }}
figure > svg {{ width: 100%; max-width: 54rem; font-size: 12px; fill: #1d2329 }}
.scroll {{ max-height: 40rem; overflow: auto; margin: .6em 0 }}
table {{ border-collapse: collapse; width: 100%; font-size: .9em }}
th, td {{ text-align: left; padding: .2em .55em; border-bottom: 1px solid #e2e2e2; vertical-align: top }}
tr, .short {{ break-inside: avoid }}
thead th {{ position: sticky; top: 0; background: #eef4f9; vertical-align: bottom }}
tbody th {{ font-weight: 400; width: 50% }}
.right, .number {{ text-align: right; font-variant-numeric: tabular-nums }}
.number {{ white-space: nowrap }}
.small table {{ font-size: .78em }}
@page {{ size: A4; margin: 16mm 15mm 18mm;
  @bottom-right {{ content: counter(page) " / " counter(pages); font: 8pt system-ui, sans-serif }} }}
@page sideways {{ size: A4 landscape }}
@media print {{
  body {{ font-size: 9.5pt; line-height: 1.4; max-width: none; margin: 0; padding: 0 }}
  .scroll {{ max-height: none; overflow: visible }}
  thead th {{ position: static }}
  section:has(.wide) {{ page: sideways }}
}}
"""


def html_report(
    result: Result,
    *,
    sample: "Sample | None" = None,
    simulation: "Simulation | None" = None,
    source: str | None = None,
    scenarios: Sequence[tuple[str, Result]] = (),
    atlas: Atlas | None = None,
) -> str:
    """The sampling plan. `source` names the table's file, and `scenarios` are results under their names."""
    return html_of(Report(result, sample, simulation, source, scenarios, atlas=atlas or Atlas()))


def html_of(report: Report) -> str:
    settings = Section("Settings", [Facts([fact for _, fact in settings_of(report.result)])])
    parts = [*sections(report, "in the tables that follow the method"), *_tables(report), settings]
    written_parts = list(map(_section, [*parts, solver_details(report)]))
    written_parts.insert(1 + [part.title for part in parts].index(BY_DOMAIN), map_section(report))
    return _document(report.title, report.provenance, written_parts)


def html_of_sections(title: str, provenance: str, parts: Sequence[Section]) -> str:
    return _document(title, provenance, [_section(part) for part in parts if part.blocks])


def _document(title: str, provenance: str, written_parts: Sequence[str]) -> str:
    title = escape(title)
    return "\n".join(
        [
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            """<meta http-equiv="Content-Security-Policy" content="default-src 'none'; """
            """style-src 'unsafe-inline'">""",
            f"<title>{title}</title><style>{_STYLE}</style></head><body><main>",
            f'<h1>{title}</h1><p class="aside">{escape(provenance)}</p>',
            *filter(None, written_parts),
            "</main></body></html>\n",
        ]
    )


def _tables(report: Report) -> Iterator[Section]:
    def part(title: str, grid: Grid, count: int, file: str) -> Section:
        rest = Text(f"The first {MOST_ROWS:,} rows of {count:,}. All are in {file}.", "aside")
        return Section(title, [rest, grid] if count > MOST_ROWS else [grid])

    if (count := len(report.result.precision)) > INLINE_ROWS:
        yield part("Every domain", domain_grid(report.result, MOST_ROWS), count, "precision.csv")
    for listing in report.listings(brief=True):
        # Records of single units stay out of a file that is made to be passed on.
        if listing.name not in ("precision", *UNIT_RECORDS):
            yield part(listing.title, listing.grid(MOST_ROWS), len(listing.frame), listing.file)


def _section(section: Section) -> str:
    heading = f"<h2>{escape(section.title)}</h2>" if section.title else ""
    return f"<section>{heading}{''.join(map(_block, section.blocks))}</section>"


def _block(block: Block) -> str:
    match block:
        case Text():
            return f'<p class="{block.role}">{escape(block.text)}</p>'
        case Facts():
            return _facts(block)
        case Ranking():
            return bar_chart(block) + (overview_chart(block) if len(block.values) > BARS else "")
        case Grid():
            return _grid(block)


def _facts(block: Facts) -> str:
    pairs = [(escape(fact.name), escape(written(fact.value, fact.kind))) for fact in block.facts]
    if block.is_headline:
        return f"<dl>{''.join(f'<div><dt>{name}</dt><dd>{value}</dd></div>' for name, value in pairs)}</dl>"
    rows = "".join(f'<tr><th scope="row">{name}</th><td>{value}</td></tr>' for name, value in pairs)
    return f'<table class="short"><tbody>{rows}</tbody></table>'


def _grid(grid: Grid) -> str:
    count = len(grid.headings)
    right = [any(_is_number(row[at]) for row in grid.rows) for at in range(count)]
    sides = [' class="right"' * is_right for is_right in right]
    head = "".join(
        f'<th scope="col"{c}>{escape(name)}</th>' for c, name in zip(sides, grid.headings, strict=True)
    )

    def cells(row: list[Value]) -> str:
        return "".join(_cell(cell, is_right) for cell, is_right in zip(row, right, strict=True))

    body = "\n".join(f"<tr>{cells(row)}</tr>" for row in grid.rows)
    css = (
        "scroll"
        + " small" * (count > _NARROW)
        + " wide" * (count > _WIDE)
        + " short" * (len(grid.rows) <= 12)
    )
    table = f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"
    return f'<div class="{css}" tabindex="0">{table}</div>'


def _cell(cell: Value, is_right: bool) -> str:
    css = ' class="number"' if _is_number(cell) else ' class="right"' * is_right
    return f"<td{css}>{escape(written(*cell))}</td>"


def _is_number(cell: Value) -> bool:
    return isinstance(cell.value, int | float | np.number) and not isinstance(cell.value, bool)
