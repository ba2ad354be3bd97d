"""Equal precision in one stage: simple random sampling, and the Horvitz–Thompson estimator."""

import numpy as np

from surveyalloc.equal_precision.result import EqualPrecisionResult
from surveyalloc.progress import Progress
from surveyalloc.sampling.drawing import Selected
from surveyalloc.sampling.strata import (
    GIVEN_MOMENTS,
    VALUES_USED,
    StratifiedExperiment,
    as_selected,
    every_stratum,
    sizes_and_takes,
    summarised_values,
    untested_in_strata,
)
from surveyalloc.sampling.trial import Trial, Values, source_of, values_assumed


def select(result: EqualPrecisionResult, rng: np.random.Generator, progress: Progress) -> Selected:
    strata = result.problem.strata
    return every_stratum(result, strata.groups.codes if strata.from_units else None)


def trial(result: EqualPrecisionResult, values: Values) -> Trial:
    problem, strata = result.problem, result.problem.listed
    sizes, takes, rounding = sizes_and_takes(result)
    source = source_of(values, strata.observed, strata.why_unobserved)
    experiment = StratifiedExperiment(
        values=summarised_values(strata, result.table, sizes, source),
        takes=takes,
        response=problem.response,
        expansion=sizes[:, None].astype(float) * np.sqrt(problem.deff)[:, None],
        domains=problem.domains.estimates.membership,
        unit_response=problem.unit_response,
    )
    used = VALUES_USED[source].format("strata's means and standard deviations")
    notices = [f"{used}; totals were estimated by the Horvitz–Thompson estimator.", *rounding]
    if (problem.response < 1).any():
        notices.append(
            "Nonresponse was simulated, and each stratum's respondents weighted up to its size. A stratum "
            "without any was followed up until one responded."
        )
    if (problem.deff != 1).any():
        notices.append("The design effects were taken as given, and multiply the simulated variances too.")
    notices += untested_in_strata(values_assumed(source, GIVEN_MOMENTS), problem.response, problem.deff)
    return as_selected(Trial(experiment, problem.domains.total, source, notices), result)
