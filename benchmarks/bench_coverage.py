"""How often 95% intervals hold the truth, on real populations with uneven response and units out of scope."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from coverage_study import real_surveys
from measuring import Figure

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
DRAWS = 400
"""The coverage of a single estimate then has a Monte Carlo error of 1.1 points."""


def shares(intervals: pd.DataFrame, by: str) -> str:
    return ", ".join(f"{name} {share:.1%}" for name, share in intervals.groupby(by)["covers"].mean().items())


def figure(work: str, intervals: pd.DataFrame) -> Figure:
    """Of all these intervals together. The note has their parts, and the estimate that does worst."""
    calibrated = intervals["calibrated"].map({True: "calibrated", False: "not calibrated"})
    marked = intervals["doubtful"].map({True: "marked doubtful", False: "not marked"})
    parts = intervals.assign(calibrated=calibrated, marked=marked)
    each = intervals.groupby(["variable", "kind", "domain"])["covers"].agg(["mean", "size"])
    each = each.loc[each["size"] >= DRAWS / 2, "mean"]
    notes = [shares(parts, by) for by in ("kind", "calibrated", "marked")]
    notes.append(f"{intervals['doubtful'].mean():.0%} are marked")
    notes.append(f"{each.between(0.92, 0.98).sum()} of {len(each)} estimates are within 92 to 98%")
    notes.append(f"the worst is {each.min():.1%}, for {' '.join(each.idxmin())}")
    return Figure(work, 100 * intervals["covers"].mean(), "%", note="; ".join(notes))


def figures() -> Iterator[Figure]:
    if not DATA.is_dir():
        print("  Skipped: the populations in ../shared are absent.")
        return
    for name, survey in real_surveys(DATA).items():
        intervals = survey().intervals(DRAWS)
        is_composite = intervals["kind"] == "composite"
        yield figure(f"{name}: overall", intervals[intervals["overall"]])
        yield figure(f"{name}: by domain", intervals[~intervals["overall"] & ~is_composite])
        if is_composite.any():
            yield figure(f"{name}: composite", intervals[is_composite])
