"""The phases by which a unit comes to answer: its cluster is drawn, it is drawn, and it responds."""

from dataclasses import dataclass

import numpy as np

from surveyalloc.analysis.rescaling import Rescaling
from surveyalloc.analysis.residuals import Residuals
from surveyalloc.analysis.settings import INELIGIBLE
from surveyalloc.analysis.variance import StageVariance
from surveyalloc.analysis.weights import Weights
from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.numerics.cells import totals
from surveyalloc.numerics.ramps import quotient


@dataclass(frozen=True, eq=False)
class Phase:
    """Arrays are by item, which is a cluster or a unit."""

    item: Ints
    """For each row of the sample."""
    row: Ints
    """One of the item's own."""
    passes: Flags
    chance: Floats
    """Of passing, given the phases before."""
    group: Ints
    """About whose mean the residuals are taken."""
    leverage: Floats


def phases_of(weights: Weights) -> list[Phase]:
    layout = weights.layout
    present = (layout.weight != 0) | (weights.outcome == INELIGIBLE)
    chances = (layout.pi_psu, layout.pi_within)[-len(layout.stages) :]
    drawn = [_drawing(stage, own, present) for stage, own in zip(layout.stages, chances, strict=True)]
    return [*drawn, _responding([step for step in weights.rescalings if step.is_phase], present)]


def residuals_of(weights: Weights, values: Residuals) -> list[Residuals]:
    """For each of the phases: the weighted residuals whose squares make up its variance."""
    calibration = weights.calibration
    values = calibration.residuals(values) if calibration else values.scaled(weights.with_ineligible)
    of_response = None
    for step in reversed(weights.rescalings):
        if step.is_phase and of_response is None:
            of_response = step.residuals(values)
        values = step.linearised(values)
    return [*(stage.residuals(values) for stage in weights.layout.stages), of_response or values]


def _drawing(stage: StageVariance, chance: Floats, present: Flags) -> Phase:
    item = np.arange(len(present)) if stage.item is None else stage.item
    row = np.unique(item, return_index=True)[1]
    return Phase(item, row, np.bincount(item, present) > 0, chance[row], stage.groups[:, 0], stage.leverage)


def _responding(steps: list[Rescaling], present: Flags) -> Phase:
    """To be reached and to respond count as one phase. Both have the same classes."""
    rows, passes, chance = np.arange(len(present)), present, np.ones(len(present))
    for step in steps:
        passes, chance = passes & (step.share > 0), chance * step.rate
    group = steps[-1].group if steps else np.zeros(len(rows), dtype=np.int64)
    leverage = quotient(np.ones(len(rows)), totals(group, passes.astype(float), 0)[group])
    return Phase(rows, rows, passes, chance, group, leverage)
