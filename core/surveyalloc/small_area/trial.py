"""Repeated samples of a small-area design, with the composite estimator for each indicator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.sampling.sample import answers, columns_of
from surveyalloc.sampling.schemes import Listing, starts_of
from surveyalloc.sampling.strata import as_selected, responding, sizes_and_takes
from surveyalloc.sampling.systematic import SortedListing, sorted_rows
from surveyalloc.sampling.trial import (
    NoFrameValuesError,
    Source,
    Trial,
    Values,
    on_untested,
    response_assumed,
    source_of,
    values_assumed,
)
from surveyalloc.small_area.composite import Composite, area_means, areas_of, without_left_out
from surveyalloc.small_area.problem import Problem
from surveyalloc.small_area.result import SmallAreaResult
from surveyalloc.strata.variables import has_variable, one_variable, variable_values
from surveyalloc.table import Table, joined_labels
from surveyalloc.targets.estimates import Estimates

_UNOBSERVED = "The design names no variable of the frame"
_WITHOUT_MEANS = (
    "The design's means are those of these very values, so the synthetic estimate was not told them. If "
    "the simulated errors are mostly larger than anticipated, the areas differ more than ρ says."
)
_ON_AVERAGE = (
    "The anticipated RRMSE is an average over areas that the model could produce. In one population, "
    "an area far from its synthetic estimate does worse, and one near it better."
)


class _Respondents(NamedTuple):
    takes: Ints
    """By area. The others are by respondent."""
    area: Ints
    rows: Ints
    cluster: Ints | None = None


@dataclass(frozen=True, eq=False)
class _Indicator:
    estimator: Composite
    truth: Floats
    within: Floats
    """The deviation of generated values within each area."""
    icc: Floats | None
    """Where its clusters are generated. Otherwise its design effect is taken as given."""
    y: Floats | None = None

    def errors(self, drawn: _Respondents, x: Floats, sizes: Ints, rng: np.random.Generator) -> Floats:
        """Of the composite and of the direct estimates. An area without a sample has only the former."""
        area = drawn.area
        y, truth = self._generated(drawn, sizes, rng) if self.y is None else (self.y[drawn.rows], self.truth)
        stretch = np.sqrt(self.estimator.deff * np.ones(len(sizes))) - 1
        if self.icc is None and stretch.any():
            # The design effect multiplies the variance of each area's sample means.
            y = y + stretch[area] * (y - truth[area])
            x = x + stretch[area, None] * (x - self.estimator.covariate_means[area])
        composite, direct, _, _ = self.estimator.estimate(area, y, x)
        return np.array([composite, np.where(drawn.takes > 0, direct, composite)]) - truth

    def _generated(self, drawn: _Respondents, sizes: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Sampled values and the areas' means. The errors are the same for any slopes, so these are 0."""
        model, area, areas = self.estimator, drawn.area, len(sizes)
        level = model.mean + model.sd * np.sqrt(model.rho) * rng.standard_normal(areas)
        sampled = rng.standard_normal(len(area))
        if self.icc is not None and drawn.cluster is not None:
            effects = rng.standard_normal(drawn.cluster[-1] + 1)[drawn.cluster]
            sampled = np.sqrt(self.icc[area]) * effects + np.sqrt(1 - self.icc[area]) * sampled
        others = np.sqrt(sizes - drawn.takes) * rng.standard_normal(areas)
        truth = level + self.within * (np.bincount(area, sampled, areas) + others) / sizes
        return level[area] + self.within[area] * sampled, truth


@dataclass(frozen=True, eq=False)
class _Experiment:
    """All indicators are measured on one sample."""

    indicators: tuple[_Indicator, ...]
    groups: Estimates | None
    sizes: Ints
    takes: Ints
    clusters: Ints | None
    response: Floats
    listing: Listing | None = None
    x: Floats | None = None
    unit_response: Floats | None = None

    @property
    def work(self) -> int:
        return (int(self.takes.sum()) + len(self.takes)) * len(self.indicators)

    @property
    def truth(self) -> Floats:
        by_area = np.column_stack([own.truth for own in self.indicators])
        return self._by_estimate(by_area, by_area)

    def errors(self, rng: np.random.Generator, count: int) -> Floats:
        return np.array([self._replicate(rng) for _ in range(count)])

    def _replicate(self, rng: np.random.Generator) -> Floats:
        drawn = self._respondents(rng)
        x = np.empty((len(drawn.area), 0)) if self.x is None else self.x[drawn.rows]
        errors = np.stack([own.errors(drawn, x, self.sizes, rng) for own in self.indicators], axis=-1)
        return self._by_estimate(*errors)

    def _by_estimate(self, of_areas: Floats, direct: Floats) -> Floats:
        if self.groups is None:
            return of_areas.ravel()
        sizes = self.sizes.astype(float)
        return np.append(of_areas, self.groups.sums(sizes[:, None] * direct) / self.groups.sums(sizes))

    def _respondents(self, rng: np.random.Generator) -> _Respondents:
        """An area whose sample all refuses is followed up until one responds."""
        takes, areas = self.takes, np.arange(len(self.takes))
        is_by_unit = self.unit_response is not None or self.clusters is not None
        if not is_by_unit and (self.response < 1).any():
            takes = np.maximum(rng.binomial(takes, self.response), takes > 0)
        area = np.repeat(areas, takes)
        rows = self.listing.draw(areas, takes, rng) if self.listing else area
        if not is_by_unit:
            return _Respondents(takes, area, rows)
        rates = self.response[area] if self.unit_response is None else self.unit_response[rows]
        responds = responding(rates, takes[takes > 0], rng)
        drawn = _Respondents(
            np.bincount(area[responds], minlength=len(areas)), area[responds], rows[responds]
        )
        if self.clusters is None:
            return drawn
        place = np.arange(len(area)) - starts_of(takes)[area]
        cluster = starts_of(self.clusters)[area] + place * self.clusters[area] // takes[area]
        return drawn._replace(cluster=cluster[responds].astype(np.int64))


def _generating(result: SmallAreaResult, covariate_means: Floats | None = None) -> _Experiment:
    """An experiment whose values all come from the model."""
    problem, (sizes, takes, _) = result.problem, sizes_and_takes(result)
    own, covered = problem.indicators, problem.listed.covered
    known = np.empty((len(problem.size), 0)) if covariate_means is None else covariate_means
    # Groups are promised their precision for all of the deviation that a frame shows within an area.
    is_whole = own.is_observed[:, None] & (problem.estimated.of_groups is not None)
    within = own.sd * np.sqrt(np.where(is_whole, 1, 1 - own.rho))
    indicators = tuple(
        _Indicator(
            Composite.of(problem, row, known), own.mean[row], within[row], own.icc[row] if flag else None
        )
        for row, flag in enumerate(own.is_clustered)
    )
    clusters = result.allocation["m"].to_numpy(dtype=np.int64)[covered] if problem.clusters else None
    groups = problem.estimated.of_groups
    return _Experiment(indicators, groups, sizes[covered], takes[covered], clusters, problem.response)


def trial(result: SmallAreaResult, values: Values) -> Trial:
    if result.design.size is None:
        return trial_on_frame(result, values, None, None, ())
    source, experiment = source_of(values, has_frame=False), _generating(result)
    notices = [*_description(result.problem, "model", (), ()), *sizes_and_takes(result)[2]]
    return as_selected(Trial(experiment, experiment.truth, source, notices), result)


def trial_on_frame(
    result: SmallAreaResult,
    values: Values,
    frame: pd.DataFrame | Table | None,
    variable: str | None,
    covariates: Sequence[str],
) -> Trial:
    problem, is_own = result.problem, frame is None and result.design.size is None
    if (frame := result.table if is_own else frame) is None:
        raise InputError(
            "'variable' and 'covariates' name columns of a frame of units, and there is none.",
            "Give 'frame', with a row for each unit of the population.",
            field="frame",
        )
    covariates = [covariates] if isinstance(covariates, str) else list(covariates)
    units = frame if isinstance(frame, Table) else Table(frame)
    names = _frame_variables(problem, units, variable, is_own, values)
    units = without_left_out(result, units)
    area, x = areas_of(problem, units, "frame"), columns_of(units, covariates)
    experiment = _generating(result, area_means(area, x, len(problem.size)))
    rates = problem.unit_response if is_own else None
    experiment = replace(
        experiment, listing=_listing(result, units, area, experiment), x=x, unit_response=rates
    )
    if not names:
        return Trial(experiment, experiment.truth, "model", _description(problem, "model", (), covariates))
    notices, indicators = [*_description(problem, "frame", names, covariates), _ON_AVERAGE], []
    for own, moments, name in zip(experiment.indicators, problem.indicators.moments, names, strict=True):
        is_planned = moments.column is not None and one_variable(units, name, "variable") == moments.column
        y = (variable_values if is_planned or len(names) > 1 else answers)(units, name, "variable")
        estimator = replace(own.estimator, mean=np.ones(len(own.truth))) if is_planned else own.estimator
        truth = area_means(area, y[:, None], len(own.truth))[:, 0]
        indicators.append(replace(own, estimator=estimator, truth=truth, y=y))
        notices += [_WITHOUT_MEANS] * (is_planned and _WITHOUT_MEANS not in notices)
    experiment = replace(experiment, indicators=tuple(indicators))
    return Trial(experiment, experiment.truth, "frame", notices)


def _frame_variables(
    problem: Problem, units: Table, variable: str | None, is_own: bool, values: Values
) -> list[str]:
    """The frame's variable for each indicator; none where the values are to be generated."""
    own = problem.indicators
    if len(own) == 1:
        names = [variable or (own.moments[0].column if is_own else None)]
        lack = _UNOBSERVED if is_own else "No 'variable' is named"
    elif variable is not None:
        raise InputError(
            f"The design has {len(own)} indicators, so one 'variable' cannot stand for them.",
            f"Leave it out, and give the frame a column for each of {listing(own.names, 10)}.",
            field="variable",
        )
    else:
        by_name = [name if has_variable(units, name) else None for name in own.names]
        names = [moments.column for moments in own.moments] if is_own else by_name
        absent = [indicator for indicator, name in zip(own.names, names, strict=True) if name is None]
        lack = f"The frame has no values of {listing(absent, 3)}" if absent else ""
    if source_of(values, None not in names, lack) == "model":
        return []
    if own.is_clustered.any():
        raise NoFrameValuesError(
            "The design does not say which cluster each unit of the frame is in.",
            "Simulate with values generated from the model, which has clusters.",
            hint='Give values="model".',
            field="values",
            found=values,
            nearest="model",
        )
    return [str(name) for name in names]


def _listing(result: SmallAreaResult, units: Table, area: Ints, experiment: _Experiment) -> Listing:
    sizes = experiment.sizes
    by_area = Listing(area, len(sizes))
    if result.design.is_systematic:
        by_area = SortedListing(area, sorted_rows(units, result.design.sort_by), experiment.takes)
    if (differs := np.flatnonzero(by_area.sizes != sizes)).size:
        first = differs[0]
        label = joined_labels(result.problem.index)[first]
        raise InputError(
            f"The frame has {by_area.sizes[first]:,} units in '{label}', "
            f"but the design has a population of {sizes[first]:,} there.",
            "Give the whole population as the frame, or solve the design with the frame's counts.",
            field="frame",
        )
    return by_area


def _description(
    problem: Problem, source: Source, names: Sequence[str], covariates: Sequence[str]
) -> list[str]:
    own = problem.indicators
    levels, effects = ("three", "area and cluster") if own.is_clustered.any() else ("two", "area")
    values = (
        f"Values were generated from the {levels}-level model, with new {effects} effects for each sample"
    )
    if names:
        values = f"The frame's values of {listing(names, 10)} were used"
    regressors = f" with the regressors {listing(covariates)}" if covariates else ""
    groups = ", and those of groups directly" * (problem.estimated.of_groups is not None)
    nonresponse = ", with nonresponse simulated" if (problem.response < 1).any() else ""
    correlations = "the correlations" if own.is_clustered.any() else "the correlation ρ"
    return [
        f"{values}; area means were estimated by the composite estimator{regressors}{groups}{nonresponse}.",
        "The anticipated RRMSE takes the synthetic estimate to have no sampling error. The simulation fits "
        "it to each sample, which adds some error where areas are few.",
        *on_untested(
            values_assumed(source, f"the {levels}-level model, with {correlations} and the deviation given"),
            response_assumed(problem.response, "an area"),
            "the design effects, which were taken as given"
            if (own.deff[~own.is_clustered] != 1).any()
            else None,
        ),
    ]
