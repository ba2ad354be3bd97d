"""What a draw is asked to follow, and the bookkeeping that clusters and units share."""

import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Ints
from surveyalloc.design import Design
from surveyalloc.errors import InputError, SettingError, listing
from surveyalloc.sampling.identifiers import Matched, matched
from surveyalloc.sampling.rounds.overlap import Fates
from surveyalloc.sampling.rounds.register import (
    ROTATION,
    ROUND,
    SERVED,
    WAVE,
    Register,
    is_selected,
    states_of,
)
from surveyalloc.sampling.seeds import LATER_ROUND, stream
from surveyalloc.targets.aims import TwoRounds

AFRESH = "Units are not identified in both rounds, so within clusters they were drawn afresh."
_ALMOST_NONE = 0.1
"""Of the shorter list. Two lists of one population have far more in common."""


class Followed(NamedTuple):
    """The units that were selected. The four arrays have an entry for each."""

    roll: pd.DataFrame
    chosen: Ints
    """Its place in the roll."""
    rows: Ints
    groups: Ints
    unit: Ints | None
    """Its number, if it has no row of its own."""
    fates: Fates | None
    notices: list[str]


@dataclass(frozen=True, eq=False)
class Following:
    earlier: Register | None
    """None for a first round that is drawn by the list's own permanent numbers."""
    keep: float = 1
    wave: int = 1
    """From 2 on, it adds to the same round, from the same list."""

    @property
    def round(self) -> int:
        return 1 if self.earlier is None else self.earlier.round + (not self.is_top_up)

    @property
    def is_top_up(self) -> bool:
        return self.wave > 1

    def stream(self, seed: int) -> np.random.Generator:
        """A stream that drew an earlier sample must not draw again. A list that only marks that sample does
        not tell its round, so the marks count too.
        """
        marks = b"" if self.earlier is None else np.packbits(is_selected(self.earlier.main)).tobytes()
        return stream(seed, LATER_ROUND, self.round, self.wave, zlib.crc32(marks))

    def history(self, before: pd.DataFrame | None, places: Ints, chosen: Ints) -> dict[str, Any]:
        """The columns of a new roll, whose rows have these `places` in the one `before`, or −1."""
        selected, is_kept = np.zeros((2, len(places)), dtype=bool)
        wave, served = np.zeros((2, len(places)), dtype=np.int64)
        selected[chosen], wave[chosen], entering = True, self.wave, chosen
        if before is not None:
            known = np.flatnonzero(np.append(before[SERVED].to_numpy() > 0, False)[places])
            served[known] = before[SERVED].to_numpy()[places[known]]
            again = known[selected[known] & is_selected(before)[places[known]]]
            is_kept[again] = _were_kept(before)[places[again]] if self.is_top_up else True
            if self.is_top_up:
                wave[again], entering = before[WAVE].to_numpy()[places[again]], np.setdiff1d(chosen, again)
        served[entering] += 1
        return {"wave": wave, "served": served, ROTATION: states_of(selected, is_kept, served)}

    def shown(self, roll: pd.DataFrame, chosen: Ints, prefix: str = "") -> dict[str, np.ndarray]:
        """The columns that the sample gains."""
        names = [ROTATION, SERVED] * (self.round > 1) + [WAVE] * (self.is_top_up and not prefix)
        return {prefix + name: np.asarray(roll[name].array[chosen]) for name in names}


def _were_kept(roll: pd.DataFrame) -> Flags:
    return (roll[ROTATION] == "kept").to_numpy() if ROTATION in roll else np.zeros(len(roll), dtype=bool)


def planned_overlap(aims: Iterable[object]) -> float | None:
    overlaps = (aim.overlap for aim in aims if isinstance(aim, TwoRounds))
    return max((overlap for overlap in overlaps if overlap is not None), default=None)


def share_to_keep(keep: object, design: Design) -> tuple[float, list[str]]:
    """That which is given, or else that of the design's aims; and what there is to say about it."""
    planned = planned_overlap(dict(design).get("aims", ()))
    if keep is None and planned is not None:
        return planned, [
            f"The share to keep is the overlap of {planned:.0%} that the design's aim plans with."
        ]
    if keep is None:
        return 1, ["No share to keep was given, so as much as possible of the earlier sample is kept."]
    if isinstance(keep, bool) or not isinstance(keep, Real) or not 0 <= float(keep) <= 1:
        raise SettingError(
            f"cannot be {keep!r}.", "Give a share from 0 to 1, such as 0.75.", field="keep", found=keep
        )
    share = float(keep)
    if planned is not None and share < planned:
        return share, [
            f"The design's aim plans with an overlap of {planned:.0%}, and only {share:.0%} is to be kept. "
            "So the change will be measured less precisely than it promises."
        ]
    return share, []


def refuse_sheet_of_other_round(sheet: pd.DataFrame, following: Following) -> None:
    """A design with listed counts gives the sample of their sheet, whatever it is asked to follow."""
    if f"psu_{SERVED}" not in sheet or ROUND not in sheet or (sheet[ROUND] < following.round).any():
        raise InputError(
            "The design holds the counts of a cluster sheet, which did not follow this earlier sample.",
            "To draw the next round, take the sheet out of the design.",
            field="listing",
        )


def no_identifier() -> InputError:
    return InputError(
        "The design has no identifier, so its units cannot be found in the earlier sample.",
        "Choose the column that identifies a unit in both lists.",
        hint="Give 'id'.",
        field="id",
    )


def matched_lists(earlier: pd.Index, now: pd.Index, noun: str, field: str) -> Matched:
    """Where the earlier list has each of the present one's units or clusters."""
    found = matched(earlier, now, once=True)
    if (common := int((found.places >= 0).sum())) < _ALMOST_NONE * min(len(earlier), len(now)):
        raise InputError(
            f"Only {common:,} of the {len(now):,} {noun} are on the list of the earlier sample. That has "
            f"identifiers such as {listing(earlier[:3])}, and this list {listing(now[:3])}.",
            "Choose an identifier that stays the same from list to list, and check that the earlier sample "
            "is of this population.",
            field=field,
        )
    return found
