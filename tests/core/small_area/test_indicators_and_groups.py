"""Several indicators, clusters and targets for groups of areas, against cvxpy and brute force."""

import itertools

import numpy as np
import pandas as pd
import pytest

import area_problems
import surveyalloc as sa
from area_problems import Model, affordable, areas, design, random_problem
from surveyalloc.projects.design_json import design_file
from surveyalloc.reports.headings import is_known
from surveyalloc.reports.outputs import write_outputs
from surveyalloc.reports.script import python_script
from surveyalloc.small_area import studies
from surveyalloc.small_area.design import RULES

MET = 1 + 1e-9
REGIONS = [sa.Target(partition="region", variable="income", cv=0.045)]


def samples(result):
    return (result.allocation[name].to_numpy(dtype=float) for name in ("n_real", "n"))


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_under_group_targets_is_that_of_a_general_solver(seed):
    wanted, table = random_problem(seed)
    result = affordable(wanted.replace(n=None, budget=None) if seed == 4 else wanted, table)
    model, (real, whole) = Model(result.design, table), samples(result)
    value = model.criterion(real) if result.design.has_total else model.cost @ real
    assert value == pytest.approx(model.solved(real), rel=1e-6)
    assert result.allocation["held_for"].str.startswith("the target of").any()
    assert max(*model.strains(real), *model.strains(whole)) <= MET
    assert model.spending @ whole <= (result.design.allowance or np.inf) * MET
    assert result.summary["cost"] == pytest.approx(model.cost @ whole)
    errors = result.precision["margin"].xs("poor", level="variable") / area_problems.Z
    assert errors["area"].tolist() == pytest.approx(model.amse(whole, "poor") ** 0.5)
    assert errors["region", "r1"] ** 2 == pytest.approx(
        model.direct(whole, "poor", table["region"].eq("r1").to_numpy())
    )


def every_design(model, most):
    step = int(model.design.take or 1)
    every = np.array(
        list(itertools.product(*(range(step, int(min(most, N)) + 1, step) for N in model.size))), float
    )
    every = every[every @ model.spending <= model.design.allowance * MET]
    return every[np.max([np.zeros(len(every)), *model.strains(every)], axis=0) <= MET]


@pytest.mark.parametrize("seed", range(6))
def test_whole_numbers_are_exact_where_no_group_target_binds(seed):
    wanted, table = random_problem(seed, count=4, size=60, each=8)
    loose = [sa.Target(partition="region", variable="poor", cv=5)]
    result = affordable(wanted.replace(max_n=14, targets=loose, max_rrmse={"idle": 0.198}), table)
    model, (_, whole) = Model(result.design, table), samples(result)
    assert result.summary["whole_gap"] == 0
    assert model.criterion(whole) == pytest.approx(model.criterion(every_design(model, 14)).min(), rel=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_whole_numbers_under_group_targets_are_within_their_stated_gap(seed):
    wanted, table = random_problem(seed, count=4, size=60, each=8)
    result = affordable(wanted.replace(max_n=16, max_rrmse=None), table)
    model, (_, whole) = Model(result.design, table), samples(result)
    best = model.criterion(every_design(model, 16)).min()
    assert max(model.strains(whole)) <= MET
    assert best <= model.criterion(whole) * MET
    assert 1 - best / model.criterion(whole) <= min(result.summary["whole_gap"], 0.02) + 1e-9


@pytest.mark.parametrize("rule", RULES)
def test_every_rule_meets_the_targets_and_departs_no_further(rule):
    table = areas(1)
    free = sa.solve(design(n=2400, rule=rule), table)
    tightest = free.precision["cv"]["region"].xs("income", level="variable").max() * 0.9
    result = sa.solve(free.design.replace(targets=[REGIONS[0].replace(cv=tightest)]), table)
    assert result.summary["total"] == 2400
    assert np.nanmax(result.target_ratios) <= MET
    assert result.precision["cv_real"]["region"].xs("income", level="variable").max() == pytest.approx(
        tightest
    )
    if rule != "optimal":
        ratios = result.allocation["n_real"] / table["N"].to_numpy() ** result.summary["power"]
        assert np.ptp(ratios[result.allocation["held_for"] == "the rule"]) < 1e-6 * ratios.max()
        assert "departs from the rule" in " ".join(result.notices)


def test_one_indicator_is_the_same_by_name_and_its_unit_does_not_matter():
    table, settings = areas(2), {"area": "area", "size": "N", "n": 1500, "G": 2, "rho": 0.08}
    lone = sa.solve(sa.SmallArea(**settings, mean="income", sd="spread"), table)
    ignored = design(**settings, importance={"poor": 0, "idle": 0})
    assert sa.solve(ignored, table).allocation["n"].equals(lone.allocation["n"])
    in_cents = table.assign(income=100 * table["income"], spread=100 * table["spread"])
    assert (
        sa.solve(design(n=1500), in_cents)
        .allocation["n"]
        .equals(sa.solve(design(n=1500), table).allocation["n"])
    )


def test_each_area_names_the_indicator_whose_cap_holds_it():
    table, caps = areas(3), {"income": 0.1, "poor": 0.12}
    result = sa.solve(design(max_rrmse=caps, domains=[]), table)
    alone = {
        v: sa.solve(design(max_rrmse={v: cap}, domains=[]), table).allocation["n_real"]
        for v, cap in caps.items()
    }
    assert result.allocation["held_by"].tolist() == pd.DataFrame(alone).idxmax(axis=1).tolist()
    assert set(result.allocation["held_by"]) == set(caps)
    assert studies.indicator_figures(result)["capped"].sum() == len(table)
    as_rules = design(targets=[sa.Target(variable=v, cv=cap) for v, cap in caps.items()], domains=[])
    assert sa.solve(as_rules, table).allocation.equals(result.allocation)


def test_a_frame_gives_its_variables_and_a_rule_asks_for_the_nation():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"area": rng.integers(8, size=4000), "y": rng.lognormal(size=4000)})
    frame["tenure"] = rng.choice(["own", "rent", "free"], 4000)
    nation = sa.Target(partition="All", variable="y", cv=0.04)
    result = sa.solve(sa.SmallArea(area="area", variables=["y", "tenure"], rho=0.02, targets=[nation]), frame)
    assert result.proportions == {"tenure = own", "tenure = rent", "tenure = free"}
    direct = sa.solve(sa.Stratified(stratum="area", variables="y", cv=0.04, min_n=1), frame)
    assert result.summary["total_real"] == pytest.approx(direct.summary["total_real"])
    assert result.summary["max_cv"] == result.precision["cv"]["area"].max()


def test_samples_come_in_whole_clusters_that_the_budget_pays_for():
    table = areas(4).assign(all=np.arange(12) == 1)
    table.loc[:2, "N"] = [7, 25, 0]
    settings = {"take": 10, "psu_cost": 150, "cost": "price", "take_all": "all", "current": 25}
    result = sa.solve(design(budget=20_000, icc={"poor": 0.1}, deff={"idle": 2}, **settings), table)
    n, m = result.allocation["n"], result.allocation["m"]
    assert (n[:3].tolist(), m[:3].tolist()) == ([7, 25, 0], [1, 3, 0])
    assert (n[3:] == 10 * m[3:]).all()
    assert (
        20_000 - 160 < 150 * m.sum() + table["price"] @ n.to_numpy() == pytest.approx(result.summary["cost"])
    )
    assert result.summary["cost"] <= 20_000
    assert result.precision["deff"]["area", "a05"].tolist() == pytest.approx([1.45, 1.9, 2])
    assert "an intra-cluster correlation of 0.05 for 'income'" in result.assumptions
    assert all(
        is_known(key, "small_area") for key in (*result.allocation, *result.precision, *result.summary)
    )
    assert "Only 1,002 of the sample of 1,009" in " ".join(
        sa.solve(result.design.replace(n=1009, budget=None), table).notices
    )


def test_the_draw_says_that_it_has_no_clusters_and_a_cluster_survey_draws_them():
    table = areas(5, count=4)
    result = sa.solve(design(n=400, take=10, icc=0.1), table)
    _, first, second = sa.draw(result, seed=1).notices
    assert first.startswith("No clusters were drawn")
    assert f"40 clusters: {result.allocation['m'].iloc[0]} in 'a00'" in second
    villages = pd.DataFrame({"area": table["area"].repeat(60), "homes": 40}).join(
        result.allocation["m"], on="area"
    )
    survey = sa.Clustered(stratum="area", size="homes", current_m="m", take=10)
    units = sa.draw(sa.solve(survey, villages), seed=1).units
    assert units.groupby("area").size().tolist() == result.allocation["n"].tolist()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"n": 900, "targets": REGIONS}, r"the target of 4\.5% for 'income' in 'r0' of 'region'"),
        ({"max_n": 40, "targets": REGIONS}, r"4\.5% for 'income' in 'r.' of 'region' is out of reach"),
        ({"n": 900, "max_rrmse": {"poor": 0.1, "income": 0.9}}, "an RRMSE for 'poor' of at most 10%"),
        ({"max_n": 40, "margin": {"idle": 0.03}}, "margin of error for 'idle' of ±3 points is out of reach"),
        ({"n": 60, "take": 10}, "in whole clusters, takes 120"),
        ({"n": 900, "max_rrmse": 0.2, "take": 8, "targets": [{"domain": "a01", "cv": 0.05}]}, "too small"),
    ],
)
def test_an_infeasible_design_names_what_fails_and_every_remedy_works(changes, cause):
    wanted, table = design(**changes), areas(1)
    with pytest.raises(sa.InfeasibleError, match=cause) as refusal:
        sa.solve(wanted, table)
    error = refusal.value
    for remedy in ({error.field: error.nearest}, *error.changes.values()):
        assert not (sa.solve(wanted.replace(**remedy), table).target_ratios > MET).any()
    if error.field == "n":
        with pytest.raises(sa.InfeasibleError):
            sa.solve(wanted.replace(n=error.nearest - 1), table)


@pytest.mark.parametrize(
    ("changes", "field", "cause"),
    [
        ({"importance": {"pour": 2}}, "importance", "'pour', which the design does not have"),
        ({"importance": 0}, "importance", "0 for every indicator"),
        ({"rho": {"poor": 0.1}}, "rho", "no entry for the variable 'income'"),
        ({"sd": 1}, "sd", "not given for 'income'"),
        ({"icc": 0.1}, "take", "no take"),
        ({"take": 2.5}, "take", "whole"),
        ({"take": 5, "icc": 0.1, "deff": 2}, "deff", "both a correlation and a design effect"),
        ({"margin": 3}, "margin", "margin in its own unit"),
        ({"variables": ["age"]}, "variables", "Nothing is known of 'age'"),
        ({"area": "region", "sum_rows": True}, "domains", "area 'r.' differ in 'coast'"),
        ({"targets": [{"domain": "r7", "cv": 0.1}]}, "targets", "'r7', which the design does not have"),
        ({"proportion": {"poor": "poor", "idle": 0}}, "proportion", "national mean of 'idle' is 0"),
    ],
)
def test_bad_settings_are_refused_by_name(changes, field, cause):
    with pytest.raises(sa.InputError, match=cause) as refusal:
        sa.solve(design(n=900, **changes), areas(1))
    assert refusal.value.field == field


def test_a_present_allocation_is_only_judged_by_the_targets():
    result = sa.solve(design(rule="current", current=35, take=10, targets=REGIONS), areas(1))
    assert (set(result.allocation["n"]), set(result.allocation["m"])) == ({35}, {4})
    assert "misses the target for 'income' in 'r0' of 'region'" in " ".join(result.notices)


def test_studies_and_comparisons_follow_every_indicator():
    table, grouped = areas(1), design(n=3000, targets=REGIONS, max_rrmse={"poor": 0.2})
    result = affordable(grouped, table)
    by_q = studies.rrmse_by_q(result, [1])[1.0]
    assert by_q["a03", "poor"] == pytest.approx(result.precision["cv_real"]["area", "a03", "poor"])
    assert studies.compare_rules(result)["efficiency"].idxmin() == "optimal"
    kept = sa.solve(
        design(rule="current", current="now", domains=[]), table.assign(now=result.allocation["n"].to_numpy())
    )
    judged = sa.compare({"Groups": result, "Kept": kept}).domains
    assert judged["estimator"]["Groups"].groupby("partition").first().to_dict() == {
        "area": "composite",
        **dict.fromkeys(("All", "region", "coast"), "direct"),
    }
    # Without groups, the paper's formula has no finite-population correction.
    assert (judged["cv"]["Kept"] / judged["cv"]["Groups"]).between(1 - 1e-9, 1.06).all()


def test_the_design_file_the_script_and_the_reports_hold_the_whole_design(tmp_path, monkeypatch):
    table = areas(1)
    result = affordable(
        design(n=900, take=5, icc={"poor": 0.1}, margin={"idle": 0.07}, targets=REGIONS), table
    )
    monkeypatch.chdir(tmp_path)
    table.to_csv("areas.csv", index=False)
    (tmp_path / "design.json").write_text(design_file(result.design, "areas.csv"), encoding="utf-8")
    assert sa.load_project("design.json").design == result.design
    script = {}
    exec(python_script(result.design, "areas.csv"), script)
    assert script["result"].allocation["n"].equals(result.allocation["n"])
    write_outputs(tmp_path / "out", result, sample=sa.draw(result, seed=1))
    report = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    for words in (
        "a sample of clusters",
        "estimated directly",
        "Indicator that holds",
        "No clusters were drawn",
    ):
        assert words in report
