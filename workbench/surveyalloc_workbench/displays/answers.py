"""The charts and tables of the answers: response, weights, the promise and the estimates."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from surveyalloc.analysis.weighed import Weighed
from surveyalloc.analysis.weights import STEPS
from surveyalloc.answering.headings import ANSWER_HEADINGS
from surveyalloc.answering.promise import Achieved
from surveyalloc.answering.verdicts import CAUSES, MISSED, UNKNOWN, WITHIN_CHANCE
from surveyalloc.figures import margin_in_words
from surveyalloc.labels import CROSS, WHOLE_POPULATION
from surveyalloc.result import Result, domain_labels, flat, level_labels
from surveyalloc.table import joined_labels
from surveyalloc_workbench.displays.plain import as_listing
from surveyalloc_workbench.displays.sheets import formats_by_kind
from surveyalloc_workbench.displays.specs import MOST_NAMED, Headline, Listing, Rows, Series, Sheet
from surveyalloc_workbench.values.text import counted, number, percent

Quantity = Literal["mean", "total", "ratio", "composite", "change", "total_change", "ratio_change"]
_BY_CHANCE = "Larger, but within chance"
_COLOURS = dict(
    zip([*(f"Missed: {name}" for name, _ in CAUSES.values()), _BY_CHANCE], (1, 3, 4, 6), strict=True)
)
_GRAVITY = {MISSED: 2, WITHIN_CHANCE: 1}
_MOST_MISSES = 15
_EVERYONE = "Whole population"
_OF_PERCENTAGES = {"mean": "Percentage", "change": "Change, in points"}
_SINCE = "Since the earlier round. Where the interval holds 0, the survey does not show a change."


class _Interval(NamedTuple):
    name: str
    low: str
    high: str


QUANTITIES: dict[Quantity, _Interval] = {
    "composite": _Interval("Composite estimate", "composite_low", "composite_high"),
    "ratio": _Interval("Ratio", "ratio_low", "ratio_high"),
    "ratio_change": _Interval("Change of the ratio", "ratio_change_low", "ratio_change_high"),
    "mean": _Interval("Mean", "low", "high"),
    "change": _Interval("Change of the mean", "change_low", "change_high"),
    "total": _Interval("Total", "total_low", "total_high"),
    "total_change": _Interval("Change of the total", "total_change_low", "total_change_high"),
}
"""By their columns. The first that a table has is the one that it was made for."""


def answers_sheet(
    title: str,
    name: str,
    table: pd.DataFrame,
    first: Sequence[str] = (),
    caption: str = "",
    *,
    in_points: bool = False,
) -> Sheet:
    """`name` is one of `ANSWER_HEADINGS`. The columns that matter most come `first`."""
    table = table[list(dict.fromkeys([*(key for key in first if key in table), *table.columns]))]
    known, frame = ANSWER_HEADINGS[name], flat(table).dropna(axis=1, how="all")
    frame = frame.replace({level: {WHOLE_POPULATION: _EVERYONE} for level in ("domain",) if level in frame})
    headings = {key: known[key] for key in frame.columns if key in known}
    kinds = formats_by_kind(in_points)
    formats = {own.name: kinds[own.kind] for own in headings.values() if own.kind in kinds}
    return Sheet(
        title, frame.rename(columns={key: own.name for key, own in headings.items()}), formats, caption
    )


def headline(weighed: Weighed, achieved: Achieved | None) -> list[Headline]:
    overall = weighed.response().iloc[0]
    drawn, scope = counted(overall["drawn"], "unit"), f"and {number(overall['unknown'])} unknown"
    tiles = [
        Headline("Responded", number(overall["respondent"]), f"of {drawn} drawn"),
        Headline("Response rate", percent(overall["response"], 1), "of those in scope"),
        Headline("Out of scope", number(overall["ineligible"]), scope * bool(overall["unknown"])),
        Headline("Effective sample", number(round(weighed.steps["effective_n"].iloc[-1])), "after weighting"),
    ]
    if achieved is not None:
        verdicts = achieved.precision["verdict"]
        kept, unknown = int(achieved.precision["met"].sum()), int((verdicts == UNKNOWN).sum())
        detail = f"{unknown:,} cannot be judged" if unknown else "estimates"
        tiles.append(
            Headline("Promise kept", f"{kept:,} of {len(verdicts):,}", detail, (verdicts == MISSED).any())
        )
    return tiles


def response_chart(table: pd.DataFrame, planned: float | None) -> Rows:
    """`planned` is the rate that the plan assumed, if that is one number."""
    rates = table["response"].to_numpy(dtype=float)
    expected = (
        [] if planned is None else [Series("Assumed by the plan", np.full(len(table), planned), "limit")]
    )
    labels, is_named = _labels(table.index), len(table) <= MOST_NAMED
    counts = [Series("Drawn", table["drawn"], colour=5), Series("Responded", table["respondent"], "dot", 6)]
    texts = [f"{row.respondent:,} of {row.drawn:,}" for row in table.itertuples()] if is_named else None
    return Rows(
        f"Response{_by(table.index)}",
        labels,
        "Response rate",
        [Series("", rates, colour=0), *expected],
        percent=True,
        reach=1,
        texts=[percent(rate, 1) for rate in rates] if is_named else None,
        caption="Among the units in scope, with a like share of those whose scope is unknown.",
        beside=Rows("", labels, "Units", counts, texts=texts),
    )


def steps_listing(weighed: Weighed) -> Listing:
    caption = "A factor is by how much the step changed a single weight."
    return as_listing(
        answers_sheet("What each step did", "steps", weighed.steps.rename(index=STEPS), (), caption)
    )


def steps_chart(weighed: Weighed) -> Rows:
    steps, labels = weighed.steps, [STEPS[step] for step in weighed.steps.index]
    return Rows(
        "The effective sample after each step",
        labels,
        "Units",
        [
            Series("Effective sample", steps["effective_n"]),
            Series("Units with a weight", steps["units"], "dot", 6),
        ],
        noun="steps",
        texts=[number(round(size)) for size in steps["effective_n"]],
        caption="The size of a sample with equal weights that is as precise, by Kish's formula. It counts "
        "only how uneven the weights are, and not what strata or known totals gain, or clusters lose.",
    )


def promise_rows(achieved: Achieved, partition: str | None, variable: str | None) -> pd.DataFrame:
    """A row for each domain: of this variable, or of the one that is furthest from its promise."""
    table = achieved.precision
    partitions, variables = (np.array(level_labels(table.index, level)) for level in (0, 2))
    table = table[
        ((partitions == partition) | (partition is None)) & ((variables == variable) | (variable is None))
    ]
    strain = table.assign(gravity=table["verdict"].map(_GRAVITY), place=np.arange(len(table)))
    worst = strain.sort_values(["gravity", "ratio"], ascending=False, kind="stable")
    places = worst.groupby(level=[0, 1], sort=False).head(1)["place"].sort_values().to_numpy()
    is_part = np.array(level_labels(table.index, 0))[places] != WHOLE_POPULATION
    return table.iloc[places[np.argsort(is_part, kind="stable")]]


def promise_chart(rows: pd.DataFrame, plan: Result, of_many: bool) -> Rows:
    """`of_many` says that each row is the worst of several variables."""
    partitions, variables = level_labels(rows.index, 0), level_labels(rows.index, 2)
    by_margin, proportions = plan.by_margin, plan.proportions
    in_points = set(variables) <= set(proportions)
    form, target = ("margin", "target_margin") if by_margin else ("cv", "target")
    values, promised, targets = (
        rows[key].to_numpy(dtype=float) for key in (form, f"{form}_promised", target)
    )
    axis, is_percent, texts = plan.relative_error, True, list(map(percent, values))
    if by_margin:
        axis, is_percent = f"Margin of error{', in points' * in_points} (±)", in_points
        texts = [_margin(value, name in proportions) for value, name in zip(values, variables, strict=True)]
    if by_margin and not in_points and len(set(variables)) > 1:
        axis, is_percent = "Margin of error as a share of the promised one", True
        promised = np.where(promised > 0, promised, np.nan)
        values, promised, targets = values / promised, promised / promised, targets / promised
    series = [Series("Achieved", values, colour=0), Series("Promised", promised, "ring", 7)]
    series += [Series("Target", targets, "limit")] * bool(np.isfinite(targets).any())
    labels, is_named = domain_labels(rows.index), len(rows) <= MOST_NAMED
    answers = np.where((np.array(partitions) == WHOLE_POPULATION) & (len(rows) > 1), np.nan, 1)
    counts = [
        Series("", answers * rows["n"], colour=5),
        Series("Answers planned", answers * rows["n_planned"], "dot", 6),
    ]
    return Rows(
        f"Precision{f' of {variables[0]}' * (not of_many)}: achieved against promised",
        labels,
        axis,
        series,
        percent=is_percent,
        kinds=_causes(rows),
        kind_colours=_COLOURS,
        caption="Each domain shows the variable that is furthest from its promise." * of_many,
        texts=texts if is_named else None,
        remarks=variables if of_many else None,
        longest_remark=max(map(len, variables)),
        groups=[name * (name != WHOLE_POPULATION) for name in partitions]
        if len(set(partitions)) > 1
        else None,
        beside=Rows("", labels, "Answers", counts, texts=list(map(number, rows["n"])) if is_named else None),
    )


def promise_sheet(achieved: Achieved, plan: Result) -> Sheet:
    first = (
        ("margin", "margin_promised", "target_margin")
        if achieved.by_margin
        else ("cv", "cv_promised", "target")
    )
    return answers_sheet(
        "Every estimate",
        "achieved",
        achieved.precision.drop(columns="met"),
        (*first, "verdict"),
        in_points=plan.proportions >= set(level_labels(achieved.precision.index, 2)),
    )


def misses_listing(achieved: Achieved) -> Listing | None:
    missed = achieved.precision[achieved.precision["reason"] != ""].sort_values("ratio", ascending=False)
    if missed.empty:
        return None
    shown = missed.head(_MOST_MISSES)
    ratios = [f"{ratio:.2f}" if np.isfinite(ratio) else "–" for ratio in shown["ratio"]]
    rows = list(
        zip(domain_labels(shown.index), level_labels(shown.index, 2), ratios, shown["reason"], strict=True)
    )
    caption = f"The {len(shown)} largest of {len(missed):,} misses. The table below has all." * (
        len(missed) > len(shown)
    )
    headings = ["Domain", "Variable", ANSWER_HEADINGS["achieved"]["ratio"].name, "Why"]
    return Listing("Why the promise was missed", headings, rows, caption, text_columns=(0, 1, 3))


def estimates_chart(
    table: pd.DataFrame, variable: str, quantity: Quantity, confidence: float, is_proportion: bool
) -> Rows:
    rows, interval = table.xs(variable, level=-1), QUANTITIES[quantity]
    values, is_percent = (
        rows[quantity].to_numpy(dtype=float),
        is_proportion and quantity in ("mean", "composite", "change"),
    )
    name = _OF_PERCENTAGES.get(quantity, interval.name) if is_percent else interval.name
    level = f"{100 * confidence:g}% interval"
    series = [
        Series(level, rows[interval.low], "span", 5, rows[interval.high]),
        Series(name, values, "dot", 0),
    ]
    series += [Series("Direct estimate", rows["mean"], "ring", 1)] * (quantity == "composite")
    texts = [percent(value, 1) if is_percent else number(value) for value in values]
    caption = "Each area's own mean, drawn toward what the others suggest." * (quantity == "composite")
    if quantity.endswith("change"):
        series.append(Series("No change", np.zeros(len(rows)), "limit"))
        texts = [_signed(value, is_percent) for value in values]
        caption = _SINCE
    return Rows(
        f"{variable}{_by(rows.index)}",
        _labels(rows.index),
        name,
        series,
        percent=is_percent,
        texts=texts if len(rows) <= MOST_NAMED else None,
        caption=caption,
    )


def _signed(value: float, in_points: bool) -> str:
    size = f"{100 * abs(value):.1f}" if in_points else number(abs(value))
    return f"{'−' if value < 0 else '+'}{size}" if np.isfinite(value) else "–"


def _causes(rows: pd.DataFrame) -> list[str]:
    """Of each miss, the largest of its factors."""
    factors, names = rows[list(CAUSES)].to_numpy(dtype=float), [name for name, _ in CAUSES.values()]
    pairs = zip(np.nan_to_num(factors).argmax(axis=1), rows["verdict"], strict=True)
    return [
        f"Missed: {names[largest]}" if verdict == MISSED else _BY_CHANCE * (verdict == WITHIN_CHANCE)
        for largest, verdict in pairs
    ]


def _margin(value: float, is_proportion: bool) -> str:
    return margin_in_words(value, is_proportion).partition(" ")[0] if np.isfinite(value) else "–"


def _is_everyone(index: pd.Index) -> bool:
    return index.tolist() == [WHOLE_POPULATION]


def _labels(index: pd.Index) -> Sequence[str]:
    if _is_everyone(index):
        return [_EVERYONE]
    return [f"{index.name} {label}" if label.isdigit() else label for label in joined_labels(index)]


def _by(index: pd.Index) -> str:
    return "" if _is_everyone(index) else f" by {CROSS.join(index.names)}"
