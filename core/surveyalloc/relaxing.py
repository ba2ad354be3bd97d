"""What relaxing whole groups of targets would save. One target alone often saves little."""

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats
from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.result import Result
from surveyalloc.solving import solve
from surveyalloc.targets.rules import Target

FACTORS = (1.1, 1.5, np.nan)
"""What a group's targets are multiplied by. The last drops them."""
MOST_OF_A_KIND = 6


def group_savings(result: Result, progress: Progress = silent) -> pd.DataFrame:
    """The fall in the continuous cost, by group and factor; NaN where no target would be left."""
    groups = _groups(result)
    trials = [np.where(rows, factor, 1) for rows in groups.values() for factor in FACTORS]
    costs = [
        _cost(result, trial, portion(progress, done / len(trials), (done + 1) / len(trials)))
        for done, trial in enumerate(trials)
    ]
    savings = result.summary["cost_real"] - np.reshape(costs, (len(groups), len(FACTORS)))
    return pd.DataFrame(savings, index=list(groups), columns=FACTORS)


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


def _cost(result: Result, factors: Floats, progress: Progress) -> float:
    """The least cost with each target multiplied by its factor."""
    progress(0, "Relaxing groups of targets")
    rules = []
    for (partition, domain, variable), row, factor in zip(
        result.precision.index, result.precision.to_dict("records"), factors.tolist(), strict=True
    ):
        if row.get("by_margin"):
            target = {"cv": None, "margin": row["target_margin"] * factor, "confidence": row["confidence"]}
        else:
            target = {"cv": row["target"] * factor}
        if not np.isnan(target.get("margin") or target["cv"]):
            rules.append(Target(partition=partition, domain=domain, variable=variable, **target))
    if not rules:
        return np.nan
    design = result.design.replace(cv=None, margin=None, targets=tuple(rules))
    return solve(design, result.table, whole=False, progress=progress).summary["cost_real"]
