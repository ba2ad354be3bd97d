"""CV targets for strata: beside cvxpy, in whole numbers, and at ten times the size."""

from collections.abc import Iterator
from functools import partial

import cvxpy as cp
import numpy as np
import pandas as pd
from scipy import sparse

import surveyalloc as sa
from measuring import Figure, peak_megabytes, seconds
from surveyalloc.examples.strata import example, numbered_strata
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


def figures() -> Iterator[Figure]:
    design, strata = example()
    for work, budget in {"CV targets": None, "a budget": 150_000}.items():
        again = partial(sa.solve, design.replace(budget=budget), Table(strata))
        yield Figure(f"120 strata, 42 targets, solved again for {work}", 1000 * seconds(again, 9), "ms")

    usual, large = numbered_strata(5000), numbered_strata(50_000, (1500, 500))
    summary = sa.solve(DESIGN, usual).summary
    times = {whole: seconds(partial(sa.solve, DESIGN, usual, whole=whole)) for whole in (False, True)}
    yield Figure(
        "5,000 strata, 1,000 targets, continuous, DataFrame to result",
        times[False],
        "s",
        "cvxpy with Clarabel",
        seconds(partial(by_cvxpy, usual), 3),
        f"costs differ by {abs(by_cvxpy(usual) / summary['cost_real'] - 1):.1e} of their size",
    )
    above = summary["cost"] / summary["lower_bound"] - 1
    yield Figure("the same in whole numbers", times[True], "s", note=f"{above:.2%} above the lower bound")
    for_budget = partial(sa.solve, DESIGN.replace(budget=60_000), usual)
    yield Figure("the same in whole numbers, for a budget", seconds(for_budget, 3), "s")

    for whole, kind in {False: "continuous", True: "whole numbers"}.items():
        small, tenfold = (partial(sa.solve, DESIGN, frame, whole=whole) for frame in (usual, large))
        work = f"50,000 strata, 10,000 targets, {kind}"
        yield Figure(f"{work}, time", seconds(tenfold, 3), "s", "5,000 strata", times[whole])
        yield Figure(f"{work}, memory", peak_megabytes(tenfold), "MB", "5,000 strata", peak_megabytes(small))
