"""A design and a table become one checked problem."""

from dataclasses import dataclass

import numpy as np

from surveyalloc.arrays import Floats
from surveyalloc.errors import listing
from surveyalloc.models.fitting import fit_model
from surveyalloc.multiway.aims import read_aims
from surveyalloc.multiway.bounds import read_bounds
from surveyalloc.multiway.design import Multiway
from surveyalloc.multiway.layout import Layout, check_targets_are_few, read_layout
from surveyalloc.multiway.population import Population
from surveyalloc.multiway.precision import variances
from surveyalloc.progress import Progress, portion, silent
from surveyalloc.strata.uneven_response import on_uneven_rates, uneven_rates
from surveyalloc.table import Table
from surveyalloc.targets.limits import Limits, read_limits


@dataclass(frozen=True, eq=False)
class Problem:
    population: Population
    lower: Floats
    upper: Floats
    """Bounds on the sample of each planned domain, forced units included."""
    least_pi: Floats
    """For each cell of the layout."""
    limits: Limits
    targets: Floats
    """The largest standard error of each estimate, over `limits.scale`; NaN where there is no target."""
    budget: float | None
    """In money, or in units."""
    unit_cost: Floats
    notices: tuple[str, ...]

    @property
    def fixes_sample(self) -> bool:
        return self.budget is not None and self.limits.design.n is not None

    def errors(self, pi: Floats) -> Floats:
        """The standard errors of these units' π, in the form of `targets`; NaN in an empty domain."""
        return self.limits.over_scale(np.sqrt(variances(self.population, pi)))


def build_problem(design: Multiway, table: Table, progress: Progress = silent) -> Problem:
    progress(0, "Reading the domains")
    everyone = read_layout(design, table)
    fit = fit_model(design, table, portion(progress, 0.3, 1))
    check_targets_are_few(everyone, len(fit.variables))
    forced = np.zeros(len(table), dtype=bool)
    if design.take_all is not None:
        forced = table.flags(design.take_all, "take_all")
    layout, lower, upper, notices = read_bounds(design, table, everyone, forced)
    if design.estimator == "calibration":
        notices += on_uneven_rates(uneven_rates(table, design.response, layout.planned), "planned domains")
    census = lower >= layout.size
    unit_cost = table.remember(
        ("unit costs", design.cost), lambda: table.per_row(design.cost, "cost", above=0)
    )
    spending = design.cost if design.n is None else 1

    def populate() -> Population:
        calibrated = design.estimator == "calibration"
        estimates = layout.estimates(fit.variables).with_aims(design.bare_aims)
        if estimates.aims is not None:
            check_targets_are_few(everyone, len(fit.variables), len(estimates.aims))
        return Population(
            layout=layout,
            fit=fit,
            estimator=design.estimator,
            full=design.variance == "full" and not calibrated,
            cost=unit_cost if design.n is None else np.ones(len(table)),
            response=table.per_row(design.response if calibrated else 1, "response", above=0, at_most=1),
            forced=(forced & layout.covered_units) | (layout.delta @ census > 0)[layout.cells.codes],
            aims=read_aims(design, table, layout, fit, estimates),
        )

    settings = design.estimator, design.variance, spending, design.response, design.take_all, design.bare_aims
    population = table.remember(("multiway population", layout, fit, *settings, census.tobytes()), populate)
    limits = limits_of(design, population)
    if population.aims is not None:
        notices += population.aims.moments.notices
    return Problem(
        population=population,
        lower=lower,
        upper=upper,
        least_pi=np.full(len(layout.cells), design.min_pi or 0.0),
        limits=limits,
        targets=limits.relative,
        budget=design.allowance,
        unit_cost=unit_cost,
        notices=(*fit.notices, *notices, *limits.notices, *_remarks(design, layout)),
    )


def limits_of(design: Multiway, population: Population) -> Limits:
    return read_limits(
        design,
        population.estimates.with_aims(design.aims),
        population.totals,
        population.sizes,
        proportions=population.proportions,
        noun="predicted total",
        aim_levels=None if population.aims is None else population.aims.moments.levels,
    )


def _remarks(design: Multiway, layout: Layout) -> list[str]:
    notices = []
    if layout.unplanned:
        notices.append(
            f"The domains of {listing(layout.unplanned)} are not all unions of planned domains, "
            "so their sample sizes will be random."
        )
    if design.response != 1 and design.estimator != "calibration":
        notices.append(
            "The response rate is not used: only the calibration estimator allows for nonresponse."
        )
    return notices
