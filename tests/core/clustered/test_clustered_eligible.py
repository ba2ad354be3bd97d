"""Eligible persons: their variance against real draws, its optimum, and the columns that give them."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from real_draws import true_error, village_list
from surveyalloc.progress import silent
from surveyalloc.solving import preview
from surveyalloc.table import Table

Z = 1.959964
PREVALENCE = {"East": 0.2, "West": 0.6}
DESIGN = sa.Clustered(
    size="households", stratum="region", proportion="p", icc=0.08, eligible="rate", take=20, margin=0.07
)


def concentrated(rng, count):
    return 0.8 * (rng.random(count) < 0.2)


def scattered(rng, count):
    return rng.uniform(0, 0.6, count)


def several(rng, count):
    return rng.uniform(0.5, 3, count)


def listed(rates, seed=1, **options):
    table = village_list(seed, rates, **options)
    return table.assign(p=table["region"].map(PREVALENCE))


def said(result, words):
    return any(words in notice for notice in result.notices)


@pytest.mark.parametrize(
    ("rates", "settings"),
    [
        (concentrated, {}),
        (scattered, {"take": None, "psu_cost": 30, "response": 0.8}),
        (several, {"take": 6}),
        (scattered, {"eligible": 0.1, "icc": 1 / 3, "response": 0.9, "margin": 0.1}),
        (scattered, {"eligible": 0.1, "icc": 1 / 3, "take": 60, "margin": 0.1}),
    ],
)
def test_the_promise_and_the_simulation_agree_with_real_draws(rates, settings):
    """Each simulation has an error of about 2%. Leaving out who is eligible is 11% to 43% off."""
    result = sa.solve(DESIGN.replace(**settings), listed(rates))
    true = true_error(result, PREVALENCE, result.design.icc, settings.get("eligible"))
    assert true == pytest.approx(result.precision["margin"].item() / Z, rel=0.06)
    assert sa.simulate(result, replicates=1500, seed=1).precision["ratio"].item() == pytest.approx(
        1, abs=0.06
    )


def squared_margins(table, pi, n, icc, response=1):
    """The formula of the manual, for designs in the columns of `pi` and `n`, whose rows are clusters."""
    size, rate, p = (table[[name]].to_numpy() for name in ("households", "rate", "p"))
    persons, total = size * rate, 0
    chance = size * (rate % 1) * (1 - rate % 1) * (size / (response * n) - 1) / pi
    apart = p - (persons * p).sum() / persons.sum()
    own = icc * (persons**2 * (1 / pi - 1) + chance) + (1 - icc) * persons * (size / (response * pi * n) - 1)
    for rows in table.groupby("region").indices.values():
        units, weight = size[rows].sum(), (pi * (1 - pi))[rows]
        expanded = (persons[rows] - size[rows] * persons[rows].sum() / units) / pi[rows]
        centre = (weight * expanded).sum(axis=0) / np.maximum(weight.sum(axis=0), 1e-300)
        counts = weight * (expanded - centre) ** 2 + chance[rows]
        total += ((p * (1 - p))[rows] * units / (units - 1) * own[rows] + apart[rows] ** 2 * counts).sum(
            axis=0
        )
    return Z**2 * total / persons.sum() ** 2


@pytest.mark.parametrize(("rates", "seed"), list(product([concentrated, scattered, several], range(2))))
def test_the_optimum_against_a_grid_of_fractions(rates, seed):
    table = listed(rates, seed, villages=120)
    design = DESIGN.replace(psu_cost=10, response=0.9)
    result, size = sa.solve(design, table), table[["households"]].to_numpy()
    centre = result.allocation["n_real"] / result.allocation["N"]
    grid = np.array(list(product(np.geomspace(0.6, 1.6, 80), repeat=2))).T * centre.to_numpy()[:, None]
    fraction = np.minimum(grid[pd.factorize(table["region"])[0]], 1)
    pi = np.minimum(fraction * np.maximum(size / 20, 1), 1)
    works = squared_margins(table, pi, fraction * size / pi, 0.08, 0.9) <= 0.07**2
    least = (10 * pi + fraction * size).sum(axis=0)[works].min()
    assert result.summary["lower_bound"] <= least
    assert result.summary["cost_real"] == pytest.approx(least, rel=0.015)
    assert result.summary["cost"] <= least + 10 + 20, "Whole numbers cost at most one more cluster."

    psus = result.tables["psus"]
    for suffix in ("_real", ""):
        found = squared_margins(table, psus[[f"pi{suffix}"]].values, psus[[f"n{suffix}"]].values, 0.08, 0.9)
        assert result.precision[f"margin{suffix}"].item() == pytest.approx(found.item() ** 0.5, rel=1e-6)
        assert found.item() ** 0.5 <= 0.07 * (1 + 1e-6)


def test_a_budget_and_a_preview_agree_with_the_least_cost():
    table = Table(listed(concentrated))
    shown = sa.solve(DESIGN.replace(take=None, psu_cost=10), table)
    spent = sa.solve(shown.design.replace(budget=shown.summary["cost_real"]), table).summary
    assert spent["target_factor_real"] == pytest.approx(1, abs=2e-3)
    assert spent["cost"] <= shown.summary["cost_real"] and spent["target_factor"] < 1.01
    moved = preview(shown.design.replace(margin=0.06), table, silent, shown)
    assert moved.target_ratios.max() <= 1 + 1e-9
    assert moved.summary["cost_real"] == pytest.approx(
        sa.solve(moved.design, table).summary["cost_real"], 0.01
    )


def test_drawing_in_proportion_to_the_eligible_is_offered_and_is_cheaper():
    table = listed(concentrated)
    result = sa.solve(DESIGN, table)
    assert said(result, "draw in proportion to the eligible")
    table["persons"] = table["households"] * table["rate"]
    advised = sa.solve(DESIGN.replace(size="persons", eligible=1), table)
    assert advised.summary["m"] < result.summary["m"] / 3
    assert not said(sa.solve(DESIGN, listed(several)), "concentrated")


def test_a_known_design_effect_comes_back_at_its_own_take():
    table = listed(scattered, villages=4000, usual_size=10**4).assign(p=0.3)
    for eligible in (0.18, 2.5, "rate"):
        result = sa.solve(DESIGN.replace(icc=None, deff=1.7, deff_take=20, eligible=eligible), table)
        assert result.precision["deff"].item() == pytest.approx(1.7, rel=0.02)


@pytest.mark.parametrize("eligible", [2.5, "rate"])
def test_the_rule_for_several_persons_is_said(eligible):
    result = sa.solve(DESIGN.replace(eligible=eligible), listed(several))
    assert said(result, "as little as it can") and not said(result, "whole cluster")
    assert not said(sa.solve(DESIGN, listed(scattered)), "as little as it can")


@pytest.mark.parametrize(
    "counts",
    [
        lambda table: np.round(0.55 * table["households"]),
        lambda table: np.round(0.02 * table["households"]),
        lambda table: 0.031 * table["households"],
        lambda table: np.full(len(table), 55.5),
    ],
)
def test_a_count_or_a_percentage_in_place_of_the_rate_is_noticed(counts):
    table = listed(scattered).assign(rate=counts)
    average = table["rate"].sum() / table["households"].sum()
    assert said(sa.solve(DESIGN, table), f"divide the column by 'households', which gives {average:.4g}")
    divided = table.assign(rate=table["rate"] / table["households"])
    assert not said(sa.solve(DESIGN.replace(margin=0.2), divided), "whole cluster")


def test_the_whole_counts_of_a_frames_units_are_ordinary():
    table = listed(scattered, villages=100)
    frame = table.loc[table.index.repeat(table["households"])].rename_axis("village").reset_index()
    frame["children"] = np.random.default_rng(0).binomial(1, frame["rate"])
    table["rate"] = frame.groupby("village")["children"].mean()
    design = DESIGN.replace(size=None, psu="village", eligible="children")
    assert sa.solve(design, frame).summary == pytest.approx(sa.solve(DESIGN, table).summary)
    assert not said(sa.solve(design, frame.assign(children=2 * frame["children"])), "whole cluster")


def test_clusters_strata_and_domains_without_eligible_persons_are_ordinary():
    table = listed(scattered)
    table.loc[::7, "rate"] = 0
    nearly = table.assign(rate=table["rate"].clip(1e-9))
    assert (
        sa.solve(DESIGN, table).allocation["m"].tolist() == sa.solve(DESIGN, nearly).allocation["m"].tolist()
    )

    table.loc[table["region"] == "East", "rate"] = 0
    result = sa.solve(DESIGN.replace(domains=((), "region")), table)
    west = sa.solve(DESIGN, table[table["region"] == "West"])
    assert result.allocation["m"].tolist() == [2, west.summary["m"]]
    assert result.precision["margin"].isna().tolist() == [False, True, False]
    assert said(result, "Nobody is eligible for 'p' in 'East'")
    assert not sa.simulate(result, replicates=300, seed=1).precision["flagged"].any()
    with pytest.raises(sa.InputError, match="nobody is eligible"):
        sa.solve(DESIGN, table.assign(rate=0))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"margin": 0.2}, "in only a few clusters"),
        ({"eligible": 1, "icc": 0.5, "take": 3, "response": 0.4}, "so few respondents"),
    ],
)
def test_where_the_formula_falls_short_a_notice_says_so(settings, words):
    result = sa.solve(DESIGN.replace(**settings), listed(concentrated))
    assert sa.simulate(result, replicates=1500, seed=1).precision["ratio"].item() < 0.95
    assert said(result, words) and not said(sa.solve(DESIGN.replace(response=0.8), listed(scattered)), words)


def test_the_shared_inputs(shared):
    def solved(folder, **changes):
        project = sa.load_project(shared / "inputs" / folder / "design.json")
        return sa.solve(project.design.replace(**changes), project.data)

    assert said(solved("eligible_count_taken_as_rate"), "0.5456")
    assert solved("eligible_count_taken_as_rate", eligible=0.5456).summary["total"] == 800
    assert solved("eligible_zero_refused").summary["m_real"] == pytest.approx(31, abs=0.5)
    assert solved("take_range_ignored").summary["total"] == 150
    assert not said(solved("false_dwarf_notice"), "dwarf")
    with pytest.raises(sa.InputError, match="sizes are not given"):
        solved("cluster_list_without_sizes")
