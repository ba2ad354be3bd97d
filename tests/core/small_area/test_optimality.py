"""Seeded random problems against cvxpy and brute force."""

import itertools

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from surveyalloc.small_area import whole
from surveyalloc.small_area.design import RULES

COLUMNS = {"area": "area", "size": "N", "rho": "rho", "sd": "sd", "mean": "mean", "cost": "cost"}


def areas(rng, count, largest):
    return pd.DataFrame(
        {
            "area": rng.permutation(count),
            "N": rng.integers(3, largest, count),
            "rho": rng.uniform(0.01, 0.4, count),
            "sd": rng.uniform(0.5, 3, count),
            "mean": rng.uniform(2, 4, count),
            "cost": rng.uniform(1, 5, count).round(rng.choice([0, 1, 8])),
        }
    )


def terms(frame, design):
    size, rho, sd = (frame[column].to_numpy(float) for column in ("N", "rho", "sd"))
    priority = size**design.q / (size**design.q).sum()
    return priority * sd**2 * rho * (1 - rho), design.G * (size / size.sum() * sd) ** 2 * (1 - rho), rho


def criterion(frame, design, n):
    area, national, rho = terms(frame, design)
    return (area / (1 + (n - 1) * rho) + national / np.maximum(n, 1e-30)).sum(axis=-1)


@pytest.mark.parametrize("seed", range(12))
def test_the_continuous_optimum_agrees_with_cvxpy(seed):
    rng = np.random.default_rng(seed)
    frame = areas(rng, 15, 200).assign(N=lambda f: f["N"] + 20)
    total = {"budget": 1500} if seed % 2 else {"n": 500}
    design = sa.SmallArea(
        **COLUMNS, **total, q=rng.uniform(0, 2), G=rng.choice([0, 5, 200]), min_n=3, max_n=60, max_rrmse=0.3
    )
    area, national, rho = terms(frame, design)
    n = cp.Variable(15)
    shrink = cp.inv_pos(1 + cp.multiply(rho, n - 1))
    oracle = cp.Problem(
        cp.Minimize(100 * (area @ shrink + national @ cp.inv_pos(n))),
        [
            frame["cost"].to_numpy() @ n <= 1500 if seed % 2 else cp.sum(n) == 500,
            n >= 3,
            n <= np.minimum(frame["N"].to_numpy(), 60),
            cp.multiply((frame["sd"] / frame["mean"]).to_numpy() ** 2 * rho * (1 - rho), shrink) <= 0.09,
        ],
    )
    oracle.solve(solver="CLARABEL")
    ours = sa.solve(design, frame).allocation["n_real"].to_numpy()
    assert 100 * criterion(frame, design, ours) == pytest.approx(oracle.value, rel=1e-6)
    assert ours == pytest.approx(n.value, rel=1e-2)


@pytest.mark.parametrize("seed", range(80))
def test_whole_numbers_agree_with_brute_force(seed):
    rng = np.random.default_rng(seed)
    frame = areas(rng, 5, 9)
    frame.loc[0, "sd"] *= seed % 5 > 0
    least, cap = int(rng.integers(0, 3)), rng.choice([0.55, 0.7, 5])
    every = np.array(list(itertools.product(*(range(least, size + 1) for size in frame["N"]))))
    rho, relative = frame["rho"].to_numpy(), (frame["sd"] / frame["mean"]).to_numpy()
    every = every[(relative**2 * rho * (1 - rho) / (1 + (every - 1) * rho) <= cap**2).all(axis=1)]
    spent = every @ frame["cost"].to_numpy() if seed % 2 else every.sum(axis=1)
    total = np.quantile(spent, rng.uniform(0.1, 0.9), method="lower")
    design = sa.SmallArea(
        **COLUMNS,
        **({"budget": total + 0.05} if seed % 2 else {"n": total}),
        q=rng.uniform(0, 2),
        G=rng.choice([0, 3]),
        min_n=least,
        max_rrmse=cap,
    )
    allowed = every[spent <= total + 0.05 if seed % 2 else spent == total]
    result = sa.solve(design, frame)
    n = result.allocation["n"].to_numpy()
    assert (allowed == n).all(axis=1).any()
    assert criterion(frame, design, n) == pytest.approx(criterion(frame, design, allowed).min(), rel=1e-11)
    assert result.summary["whole_gap"] == 0


def test_a_search_cut_short_says_so_and_its_gap_holds(monkeypatch):
    frame = areas(np.random.default_rng(3), 12, 5000).assign(cost=np.sqrt(np.arange(2, 14)))
    design = sa.SmallArea(**COLUMNS, budget=900, G=2)
    best = sa.solve(design, frame)
    monkeypatch.setattr(whole, "_SEARCH_EFFORT", 1)
    hasty = sa.solve(design, frame)
    values = [criterion(frame, design, result.allocation["n"].to_numpy()) for result in (best, hasty)]
    assert best.summary["whole_gap"] == 0
    assert 0 < 1 - values[0] / values[1] <= hasty.summary["whole_gap"]
    assert "not proven" in hasty.notices[0]


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("total", [{"n": 4000}, {"budget": 11_000}])
def test_every_rule_spends_the_total_within_the_bounds(rule, total):
    frame = areas(np.random.default_rng(1), 200, 400).assign(N=lambda f: f["N"] + 8)
    result = sa.solve(
        sa.SmallArea(**COLUMNS, **total, rule=rule, G=5, max_n=30, max_rrmse=0.4, min_n=8), frame
    )
    table, summary = result.allocation, result.summary
    assert table.index.tolist() == frame["area"].astype(str).tolist()
    assert table["n"].between(8, np.minimum(table["N"], 30)).all()
    assert summary["max_cv"] <= 0.4
    if "n" in total:
        assert (summary["total"], summary["total_real"]) == (4000, pytest.approx(4000))
    else:
        assert summary["cost_real"] == pytest.approx(11_000)
        assert 10_995 < summary["cost"] <= 11_000 + 1e-6
    if rule != "optimal":
        free = table[table["bound"] == "free"]
        assert np.ptp(free["n_real"] / free["N"] ** summary["power"]) < 1e-9
        assert (table["n"] - table["n_real"]).abs().max() < 1
