"""A further sample after poor response, from the outcomes so far."""

from dataclasses import replace
from numbers import Real
from typing import Any, get_args

import numpy as np
import pandas as pd

from surveyalloc.analysis.growth import Using
from surveyalloc.analysis.learning import answers_so_far
from surveyalloc.analysis.review import Review
from surveyalloc.analysis.weighed import Weighed
from surveyalloc.answering.all_waves import AllWaves, plan_of_all, precision_table, strata_table
from surveyalloc.answering.goal import Goal
from surveyalloc.answering.matching import Variables, review_of
from surveyalloc.answering.top_up_record import record_of
from surveyalloc.answering.top_up_words import notices_of
from surveyalloc.answering.weighing import weigh
from surveyalloc.errors import InputError, SettingError, listing, within_memory
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.result import Result
from surveyalloc.sampling.identifiers import labels_of
from surveyalloc.sampling.rounds.register import WAVE
from surveyalloc.sampling.sample import Sample, row_column
from surveyalloc.sampling.seeds import checked_seed
from surveyalloc.sampling.topped_up import BY_STRATUM, FIELD_LIST, PRECISION, WAVES, TopUp
from surveyalloc.solving import completed, solve
from surveyalloc.table import Table, joined_labels

__all__ = ["TopUp", "top_up"]


@within_memory("topping up the sample", "Keep fewer columns in the table")
def top_up(
    result: Result,
    sample: Sample,
    answers: pd.DataFrame | None = None,
    *,
    budget: float | None = None,
    n: int | None = None,
    using: Using = "cheapest",
    listing: pd.DataFrame | None = None,
    variables: Variables | None = None,
    seed: int | None = None,
    progress: Progress = silent,
    **settings: Any,
) -> TopUp:
    """The cheapest further sample that still meets the targets, after the outcomes so far.

    `answers` and the `settings`, such as `status`, `outcomes` and `id`, are those of `weigh`. A sample that
    was weighed needs neither. The answers that are in count as they are. Further units are expected to
    respond at their stratum's rate, drawn toward the pooled one. `variables` is as for `achieved`: where the
    answers have the plan's variables, the response is that to the least answered.

    A design with a total and no target aims at the precision that it promised. With the `budget` or the `n`
    units that are *left*, the top-up is the most precise that they pay for. A target that no top-up reaches
    is named, and its estimate is brought near the least error that it can have.

    Clusters grow `using` "reserves" in their order, larger "takes" in those that were drawn, or the
    "cheapest" mixture. After a listing, a reserve needs its count too: `listing` is the sheet with those.

    The new sample holds all waves, with their joint weights, and is weighed with the answers of all. Its
    `further` is the new field list, and is empty where there is nothing to add. It can be topped up again.
    The `seed` is by default the sample's; a top-up has a random stream of its own.
    """
    _check_arguments(result, sample, budget, n, using)
    seed = checked_seed(sample.seed if seed is None else seed)
    progress(0, "Reading the outcomes")
    review = review_of(_weighed(result, sample, answers, settings), variables)
    kind, notices = review.growth(), [*review.weighed.on_outcomes]
    seen = replace(answers_so_far(review, notices), listing=None if listing is None else Table(listing))
    growth = kind(_first_plan(review, portion(progress, 0.1, 0.4)), seen, using)
    goal = Goal(growth, _promise(result, seen.sample), budget, n)

    progress(0.4, "Planning the top-up")
    steps = goal.steps(portion(progress, 0.4, 0.9))
    notices = [*notices_of(goal, steps), *notices]

    progress(0.9, "Drawing the top-up")
    drawn = growth.drawn(steps, seed)
    is_new = (drawn.units[WAVE] == seen.wave).to_numpy()
    _check_kept(seen.sample.units, drawn.units[~is_new], result)
    drawn = completed(drawn, plan_of_all(growth, steps, int(drawn.units[WAVE].max())))
    asked = {"budget": budget, "n": n, "using": using, "seed": seed}
    own = {
        FIELD_LIST: drawn.units[is_new].reset_index(drop=True),
        BY_STRATUM: strata_table(growth, steps),
        PRECISION: precision_table(goal, steps),
        **record_of(seen, result, asked | {"with_listing": listing is not None}),
    }
    progress(1, "Drawing the top-up")
    return TopUp.of(replace(drawn, notices=(*notices, *drawn.notices), _marked=lambda: own | drawn.tables))


def _check_arguments(result: object, sample: object, budget: object, n: object, using: object) -> None:
    if not isinstance(result, Result):
        raise InputError(
            f"The first argument must be a result, not {type(result).__name__}.",
            "Give the plan that the sample was drawn from, and then the sample.",
            field="result",
        )
    if not isinstance(sample, Sample):
        raise InputError(
            f"The second argument must be a sample, not {type(sample).__name__}.",
            "Give the one that drawing gave, or that a saved project holds, and not its table alone.",
            field="sample",
        )
    if not result.whole or (sample.design is not None and sample.design.method != result.design.method):
        raise _other_plan()
    if using not in get_args(Using):
        raise SettingError(f"cannot be {using!r}.", f"Use one of {listing(get_args(Using))}.", field="using")
    if budget is not None and n is not None:
        raise InputError(
            "The top-up has both a sample size and a budget.", "Keep one of them.", field="budget"
        )
    for field, left, what in (
        ("budget", budget, "money that is"),
        ("n", n, "whole number of units that are"),
    ):
        is_number = isinstance(left, Real) and not isinstance(left, bool) and 0 <= float(left) < np.inf
        if left is not None and not (is_number and (field == "budget" or float(left) % 1 == 0)):  # type: ignore[arg-type]
            raise SettingError(f"cannot be {left!r}.", f"Give the {what} left.", field=field, found=left)


def _weighed(
    result: Result, sample: Sample, answers: pd.DataFrame | None, settings: dict[str, Any]
) -> Weighed:
    if isinstance(sample, Weighed):
        if answers is None and not settings and sample.result is result:
            return sample
        settings = sample.weighting.changed_settings() | settings
        answers = sample.answers if answers is None else answers
        sample = sample.drawn
    elif answers is None and not settings:
        raise InputError(
            "A top-up needs the outcomes so far, and none are given.",
            "Give the answers that have come back, with their column of outcomes.",
            field="answers",
        )
    weighed = weigh(replace(sample, result=result), answers, **settings)
    return weighed if sample.result is None else replace(weighed, drawn=sample)


def _first_plan(review: Review[Any], progress: Progress) -> Result:
    """With the problem behind it. One that was saved is solved again, and must give the same strata."""
    result = review.result
    first = result.first if isinstance(result, AllWaves) else result
    if first.as_saved:
        first = solve(result.design, Table(review.users_frame, result.table.row_numbers), progress=progress)
        sizes = (own.allocation["N"].to_numpy(dtype=float) for own in (first, result))
        labels = [joined_labels(own.allocation.index) for own in (first, result)]
        if labels[0] != labels[1] or not np.allclose(*sizes):
            raise InputError(
                "This version of surveyalloc forms other strata than those of the saved plan.",
                "Top up with the version that saved it.",
                field="result",
            )
    return first


def _promise(result: Result, sample: Sample) -> pd.DataFrame:
    """The `cv` and the `margin` that were promised before any top-up."""
    if WAVES in result.summary and isinstance(sample, TopUp):
        return sample.precision.filter(like="_promised").rename(columns=lambda name: name.split("_")[0])
    return result.precision


def _check_kept(before: pd.DataFrame, kept: pd.DataFrame, result: Result) -> None:
    """Whatever tells the earlier units apart must be the same in the new sample, or the list is another."""
    listed = [name for name in result.table.unique_columns if name in before and name in kept]
    naming = [name for name in listed if before[name].dtype.kind != "f" and before[name].is_unique]
    ours = [name for name in ("stratum", "psu", row_column(result.table), "unit") if name in before]
    keys = list(dict.fromkeys([*naming[:1], *ours]))
    one, other = (sorted(zip(*(labels_of(own[key]) for key in keys), strict=True)) for own in (before, kept))
    if one != other:
        raise _other_plan()


def _other_plan() -> InputError:
    return InputError(
        "The sample was not drawn from the list and the strata of this plan.",
        "Give the plan that it was drawn from.",
        field="sample",
    )
