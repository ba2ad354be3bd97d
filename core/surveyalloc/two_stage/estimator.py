"""The estimator that a two-stage design assumes: respondents stand in for the others of their own PSU."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.analysis.intended import Intended
from surveyalloc.result import Result
from surveyalloc.table import Partition, Table

if TYPE_CHECKING:
    from surveyalloc.analysis.settings import Weighting

_LEAST_TAKE = 10
"""At a response rate of a half, one such PSU in a hundred has under two respondents."""
_WORDS = "that respondents stand in for the others of their own PSU"


def intended(result: Result, units: Table, weighting: "Weighting") -> Intended:
    """Which PSUs are classes follows from their takes alone, so who responded cannot bias the choice."""
    if weighting.classes is not None:
        return Intended()
    names = [name for name in ("substratum", "psu") if name in units.frame.columns]
    strata = units.partition(["stratum"], "sample", most=limits.ROWS)
    cells = units.partition(["stratum", *reversed(names)], "sample", most=limits.ROWS)
    is_class = cells.sums() >= _LEAST_TAKE
    if not is_class.any():
        return Intended()
    labels = np.array([*cells.labels, *strata.labels], dtype=object)
    chosen = np.where(is_class[cells.codes], cells.codes, len(cells) + strata.codes)
    used, codes = np.unique(chosen, return_inverse=True)
    notice = f"The design assumed {_WORDS}, so those are the classes for nonresponse."
    if pooled := int((~is_class).sum()):
        notice += f" The {pooled:,} with a take under {_LEAST_TAKE} are pooled within their strata."
    return Intended(
        words=_WORDS, classes=Partition(("psu",), codes, pd.Index(labels[used])), notices=(notice,)
    )
