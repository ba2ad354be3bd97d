"""ρ, σ and the correlation within clusters, from a pilot survey."""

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
    icc: float | None = None
    """For a pilot in clusters, the share of the variance within areas that lies between clusters."""


def pilot_estimates(
    pilot: pd.DataFrame | Table,
    *,
    area: str | Sequence[str],
    variable: str,
    covariates: Sequence[str] = (),
    pilot_weight: PerRow | None = None,
    psu: str | Sequence[str] = (),
) -> PilotEstimates:
    """Variance components of y = x'β + u + e, with one effect u for each area, from a row for each unit.

    They are found by fitting of constants (Henderson's method 3). Without covariates that is the one-way
    analysis of variance; with them it allows for the degrees of freedom that the regression takes, between
    areas and within them. Covariates are numbers. Rows with a missing value are left out, with a notice.

    `pilot_weight` is a column of sampling weights, or 1 for none; a sample that was drawn here has its own.
    The mean is weighted by them. For the components they are rescaled within each area, so that an
    area counts for what its units tell and not for its population.

    `psu` names the clusters of a pilot that has them. They get an effect of their own, which gives `icc`
    and would otherwise count toward ρ.
    """
    names = [covariates] if isinstance(covariates, str) else list(covariates)
    read = read_pilot(pilot if isinstance(pilot, Table) else Table(pilot), pilot_weight, [variable, *names])
    notices = list(read.notices)
    labels, of_clusters = ([own] if isinstance(own, str) else list(own) for own in (area, psu))
    areas, clusters, y, x, given = _complete_rows(read, labels, of_clusters, variable, names, notices)
    weights = effective_weights(given, areas.codes)
    units, root = len(y), np.sqrt(weights)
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

    # What each sum of squares holds of the variances. Without weights, the first two are the freedoms.
    fits = (_Fit(weights, None, basis), _Fit(weights, areas, within_basis))
    in_all, in_within = (fit.left_of(None) for fit in fits)
    in_between, effective_units = in_all - in_within, fits[0].left_of(areas)
    within, of_psus, icc = within_residual / in_within, 0.0, None
    if of_clusters:
        within, of_psus = _within_and_between(clusters, fits[1], centred, within_residual, notices)
        icc = float(of_psus / (within + of_psus))
    in_clusters = fits[0].left_of(clusters) - fits[1].left_of(clusters) if of_clusters else 0.0
    by_chance = in_between * within + in_clusters * of_psus
    between, within = (residual - within_residual - by_chance) / effective_units, within + of_psus
    if between <= _NEGLIGIBLE * within:
        found = between / (between + within) if between + within > 0 else -1.0
        noise = np.sqrt(2 / between_freedom + 2 / in_within)
        between = noise * by_chance / effective_units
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
        icc=icc,
    )


@dataclass(frozen=True, eq=False)
class _Fit:
    """Weighted least squares on a constant for each of some groups, and on `basis` within them."""

    weights: Floats
    groups: Partition | None
    """None for a single constant."""
    basis: Floats

    def left_of(self, effects: Partition | None) -> float:
        """The residual sum of squares that effects of variance 1 leave, one for each of these subgroups or,
        without any, for each unit."""
        weights, root = self.weights, np.sqrt(self.weights)
        sizes = weights.sum() if self.groups is None else self.groups.sums(weights)[self.groups.codes]
        columns = (weights / np.sqrt(sizes), *(root * column for column in self.basis.T))
        fitted = sum(((c if effects is None else effects.sums(c)) ** 2).sum() for c in columns)
        return float(weights.sum() - fitted)


def _within_and_between(
    clusters: Partition, by_area: _Fit, centred: Floats, area_residual: float, notices: list[str]
) -> tuple[float, float]:
    """The variances of the units' own errors and of the clusters' effects."""
    weights, root = by_area.weights, np.sqrt(by_area.weights)
    basis = _basis(_within(clusters, root, by_area.basis), scaled=True)
    in_units, in_clusters = _Fit(weights, clusters, basis).left_of(None), by_area.left_of(clusters)
    if min(in_units, in_clusters) < _NEGLIGIBLE * weights.sum():
        lack = "no cluster with several units" if in_units < in_clusters else "no area with several clusters"
        raise InputError(
            f"The pilot has {lack}, so it cannot show how alike the units of a cluster are.",
            "Choose another column of clusters, or none.",
            field="psu",
        )
    within = _unexplained(_within(clusters, root, centred[:, None])[:, 0], basis) / in_units
    between = (area_residual - by_area.left_of(None) * within) / in_clusters
    if between > 0:
        return within, between
    notices.append(
        "The pilot's clusters differ no more than chance would make them, so their correlation is 0. That is "
        "rare: try a small one too."
    )
    return area_residual / by_area.left_of(None), 0.0


def _complete_rows(
    pilot: Pilot,
    area: list[str],
    psu: list[str],
    variable: str,
    covariates: Sequence[str],
    notices: list[str],
) -> tuple[Partition, Partition, Floats, Floats, Floats]:
    table, weights = pilot.table, pilot.weights
    if not weights.all():
        table, weights = table.subset(weights > 0), weights[weights > 0]
    while True:
        try:
            areas = table.partition(area, "area", most=limits.STRATA)
            clusters = table.partition([*area, *psu], "psu", most=limits.ROWS)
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
            return areas, clusters, y, x, weights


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
