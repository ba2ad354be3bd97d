"""Solving a stratified design, and the tables that it gives."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.assembling import CURRENT, Plan, assemble, table_of
from surveyalloc.errors import listing, making_tables
from surveyalloc.numerics.tolerances import SPENT
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.result import Result, beside, domain_labels
from surveyalloc.strata.bounds import holding_bounds
from surveyalloc.strata.classes import Classes
from surveyalloc.strata.classing import CLASS
from surveyalloc.strata.present import to_compare_with
from surveyalloc.strata.response import NOTABLE_LOSS, effective_sample, on_few_respondents
from surveyalloc.stratified.aim_notices import on_aims
from surveyalloc.stratified.classes import (
    LEFT_OUT,
    on_coverage,
    on_fitted_values,
    on_zero_sizes,
    table_of_classes,
    uncovered_shares,
)
from surveyalloc.stratified.design import Stratified
from surveyalloc.stratified.feasibility import check_feasible
from surveyalloc.stratified.found_classes import on_search, searched, with_bound
from surveyalloc.stratified.layout import lacks_variable, sizes_as_variables, with_columns
from surveyalloc.stratified.precision import best_cvs, cvs, errors_at
from surveyalloc.stratified.problem import Problem, build_problem
from surveyalloc.stratified.solver.by_rule import fixed_allocation
from surveyalloc.stratified.solver.optimum import Optimum, Program
from surveyalloc.stratified.whole.rounding import least_cost, most_precise
from surveyalloc.table import Table

if TYPE_CHECKING:
    from surveyalloc.stratified.building.rules import Built


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StratifiedResult(Result):
    """`allocation` adds `unit_cost`, and `precision` the `price` of each target.

    `max_cv` is the largest among the estimates that have a target. Without a budget, `summary` adds
    `lower_bound` and `whole_gap`, the share of `cost` that other whole numbers might still save (0 if these
    are proven cheapest). With one, it adds `target_factor`, the largest ratio of a CV to its target.

    Where classes were searched for on one column, `lower_bound` (or with a budget `target_factor_bound`)
    holds for all boundaries and whole numbers, and `classes_gap` is the share that those might still gain.
    Where strata are left out, `summary` adds `left_out` and `uncovered_share`, which count units, and
    `precision` adds `uncovered`, the share of each total.

    With aims, `precision` has their rows after those of the levels, and adds `aim`, `detect`, `target_power`,
    `detectable` and `power`.

    With a `current` allocation to compare with, both tables add `n_current`, `precision` adds `cv_current`
    and `margin_current`, and `summary` adds `total_current` and `cost_current`.
    """

    design: Stratified
    problem: Problem
    optimum: Optimum
    """Under another rule than "optimal", the best design for the same cost or targets."""
    classes: Classes | None = None
    """The design's, with the rules that were found. Any design can apply them to any frame."""

    @property
    def settled_design(self) -> Stratified:
        """The design with its classes fixed: it gives these strata with no search, next year too."""
        return self.design if self.classes is None else self.design.replace(classes=self.classes)

    @property
    @making_tables
    def tables(self) -> dict[str, pd.DataFrame]:
        tables, frame = super().tables, self.problem.strata.frame
        if frame is None:
            return tables
        ours: dict[str, Any] = {}
        if frame.classing is not None:
            tables["classes"] = table_of_classes(frame, self.classes, self.design.take_all, self.allocation)
            ours[CLASS] = frame.classing.column()
        for name, n in self.allocation.filter(["n_real", "n"]).items():
            ours[f"pi{name[1:]}"] = (n.to_numpy() / frame.units.size)[frame.units.partition.codes]
        return tables | {"units": beside(self.table.frame, pd.DataFrame(ours))}


_NO_GAP = 1e-11
"""A smaller relative gap to the bound is rounding error."""
_SEARCH = 0.9
"""The share of the work that goes into finding classes."""
_UNSTATED = {"response": "that everyone selected responds", "deff": "no design effect"}


def solve(
    design: Stratified, table: Table, *, whole: bool = True, progress: Progress = silent
) -> StratifiedResult:
    problem, built = _feasible_problem(design, table, whole, progress)
    named, classes = with_columns(design, table)[0], built[0].classes if built else design.classes
    progress = portion(progress, _SEARCH, 1) if built else progress
    allocate = _optimal if design.rule == "optimal" else _by_rule
    real, samples, summary = allocate(design, problem, table, whole, progress)
    strata, limits = problem.strata, problem.limits

    current, on_compared = _present(design, problem)
    compared = {} if current is None else {CURRENT: current}
    judged = samples | {ending: np.minimum(n, strata.size) for ending, n in compared.items()}
    plan = Plan(
        units=samples | compared,
        errors={ending: cvs(problem, n) for ending, n in judged.items()},
        response=problem.response,
        unit_cost=problem.unit_cost,
        errors_at={ending: errors_at(problem, n) for ending, n in judged.items()},
        members=1 if problem.aims is None else problem.aims.members,
    )
    precision = {"price": real.prices}
    if problem.left_out.any():
        precision["uncovered"] = uncovered_shares(problem)
        summary["left_out"] = float(problem.listed.size[problem.left_out].sum())
        summary["uncovered_share"] = summary["left_out"] / float(problem.listed.size.sum())
    bounds = holding_bounds(samples["_real"], problem.lower, problem.upper, np.floor(strata.size))
    allocation = {
        "N": problem.listed.size,
        **plan.counts,
        "bound": np.where(problem.left_out, LEFT_OUT, bounds),
        "unit_cost": problem.unit_cost,
    }
    final = samples[plan.final]
    few_cases = limits.on_few_cases(problem.estimates.sums(final * problem.response))
    notices = [*problem.notices, *on_coverage(design, problem), *on_search(design, problem, built)]
    on_proxy, exact_values = on_fitted_values(design, problem, final)
    notices += [*on_proxy, *on_zero_sizes(problem), *_on_response(problem, final)]
    assumptions = [*_assumed(design, named, table), *exact_values]
    if problem.aims is not None:
        notices += on_aims(problem, problem.aims, final, plan.errors[plan.final])
        assumptions += problem.aims.assumptions
    result = assemble(
        StratifiedResult,
        plan,
        limits,
        populations={"N": strata.size},
        design=design,
        table=table,
        problem=problem,
        optimum=real,
        allocation=table_of(allocation, strata.index),
        precision=precision,
        summary=summary,
        notices=(*notices, *_remarks(design, problem, real, final), *few_cases, *on_compared),
        assumptions=(*assumptions, *design.unstated(_UNSTATED)),
        classes=classes,
    )
    if built and design.rule == "optimal":
        return replace(result, summary=with_bound(result.summary, built[-1].bound, design.has_total))
    return result


def check(design: Stratified, table: Table, progress: Progress, failed: int) -> None:
    _feasible_problem(design, table, True, progress)


def _present(design: Stratified, problem: Problem) -> tuple[Floats | None, list[str]]:
    strata, column = problem.strata, design.current
    if column is None or design.rule == "current":
        return None, []

    def read() -> Floats:
        return strata.groups.common(column, "current", at_least=0) * ~problem.left_out

    return to_compare_with(read, strata.size, strata.index)


def _feasible_problem(
    design: Stratified, table: Table, whole: bool, progress: Progress
) -> tuple[Problem, list["Built"]]:
    """The problem, and what the search for classes found, if there was one."""
    built, settled = [], design
    if design.classes is not None and not design.classes.are_given:
        built = searched(with_columns(design, table)[0], table, portion(progress, 0, _SEARCH))
        settled, progress = design.replace(classes=built[0].classes), portion(progress, _SEARCH, 1)
    problem = build_problem(settled, table, progress)
    check_feasible(problem, design, whole)
    return problem, built


def _assumed(design: Stratified, named: Stratified, table: Table) -> list[str]:
    """`named` is the design with what it leaves implicit filled in."""
    assumed = []
    if lacks_variable(design, table):
        assumed.append("a percentage of 50%, the hardest to estimate")
    if design.model is None and named.model is not None:
        columns = listing(named.model.covariates)
        assumed.append(
            f"values that are linear in {columns}" if columns else "the pilot's means in each stratum"
        )
    if sizes := sizes_as_variables(design, table):
        assumed.append(f"that the survey's variables follow {listing(sizes, 3)}")
    return assumed


_Allocated = tuple[Optimum, dict[str, Any], dict[str, Any]]
"""The continuous optimum, the samples by the ending of their names, and the summary so far."""


def _optimal(
    design: Stratified, problem: Problem, table: Table, whole: bool, progress: Progress
) -> _Allocated:
    program, budget = Program(problem), problem.budget
    first, then = portion(progress, 0, 0.3 if whole else 1), portion(progress, 0.3, 1)
    real = program.optimum(progress=first) if budget is None else program.for_budget(budget, first)
    summary: dict[str, Any] = {"converged": real.converged}
    samples: dict[str, Any] = {"_real": real.n}
    if budget is None:
        summary["lower_bound"] = real.lower_bound
    if whole and budget is None:
        n, bound = least_cost(program, real, then)
        gap = 1 - bound / float(problem.cost @ n) if n.any() else 0.0
        samples[""], summary["whole_gap"] = n.astype(np.int64), gap if gap > _NO_GAP else 0.0
    elif whole and budget is not None:
        samples[""] = most_precise(program, real, budget, then).astype(np.int64)
    return real, samples, summary


def _by_rule(
    design: Stratified, problem: Problem, table: Table, whole: bool, progress: Progress
) -> _Allocated:
    before, after = fixed_allocation(design, problem, table)
    program = Program(problem)
    if design.has_total:
        spent = max(problem.cost @ before, problem.cost @ problem.lower)
        real = program.for_budget(float(spent), progress)
    else:
        real = program.optimum(progress=progress)
    samples: dict[str, Any] = {"_real": before, "": after.astype(np.int64)} if whole else {"_real": before}
    return real, samples, {"converged": True}


def _remarks(design: Stratified, problem: Problem, real: Optimum, final: Floats) -> list[str]:
    notices, limits = [], problem.limits
    is_optimal = design.rule == "optimal"
    if is_optimal and not real.converged:
        notices.append(
            "The search for the optimum stopped early. The design is valid, but may cost up to "
            f"{real.cost - real.lower_bound:,.2f} more than it needs to."
        )
    notices += limits.on_zero_totals()
    if not design.has_total:
        if is_optimal and (real.n <= problem.lower).all():
            notices.append(
                "The minimum samples already meet every target, so the minimum alone sets the cost."
            )
        return notices
    total = "present allocation" if design.rule == "current" else design.allowance_noun
    notices += limits.on_missed(cvs(problem, final), total)
    if is_optimal and problem.budget is not None and real.cost < problem.budget * SPENT:
        worst = int(np.nanargmax(best_cvs(problem) / problem.targets))
        why = f"no sample allowed improves {problem.describe(worst)}"
        if not real.factor:
            why = "no sampling error is left"
        notices.append(f"Only {problem.cost @ final:,.2f} of the {total} is spent, as {why}.")
    return notices


def _on_response(problem: Problem, n: Floats) -> list[str]:
    if (problem.response == 1).all():
        return []
    with np.errstate(invalid="ignore"):
        losses = cvs(problem, effective_sample(n, problem.response)) / cvs(problem, n)
    if not (notable := losses > NOTABLE_LOSS).any():
        return []
    where = listing(dict.fromkeys(domain_labels(problem.estimates[notable])), 4)
    return [on_few_respondents(where, "margin of error" if problem.limits.in_margins.any() else "CV", losses)]
