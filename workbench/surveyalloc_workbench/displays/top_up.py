"""Where a top-up goes, and the precision with it and without."""

import numpy as np

from surveyalloc.result import Result, domain_labels, flat, level_labels
from surveyalloc.sampling.topped_up import TopUp
from surveyalloc.solving import method_named
from surveyalloc.table import joined_labels
from surveyalloc_workbench.displays.sheets import sheet
from surveyalloc_workbench.displays.specs import MOST_NAMED, Rows, Series, Spec
from surveyalloc_workbench.values.text import number, percent

CARDS = ("precision", "where", "strata", "estimates")


def top_up_figures(topped: TopUp) -> dict[str, Spec | None]:
    plan = topped.result
    assert plan is not None
    method, other_form = plan.design.method, "cv|^target$" if plan.by_margin else "margin"
    precision = topped.precision.loc[:, ~topped.precision.columns.str.contains(other_form)]
    in_points = plan.proportions >= set(level_labels(precision.index, 2))
    strata_columns = [str(name) for name in topped.strata.index.names if plan.table.has(str(name))]
    return {
        "precision": _precision_chart(topped, plan, in_points),
        "where": _where_chart(topped, plan),
        "strata": sheet("The top-up in detail", flat(topped.strata), method, strata_columns),
        "estimates": sheet("Every estimate", flat(precision), method, in_points=in_points),
    }


def _precision_chart(topped: TopUp, plan: Result, in_points: bool) -> Rows:
    """Each domain shows the estimate that is furthest from its target without the top-up."""
    form, target = ("margin", "target_margin") if plan.by_margin else ("cv", "target")
    table = topped.precision
    of_many = len(set(level_labels(table.index, 2))) > 1
    strain = table.assign(strain=table[f"{form}_without"] / table[target], place=np.arange(len(table)))
    worst = strain.sort_values("strain", ascending=False, kind="stable").groupby(level=[0, 1]).head(1)
    rows = worst.sort_values("place")
    values, without, targets = (rows[key].to_numpy(dtype=float) for key in (form, f"{form}_without", target))
    axis, is_percent = plan.relative_error, True
    if plan.by_margin and of_many and not in_points:
        axis, values, without = (
            "Margin of error as a share of its target",
            values / targets,
            without / targets,
        )
        targets = targets / targets
    elif plan.by_margin:
        axis, is_percent = f"Margin of error{', in points' * in_points} (±)", in_points
    variables = level_labels(rows.index, 2)
    return Rows(
        "Precision with the top-up and without",
        domain_labels(rows.index),
        axis,
        [
            Series("With it", values, colour=0),
            Series("Without", without, "ring", 7),
            Series("Target", targets, "limit"),
        ],
        percent=is_percent,
        texts=list(map(percent if is_percent else number, values)) if len(rows) <= MOST_NAMED else None,
        remarks=variables if of_many else None,
        longest_remark=max(map(len, variables)),
        caption="Each domain shows the variable that needs it most." * of_many,
    )


def _where_chart(topped: TopUp, plan: Result) -> Rows | None:
    strata = topped.strata[topped.strata["further"] > 0].sort_values(
        "further", ascending=False, kind="stable"
    )
    if strata.empty:
        return None
    noun = method_named(plan.design.method).words.rows
    so_far = [f"{row.respondents / max(row.drawn, 1):.0%} responded" for row in strata.itertuples()]
    is_named = len(strata) <= MOST_NAMED
    return Rows(
        "Where the further units go",
        joined_labels(strata.index),
        "Further units",
        [Series("", strata["further"], colour=5)],
        noun=noun,
        texts=list(map(number, strata["further"])) if is_named else None,
        remarks=so_far if is_named else None,
        longest_remark=max(map(len, so_far)),
        caption=f"The other {noun} get none." * (len(strata) < len(topped.strata)),
    )
