"""What a map shows of a result or a comparison, on a page and in a report."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats, Ints
from surveyalloc.figures import figure
from surveyalloc.mapping.colouring import Layer
from surveyalloc.reports.precision_shown import Precision, precision_on_show, shown_values
from surveyalloc.result import Result, level_labels, variables_of

if TYPE_CHECKING:
    from surveyalloc.comparing.comparison import Comparison

_LEAST_CHANGE = 0.002
"""Of the usual CV or margin. A smaller change comes of rounding the sample."""


def precision_layer(result: Result, partition: str, variable: str | None = None) -> Layer:
    """Of one variable, or else of the least precise in each domain."""
    precision, several = result.precision, len(variables_of(result)) > 1
    own = shown_values(precision, "margin" if result.by_margin else "cv")
    shown = precision_on_show(result)
    if variable is not None and result.by_margin:
        in_points = variable in result.proportions
        shown = Precision(own, shown.targets, f"Margin of error{', in points' * in_points} (±)", in_points)
    rows = _rows(precision.index, partition, variable, shown.values)
    # A difference belongs to two domains, and so to no place on the map.
    places = set(level_labels(result.levels.index, 1))
    rows = rows[np.array([label in places for label in _labels(precision.index, 1, rows)], dtype=bool)]
    variables, sizes = _labels(precision.index, 2, rows), shown_values(precision, "n")[rows]
    measure = "margin of error" if result.by_margin else result.relative_error
    details = [
        f"{measure} {result.precision_in_words(value, name)}{f' for {name}' * several}, sample {size:,.0f}"
        for value, name, size in zip(own[rows].tolist(), variables, sizes.tolist(), strict=True)
    ]
    is_margin = shown.axis.endswith("(±)")
    return Layer(
        f"{measure[0].upper()}{measure[1:]}{f' of {variable}' if variable else ''} by {partition}",
        shown.axis.removesuffix(" (±)"),
        "error",
        _labels(precision.index, 1, rows),
        shown.values[rows],
        details,
        partial(_written, "±{}" if is_margin else "{}%", 100 if shown.percent else 1),
        note="Each domain shows its least precise variable." * (several and variable is None),
    )


def sample_layer(result: Result, partition: str) -> Layer:
    precision, sizes = result.levels, shown_values(result.levels, "n")
    rows = _rows(precision.index, partition, None, sizes)
    pairs = zip(sizes[rows].tolist(), shown_values(precision, "N")[rows].tolist(), strict=True)
    return Layer(
        f"Sample by {partition}",
        "Units to select",
        "amount",
        _labels(precision.index, 1, rows),
        sizes[rows].round(),
        [f"sample {size:,.0f} of {population:,.0f}" for size, population in pairs],
        "{:,.0f}".format,
        finest=1,
    )


def precision_change_layer(
    comparison: "Comparison", scenario: str, partition: str, variable: str | None = None
) -> Layer:
    """From the baseline, as the ranking measures it: of one variable, or of the one that loses most."""
    ranked = comparison.ranked(scenario)
    several = len(set(level_labels(ranked.index, 2))) > 1
    form = "margin" if comparison.by_margin else "cv"
    by_margin = comparison.by_margin and bool(variable or ranked["loss"].equals(ranked["margin_change"]))
    before, changes = (ranked[f"{'margin' if by_margin else 'cv'}_{part}"] for part in ("before", "change"))
    rows = _rows(ranked.index, partition, variable, changes.to_numpy())
    shown, names = ranked.iloc[rows], _labels(ranked.index, 2, rows)
    measure, in_words = "margin of error" if comparison.by_margin else "CV", comparison.figure_in_words
    details = [
        f"{measure} from {in_words(old, name)} to {in_words(new, name)}{f' for {name}' * several}"
        for old, new, name in zip(shown[f"{form}_before"], shown[form], names, strict=True)
    ]
    in_points = not by_margin or set(names) <= comparison.proportions
    usual = before.iloc[rows].median()
    return Layer(
        f"Change in precision{f' of {variable}' if variable else ''}, {_between(comparison, scenario)}",
        f"Change in the {'margin of error' if by_margin else 'CV'}{', in percentage points' * in_points}",
        "change of error",
        _labels(ranked.index, 1, rows),
        changes.to_numpy()[rows],
        details,
        _signed(100 if in_points else 1, 2),
        finest=_LEAST_CHANGE * usual if np.isfinite(usual) else 0.0,
        note="Orange loses precision, and blue gains it."
        + " Each domain shows the variable that fares worst." * (several and variable is None),
    )


def sample_change_layer(comparison: "Comparison", scenario: str, partition: str) -> Layer:
    ranked = comparison.ranked(scenario)
    rows = _rows(ranked.index, partition, None, ranked["n_change"].abs().to_numpy())
    shown = ranked.iloc[rows]
    return Layer(
        f"Change in the sample, {_between(comparison, scenario)}",
        "Change in the units to select",
        "change of amount",
        _labels(ranked.index, 1, rows),
        shown["n_change"].to_numpy().round(),
        [
            f"sample from {old:,.0f} to {new:,.0f}"
            for old, new in zip(shown["n_before"], shown["n"], strict=True)
        ],
        _signed(1, 3),
        finest=1,
        note="Orange loses units, and blue gains them.",
    )


def _between(comparison: "Comparison", scenario: str) -> str:
    return f"from “{comparison.baseline}” to “{scenario}”"


def _rows(index: pd.Index, partition: str, variable: str | None, values: Floats) -> Ints:
    """A row for each domain of a partition: the variable's, or else that with the largest value."""
    partitions, domains, variables = (np.array(level_labels(index, at), dtype=object) for at in range(3))
    rows = np.flatnonzero((partitions == partition) & ((variables == variable) | (variable is None)))
    rows = rows[np.argsort(-values[rows], kind="stable")]
    return rows[~pd.Index(domains[rows]).duplicated()]


def _labels(index: pd.Index, level: int, rows: Ints) -> list[str]:
    return level_labels(index[rows], level)


def _written(pattern: str, factor: float, value: float) -> str:
    return pattern.format(figure(factor * value))


def _signed(factor: float, digits: int) -> Callable[[float], str]:
    return lambda value: (
        ("+" if value > 0 else "−" if value < 0 else "") + figure(factor * abs(value), digits)
    )
