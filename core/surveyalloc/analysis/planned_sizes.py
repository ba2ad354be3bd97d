"""Calibration to the populations that a design planned with. Unlike the user's totals, they can give way."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from surveyalloc.analysis.rescaling import partners_of
from surveyalloc.analysis.settings import INELIGIBLE, NONRESPONDENT, RESPONDENT
from surveyalloc.analysis.totals import Margin
from surveyalloc.arrays import Floats, Ints
from surveyalloc.errors import listing
from surveyalloc.numerics.cells import totals
from surveyalloc.table import Partition

_LEAST_RESPONDENTS = (1, 2, 5, 10)
"""Domains with fewer are merged. Each number is tried if the populations cannot be met with the last."""
_MET = 1e-6
"""Weights that miss a population by a smaller share have only been rounded."""


def sizes_margin(name: str, labels: Sequence[str], sizes: Floats, codes: Ints) -> Margin:
    """Without the domains that the survey leaves out, whose size is 0."""
    covered = sizes > 0
    places = np.where(covered, np.cumsum(covered) - 1, -1)
    kept = [label for label, is_covered in zip(labels, covered, strict=True) if is_covered]
    return Margin(name, kept, sizes[covered], places[codes], of_list=True, is_planned=True)


def is_met(margin: Margin, weights: Floats) -> bool:
    return bool(np.allclose(totals(margin.codes, weights, len(margin.totals)), margin.totals, rtol=_MET))


def attempts(
    sizes: Sequence[Margin], outcome: Ints, weight: Floats
) -> Iterator[tuple[list[Margin], list[str]]]:
    """The margins with ever fewer domains, each time with the notices that tell of it."""
    done = f"As the design assumed, the weights are calibrated to the list's counts of {_named(sizes)}."
    tried = set()
    for least in _LEAST_RESPONDENTS if sizes else ():
        merged = [_merged(margin, least, outcome, weight) for margin in sizes]
        margins, pairs = [own for own, _ in merged], [pair for _, own in merged for pair in own]
        if len(pairs) not in tried:
            tried.add(len(pairs))
            yield margins, [done, *_on_merged(pairs, least)]


def on_giving_way(sizes: Sequence[Margin], has_own_totals: bool) -> list[str]:
    if not sizes:
        return []
    why = "do not go with your own totals" if has_own_totals else "cannot be met"
    return [
        f"The design assumed calibration to the list's counts of {_named(sizes)}. They {why}, so they were "
        "left out, and its promise may not hold."
    ]


def _merged(margin: Margin, least: int, outcome: Ints, weight: Floats) -> tuple[Margin, list[str]]:
    count = len(margin.totals)
    respondents, nonrespondents, ineligible = (
        totals(margin.codes, (outcome == each) * 1.0, count)
        for each in (RESPONDENT, NONRESPONDENT, INELIGIBLE)
    )
    is_out_of_scope = (ineligible > 0) & (respondents + nonrespondents == 0)
    hosts = respondents >= min(least, respondents.max())
    needs = ~hosts & ~is_out_of_scope
    if not needs.any():
        return margin, []
    domains = Partition((margin.name,), margin.codes, pd.Index(margin.labels))
    partner = partners_of(domains, needs, hosts, weight)
    merged = sizes_margin(margin.name, margin.labels, totals(partner, margin.totals, count), partner)
    pairs = [f"'{margin.names[own]}' with '{margin.labels[partner[own]]}'" for own in np.flatnonzero(needs)]
    return replace(merged, codes=merged.codes[margin.codes]), pairs


def _on_merged(pairs: Sequence[str], least: int) -> list[str]:
    if not pairs:
        return []
    lack = "no respondent" if least == 1 else f"under {least} respondents"
    return [
        f"For that, domains with {lack} were merged: {listing(pairs, quote=False)}. Only their joint "
        "populations are met."
    ]


def _named(sizes: Sequence[Margin]) -> str:
    return listing(margin.name for margin in sizes)
