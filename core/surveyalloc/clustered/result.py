"""Solving a cluster design, and the tables that it gives."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.assembling import DIGITS, Plan, assemble, table_of
from surveyalloc.clustered import precision, refitting
from surveyalloc.clustered.design import Clustered
from surveyalloc.clustered.feasibility import check_feasible
from surveyalloc.clustered.notices import remarks
from surveyalloc.clustered.precision import ClustersAndTakes
from surveyalloc.clustered.problem import Problem, build_problem
from surveyalloc.clustered.solver import successive
from surveyalloc.clustered.solver.optimum import Optimum
from surveyalloc.clustered.whole import ladder
from surveyalloc.clustered.whole import rounding as whole_numbers
from surveyalloc.design import same_but
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.result import AT_MAXIMUM, Result, beside, flat
from surveyalloc.strata.bounds import holding_bounds
from surveyalloc.table import Table
from surveyalloc.targets.changes import PRICE

_LARGEST_MOVE = 1.6
"""Of the squared targets. Beyond it, too many PSUs become or cease to be certain for one step to serve."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ClusteredResult(Result):
    """`allocation` adds each stratum's clusters `M`, those selected `m`, its `take`, and `self_representing`.

    `precision` adds `m`, the design effect `deff`, the effective sample `n_effective` and the `price` of each
    target. Samples and costs are expected values. `summary` adds `m`, and `lower_bound` or `target_factor`.

    With aims, `precision` has their rows after those of the levels, and adds `aim`, `detect`, `target_power`,
    `detectable` and `power`. There, `N` and `interviews` count the persons to whom the aim applies.
    """

    design: Clustered
    problem: Problem
    optimum: Optimum
    plans: dict[str, ClustersAndTakes]
    """By the ending of their columns' names."""

    @property
    def final_plan(self) -> ClustersAndTakes:
        """The whole-number design, or the continuous one where there is no other."""
        return self.plans["" if self.whole else "_real"]

    @property
    def indicators(self) -> pd.DataFrame:
        """The `mean`, `sd`, `icc` and `eligible` that were used, by stratum and variable."""
        own, strata = self.problem.indicators, self.problem.population.index
        labels = strata.repeat(len(own.names)).to_frame(index=False)
        labels = beside(labels, pd.DataFrame({"variable": np.tile(own.names, len(strata))}))
        columns = {name: getattr(own, name).ravel() for name in ("mean", "sd", "icc", "eligible")}
        return pd.DataFrame(columns, index=pd.MultiIndex.from_frame(labels))

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        population, frame = self.problem.population, self.table.frame
        tables = super().tables | {"indicators": flat(self.indicators)}
        by_psu = {f"pi{suffix}": plan.pi for suffix, plan in self.plans.items()}
        by_psu |= {f"n{suffix}": _counted(plan.takes, suffix) for suffix, plan in self.plans.items()}
        if population.rows == "clusters":
            by_row = {name: np.append(values, 0)[population.row_psu] for name, values in by_psu.items()}
            tables["psus"] = beside(frame, pd.DataFrame(by_row))
        elif population.rows == "units":
            labels = frame[population.label_columns].iloc[population.psu_row]
            tables["psus"] = beside(labels, pd.DataFrame({"N": population.size.astype(np.int64), **by_psu}))
            by_row = {
                f"pi{suffix}": np.append(plan.pi * plan.takes / population.size, 0)[population.row_psu]
                for suffix, plan in self.plans.items()
            }
            tables["units"] = beside(frame, pd.DataFrame(by_row))
        return tables


def solve(
    design: Clustered, table: Table, *, whole: bool = True, progress: Progress = silent
) -> ClusteredResult:
    return _solved(design, table, whole, progress)


def preview(
    design: Clustered, table: Table, *, progress: Progress = silent, near: Result | None = None
) -> ClusteredResult:
    """The continuous optimum, or a step toward it from `near` if only the common target has moved."""
    if (
        isinstance(near, ClusteredResult)
        and near.table is table
        and same_but(design, near.design, "cv", "margin")
    ):
        return _solved(design, table, False, progress, near)
    return _solved(design, table, False, progress)


def _solved(
    design: Clustered, table: Table, whole: bool, progress: Progress, near: ClusteredResult | None = None
) -> ClusteredResult:
    problem, real, plans = _allocated(design, table, whole, progress, near)
    population, limits, by_stratum = problem.population, problem.limits, problem.population.by_stratum
    clusters = {ending: by_stratum(own.pi) for ending, own in plans.items()}
    plan = Plan(
        clusters={ending: m if ending else np.round(m).astype(np.int64) for ending, m in clusters.items()},
        units={ending: _counted(by_stratum(own.pi * own.takes), ending) for ending, own in plans.items()},
        errors={ending: precision.errors(problem, own) for ending, own in plans.items()},
        response=problem.response,
        unit_cost=problem.unit_cost,
        psu_cost=problem.psu_cost,
        errors_at={ending: at for ending, own in plans.items() if (at := precision.errors_at(problem, own))},
        members=1 if problem.aims is None else problem.aims.members,
    )
    cost, columns = float(plan.costs(plan.final).sum()), dict[str, Floats]()
    summary: dict[str, Any] = {"converged": real.converged}
    if not design.has_total:
        # The bound is on self-weighting designs, which whole numbers can leave, and then even undercut.
        summary["lower_bound"] = min(real.lower_bound, cost)
    for ending, own in plans.items():
        deff, persons = precision.design_effects(problem, own)
        columns |= {f"deff{ending}": deff, f"n_effective{ending}": persons / deff}
        if np.any(plan.members != 1):
            # Certain clusters with weights of their own may hold more of a subgroup, or less.
            interviews = problem.estimates.sums(plan.interviews(ending))
            columns[f"interviews{ending}"] = np.where(limits.is_level, interviews, persons)
    notices = remarks(problem, real, plans[plan.final], plan.errors[plan.final], cost)
    return assemble(
        ClusteredResult,
        plan,
        limits,
        populations={"N": population.sizes.units},
        precision=columns | {"price": PRICE * real.multipliers},
        summary=summary,
        notices=(*problem.notices, *notices, *limits.on_few_cases(persons)),
        design=design,
        table=table,
        problem=problem,
        optimum=real,
        plans=plans,
        allocation=_allocation(problem, plans, plan),
        assumptions=problem.assumptions,
    )


_Allocated = tuple[Problem, Optimum, dict[str, ClustersAndTakes]]


def _allocated(
    design: Clustered, table: Table, whole: bool, progress: Progress, near: ClusteredResult | None
) -> _Allocated:
    problem = build_problem(design, table)
    check_feasible(problem)
    if problem.current_psus is not None:
        return _present(problem, whole, progress)
    return _optimal(problem, whole, progress, _start(problem, near) if near else None)


def check(design: Clustered, table: Table, progress: Progress, failed: int) -> None:
    """Only a frame's refitted correlations can bring a refusal while solving."""
    problem = build_problem(design, table)
    check_feasible(problem)
    if problem.indicators.measured and problem.current_psus is None:
        _optimal(problem, False, progress, None)


def _start(problem: Problem, near: ClusteredResult) -> Optimum | None:
    """The multipliers add up to about the cost, which falls as the squared targets rise."""
    growth = np.nan_to_num((near.problem.targets / problem.targets) ** 2, nan=1)
    if max(growth.max(), 1 / growth.min()) > _LARGEST_MOVE:
        return None
    return replace(near.optimum, multipliers=near.optimum.multipliers * growth)


def _optimal(problem: Problem, whole: bool, progress: Progress, near: Optimum | None) -> _Allocated:
    budget, population = problem.design.allowance, problem.population
    rounds = 1 + refitting.ROUNDS * bool(problem.indicators.measured)
    share = (0.5 if whole else 1) / rounds
    for done in range(rounds):
        part = portion(progress, done * share, (done + 1) * share)
        if budget is None:
            real = successive.least_cost(problem.program, near=near, progress=part, rough=near is not None)
            real = successive.with_bound(problem.program, real) if near is None else real
        else:
            real = successive.for_budget(problem.program, budget, part)
        plans = {"_real": ClustersAndTakes.continuous(population, real.split.take, real.split.fraction)}
        if done < rounds - 1:
            problem = refitting.refitted(problem, plans["_real"])
            check_feasible(problem)
    if whole:
        part = portion(progress, 0.5, 1)
        if budget is None:
            found = whole_numbers.least_cost(problem.program, real, part)
        else:
            found = whole_numbers.most_precise(problem.program, real, budget, part)
        plans[""] = ClustersAndTakes.whole(population, found)
    return problem, real, plans


def _present(problem: Problem, whole: bool, progress: Progress) -> _Allocated:
    """The user's own design, and the cheapest whose least precise estimate is as good."""
    assert problem.current_psus is not None
    program = problem.program
    steps = np.maximum(problem.current_psus, ladder.lowest_step(program, problem.least_take))
    own = ladder.plan(program, problem.least_take, steps)
    plans = {"_real": ClustersAndTakes.continuous(problem.population, own.take, own.fraction)}
    if whole:
        plans[""] = ClustersAndTakes.whole(problem.population, own)
    problem = refitting.refitted(problem, plans["_real"])
    factor = problem.program.factor(program.split(own.take, own.fraction))
    return problem, successive.least_cost(problem.program, factor, progress=progress), plans


def _counted(values: Floats, suffix: str) -> Any:
    """As integers, if they belong to the whole-number design and are whole."""
    values = np.round(values, DIGITS) if suffix == "" else values
    return values.astype(np.int64) if suffix == "" and (values == np.round(values)).all() else values


def _allocation(problem: Problem, plans: dict[str, ClustersAndTakes], plan: Plan) -> pd.DataFrame:
    population, sizes, real = problem.population, problem.population.sizes, plans["_real"]
    final, counts = plan.final, plan.counts
    least = problem.program.least_fraction(real.take) * sizes.units
    columns = {
        "N": sizes.units,
        "M": sizes.psus.astype(np.int64),
        **counts,
        **{f"take{suffix}": _counted(own.take, suffix) for suffix, own in plans.items()},
        "self_representing": population.by_stratum(plans[final].pi == 1).astype(np.int64),
        "bound": holding_bounds(counts["n_real"], least, problem.most_units, sizes.units),
        "cost": plan.costs(final),
    }
    for name, values in columns.items():
        columns[name] = np.full(len(population.covered), AT_MAXIMUM if name == "bound" else 0, values.dtype)
        columns[name][population.covered] = values
    return table_of(columns, population.all_strata.index)
