"""The paragraphs of a report: its conclusion, and its method as a survey's documentation would give it."""

from dataclasses import replace

import numpy as np

from surveyalloc import __version__
from surveyalloc.errors import listing
from surveyalloc.labels import CROSS, WHOLE_POPULATION
from surveyalloc.reports.aims import aims_paragraph
from surveyalloc.reports.answer import answer_in_words, assumptions_in_words
from surveyalloc.reports.blocks import Block, Text
from surveyalloc.reports.estimates import in_margins
from surveyalloc.reports.naming import allocation_columns, allocation_names, is_by_partition
from surveyalloc.reports.precision_shown import shown_values
from surveyalloc.reports.report import Report
from surveyalloc.reports.setting_words import settings_of
from surveyalloc.sampling.sample import Sample
from surveyalloc.sampling.topped_up import WAVES
from surveyalloc.strata.drawn import SCALE

ON_WHOLE_NUMBERS = (
    "Figures marked 'before rounding' belong to the best design if sample sizes could be fractions. The "
    "others are those of the whole numbers that go to the field."
)
_PREMISES = ("proportion", "response", "deff", "icc", "rho", "proxy_error", "model.kind", "pilot")
"""Settings that are beliefs about the population, and not choices."""
_IN_OUR_WORDS = ("model.kind", "pilot")
"""The value of any other may be a column's name, which keeps its capital."""


def conclusion(report: Report) -> list[Block]:
    result = replace(report.result, assumptions=(*report.assumed.values(), *report.result.assumptions))
    premises = " ".join(filter(None, (_premises(report), assumptions_in_words(result))))
    return [Text(text, "lead") for text in (f"{answer_in_words(result)}{_where(report)}", premises) if text]


def method_paragraphs(report: Report) -> list[Block]:
    paragraph = report.words.paragraph
    method = paragraph if isinstance(paragraph, str) else paragraph(report.result.design)
    paragraphs = _scope(report), method, aims_paragraph(report.result), _selection(report)
    return [Text(text) for text in paragraphs if text]


def _where(report: Report) -> str:
    sizes, names = shown_values(report.result.allocation, "n"), allocation_names(report.result, " ")
    if len(sizes) < 2:
        return ""
    least, most = (f"{sizes[row]:,.0f}" for row in (sizes.argmin(), sizes.argmax()))
    if least == most:
        return f" Each of the {report.words.rows} gets {most}."
    rows, largest = report.words.rows, names[sizes.argmax()]
    return f" The samples of the {rows} range from {least} to {most} units; the largest is in {largest}."


def _premises(report: Report) -> str:
    design = report.result.design
    # A top-up rests on the response that was seen.
    premises = set(_PREMISES) - ({"response"} if WAVES in report.result.summary else set())
    given = [
        f"the {_in_sentence(fact.name)} ({_in_sentence(fact.value) if key in _IN_OUR_WORDS else fact.value})"
        for key, fact in settings_of(report.result)
        if key in premises and key not in report.assumed and not design.unstated({key: ""})
    ]
    return f"The plan takes as given {listing(given, len(given), quote=False)}." if given else ""


def _in_sentence(words: str) -> str:
    return f"{words[0].lower()}{words[1:]}"


def _scope(report: Report) -> str:
    result, rows = report.result, report.words.rows
    allocation, index, columns = result.allocation, result.precision.index, allocation_columns(result)
    covers = len(columns) if is_by_partition(result) else 1
    text = (
        f"The design was computed from {report.origin}, "
        f"for a population of {shown_values(allocation, 'N').sum() / covers:,.0f} units."
    )
    if columns:
        formed = listing(columns, len(columns), quote=False) if covers > 1 else CROSS.join(columns)
        text += f" Its {len(allocation):,} {rows} are formed by {formed}."
    levels = [
        "for the whole population" if partition == WHOLE_POPULATION else f"by {partition}"
        for partition in index.unique("partition")
    ]
    variables = listing(index.unique("variable"), 12)
    text += f" The precision of {variables} is anticipated {listing(levels, 12, quote=False)}."
    return text + _measure(report)


def _measure(report: Report) -> str:
    margins = in_margins(report.result)
    if not margins.any():
        return " A CV is an estimate's standard error as a share of its value." * (
            report.heading("cv") == "CV"
        )
    levels = [
        f"{100 * level:.4g}%" for level in np.unique(report.result.precision["confidence"][margins].dropna())
    ]
    return f" A margin of error is half the width of a {' or '.join(levels)} confidence interval."


def _on_rounds(sample: Sample) -> str:
    text = ""
    if sample.keep is not None and sample.round > 1:
        means = (
            "permanent random numbers (Ohlsson)" if sample.stages[0].cluster is None else "Keyfitz's method"
        )
        text += (
            f" It is round {sample.round}, and was coordinated with the round before by {means}, to keep "
            f"{sample.keep:.0%} of that sample."
        )
    if sample.result is not None and (waves := sample.result.summary.get(WAVES, 1)) > 1:
        text += f" It was topped up during the field work, and its {waves} waves are weighted as one sample."
    return text


def _selection(report: Report) -> str:
    text = f"The allocation was computed with surveyalloc {getattr(report.result, 'version', __version__)}."
    if report.sample is None:
        return f"{text} No sample has been drawn from it for this report."
    text += f" The sample was drawn with seed {report.sample.seed}.{_on_rounds(report.sample)}"
    if "weight" in report.sample.units:
        weights = report.sample.units["weight"]
        scaled = " scaled to each stratum's size" * (SCALE in report.sample.units)
        text += (
            f" Its design weights, the inverses of the inclusion probabilities{scaled}, range from "
            f"{weights.min():,.2f} to {weights.max():,.2f}, before any adjustment for nonresponse."
        )
    return text
