"""Telling samples that were stacked in one table from strata that were merged."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from surveyalloc import limits
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.strata.drawn import SAME_WEIGHT
from surveyalloc.table import Partition, Table

_TOO_MANY = 1.5
"""Rows over those that were drawn. Rounded probabilities do not explain so many."""


def check_one_sample(table: Table, strata: Partition, pi: Floats, answered: Sequence[Flags]) -> list[str]:
    """Refuse a table that holds several samples, as each one's weights stand for the whole population.

    Merged strata also differ in size and probability within their new stratum, and only get a notice.
    `answered` marks the rows with an answer, for each variable.
    """
    repeated = strata.sums(_repeated(table, strata.codes).astype(float)) > 0
    if not table.has("stratum_size"):
        if repeated.any():
            raise _stacked(strata, repeated, "some units stand twice")
        return []
    size = table.numbers("stratum_size", "sample", at_least=1)
    rows = pd.DataFrame({"stratum": strata.codes, "size": size, "pi": pi})
    by_draw = rows.assign(rows=1, **{f"answers {v}": flags for v, flags in enumerate(answered)})
    draws = by_draw.groupby(list(rows), as_index=False).sum()
    draws["drawn"] = np.maximum(np.round(draws["size"] * draws["pi"]), 1)

    def in_any(chosen: pd.Series | Flags) -> Flags:
        return np.bincount(draws["stratum"], chosen, len(strata)) > 0

    mixed = in_any(draws["stratum"].duplicated() | (draws["rows"] > _TOO_MANY * draws["drawn"]))
    if not mixed.any():
        return []
    left_over = pd.MultiIndex.from_arrays([draws["stratum"], draws["size"] - draws["drawn"]])
    topped_up = in_any(pd.MultiIndex.from_frame(draws[["stratum", "size"]]).isin(left_over))
    # Strata are merged where one has no answer, or where each has a single unit.
    unanswered = draws["rows"] - draws.filter(like="answers").min(axis=1)
    has_silent_draw = in_any(unanswered >= draws[["rows", "drawn"]].min(axis=1))
    needed_merging = has_silent_draw | ~in_any(draws["drawn"] > 1)
    if (stacked := mixed & (repeated | (~needed_merging & (topped_up | mixed.all())))).any():
        raise _stacked(
            strata, stacked, "the rows differ in 'stratum_size' or 'pi', or are more than were drawn"
        )
    return [
        f"The rows of {_named(strata, mixed)} come from more than one draw, and are taken for strata that "
        "you merged. If they are two samples from the same list, the totals count its units twice."
    ]


def has_weights_of_both_draws(table: Table, weight: Floats) -> bool:
    """Whether a top-up has joined its first sample by a new `pi`, and both kept the weights of their draws.

    The first sample's weights then add up to the stratum by themselves, and the top-up's to what was left.
    """
    if not all(map(table.has, ("stratum", "stratum_size", "pi"))):
        return False
    strata = table.partition(["stratum"], "sample", most=limits.STRATA)
    size, pi = (table.numbers(name, "sample") for name in ("stratum_size", "pi"))
    changed = ~np.isclose(weight * pi, 1, rtol=SAME_WEIGHT)
    first = np.divide(size, weight, out=np.zeros(len(size)), where=weight > 0)
    is_first = np.isclose(strata.sums(weight)[strata.codes], 2 * size - first, rtol=SAME_WEIGHT)
    is_first &= np.isclose(first, np.round(first), rtol=SAME_WEIGHT) & (first < size * pi)
    is_joined = strata.sums(is_first.astype(float)) > 0
    return bool(changed.any() and (changed == is_joined[strata.codes]).all())


def on_stacked_stages(table: Table) -> list[str]:
    """For a sample of two stages. It is not refused, as a household may have a row for each person."""
    strata = table.partition(["stratum"], "sample", most=limits.ROWS)
    psu = table.partition(["domain", "stratum", "psu"], "sample", most=limits.ROWS).codes
    # In one sample, a PSU has one probability, and a number on the sheet has one PSU.
    doubled = _repeated(table, psu) | _differs_within(psu, table.numbers("pi_psu", "sample"))
    if "cluster_number" in table.frame.columns:
        doubled |= _differs_within(table.frame["cluster_number"].to_numpy(), psu)
    if not doubled.any():
        return []
    return [
        f"In {_named(strata, strata.sums(doubled.astype(float)) > 0)}, a unit or a PSU seems to come from "
        "more than one draw. If the table holds two samples, the totals count the population twice: "
        "estimate from one of them. Several rows for the persons of one household do no harm."
    ]


def _differs_within(groups: ArrayLike, values: ArrayLike) -> Flags:
    return (pd.Series(values).groupby(groups).transform("nunique") > 1).to_numpy()


def _repeated(table: Table, group: Ints) -> Flags:
    """The rows whose unit stands in an earlier row of its group too."""
    numbering = "row"
    while f"table_{numbering}" in table.frame.columns:
        numbering = f"table_{numbering}"
    if numbering not in table.frame.columns:
        return np.zeros(len(table), dtype=bool)
    numbers = table.frame.loc[:, table.frame.columns.isin([numbering, "unit"])]
    return (numbers.assign(group=group).duplicated() & numbers.notna().all(axis=1)).to_numpy()


def _named(strata: Partition, chosen: Flags) -> str:
    return f"strat{'a' if chosen.sum() > 1 else 'um'} {listing(np.array(strata.labels)[chosen], 3)}"


def _stacked(strata: Partition, chosen: Flags, sign: str) -> InputError:
    return InputError(
        f"The table seems to hold more than one sample: in {_named(strata, chosen)}, {sign}. Each sample "
        "stands for the whole population, so the totals would be too large.",
        "Estimate from one sample, with one row for each unit. To add to a sample, top it up: that gives one "
        "table, with the weights of both waves. A second sample that you drew from the units left over can "
        "still join the first: in each stratum, give all rows the first sample's 'stratum_size', and as 'pi' "
        "the number selected in both over that size. If the samples come from different lists, give their "
        "strata different labels; if you merged strata, remove 'stratum_size'.",
        hint="surveyalloc.top_up(result, sample, answers) gives the sample of both waves.",
        field="sample",
    )
