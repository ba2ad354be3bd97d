"""How much of an earlier sample was kept, and why that differs from the wish."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from surveyalloc.arrays import Flags, Floats, Ints
from surveyalloc.sampling.rounds.register import is_selected, strata_of

_FED_BACK = 4
"""Standard deviations by which the sample's share of the deaths must stand out."""
_MOSTLY_MOVED = 0.5


@dataclass(frozen=True, eq=False, kw_only=True)
class Fates:
    """Arrays have an entry for each unit or cluster of the earlier sample."""

    stratum: Ints
    labels: pd.Index
    stratum_now: Ints
    """Below 0 for one that has left the list."""
    is_kept: Flags
    lost: Floats | Flags
    """Whether it was to stay and could not; for a cluster, the chance of that."""
    held: Floats | Flags
    """Whether it was to rest and could not."""

    @classmethod
    def of_units(
        cls, before: pd.DataFrame, places: Ints, due: Ints, stratum: Ints, roll: pd.DataFrame
    ) -> "Fates":
        """`places` are those of the new roll's rows in the one `before`, of which the `due` were to rest."""
        common, now = _found_again(before, places, stratum, roll)
        is_due, is_kept = np.isin(np.flatnonzero(is_selected(before)), due), common["is_kept"]
        return cls(**common, lost=(now >= 0) & ~is_due & ~is_kept, held=is_due & is_kept)

    @classmethod
    def of_clusters(
        cls, before: pd.DataFrame, places: Ints, excess: Floats, stratum: Ints, roll: pd.DataFrame
    ) -> "Fates":
        """`excess` is by how much each one's chance of being kept passed the wish."""
        common, now = _found_again(before, places, stratum, roll)
        own = np.where(now >= 0, excess[now], 0)
        return cls(**common, lost=np.maximum(-own, 0), held=np.maximum(own, 0))

    @property
    def has_moved(self) -> Flags:
        """Whether it is not where most of its stratum went. The labels may all have changed."""
        stays = self.stratum_now >= 0
        width = self.stratum_now.max(initial=0) + 1
        pairs, counts = np.unique((self.stratum * width + self.stratum_now)[stays], return_counts=True)
        then, now = np.divmod(pairs[np.argsort(counts, kind="stable")], width)
        usual = np.zeros(len(self.labels), dtype=np.int64)
        usual[then] = now  # The commonest comes last.
        return stays & (self.stratum_now != usual[self.stratum])

    def table(self) -> pd.DataFrame:
        """A row for each stratum of the earlier sample."""
        moved = self.has_moved
        counted = {
            "earlier": np.ones(len(self.stratum), dtype=bool),
            "gone": self.stratum_now < 0,
            "moved": moved,
            "kept": self.is_kept,
            "lost_by_moving": self.lost * moved,
            "lost_for_room": self.lost * ~moved,
            "held": self.held,
        }
        columns = {"stratum": self.labels.astype(str)}
        for name, values in counted.items():
            sums = np.bincount(self.stratum, values, len(self.labels))
            columns[name] = sums.astype(np.int64) if values.dtype == bool else sums
        table = pd.DataFrame(columns)
        table = table[table["earlier"] > 0].reset_index(drop=True)
        table.insert(5, "overlap", table["kept"] / (table["earlier"] - table["gone"]).replace(0, np.nan))
        return table


def _found_again(
    before: pd.DataFrame, places: Ints, stratum: Ints, roll: pd.DataFrame
) -> tuple[dict[str, Any], Ints]:
    """What all fates have; and the earlier sample's rows in the new roll, or −1."""
    was_selected, (codes, labels) = is_selected(before), strata_of(before)
    sample, stayers = np.flatnonzero(was_selected), np.flatnonzero(np.append(was_selected, False)[places])
    now = np.full(len(sample), -1)
    now[np.searchsorted(sample, places[stayers])] = stayers
    common = {
        "stratum": codes[sample],
        "labels": labels,
        "stratum_now": np.where(now >= 0, stratum[now], -1),
        "is_kept": (now >= 0) & is_selected(roll)[now],
    }
    return common, now


def on_overlap(overlap: pd.DataFrame, keep: float, noun: str) -> list[str]:
    """`noun` is "units" or "clusters"."""
    total = overlap.drop(columns=["stratum", "overlap"]).sum()
    earlier, gone, kept = (int(total[name]) for name in ("earlier", "gone", "kept"))
    staying = earlier - gone
    if not staying:
        return [f"None of the earlier sample's {earlier:,} {noun} is still on the list, so none was kept."]
    words = f"{kept:,} of the earlier sample's {earlier:,} {noun} were kept"
    if gone:
        have = "has" if gone == 1 else "have"
        words += f". {gone:,} {have} left the list, so that is {kept / staying:.0%} of the rest"
    else:
        words += f": {kept / staying:.0%}"
    reasons = {
        "lost_by_moving": "dropped out by moving to a stratum that is sampled more thinly",
        "lost_for_room": "dropped out as their chance of selection fell, or newcomers to the list took their "
        "place",
        "held": "could not rest, as their stratum is taken whole or has too few others",
    }
    about = "about " * (noun == "clusters")
    given = [f"{about}{total[name]:,.0f} {why}" for name, why in reasons.items() if round(total[name])]
    by_chance = kept - (keep * staying - total["lost_by_moving"] - total["lost_for_room"] + total["held"])
    if abs(by_chance) >= 1:
        given.append(f"chance kept {abs(by_chance):,.0f} {'more' if by_chance > 0 else 'fewer'}")
    notices = [f"{words}, where {keep:.0%} was asked for." + (f" Why: {'; '.join(given)}." * bool(given))]
    if total["moved"] > _MOSTLY_MOVED * staying:
        notices.append(
            f"Most of the earlier sample's {noun} are now in another stratum. Unless the strata were formed "
            "anew, check that the identifier stays with each from one list to the next."
        )
    return notices


def on_churn(was_selected: Flags, stratum: Ints, places: Ints, noun: str) -> list[str]:
    """The first two are by row of the earlier list, and `places` says where that has each of the new one."""
    is_gone = np.ones(len(stratum) + 1, dtype=bool)
    is_gone[places] = False
    gone = np.flatnonzero(is_gone[:-1])
    born = len(places) - (len(stratum) - len(gone))
    if not (born or len(gone)):
        return []
    words = f"The list has gained {born:,} {noun} and lost {len(gone):,}."
    sizes = np.bincount(stratum)
    share = (np.bincount(stratum[was_selected], minlength=len(sizes)) / np.maximum(sizes, 1))[stratum[gone]]
    found, expected = was_selected[gone].sum(), share.sum()
    if noun == "units" and found - expected > _FED_BACK * (np.sqrt(share @ (1 - share)) + 1):
        return [
            f"{words} {found:,} of those were in the earlier sample, where chance would give "
            f"{expected:,.0f}. If the list was updated from that survey, the units that are kept are "
            "cleaner than the rest, and totals will be too high. Leave such units on the list until "
            "another source reports them."
        ]
    return [
        f"{words} The probabilities hold only if it was not updated from the earlier sample's own findings."
    ]
