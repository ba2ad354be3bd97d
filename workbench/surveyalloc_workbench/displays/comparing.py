"""A comparison of plans as a chart of gains and losses, and as tables."""

from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.comparing.comparison import Comparison
from surveyalloc.comparing.sentences import NO_CHANGE
from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc.result import domain_labels
from surveyalloc_workbench.displays.specs import Listing, Rows, Series, Sheet
from surveyalloc_workbench.values.text import number, shortened

MOST_EACH_WAY = 14
"""Of the losses, and of the gains, in a chart."""
_LONGEST_SETTING, _LONGEST_DOMAIN = 160, 20
_LOSES, _GAINS, _STAYS = "Less precise", "More precise", "As before"


def change_chart(comparison: Comparison, scenario: str) -> Rows | None:
    """From the greatest loss to the greatest gain, under the whole population."""
    ranked = comparison.ranked(scenario).dropna(subset="loss")
    if ranked.empty:
        return None
    rows, groups = _chosen(ranked)
    shown, variables = ranked.iloc[rows], set(ranked.index.get_level_values("variable"))
    form = "margin" if comparison.by_margin else "cv"
    is_in_margins = comparison.by_margin and shown["loss"].equals(shown["margin_change"])
    in_points = not is_in_margins or variables <= comparison.proportions
    change = shown["loss"].to_numpy() * (100 if in_points else 1)
    names = shown.index.get_level_values("variable").tolist()
    moves = [
        f"{comparison.figure_in_words(old, name)} → {comparison.figure_in_words(new, name)}".replace(
            " points", ""
        )
        for old, new, name in zip(shown[f"{form}_before"], shown[form], names, strict=True)
    ]
    labels = np.array(domain_labels(ranked.index), dtype=object)[rows].tolist()
    if len(variables) > 1:
        labels = [
            f"{shortened(label, _LONGEST_DOMAIN)}: {name}" if group else name
            for label, name, group in zip(labels, names, groups, strict=True)
        ]
        groups = [group or "Whole population" for group in groups]
    left_out = len(ranked) - len(shown)
    return Rows(
        f"Who loses and who gains, from “{comparison.baseline}” to “{scenario}”",
        labels,
        f"Change in the {'margin of error' if is_in_margins else 'CV'}{', in points' * in_points}",
        [
            Series("", np.where(change > 0, change, np.nan), colour=1),
            Series("", np.where(change < 0, change, np.nan), colour=0),
        ],
        caption=f"The chart leaves out {left_out:,} estimates that change less." * bool(left_out),
        texts=moves,
        groups=groups,
        beside=_sample_change(shown, labels),
    )


def _chosen(ranked: pd.DataFrame) -> tuple[list[int], list[str]]:
    """The rows of a chart, and the heading of each."""
    is_whole = ranked.index.get_level_values("partition") == WHOLE_POPULATION
    has_moved = ~(np.abs(ranked["ratio"].to_numpy() - 1) < NO_CHANGE)
    loss = np.where(has_moved, ranked["loss"], 0)
    losses, stays, gains = (np.flatnonzero(~is_whole & part) for part in (loss > 0, loss == 0, loss < 0))
    spare = max(2 * MOST_EACH_WAY - len(losses) - len(gains), 0)
    parts = {
        "": np.flatnonzero(is_whole)[: MOST_EACH_WAY // 3],
        _LOSES: losses[: max(MOST_EACH_WAY, 2 * MOST_EACH_WAY - len(gains))],
        _STAYS: stays[:spare],
        _GAINS: gains[-max(MOST_EACH_WAY, 2 * MOST_EACH_WAY - len(losses)) :],
    }
    return [row for rows in parts.values() for row in rows], [
        name for name, rows in parts.items() for _ in rows
    ]


def _sample_change(shown: pd.DataFrame, labels: list[str]) -> Rows:
    is_whole = shown.index.get_level_values("partition") == WHOLE_POPULATION
    # The whole population's bar would dwarf the rest.
    change = np.where(is_whole & ~is_whole.all(), np.nan, shown["n_change"])
    pairs = zip(shown["n_before"].round(), shown["n"].round(), strict=True)
    texts = [f"{number(before)} → {number(after)}" for before, after in pairs]
    return Rows("", labels, "Change in the sample", [Series("", change, colour=6)], texts=texts)


def side_by_side(comparison: Comparison) -> Listing:
    figures, settings = comparison.summary_in_words, comparison.settings.drop("Method", errors="ignore")
    rows = [
        [str(name), *(shortened(text, _LONGEST_SETTING) for text in texts)]
        for table in (figures, settings)
        for name, *texts in table.itertuples()
    ]
    caption = (
        f"The settings that differ start at “{settings.index[0]}”."
        if len(settings)
        else "No other setting differs."
    )
    return Listing("Side by side", ["", *comparison.results], rows, caption)


def change_sheet(comparison: Comparison, scenario: str) -> Sheet:
    ranked = comparison.ranked(scenario)
    form, measure = ("margin", "Margin") if comparison.by_margin else ("cv", "CV")
    variables = ranked.index.get_level_values("variable")

    def in_words(column: str) -> list[str]:
        return [comparison.figure_in_words(*pair) for pair in zip(ranked[column], variables, strict=True)]

    columns: dict[str, Any] = {
        "Domain": domain_labels(ranked.index),
        "Variable": variables,
        f"{measure} before": in_words(f"{form}_before"),
        f"{measure} after": in_words(form),
        "Error, after over before": ranked["ratio"].to_numpy(),
        "Sample before": ranked["n_before"].to_numpy(),
        "Sample after": ranked["n"].to_numpy(),
    }
    formats = {"Error, after over before": ".2f", "Sample before": ",.0f", "Sample after": ",.0f"}
    return Sheet("Every estimate, from the greatest loss", pd.DataFrame(columns), formats)
