"""What a working model is fitted on, and what fitting gives."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import InputError
from surveyalloc.labels import LabelFinder
from surveyalloc.strata.crossings import members
from surveyalloc.table import Partition, Table


@dataclass(frozen=True, eq=False)
class Evidence:
    """One variable in the rows that its model is fitted on."""

    name: str
    values: Floats
    """NaN where there is none."""
    weights: Floats
    """The survey weights, above 0 wherever there is a value."""
    is_proportion: bool
    shrink: bool

    @cached_property
    def known(self) -> Flags:
        return ~np.isnan(self.values)

    def require(self, least: int, usable: Flags) -> None:
        if usable.sum() < least:
            raise InputError(
                f"The model needs at least {least:,} values of '{self.name}', and has {usable.sum():,}.",
                "Give proxy values or a larger pilot, or choose a simpler model.",
                field="model",
            )
        if self.shrink and np.ptp(self.values[usable]) == 0:
            raise InputError(
                f"All {usable.sum():,} values of '{self.name}' in the pilot are the same, so they say "
                "nothing of how it varies.",
                "Give a larger pilot, or leave this variable out.",
                field="model",
            )


@dataclass(frozen=True, eq=False)
class Prediction:
    mean: Floats
    variance: Floats
    """Both are for the units of the frame."""
    fitted: Floats
    fitted_variance: Floats
    """Both are for the rows that the model is fitted on; NaN for those left out."""
    tau: float = np.nan
    beyond: Flags | None = None
    """The units whose covariates are larger than any that the model was fitted on."""


Predictor = Callable[[Evidence], Prediction]


def matched(groups: Partition, table: Table, source: Table) -> Ints:
    """The frame's group of each row of `source`, by label; -1 where there is none."""
    if source is table:
        return groups.codes
    if not groups.columns:
        return np.zeros(len(source), dtype=np.int64)
    ours, theirs, member = [], [], members(groups)
    for column in groups.columns:
        own, other = (t.partition([column], "pilot", most=limits.STRATA) for t in (table, source))
        positions = map(LabelFinder(own.labels).position, other.labels)
        ours.append(own.codes[member])
        theirs.append(np.array([-1 if position is None else position for position in positions])[other.codes])
    return pd.MultiIndex.from_arrays(ours).get_indexer(pd.MultiIndex.from_arrays(theirs))
