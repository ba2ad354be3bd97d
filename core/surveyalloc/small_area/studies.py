"""Comparisons and curves around a solved design. All use continuous allocations, under the same bounds."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.progress import Progress, silent
from surveyalloc.small_area import precision
from surveyalloc.small_area.design import CURRENT, RULES, Rule
from surveyalloc.small_area.holding import CAP
from surveyalloc.small_area.indicators import importance_of
from surveyalloc.small_area.problem import Problem
from surveyalloc.small_area.result import SmallAreaResult
from surveyalloc.small_area.solver import allocate

Q_VALUES = (0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2)
G_VALUES = (0, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)


def compare_rules(result: SmallAreaResult, progress: Progress = silent) -> pd.DataFrame:
    """A row for each rule: `name`, `power` (NaN for the optimal rule), `efficiency`, and its precision."""
    problem, rows = result.problem, []
    equal = precision.criterion(problem, allocate(problem, "equal").n)
    rules: dict[Rule, str] = RULES if problem.current is None else {**RULES, "current": CURRENT}
    for done, (rule, name) in enumerate(rules.items()):
        progress(done / len(rules), "Comparing the rules")
        found = allocate(problem, rule)
        efficiency = precision.efficiency(problem, found.n, equal)
        rows.append(
            {"name": name, "power": found.power, "efficiency": efficiency, **_figures(problem, found.n)}
        )
    return pd.DataFrame(rows, index=pd.Index(list(rules), name="rule"))


def rrmse_by_q(
    result: SmallAreaResult, values: Sequence[float] = Q_VALUES, progress: Progress = silent
) -> pd.DataFrame:
    """Each area's RRMSE (rows) for each q (columns), under the design's rule.

    With several indicators, the rows are by area and `variable`.
    """
    return _by_q(precision.rrmse, result, values, progress)


def margins_by_q(
    result: SmallAreaResult, values: Sequence[float] = Q_VALUES, progress: Progress = silent
) -> pd.DataFrame:
    """As `rrmse_by_q`, for the margins of error."""
    return _by_q(precision.margins, result, values, progress)


def _by_q(
    measure: Callable[[Problem, Floats], Floats],
    result: SmallAreaResult,
    values: Sequence[float],
    progress: Progress,
) -> pd.DataFrame:
    columns = [measure(problem, n) for problem, n in _varied(result.problem, "q", values, progress)]
    index, names = result.problem.index, result.problem.indicators.names
    rows = pd.DataFrame(index=index.repeat(len(names)))
    if len(names) > 1:
        rows = rows.set_index(pd.Index(names * len(index), name="variable"), append=True)
    return pd.DataFrame(np.column_stack(columns), rows.index, pd.Index(values, name="q", dtype=float))


def national_trade_off(
    result: SmallAreaResult, values: Sequence[float] = G_VALUES, progress: Progress = silent
) -> pd.DataFrame:
    """National and area precision for each G and the design's own.

    Only the two optimising rules respond to G, so the optimal rule stands in for the other four.
    """
    problem = result.problem
    if problem.design.rule != "optimal_power":
        problem = replace(problem, design=problem.design.replace(rule="optimal"))
    values = sorted({*values, result.design.G})
    rows = [_figures(varied, n) for varied, n in _varied(problem, "G", values, progress)]
    return pd.DataFrame(rows, index=pd.Index(values, name="G", dtype=float))


def _varied(
    solved: Problem, field: str, values: Sequence[float], progress: Progress
) -> Iterator[tuple[Problem, Floats]]:
    for done, value in enumerate(values):
        progress(done / len(values), f"Varying {field}")
        problem = replace(solved, design=solved.design.replace(**{field: value}))
        yield problem, allocate(problem, problem.design.rule).n


def _figures(problem: Problem, n: Floats) -> dict[str, float]:
    """`area_cv` is the root mean square of the RRMSEs, weighted by the priorities N^q and the importance.

    The others are over all areas and indicators. Indicators in different units have no common margin.
    """
    own, defined = problem.indicators, (problem.mean != 0).T.ravel()
    importance = [importance_of(problem.design, name) for name in own.names] if len(own) > 1 else [1]
    priority = np.outer(problem.size**problem.design.q, importance).ravel()[defined]
    rrmse, national = precision.rrmse(problem, n)[defined], precision.national(problem, n)
    margin = precision.margins(problem, n) if own.have_one_unit else np.array([np.nan])
    return {
        "national_cv": national.cv,
        "area_cv": float(np.average(rrmse**2, weights=priority)) ** 0.5,
        "mean_cv": float(rrmse.mean()),
        "max_cv": float(rrmse.max()),
        "mean_margin": float(margin.mean()),
        "max_margin": float(margin.max()),
        "national_margin": national.margin if own.have_one_unit else np.nan,
    }


def indicator_figures(result: SmallAreaResult) -> pd.DataFrame:
    """A row for each indicator: its `importance`, its `share` of the criterion, the number of areas that it
    holds by its cap (`capped`) and otherwise (`led`), and its `max_cv` and `max_margin` in an area."""
    problem, n = result.problem, _continuous(result)
    own, allocation = problem.indicators, result.allocation
    alone = [replace(own, weight=own.weight * (np.arange(len(own)) == row)) for row in range(len(own))]
    parts = np.array([precision.criterion(replace(problem, indicators=each), n) for each in alone])
    held = zip(allocation.get("held_by", ()), allocation.get("held_for", ()), strict=True)
    counts = Counter((name, reason == CAP) for name, reason in held)
    final = allocation["n" if result.whole else "n_real"].to_numpy(dtype=float)[problem.listed.covered]
    columns = {
        "importance": [importance_of(problem.design, name) for name in own.names],
        "share": parts / (parts.sum() or 1),
        "capped": [counts[name, True] for name in own.names],
        "led": [counts[name, False] for name in own.names],
        "max_cv": np.nanmax(problem.estimated.by_area(precision.rrmse(problem, final)), axis=1),
        "max_margin": problem.estimated.by_area(precision.margins(problem, final)).max(axis=1),
    }
    return pd.DataFrame(columns, index=pd.Index(own.names, name="variable"))


def _continuous(result: SmallAreaResult) -> Floats:
    return result.allocation["n_real"].to_numpy(dtype=float)[result.problem.listed.covered]
