"""A million answers weighed, and 20 variables estimated in 500 domains, against svy."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd

from measuring import Figure, peak_gigabytes

ANSWERS, DRAWN, STRATA, DOMAINS = 1_000_000, 1_250_000, 200, 500
VARIABLES = [f"y{number}" for number in range(20)]
PEER_DOMAINS = 50
"""svy's time grows with each domain and each variable, so it gets only one mean in so many domains."""
SIZE = 100_000
"""Of each stratum."""
IN_SCOPE = STRATA * SIZE * 0.95
TOTALS = {"sex": dict.fromkeys("FM", IN_SCOPE / 2), "age": dict.fromkeys(range(10), IN_SCOPE / 10)}
OUTCOMES = {"rr": "respondent", "nr": "nonrespondent", "in": "ineligible", "uk": "unknown"}


def survey(gaps: float) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A synthetic sample and its answers. The domains cut across the strata."""
    rng = np.random.default_rng(0)
    pi = DRAWN / STRATA / SIZE
    sample = pd.DataFrame({"id": np.arange(DRAWN), "stratum": np.arange(DRAWN) % STRATA})
    sample = sample.assign(area=rng.integers(DOMAINS, size=DRAWN), stratum_size=SIZE, pi=pi, weight=1 / pi)
    outcome = np.repeat(list(OUTCOMES.values()), [ANSWERS, 140_000, 60_000, 50_000])
    columns = {"id": rng.permutation(DRAWN), "outcome": outcome}
    columns |= {"sex": rng.choice(["F", "M"], DRAWN), "age": rng.integers(10, size=DRAWN)}
    for name in VARIABLES:
        columns[name] = np.where(rng.random(DRAWN) < gaps, np.nan, rng.lognormal(size=DRAWN))
        columns[name][ANSWERS:] = np.nan
    return sample, pd.DataFrame(columns, copy=False)


def ours(sample: pd.DataFrame, answers: pd.DataFrame) -> Callable[[], np.ndarray]:
    import surveyalloc as sa

    def work() -> np.ndarray:
        weighed = sa.weigh(sample, answers, id="id", status="outcome", totals=TOTALS)
        found = sa.estimate(weighed, VARIABLES, by="area")
        return found.xs(VARIABLES[0], level="variable")[["mean", "mean_se"]].to_numpy()[:PEER_DOMAINS]

    return work


def theirs(sample: pd.DataFrame, answers: pd.DataFrame) -> Callable[[], np.ndarray]:
    import polars as pl
    import svy

    sample = sample.assign(first_areas=sample["area"].clip(upper=PEER_DOMAINS))
    units, returned = pl.from_pandas(sample), pl.from_pandas(answers)

    def work() -> np.ndarray:
        design = svy.Design(stratum="stratum", wgt="weight", pop_size="stratum_size")
        weighed = svy.Sample(data=units.join(returned, on="id"), design=design)
        weighed = weighed.weighting.adjust("outcome", cells="stratum", resp_mapping=OUTCOMES)
        weighed = weighed.weighting.calibrate(controls={svy.Cat(name): own for name, own in TOTALS.items()})
        means = weighed.estimation.mean(VARIABLES[0], by="first_areas").estimates
        in_order = sorted(means, key=lambda row: int(row.by_level[0]))[:PEER_DOMAINS]
        return np.array([(row.est, row.se) for row in in_order])

    return work


def measured(
    prepare: Callable[..., Callable[[], np.ndarray]], gaps: float = 0
) -> tuple[float, float, np.ndarray]:
    work = prepare(*survey(gaps))
    start = time.perf_counter()
    found = work()
    return time.perf_counter() - start, peak_gigabytes(), found


def in_own_process(*arguments: object) -> tuple[float, float, np.ndarray]:
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(measured, *arguments).result()


def figures() -> Iterator[Figure]:
    (time, memory, found), (peer_time, peer_memory, expected) = map(in_own_process, (ours, theirs))
    work = "a million answers weighed; totals and means of 20 variables in 500 domains"
    yield Figure(work, time, "s", f"svy, for one mean in {PEER_DOMAINS} domains", peer_time)
    yield Figure("  memory at the peak, with the tables", memory, "GB", "svy", peer_memory)
    for name, differences in zip(("means", "standard errors"), np.abs(found / expected - 1).T, strict=True):
        yield Figure(f"  largest difference from svy's {name}", 100 * differences.max(), "%")
    time, memory, _ = in_own_process(ours, 0.02)
    yield Figure("the same where each variable has gaps of its own, and is weighed again", time, "s")
    yield Figure("  memory at the peak, with the tables", memory, "GB")
