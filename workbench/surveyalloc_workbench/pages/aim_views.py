"""What the pages with aims show of them: tiles, a table, power against the sample, and what overlap saves."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from surveyalloc import aim_studies
from surveyalloc.figures import margin_in_words
from surveyalloc.progress import Progress, portion
from surveyalloc.reports.answer import estimate_name, least_precise
from surveyalloc.reports.precision_shown import shown_values
from surveyalloc.result import TARGET_MET, Result, domain_labels
from surveyalloc.targets.aim_limits import effect_in_words
from surveyalloc.targets.aims import AIMS, TwoRounds
from surveyalloc_workbench.displays.aims import (
    DETECTABLE,
    are_tests,
    has_rounds,
    labels_of,
    only,
    power_in_words,
)
from surveyalloc_workbench.displays.specs import Axis, Curve, Curves, Headline, Listing
from surveyalloc_workbench.pages.views import worst_headline
from surveyalloc_workbench.panels.spec import Live, Study, Tab
from surveyalloc_workbench.state.aims import aims_of
from surveyalloc_workbench.values.text import number, percent

AIMS_VIEW = "Aims"
MOST_ROWS = 15
MOST_CURVES = 4
TRIED_CORRELATIONS = (0.3, 0.6, 0.9)


def precision_tiles(result: Result) -> list[Headline]:
    """The worst precision; and for aims, what can be detected, its power, and a subgroup's interviews."""
    if not result.is_aim.any():
        return [worst_headline(result)]
    tests, targeted = are_tests(result), ~np.isnan(result.target_ratios)
    others = ~tests & (targeted if targeted.any() else result.is_aim)
    tiles = [_worst_tile(result, others)] if others.any() else []
    return [*tiles, *_detection_tiles(result, tests), *_subgroup_tile(result)]


def _worst_tile(result: Result, rows: np.ndarray) -> Headline:
    own = only(result, rows)
    tile, row = worst_headline(own), least_precise(own)
    return (
        tile if row is None else replace(tile, detail=estimate_name(result, int(np.flatnonzero(rows)[row])))
    )


def _detection_tiles(result: Result, tests: np.ndarray) -> list[Headline]:
    if not tests.any():
        return []
    precision, row = result.precision, _weakest_first(result, tests)[0]
    in_points, wanted = labels_of(result)[row] in result.proportions, precision["target_power"].iloc[row]
    smallest, asked = shown_values(precision, DETECTABLE)[row], precision["detect"].iloc[row]
    detail = f"{estimate_name(result, row)}, with a chance of {power_in_words(wanted)}"
    tiles = [Headline("Can detect", _effect(smallest, in_points) or "nothing", detail)]
    if not np.isnan(asked):
        power, is_short = shown_values(precision, "power")[row], result.target_ratios[row] > TARGET_MET
        detail = f"to detect {effect_in_words(asked, in_points)}"
        tiles.append(Headline("Chance (power)", power_in_words(power), detail, warning=bool(is_short)))
    return tiles


def _subgroup_tile(result: Result) -> list[Headline]:
    precision = result.precision
    rows = np.flatnonzero((precision["aim"] == "subgroup") & (precision["N"] > 0))
    if not len(rows):
        return []
    interviews = _interviews(result)
    row = int(rows[interviews[rows].argmin()])
    name = "Fewest in subgroup" if len(rows) > 1 else "In the subgroup"
    return [Headline(name, number(round(interviews[row])), f"interviews: {estimate_name(result, row)}")]


def _interviews(result: Result) -> np.ndarray:
    return shown_values(result.precision, "interviews" if "interviews_real" in result.precision else "n")


def _weakest_first(result: Result, chosen: np.ndarray) -> list[int]:
    """By the ratio to their target; those without one follow, by their margin or else their CV."""
    in_one_unit = len(labels := set(labels_of(result)[chosen])) == 1 or labels <= result.proportions
    errors = np.nan_to_num(shown_values(result.precision, "margin" if in_one_unit else "cv"), nan=-1)
    order = np.lexsort((-errors, -np.nan_to_num(result.target_ratios, nan=-1)))
    return order[chosen[order]].tolist()


def _effect(effect: float, in_points: bool) -> str:
    return "" if np.isnan(effect) else effect_in_words(effect, in_points)


def aims_listing(result: Result) -> Listing | None:
    if not result.is_aim.any():
        return None
    precision, every = result.precision, _weakest_first(result, result.is_aim)
    rows = sorted(every[:MOST_ROWS])
    labels, tests = labels_of(result)[rows], are_tests(result)[rows]
    in_points = [label in result.proportions for label in labels]

    def values(name: str) -> list[float]:
        return shown_values(precision, name)[rows].tolist()

    def where(cells: Sequence[str], chosen: np.ndarray) -> list[str]:
        return [cell * bool(is_chosen) for cell, is_chosen in zip(cells, chosen, strict=True)]

    margins = [
        "" if np.isnan(margin) else margin_in_words(margin, own)
        for margin, own in zip(values("margin"), in_points, strict=True)
    ]
    comparing = tests | ~np.isin(precision["aim"].to_numpy()[rows], ["subgroup", "ratio"])
    columns = {
        "Aim": list(labels),
        "Domain": domain_labels(precision.index[rows]),
        "Interviews": [number(round(count)) for count in _interviews(result)[rows]],
        "To detect": list(map(_effect, values("detect"), in_points)),
        "Chance (power)": list(map(power_in_words, values("power"))),
        "Can detect": where(list(map(_effect, values(DETECTABLE), in_points)), comparing),
        "Margin of error": margins,
        "CV": where([percent(cv) for cv in values("cv")], ~comparing),
    }
    if "power_current" in precision:
        columns["Power at present"] = list(map(power_in_words, values("power_current")))
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    caption = f"These are the {len(rows)} weakest of {len(every):,} rows. " * (len(every) > len(rows))
    caption += "A subgroup counts only its own interviews, and a gap those of both groups."
    table = list(zip(*columns.values(), strict=True))
    return Listing("What this sample shows of your aims", list(columns), table, caption, text_columns=(0, 1))


def _measure(result: Result) -> tuple[str, Axis, list[str], np.ndarray]:
    """What the studies draw: its column, its axis, the aims that share that, and the result's own rows."""
    precision, labels, tests = result.precision, labels_of(result), are_tests(result)
    asked = precision["detect"].notna().to_numpy()
    if asked.any():
        column, chosen, axis = "power", asked, Axis("Chance of detecting the effect", True, from_zero=True)
    elif not (tests.any() or only(result, result.is_aim).by_margin):
        column, chosen, axis = "cv", result.is_aim, Axis("CV", True, from_zero=True)
    else:
        column, chosen = (DETECTABLE, tests) if tests.any() else ("margin", result.is_aim)
        first = labels[_weakest_first(result, chosen)[0]]
        in_points = first in result.proportions
        chosen = chosen & np.isin(labels, list(result.proportions) if in_points else [first])
        name = "Smallest effect that can be detected" if tests.any() else "Margin of error"
        axis = Axis(name + ", in points" * in_points, in_points, from_zero=True)
    order = _weakest_first(result, chosen)
    return column, axis, list(dict.fromkeys(labels[order]))[:MOST_CURVES], chosen


def _own_value(result: Result, column: str, label: str) -> float:
    values = result.precision.loc[labels_of(result) == label, f"{column}_real"]
    return float(values.min() if column == "power" else values.max())


def _of(study: pd.DataFrame, label: str) -> pd.DataFrame:
    return study[study.index.get_level_values("variable") == label]


def power_curve(result: Result, progress: Progress) -> Curves | None:
    if not result.is_aim.any():
        return None
    study = aim_studies.power_by_sample(result, progress=progress)
    column, axis, labels, chosen = _measure(result)
    curves = [Curve(label, _of(study, label)["total"], _of(study, label)[column]) for label in labels]
    if column == "power" and len(study):
        wanted = result.precision["target_power"].iloc[_weakest_first(result, chosen)[0]]
        curves.append(Curve("Asked for", [0, study["total"].max()], [wanted] * 2, "dashed"))
    own = [_own_value(result, column, label) for label in labels]
    curves.append(Curve("Your design", [result.summary["total_real"]] * len(own), own, "here"))
    title = {
        "power": "Power",
        DETECTABLE: "What can be detected,",
    }.get(column, "Precision")
    return Curves(
        f"{title} against sample size",
        Axis("Units to select" + " in each round" * has_rounds(result), from_zero=True),
        axis,
        curves,
        "Each aim in its weakest domain. Every sample is shared out anew, within your bounds.",
    )


def overlap_curve(result: Result, progress: Progress) -> Curves | None:
    if not has_rounds(result):
        return None
    design = result.design
    rounds = [aim for aim in getattr(design, AIMS) if isinstance(aim, TwoRounds)]
    overlaps = {aim.overlap for aim in rounds}
    if len({(aim.kind, aim.overlap) for aim in rounds}) > len({aim.kind for aim in rounds}):
        return None  # The user is comparing overlaps already, and each has its own rows.
    is_known = all(map(aim_studies.knows_correlation, rounds))
    own = result.precision["aim"].isin([aim.kind for aim in rounds]).to_numpy()
    column, axis, (label, *_), _ = _measure(only(result, own))
    here = _own_value(result, column, label)
    if not design.has_total:
        column, here = "cost", result.summary["cost_real"]
        spent = "Units to select" if np.isclose(here, result.summary["total_real"]) else "Cost"
        axis = Axis(f"{spent} in each round", from_zero=True)
    steps = sorted({*aim_studies.OVERLAPS, *filter(None, overlaps)})
    tried, curves = [None] if is_known else TRIED_CORRELATIONS, []
    for done, correlation in enumerate(tried):
        part = portion(progress, done / len(tried), (done + 1) / len(tried))
        study = _of(aim_studies.cost_by_overlap(result, steps, part, correlation=correlation), label)
        name = "At your correlation" if is_known else f"If the correlation is {correlation}"
        curves.append(Curve(name, study.index.get_level_values("overlap"), study[column]))
    if len(overlaps) == 1:
        curves.append(Curve("Your design", [overlaps.pop() or 0], [here], "here"))
    caption = (
        "At 0, none is selected twice, which can take more than an independent sample. Those who are asked "
        "again may drop out or answer differently: that is left out."
    )
    if not design.has_total and not np.isnan(result.target_ratios[~own]).all():
        caption += " Your other aims and targets gain nothing from overlap, and may set a floor."
    return Curves(
        "What overlap saves", Axis("Share kept for round two", True, from_zero=True), axis, curves, caption
    )


VIEW = Tab(AIMS_VIEW, [Study(power_curve), Study(overlap_curve), Live(aims_listing, wide=True)], when=aims_of)
PUBLIC_CHARTS: dict[str, tuple[str, Live | Study]] = {
    "aims": ("What the sample shows of the aims", Live(aims_listing, wide=True)),
    "power": ("Power against sample size", Study(power_curve)),
    "overlap": ("What overlap saves", Study(overlap_curve)),
}
