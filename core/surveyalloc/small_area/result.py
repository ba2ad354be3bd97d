"""Solving a small-area design, and the tables that it gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats
from surveyalloc.assembling import CURRENT, REAL, Plan, assemble, table_of
from surveyalloc.numerics.tolerances import SLACK, SPENT
from surveyalloc.progress import Progress, silent
from surveyalloc.result import AT_MAXIMUM, FREE, TAKE_ALL, Result, with_chances
from surveyalloc.small_area import precision
from surveyalloc.small_area.design import SmallArea
from surveyalloc.small_area.feasibility import feasible_problem
from surveyalloc.small_area.moments import proportion_of
from surveyalloc.small_area.problem import Problem
from surveyalloc.small_area.solver import Allocation, allocate
from surveyalloc.small_area.whole import optimum, rounded
from surveyalloc.strata.allowance import on_unspent_budget
from surveyalloc.strata.bounds import holding_bounds
from surveyalloc.table import Partition, Table
from surveyalloc.targets.estimates import Estimates
from surveyalloc.targets.limits import Limits
from surveyalloc.targets.margins import quantile
from surveyalloc.targets.rules import Asked

_MUCH_LARGER = 1.1
"""A real error this many times the anticipated one gets a notice."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SmallAreaResult(Result):
    """The CVs of `precision` are RRMSEs, and `target` is the cap.

    `allocation` adds `synthetic_weight`, the share of the synthetic estimate in each area's composite.
    `summary` adds `efficiency` and (for a power rule) `power`, both of the continuous allocation,
    `efficiency_whole`, `national_cv`, and (for the optimal rule) `whole_gap`, 0 if the whole numbers are
    proven best. With a `current` allocation to compare with, both tables add `n_current`, `precision` adds
    `cv_current` and `margin_current`, and `summary` adds `total_current` and `cost_current`.

    An area that is empty or left out has a row of `allocation`, and none of `precision`; `summary` then
    adds `left_out` and `uncovered_share`, which count units.
    """

    relative_error = "RRMSE"

    design: SmallArea
    problem: Problem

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
    broken = _broken_bounds(problem, real.n) if is_formula else []
    notices = [*problem.notices, *broken, *_remarks(design, problem, real.n)]
    equal = allocate(problem, "equal").n
    summary: dict[str, Any] = {"converged": True, "efficiency": precision.efficiency(problem, real.n, equal)}
    if real.power is not None:
        summary["power"] = real.power
    samples = {"_real": real.n}
    if whole and (not is_formula or (not broken and problem.is_affordable(True))):
        samples[""] = _whole_numbers(problem, real, summary, notices, progress).astype(np.int64)
        summary["efficiency_whole"] = precision.efficiency(problem, samples[""], equal)
    elif whole:
        notices.append("There is no whole-number design for this formula. Keep within the bounds to get one.")

    summary |= _national(problem, samples)
    if any(not np.isfinite(summary[f"national_cv{suffix}"]) for suffix in samples):
        notices.append("The national estimate has no CV, as an area has no sample or the national mean is 0.")
    limits = _limits(problem, table)
    compared = {} if problem.compared is None else {CURRENT: problem.compared}
    assessed = samples | {ending: np.minimum(n, problem.size) for ending, n in compared.items()}
    errors = {
        ending: limits.over_scale(np.sqrt(precision.amse(problem, n))) for ending, n in assessed.items()
    }
    plan = Plan(units=samples | compared, errors=errors, response=problem.response, unit_cost=problem.cost)
    return assemble(
        SmallAreaResult,
        plan,
        limits,
        populations={"N": problem.size},
        precision={},
        summary={key: value for key, value in summary.items() if np.isfinite(value)},
        notices=(*notices, *_on_precision(problem, samples[plan.final])),
        design=design,
        table=table,
        problem=problem,
        allocation=_allocation(problem, plan),
        assumptions=_assumed(design, problem.moments.observed),
    )


def check(design: SmallArea, table: Table, progress: Progress, failed: int) -> None:
    feasible_problem(design, table, True)


def _national(problem: Problem, samples: dict[str, Floats]) -> dict[str, Any]:
    figures, listed = {}, problem.listed
    for suffix, n in samples.items():
        figures[f"national_cv{suffix}"] = precision.national_cv(problem, n)
        figures[f"national_margin{suffix}"] = precision.national_margin(problem, n)
    if left_out := float(listed.size[~listed.covered].sum()):
        figures |= {"left_out": left_out, "uncovered_share": left_out / float(listed.size.sum())}
    return figures


def _allocation(problem: Problem, plan: Plan) -> pd.DataFrame:
    listed = problem.listed
    columns = {"N": listed.size} | {name: listed.expanded(n, 0) for name, n in plan.counts.items()}
    bound = holding_bounds(plan.units["_real"], problem.lower, problem.upper, problem.size)
    if problem.current is not None:
        bound = np.where(bound == TAKE_ALL, bound, FREE)
    columns["bound"] = listed.expanded(bound, AT_MAXIMUM)
    for suffix in dict.fromkeys((REAL, plan.final)):
        n = plan.units[suffix]
        columns[f"synthetic_weight{suffix}"] = listed.expanded(precision.synthetic_weight(problem, n), np.nan)
    return table_of(columns, listed.index)


def _limits(problem: Problem, table: Table) -> Limits:
    """The errors are those of means already, so each area counts as one unit. The tighter cap holds."""
    design, variable, ones = problem.design, problem.moments.variable, np.ones(len(problem.size))
    areas = Partition(problem.groups.partition.columns, np.arange(len(ones)), problem.index)
    estimates = table.remember(("areas", problem.groups, variable), lambda: Estimates((areas,), (variable,)))
    cv, margin = ones * (design.max_rrmse or 1), ones * np.nan
    if design.margin is not None:
        cv, margin = margin, ones * design.margin
        if design.max_rrmse is not None:
            margin = problem.limit * quantile(design.confidence)
    asked, proportions = (
        Asked(cv, margin, ones * design.confidence),
        frozenset([variable] * problem.moments.is_proportion),
    )
    return Limits(design, estimates, asked, problem.mean, ones, proportions, not problem.caps, firm=True)


def _assumed(design: SmallArea, observed: bool) -> tuple[str, ...]:
    rows = ("that each row is one unit",) * (design.size is None and not observed)
    if design.proportion is not None or observed:
        variable: tuple[str, ...] = ()
    elif proportion_of(design) is not None:
        variable = ("a percentage of 50%, the hardest to estimate",)
    elif design.has_moments:
        variable = design.unstated({"sd": "a standard deviation of 1", "mean": "a mean of 1"})
    else:
        variable = ("a mean and a standard deviation of 1, which is like a percentage of 50%",)
    return (*rows, *variable, *design.unstated({"response": "that everyone selected responds"}))


def _whole_numbers(
    problem: Problem, real: Allocation, summary: dict[str, Any], notices: list[str], progress: Progress
) -> Floats:
    if problem.current is not None:
        return problem.current
    if not problem.has_total:
        return problem.whole_lower
    if real.power is not None:
        return rounded(problem, real.n)
    n, summary["whole_gap"] = optimum(problem, real, progress)
    if summary["whole_gap"]:
        notices.append(
            "With these costs the whole numbers are not proven to be the very best, but none within the "
            f"budget lowers the criterion by more than {max(summary['whole_gap'], 1e-6):.4%}."
        )
    return n


def _broken_bounds(problem: Problem, n: Floats) -> list[str]:
    short = n < problem.minimum * (1 - SLACK)
    breaches = {
        "less than the minimum sample": short & ~problem.take_all,
        "less than all units of the take-all areas": short & problem.take_all,
        "more than the population or the maximum sample": n > problem.whole_upper * (1 + SLACK),
        f"{problem.caps[-1].measure if problem.caps else ''} above the cap": _over_cap(problem, n),
    }
    return [
        f"Without bounds, the formula gives {what} in {problem.named(where)}."
        for what, where in breaches.items()
        if where.any()
    ]


def _over_cap(problem: Problem, n: Floats) -> Flags:
    return np.sqrt(precision.amse(problem, n)) > problem.limit * (1 + SLACK)


def _on_precision(problem: Problem, n: Floats) -> list[str]:
    notices = []
    if problem.current is not None and (missed := _over_cap(problem, n)).any():
        notices.append(
            f"The present allocation misses the cap in {missed.sum():,} of {len(missed):,} areas: "
            f"{problem.named(missed)}."
        )
    factor = precision.synthetic_error_factor(problem, n)
    if (understated := factor > _MUCH_LARGER).any():
        notices.append(
            f"The errors shown take the synthetic estimate as known. Fitting it to this sample makes them "
            f"up to {factor.max():.2f} times as large, in {problem.named(understated)}."
        )
    if not problem.mean.all():
        notices.append(f"There is no RRMSE for {problem.named(problem.mean == 0)}, where the mean is 0.")
    return notices


def _remarks(design: SmallArea, problem: Problem, n: Floats) -> list[str]:
    notices, budget = [], problem.design.budget
    if budget is not None and (spent := float(problem.cost @ n)) < budget * SPENT:
        notices.append(on_unspent_budget(design, spent))
    if not problem.rho.all():
        notices.append(
            f"The intra-class correlation is 0 in {problem.named(problem.rho == 0)}. The model then takes "
            "the synthetic estimate to be exact, and shows an RRMSE of 0 whatever the sample."
        )
    if design.max_rrmse is not None and design.max_rrmse >= 1:
        notices.append(f"The RRMSE cap is {design.max_rrmse:.0%}. It is a fraction: 0.08 means 8%.")
    if design.rule != "power" and design.power != SmallArea.model_fields["power"].default:
        notices.append(f"The exponent {design.power:g} is used by the power rule only, which is not chosen.")
    return notices
