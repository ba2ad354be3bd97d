"""What a larger sample does for a design's aims, and what keeping part of it for round two saves.

Each point is the design solved again, before rounding. Size classes keep the boundaries that they have.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from surveyalloc.errors import InfeasibleError, InputError
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.result import Result
from surveyalloc.solving import solve
from surveyalloc.targets.aims import AIMS, SurveyAim, TwoRounds

FACTORS = (0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 1, 1.25, 1.5, 2)
OVERLAPS = (0, 0.25, 0.5, 0.75, 0.9, 1)
_COLUMNS = ["total", "cost", "power", "detectable", "margin", "cv"]


def power_by_sample(
    result: Result, factors: Sequence[float] = FACTORS, progress: Progress = silent
) -> pd.DataFrame:
    """The aims with each factor times the result's cost, or its fixed sample, shared out anew.

    By `factor` and aim (`variable`): the `total` and `cost`; and the lowest `power`, the largest `detectable`
    effect and the widest `margin` and `cv` among the aim's domains. Sizes out of bounds are left out.
    """
    _aims_of(result)
    design, cost = result.design, result.summary["cost_real"]
    anew: dict[str, Any] = {"rule": "optimal"} if getattr(design, "rule", None) == "current" else {}
    anew |= {"current_m": None} if "current_m" in type(design).model_fields else {}
    trials = {
        factor: anew | ({"n": max(round(factor * design.n), 1)} if design.n else {"budget": factor * cost})
        for factor in factors
    }
    return _traced(result, trials, "factor", "Tracing power against the sample", progress)


def cost_by_overlap(
    result: Result,
    overlaps: Sequence[float] = OVERLAPS,
    progress: Progress = silent,
    *,
    correlation: float | None = None,
) -> pd.DataFrame:
    """The same columns by `overlap`, which all aims with two rounds then have.

    `correlation` serves those that have none. With a given sample or budget, it is the precision that moves.
    """
    aims = _aims_of(result)
    if not any(isinstance(aim, TwoRounds) for aim in aims):
        raise InputError("No aim of this design has two rounds.", "Add a change.", field=AIMS)

    def keeping(aim: SurveyAim, overlap: float) -> SurveyAim:
        if not isinstance(aim, TwoRounds):
            return aim
        return aim.replace(
            overlap=overlap, **({} if knows_correlation(aim) else {"correlation": correlation})
        )

    trials = {overlap: {AIMS: tuple(keeping(aim, overlap) for aim in aims)} for overlap in overlaps}
    return _traced(result, trials, "overlap", "Tracing what overlap saves", progress)


def knows_correlation(aim: TwoRounds) -> bool:
    return aim.correlation is not None or aim.earlier is not None


def _aims_of(result: Result) -> tuple[SurveyAim, ...]:
    if not (aims := getattr(result.design, AIMS, ())):
        raise InputError("This design has no aims.", "Add one, such as a change to detect.", field=AIMS)
    return aims


def _traced(
    result: Result, trials: Mapping[float, Mapping[str, Any]], name: str, step: str, progress: Progress
) -> pd.DataFrame:
    design, rows = getattr(result, "settled_design", result.design), {}
    for done, (value, changes) in enumerate(trials.items()):
        part = portion(progress, done / len(trials), (done + 1) / len(trials))
        part(0, step)
        try:
            other = solve(design.replace(**changes), result.table, whole=False, progress=part)
        except InfeasibleError:
            continue
        totals = other.summary["total_real"], other.summary["cost_real"]
        for label, own in other.precision[other.is_aim].groupby("variable", sort=False):
            # Where nothing can be detected in one domain, that is the aim's weakest.
            largest = own["detectable_real"][own["margin_real"].notna()].max(skipna=False)
            rows[value, label] = (
                *totals,
                own["power_real"].min(),
                largest,
                *own[["margin_real", "cv_real"]].max(),
            )
    index = pd.MultiIndex.from_tuples(list(rows), names=[name, "variable"])
    return pd.DataFrame(list(rows.values()), index=index, columns=_COLUMNS, dtype=float)
