"""`weigh`, for the sample of any method."""

from typing import Any

import pandas as pd

from surveyalloc.analysis.settings import Weighting
from surveyalloc.analysis.weighed import Weighed, weighed
from surveyalloc.errors import InputError, within_memory
from surveyalloc.sampling.sample import Sample
from surveyalloc.solving import method_named


@within_memory("weighing the answers", "Keep fewer columns in the answers")
def weigh(sample: Sample | pd.DataFrame, answers: pd.DataFrame | None = None, **settings: Any) -> Weighed:
    """Join the `answers` to a sample, and weight its respondents up to the population.

    Without `answers`, they are columns of the sample's own table. The `settings` are those of `Weighting`:
    `status` names the column of outcomes, and `outcomes` says what its codes mean; `classes` are those for
    nonresponse; `totals` are known totals, such as {"sex": {"F": 5100, "M": 4900}, "turnover": 1.2e9}.

    `no_answer` lists the codes that stand for an empty cell, such as [-9, "don't know"] or {"hours": 99}.

    The weight of units of unknown scope is spread over the others of their class, those out of scope are
    dropped, and the weight of nonrespondents goes to the respondents. Calibration and trimming follow, if
    they are asked for. `steps` of the new sample tells what each did. A sample that was weighed starts anew.

    A drawn sample also gets the estimator that its design assumed, unless `as_planned` is False.
    """
    weighting = Weighting(**settings)
    if isinstance(sample, Weighed):
        answers = sample.answers if answers is None else answers
        sample = sample.drawn
    if isinstance(sample, pd.DataFrame):
        sample = Sample(seed=0, units=sample)
    if not isinstance(sample, Sample):
        raise InputError(
            f"The first argument must be a sample, not {type(sample).__name__}.",
            "Get one from surveyalloc.draw(result), or give its table of units.",
            field="sample",
        )
    intention = None if sample.result is None else method_named(sample.result.design.method).intended
    return weighed(sample, answers, weighting, intention)
