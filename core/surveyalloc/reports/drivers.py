"""What drives the cost, its dearest targets, its largest rows, its bounds."""

from collections.abc import Sequence

import numpy as np

from surveyalloc.arrays import Ints
from surveyalloc.relaxing import RELAXATION
from surveyalloc.reports.blocks import Block, Grid, Text, Value
from surveyalloc.reports.estimates import targets
from surveyalloc.reports.naming import allocation_names, estimate_names, is_by_partition
from surveyalloc.reports.precision_shown import shown_values
from surveyalloc.reports.report import Report
from surveyalloc.result import AT_MAXIMUM, AT_MINIMUM, TAKE_ALL

TOP = 8
_NOISE = 1e-6
"""A price below this share of the highest is the solver's noise: that target is met anyway."""
_HELD = {
    TAKE_ALL: "every unit is selected",
    AT_MINIMUM: "the minimum sets the sample",
    AT_MAXIMUM: "the maximum limits the sample",
}
_HELD_CLUSTERS = {
    TAKE_ALL: "every cluster is selected",
    AT_MINIMUM: "the minimum sets the number of clusters",
    AT_MAXIMUM: "the maximum limits the number of clusters",
}
"""With two stages, a bound is one on the clusters."""
_RELAXING = "The saving is a first-order estimate, for an error 1% larger, such as 5.05 in place of 5."
_SOLVED_AGAIN = (
    "Over a longer stretch other targets may take over. These savings come from solving again, with one "
    "target changed at a time, and are before rounding."
)


def cost_drivers(report: Report) -> list[Block]:
    return [*_dearest_targets(report), *_largest_rows(report), *_bounds(report)]


def _dearest_targets(report: Report) -> list[Block]:
    result = report.result
    if "price" not in result.precision or len(result.precision) < 2:
        return []
    prices = np.nan_to_num(result.precision["price"].to_numpy(dtype=float))
    binding = np.flatnonzero(prices > _NOISE * prices.max())
    if not len(binding):
        return []
    names, limits, heading = estimate_names(result), targets(result), report.heading("price")
    dearest = binding[np.argsort(-prices[binding], kind="stable")][:TOP]
    rows = [[Value(names[row]), limits[row], Value(prices[row], report.kind("price"))] for row in dearest]
    if np.isnan(result.target_ratios).all():
        text = f"These estimates call for the most sample. {_RELAXING}"
        return [Text(text), Grid(["Estimate", heading], [[name, price] for name, _, price in rows])]
    count = max(len(binding), int(np.isfinite(result.target_ratios).sum()))
    text = "Every target shapes the sample."
    if len(binding) < count:
        verb = "sets" if len(binding) == 1 else "set"
        text = f"Of the {count:,} targets, {len(binding):,} {verb} the cost; the rest are met anyway."
    text += f" These {TOP} cost the most." * (len(binding) > TOP) + f" {_RELAXING}"
    return [Text(text), Grid(["Estimate", "Target", heading], rows), *_solved_again(report, names, dearest)]


def _solved_again(report: Report, names: Sequence[str], dearest: Ints) -> list[Block]:
    kind, savings = report.kind("price"), report.savings
    solved = [row for row in dearest.tolist() if np.isfinite(savings.get(row, np.nan))]
    rows = [[Value(names[row]), Value(savings[row], kind)] for row in solved]
    headings = ["Estimate", f"Saved if the target is {RELAXATION:.0%} looser"]
    return [Text(_SOLVED_AGAIN), Grid(headings, rows)] if rows else []


def _largest_rows(report: Report) -> list[Block]:
    allocation, names = report.result.allocation, allocation_names(report.result)
    sizes, populations = shown_values(allocation, "n"), shown_values(allocation, "N")
    if len(sizes) < 2:
        return []
    spent, what = sizes, "sample"
    if "cost" in allocation or "cost_real" in allocation:
        spent, what = shown_values(allocation, "cost"), "cost"
    elif "unit_cost" in allocation and allocation["unit_cost"].nunique() > 1:
        spent, what = sizes * shown_values(allocation, "unit_cost"), "cost"
    # Each partition covers the whole population once.
    covers = len(allocation.index.unique("partition")) if is_by_partition(report.result) else 1
    shares, people = covers * spent / spent.sum(), covers * populations / populations.sum()
    rows = [
        [
            Value(names[row]),
            Value(round(sizes[row]), "count"),
            Value(shares[row], "percent"),
            Value(people[row], "percent"),
        ]
        for row in np.argsort(-shares, kind="stable")[:TOP]
    ]
    headings = [
        report.words.rows.capitalize(),
        "Units to select",
        f"Share of the {what}",
        "Share of the population",
    ]
    return [Text(f"These {report.words.rows} take the largest shares of the {what}."), Grid(headings, rows)]


def _bounds(report: Report) -> list[Block]:
    allocation, sizes = report.result.allocation, shown_values(report.result.allocation, "n")
    sentences = []
    for bound, phrase in (_HELD_CLUSTERS if "m_real" in allocation else _HELD).items():
        held = (allocation["bound"] == bound).to_numpy()
        if held.any() and len(allocation) > 1:
            some = f"{held.sum():,} of the {len(allocation):,} {report.words.rows}"
            units = f"{sizes[held].sum():,.0f}"
            in_all = " in all" * int(held.sum() > 1)
            sentences.append(f"In {some}, {phrase}: {units} unit{'s' * (units != '1')}{in_all}.")
    return [Text(" ".join(sentences))] if sentences else []
