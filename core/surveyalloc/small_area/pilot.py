"""ρ and σ from a pilot survey."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from surveyalloc import limits
from surveyalloc.arrays import Floats
from surveyalloc.design import PerRow
from surveyalloc.errors import InputError
from surveyalloc.models.pilot import Pilot, read_pilot
from surveyalloc.numerics.weighting import effective_weights
from surveyalloc.table import MissingValuesError, Partition, Table

_FEW_AREAS = 10
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class PilotEstimates:
    rho: float
    """The share of the residual variance that lies between areas."""
    sd: float
    """The residual standard deviation, between and within areas together."""
    mean: float
    r_squared: float
    """The share of the variable's variance that the covariates explain; 0 without any."""
    notices: tuple[str, ...]


def pilot_estimates(
    pilot: pd.DataFrame | Table,
    *,
    area: str | Sequence[str],
    variable: str,
    covariates: Sequence[str] = (),
    pilot_weight: PerRow | None = None,
) -> PilotEstimates:
    """Variance components of y = x'β + u + e, with one effect u for each area, from a row for each unit.

    They are found by fitting of constants (Henderson's method 3). Without covariates that is the one-way
    analysis of variance; with them it allows for the degrees of freedom that the regression takes, between
    areas and within them. Covariates are numbers. Rows with a missing value are left out, with a notice.

    `pilot_weight` is a column of sampling weights, or 1 for none; a sample that was drawn here has its own.
    The mean is weighted by them. For the components they are rescaled within each area, so that an
    area counts for what its units tell and not for its population.
    """
    names = [covariates] if isinstance(covariates, str) else list(covariates)
    read = read_pilot(pilot if isinstance(pilot, Table) else Table(pilot), pilot_weight, [variable, *names])
    notices = list(read.notices)
    areas, y, x, given = _complete_rows(read, area, variable, names, notices)
    weights = effective_weights(given, areas.codes)
    units, sizes, root = len(y), areas.sums(weights), np.sqrt(weights)
    centred = root * (y - np.average(y, weights=weights))
    if np.ptp(y) == 0:
        raise InputError(
            f"'{variable}' has the same value in every row of the pilot.",
            "Choose a variable that varies.",
            field="variable",
        )

    # With every row times the root of its weight, least squares are weighted.
    varying = x[:, np.ptp(x, axis=0) > 0]
    basis = _basis(root[:, None] * (varying - np.average(varying, axis=0, weights=weights)))
    residual = _unexplained(centred, basis)
    within_basis = _basis(_within(areas, root, basis), scaled=True)
    within_residual = _unexplained(_within(areas, root, centred[:, None])[:, 0], within_basis)
    within_freedom = units - len(areas) - within_basis.shape[1]
    between_freedom = units - 1 - basis.shape[1] - within_freedom
    if between_freedom < 1:
        raise InputError(
            f"The pilot has too few areas ({len(areas):,}) to show how much areas differ"
            f"{' beyond what the covariates explain' if names else ''}.",
            f"Use a pilot with more areas{', or fewer covariates' if names else ''}.",
            field="area",
        )
    if within_freedom < 1:
        raise InputError(
            f"The pilot has too few units ({units:,} in {len(areas):,} areas) to show how much the units "
            "of one area differ.",
            "Give a row for each unit, with several units in an area.",
            field="area",
        )
    if within_residual <= _NEGLIGIBLE**2 * (centred @ centred):
        raise InputError(
            f"'{variable}' does not vary within areas{', given the covariates' if names else ''}.",
            "Choose a variable that is measured on each unit, and is not itself among the covariates.",
            field="variable",
        )

    # What each sum of squares holds of the two variances. Without weights, the first two are the freedoms.
    in_within = weights @ (1 - weights / sizes[areas.codes] - (within_basis**2).sum(axis=1))
    in_between = weights @ (1 - weights / sizes.sum() - (basis**2).sum(axis=1)) - in_within
    effective_units = sizes.sum() - sizes @ sizes / sizes.sum()
    effective_units -= sum((areas.sums(root * b) ** 2).sum() for b in basis.T)
    within = within_residual / in_within
    between = (residual - within_residual - in_between * within) / effective_units
    if between <= _NEGLIGIBLE * within:
        found = between / (between + within) if between + within > 0 else -1.0
        noise = np.sqrt(2 / between_freedom + 2 / in_within)
        between = within * noise * in_between / effective_units
        notices.append(
            f"The pilot's areas differ no more than chance would make them (ρ is estimated at {found:.2g}). "
            f"A ρ of zero would promise perfect estimates without any sample, so ρ is set to "
            f"{between / (between + within):.2g}, one standard error above zero. Try other values too."
        )
    if len(areas) < _FEW_AREAS:
        notices.append(f"The pilot covers only {len(areas)} areas, so its estimate of ρ is rough.")
    if basis.shape[1] < len(names):
        notices.append("Some covariates are constant or follow from the others, and add nothing.")
    return PilotEstimates(
        rho=float(between / (between + within)),
        sd=float(np.sqrt(between + within)),
        mean=float(np.average(y, weights=given)),
        r_squared=max(0.0, float(1 - residual / (centred @ centred))),
        notices=tuple(notices),
    )


def _complete_rows(
    pilot: Pilot, area: str | Sequence[str], variable: str, covariates: Sequence[str], notices: list[str]
) -> tuple[Partition, Floats, Floats, Floats]:
    table, weights = pilot.table, pilot.weights
    if not weights.all():
        table, weights = table.subset(weights > 0), weights[weights > 0]
    while True:
        try:
            areas = table.partition([area] if isinstance(area, str) else area, "area", most=limits.STRATA)
            y = table.numbers(variable, "variable")
            x = np.array([table.numbers(name, "covariates") for name in covariates]).reshape(-1, len(y)).T
        except MissingValuesError as error:
            if error.missing.all():
                raise InputError(
                    f"Column '{error.column}' of the pilot has no values.", "Choose another column."
                ) from None
            notices.append(f"Left out {table.rows(error.missing)}, with no value in '{error.column}'.")
            table, weights = table.subset(~error.missing), weights[~error.missing]
        else:
            return areas, y, x, weights


def _basis(columns: Floats, *, scaled: bool = False) -> Floats:
    """Orthonormal columns with the same span. Unless they are `scaled` already, their units do not count."""
    if not scaled:
        columns = columns / np.linalg.norm(columns, axis=0)
    vectors, lengths, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, lengths > _NEGLIGIBLE]


def _within(areas: Partition, root: Floats, columns: Floats) -> Floats:
    """Without the areas' weighted means. `columns` are times the `root` of the weights, as is the result."""
    sums = np.array([areas.sums(root * column) for column in columns.T]).reshape(-1, len(areas))
    return columns - root[:, None] * (sums / areas.sums(root**2)).T[areas.codes]


def _unexplained(values: Floats, basis: Floats) -> float:
    return float(((values - basis @ (basis.T @ values)) ** 2).sum())
