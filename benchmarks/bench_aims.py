"""A thousand aims on 5,000 strata, against as many targets for levels."""

from collections.abc import Iterator
from functools import partial

import surveyalloc as sa
from measuring import Figure, in_turns, seconds
from surveyalloc.examples.strata import numbered_strata

ROUNDS = 15
DOMAINS = {"DOM1": 150, "DOM2": 50}
VARIABLES = [f"V{number}" for number in range(1, 6)]
NEIGHBOURS = [(name, (d, d % count + 1)) for name, count in DOMAINS.items() for d in range(1, count + 1)]
AIMS = {
    "changes with an overlap": [sa.Change(cv=0.05, overlap=0.75, correlation=0.8)],
    "differences": [sa.Difference(partition=name, between=pair, cv=0.07) for name, pair in NEIGHBOURS],
    "subgroups": [sa.Subgroup(share=0.5, cv=0.07)],
    "ratios": [
        sa.Ratio(numerator=above, denominator=below, correlation=0.5, cv=0.05)
        for above, below in zip(VARIABLES, [*VARIABLES[1:], VARIABLES[0]], strict=True)
    ],
}


def figures() -> Iterator[Figure]:
    strata, levels = numbered_strata(5000), sa.Stratified(cv=0.05)
    for name, aims in AIMS.items():
        design = sa.Stratified(aims=aims)
        result = sa.solve(design, strata)
        above = result.summary["cost"] / result.summary["lower_bound"] - 1
        for whole, kind in {False: "continuous", True: "whole numbers"}.items():
            solvers = [partial(sa.solve, each, strata, whole=whole) for each in (design, levels)]
            ours, theirs = in_turns([partial(seconds, solve, 1) for solve in solvers], ROUNDS)
            work = f"5,000 strata, {result.is_aim.sum():,} {name}, {kind}"
            yield Figure(work, ours, "s", "1,000 targets", theirs, f"{above:.2%} above the bound" * whole)
