"""What looser targets would save: at once from the multipliers, and exactly by solving again.

Whole groups of targets are relaxed too, since one target alone often saves little.
"""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats
from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc.progress import Progress, silent
from surveyalloc.result import Result
from surveyalloc.solving import method_named, solve
from surveyalloc.targets.changes import (
    Saving,
    dearest_rows,
    dearest_targets,
    first_order_saving,
    solved_savings,
)
from surveyalloc.targets.rules import Target

RELAXATION = 0.1
"""The share by which pages and reports relax a single target."""
FACTORS = (1.1, 1.5, np.nan)
"""What a group's targets are multiplied by. The last drops them."""
MOST_OF_A_KIND = 6


def group_savings(result: Result, progress: Progress = silent) -> pd.DataFrame:
    """The fall in the continuous cost, by group and factor; NaN where no target would be left."""
    groups, targeted = _groups(result), ~np.isnan(result.target_ratios)
    again = (_has_only_its_optimum(result) and _warm_saving(result)) or partial(_cold_saving, result)

    def saving(factors: Floats, part: Progress) -> float:
        return np.nan if np.isnan(factors[targeted]).all() else again(factors, part)

    savings = solved_savings(saving, list(groups.values()), FACTORS, "Relaxing groups of targets", progress)
    return pd.DataFrame(savings, index=list(groups), columns=FACTORS)


def estimated_group_savings(result: Result) -> pd.DataFrame | None:
    """The first-order estimates of `group_savings`, which say nothing of dropping targets.

    None where the allocation is not the one that the prices belong to.
    """
    if not _is_optimal(result):
        return None
    groups, prices = _groups(result), np.nan_to_num(result.precision["price"].to_numpy())
    by_group = np.array([prices[rows].sum() for rows in groups.values()])
    savings = np.column_stack([first_order_saving(by_group, factor) for factor in FACTORS])
    return pd.DataFrame(savings, index=list(groups), columns=FACTORS)


def target_savings(result: Result, top: int, progress: Progress = silent) -> pd.DataFrame:
    """The `cost_drivers` of any method with targets."""
    return _dearest(result, _warm_saving(result), top, progress)


def estimated_target_savings(result: Result, top: int) -> pd.DataFrame:
    """The same to first order, which says nothing of dropping a target."""
    return _dearest(result, None, top, silent)


def _dearest(result: Any, saving: Saving | None, top: int, progress: Progress) -> pd.DataFrame:
    prices, targets, factor = result.precision["price"], result.problem.targets, result.optimum.factor
    return dearest_targets(prices, targets, factor, saving, top, RELAXATION, progress)


def dearest_savings(result: Result, top: int, progress: Progress = silent) -> dict[int, float]:
    """What relaxing each of the `top` targets alone saves, by row. Empty if nothing can be solved again."""
    if (saving := _warm_saving(result)) is None:
        return {}
    rows = dearest_rows(result.precision["price"].to_numpy(), top).tolist()
    alone = [np.arange(len(result.precision)) == row for row in rows]
    savings = solved_savings(saving, alone, [1 + RELAXATION], "Relaxing the dearest targets", progress)
    return dict(zip(rows, savings[:, 0].tolist(), strict=True))


def _warm_saving(result: Result) -> Saving | None:
    saving_from = method_named(result.design.method).saving
    return None if saving_from is None or result.as_saved else saving_from(result)


def _is_optimal(result: Result) -> bool:
    return getattr(result.design, "rule", "optimal") == "optimal"


def _has_only_its_optimum(result: Result) -> bool:
    """Whether other targets would change nothing else, such as the classes that are searched for."""
    design = result.design
    classes = getattr(design, "classes", None)
    searches = classes is not None and not classes.are_given
    is_published = getattr(design, "solver", None) == "published"
    return _is_optimal(result) and not (searches or is_published or design.has_total)


def _groups(result: Result) -> dict[str, Flags]:
    """All targets, and then the dearest partitions and variables."""
    precision = result.precision
    prices = precision.loc[~np.isnan(result.target_ratios), "price"]
    groups = {"All": np.ones(len(precision), dtype=bool)}
    for level, wording in (("partition", "By {}"), ("variable", "Of {}")):
        dearest = prices.groupby(level, sort=False).sum().nlargest(MOST_OF_A_KIND).index
        for name in dearest if len(dearest) > 1 else ():
            overall = (level, name) == ("partition", WHOLE_POPULATION)
            label = "For the whole population" if overall else wording.format(name)
            groups[label] = precision.index.get_level_values(level) == name
    return groups


def _cold_saving(result: Result, factors: Floats, progress: Progress) -> float:
    """From solving the design anew, with each target multiplied by its factor."""
    rules, levels = [], result.levels
    for (partition, domain, variable), row, factor in zip(
        levels.index, levels.to_dict("records"), factors[~result.is_aim].tolist(), strict=True
    ):
        if row.get("by_margin"):
            target = {"cv": None, "margin": row["target_margin"] * factor, "confidence": row["confidence"]}
        else:
            target = {"cv": row["target"] * factor}
        if not np.isnan(target.get("margin") or target["cv"]):
            rules.append(Target(partition=partition, domain=domain, variable=variable, **target))
    design = result.design.replace(cv=None, margin=None, targets=tuple(rules))
    if result.is_aim.any():
        solved: Any = solve(result.design, result.table, whole=False) if result.as_saved else result
        design = design.replace(aims=solved.problem.limits.aims.loosened(factors[result.is_aim]))
    relaxed = solve(design, result.table, whole=False, progress=progress)
    return result.summary["cost_real"] - relaxed.summary["cost_real"]
