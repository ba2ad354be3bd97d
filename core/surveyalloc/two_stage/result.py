"""Solving a two-stage design, and the tables that it gives."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.assembling import Plan, assemble
from surveyalloc.design import same_but
from surveyalloc.errors import making_tables
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.result import FREE, Result, beside
from surveyalloc.strata.bounds import holding_bounds
from surveyalloc.strata.classing import with_classes
from surveyalloc.strata.uneven_response import on_uneven_rates
from surveyalloc.table import Table
from surveyalloc.targets import levels as domain_report
from surveyalloc.targets.levels import LevelledResult
from surveyalloc.two_stage import notices as remarks
from surveyalloc.two_stage.design import TwoStage
from surveyalloc.two_stage.feasibility import checked_optimum, checked_whole
from surveyalloc.two_stage.precision import standard_errors
from surveyalloc.two_stage.problem import Problem, build_problem
from surveyalloc.two_stage.solver.optimum import Optimum, PsusAndTakes, proportional, with_same_psus
from surveyalloc.two_stage.spread import likely_totals

_LARGEST_MOVE = 1.3
"""Within this factor on the units, the best numbers of PSUs hardly change."""
_ON_LEVEL = 1 - 1e-6
"""Below this share of the common level, a domain has precision to spare, and so no price."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TwoStageResult(LevelledResult):
    """`allocation` is by stratum: `M` PSUs of which `m` are drawn, `n` expected units, the `bound` that holds
    m, and the number of `self_representing` PSUs. `precision` adds `M`, `m`, `kappa`, `cv_proportional` and
    `price`. `summary` adds `m`, `self_representing` and `level`, the largest CV/√κ; its `total` is expected.
    Where that depends on the PSUs drawn, 95% of samples lie between `total_low` and `total_high`, and cost
    from `cost_low` to `cost_high`. `whole_proven` says whether no other whole numbers are better.

    With a `response` below 1, both tables and `summary` add the expected `interviews`.

    With a current allocation, both tables add `m_current` and `n_current`, `precision` adds `cv_current`,
    and `summary` adds `m_current`, `total_current`, `level_current` and `gain`, by which the mean CV falls.

    For a draw, `plan` has m by stratum, π by PSU and the take by cell (a PSU, or one of its secondary
    strata). `problem.population` leads from the covered rows to cells, PSUs, strata and domains.
    """

    design: TwoStage
    problem: Problem
    plan_real: PsusAndTakes
    plan: PsusAndTakes | None
    optimum: Optimum
    psus_chosen_for: float | None = None
    """The `n` for which the numbers of PSUs were searched. A preview may keep them for another."""

    @cached_property
    def psus(self) -> pd.DataFrame:
        """By cell: `N`, the PSU's `pi`, the take `n` if it is drawn, and `self_representing`, 0 or 1."""
        population, columns = self.problem.population, dict[str, Any]()
        plans = {"_real": self.plan_real} | ({"": self.plan} if self.plan else {})
        for ending, plan in plans.items():
            columns[f"pi{ending}"] = plan.pi[population.psus.codes]
        for ending, plan in plans.items():
            columns[f"n{ending}"] = plan.takes if ending else plan.takes.astype(np.int64)
        certain = (self.plan or self.plan_real).pi[population.psus.codes] == 1
        columns = {"N": population.cells.size, **columns, "self_representing": certain.astype(np.int64)}
        return pd.DataFrame(columns, index=population.cells.groups.index)

    @property
    @making_tables
    def tables(self) -> dict[str, pd.DataFrame]:
        tables, cells, coverage = super().tables, self.problem.population.cells, self.problem.coverage
        if not cells.from_units:
            return tables | {"psus": beside(self.table.frame, coverage.spread(self.psus.drop(columns="N")))}
        labels = list(dict.fromkeys([*self.problem.population.strata.columns, *cells.groups.columns]))
        tables["psus"] = beside(coverage.table.frame[labels].iloc[cells.member], self.psus)
        pi = {
            name: (pi * self.psus[f"n{name[2:]}"] / cells.size).to_numpy()[cells.groups.codes]
            for name, pi in self.psus.filter(["pi_real", "pi"]).items()
        }
        return tables | {"units": beside(self.table.frame, coverage.spread(pd.DataFrame(pi)))}


def solve(
    design: TwoStage, table: Table, *, whole: bool = True, progress: Progress = silent
) -> TwoStageResult:
    return _checked(design, table, whole, progress, rough=False)


def preview(
    design: TwoStage, table: Table, *, progress: Progress = silent, near: Result | None = None
) -> TwoStageResult:
    """A continuous design with the right totals, before the self-representing PSUs have settled.

    If it differs from `near` only by a few more or fewer units, it keeps those PSUs and changes the takes.
    """
    if isinstance(near, TwoStageResult) and near.table is table and _keeps_psus(design, near):
        problem = replace(near.problem, design=design)
        if real := with_same_psus(problem, near.optimum):
            result = _result(problem, table, real, {"_real": real.plan} | _current(problem), [])
            return replace(result, psus_chosen_for=near.psus_chosen_for)
    return _checked(design, table, False, progress, rough=True)


def _keeps_psus(design: TwoStage, near: TwoStageResult) -> bool:
    before = near.psus_chosen_for
    if before is None or design.n is None or design.m is None or not design.bounds:
        return False
    return 1 / _LARGEST_MOVE < design.n / before < _LARGEST_MOVE and same_but(design, near.design, "n")


def _checked(design: TwoStage, table: Table, whole: bool, progress: Progress, rough: bool) -> TwoStageResult:
    progress(0, "Reading the PSUs")
    table, class_notices = with_classes(design.classes, table)
    problem = build_problem(design, table)
    real, plans, notices = _plans(problem, whole, progress, rough)
    return _result(problem, table, real, plans, [*class_notices, *notices])


def check(design: TwoStage, table: Table, progress: Progress, failed: int) -> None:
    _plans(build_problem(design, with_classes(design.classes, table)[0]), True, progress, False)


def _plans(
    problem: Problem, whole: bool, progress: Progress, rough: bool
) -> tuple[Optimum, dict[str, PsusAndTakes], list[str]]:
    """The optimum, the plans by the ending of their columns' names, and notices on broken bounds."""
    design = problem.design
    real = checked_optimum(problem, portion(progress, 0.1, 0.5 if whole else 1), rough)
    notices = [] if design.bounds else remarks.broken_bounds(problem, real.plan)
    plans = {"_real": real.plan}
    if whole and not notices:
        bounded = replace(problem, design=design.replace(bounds=True))
        plans[""] = checked_whole(bounded, real, portion(progress, 0.5, 1))
    elif whole:
        notices.append(domain_report.NO_WHOLE_DESIGN)
    return real, plans | _current(problem), notices


def _current(problem: Problem) -> dict[str, PsusAndTakes]:
    """The present allocation, if the design names one."""
    if problem.current is None:
        return {}
    population = problem.population
    m = np.minimum(problem.current[0], population.count)
    takes = np.minimum(problem.current[1], population.cells.size)
    return {"_current": PsusAndTakes(m, population.inclusion(m), takes)}


def _result(
    problem: Problem, table: Table, real: Optimum, plans: dict[str, PsusAndTakes], notices: list[str]
) -> TwoStageResult:
    design, population, aim = problem.design, problem.population, problem.aim
    psus = {ending: plan.m if ending else plan.m.astype(np.int64) for ending, plan in plans.items()}
    units = {ending: _units(problem, plan) for ending, plan in plans.items()}
    totals = {ending: float(n.sum()) for ending, n in units.items()}
    compared = plans | {"_proportional": proportional(problem, psus["_real"].sum().item(), totals["_real"])}
    errors = {
        ending: standard_errors(problem, plan.pi, plan.takes, capped=design.bounds or ending != "_real")
        for ending, plan in compared.items()
    }
    price = _cost_of_interview(problem, units["_real"]) * domain_report.prices(
        aim, real.scale, errors["_real"]
    )
    price *= aim.levels(errors["_real"]) >= real.level * _ON_LEVEL
    by_stratum = Plan(
        clusters=psus,
        units=units,
        errors=aim.over_scale(errors),
        response={ending: _interviews(problem, plan) / units[ending] for ending, plan in plans.items()},
        unit_cost=problem.costs.unit,
        psu_cost=problem.costs.psu,
    )
    summary = (
        {"converged": real.converged}
        | _of_whole(problem, plans.get(""))
        | domain_report.level_figures(aim, errors)
    )

    final = plans.get("", real.plan)
    certain = np.bincount(population.strata.codes, final.pi == 1).astype(np.int64)
    unclustered = remarks.without_clustering(problem) & (certain < population.count)
    notices += [*remarks.on_clustering(problem, final, unclustered), *population.cells.notices]
    notices += [*problem.coverage.notices, *problem.notices, *on_uneven_rates(problem.unit_response, "PSUs")]
    notices += domain_report.off_level(aim, errors["_real"], real.level, real.held)
    notices += domain_report.on_aim(aim, population.domains.partition.sums(_interviews(problem, final)))
    notices += remarks.on_optimum(problem, real, by_stratum.costs("_real").sum(), bool(unclustered.all()))
    if "" in plans:
        expected = {"total": totals[""], "cost": by_stratum.costs("").sum()}
        notices += [*remarks.on_whole(problem, final, totals[""]), *remarks.on_range(summary | expected)]
        notices += remarks.on_few_respondents(problem, final, errors[""])
    if "_current" in plans:
        notices += remarks.on_current(problem, psus["_real"].sum().item())
        notices += domain_report.on_current(totals["_real"], totals["_current"])
    assumptions = [
        *population.cells.assumptions,
        *design.unstated({"response": "that everyone selected responds"}),
    ]
    if unclustered.any():
        assumptions.insert(0, "no clustering: that neighbours are no more alike than strangers")

    count = population.count
    bound = holding_bounds(real.plan.m, problem.min_m, count, count) if design.bounds else FREE
    populations = {"M": count.astype(np.int64), "N": population.size}
    allocation = {**populations, **by_stratum.counts, "bound": bound, "self_representing": certain}
    return assemble(
        TwoStageResult,
        by_stratum,
        aim.limits,
        populations=populations,
        priorities={"kappa": aim.kappa},
        design=design,
        table=table,
        problem=problem,
        optimum=real,
        plan_real=real.plan,
        plan=plans.get(""),
        psus_chosen_for=design.n,
        allocation=pd.DataFrame(allocation, population.strata.index),
        precision={"price": price},
        summary=summary | {"self_representing": int(certain.sum())} | problem.coverage.summary,
        notices=notices,
        assumptions=tuple(assumptions),
    )


def _units(problem: Problem, plan: PsusAndTakes) -> Floats:
    """Those expected in each stratum."""
    return problem.population.over_cells(plan.pi[problem.population.psus.codes] * plan.takes)


def _interviews(problem: Problem, plan: PsusAndTakes) -> Floats:
    return _units(problem, replace(plan, takes=problem.response * plan.takes))


def _cost_of_interview(problem: Problem, units: Floats) -> Floats:
    """By domain: what one of the solver's interviews costs. Where it counts units, that is their average."""
    domains = problem.population.domains.partition
    return domains.sums(problem.costs.unit * units) / domains.sums(problem.unit_price * units)


def _of_whole(problem: Problem, plan: PsusAndTakes | None) -> dict[str, Any]:
    return {} if plan is None else {"whole_proven": plan.proven, **likely_totals(problem, plan)}
