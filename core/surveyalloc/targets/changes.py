"""Estimates in words, and what each single target costs.

Targets are arrays with an entry for each row of the precision table, NaN where there is none.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats
from surveyalloc.errors import listing
from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc.progress import Progress, portion

PRICE = 0.02
"""A target's price is for relaxing it by 1% of itself, which lets its variance grow by this share."""


def estimate_in_words(estimate: tuple[str, str, str]) -> str:
    partition, domain, variable = estimate
    where = "the whole population" if partition == WHOLE_POPULATION else f"'{domain}' of '{partition}'"
    return f"'{variable}' in {where}"


def zero_totals_in_words(estimates: pd.Index, noun: str = "total") -> str:
    return (
        f"The {noun} of {listing(map(estimate_in_words, estimates), 3, quote=False)} is 0, so it has no CV."
    )


def dearest_targets(
    prices: pd.Series,
    targets: Floats,
    factor: float,
    saving: Callable[[Floats, Progress], float],
    top: int,
    relaxation: float,
    progress: Progress,
) -> pd.DataFrame:
    """Relax and then drop each of the `top` binding targets; `saving` solves again for changed targets.

    `factor` is what a budget multiplies all targets by.
    """
    price = prices.to_numpy()
    rows = np.argsort(-price, kind="stable")[:top]
    rows = rows[price[rows] > 1e-9 * price.max()]
    savings = np.empty((len(rows), 2))
    for done, (place, column) in enumerate(np.ndindex(savings.shape)):
        part = portion(progress, done / savings.size, (done + 1) / savings.size)
        part(0, "Relaxing the dearest targets")
        changed = targets.copy()
        changed[rows[place]] *= (1 + relaxation, np.nan)[column]
        savings[place, column] = saving(changed, part)
    # Whatever meets the relaxed target also meets none.
    savings = np.maximum.accumulate(np.maximum(savings, 0), axis=1)
    columns = {
        "target": targets[rows] * factor,
        "price": price[rows],
        "relaxed_target": targets[rows] * factor * (1 + relaxation),
        "saving": savings[:, 0],
        "saving_if_dropped": savings[:, 1],
    }
    return pd.DataFrame(columns, index=prices.index[rows])
