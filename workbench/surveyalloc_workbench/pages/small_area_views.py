"""The headline figures, charts and tables of the page of small areas."""

from dataclasses import replace

import numpy as np

from surveyalloc.errors import listing
from surveyalloc.figures import margin_in_words
from surveyalloc.progress import Progress
from surveyalloc.reports.answer import has_one_unit
from surveyalloc.reports.precision_shown import precision_on_show, shown_values
from surveyalloc.result import level_labels, variables_of
from surveyalloc.small_area import SmallAreaResult, precision, studies
from surveyalloc.table import joined_labels
from surveyalloc_workbench.displays.specs import Axis, Curve, Curves, Headline, Listing, Spec
from surveyalloc_workbench.pages import views
from surveyalloc_workbench.panels.spec import Study
from surveyalloc_workbench.values.text import number, percent

_MOST_LISTED = 40


def _in_margins(result: SmallAreaResult) -> bool:
    """Figures over all indicators are margins only where these have one unit."""
    return result.by_margin and has_one_unit(result)


def _in_percent(result: SmallAreaResult) -> bool:
    return not _in_margins(result) or bool(result.proportions)


def _of_areas(result: SmallAreaResult, column: str) -> np.ndarray:
    return shown_values(result.precision, column)[: result.problem.estimated.of_areas]


def _measure(result: SmallAreaResult) -> str:
    return "margin of error" if _in_margins(result) else "RRMSE"


def _national(result: SmallAreaResult) -> str:
    return "National margin" if _in_margins(result) else "National CV"


def _in_form(result: SmallAreaResult, error: float) -> str:
    if not np.isfinite(error):
        return "–"
    return margin_in_words(error, bool(result.proportions)) if _in_margins(result) else percent(error)


def headline(result: SmallAreaResult) -> list[Headline]:
    key = "national_margin" if _in_margins(result) else "national_cv"
    national = result.summary.get(key, result.summary.get(f"{key}_real", np.nan))
    median = _in_form(result, np.nanmedian(_of_areas(result, "margin" if _in_margins(result) else "cv")))
    typical = Headline(f"Median {_measure(result)}", median, "over all areas")
    has_cost = result.design.cost != 1 or result.design.budget or result.design.psu_cost
    sample, is_plain = (
        views.sample_headline(result, result.allocation["N"].sum()),
        "held_by" not in result.allocation,
    )
    if (clusters := result.summary.get("m", result.summary.get("m_real"))) is not None:
        sample = replace(sample, detail=f"in {number(round(clusters))} clusters, {sample.detail}")
    met = "Areas within the cap" if is_plain else "Caps and targets met"
    whose = (
        "of the estimate for all areas"
        if len(result.problem.indicators) == 1
        else "of the least precise indicator"
    )
    return [
        sample,
        *([views.cost_headline(result)] if has_cost else []),
        views.worst_headline(result, "Worst RRMSE"),
        views.met_headline(result, met) if result.design.has_cap else typical,
        Headline(_national(result), _in_form(result, national), whose),
    ]


def rules_listing(result: SmallAreaResult, progress: Progress) -> Listing:
    rules = studies.compare_rules(result, progress)
    errors = [f"{of}_{'margin' if _in_margins(result) else 'cv'}" for of in ("mean", "max", "national")]
    rows = [
        [
            rule.name,
            "–" if np.isnan(rule.power) else f"{rule.power:.3f}",
            f"{rule.efficiency:.3f}" if np.isfinite(rule.efficiency) else "–",
            *(_in_form(result, getattr(rule, name)) for name in errors),
        ]
        for rule in rules.itertuples()
    ]
    return Listing(
        "All rules, with your settings and bounds",
        [
            "Rule",
            "Exponent",
            "Efficiency",
            f"Mean {_measure(result)}",
            f"Worst {_measure(result)}",
            _national(result),
        ],
        rows,
        "Efficiency is the criterion that q and G define, relative to equal allocation: lower is better, "
        "and 0.9 means a tenth less weighted error. Figures are before rounding.",
        marked=list(rules.index).index(result.design.rule),
    )


def size_curve(result: SmallAreaResult) -> Curves:
    table = result.allocation.query("N > 0")
    areas = Curve("", table["N"], shown_values(table, "n"), "dots", joined_labels(table.index))
    return Curves(
        "Sample against population", Axis("Population", log=True), Axis("Sample", from_zero=True), [areas]
    )


def weight_chart(result: SmallAreaResult) -> Curves:
    problem, names = result.problem, result.problem.indicators.names
    n = shown_values(result.allocation, "n")[problem.listed.covered]
    labels, weights = joined_labels(problem.index), precision.synthetic_weight(problem, n)
    by_name = zip(names if len(names) > 1 else [""], weights, strict=True)
    return Curves(
        "How much each area borrows",
        Axis("Population", log=True),
        Axis("Weight of the synthetic estimate", percent=True, from_zero=True),
        [Curve(name, problem.size, own, "dots", labels) for name, own in by_name],
        "The rest of the weight goes to the area's own sample.",
    )


def spread_by_q(result: SmallAreaResult, progress: Progress) -> Curves:
    by_q = studies.margins_by_q if _in_margins(result) else studies.rrmse_by_q
    errors, axis = by_q(result, progress=progress), precision_on_show(result).axis
    shares = {"Worst": 1, "Upper quartile": 0.75, "Median": 0.5, "Lower quartile": 0.25, "Best": 0}
    curves = [Curve(name, errors.columns, errors.quantile(share)) for name, share in shares.items()]
    real = _of_areas(result, "margin_real" if _in_margins(result) else "cv_real")
    own = np.nanquantile(real, list(shares.values()))
    curves.append(Curve("Your q", [result.design.q] * len(own), own, "here", list(shares)))
    return Curves(
        f"The spread of {'margins of error' if _in_margins(result) else 'RRMSEs'} as q varies",
        Axis("Priority of large areas, q"),
        Axis(
            axis if _in_margins(result) else "RRMSE of the areas", percent=_in_percent(result), from_zero=True
        ),
        curves,
        "A higher q makes the large areas more precise, and the small ones less.",
    )


def trade_off(result: SmallAreaResult, progress: Progress) -> Curves:
    curve = studies.national_trade_off(result, progress=progress)
    own, mean = curve.loc[[result.design.G]], "mean_margin" if _in_margins(result) else "mean_cv"
    return Curves(
        "National against area precision as G varies",
        Axis("CV of the national estimate", percent=True),
        Axis(f"Mean {_measure(result)} of the areas", percent=_in_percent(result)),
        [
            Curve(
                "Best allocation for each G",
                curve["national_cv"],
                curve[mean],
                "line",
                [f"G = {number(G)}" for G in curve.index],
            ),
            Curve("Your G", own["national_cv"], own[mean], "here"),
        ],
        "A higher G moves to the left: the nation gains, and the areas pay.",
    )


def indicator_listing(result: SmallAreaResult, progress: Progress) -> Listing | None:
    if len(variables_of(result)) < 2:
        return None
    rows = [
        [
            str(row.Index),
            percent(row.share, 0),
            number(row.capped),
            number(row.led),
            result.precision_in_words(row.max_margin if result.by_margin else row.max_cv, row.Index),
        ]
        for row in studies.indicator_figures(result).itertuples()
    ]
    worst = "Worst margin of error" if result.by_margin else "Worst RRMSE"
    return Listing(
        "What each indicator asks of the sample",
        ["Indicator", "Share of the criterion", "Areas at its cap", "Other areas that it holds", worst],
        rows,
        "More importance gives an indicator a larger share. A lower cap lifts its worst areas.",
    )


def holding_listing(result: SmallAreaResult, progress: Progress) -> Listing | None:
    if "held_by" not in (table := result.allocation):
        return None
    table = table.assign(area=result.allocation_labels, units=shown_values(table, "n"))
    groups = sorted(table.groupby(["held_by", "held_for"]), key=lambda group: -group[1]["units"].sum())
    rows = [
        [
            name,
            reason,
            number(len(own)),
            number(round(own["units"].sum())),
            listing(own["area"], 6, quote=False),
        ]
        for (name, reason), own in groups[:_MOST_LISTED]
    ]
    return Listing(
        "Which indicator holds each area",
        ["Indicator", "Held for", "Areas", "Sample", "Which"],
        rows,
        "Its cap: the area would get less without it. The priorities: of all indicators, this one gains most "
        "from the area's last unit. The allocation, in the tab Result, has a row for each area.",
        text_columns=(0, 1, 4),
    )


def precision_grid() -> Study:
    """Without the columns that are the same in every row."""

    def make(result: SmallAreaResult, progress: Progress) -> Spec | None:
        index = result.precision.index
        hidden = [
            name for at, name in ((0, "partition"), (2, "variable")) if len(set(level_labels(index, at))) == 1
        ]
        return views.grid_of("precision", "Precision", hidden).make(result, progress)

    return Study(make, wide=True)
