"""Whether the strata and rates of two rounds still give a change the precision that was planned."""

import numpy as np
import pandas as pd

from surveyalloc.arrays import Floats, Ints
from surveyalloc.design import Design
from surveyalloc.numerics.ramps import group_sums, quotient
from surveyalloc.sampling.rounds.numbers import in_both
from surveyalloc.sampling.rounds.register import is_selected, strata_of
from surveyalloc.targets.aims import TwoRounds

_NOTABLE = 1.07
"""Of a rough gauge. On real lists with churn, it passed this where the true error was a tenth too high."""
_MUCH_ALIKE = 0.95
"""It stands for correlations that differ by stratum. The higher they are, the more there is to lose."""


def on_promised_change(
    design: Design, keep: float, before: pd.DataFrame, now: pd.DataFrame, places: Ints
) -> list[str]:
    """`places` are those of the rows of the roll `now` in the one `before`, or −1.

    A good allocation makes π proportional to a stratum's spread. The two estimates are then correlated as
    being in the two samples is, times the correlation of a unit's values. A mover is taken to add nothing.
    """
    aims = [aim for aim in dict(design).get("aims", ()) if isinstance(aim, TwoRounds) and aim.overlap]
    if not aims:
        return []
    (old, old_sizes, first), (new, sizes, second) = _strata(before), _strata(now)
    spreads = old_sizes @ (first * (1 - first)), sizes @ (second * (1 - second))
    if not min(spreads) > 0:
        return []
    went_to, stayers, movers = _most_went(old[places[places >= 0]], new[places >= 0], len(first), len(second))
    reached = stayers @ _covariance(first, second[went_to], keep) / np.sqrt(spreads[0] * spreads[1])

    def falls_short(aim: TwoRounds) -> bool:
        # A share to keep that is below the aim's has a notice of its own.
        planned = sizes @ _covariance(second, second, min(keep, aim.overlap or 0)) / spreads[1]
        alike = aim.correlation if isinstance(aim.correlation, int | float) else _MUCH_ALIKE
        return bool(1 - alike * reached > _NOTABLE**2 * (1 - alike * aim.staying * planned))

    if not any(map(falls_short, aims)):
        return []
    return [
        "The error of a change may be a tenth or more above its promise, which assumes the same strata and "
        f"sampling rates in both rounds. Of this list's units, {(places < 0).mean():.0%} are new and "
        f"{movers / len(places):.0%} have changed stratum, and the sample has {is_selected(now).sum():,} "
        f"units after {is_selected(before).sum():,}. Keep the earlier boundaries and rates where you can, "
        "keep a larger share, or plan with a smaller share that stays. The estimated error of the change "
        "will allow for all this."
    ]


def _strata(roll: pd.DataFrame) -> tuple[Ints, Floats, Floats]:
    """Each row's stratum, and the strata's sizes and π."""
    codes = strata_of(roll)[0]
    sizes = np.bincount(codes).astype(float)
    return codes, sizes, quotient(group_sums(codes, is_selected(roll).astype(float)), sizes)


def _most_went(old: Ints, new: Ints, earlier: int, later: int) -> tuple[Ints, Floats, int]:
    """By earlier stratum, the one that most of its units are now in, and how many; and the rest."""
    counts = pd.Series(old * later + new).value_counts()
    then, now = np.divmod(counts.index.to_numpy(), later)
    strata, commonest = np.unique(then, return_index=True)
    went_to, stayers = np.zeros(earlier, dtype=np.int64), np.zeros(earlier)
    went_to[strata], stayers[strata] = now[commonest], counts.to_numpy()[commonest]
    return went_to, stayers, len(old) - int(stayers.sum())


def _covariance(first: Floats, second: Floats, keep: float) -> Floats:
    """Of a unit's being in the two samples."""
    return in_both(first, second, keep) - first * second
