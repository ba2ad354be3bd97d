"""The variance formulas, against every possible sample and against simulation."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from two_stage_problems import design, regular_psus


def tiny_frame(parts):
    rng = np.random.default_rng(1)
    psu = np.repeat(np.arange(7), [4, 5, 4, 6, 4, 5, 4])
    y = rng.gamma(2, 2, len(psu)) + psu
    return pd.DataFrame({"kind": psu // 4, "psu": psu, "part": np.arange(len(psu)) % parts, "y": y})


def enumerated_variance(units, m, takes):
    """Of one stratum's Horvitz–Thompson total, over all samples of PSUs and of units in them."""
    by_psu = []
    for psu, rows in units.groupby("psu"):
        by_cell = [
            [len(cell) * np.mean(sample) for sample in combinations(cell.y, takes[psu, part])]
            for part, cell in rows.groupby("part")
        ]
        by_psu.append([sum(totals) for totals in product(*by_cell)])
    errors = [
        np.array([sum(totals) for totals in product(*drawn)]) * len(by_psu) / m - units.y.sum()
        for drawn in combinations(by_psu, m)
    ]
    assert np.mean([error.mean() for error in errors]) == pytest.approx(0, abs=1e-9)
    return np.mean([(error**2).mean() for error in errors])


@pytest.mark.parametrize(("take", "parts"), [("variable", 1), ("fixed", 1), ("variable", 2)])
def test_srs_variance_is_that_of_all_possible_samples(take, parts):
    frame = tiny_frame(parts)
    inner = {"secondary_stratum": "part"} if parts > 1 else {}
    result = sa.solve(
        sa.TwoStage(stratum="kind", psu="psu", variable="y", take=take, m=5, n=13, **inner), frame
    )
    psus = result.tables["psus"]
    takes = dict(zip(zip(psus.psu, psus.get("part", 0 * psus.psu), strict=True), psus.n, strict=True))
    variance = sum(
        enumerated_variance(units, result.allocation.m[str(kind)], takes)
        for kind, units in frame.groupby("kind")
    )
    assert (psus.n < psus.N).any() and (psus.pi < 1).any()
    assert result.precision.cv.item() == pytest.approx(np.sqrt(variance) / frame.y.sum(), rel=1e-10)


def test_pps_variance_is_that_of_simulated_samples():
    """Systematic draws from shuffled lists, with three self-representing PSUs, written out here."""
    rng, replicates = np.random.default_rng(2), 20_000
    size = np.array([260, 220, 200, *rng.integers(12, 30, 57)])
    values = [rng.normal(rng.normal(10, 2), 6, count) for count in size]
    frame = pd.DataFrame({"psu": np.repeat(np.arange(60), size), "y": np.concatenate(values)})
    result = sa.solve(sa.TwoStage(psu="psu", variable="y", first_stage="pps", m=15, n=100), frame)
    pi, takes = result.psus.pi.to_numpy(), result.psus.n.to_numpy()
    assert (pi == 1).sum() == 3

    order = rng.random((replicates, 60)).argsort(axis=1)
    passed = np.floor(pi[order].cumsum(axis=1) + rng.random((replicates, 1)))
    drawn = np.take_along_axis(np.diff(passed, prepend=0) > 0, order.argsort(axis=1), axis=1)
    estimates = np.zeros(replicates)
    for psu, y in enumerate(values):
        keys = rng.random((drawn[:, psu].sum(), len(y)), dtype=np.float32)
        chosen = keys.argpartition(takes[psu] - 1, axis=1)[:, : takes[psu]]
        estimates[drawn[:, psu]] += len(y) * y[chosen].mean(axis=1) / pi[psu]
    simulated = estimates.std() / frame.y.sum()
    assert result.precision.cv.item() == pytest.approx(simulated, rel=3.5 / np.sqrt(2 * replicates))


def test_a_census_has_no_error():
    psus = regular_psus(per_stratum=3)
    for first_stage in ("srs", "pps"):
        result = sa.solve(design(first_stage=first_stage, m=18, n=int(psus.N.sum())), psus)
        assert result.precision.cv.tolist() == pytest.approx([0, 0, 0], abs=1e-9)
