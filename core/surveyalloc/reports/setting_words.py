"""A result's settings as the facts of a report."""

from surveyalloc.design import OF_DISPLAY
from surveyalloc.design_words import is_in_points, settings_in_words
from surveyalloc.reports.blocks import Fact
from surveyalloc.result import Result


def settings_of(result: Result) -> list[tuple[str, Fact]]:
    """Each setting that has an effect on a result, with its key in a design file."""
    return [
        (key, Fact(title, words))
        for key, title, words in settings_in_words(result.design, in_points=is_in_points(result))
        if key not in OF_DISPLAY and (key != "confidence" or result.by_margin)
    ]
