"""The charts and tables of the page of cluster surveys."""

from dataclasses import replace

import numpy as np

from surveyalloc.clustered import ClusteredResult, studies
from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc.progress import Progress
from surveyalloc.result import domain_labels, flat
from surveyalloc_workbench.displays.domains import Domains
from surveyalloc_workbench.displays.listing import figure_of
from surveyalloc_workbench.displays.sheets import sheet
from surveyalloc_workbench.displays.specs import Axis, Curve, Curves, Headline, Listing, Rows, Series, Sheet
from surveyalloc_workbench.pages import aim_views, views
from surveyalloc_workbench.pages.views import met_of
from surveyalloc_workbench.values.text import number, percent

_GUESSES = {0.5: "Half your guess", 1: "As you guess", 2: "Twice your guess"}


def headline(result: ClusteredResult) -> list[Headline]:
    takes = np.round(result.final_plan.take)
    take = (
        number(takes[0]) if takes.min() == takes.max() else f"{number(takes.min())} to {number(takes.max())}"
    )
    sample = views.sample_headline(result, result.allocation["N"].sum())
    cost, met = views.cost_headline(result), views.met_headline(result)
    worst, *others = aim_views.precision_tiles(result)
    return [
        Headline("Clusters", number(round(figure_of(result, "m"))), f"with a take of {take}"),
        replace(sample, value=number(round(figure_of(result, "total")))),
        cost if result.design.psu_cost or result.design.unit_cost != 1 or result.design.budget else met,
        replace(worst, warning=met.warning),
        *others,
    ]


def clusters_chart(result: ClusteredResult) -> Rows:
    domains = Domains(result)
    rows = domains.rows(domains.usual_partition())
    # The whole population's bar would dwarf the rest, and its figure heads the page.
    if len(rows) > 1:
        rows = rows[np.array(domains.partitions)[rows] != WHOLE_POPULATION]
    labels = domain_labels(result.precision.index[:: len(domains.variables)][rows])
    series = [Series("Clusters", domains.of_domains("m")[rows])]
    return Rows("Clusters by domain", labels, "Clusters in the sample", series)


def take_curve(result: ClusteredResult, progress: Progress) -> Curves | None:
    curve = studies.cost_by_take(result, progress)
    if curve.empty:
        return None
    best = curve.loc[[curve["cost"].idxmin()]]
    take, least = int(best.index[0]), best["cost"].iloc[0]
    own_cost = studies.cost_of(result, result.optimum)
    saving = 1 - least / own_cost
    if not result.problem.psu_cost.any():
        caption = "Clusters have no cost here, so the smallest take always wins. Give a cost per cluster."
    elif saving >= 0.005:
        clusters = number(round(best["m"].iloc[0]))
        caption = f"A take of {take} would cost {percent(saving, 0)} less, in {clusters} clusters."
    else:
        caption = "No other take for all strata would save as much as half a percent."
    labels = [f"{round(row.m):,} clusters, {round(row.total):,} units" for row in curve.itertuples()]
    return Curves(
        "Cost against take",
        Axis("Units in each cluster", from_zero=True),
        Axis("Cost for the same precision", from_zero=True),
        [
            Curve("One take for all strata", curve.index, curve["cost"], labels=labels),
            Curve(f"Best: {take}", best.index, best["cost"], "dots"),
            Curve("Your design", [studies.usual_take(result)], [own_cost], "here"),
        ],
        caption,
    )


def correlation_listing(result: ClusteredResult, progress: Progress) -> Listing:
    table = studies.if_correlations_differ(result, tuple(_GUESSES), progress)

    def change(ratio: float) -> str:
        way = "wider" if ratio > 1 else "narrower"
        return "as promised" if abs(ratio - 1) < 0.005 else f"up to {percent(abs(ratio - 1), 0)} {way}"

    rows = [
        [
            _GUESSES[row.Index],
            change(row.widening),
            met_of(result, row.targets_met, row.targets),
            *(
                "out of reach" if np.isnan(need) else number(round(need))
                for need in (row.m, row.total, row.cost)
            ),
        ]
        for row in table.itertuples()
    ]
    return Listing(
        "If the correlations are not what you guess",
        ["Correlations", "Errors of this design", "Targets met", "Clusters needed", "Units needed", "Cost"],
        rows,
        "The last three columns are what the same precision would then take, before rounding.",
        marked=1,
        text_columns=(0, 1),
    )


def indicator_listing(result: ClusteredResult, progress: Progress) -> Listing:
    costs, whole_cost = studies.indicator_costs(result, progress), result.optimum.cost
    deffs = result.precision["deff" if result.whole else "deff_real"].groupby(level="variable").median()
    rows = [
        [
            row.Index,
            "–" if np.isnan(deffs[row.Index]) else f"{deffs[row.Index]:.2f}",
            f"{number(round(row.cost_alone))} ({percent(row.cost_alone / whole_cost, 0)})",
            number(round(row.saving_if_dropped)) if row.saving_if_dropped else "nothing",
        ]
        for row in costs.itertuples()
    ]
    spent = "sample" if result.design.counts_units else "cost"
    return Listing(
        f"Which indicator drives the {spent}",
        ["Indicator", "Design effect", f"{spent.capitalize()} for it alone", "Dropping it saves"],
        rows,
        "The design effect is the median over the domains: how many times more persons the design needs than "
        "a simple random sample.",
        marked=0,
    )


def values_used(result: ClusteredResult, progress: Progress) -> Sheet:
    return sheet("The values that are used, by stratum", flat(result.indicators), "clustered")
