"""`estimate`, for the sample of any method."""

from collections.abc import Sequence

import pandas as pd

from surveyalloc.analysis.estimation import estimates
from surveyalloc.errors import within_memory
from surveyalloc.progress import Progress, silent
from surveyalloc.sampling.sample import Sample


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
    other to be compared with. `attrs["notices"]` says what was assumed.
    """
    return estimates(sample, variables, by, planned, confidence, denominator, among, progress)
