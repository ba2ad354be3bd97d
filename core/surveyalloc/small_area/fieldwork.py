"""Small areas: equal probabilities in each area, and the composite estimator."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats, Ints
from surveyalloc.errors import InputError, listing
from surveyalloc.progress import Progress
from surveyalloc.sampling.drawing import Selected
from surveyalloc.sampling.sample import answers, columns_of
from surveyalloc.sampling.schemes import Listing, simple_random, starts_of
from surveyalloc.sampling.strata import as_selected, every_stratum, responding, sizes_and_takes
from surveyalloc.sampling.systematic import SortedListing, sorted_rows, systematic
from surveyalloc.sampling.trial import (
    Source,
    Trial,
    Values,
    on_untested,
    response_assumed,
    source_of,
    values_assumed,
)
from surveyalloc.small_area.composite import Composite, area_means, areas_of, without_left_out
from surveyalloc.small_area.result import SmallAreaResult
from surveyalloc.strata.variables import one_variable, variable_values
from surveyalloc.table import Partition, Table, joined_labels

_UNOBSERVED = "The design names no variable of the frame"
_WITHOUT_MEANS = (
    "The design's means are those of these very values, so the synthetic estimate was not told them. If "
    "the simulated errors are mostly larger than anticipated, the areas differ more than ρ says."
)
_GENERATED = "Values were generated from the two-level model, with new area effects for each sample"


def select(result: SmallAreaResult, rng: np.random.Generator, progress: Progress) -> Selected:
    listed = result.problem.listed
    areas = every_stratum(result, listed.areas.codes if result.design.size is None else None)
    return areas if listed.row_size is None else _in_parts(areas, listed.areas, listed.row_size, rng)


def _in_parts(areas: Selected, of_rows: Partition, row_size: Floats, rng: np.random.Generator) -> Selected:
    """A sample of each whole area settles how many units are then drawn in each of its parts."""
    rows = np.argsort(of_rows.codes, kind="stable")
    area = of_rows.codes[rows]
    # Rounding the running total makes the parts add up to their area.
    share = row_size[rows] / np.maximum(of_rows.sums(row_size), 1)[area]
    ends = np.round(np.cumsum(share * areas.sizes[area])).astype(np.int64)
    numbers = (simple_random if areas.sort_by is None else systematic)(areas.sizes, areas.takes, rng)
    places = numbers + np.repeat(starts_of(areas.sizes), areas.takes)
    return replace(
        areas,
        noun="row of the table",
        sizes=np.diff(ends, prepend=0),
        takes=np.bincount(np.searchsorted(ends, places, side="right"), minlength=len(rows)),
        described=lambda parts: areas.described(area[parts]),
        row=rows,
    )


@dataclass(frozen=True, eq=False)
class _Experiment:
    estimator: Composite
    sizes: Ints
    takes: Ints
    response: Floats
    truth: Floats
    listing: Listing | None = None
    x: Floats | None = None
    y: Floats | None = None
    unit_response: Floats | None = None

    @property
    def work(self) -> int:
        return int(self.takes.sum()) + len(self.takes)

    def errors(self, rng: np.random.Generator, count: int) -> Floats:
        areas = np.arange(len(self.takes))
        errors = np.empty((count, len(areas)))
        stretch = np.sqrt(self.estimator.deff * np.ones(len(areas))) - 1
        for replicate in range(count):
            takes, area, rows = self._respondents(rng)
            x = np.empty((len(area), 0)) if self.x is None else self.x[rows]
            y, truth = self._generated(area, takes, rng) if self.y is None else (self.y[rows], self.truth)
            if stretch.any():  # the design effect multiplies the variance of each area's sample means
                y = y + stretch[area] * (y - truth[area])
                x = x + stretch[area, None] * (x - self.estimator.covariate_means[area])
            errors[replicate] = self.estimator.estimate(area, y, x)[0] - truth
        return errors

    def _respondents(self, rng: np.random.Generator) -> tuple[Ints, Ints, Ints]:
        """Their number in each area, and the area and row of each.

        An area whose sample all refuses is followed up until one responds.
        """
        takes, areas = self.takes, np.arange(len(self.takes))
        if self.unit_response is None and (self.response < 1).any():
            takes = np.maximum(rng.binomial(takes, self.response), takes > 0)
        area = np.repeat(areas, takes)
        rows = self.listing.draw(areas, takes, rng) if self.listing else area
        if self.unit_response is None:
            return takes, area, rows
        responds = responding(self.unit_response[rows], takes[takes > 0], rng)
        return np.bincount(area[responds], minlength=len(areas)), area[responds], rows[responds]

    def _generated(self, area: Ints, takes: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Sampled values and the areas' means. The errors are the same for any slopes, so these are 0."""
        model, areas = self.estimator, len(self.takes)
        level = model.mean + model.sd * np.sqrt(model.rho) * rng.standard_normal(areas)
        within = model.sd * np.sqrt(1 - model.rho)
        sampled = rng.standard_normal(len(area))
        others = np.sqrt(self.sizes - takes) * rng.standard_normal(areas)
        truth = level + within * (np.bincount(area, sampled, areas) + others) / self.sizes
        return level[area] + within[area] * sampled, truth


def _covered(result: SmallAreaResult) -> tuple[Ints, Ints, list[str]]:
    sizes, takes, notices = sizes_and_takes(result)
    return sizes[result.problem.listed.covered], takes[result.problem.listed.covered], notices


def trial(result: SmallAreaResult, values: Values) -> Trial:
    if result.design.size is None:
        return trial_on_frame(result, values, None, None, ())
    problem, (sizes, takes, notices) = result.problem, _covered(result)
    source = source_of(values, has_frame=False)
    estimator = Composite(problem.rho, problem.sd, problem.mean, np.empty((len(sizes), 0)), problem.deff)
    experiment = _Experiment(estimator, sizes, takes, problem.response, problem.mean)
    notices = [*_description(result, "model", _GENERATED, ()), *notices]
    return as_selected(Trial(experiment, problem.mean, source, notices), result)


def trial_on_frame(
    result: SmallAreaResult,
    values: Values,
    frame: pd.DataFrame | Table | None,
    variable: str | None,
    covariates: Sequence[str],
) -> Trial:
    moments, is_own = result.problem.moments, frame is None and result.design.size is None
    if is_own:
        frame, variable = result.table, variable or (moments.variable if moments.observed else None)
    if frame is None:
        raise InputError(
            "'variable' and 'covariates' name columns of a frame of units, and there is none.",
            "Give 'frame', with a row for each unit of the population.",
            field="frame",
        )
    covariates = [covariates] if isinstance(covariates, str) else list(covariates)
    units = frame if isinstance(frame, Table) else Table(frame)
    problem, (sizes, takes, _) = result.problem, _covered(result)
    source = source_of(values, variable is not None, _UNOBSERVED if is_own else "No 'variable' is named")
    units = without_left_out(result, units)
    area, x = areas_of(result, units, "frame"), columns_of(units, covariates)
    by_area = Listing(area, len(sizes))
    if result.design.is_systematic:
        by_area = SortedListing(area, sorted_rows(units, result.design.sort_by), takes)
    if (differs := np.flatnonzero(by_area.sizes != sizes)).size:
        first = differs[0]
        raise InputError(
            f"The frame has {by_area.sizes[first]:,} units in '{joined_labels(problem.index)[first]}', but "
            f"the design has a population of {sizes[first]:,} there.",
            "Give the whole population as the frame, or solve the design with the frame's counts.",
            field="frame",
        )
    estimator = Composite(
        problem.rho, problem.sd, problem.mean, area_means(area, x, len(sizes)), problem.deff
    )
    if variable is None or source == "model":
        y, truth, notices = None, problem.mean, _description(result, "model", _GENERATED, covariates)
    else:
        is_planned = moments.observed and one_variable(units, variable, "variable") == moments.variable
        y = (variable_values if is_planned else answers)(units, variable, "variable")
        truth = area_means(area, y[:, None], len(sizes))[:, 0]
        notices = _description(result, "frame", f"The frame's values of '{variable}' were used", covariates)
        notices.append(
            "The anticipated RRMSE is an average over areas that the model could produce. In one population, "
            "an area far from its synthetic estimate does worse, and one near it better."
        )
        if is_planned:
            estimator = replace(estimator, mean=np.ones(len(sizes)))
            notices.append(_WITHOUT_MEANS)
    rates = problem.unit_response if is_own else None
    experiment = _Experiment(estimator, sizes, takes, problem.response, truth, by_area, x, y, rates)
    return Trial(experiment, truth, source, notices)


def _description(
    result: SmallAreaResult, source: Source, values: str, covariates: Sequence[str]
) -> list[str]:
    regressors = f" with the regressors {listing(covariates)}" if covariates else ""
    nonresponse = ", with nonresponse simulated" if (result.problem.response < 1).any() else ""
    return [
        f"{values}; area means were estimated by the composite estimator{regressors}{nonresponse}.",
        "The anticipated RRMSE takes the synthetic estimate to have no sampling error. The simulation fits "
        "it to each sample, which adds some error where areas are few.",
        *on_untested(
            values_assumed(source, "the two-level model, with the correlation ρ and the deviation given"),
            response_assumed(result.problem.response, "an area"),
            "the design effects, which were taken as given" if (result.problem.deff != 1).any() else None,
        ),
    ]
