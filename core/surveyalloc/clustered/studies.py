"""Why a solved design costs what it does, and what if the guesses are wrong. Costs are before rounding.

For a budget or a present design, "the targets" are those that it reaches: the design's, times its factor.
Under `n` the same holds, designs are those of the fewest units, and savings and `cost_alone` count units.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.clustered import precision
from surveyalloc.clustered.result import ClusteredResult
from surveyalloc.clustered.solver import successive
from surveyalloc.clustered.solver.optimum import Optimum
from surveyalloc.numerics.tolerances import MET
from surveyalloc.progress import Progress, silent
from surveyalloc.targets.changes import Saving, dearest_targets

ICC_FACTORS = (0.5, 1, 2)
_TAKES_ON_A_CURVE = 12
_USUAL_TAKES = (4, 60)
"""The curve spans at least these, and from a third of the design's take to three times it."""
_NO_SAVING = 1e-8
"""Of the cost: ten times the solver's tolerance."""


def cost_by_take(result: ClusteredResult, progress: Progress = silent) -> pd.DataFrame:
    """`cost`, clusters `m` and `total` for a range of takes that includes the best. All strata share one."""
    sizes, own = result.problem.population.sizes, usual_take(result)
    largest = min(max(3 * own, _USUAL_TAKES[1]), sizes.largest.max())
    takes = np.geomspace(min(max(own / 3, 1), _USUAL_TAKES[0], largest), largest, _TAKES_ON_A_CURVE)
    rows: dict[int, tuple[float, float, float]] = {}

    def cost_at(take: int) -> float:
        if take not in rows:
            progress(len(rows) / (len(rows) + _TAKES_ON_A_CURVE / 2), "Tracing cost against take")
            fixed = np.full(len(sizes.units), float(take))
            rows[take] = _figures(result, _solved(result, least_take=fixed, most_take=fixed))
        return np.nan_to_num(rows[take][0], nan=np.inf)

    tried = sorted({round(own), *map(round, takes.tolist())})
    best = int(np.argmin([cost_at(take) for take in tried]))
    low, high = tried[max(best - 1, 0)], tried[min(best + 1, len(tried) - 1)]
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if cost_at(middle) <= cost_at(middle + 1) else (middle + 1, high)
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["cost", "m", "total"])
    return table.rename_axis("take").sort_index().dropna()


def usual_take(result: ClusteredResult) -> float:
    """The strata's takes, averaged over the selected clusters."""
    split = result.optimum.split
    return float(np.average(split.take, weights=split.psus))


def if_correlations_differ(
    result: ClusteredResult, factors: Sequence[float] = ICC_FACTORS, progress: Progress = silent
) -> pd.DataFrame:
    """With all correlations times each factor: what this design then gives, and what the targets then need.

    It gives `targets_met` out of `targets`, with errors up to `widening` times those promised. The targets
    need `cost`, `m` and `total`, which are NaN if they are out of reach.
    """
    problem, plan, rows = result.problem, result.final_plan, []
    promised, targeted = precision.errors(problem, plan), ~np.isnan(problem.targets)
    for done, factor in enumerate(factors):
        progress(done / len(factors), "Trying other correlations")
        other = problem.with_icc_times(factor)
        errors = precision.errors(other, plan)
        ratios = np.divide(errors, promised, out=np.ones(len(errors)), where=promised > 0)[targeted]
        met = int((errors <= problem.targets * MET).sum())
        needs = _figures(result, _solved(result, indicators=other.indicators, aims=other.aims))
        rows.append((met, int(targeted.sum()), ratios.max() if factor >= 1 else ratios.min(), *needs))
    columns = ["targets_met", "targets", "widening", "cost", "m", "total"]
    return pd.DataFrame(rows, index=pd.Index(factors, name="factor"), columns=columns)


def indicator_costs(result: ClusteredResult, progress: Progress = silent) -> pd.DataFrame:
    """Each indicator's `cost_alone`, and the `saving_if_dropped` while the others stay; the dearest first.

    An indicator's aims count with it, and a ratio with both of its parts.
    """
    names, targets, rows = result.problem.indicators.names, result.problem.targets, []
    for position in range(len(names)):
        progress(position / len(names), "Costing each indicator")
        own = result.problem.rows_of(position)
        alone = _spent(_solved(result, targets=np.where(own, targets, np.nan)))
        rows.append((alone, saving_from(result)(np.where(own, np.nan, 1), silent)))
    table = pd.DataFrame(rows, pd.Index(names, name="variable"), ["cost_alone", "saving_if_dropped"])
    return table.sort_values("cost_alone", ascending=False, kind="stable")


def cost_drivers(
    result: ClusteredResult, top: int = 8, relaxation: float = 0.1, progress: Progress = silent
) -> pd.DataFrame:
    """The dearest binding targets: the saving from raising each by the share `relaxation`, or dropping it."""
    prices, factor, saving = result.precision["price"], result.optimum.factor, saving_from(result)
    return dearest_targets(prices, result.problem.targets, factor, saving, top, relaxation, progress)


def saving_from(result: ClusteredResult) -> Saving:
    def saving(factors: Floats, progress: Progress) -> float:
        optimum = result.optimum
        near = replace(optimum, multipliers=optimum.multipliers * np.nan_to_num(factors**-2.0))
        saved = optimum.cost - _spent(
            _solved(result, near, progress, targets=result.problem.targets * factors)
        )
        return saved if saved > _NO_SAVING * optimum.cost else 0.0

    return saving


def _solved(
    result: ClusteredResult, near: Optimum | None = None, progress: Progress = silent, **changes: Any
) -> Optimum | None:
    """The optimum of a changed problem; None if it has none."""
    program, factor = replace(result.problem, **changes).program, result.optimum.factor
    crowded = (program.smallest.fraction > program.most_fraction * MET).any()
    if crowded or program.factor(program.fullest) > factor * MET:
        return None
    return successive.least_cost(program, factor, near, progress)


def cost_of(result: ClusteredResult, found: Optimum) -> float:
    """In money, also where the solver counts units."""
    problem = result.problem
    if not problem.design.counts_units:
        return found.cost
    priced = replace(problem.program, psu_cost=problem.psu_cost, unit_cost=problem.unit_cost)
    return float(priced.costs(found.split).sum())


def _spent(found: Optimum | None) -> float:
    return np.nan if found is None else found.cost


def _figures(result: ClusteredResult, found: Optimum | None) -> tuple[float, float, float]:
    if found is None:
        return np.nan, np.nan, np.nan
    units = result.problem.population.sizes.units
    return cost_of(result, found), float(found.split.psus.sum()), float(found.split.fraction @ units)
