"""One module a page. Each exports `PAGE`, which says what is its own; `frame` does the rest."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from surveyalloc_workbench.panels.spec import PageSpec


def page_spec(page: str) -> "PageSpec":
    return import_module(f"{__name__}.{page}").PAGE
