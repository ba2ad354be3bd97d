"""How alike two of a pilot's variables are among units that the design cannot tell apart."""

from collections.abc import Sequence

import numpy as np

from surveyalloc.models.pilot import Pilot
from surveyalloc.strata.variables import has_variable, variable_values

_FEWEST_FREEDOMS = 5
"""With fewer units than this beyond the means and slopes, the correlation says nothing."""


def partial_correlation(
    pilot: Pilot, one: str, other: str, groups: Sequence[str], covariates: Sequence[str]
) -> float | None:
    """That of their residuals, after the means of the `groups` and a line in the `covariates`.

    Columns that the pilot lacks explain nothing. None if it lacks one of the two, or has too few pairs.
    """
    table = pilot.table
    if not (has_variable(table, one) and has_variable(table, other)):
        return None
    names = [one, other, *(name for name in covariates if table.has(name) and name not in (one, other))]
    columns = np.column_stack([variable_values(table, name, "pilot", allow_missing=True) for name in names])
    cells = table.partition([name for name in groups if table.has(name)], "pilot")
    weights = pilot.weights * ~np.isnan(columns).any(axis=1)
    mass = cells.sums(weights)
    if np.count_nonzero(weights) - np.count_nonzero(mass) - len(names[2:]) < _FEWEST_FREEDOMS:
        return None
    columns = np.nan_to_num(columns)
    means = np.column_stack([cells.sums(weights * own) / np.where(mass > 0, mass, 1) for own in columns.T])
    centred = (columns - means[cells.codes]) * np.sqrt(weights)[:, None]
    pair, explaining = centred[:, :2], centred[:, 2:]
    residuals = pair - explaining @ np.linalg.lstsq(explaining, pair)[0]
    squares = residuals.T @ residuals
    return float(squares[0, 1] / np.sqrt(squares.diagonal().prod())) if squares.diagonal().all() else None
