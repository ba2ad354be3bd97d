"""Following an earlier sample: a million units beside a plain draw from the same plan."""

import time
from collections.abc import Callable, Iterator
from itertools import islice
from statistics import median

import numpy as np
import pandas as pd

import surveyalloc as sa
from measuring import Figure

UNITS, STRATA, SAMPLE, KEEP, RUNS = 1_000_000, 500, 50_000, 0.75, 5
DESIGN = sa.Stratified(stratum="stratum_code", variables="sales", n=SAMPLE, cv=0.01, id="id")


def registers() -> Iterator[pd.DataFrame]:
    """Synthetic, year by year and in a new order: a tenth is replaced, and a twentieth changes stratum."""
    rng = np.random.default_rng(0)
    ids, stratum = np.arange(UNITS), rng.integers(STRATA, size=UNITS)
    while True:
        order = rng.permutation(UNITS)
        yield pd.DataFrame(
            {"id": ids[order], "stratum_code": stratum[order], "sales": rng.lognormal(0, 1, UNITS)}
        )
        ids = np.where(rng.random(UNITS) < 0.1, ids.max() + 1 + np.arange(UNITS), ids)
        stratum = np.where(rng.random(UNITS) < 0.05, rng.integers(STRATA, size=UNITS), stratum)


def timed(result: sa.Result, **following: object) -> tuple[float, sa.Sample]:
    start = time.perf_counter()
    sample = sa.draw(result, seed=1, **following)
    return 1000 * (time.perf_counter() - start), sample


def rounds(name: str, spelt: Callable[[pd.Series], pd.Series]) -> Iterator[Figure]:
    """Each result is solved anew, so that a draw finds nothing that another has prepared."""
    frames = [frame.assign(id=spelt(frame["id"])) for frame in islice(registers(), 3)]
    runs = []
    for _ in range(RUNS):
        bare, _ = timed(sa.solve(DESIGN.replace(id=()), frames[0]))
        plain, first = timed(sa.solve(DESIGN, frames[0]))
        after_plain, second = timed(sa.solve(DESIGN, frames[1]), previous=first, keep=KEEP)
        later, third = timed(sa.solve(DESIGN, frames[2]), previous=second, keep=KEEP)
        runs.append((bare, plain, after_plain, later))
    bare, plain, after_plain, later = map(median, zip(*runs, strict=True))
    for work, value, sample in (("round 2", after_plain, second), ("round 3", later, third)):
        total = sample.overlap.sum(numeric_only=True)
        kept = total["kept"] / (total["earlier"] - total["gone"])
        note = f"{value / bare:.3g} × one that checks no identifiers; keeps {kept:.1%} of those still listed"
        yield Figure(f"{UNITS:,} units, {name}, {work}", value, "ms", "a plain draw", plain, note)


def figures() -> Iterator[Figure]:
    yield from rounds("identifiers of 12 digits", lambda ids: 10**11 + ids * 7919)
    yield from rounds("text identifiers", lambda ids: "CHE-" + ids.astype(str).str.zfill(9))
