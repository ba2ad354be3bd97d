"""A result's settings as the facts of a report."""

from surveyalloc.design_words import effective_settings
from surveyalloc.reports.blocks import Fact
from surveyalloc.result import Result


def settings_of(result: Result) -> list[tuple[str, Fact]]:
    """Each setting that has an effect on a result, with its key in a design file."""
    return [(key, Fact(title, words)) for key, title, words in effective_settings(result)]
