"""The plan of a sample with its top-ups, and the tables that compare it with the first."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from surveyalloc.analysis.growth import Growth
from surveyalloc.answering.goal import Goal
from surveyalloc.arrays import Flags, Ints
from surveyalloc.assembling import WHOLE, assemble, table_of
from surveyalloc.result import AT_MAXIMUM, FREE, ROUGH_GUESS, TAKE_ALL, Result, flat
from surveyalloc.sampling.topped_up import WAVES

_AS_THEY_WERE = ("M", "N", "unit_cost")
_OF_THE_LIST = ("left_out", "uncovered_share")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AllWaves(Result):
    """It has the design and the table of the `first` plan. Its sizes rest on the outcomes too, so like a
    saved plan it can be shown and reported, but not drawn from.
    """

    as_saved: ClassVar[bool] = True

    first: Result
    grown: Callable[[], Result]

    @property
    def by_margin(self) -> bool:
        return self.first.by_margin

    @property
    def ranked(self) -> Flags:
        return self.first.ranked

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return self.grown().tables | super().tables


def plan_of_all(growth: Growth[Any], steps: Ints, waves: int) -> AllWaves:
    first, plan = growth.first, growth.plan(steps)
    kept = {name: own.to_numpy() for name, own in first.allocation.items() if name in _AS_THEY_WERE}
    own = {name: growth.expanded(values) for name, values in {**plan.counts, **growth.columns(steps)}.items()}
    is_census = (own["n"] >= np.floor(kept["N"])) & (own["n"] > 0)
    own["bound"] = np.select([growth.expanded(steps < growth.top), is_census], [FREE, TAKE_ALL], AT_MAXIMUM)
    notice = (
        f"This is the plan of {waves} waves together. It counts the answers that had come in, and expects "
        "the last wave to respond as those before, whatever response the design gives."
    )
    return assemble(
        AllWaves,
        plan,
        growth.limits,
        populations={"N": growth.size},
        precision={},
        summary={key: first.summary[key] for key in _OF_THE_LIST if key in first.summary} | {WAVES: waves},
        notices=(notice, *(own for own in first.notices if ROUGH_GUESS in own)),
        assumptions=tuple(own for own in first.assumptions if not own.endswith("responds")),
        design=first.design,
        table=first.table,
        allocation=table_of(kept | own, first.allocation.index),
        first=first,
        grown=lambda: growth.grown(steps),
    )


def strata_table(growth: Growth[Any], steps: Ints) -> pd.DataFrame:
    seen, further = growth.seen, growth.further(steps)
    columns = {
        "drawn": seen.drawn,
        "respondents": seen.respondents,
        "rate": seen.rate,
        "further": further.units,
        **({} if further.clusters is None else {"further_clusters": further.clusters}),
        "cost": further.cost,
        "n": seen.drawn + further.units,
    }
    table = pd.DataFrame({name: growth.expanded(own) for name, own in columns.items()})
    counts = dict.fromkeys(table.columns.drop(["rate", "cost"]), np.int64)
    return flat(table.astype(counts).set_axis(growth.first.allocation.index))


def precision_table(goal: Goal, steps: Ints) -> pd.DataFrame:
    growth = goal.growth
    without, errors = (growth.plan(own).errors[WHOLE] for own in (0 * steps, steps))
    found = growth.limits.columns(
        {"_promised": goal.promised, "_without": without, "": errors, "!": goal.aimed_at}
    )
    columns: dict[str, np.ndarray] = {}
    for form, target in (("cv", "target"), ("margin", "target_margin")):
        columns |= {f"{form}{ending}": found[f"{form}{ending}"] for ending in ("_promised", "_without", "")}
        columns[target] = found[f"{form}!"]
    columns["met"] = (~goal.missed(errors)).astype(np.int64)
    return flat(pd.DataFrame(columns, index=growth.limits.estimates.index))
