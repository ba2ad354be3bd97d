"""The first page of a folder: its dashboards and notebooks, and our lessons, by their titles."""

from collections.abc import Mapping
from dataclasses import dataclass
from urllib.parse import quote

from surveyalloc_workbench.values.text import Html, joined, tag

_STYLE = """
.sa-index { box-sizing: border-box; max-width: 760px; margin: 0 auto; padding: 24px 18px; color: #1d2733;
  font: 16px/1.5 system-ui, -apple-system, "Segoe UI", Roboto, sans-serif; overflow-wrap: anywhere; }
div.sa-index h1 { margin: 8px 0; font-size: 27px; font-weight: 650; }
div.sa-index h2 { margin: 22px 0 6px; font-size: 18px; font-weight: 650; }
div.sa-index ul { margin: 0; padding: 0; list-style: none; }
div.sa-index li { border-top: 1px solid #d8dee4; }
div.sa-index li a { display: block; padding: 7px 4px; color: #0b5cad; text-decoration: none; }
div.sa-index li a:hover { background: #f5f7fa; text-decoration: underline; }
"""


@dataclass(frozen=True)
class Index:
    title: str
    sections: Mapping[str, Mapping[str, str]]
    """Under each heading, the titles by the paths of their notebooks."""

    @property
    def first(self) -> str:
        return next(path for titles in self.sections.values() for path in titles)

    def markup(self, prefix: str) -> Html:
        """`prefix` leads from the index to the notebooks."""

        def section(heading: str, titles: Mapping[str, str]) -> Html:
            links = (tag("a", title, href=prefix + quote(path)) for path, title in titles.items())
            return joined(tag("h2", heading), tag("ul", *(tag("li", link) for link in links)))

        sections = [section(heading, titles) for heading, titles in self.sections.items() if titles]
        # Two dollar signs in a title are no formula.
        page = tag("div", tag("h1", self.title), *sections, css="sa-index mathjax_ignore tex2jax_ignore")
        return joined(tag("style", Html(_STYLE)), page)
