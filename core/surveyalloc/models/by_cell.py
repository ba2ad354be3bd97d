"""The models `cell_means` and `additive`, in which the units of a cell are alike."""

import numpy as np

from surveyalloc.arrays import Flags, Floats
from surveyalloc.models.borrowing import are_equal, cell_variances
from surveyalloc.models.evidence import Evidence, Prediction, Predictor
from surveyalloc.models.grouping import Grouping
from surveyalloc.models.shrinkage import Cells, shrunk_amounts, shrunk_balances, shrunk_proportions
from surveyalloc.numerics.cells import additive_fit, indicators, totals
from surveyalloc.numerics.weighting import with_mean_of_one
from surveyalloc.strata.crossings import holding


def by_cell(kind: str, grouping: Grouping, notices: list[str]) -> Predictor:
    groups, cells, codes = grouping.groups, grouping.cells, grouping.codes
    effects = indicators(holding(groups, cells), sum(map(len, groups)))
    if (strangers := codes < 0).any():
        notices.append(
            f"Left out of the model: {grouping.source.rows(strangers)} of the pilot, in no cell of the frame."
        )

    def as_observed(evidence: Evidence, usable: Flags) -> tuple[Floats, Floats]:
        y, cell, weights = evidence.values[usable], codes[usable], with_mean_of_one(evidence.weights[usable])
        observed = Cells(y, weights, cell, cells.sums())
        counts = np.bincount(cell, minlength=len(cells)).astype(float)
        shares, sums = totals(cell, weights, len(cells)), totals(cell, weights * y, len(cells))
        if kind == "additive":
            mean = additive_fit(effects, shares, sums)
            used = min(np.count_nonzero(counts @ effects) - len(groups) + 1, np.count_nonzero(counts))
            evidence.require(int(used) + 1, usable)
            freedom = observed.sizes * (1 - used / len(y))
        else:
            mean, freedom = observed.means.copy(), observed.sizes - 1
            if (empty := counts == 0).any():
                mean[empty] = additive_fit(effects, shares, sums)[empty]
                notices.append(
                    f"{empty.sum():,} of {len(cells):,} cells have no value of '{evidence.name}', "
                    "and take the prediction of the additive model."
                )
        squares, equal = observed.sums((y - mean[cell]) ** 2), are_equal(y, cell, len(cells))
        return mean, cell_variances(evidence.name, squares, freedom, counts, equal, mean, "cells", notices)

    def shrunk(evidence: Evidence, usable: Flags) -> tuple[Floats, Floats]:
        observed = grouping.observed(evidence.values, evidence.weights, usable)
        of_numbers = shrunk_amounts if observed.y.min() >= 0 else shrunk_balances
        mean, variance = (shrunk_proportions if evidence.is_proportion else of_numbers)(observed)
        if kind == "cell_means":
            return mean, variance
        # What the additive model would give on the whole frame, were these the cells' true moments.
        additive = additive_fit(effects, cells.sums(), cells.sums() * mean)
        return additive, variance + (mean - additive) ** 2

    def predict(evidence: Evidence) -> Prediction:
        usable = evidence.known & ~strangers
        evidence.require(2, usable)
        fit = shrunk if evidence.shrink else as_observed
        mean, variance = fit(evidence, usable)
        fitted, fitted_variance = (np.where(usable, values[codes], np.nan) for values in (mean, variance))
        return Prediction(mean[cells.codes], variance[cells.codes], fitted, fitted_variance)

    return predict
