"""Solving an equal-precision design in one stage, and the tables that it gives."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats
from surveyalloc.assembling import CURRENT, Plan, assemble, table_of
from surveyalloc.equal_precision.design import EqualPrecision
from surveyalloc.equal_precision.precision import response_losses, standard_errors
from surveyalloc.equal_precision.problem import Problem, build_problem, check_total
from surveyalloc.equal_precision.solver import optimum, proportional
from surveyalloc.equal_precision.whole import whole_numbers
from surveyalloc.errors import listing, making_tables
from surveyalloc.numerics.tolerances import SPENT
from surveyalloc.progress import Progress, silent
from surveyalloc.result import FREE, with_chances
from surveyalloc.strata.allowance import on_unspent_budget
from surveyalloc.strata.bounds import holding_bounds, on_left_out
from surveyalloc.strata.classing import with_classes
from surveyalloc.strata.present import on_present_sample
from surveyalloc.strata.response import NOTABLE_LOSS, on_few_respondents
from surveyalloc.strata.summaries import uncovered_share
from surveyalloc.strata.uneven_response import on_uneven_rates
from surveyalloc.table import Table, joined_labels
from surveyalloc.targets import levels as domain_report
from surveyalloc.targets.levels import LevelledResult

_NEAR = 1e-9
"""A bound passed by less than this share is kept but for rounding."""
_UNSTATED = {"response": "that everyone selected responds", "deff": "no design effect"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class EqualPrecisionResult(LevelledResult):
    """`precision` adds `kappa`, `cv_proportional` and `price`; `summary` adds `level`, the largest CV/√κ.
    Margins stand beside all CVs, as `margin_proportional` and `margin_level`.

    With a current allocation, both tables add `n_current`, `precision` adds `cv_current`, and `summary`
    adds `total_current`, `level_current` and `gain`, the share by which the mean CV falls.

    For a draw, `problem.strata` has `size`, `sd` and `variable`; its `groups.codes` give each row of the
    data its row of `allocation`, and `from_units` says whether those rows are units.
    `problem.domains` has each domain's `total`, and in `partition.codes` each stratum's domain.
    """

    design: EqualPrecision
    problem: Problem

    @property
    @making_tables
    def tables(self) -> dict[str, pd.DataFrame]:
        tables, strata = super().tables, self.problem.listed
        if strata.from_units:
            tables["units"] = with_chances(self, strata.size, strata.groups.codes)
        return tables


def solve(
    design: EqualPrecision, table: Table, *, whole: bool = True, progress: Progress = silent
) -> EqualPrecisionResult:
    progress(0, "Reading the strata")
    table, class_notices = with_classes(design.classes, table)
    problem = build_problem(design, table)
    strata, domains, aim = problem.strata, problem.domains.partition, problem.aim
    if design.bounds:
        check_total(problem, whole)
        domain_report.check_reachable(aim, standard_errors(problem, problem.upper))
    progress(0.5, "Finding the optimum")
    real = optimum(problem)
    notices = [] if design.bounds else _broken_bounds(problem, real.n)
    samples: dict[str, Any] = {"_real": real.n}
    if whole and not notices and problem.affords(problem.whole_lower):
        progress(0.7, "Finding whole numbers")
        samples[""] = whole_numbers(problem)
    elif whole:
        notices.append(domain_report.NO_WHOLE_DESIGN)

    errors = {ending: standard_errors(problem, n) for ending, n in samples.items()}
    errors["_proportional"] = standard_errors(
        problem, proportional(problem, float(problem.spending @ real.n))
    )
    notices += [
        *strata.notices,
        *on_uneven_rates(problem.unit_response, "strata"),
        *on_left_out(strata.groups.index, problem.listed.size, problem.left_out, "strata"),
    ]
    notices += domain_report.off_level(aim, errors["_real"], real.level, real.held)
    notices += domain_report.on_aim(aim, domains.sums(samples.get("", real.n) * problem.response))
    notices += _remarks(problem, samples)
    if problem.current is not None:
        errors["_current"] = standard_errors(problem, np.minimum(problem.current, strata.size))
        notices += domain_report.on_current(real.n.sum(), problem.current.sum())

    moving = domains.sums((real.n > problem.lower * design.bounds).astype(float)) > 0
    price = moving * domain_report.prices(aim, real.scale, errors["_real"])
    current = {} if problem.current is None else {CURRENT: problem.current}
    plan = Plan(
        units=samples | current,
        errors=aim.over_scale(errors),
        response=problem.response,
        unit_cost=problem.unit_cost,
    )
    # A stratum that is left out has its population, and is held by its maximum.
    population = problem.listed.size
    bound = (
        holding_bounds(real.n, problem.lower, problem.upper, np.floor(population)) if design.bounds else FREE
    )
    return assemble(
        EqualPrecisionResult,
        plan,
        aim.limits,
        populations={"N": strata.size},
        priorities={"kappa": aim.kappa},
        precision={"price": price},
        summary=domain_report.level_figures(aim, errors) | uncovered_share(population, problem.left_out),
        notices=(*class_notices, *notices),
        design=design,
        table=table,
        problem=problem,
        allocation=table_of({"N": population, **plan.counts, "bound": bound}, strata.groups.index),
        assumptions=(*strata.assumptions, *design.unstated(_UNSTATED)),
    )


def check(design: EqualPrecision, table: Table, progress: Progress, failed: int) -> None:
    solve(design, table, progress=progress)


def _named(problem: Problem, chosen: Flags) -> str:
    return listing(joined_labels(problem.strata.groups.index[chosen]), 3)


def _broken_bounds(problem: Problem, n: Floats) -> list[str]:
    short = n < problem.lower * (1 - _NEAR)
    breaches = {
        "less than the minimum sample": short & ~problem.take_all,
        "less than all units of the take-all strata": short & problem.take_all,
        "more than the population or the maximum sample": n > problem.upper * (1 + _NEAR),
    }
    return [
        f"Without bounds, the formula gives {what} in {_named(problem, where)}."
        for what, where in breaches.items()
        if where.any()
    ]


def _remarks(problem: Problem, samples: dict[str, Any]) -> list[str]:
    size, current, notices = problem.strata.size, problem.current, []
    if "" in samples and (single := (samples[""] == 1) & (size >= 2)).any():
        notices.append(
            f"Only one unit is drawn in {_named(problem, single)}, so the sample shows no variance there."
        )
    if "" in samples and (losses := response_losses(problem, samples[""])).max() > NOTABLE_LOSS:
        where = problem.domains.named(losses > NOTABLE_LOSS)
        notices.append(on_few_respondents(where, problem.aim.measure, losses))
    budget, spent = problem.design.budget, float(problem.unit_cost @ samples["_real"])
    if budget is not None and spent < budget * SPENT:
        notices.append(on_unspent_budget(problem.design, spent))
    if current is not None:
        notices += on_present_sample(current, size, problem.strata.groups.index)
    return notices
