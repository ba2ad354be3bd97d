"""The charts, tables and headline figures that every method has."""

from collections.abc import Sequence

import numpy as np

from surveyalloc.figures import money
from surveyalloc.progress import Progress
from surveyalloc.reports.answer import estimate_name, has_one_unit, least_precise, precision_of
from surveyalloc.reports.precision_shown import shown_values
from surveyalloc.result import TARGET_MET, Result, flat
from surveyalloc.table import joined_labels
from surveyalloc_workbench.displays.aims import has_rounds
from surveyalloc_workbench.displays.domains import bound_kinds
from surveyalloc_workbench.displays.listing import figure_of
from surveyalloc_workbench.displays.sheets import rounded_only, sheet
from surveyalloc_workbench.displays.specs import Headline, Rows, Series, Sheet
from surveyalloc_workbench.panels.spec import Study
from surveyalloc_workbench.values.text import number, percent

_OF_AIMS = ("detect", "detectable", "power")
_LEADING = (
    "N",
    "m",
    "n",
    "interviews",
    "mean",
    *_OF_AIMS,
    "target",
    "cv",
    "target_margin",
    "margin",
    "bound",
)
_OF_CVS = ("target", "cv")
_OF_MARGINS = ("mean", "target_margin", "margin", "confidence")


def sample_chart(result: Result, title: str, noun: str, labels: Sequence[str] | None = None) -> Rows:
    """The rows of the allocation, coloured by the bound that holds each."""
    series = [Series("Sample", shown_values(result.allocation, "n"))]
    labels = labels or joined_labels(result.allocation.index)
    return Rows(title, labels, "Units in the sample", series, noun, kinds=bound_kinds(result))


def sample_headline(result: Result, population: float) -> Headline:
    total = figure_of(result, "total")
    share = f"{percent(total / population, 1)} of {number(population)}"
    if "interviews_real" in result.summary:
        share = f"for about {number(round(figure_of(result, 'interviews')))} interviews"
    share = f"each round, {share}" if has_rounds(result) else share
    return Headline("Sample", number(total), share if result.whole else f"{share}, before rounding")


def cost_headline(result: Result) -> Headline:
    cost, budget = figure_of(result, "cost"), getattr(result.design, "budget", None)
    currency = result.design.currency
    if budget is not None:
        detail = f"of a budget of {money(budget, currency)}"
    elif cost == figure_of(result, "total"):
        detail = "counting 1 for each unit"
    elif bound := result.summary.get("lower_bound"):
        detail = f"none can cost less than {money(np.floor(bound), currency)}"
    else:
        detail = f"{money(cost / max(figure_of(result, 'total'), 1), currency)} per unit"
    return Headline("Cost", money(cost, currency), detail)


def worst_headline(result: Result, name: str = "Worst CV") -> Headline:
    row, name = least_precise(result), "Worst margin of error" if result.by_margin else name
    if row is None:
        return Headline(name, "–", "the totals are 0")
    value = (
        precision_of(result, row) if result.by_margin else percent(shown_values(result.precision, "cv")[row])
    )
    return Headline(name, value, estimate_name(result, row))


def met_headline(result: Result, name: str = "Targets met") -> Headline:
    ratios = result.target_ratios[~np.isnan(result.target_ratios)]
    if not len(ratios):
        return Headline(name, "–", "none is set")
    missed, measures = int((ratios > TARGET_MET).sum()), "Margins" if result.by_margin else "CVs"
    if missed:
        detail = f"{measures} up to {ratios.max():.2f} times the target"
    else:
        detail = "only at a rough guess" if result.is_rough else "all of them"
    met = met_of(result, len(ratios) - missed, len(ratios))
    return Headline(name, met, detail, warning=missed > 0 or result.is_rough)


def met_of(result: Result, met: int, targets: int) -> str:
    """A count of targets. A design that has only a size or a budget has none to meet."""
    return "–" if np.isnan(result.target_ratios).all() else f"{met:,} of {targets:,}"


def grid_of(table: str, title: str, hidden: Sequence[str] = ()) -> Study:
    """The grid of one of the result's tables. The downloads also hold the figures before rounding."""

    def make(result: Result, progress: Progress) -> Sheet:
        source = {"allocation": result.allocation, "precision": result.precision}[table]
        other_form = (*(_OF_CVS if result.by_margin else _OF_MARGINS), "by_margin")
        unwanted = [name + ending for name in other_form for ending in ("", "_real")]
        frame = flat(rounded_only(source).drop(columns=unwanted, errors="ignore"))
        frame, labels = frame.drop(columns=list(hidden), errors="ignore"), source.index.names
        first = [name for name in frame if name in labels or name in _LEADING]
        in_points = bool(result.proportions) and has_one_unit(result)
        return sheet(
            title, frame[[*first, *frame.columns.drop(first)]], result.design.method, in_points=in_points
        )

    return Study(make, wide=True)
