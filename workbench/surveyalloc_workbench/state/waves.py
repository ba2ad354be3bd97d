"""The top-ups of a sample, made again from the record that they keep."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from surveyalloc.analysis.growth import Using
from surveyalloc.answering.top_up import top_up
from surveyalloc.errors import InputError
from surveyalloc.sampling.cluster_sheet import NUMBER, counts_of, under_keys
from surveyalloc.sampling.sample import Sample
from surveyalloc.sampling.topped_up import CALL, CALLS, OUTCOME, OUTCOMES_USED, TopUp
from surveyalloc.table import Table


class Call(NamedTuple):
    """What one top-up was asked for."""

    budget: float | None
    n: int | None
    using: Using
    seed: int
    with_listing: bool


def calls_of(topped: TopUp) -> list[Call]:
    return [
        Call(
            None if pd.isna(call["budget"]) else float(call["budget"]),
            None if pd.isna(call["n"]) else int(call["n"]),
            call["using"],
            int(call["seed"]),
            bool(call["with_listing"]),
        )
        for call in topped.tables[CALLS].to_dict("records")
    ]


def first_seed(topped: TopUp) -> int:
    return int(topped.tables[CALLS]["seed_before"].iloc[0])


def went_into(sample: Sample | None, topped: TopUp, call: int) -> bool:
    """Whether it is the sample that this call topped up."""
    outcomes = topped.tables[OUTCOMES_USED]
    then = outcomes[outcomes[CALL] == call].drop(columns=[CALL, OUTCOME])
    if sample is None or len(sample.units) != len(then) or not set(then) <= set(sample.units):
        return False
    return bool((sample.units[list(then)].to_numpy() == then.to_numpy()).all())


def topped_again(
    first: Sample, calls: Sequence[Call], outcomes: pd.DataFrame, sheet: pd.DataFrame | None
) -> TopUp | None:
    """None without a call. The cluster `sheet` has the counts of any reserves that were listed for them."""
    keys, topped = [str(name) for name in outcomes.columns.drop([CALL, OUTCOME])], None
    for number, call in enumerate(calls, start=1):
        sample: Sample = topped or first
        assert sample.result is not None
        topped = top_up(
            sample.result,
            sample,
            outcomes[outcomes[CALL] == number],
            status=OUTCOME,
            id=keys,
            budget=call.budget,
            n=call.n,
            using=call.using,
            seed=call.seed,
            listing=_listed_by_then(sheet, outcomes, number) if call.with_listing else None,
        )
    return topped


def before_last(first: Sample, topped: TopUp) -> TopUp | None:
    tables, calls = topped.tables, calls_of(topped)
    before = topped_again(first, calls[:-1], tables[OUTCOMES_USED], tables.get("clusters"))
    if not went_into(before or first, topped, len(calls)):
        raise InputError(
            "The sample before this top-up does not come out as it was.",
            "Open the project that you saved at that time.",
        )
    return before


def _listed_by_then(sheet: pd.DataFrame | None, outcomes: pd.DataFrame, call: int) -> pd.DataFrame | None:
    """Without the takes, which have grown since, and the clusters that a later call brought in."""
    if sheet is None:
        return None
    in_use = outcomes.loc[outcomes[CALL] == call + 1, NUMBER]
    return (sheet[sheet[NUMBER].isin(in_use)] if len(in_use) else sheet).drop(columns="take")


def listed_for(topped: TopUp) -> dict[int, tuple[int | None, float | None]]:
    """The counts of its cluster sheet, where a top-up took those of reserves."""
    if not any(call.with_listing for call in calls_of(topped)):
        return {}
    return dict(counts_of(under_keys(Table(topped.tables["clusters"]))))
