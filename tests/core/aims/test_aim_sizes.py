"""Sizes for aims in strata: known values, the reference cases, enumeration, and a general solver."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import norm
from typer.testing import CliRunner

import surveyalloc as sa
from surveyalloc_workbench.cli import app

ENDLESS = pd.DataFrame({"N": [1e10]})
Z = norm.ppf(0.975)


@pytest.mark.parametrize(
    ("settings", "effect", "size"),
    [({"proportion": 0.7, "deff": 2}, 0.05, 2496), ({"mean": 50, "sd": 200**0.5}, 5, 126)],
)
def test_the_known_sizes_for_a_change(settings, effect, size):
    design = sa.Stratified(size="N", aims=[sa.Change(detect=effect)], **settings)
    assert sa.solve(design, ENDLESS).summary["total"] == size


def test_a_given_sample_tells_its_power_and_the_smallest_effect():
    design = sa.Stratified(size="N", proportion=0.2, n=400, aims=sa.Change(detect=0.05))
    row = sa.solve(design, ENDLESS).precision.iloc[-1]

    def power(effect):
        shift = effect / np.sqrt((0.16 + (0.2 + effect) * (0.8 - effect)) / 400)
        return norm.cdf(shift - Z) + norm.cdf(-shift - Z)

    assert row["power"] == pytest.approx(power(0.05), rel=1e-6)
    assert power(row["detectable"]) == pytest.approx(0.8, abs=1e-5)
    assert (
        sa.solve(design.replace(n=None, aims=sa.Change(detect=row["detectable"] * 1.00001)), ENDLESS).summary[
            "total"
        ]
        == 400
    )


def test_a_fall_and_a_rise_of_a_percentage_take_different_samples():
    design = sa.Stratified(size="N", proportion=0.1)
    fall, rise = (sa.solve(design.replace(aims=sa.Change(detect=d)), ENDLESS) for d in (-0.05, 0.05))
    expected = [np.ceil((Z + norm.ppf(0.8)) ** 2 * (0.09 + p * (1 - p)) / 0.05**2) for p in (0.05, 0.15)]
    assert [fall.summary["total"], rise.summary["total"]] == expected


def test_the_present_allocation_has_its_power_beside_the_new_one():
    strata = pd.DataFrame({"zone": ["A", "B"], "N": 1e10, "now": 97})
    aim = sa.Difference(detect=0.1)
    design = sa.Stratified(stratum="zone", domains="zone", size="N", proportion=0.5, current="now", aims=aim)
    row = sa.solve(design, strata).precision.loc["zone", "A − B", "difference in proportion"]
    assert row["power_current"] == pytest.approx(0.286, abs=0.001)
    assert row["power"] >= 0.8
    assert row["n"] == 785
    kept = sa.solve(design.replace(rule="current"), strata).precision.iloc[-1]
    assert (kept["power"], kept["detectable"]) == (row["power_current"], row["detectable_current"])


@pytest.mark.parametrize("name", ["aims_change", "aims_difference", "aims_power", "aims_subgroup"])
def test_the_reference_cases_through_the_command(shared, name, tmp_path):
    folder = shared / "cases" / "aims"
    assert (
        CliRunner().invoke(app, ["run", str(folder / f"{name}.json"), "--out", str(tmp_path)]).exit_code == 0
    )
    ceiling = json.loads((folder / "expected.json").read_text())[name]["cost_at_most"]
    assert json.loads((tmp_path / "summary.json").read_text())["cost"] <= ceiling
    rows = pd.read_csv(tmp_path / "precision.csv").query("aim != 'level'")
    assert len(rows) and (rows["margin"] <= rows["target_margin"]).all()


def crowded_strata(seed, count, largest):
    rng = np.random.default_rng(seed)
    columns = {
        "N": rng.integers(4, largest, count),
        "M": rng.uniform(5, 9, count),
        "S": rng.lognormal(0, 1, count),
    }
    columns |= {
        "cost": rng.integers(1, 4, count),
        "zone": np.arange(count) % 2,
        "r": rng.uniform(0.6, 1, count),
    }
    return pd.DataFrame(columns | {"a": rng.uniform(0.1, 1, count)}).reset_index()


def change_variances(strata, n, overlap, response, staying):
    """Of the change in the mean of each zone; `n` may be many allocations."""
    size, sd = strata["N"].to_numpy(), strata["S"].to_numpy()
    kept = np.maximum(overlap, 2 - size / n) / n - 1 / size
    shares = 2 * (size * sd) ** 2 * (1 / (response * n) - 1 / size - staying * strata["r"].to_numpy() * kept)
    zones = np.eye(2)[strata["zone"]]
    return shares @ zones / (size @ zones) ** 2


def rotating(strata, seed):
    """Two changes with their own overlaps, whose margins take from half to nine tenths of the units."""
    rng = np.random.default_rng(seed)
    response, staying = rng.choice([1, 0.9]), rng.choice([1, 0.9])
    overlaps = rng.choice([0, 0.25, 0.5, 0.75], 2, replace=False)
    n = rng.uniform(0.5, 0.9) * strata["N"].to_numpy()
    limits = [change_variances(strata, n, overlap, response, staying).max() for overlap in overlaps]
    aims = [
        sa.Change(margin=Z * limit**0.5, overlap=overlap, correlation="r", staying=staying)
        for limit, overlap in zip(limits, overlaps, strict=True)
    ]
    columns = {"stratum": "index", "domains": "zone", "size": "N", "mean": "M", "sd": "S", "cost": "cost"}

    def worst(n):
        return np.hstack(
            [
                change_variances(strata, n, o, response, staying) / v
                for o, v in zip(overlaps, limits, strict=True)
            ]
        )

    return sa.Stratified(**columns, response=response, aims=aims), worst


@pytest.mark.parametrize("seed", range(12))
def test_crowded_strata_against_enumeration(seed):
    strata = crowded_strata(seed, 4, 16)
    design, ratios = rotating(strata, seed)
    result = sa.solve(design, strata)
    every = np.array(list(itertools.product(*(range(2, size + 1) for size in strata["N"]))), dtype=float)
    least = (every @ strata["cost"].to_numpy())[ratios(every).max(axis=1) <= 1].min()
    assert ratios(result.allocation["n"].to_numpy(float)).max() <= 1 + 1e-9
    assert result.summary["lower_bound"] <= result.summary["cost_real"] <= least
    assert result.summary["cost"] <= least + strata["cost"].max()
    anticipated = result.target_ratios[result.is_aim] ** 2
    assert anticipated == pytest.approx(ratios(result.allocation["n"].to_numpy(float)), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_crowded_strata_against_a_general_solver_from_many_starts(seed):
    strata, rng = crowded_strata(seed, 8, 200), np.random.default_rng(seed)
    design, ratios = rotating(strata, seed)
    size, cost = strata["N"].to_numpy(float), strata["cost"].to_numpy()
    meets = {"type": "ineq", "fun": lambda share: 1 - ratios(share * size)}
    bounds = np.column_stack([2 / size, np.ones(8)])
    found = [
        minimize(
            lambda share: share @ (cost * size) / (cost @ size),
            rng.uniform(0.5, 1, 8),
            bounds=bounds,
            constraints=meets,
        )
        for _ in range(12)
    ]
    least = min(own.x @ (cost * size) for own in found if ratios(own.x * size).max() <= 1 + 1e-6)
    summary = sa.solve(design, strata, whole=False).summary
    assert summary["converged"]
    assert summary["lower_bound"] <= least * (1 + 1e-6)
    assert summary["cost_real"] <= least * 1.001


@pytest.mark.parametrize("seed", range(4))
def test_a_budget_that_meets_the_aims_does_so_and_is_kept(seed):
    strata = crowded_strata(seed, 8, 200)
    design, ratios = rotating(strata, seed)
    budget = sa.solve(design, strata).summary["cost"]
    result = sa.solve(design.replace(budget=budget), strata)
    assert 0.99 * budget <= result.summary["cost"] <= budget
    assert ratios(result.allocation["n"].to_numpy(float)).max() <= 1 + 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_all_aims_at_once_against_cvxpy(seed):
    import cvxpy as cp

    strata = crowded_strata(seed, 12, 5000).assign(X=lambda own: own["M"] * own["r"], zone=np.arange(12) % 3)
    size, mean, sd, share, other = (strata[name].to_numpy(float) for name in ("N", "M", "S", "a", "X"))
    design = sa.Stratified(
        stratum="index",
        domains="zone",
        size="N",
        cost="cost",
        mean={"y": "M", "x": "X"},
        sd="S",
        response=0.8,
        deff=1.5,
        targets=[sa.Target(variable="x", cv=0.03)],
        aims=[
            sa.Difference(variable="y", detect=0.7, power=0.9),
            sa.Subgroup(variable="y", share="a", margin=0.35),
            sa.Subgroup(variable="y", share="a", of="total", cv=0.08),
            sa.Ratio(numerator="y", denominator="x", correlation=0.5, cv=0.025),
            sa.DifferenceInDifferences(variable="y", between=(2, 0), margin=0.6),
        ],
    )
    result = sa.solve(design, strata)
    scale = result.allocation["n_real"].to_numpy()
    x = cp.Variable(12)
    terms = 1.5 * cp.multiply(size**2, cp.inv_pos(x) / (0.8 * scale) - 1 / size)
    zones, unbiased = np.eye(3)[strata["zone"]].T, size / (size - 1)
    means, rules = [terms @ (zone * sd**2) / (zone @ size) ** 2 for zone in zones], []
    rules += [(one + two) / (0.7 / (Z + norm.ppf(0.9))) ** 2 for one, two in itertools.combinations(means, 2)]
    rules.append(2 * (means[2] + means[0]) / (0.6 / Z) ** 2)
    for zone in zones:
        members, total, below = zone @ (size * share), zone @ (size * share * mean), zone @ (size * other)
        for centre, allowed in ((total / members, members * 0.35 / Z), (0, 0.08 * total)):
            spread = share * (sd**2 + (1 - share) * (mean - centre) ** 2 * unbiased)
            rules.append(terms @ (zone * spread) / allowed**2)
        ratio = zone @ (size * mean) / below
        rules.append(terms @ (zone * sd**2 * (1 + ratio**2 - ratio)) / (0.025 * ratio * below) ** 2)
        rules.append(terms @ (zone * sd**2) / (0.03 * below) ** 2)
    bounds = [x >= 2 / scale, x <= size / scale]
    least = cp.Problem(
        cp.Minimize(strata["cost"].to_numpy() * scale @ x), [*bounds, *(r <= 1 for r in rules)]
    ).solve()
    assert result.summary["cost_real"] == pytest.approx(least, rel=1e-5)
    assert np.nanmax(result.target_ratios) <= 1
