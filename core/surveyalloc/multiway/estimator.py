"""The estimator that a multi-way design assumes, for weighing its answers."""

import numpy as np

from surveyalloc.analysis.intended import Intended
from surveyalloc.analysis.planned_sizes import sizes_margin
from surveyalloc.analysis.predictions import WEIGHTS_ALONE, Predictions
from surveyalloc.analysis.settings import Weighting
from surveyalloc.models.fitting import fit_model
from surveyalloc.multiway.design import Multiway
from surveyalloc.multiway.layout import read_layout
from surveyalloc.multiway.result import MultiwayResult
from surveyalloc.progress import silent
from surveyalloc.result import Result
from surveyalloc.sampling.sample import rows_in_list
from surveyalloc.table import Table

_REGRESSION = "the regression estimator, with the predictions of its working model"


def intended(result: Result, units: Table, weighting: Weighting) -> Intended:
    """A result as it was saved has no problem, so all is read from its design and its table."""
    design, frame = result.design, result.table
    assert isinstance(design, Multiway)
    if design.estimator == "ht":
        return Intended()
    pi = result.pi if isinstance(result, MultiwayResult) else result.tables["units"]["pi"]
    covered, rows = (np.asarray(pi) > 0).astype(float), rows_in_list(frame, units)
    if design.estimator == "calibration":
        planned = read_layout(design, frame).planned
        return Intended(
            words="calibration to the populations of its planned domains",
            sizes=[sizes_margin(own.name, own.labels, own.sums(covered), own.codes[rows]) for own in planned],
        )
    fit = fit_model(design, frame, silent)
    x = np.column_stack([covered, fit.mean * covered[:, None]])
    return Intended(
        words=_REGRESSION,
        predictions=Predictions(frame, x, rows, fit.variables),
        notices=(f"As the design assumed, estimates use {_REGRESSION}.", WEIGHTS_ALONE),
    )
