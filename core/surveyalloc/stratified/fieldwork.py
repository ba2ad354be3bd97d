"""CV targets for strata: simple random sampling, and the Horvitz–Thompson estimator."""

from dataclasses import dataclass, replace

import numpy as np

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.progress import Progress
from surveyalloc.sampling import readings
from surveyalloc.sampling.aim_trial import StratifiedAims, Together, contrasts_of, on_simulated_aims
from surveyalloc.sampling.drawing import Selected
from surveyalloc.sampling.readings import Units
from surveyalloc.sampling.schemes import Listing, starts_of
from surveyalloc.sampling.strata import (
    GIVEN_MOMENTS,
    VALUES_USED,
    FrameValues,
    ModelValues,
    StratifiedExperiment,
    as_selected,
    every_stratum,
    sizes_and_takes,
    untested_in_strata,
)
from surveyalloc.sampling.trial import Source, Trial, Values, source_of, values_assumed
from surveyalloc.strata.classing import CLASS
from surveyalloc.strata.units import strata_of
from surveyalloc.strata.variables import has_variable, variable_values
from surveyalloc.stratified.aims import design_effects
from surveyalloc.stratified.frames import Frame
from surveyalloc.stratified.result import StratifiedResult
from surveyalloc.stratified.values import Variable


def select(result: StratifiedResult, rng: np.random.Generator, progress: Progress) -> Selected:
    frame = result.problem.strata.frame
    if frame is None:
        return every_stratum(result, None)
    classes = None if frame.classing is None else {CLASS: frame.labels}
    return every_stratum(result, frame.units.partition.codes, classes)


@dataclass(frozen=True, eq=False)
class _PredictedValues(FrameValues):
    """Each unit's prediction, which keeps the skew of the frame, and a value drawn around it.

    Arrays are variables × units. No stratum's variance is taken from the design.
    """

    prediction: Floats
    noise: Floats
    is_yes_or_no: Flags
    """By variable. Such values are 1 with the predicted chance, and the others are normal."""
    stratum_noise: Floats
    """Variables × strata: the sums of `noise`."""

    @classmethod
    def of_frame(cls, frame: Frame) -> "_PredictedValues":
        strata, variables = frame.units.partition, frame.variables
        prediction = np.array([variable.value for variable in variables])
        noise = np.array([_noise(variable) for variable in variables])
        is_yes_or_no = [
            v.is_proportion and np.allclose(own, v.value * (1 - v.value))
            for v, own in zip(variables, noise, strict=True)
        ]
        return cls(
            **vars(FrameValues.of(strata.codes, frame.units.mean, prediction)),
            prediction=prediction,
            noise=noise,
            is_yes_or_no=np.array(is_yes_or_no),
            stratum_noise=np.array([strata.sums(own) for own in noise]),
        )

    def errors_of(self, rows: Ints, strata: Ints, takes: Ints, rng: np.random.Generator) -> Floats:
        noise, chance = self.noise[:, rows], self.prediction[:, rows][self.is_yes_or_no]
        departures = np.sqrt(noise) * rng.standard_normal(noise.shape)
        departures[self.is_yes_or_no] = (rng.random(chance.shape) < chance) - chance
        sampled = np.add.reduceat(departures, starts_of(takes), axis=1)
        # The units outside the sample enter only through their sum.
        sizes = self.listing.sizes[strata]
        left = self.stratum_noise[:, strata] - np.add.reduceat(noise, starts_of(takes), axis=1)
        others = np.sqrt(np.maximum(left, 0) * (takes < sizes)) * rng.standard_normal(left.shape)
        return super().errors_of(rows, strata, takes, rng) + (sampled / takes - (sampled + others) / sizes).T


def _noise(variable: Variable) -> Floats:
    parts = [part for part in (variable.noise, variable.scatter) if part is not None]
    return sum(parts, np.zeros(len(variable.value)))


def _lack(result: StratifiedResult, frame: Frame) -> str:
    """Why the frame's own values do not serve; empty if they do."""
    if any(variable.source == "expected" for variable in frame.variables):
        return "An expected percentage or mean has no values in the frame"
    for variable in frame.variables:
        if not has_variable(result.table, variable.name) or np.isnan(_own(result, variable)).any():
            return f"The frame lacks values of '{variable.name}'"
    return "The frame holds only a proxy for the real values" if result.design.proxy_error else ""


def _own(result: StratifiedResult, variable: Variable) -> Floats:
    return variable_values(result.table, variable.name, "variables", allow_missing=True)


def _population(
    result: StratifiedResult, sizes: Ints, values: Values
) -> tuple[FrameValues | ModelValues, Floats, Source, str]:
    """The values to sample, their totals, their source, and that in words."""
    strata, frame = result.problem.strata, result.problem.strata.frame
    summaries = VALUES_USED["model"].format("strata's means and standard deviations")
    if frame is None:
        return ModelValues(sizes, strata.sd), strata.totals, source_of(values, False), summaries
    lack, codes = _lack(result, frame), frame.units.partition.codes
    if source_of(values, not lack, lack) == "frame":
        columns = np.array([_own(result, variable) for variable in frame.variables])
        means = strata_of(frame.units.partition, list(columns)).mean
        totals = replace(strata, mean=means).totals
        return FrameValues.of(codes, means, columns), totals, "frame", VALUES_USED["frame"]
    if all(variable.source == "frame" for variable in frame.variables):
        return ModelValues(sizes, strata.sd), strata.totals, "model", summaries
    used = "Values were generated unit by unit for each sample, from the predictions and their variances"
    return _PredictedValues.of_frame(frame), strata.totals, "model", used


def _values_assumed(result: StratifiedResult, population: FrameValues | ModelValues, source: Source) -> str:
    if isinstance(population, ModelValues):
        return GIVEN_MOMENTS
    assumed = values_assumed(source, "the predictions, and how far real values are said to lie from them")
    if source == "frame" and result.design.classes is not None:
        return f"{assumed} (classes that follow those values do worse on any others)"
    return assumed


def trial(result: StratifiedResult, values: Values) -> Trial:
    problem, strata = result.problem, result.problem.strata
    sizes, takes, rounding = sizes_and_takes(result)
    population, totals, source, used = _population(result, sizes, values)
    expansion = sizes[:, None].astype(float) * np.sqrt(problem.deff)
    experiment = StratifiedExperiment(
        population, takes, problem.response, expansion, strata.estimates.membership, problem.unit_response
    )

    notices = [f"{used}; totals were estimated by the Horvitz–Thompson estimator.", *rounding]
    if (problem.response < 1).any():
        notices[0] = (
            f"{used}; totals were estimated by the Horvitz–Thompson estimator, with nonresponse simulated "
            "and each stratum's respondents weighted up to its size."
        )
        notices.append(
            "The anticipated CV counts on the expected number of respondents. That number varies, which "
            "costs precision in small strata. A stratum without any was followed up until one responded."
        )
    if (problem.deff != 1).any():
        notices.append("The design effects were taken as given, and multiply the simulated variances too.")
    notices += untested_in_strata(_values_assumed(result, population, source), problem.response, problem.deff)
    levels = as_selected(Trial(experiment, totals, source, notices), result)
    return levels if problem.aims is None else _with_aims(levels, result, sizes, takes)


def _with_aims(levels: Trial, result: StratifiedResult, sizes: Ints, takes: Ints) -> Trial:
    problem, frame = result.problem, result.problem.strata.frame
    assert problem.aims is not None
    groups = problem.strata.groups.partition
    units = Units(groups, sizes, None if frame is None else Listing(groups.codes, len(groups)))
    variables = _simulated_variables(result, levels.values)
    contrasts = contrasts_of(problem.aims, units, variables, design_effects(problem.deff, problem.estimates))
    response = problem.response[groups.codes] if problem.unit_response is None else problem.unit_response
    aims = StratifiedAims(units, takes, response, contrasts, len(problem.aims.rows))
    notices = [*levels.notices, *on_simulated_aims(contrasts)]
    if result.design.is_systematic:
        notices.append("For the aims, simple random sampling was simulated in place of systematic selection.")
    truth = np.append(levels.truth, problem.aims.levels)
    return Trial(Together([levels.experiment, aims]), truth, levels.values, notices)


def _simulated_variables(result: StratifiedResult, source: Source) -> list[readings.Values]:
    """By row, as the trial of the levels has them."""
    strata, frame = result.problem.strata, result.problem.strata.frame
    are_yes_or_no = [name in strata.proportions for name in strata.variables]
    if frame is not None and source == "frame":
        own = [_own(result, variable) for variable in frame.variables]
        means, sds = own, np.zeros_like(own)
    elif frame is None or all(variable.source == "frame" for variable in frame.variables):
        codes = strata.groups.partition.codes
        means, sds = list(strata.mean[codes].T), strata.sd[codes].T
    else:
        means, sds = [v.value for v in frame.variables], np.sqrt([_noise(v) for v in frame.variables])
    return list(map(readings.Values, means, sds, are_yes_or_no))
