"""Why a solved design costs what it does, and what else could be had. All use continuous allocations.

Under a budget, "the targets" are those that it reaches: the design's, times `target_factor_real`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.numerics.reciprocal import reciprocal
from surveyalloc.numerics.shares import in_proportion
from surveyalloc.numerics.tolerances import MET
from surveyalloc.progress import Progress, silent
from surveyalloc.result import AT_MAXIMUM, AT_MINIMUM, TAKE_ALL
from surveyalloc.stratified.precision import cvs
from surveyalloc.stratified.result import StratifiedResult
from surveyalloc.stratified.solver.by_rule import least_in_proportion, positive
from surveyalloc.stratified.solver.optimum import Optimum, Program
from surveyalloc.targets.changes import Saving, dearest_targets

FACTORS = (0.4, 0.5, 0.6, 0.7, 0.85, 1, 1.2, 1.4, 1.7, 2, 2.5)


def cost_drivers(
    result: StratifiedResult, top: int = 8, relaxation: float = 0.1, progress: Progress = silent
) -> pd.DataFrame:
    """The dearest binding targets, each solved again without the others changing.

    `price` is the saving per 1% of relaxation at the margin; `saving` is that of raising the target by the
    share `relaxation` to `relaxed_target`, and `saving_if_dropped` that of having no target there.
    """
    prices, factor, saving = result.precision["price"], result.optimum.factor, saving_from(result)
    return dearest_targets(prices, result.problem.targets, factor, saving, top, relaxation, progress)


def saving_from(result: StratifiedResult) -> Saving:
    def saving(factors: Floats, progress: Progress) -> float:
        # A sample falls as 1/target², and so its slope in the squared target as 1/target⁴.
        multipliers = result.optimum.multipliers * np.nan_to_num(factors**-4.0)
        near = replace(result.optimum, multipliers=multipliers)
        return _saving(result, near, progress, targets=result.problem.targets * factors)

    return saving


def bound_costs(result: StratifiedResult, progress: Progress = silent) -> pd.DataFrame:
    """For each kind of bound that holds somewhere: in how many `strata`, a `change`, and its `saving`."""
    problem, size = result.problem, np.floor(result.problem.strata.size)
    n, chosen = result.optimum.n, ~problem.take_all
    kinds: dict[str, tuple[Any, str, dict[str, Any]]] = {
        AT_MINIMUM: (
            chosen & (n <= problem.minimum) & (n > 1),
            "Lower the minimum to 1",
            {"minimum": np.minimum(problem.minimum, 1)},
        ),
        TAKE_ALL: (
            problem.take_all,
            "Sample the take-all strata like the others",
            {"take_all": np.zeros(len(n), dtype=bool)},
        ),
        AT_MAXIMUM: (chosen & (n >= problem.maximum) & (n < size), "Lift the maximum", {"maximum": size}),
    }
    rows = {}
    for done, (kind, (held, change, changes)) in enumerate(kinds.items()):
        progress(done / len(kinds), "Relaxing the bounds")
        if held.any():
            rows[kind] = (int(held.sum()), change, _saving(result, result.optimum, silent, **changes))
    columns = ["strata", "change", "saving"]
    return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="bound"), columns=columns)


def cost_curve(
    result: StratifiedResult, factors: Sequence[float] = FACTORS, progress: Progress = silent
) -> pd.DataFrame:
    """`cost`, `total` and median target `cv`, with all targets times each factor within reach."""
    program, rows = Program(result.problem), {}
    for done, factor in enumerate(factors):
        progress(done / len(factors), "Tracing cost against CV")
        if (scaled := factor * (result.optimum.factor or 1)) >= program.least_factor:
            found = program.optimum(scaled)
            rows[factor] = (scaled * np.nanmedian(result.problem.targets), found.cost, found.n.sum())
    index = pd.Index(list(rows), name="factor", dtype=float)
    return pd.DataFrame(list(rows.values()), index=index, columns=["cv", "cost", "total"])


def compare_allocations(result: StratifiedResult, progress: Progress = silent) -> pd.DataFrame:
    """The optimum beside Neyman, proportional and equal allocation under the same bounds.

    At the optimum's cost: `total`, `max_cv`, `worst_ratio` of CV to target, and `targets_met` out of
    `targets`. `cost_needed` is what each would take to meet them all or, under a budget, to be as precise as
    the optimum. With several variables, Neyman allocation minimises the sum of their squared CVs in the
    whole population.
    """
    optimum, strata = result.optimum, result.problem.strata
    problem = replace(result.problem, targets=result.problem.targets * (optimum.factor or 1))
    targeted = ~np.isnan(problem.targets)
    relative_sd = strata.sd * reciprocal(strata.size @ np.abs(strata.mean))
    rules = {
        "Neyman": strata.size * np.sqrt((problem.deff * relative_sd**2).sum(axis=1)),
        "Proportional": strata.size,
        "Equal": np.ones(len(strata.size)),
    }
    samples = {"Optimal": (optimum.n, optimum.cost)}
    for done, (name, shares) in enumerate(rules.items()):
        progress(done / len(rules), "Comparing allocations")
        shares = positive(shares)
        n = in_proportion(shares, optimum.cost, problem.cost, problem.lower, problem.upper)
        enough = least_in_proportion(problem, shares) if optimum.factor else optimum.n
        samples[name] = n, float(problem.cost @ enough)
    rows = []
    for n, needed in samples.values():
        cv = cvs(problem, n)[targeted]
        ratios = cv / result.problem.targets[targeted]
        rows.append((n.sum(), cv.max(), ratios.max(), int((ratios <= MET).sum()), len(cv), needed))
    columns = ["total", "max_cv", "worst_ratio", "targets_met", "targets", "cost_needed"]
    return pd.DataFrame(rows, index=pd.Index(list(samples), name="allocation"), columns=columns)


def _saving(result: StratifiedResult, near: Optimum, progress: Progress, **changes: Any) -> float:
    optimum = result.optimum
    relaxed = Program(replace(result.problem, **changes)).optimum(optimum.factor, near, progress)
    saving = optimum.cost - relaxed.cost
    return saving if saving > 1e-8 * optimum.cost else 0.0
