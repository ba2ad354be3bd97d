"""`estimate`, for the sample of any method."""

from collections.abc import Sequence

import pandas as pd

from surveyalloc.analysis.estimation import Extension, estimates, table_of
from surveyalloc.errors import InputError, within_memory
from surveyalloc.progress import Progress, silent
from surveyalloc.sampling.sample import Sample
from surveyalloc.solving import method_named


@within_memory("estimating", "Ask for fewer domains")
def estimate(
    sample: Sample | pd.DataFrame,
    variables: str | Sequence[str],
    *,
    by: str | Sequence[str] = (),
    planned: Sequence[str | Sequence[str]] | None = None,
    confidence: float = 0.95,
    denominator: str | None = None,
    among: str | None = None,
    covariates: str | Sequence[str] = (),
    progress: Progress = silent,
) -> pd.DataFrame:
    """Each variable's total and mean in the domains that crossing `by` forms; by default, overall.

    `sample` is a weighed or a drawn sample, or its table of units with the answers added. The errors follow
    its design and every step of its weighting. Its columns tell how it was balanced; `planned` overrides them
    with a list of columns or crossings. A table that holds two samples is refused.

    An empty cell is nonresponse to that variable. A yes/no or category column gives proportions. `among` is
    one that marks a subgroup, outside which no answer is needed. A `denominator` adds the ratio of the
    totals.

    The columns are `n` (answers); `total`, `se`, `cv`, `total_low` and `total_high`; `mean`, `mean_se`, its
    `margin` and its interval from `low` to `high`, at `confidence` and with `df` degrees of freedom; the
    domain's `size`, the variable's `sd` and the mean's `deff`; and `rough`, which is true where a unit had no
    other to be compared with. `doubtful` marks where the variable is too skewed for an interval to hold its
    level. `attrs["notices"]` says what was assumed.

    A small-area sample by its areas adds the `composite` estimate of each mean, `composite_rmse`, the
    interval from `composite_low` to `composite_high`, and `synthetic_weight`; also for areas without any
    answer. Its synthetic part may use `covariates`, which are columns of the design's table.
    """
    by, covariates = ([names] if isinstance(names, str) else list(names) for names in (by, covariates))
    extension = _composites(sample, by, covariates)
    if covariates and (extension is None or among is not None):
        raise InputError(
            "Covariates serve only the composite estimates of a small-area sample, by its areas and for all "
            "of their units.",
            "Leave them out. For other estimates, calibrate the weights to their totals.",
            field="covariates",
        )
    return estimates(sample, variables, by, planned, confidence, denominator, among, progress, extension)


def _composites(sample: Sample | pd.DataFrame, by: list[str], covariates: list[str]) -> Extension | None:
    if not isinstance(sample, Sample) or sample.result is None:
        return None
    composites = method_named(sample.result.design.method).composites
    return None if composites is None else composites(sample.result, table_of(sample), by, covariates)
