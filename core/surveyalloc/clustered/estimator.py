"""The estimator that a cluster design assumes: weights that add up to each stratum's size."""

import numpy as np

from surveyalloc import limits
from surveyalloc.analysis.intended import Intended
from surveyalloc.analysis.planned_sizes import is_met, sizes_margin
from surveyalloc.analysis.settings import Weighting
from surveyalloc.labels import LabelFinder
from surveyalloc.result import Result
from surveyalloc.table import Table, joined_labels

_LISTED = (
    "The weights follow the counts of the listing, and are not scaled back to the sizes of the older list. "
    "Totals are then less precise than planned, unless you calibrate them to known totals."
)


def intended(result: Result, units: Table, weighting: Weighting) -> Intended:
    if dict(result.design)["listing"] is not None:
        return Intended(notices=(_LISTED,))
    strata, labels = (
        units.partition(["stratum"], "sample", most=limits.ROWS),
        joined_labels(result.allocation.index),
    )
    finder = LabelFinder(labels)
    places = [finder.position(label) for label in strata.labels]
    if None in places:
        return Intended(
            notices=("The strata are not the design's, so the weights are not scaled to its sizes.",)
        )
    sizes = result.allocation["N"].to_numpy(dtype=float)[np.array(places)]
    margin = sizes_margin("stratum", strata.labels, sizes, strata.codes)
    # With one take, and no cluster smaller than that, they add up by themselves.
    if is_met(margin, 1 / units.numbers("pi", "sample", above=0)):
        return Intended()
    return Intended(words="weights that are scaled to the size of each stratum", sizes=[margin])
