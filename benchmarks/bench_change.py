"""The error of a change between two rounds, as promised and as estimated, on real lists with churn."""

from collections.abc import Iterator
from pathlib import Path

import change_study as study
from change_study import CLASSES, Rounds, copies, in_clusters, in_strata
from measuring import Figure

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
COPIES, DRAWS = 20, 100
"""An error is then measured to some 2%, and a coverage to half a point."""
FIELDWORK = {"response": 0.7, "loyalty": 0.5}


def cases() -> Iterator[tuple[str, Rounds]]:
    lists = {
        "clinics": (study.clinics(DATA), 0.05),
        "households": (study.households(DATA)[::4], 0.04),
        "towns": (study.swiss_towns(DATA), 0.03),
    }
    for name, (units, cv) in lists.items():
        for moving in (0, 0.05):
            rounds = in_strata(copies(units, COPIES), cv, years={"moving": moving})
            yield f"{name} in strata, {moving:.0%} put in any stratum", rounds
        unstratified = copies(units.assign(kind=0), COPIES)
        yield f"{name} in size classes", in_strata(unstratified, cv, classes=CLASSES, years={"growth": 0.15})
    towns = copies(study.towns_in_districts(DATA), COPIES)
    for cv in (0.06, 0.12):
        yield f"towns in clusters, CV {cv:.0%}", in_clusters(towns, cv, years={"moving": 0.05})


def figures() -> Iterator[Figure]:
    if not DATA.is_dir():
        print("  Skipped: the populations in ../shared are absent.")
        return
    for name, rounds in cases():
        sample = rounds.drawn(0)[1]
        moved = sample.overlap["moved"].sum() / (sample.overlap["earlier"] - sample.overlap["gone"]).sum()
        warned = "a notice warns" if rounds.warns else "no warning"
        drawn = sample.overlap["earlier"].sum() / COPIES
        note = f"{moved:.0%} of the {drawn:.0f} drawn changed stratum; {warned}"
        yield Figure(f"{name}: true error over the promise", rounds.kept_promise(DRAWS), "times", note=note)
        judged = rounds.judged(DRAWS, **FIELDWORK)["change"]
        note = f"95% intervals cover {judged['covers']:.1%}"
        yield Figure(f"{name}: estimated error over the true one", judged["ratio"], "times", note=note)
