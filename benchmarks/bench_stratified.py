"""CV targets for strata: beside cvxpy and an earlier release, at ten times the size, and their savings."""

from collections.abc import Iterator
from functools import partial

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

import surveyalloc as sa
from measuring import Figure, in_turns, peak_megabytes, seconds
from releases import Case, beside_release
from surveyalloc import relaxing
from surveyalloc.examples.strata import example, numbered_strata
from surveyalloc.stratified import studies
from surveyalloc.table import Table

DESIGN = sa.Stratified(cv=0.05)


def by_cvxpy(strata: pd.DataFrame) -> float:
    """The least cost, from the same DataFrame, with a sparse matrix and each constraint scaled to 1."""
    size, blocks = strata["N"].to_numpy(float), []
    for partition in ("DOM1", "DOM2"):
        domain = strata[partition].to_numpy() - 1
        for variable in range(1, 6):
            totals = np.bincount(domain, size * strata[f"M{variable}"])
            terms = (size * strata[f"S{variable}"].to_numpy() / totals[domain]) ** 2
            limits = DESIGN.cv**2 + np.bincount(domain, terms / size)
            blocks.append(sparse.csr_array((terms / limits[domain], (domain, np.arange(len(size))))))
    n = cp.Variable(len(size))
    constraints = [sparse.vstack(blocks) @ cp.inv_pos(n) <= 1, n >= 2, n <= size]
    return cp.Problem(cp.Minimize(strata["COST"].to_numpy() @ n), constraints).solve(solver="CLARABEL")


def why_this_cost() -> Iterator[Figure]:
    """On a synthetic frame of 10,000 units, with 50 variables in 20 regions and 50 sectors."""
    rng, units = np.random.default_rng(0), 10_000
    size = rng.lognormal(2, 1, units)
    domains = {"region": rng.integers(0, 20, units), "sector": rng.integers(0, 50, units)}
    values = {f"y{number}": size * rng.lognormal(0, 0.6, units) for number in range(50)}
    design = sa.Stratified(stratum=tuple(domains), domains=list(domains), variables=tuple(values), cv=0.1)
    solve = partial(sa.solve, design, pd.DataFrame(domains | values))
    result = solve()

    def estimates() -> object:
        return relaxing.estimated_group_savings(result), relaxing.estimated_target_savings(result, 8)

    def whole_tab() -> object:
        others = studies.compare_allocations, studies.cost_curve, studies.bound_costs
        return [study(result) for study in (relaxing.group_savings, studies.cost_drivers, *others)]

    one, first, whole = in_turns([partial(seconds, work, 1) for work in (solve, estimates, whole_tab)], 3)
    yield Figure("50 variables in 70 domains, DataFrame to whole numbers", one, "s")
    yield Figure("'Why this cost' for them, first-order estimates", first, "s", "one solve", one)
    yield Figure("'Why this cost' for them, the whole tab", whole, "s", "one solve", one)


def figures() -> Iterator[Figure]:
    design, strata = example()
    for work, budget in {"CV targets": None, "a budget": 150_000}.items():
        again = partial(sa.solve, design.replace(budget=budget), Table(strata))
        yield Figure(f"120 strata, 42 targets, solved again for {work}", 1000 * seconds(again, 9), "ms")

    usual, large = numbered_strata(5000), numbered_strata(50_000, (1500, 500))
    summary = sa.solve(DESIGN, usual).summary
    continuous, peer = partial(sa.solve, DESIGN, usual, whole=False), partial(by_cvxpy, usual)
    ours, theirs = in_turns([partial(seconds, continuous), partial(seconds, peer, 1)], 7)
    times = {False: ours, True: seconds(partial(sa.solve, DESIGN, usual))}
    work = "5,000 strata, 1,000 targets, continuous, DataFrame to result"
    apart = abs(peer() / summary["cost_real"] - 1)
    note = f"{theirs / ours:.0f} times as fast; costs differ by {apart:.1e} of their size"
    yield Figure(work, ours, "s", "cvxpy with Clarabel", theirs, note)
    above = summary["cost"] / summary["lower_bound"] - 1
    yield Figure("the same in whole numbers", times[True], "s", note=f"{above:.2%} above the lower bound")
    for_budget = partial(sa.solve, DESIGN.replace(budget=60_000), usual)
    yield Figure("the same in whole numbers, for a budget", seconds(for_budget, 3), "s")

    few, case = numbered_strata(61, (7, 2), 3), partial(Case, "Stratified", {"cv": DESIGN.cv})
    yield from beside_release(
        {
            work: case(usual, whole=False),
            "61 strata, 27 targets, continuous, DataFrame to result": case(few, whole=False),
            "61 strata, DataFrame to whole numbers": case(few),
            "61 strata, continuous, solved again": case(few, whole=False, again=True),
        }
    )
    yield from why_this_cost()

    for whole, kind in {False: "continuous", True: "whole numbers"}.items():
        small, tenfold = (partial(sa.solve, DESIGN, frame, whole=whole) for frame in (usual, large))
        work = f"50,000 strata, 10,000 targets, {kind}"
        yield Figure(f"{work}, time", seconds(tenfold, 3), "s", "5,000 strata", times[whole])
        yield Figure(f"{work}, memory", peak_megabytes(tenfold), "MB", "5,000 strata", peak_megabytes(small))
