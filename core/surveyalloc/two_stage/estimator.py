"""The estimator that a two-stage design assumes: respondents stand in for the others of their own PSU."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.analysis.intended import Intended
from surveyalloc.errors import listing
from surveyalloc.result import Result
from surveyalloc.strata.crossings import members
from surveyalloc.table import Partition, Table
from surveyalloc.two_stage.design import TwoStage

if TYPE_CHECKING:
    from surveyalloc.analysis.settings import Weighting

LEAST_TAKE = 10
"""At a response rate of a half, one such PSU in a hundred has under two respondents."""
_TOO_SKEWED = 0.5
"""Of a domain's estimated size. Its sample then tends to lack the few PSUs that hold the variance."""
_WORDS = "that respondents stand in for the others of their own PSU"


def intended(result: Result, units: Table, weighting: "Weighting") -> Intended:
    within = _within_psus(units) if weighting.classes is None else Intended()
    return replace(within, cautions=_on_large_psus(result))


def _within_psus(units: Table) -> Intended:
    """Which PSUs are classes follows from their takes alone, so who responded cannot bias the choice."""
    names = [name for name in ("substratum", "psu") if name in units.frame.columns]
    strata = units.partition(["stratum"], "sample", most=limits.ROWS)
    cells = units.partition(["stratum", *reversed(names)], "sample", most=limits.ROWS)
    is_class = cells.sums() >= LEAST_TAKE
    if not is_class.any():
        return Intended()
    labels = np.array([*cells.labels, *strata.labels], dtype=object)
    chosen = np.where(is_class[cells.codes], cells.codes, len(cells) + strata.codes)
    used, codes = np.unique(chosen, return_inverse=True)
    notice = f"The design assumed {_WORDS}, so those are the classes for nonresponse."
    if pooled := int((~is_class).sum()):
        notice += f" The {pooled:,} with a take under {LEAST_TAKE} are pooled within their strata."
    return Intended(
        words=_WORDS, classes=Partition(("psu",), codes, pd.Index(labels[used])), notices=(notice,)
    )


def _on_large_psus(result: Result) -> tuple[str, ...]:
    design = result.design
    assert isinstance(design, TwoStage)
    if design.first_stage != "srs":
        return ()
    table = Table(result.tables["psus"])
    table = table.subset(table.numbers("pi", "sample", allow_missing=True) > 0)
    domains, strata, psus = (
        table.partition([*design.domain, *more], "sample", most=limits.ROWS)
        for more in ((), design.stratum, (*design.stratum, *design.psu))
    )
    size, row = psus.sums(table.numbers(design.size or "N", "size")), members(psus)
    pi, stratum = table.numbers("pi", "sample")[row], strata.codes[row]
    excess = (size - (np.bincount(stratum, size) / np.bincount(stratum))[stratum]) / pi
    second, third = (np.bincount(domains.codes[row], pi * (1 - pi) * excess**power) for power in (2, 3))
    if not (skewed := (second > 0) & (third > _TOO_SKEWED * second**1.5)).any():
        return ()
    return (
        f"In {listing(np.array(domains.labels)[skewed])}, a few PSUs are far larger than the rest, and had "
        "the same chance. A sample that lacks them cannot show it, so its errors and intervals may be far "
        "too small. Drawing in proportion to size avoids that.",
    )
