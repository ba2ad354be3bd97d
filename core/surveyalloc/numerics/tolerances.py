"""What counts as rounding error, wherever the same question comes up."""

import numpy as np

from surveyalloc.arrays import Floats

CANCELLED = 1e-13
"""A sum below this share of its terms is 0 but for rounding."""
MET = 1 + 1e-9
"""Up to this ratio to its target, an error meets it but for rounding."""
AT_THE_LIMIT = 1 + 1e-14
"""The same for the largest sample allowed, which leaves a solver no room."""
SLACK = 1e-12
"""The share by which a cost may pass a budget through rounding."""
SPENT = 1 - 1e-5
"""The share of a budget from which a continuous optimum has spent it. Every search comes this near."""
NEARLY_WHOLE = 1e-9
"""A size this close to a whole number is that number."""
WHOLE_AS_SOLVED = 1e-6
"""The same for what a solver found, which is less exact than a sum."""


def without_cancelled(sums: Floats, terms: Floats) -> Floats:
    """Exactly 0 where a sum vanishes. `terms` are the sums of the absolute values."""
    return np.where(np.abs(sums) > CANCELLED * terms, sums, 0)
