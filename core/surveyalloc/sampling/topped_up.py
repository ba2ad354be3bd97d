"""What topping up gives."""

from dataclasses import dataclass, fields

import pandas as pd

from surveyalloc import notebook
from surveyalloc.result import PRECISION_KEYS
from surveyalloc.sampling.sample import Sample

FIELD_LIST, BY_STRATUM, PRECISION = "top_up", "top_up_strata", "top_up_precision"
"""The names of its tables."""
CALLS, OUTCOMES_USED = "top_up_calls", "top_up_outcomes"
"""Those of the arguments of each top-up so far, and of the outcomes that it was planned on."""
CALL, OUTCOME, COUNTED = "call", "outcome", "counted"
"""Their columns. The first counts the top-ups, with any that added nothing."""
WAVES = "waves"
"""Their number, in the summary of the plan of all waves."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TopUp(Sample):
    """A sample of several waves. `units` has them all, each with its `wave`, and with the `pi` and `weight`
    that it has among all. `result` is the plan of all waves, at the response that was seen.
    """

    @classmethod
    def of(cls, sample: Sample) -> "TopUp":
        """From one that has a top-up's tables."""
        return cls(**{field.name: getattr(sample, field.name) for field in fields(Sample)})

    @property
    def sentence(self) -> str:
        """What to do and what it achieves, in plain words. It is also the first of the `notices`."""
        return self.notices[0]

    @property
    def further(self) -> pd.DataFrame:
        """The field list of the last wave alone, which is empty where there was nothing to add."""
        return self.tables[FIELD_LIST]

    @property
    def strata(self) -> pd.DataFrame:
        """By stratum: the units `drawn` before and their `respondents`; the `rate` that is expected of the
        `further` units; any `further_clusters`; their `cost`; and `n`, the units of all waves.
        """
        assert self.result is not None
        index = self.result.allocation.index
        return self.tables[BY_STRATUM].iloc[:, index.nlevels :].set_axis(index)

    @property
    def precision(self) -> pd.DataFrame:
        """Indexed like the plan's: `cv_promised` by the first plan, `cv_without` this top-up, `cv` with it,
        and the `target` that it aims at; their like in margins; and whether that is `met`, 1 or 0.
        """
        return self.tables[PRECISION].set_index(list(PRECISION_KEYS))

    @property
    def cost(self) -> float:
        """Of the last wave."""
        return float(self.strata["cost"].sum())

    def __repr__(self) -> str:
        return (
            f"<Top-up of {len(self.further):,} units, to a sample of {len(self.units):,}, seed {self.seed}>"
        )

    def _repr_html_(self) -> str:
        shown = self.tables[BY_STRATUM]
        return notebook.as_html(
            self.sentence, shown.head(notebook.MOST_ROWS).round(3), len(shown), self.notices[1:]
        )
