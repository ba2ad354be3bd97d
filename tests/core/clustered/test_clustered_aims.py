"""Aims in clusters: textbook sizes, the optimum against a grid, what reads their rows, and refusals."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import nct, t

import surveyalloc as sa
from aimed_clusters import awkward_aims
from clustered_problems import awkward_problem, people
from real_draws import village_list
from surveyalloc.clustered import precision, studies
from surveyalloc.clustered.trial import trial

pytestmark = pytest.mark.filterwarnings("error")
Z, SPAN = 1.959964, 2.801585
COUNTRY = pd.DataFrame({"region": ["East", "West"], "units": 10**10})
ENDLESS = sa.Clustered(size="units", cluster_size=10**4, proportion={"p": 0.7}, icc=1 / 19, take=20)
VILLAGES = village_list(1, lambda rng, count: 0.8 * (rng.random(count) < 0.2))
LISTED = sa.Clustered(size="households", stratum="region", proportion={"p": 0.3, "q": 0.6}, icc=0.1, take=15)
PANEL = sa.Change(variable="p", detect=0.1, overlap=0.5, correlation=0.8)


def said(result, words):
    return any(words in text for text in (*result.notices, *result.assumptions))


@pytest.mark.parametrize(
    ("aim", "settings", "units"),
    [
        (sa.Change(detect=0.05), {}, 2496),
        (sa.Difference(detect=0.05), {"domains": ["region"]}, 2 * 2 * 0.42 * (SPAN / 0.05) ** 2),
        (sa.DifferenceInDifferences(margin=0.05), {"domains": ["region"]}, 2 * 2 * 0.84 * (Z / 0.05) ** 2),
        # Of a design effect of 2, clusters cause 20/19.
        (sa.Change(margin=0.05, overlap=0.5, correlation=0.95), {}, (2 - 0.5) * 0.42 * (Z / 0.05) ** 2),
        (sa.Subgroup(share=0.25, margin=0.05), {}, 4 * 1.25 * 0.21 * (Z / 0.05) ** 2),
        (
            sa.Ratio(numerator="p", denominator="q", correlation=0.5, cv=0.02),
            {"proportion": {"p": 0.5, "q": 0.5}},
            2 / 0.02**2,
        ),
    ],
)
def test_kishs_sizes_in_an_endless_population(aim, settings, units):
    result = sa.solve(ENDLESS.replace(aims=aim, **settings), COUNTRY)
    assert result.summary["total_real"] == pytest.approx(units, rel=1e-3)


def test_the_present_design_tells_what_it_detects_and_its_design_effect():
    present = ENDLESS.replace(current_m=125, aims=sa.Change(detect=0.02))
    row = sa.solve(present, COUNTRY).precision.iloc[-1]
    assert row["detectable"] == pytest.approx(0.05, rel=2e-3) and row["power"] < 0.25
    assert (row["deff"], row["n_effective"]) == pytest.approx((2, 1250), rel=1e-3)
    needed = sa.solve(ENDLESS.replace(aims=sa.Change(detect=row["detectable"])), COUNTRY)
    assert needed.summary["m_real"] == pytest.approx(125, rel=1e-5)


def variance_of_change(size, pi, n, icc, aim):
    """The formula of the manual, for a deviation of 1 and designs in the columns."""
    kept = aim.correlation * (np.maximum(aim.overlap, 2 - 1 / pi) / pi - 1)
    return 2 * (icc * size**2 * (1 / pi - 1 - kept) + (1 - icc) * size * (size / (pi * n) - 1)).sum(axis=0)


@pytest.mark.parametrize("seed", range(10))
def test_the_optimum_of_a_change_against_a_grid(seed):
    rng = np.random.default_rng(seed)
    count, icc, take = rng.choice([8, 25]), rng.choice([0.03, 0.15, 0.4]), [None, 10][seed % 2]
    table = pd.DataFrame({"h": np.repeat([0, 1], count), "units": np.ceil(rng.lognormal(4.5, 1, 2 * count))})
    table["travel"] = rng.choice([5.0, 30, 150], 2)[table["h"]]
    aim = sa.Change(
        margin=rng.choice([0.12, 0.25]), overlap=[0, 0.3, 0.5, 0.75, 1][seed % 5], correlation=0.9
    )
    design = sa.Clustered(
        size="units", stratum="h", mean=5, sd=1, icc=icc, psu_cost="travel", take=take, aims=aim
    )
    result, allowed, fronts = sa.solve(design, table), (aim.margin / Z * table["units"].sum()) ** 2, []
    for _, own in table.groupby("h"):
        size, takes = own[["units"]].to_numpy(), take or np.geomspace(1, own["units"].max(), 60)
        b, f = (grid.ravel() for grid in np.meshgrid(takes, np.geomspace(0.005, 1, 2000 if take else 400)))
        pi = np.minimum(f * np.maximum(size / b, 1), 1)
        cost = np.where(pi.sum(axis=0) >= 2, (own[["travel"]].to_numpy() * pi + f * size).sum(axis=0), np.inf)
        variance = variance_of_change(size, pi, f * size / pi, icc, aim)
        fronts.append((np.sort(variance), np.minimum.accumulate(cost[np.argsort(variance)])))
    other = np.searchsorted(fronts[1][0], allowed - fronts[0][0], side="right") - 1
    least = (fronts[0][1] + fronts[1][1][other])[other >= 0].min()
    assert result.summary["lower_bound"] <= least
    assert result.summary["cost_real"] <= 1.005 * least

    psus = result.tables["psus"]
    for ending in ("_real", ""):
        found = variance_of_change(psus["units"], psus[f"pi{ending}"], psus[f"n{ending}"], icc, aim)
        margin = Z * found**0.5 / table["units"].sum()
        assert result.precision[f"margin{ending}"].iloc[-1] == pytest.approx(margin, rel=1e-6)
        assert margin <= aim.margin * (1 + 1e-6)
    spent = sa.solve(design.replace(budget=result.summary["cost_real"]), table, whole=False)
    assert spent.summary["target_factor_real"] == pytest.approx(1, abs=0.005)


def test_certain_clusters_have_no_variance_between_them_whatever_the_overlap():
    towns = pd.DataFrame({"units": [4000, 5000, 9000]})
    design = sa.Clustered(size="units", mean=5, sd=1, icc=0.3, take=50, current_m=3)
    new, rotated = (
        sa.solve(design.replace(aims=sa.Change(**kept)), towns)
        for kept in ({}, {"overlap": 0, "correlation": 1})
    )
    level, change = rotated.precision["margin"]
    assert change == pytest.approx(new.precision["margin"].iloc[-1]) == pytest.approx(2**0.5 * level)
    assert said(rotated, "About 100% of the clusters") and said(rotated, "units drawn afresh")


def test_round_two_has_the_same_probabilities_and_the_overlap():
    result = sa.solve(LISTED.replace(aims=PANEL.replace(detect=0.06)), VILLAGES[:120])
    clusters, rng = trial(result, "model").experiment.parts[0].clusters, np.random.default_rng(0)
    drawn, pi = np.zeros((2, 1000, 120)), result.final_plan.pi
    for first, second in drawn.transpose(1, 0, 2):
        selected = clusters.select(rng)
        first[selected.clusters] = second[clusters.select_again(selected, 0.5, rng).clusters] = 1
    assert ((pi > 2 / 3) & (pi < 1)).sum() > 10
    assert drawn[1].mean(axis=0) == pytest.approx(pi, abs=0.055)
    assert drawn.prod(axis=0).mean(axis=0) == pytest.approx(np.maximum(pi / 2, 2 * pi - 1), abs=0.055)


def test_a_subgroup_is_its_eligible_persons_and_has_their_numbers():
    result = sa.solve(LISTED.replace(aims=sa.Subgroup(variable="p", share="rate", margin=0.07)), VILLAGES)
    eligible = sa.solve(LISTED.replace(proportion=0.3, eligible="rate", margin=0.07), VILLAGES)
    row, psus = result.precision.iloc[-1], result.tables["psus"]
    assert result.allocation["m"].tolist() == eligible.allocation["m"].tolist()
    assert row[["margin", "deff"]].tolist() == pytest.approx(
        eligible.precision[["margin", "deff"]].iloc[0].tolist()
    )
    assert row["N"] == pytest.approx(psus["households"] @ psus["rate"])
    assert row["interviews"] == pytest.approx((psus["pi"] * psus["n"]) @ psus["rate"])
    assert said(result, "draw in proportion to") and not said(result, "spread evenly")
    assert said(sa.solve(LISTED.replace(aims=sa.Subgroup(share=0.2, margin=0.07)), VILLAGES), "spread evenly")


def test_few_clusters_cost_the_power_of_students_test():
    design = ENDLESS.replace(aims=sa.Difference(detect=0.25), domains=["region"], current_m=5)
    result = sa.solve(design, COUNTRY)
    degrees, shift = result.summary["m"] - 2, 0.25 * Z / result.precision["margin"].iloc[-1]
    assert said(result, f"power to {nct.sf(t.ppf(0.975, degrees), degrees, shift):.0%}")
    assert not said(
        sa.solve(design.replace(aims=sa.Difference(detect=0.08), current_m=50), COUNTRY), "power to"
    )


def test_studies_and_comparisons_follow_the_aims():
    result = sa.solve(LISTED.replace(aims=PANEL), VILLAGES)
    doubled = sa.solve(result.design.replace(icc=0.2), VILLAGES)
    assert studies.if_correlations_differ(result).loc[2, "cost"] == pytest.approx(
        doubled.summary["cost_real"]
    )
    costs = studies.indicator_costs(result)
    assert costs.loc["p", "cost_alone"] == pytest.approx(result.summary["cost_real"])
    assert costs.loc["q", "saving_if_dropped"] == 0

    levels = sa.solve(LISTED.replace(current_m=10), VILLAGES)
    judged = sa.solve(levels.design.replace(aims=PANEL), VILLAGES).precision["power"].iloc[-1]
    assert sa.compare({"panel": result, "levels": levels}).aims.loc[
        "levels", "power"
    ].item() == pytest.approx(judged)


def test_a_pilot_tells_a_ratios_correlation_and_how_far_to_trust_it():
    pilot = people(1, clusters=60).assign(size=lambda own: own["income"] + 300 * (own.index % 4))
    aim = sa.Ratio(numerator="income", denominator="size", cv=0.01)
    design = sa.Clustered(size="households", pilot=pilot, pilot_psu="village", take=15, aims=aim)
    result = sa.solve(design, VILLAGES)
    given = sa.solve(
        design.replace(aims=aim.replace(correlation=pilot["income"].corr(pilot["size"]))), VILLAGES
    )
    assert result.summary["cost_real"] == pytest.approx(given.summary["cost_real"])
    assert said(result, "The model of 'income' rests on") and said(result, "The model of 'size' rests on")


def test_a_frame_and_a_rare_denominator_contradict_a_hopeful_aim():
    design = sa.Clustered(psu="village", icc=0.01, take=15, aims=sa.Change(variable="income", detect=60))
    (notice,) = (text for text in sa.solve(design, people(1)).notices if "frame's own values" in text)
    assert "'change in income'" in notice
    rare = sa.Ratio(numerator="p", denominator="q", correlation=0.2, cv=0.4)
    assert said(
        sa.solve(LISTED.replace(proportion={"p": 0.3, "q": 0.03}, aims=rare), VILLAGES), "The denominator of"
    )


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"aims": PANEL.replace(correlation=None, earlier="rate")}, "a row for each unit"),
        ({"aims": sa.Ratio(numerator="p", denominator="q", cv=0.1)}, "depends on a correlation"),
        (
            {"aims": sa.Ratio(numerator="p", denominator="q", cv=0.1, correlation=0), "eligible": {"p": 0.5}},
            "different eligible persons",
        ),
        ({"aims": PANEL.replace(detect=1e-300)}, "too small to compute"),
        ({"aims": PANEL, "max_n": 100}, "out of reach"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(sa.SurveyError, match=words) as caught:
        sa.solve(LISTED.replace(**settings), VILLAGES)
    assert caught.value.field == "aims"


def test_awkward_aims_are_met_and_the_solver_agrees_with_the_formula():
    solved = 0
    for seed in range(70):
        design, table = awkward_problem(seed)
        try:
            result = sa.solve(awkward_aims(design, seed), table)
        except sa.SurveyError:
            continue
        problem, plan, solved = result.problem, result.plans["_real"], solved + 1
        assumed = problem.program.squared_ratios_of(problem.program.split(plan.take, plan.fraction)) ** 0.5
        assert assumed == pytest.approx(
            np.nan_to_num(precision.errors(problem, plan) / problem.targets), 1e-5, 1e-5
        )
        assert design.has_total or np.nanmax(result.target_ratios) <= 1 + 1e-9
    assert solved >= 15
