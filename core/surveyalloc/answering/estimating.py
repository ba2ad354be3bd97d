"""`estimate`, for the sample of any method."""

from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

import pandas as pd

from surveyalloc.analysis.change import changes
from surveyalloc.analysis.estimation import Extension, Request, estimates, table_of
from surveyalloc.answering.weighing import weigh
from surveyalloc.errors import InputError, within_memory
from surveyalloc.progress import Progress, silent
from surveyalloc.sampling.sample import Sample
from surveyalloc.solving import method_named


@runtime_checkable
class Saved(Protocol):
    """A loaded project."""

    @property
    def sample(self) -> Sample | None: ...

    @property
    def answers(self) -> Any: ...

    @property
    def data_name(self) -> str: ...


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
    previous: Sample | pd.DataFrame | Saved | None = None,
    id: str | Sequence[str] = (),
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

    `previous` is an earlier round in any of the same forms, or a loaded project with its sample and answers.
    It adds that round's `previous_n`, `previous_mean` and `previous_mean_se`; the `change` of the mean, with
    `change_se`, `change_low`, `change_high` and `change_df`; and the like for the `total_change` and any
    `ratio_change`. `common` counts the answers of the same units, which `id` identifies, by default as the
    design does. `correlation` is that of the two means, and `few_common` marks where it rests on little.
    """
    variables, by, covariates, id = (
        [names] if isinstance(names, str) else list(names) for names in (variables, by, covariates, id)
    )
    extension = _composites(sample, by, covariates)
    if covariates and (extension is None or among is not None):
        raise InputError(
            "Covariates serve only the composite estimates of a small-area sample, by its areas and for all "
            "of their units.",
            "Leave them out. For other estimates, calibrate the weights to their totals.",
            field="covariates",
        )
    request = Request(variables, by, planned, confidence, denominator, among)
    if previous is not None:
        return changes(sample, _with_answers(previous), request, id, progress, extension)
    if id:
        raise InputError(
            "An identifier serves here only to match the units of two rounds.",
            "Give the earlier round too, or leave it out. Answers are joined to a sample by weighing it.",
            hint="The earlier round is 'previous'.",
            field="id",
        )
    return estimates(sample, request, progress, extension)


def _with_answers(previous: object) -> Sample | pd.DataFrame:
    if isinstance(previous, Sample | pd.DataFrame):
        return previous
    if not isinstance(previous, Saved):
        raise InputError(
            f"The earlier round cannot be a {type(previous).__name__}.",
            "Give its weighed sample, its table of units with their answers, or its loaded project.",
            field="previous",
        )
    if previous.sample is None or previous.answers is None:
        raise InputError(
            f"The earlier round's project holds no {'sample' if previous.sample is None else 'answers'}.",
            "Save it with its sample and answers, or weigh that round's sample and give that.",
            field="previous",
        )
    return weigh(previous.sample, previous.answers.table, **dict(previous.answers.weighting))


def _composites(sample: Sample | pd.DataFrame, by: list[str], covariates: list[str]) -> Extension | None:
    if not isinstance(sample, Sample) or sample.result is None:
        return None
    composites = method_named(sample.result.design.method).composites
    return None if composites is None else composites(sample.result, table_of(sample), by, covariates)
