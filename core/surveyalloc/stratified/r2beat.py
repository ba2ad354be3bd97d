"""The strata and targets of a stratified design, in the layout that the R package R2BEAT reads."""

from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.errors import InputError, listing
from surveyalloc.result import Result
from surveyalloc.stratified.result import StratifiedResult
from surveyalloc.table import joined_labels

_NO_TARGET = 0.99
"""The layout has no empty target, so its users write one that is too loose to matter."""


def r2beat_tables(result: Result) -> dict[str, pd.DataFrame]:
    """The tables "strata" and "errors". `attrs["notices"]` of the first says what the layout cannot hold."""
    if not isinstance(result, StratifiedResult):
        raise InputError(
            f"R2BEAT's layout holds strata with targets, and this design is '{result.design.title}'.",
            "Export its tables as CSV instead.",
        )
    problem, strata = result.problem, result.problem.strata
    columns: dict[str, Any] = {"STRATUM": joined_labels(strata.index), "N": strata.size}
    for number, partition in enumerate(strata.estimates.partitions, 1):
        columns[f"DOM{number}"] = np.array(partition.labels, dtype=object)[partition.codes]
    for prefix, values in (("M", strata.mean), ("S", strata.sd * np.sqrt(problem.deff))):
        columns |= {f"{prefix}{number}": column for number, column in enumerate(values.T, 1)}
    columns |= {"COST": problem.cost / problem.response, "CENS": problem.take_all.astype(int)}
    tables = {"strata": pd.DataFrame(columns)[~problem.left_out], "errors": _errors(result)}
    tables["strata"].attrs["notices"] = _differences(result, "domainvalue" in tables["errors"])
    return tables


def _errors(result: StratifiedResult) -> pd.DataFrame:
    strata = result.problem.strata
    targets = result.problem.targets[: strata.estimates.levels] * result.summary.get("target_factor_real", 1)
    grid = np.nan_to_num(targets, nan=_NO_TARGET).reshape(-1, len(strata.variables))
    errors = pd.DataFrame(grid, columns=[f"CV{number + 1}" for number in range(grid.shape[1])])
    errors.insert(
        0, "DOM", [f"DOM{i}" for i, p in enumerate(strata.estimates.partitions, 1) for _ in range(len(p))]
    )
    if len(by_partition := errors.drop_duplicates(ignore_index=True)) == len(strata.estimates.partitions):
        return by_partition
    return errors.assign(domainvalue=[label for p in strata.estimates.partitions for label in p.labels])


def _differences(result: StratifiedResult, by_domain: bool) -> list[str]:
    problem, design = result.problem, result.design
    variables = (f"{number} = '{name}'" for number, name in enumerate(problem.strata.variables, 1))
    partitions = (
        f"DOM{number} = '{p.name}'" for number, p in enumerate(problem.strata.estimates.partitions, 1)
    )
    notices = {
        f"The variables are numbered {listing(variables, 50, quote=False)}, and the partitions "
        f"{listing(partitions, 50, quote=False)}.": True,
        "R2BEAT takes one target for all domains of a partition, and these differ. They are written with a "
        "row for each domain, as SamplingStrata takes them for one partition.": by_domain,
        f"Estimates without a target were given {_NO_TARGET:.0%}.": np.isnan(
            problem.targets[problem.limits.is_level]
        ).any(),
        "The layout does not hold the aims, so R2BEAT will not plan for them.": bool(design.aims),
        "The standard deviations include the design effects.": (problem.deff != 1).any(),
        "The costs are per respondent, and R2BEAT's samples will count respondents: divide them by the "
        "response rates. Take-all strata will seem more precise than they are.": (problem.response < 1).any(),
        "The targets are those that the budget reaches.": design.budget is not None,
        "The layout does not hold the minimum and maximum samples.": design.min_n != 2
        or design.max_n is not None,
    }
    return [notice for notice, applies in notices.items() if applies]
