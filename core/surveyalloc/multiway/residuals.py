"""What calibration to the planned domains leaves of each estimate's variable.

That variable is ỹγ: the prediction within the estimation domain, and 0 outside. Its residual r from the
regression on δ is not 0 outside, so units there add to the variance too.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from surveyalloc.arrays import Floats
from surveyalloc.multiway.entries import Entries
from surveyalloc.multiway.layout import Layout


@dataclass(frozen=True, eq=False)
class Residuals:
    """r = γd + ρ, where d is a unit's distance from the mean of its cell and ρ the cell's residual."""

    layout: Layout
    entries: Entries
    within: Floats
    """d, units × variables."""
    between: Any
    """ρ, cells × estimates. It is sparse where the planned domains are strata."""
    variance: Floats
    """σ², units × variables."""

    def squares(self, weights: Floats) -> Floats:
        """Σ (γσ² + r²) times a weight for each unit, for each estimate."""
        layout, entries, weighted = self.layout, self.entries, self.within * weights[:, None]
        own = entries.totals(layout.by_cell(self.variance * weights[:, None] + self.within * weighted))
        mixed = (entries.signed_matrix(layout.by_cell(weighted)) * self.between).sum(axis=0)
        return np.maximum(own + 2 * mixed + layout.cells.sums(weights) @ self.between**2, 0)


def residuals(layout: Layout, entries: Entries, mean: Floats, variance: Floats) -> Residuals:
    counts = layout.cells.sums()
    centres = np.column_stack([layout.cells.sums(column) / counts for column in mean.T])
    sums = entries.signed_matrix(layout.by_cell(mean))
    between = sums * (1 / counts)[:, None] - layout.regression.fitted(layout.delta, layout.delta.T @ sums)
    between = sparse.csr_array(between) if sparse.issparse(between) else between
    return Residuals(layout, entries, mean - centres[layout.cells.codes], between, variance)
