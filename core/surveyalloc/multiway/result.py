"""Solving a multi-way design, and the tables that it gives."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.assembling import DIGITS, Plan, assemble
from surveyalloc.design import same_but
from surveyalloc.errors import making_tables
from surveyalloc.multiway import notices
from surveyalloc.multiway.aim_notices import on_aims
from surveyalloc.multiway.design import Multiway
from surveyalloc.multiway.feasibility import check_sample, explained
from surveyalloc.multiway.precision import frame_variances
from surveyalloc.multiway.probabilities import NO_DESIGN, Probabilities, calibrated, continuous
from surveyalloc.multiway.problem import Problem, build_problem
from surveyalloc.multiway.solver.program import BOUND_MET, Earlier, Optimum
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.result import Result, beside, domain_labels
from surveyalloc.strata.bounds import holding_bounds
from surveyalloc.strata.classing import with_classes
from surveyalloc.table import Partition, Table
from surveyalloc.targets.changes import PRICE

_READ, _CONTINUOUS, _SOLVED = 0.1, 0.5, 0.9
"""The shares of the work that are usually done once the frame is read, and after each of the two designs."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MultiwayResult(Result):
    """`allocation` is indexed by the partition and domain of the planned domains. Where they overlap, each
    partition adds up to the total.

    `precision` adds each estimation domain's expected sample, `n_real` and `n`, and the `price` of each
    target: the cost saved by relaxing it by 1% of itself, at the margin. Where the frame has a variable's
    value for every unit, it adds `cv_frame`, the CV on those values. `tables` adds `units`.

    `summary` adds `planned_domains` and `steps`, and in both forms `max_weight` and `certainty_units`. If the
    design names a `size` and there are such units, it adds `certainty_mean_size` and `certainty_least_size`.
    With a budget or `n` it adds `target_factor`, the largest ratio of a CV to its target. `max_cv` is the
    largest among the estimates that have a target.

    With aims, `precision` has their rows after those of the levels, and adds `aim`, `detect`, `target_power`,
    `detectable` and `power`.

    Arrays have a row for each row of `table`, and a column for each of `variables`.
    """

    design: Multiway
    pi_real: Floats
    """Each unit's inclusion probability in the continuous optimum."""
    pi: Floats | None
    """The same after calibration, when every planned size is whole; None with `whole=False`."""
    problem: Problem
    optimum: Optimum

    @property
    def allocation_labels(self) -> list[str]:
        return domain_labels(self.allocation.index)

    @property
    def planned(self) -> tuple[Partition, ...]:
        """The planned partitions in the order of `allocation`. `codes` gives each unit's domain."""
        return self.problem.population.layout.planned

    @property
    def domains(self) -> tuple[Partition, ...]:
        """The estimation partitions in the order of `precision`. `codes` gives each unit's domain."""
        return self.problem.population.layout.domains

    @property
    def variables(self) -> tuple[str, ...]:
        return self.problem.population.fit.variables

    @property
    def prediction(self) -> Floats:
        """ỹ, whatever the estimator."""
        return self.problem.population.fit.mean

    @property
    def model_variance(self) -> Floats:
        """σ²."""
        return self.problem.population.fit.variance

    @property
    def values(self) -> Floats:
        """The frame's own values, NaN where it has none."""
        return self.problem.population.fit.values

    @property
    def response(self) -> Floats:
        """Each unit's response propensity; 1 unless the estimator is `calibration`."""
        return self.problem.population.response

    @property
    def r_squared(self) -> pd.Series:
        """The working model's R² by variable, on the rows that it was fitted on; NaN without values."""
        fit = self.problem.population.fit
        return pd.Series(fit.r_squared, index=pd.Index(fit.variables, name="variable"), name="r_squared")

    @property
    def tau(self) -> pd.Series:
        """The power of x in each variable's model variance; NaN where the model has none."""
        return pd.Series(self.problem.population.fit.tau, index=self.r_squared.index, name="tau")

    @property
    def trace(self) -> pd.DataFrame:
        """The columns `step`, `cost` and `worst_ratio`, the largest ratio of a CV to its target.

        Before its last step, the optimal solver records the upper bound on that ratio that it works with.
        """
        cost, ratio = np.array(self.optimum.trace).T
        return pd.DataFrame({"step": np.arange(1, len(cost) + 1), "cost": cost, "worst_ratio": ratio})

    @property
    @making_tables
    def tables(self) -> dict[str, pd.DataFrame]:
        pi = {"pi_real": self.pi_real} | ({} if self.pi is None else {"pi": self.pi})
        return super().tables | {"units": beside(self.table.frame, pd.DataFrame(pi))}


def solve(
    design: Multiway, table: Table, *, whole: bool = True, progress: Progress = silent
) -> MultiwayResult:
    return _solved(design, table, whole, progress, rough=False)


def preview(
    design: Multiway, table: Table, *, progress: Progress = silent, near: Result | None = None
) -> MultiwayResult:
    """A continuous design after the first few steps, which meets the targets at nearly the least cost."""
    rough = design.solver == "optimal" and not design.has_total
    if (
        isinstance(near, MultiwayResult)
        and near.table is table
        and same_but(design, near.design, "cv", "margin", "aims")
        and design.bare_aims == near.design.bare_aims
    ):
        return _solved(design, table, False, progress, rough, Earlier(near.problem, near.optimum))
    return _solved(design, table, False, progress, rough)


def _solved(
    design: Multiway, table: Table, whole: bool, progress: Progress, rough: bool, near: Earlier | None = None
) -> MultiwayResult:
    table, on_classes = with_classes(design.classes, table)
    size = unit_sizes(design, table)
    plan, pi = _planned(design, table, whole, portion(progress, 0, _SOLVED), rough, near=near)
    problem, real, groups = plan.program.problem, plan.real, plan.program.groups
    population, limits = problem.population, problem.limits
    layout = population.layout
    progress(_SOLVED, "Checking the precision")
    pis = {"_real": groups.by_unit(real.pi)} | ({} if pi is None else {"": groups.by_unit(pi)})
    if rough:  # a slider cannot wait for the independent formula
        errors = {"_real": limits.over_scale(np.sqrt(plan.program.variances_at(real.pi)))}
    else:
        errors = {suffix: problem.errors(chances) for suffix, chances in pis.items()}
    by_unit = Plan(
        units=pis,
        errors=errors,
        response=population.response,
        by_group=lambda values: layout.cells.sums(values) * layout.covered,
    )
    if (aims := population.aims) is not None:
        interviewed = {suffix: aims.members_interviewed(by_unit.interviews(suffix)) for suffix in pis}
        by_unit = replace(by_unit, members=aims.moments.members, members_interviewed=interviewed)
    final = by_unit.final
    allocation = {"N": layout.populations} | {
        name: layout.by_planned(v) for name, v in by_unit.counts.items()
    }
    allocation["n_real"] = _at_bounds(allocation["n_real"], problem)
    if pi is not None:
        allocation["n"] = np.round(allocation["n"]).astype(np.int64)
    allocation["bound"] = holding_bounds(
        allocation["n_real"], problem.lower, problem.upper, layout.populations
    )
    precision = {"price": PRICE * real.multipliers}
    summary: dict[str, Any] = {"converged": bool(real.converged)}
    for suffix, chances in pis.items():
        figures = _figures(problem, chances, suffix == "") | burden(chances, size)
        summary |= {f"{name}{suffix}": value for name, value in figures.items()}
    summary |= {"planned_domains": len(layout.size), "steps": len(real.trace)}

    remarks = notices.on_design(design, plan, pi, rough)
    remarks += limits.on_few_cases(population.by_estimate(pis[final] * population.response).round(DIGITS))
    if not (rough or np.isnan(population.fit.values).any(axis=0).all()):
        precision["cv_frame"], found = _on_frame(problem, pis[final])
        remarks += notices.on_frame_values(
            problem, np.maximum(errors[final], problem.targets * real.factor), found
        )
    if aims is not None and not rough:
        remarks += on_aims(problem, pis[final], errors[final], real.factor)
    return assemble(
        MultiwayResult,
        by_unit,
        limits,
        populations={"N": layout.cells.sums() * layout.covered},
        design=design,
        table=table,
        problem=problem,
        optimum=real,
        pi_real=pis["_real"],
        pi=pis.get(""),
        allocation=pd.DataFrame(allocation, index=layout.index),
        precision=precision,
        summary=summary,
        notices=(*on_classes, *problem.notices, *remarks),
        assumptions=notices.assumptions(design, population),
    )


def check(design: Multiway, table: Table, progress: Progress, failed: int) -> None:
    _planned(design, with_classes(design.classes, table)[0], True, progress, False, failed + 1)


def _planned(
    design: Multiway,
    table: Table,
    whole: bool,
    progress: Progress,
    rough: bool,
    earlier: int = 0,
    near: Earlier | None = None,
) -> tuple[Probabilities, Floats | None]:
    """The continuous design, and each group's π in whole sizes if they are asked for.

    A design that follows `earlier` refusals is a remedy on trial, for which any whole sizes will do.
    """
    problem = build_problem(design, table, portion(progress, 0, _READ))
    check_sample(design, problem)
    first = portion(progress, _READ, _CONTINUOUS if whole else 1)
    try:
        if rough:
            return continuous(design, problem, first, rough=True, near=near), None
        plan = table.remember(("multiway optimum", design), lambda: continuous(design, problem, first))
        return plan, calibrated(plan, portion(progress, _CONTINUOUS, 1), not earlier) if whole else None
    except NO_DESIGN as failure:
        raise explained(failure, design, problem, portion(progress, 1, 1), earlier) from None


def _figures(problem: Problem, pi: Floats, whole: bool) -> dict[str, Any]:
    return {
        "total": round(pi.sum()) if whole else float(pi.sum()),
        "cost": float(f"{problem.unit_cost @ pi:.12g}"),
        "max_weight": float(1 / pi[pi > 0].min()),
    }


def _on_frame(problem: Problem, pi: Floats) -> tuple[Floats, Floats]:
    """The CVs on the frame's own values, and the same errors in the form of the targets."""
    population, limits = problem.population, problem.limits
    totals = np.abs(population.totals_of(np.nan_to_num(population.fit.values)))
    if population.aims is not None:
        totals = np.append(totals, np.abs(population.aims.frame_levels))
    errors = np.sqrt(frame_variances(population, pi))
    cvs = errors / np.where(totals > 0, totals, np.nan)
    return cvs, np.divide(errors, limits.scale, out=cvs.copy(), where=limits.in_margins)


def unit_sizes(design: Multiway, table: Table) -> Floats | None:
    return None if design.size is None else table.numbers(design.size, "size", allow_missing=True)


def burden(pi: Floats, size: Floats | None) -> dict[str, float]:
    """The units taken with certainty, and their sizes."""
    certain = pi >= 1
    figures: dict[str, float] = {"certainty_units": int(certain.sum())}
    if size is not None and len(sizes := size[certain & ~np.isnan(size)]):
        figures |= {"certainty_mean_size": float(sizes.mean()), "certainty_least_size": float(sizes.min())}
    return figures


def _at_bounds(n: Floats, problem: Problem) -> Floats:
    """Sizes without the solver's last digits where a bound holds them."""
    for bound in (problem.lower, problem.upper):
        n = np.where(np.abs(n - bound) <= BOUND_MET * bound, bound, n)
    return n
