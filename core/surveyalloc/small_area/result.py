"""Solving a small-area design, and the tables that it gives."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats
from surveyalloc.assembling import CURRENT, REAL, WHOLE, Plan, assemble, table_of
from surveyalloc.progress import Progress, silent
from surveyalloc.result import AT_MAXIMUM, FREE, TAKE_ALL, Result, with_chances
from surveyalloc.small_area import notices as said
from surveyalloc.small_area import precision
from surveyalloc.small_area.design import SmallArea
from surveyalloc.small_area.feasibility import feasible_problem
from surveyalloc.small_area.holding import LEFT_OUT, NOBODY, holders
from surveyalloc.small_area.problem import Problem
from surveyalloc.small_area.solver import Allocation, allocate, whole_numbers
from surveyalloc.strata.bounds import holding_bounds
from surveyalloc.table import Table


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SmallAreaResult(Result):
    """The CVs of `precision` are RRMSEs, and `target` is the cap. The rows of any groups follow the areas'.

    `allocation` adds `synthetic_weight`, the share of the synthetic estimate in each area's composite.
    `summary` adds `efficiency` and (for a power rule) `power`, both of the continuous allocation,
    `efficiency_whole`, `national_cv`, and (for the optimal rule) `whole_gap`, 0 if the whole numbers are
    proven best. With a `current` allocation to compare with, both tables add `n_current`, `precision` adds
    `cv_current` and `margin_current`, and `summary` adds `total_current` and `cost_current`.

    With several indicators, `synthetic_weight` is a column of `precision`, and the errors in `summary` are
    the largest over them. With those or with groups, `allocation` adds `held_by`, the indicator that holds
    an area's sample where it is, and `held_for`, the reason. With a take, both tables add the clusters `m`,
    and `precision` adds `deff`.

    An area that is empty or left out has a row of `allocation`, and none of `precision`; `summary` then
    adds `left_out` and `uncovered_share`, which count units.
    """

    relative_error = "RRMSE"

    design: SmallArea
    problem: Problem

    @property
    def ranked(self) -> Flags:
        """The areas. A group's error is of another kind, and mostly far smaller."""
        return np.arange(len(self.precision)) < self.problem.estimated.of_areas

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """A frame of units adds `units`, with each one's chance of selection."""
        tables = super().tables
        if self.design.size is None:
            tables["units"] = with_chances(self, self.problem.listed.size, self.problem.listed.areas.codes)
        return tables


def solve(
    design: SmallArea, table: Table, *, whole: bool = True, progress: Progress = silent
) -> SmallAreaResult:
    problem = feasible_problem(design, table, whole)
    progress(0, "Finding the optimum")
    real = allocate(problem, design.rule)
    is_formula = not design.bounds and problem.current is None
    broken = said.on_broken_bounds(problem, real.n) if is_formula else []
    notices = [*problem.notices, *broken, *said.on_settings(design, problem, real)]
    of_equal = precision.criterion(problem, allocate(problem, "equal").n)
    summary: dict[str, Any] = {
        "converged": real.converged,
        "efficiency": precision.efficiency(problem, real.n, of_equal),
    }
    if real.power is not None:
        summary["power"] = real.power
    samples = {REAL: real.n}
    if whole and (not is_formula or (not broken and problem.is_affordable(True))):
        n, gap = whole_numbers(problem, real, progress)
        samples[WHOLE] = n.astype(np.int64)
        summary |= {} if gap is None else {"whole_gap": gap}
        summary["efficiency_whole"] = precision.efficiency(problem, n, of_equal)
        notices += said.on_whole_numbers(problem, n, gap)
    elif whole:
        notices.append("There is no whole-number design for this formula. Keep within the bounds to get one.")

    summary |= _national(problem, samples)
    if any(not np.isfinite(summary[f"national_cv{suffix}"]) for suffix in samples):
        notices.append("The national estimate has no CV, as an area has no sample or the national mean is 0.")
    plan, estimated = plan_of(problem, samples), problem.estimated
    has_cv = estimated.means[: estimated.of_areas] != 0
    summary |= {f"max_cv{end}": float(plan.errors[end][: len(has_cv)][has_cv].max()) for end in samples}
    return assemble(
        SmallAreaResult,
        plan,
        problem.limits,
        populations={"N": problem.size},
        precision=_own_columns(problem, plan),
        summary={key: value for key, value in summary.items() if np.isfinite(value)},
        notices=(*notices, *said.on_precision(problem, samples[plan.final])),
        design=design,
        table=table,
        problem=problem,
        allocation=_allocation(problem, plan, real),
        assumptions=said.assumed(design, problem),
    )


def check(design: SmallArea, table: Table, progress: Progress, failed: int) -> None:
    feasible_problem(design, table, True)


def _national(problem: Problem, samples: dict[str, Floats]) -> dict[str, Any]:
    figures, listed = {}, problem.listed
    for suffix, n in samples.items():
        figures[f"national_cv{suffix}"], figures[f"national_margin{suffix}"] = precision.national(problem, n)
    if left_out := float(listed.size[~listed.covered].sum()):
        figures |= {"left_out": left_out, "uncovered_share": left_out / float(listed.size.sum())}
    return figures


def plan_of(problem: Problem, samples: dict[str, Floats]) -> Plan:
    compared = {} if problem.compared is None else {CURRENT: problem.compared}
    assessed = samples | {ending: np.minimum(n, problem.size) for ending, n in compared.items()}
    errors = {end: problem.limits.over_scale(precision.errors(problem, n)) for end, n in assessed.items()}
    plan = Plan(
        units=samples | compared, errors=errors, response=problem.response, unit_cost=problem.unit_cost
    )
    if (clusters := problem.clusters) is None:
        return plan
    counts = {
        ending: n / clusters.take if ending == REAL else clusters.needed(n).astype(np.int64)
        for ending, n in plan.units.items()
    }
    return replace(plan, clusters=counts, psu_cost=clusters.cost)


def _own_columns(problem: Problem, plan: Plan) -> dict[str, Floats]:
    """Those of the precision table that only areas have."""
    by_area = {"deff": problem.indicators.deff} if problem.clusters else {}
    if len(problem.indicators) > 1:
        by_area |= _synthetic_weights(problem, plan)
    of_groups = np.full(len(problem.estimated.means) - problem.estimated.of_areas, np.nan)
    return {name: np.append(values.T, of_groups) for name, values in by_area.items()}


def _synthetic_weights(problem: Problem, plan: Plan) -> dict[str, Floats]:
    endings = dict.fromkeys((REAL, plan.final))
    return {f"synthetic_weight{end}": precision.synthetic_weight(problem, plan.units[end]) for end in endings}


def _allocation(problem: Problem, plan: Plan, real: Allocation) -> pd.DataFrame:
    listed = problem.listed
    columns = {"N": listed.size} | {name: listed.expanded(n, 0) for name, n in plan.counts.items()}
    bound = holding_bounds(real.n, problem.lower, problem.upper, problem.size)
    if problem.current is not None:
        bound = np.where(bound == TAKE_ALL, bound, FREE)
    columns["bound"] = listed.expanded(bound, AT_MAXIMUM)
    if len(problem.indicators) == 1:
        weights = _synthetic_weights(problem, plan)
        columns |= {name: listed.expanded(values[0], np.nan) for name, values in weights.items()}
    if len(problem.indicators) > 1 or problem.estimated.of_groups is not None:
        indicator, reason = holders(problem, real, bound)
        columns |= {
            "held_by": listed.expanded(indicator, NOBODY),
            "held_for": listed.expanded(reason, LEFT_OUT),
        }
    return table_of(columns, listed.index)
