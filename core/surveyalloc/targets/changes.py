"""Estimates in words, and what each single target costs.

Targets are arrays with an entry for each row of the precision table, NaN where there is none.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.errors import listing
from surveyalloc.labels import WHOLE_POPULATION
from surveyalloc.progress import Progress, portion, renamed

PRICE = 0.02
"""A target's price is for relaxing it by 1% of itself, which lets its variance grow by this share."""
_NOISE = 1e-9
"""A price below this share of the highest is the solver's noise."""

Saving = Callable[[Floats, Progress], float]
"""Solves again from an optimum, with each target times its factor, and gives the fall in cost.
A factor of NaN drops its target."""


def estimate_in_words(estimate: tuple[str, str, str]) -> str:
    partition, domain, variable = estimate
    where = "the whole population" if partition == WHOLE_POPULATION else f"'{domain}' of '{partition}'"
    return f"'{variable}' in {where}"


def zero_totals_in_words(estimates: pd.Index, noun: str = "total") -> str:
    return (
        f"The {noun} of {listing(map(estimate_in_words, estimates), 3, quote=False)} is 0, so it has no CV."
    )


def first_order_saving(price: Floats | float, factor: float) -> Floats | float:
    """What the multipliers say that targets times `factor` save, if no other target or bound takes over.

    It is linear in 1/target², as a sample size nearly is.
    """
    return price / PRICE * (1 - factor**-2)


def dearest_rows(price: Floats, top: int) -> Ints:
    """The binding targets with the `top` prices, the highest first."""
    rows = np.argsort(-price, kind="stable")[:top]
    return rows[price[rows] > _NOISE * price.max()]


def dearest_targets(
    prices: pd.Series,
    targets: Floats,
    factor: float,
    saving: Saving | None,
    top: int,
    relaxation: float,
    progress: Progress,
) -> pd.DataFrame:
    """Relax and then drop each of the `top` binding targets. `factor` is what a budget multiplies all by.

    Without `saving` nothing is solved: relaxing has its first-order estimate, and dropping has none.
    """
    price = prices.to_numpy()
    rows = dearest_rows(price, top)
    if saving is None:
        relaxed, dropped = first_order_saving(price[rows], 1 + relaxation), np.full(len(rows), np.nan)
    else:
        alone = [np.arange(len(price)) == row for row in rows]
        step = "Relaxing the dearest targets"
        relaxed, dropped = solved_savings(saving, alone, (1 + relaxation, np.nan), step, progress).T
    columns = {
        "target": targets[rows] * factor,
        "price": price[rows],
        "relaxed_target": targets[rows] * factor * (1 + relaxation),
        "saving": relaxed,
        "saving_if_dropped": dropped,
    }
    return pd.DataFrame(columns, index=prices.index[rows])


def solved_savings(
    saving: Saving, groups: Sequence[Flags], factors: Sequence[float], step: str, progress: Progress
) -> Floats:
    """Groups of targets × factors, which rise and may end with NaN."""
    savings = np.empty((len(groups), len(factors)))
    for done, (group, column) in enumerate(np.ndindex(savings.shape)):
        part = portion(progress, done / savings.size, (done + 1) / savings.size)
        part(0, step)
        savings[group, column] = saving(np.where(groups[group], factors[column], 1), renamed(part, step))
    # Whatever meets a target also meets a looser one.
    return np.maximum.accumulate(np.maximum(savings, 0), axis=1)
