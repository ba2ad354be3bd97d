"""A plan's precision on domains and variables that it did not name, against formulas and simulation."""

from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from input_tables import ALL_METHODS, clusters, on_clusters, problem, strata
from surveyalloc.examples.cantons import cantons
from surveyalloc.solving import method_named

Z = NormalDist().inv_cdf(0.975)
AREAS = sa.SmallArea(area="canton", size="population", rho=0.025, proportion=0.12, n=8000)
EQUAL = sa.EqualPrecision(domain="canton", size="population", proportion=0.12, n=8000)


def frame():
    """Synthetic units in villages. Sex cuts across the villages, and coast across the regions."""
    rng = np.random.default_rng(3)
    village = np.repeat(np.arange(120), rng.integers(12, 28, 120))
    region, sex = village % 3, rng.integers(0, 2, len(village))
    income = 50 + 12 * region + 8 * sex + rng.normal(0, 6, 120)[village] + rng.normal(0, 12, len(village))
    columns = {
        "village": village,
        "region": region,
        "coast": (village // 3) % 2,
        "sex": sex,
        "income": income,
    }
    return pd.DataFrame(columns | {"rent": 0.3 * income + rng.gamma(2, 4, len(village))})


def figures(comparison, scenario, partition, variable, column="margin"):
    rows = comparison.domains[column].xs((scenario, partition, variable), level=(0, 1, 3))
    return rows.to_numpy(dtype=float)


def test_small_areas_against_equal_precision_by_hand():
    results = {"Areas": sa.solve(AREAS, cantons()), "Equal": sa.solve(EQUAL, cantons())}
    found, size = sa.compare(results), cantons()["population"].to_numpy(dtype=float)
    share, spread = size / size.sum(), 0.12 * 0.88 * size / (size - 1)
    small, equal = (result.allocation["n"].to_numpy() for result in results.values())
    composite, direct = spread * 0.025 * 0.975 / (1 + (small - 1) * 0.025), spread * (1 / equal - 1 / size)
    summary = found.summary
    assert summary["worst_margin"].tolist() == pytest.approx(Z * np.sqrt([composite.max(), direct.max()]))
    national = [share**2 @ (spread * 0.975 / small), share**2 @ direct]
    assert summary["whole_margin"].tolist() == pytest.approx(Z * np.sqrt(national))
    assert summary["whole_margin"]["Areas"] == pytest.approx(results["Areas"].summary["national_margin"])
    assert figures(found, "Equal", "canton", "proportion", "ratio") == pytest.approx(
        np.sqrt(direct / composite)
    )
    assert summary["estimator"].tolist() == ["composite", "direct"]
    assert found.domains.loc[("Areas", "All", "All", "proportion"), "estimator"] == "direct"


def test_only_a_single_area_has_a_composite_estimate():
    table = cantons().assign(part=["Zürich alone"] + ["Rest"] * 25)
    areas = sa.solve(AREAS, table)
    found = sa.compare({"A": areas, "B": sa.solve(EQUAL.replace(domain="part", stratum="canton"), table)})
    rows = found.domains.xs(("A", "part"), level=(0, 1))
    assert rows["estimator"].tolist() == ["direct", "composite"]
    assert rows["margin"].iloc[1] == pytest.approx(areas.precision["margin"].iloc[0])


def test_a_small_area_formula_that_stands_apart_is_named():
    results = {"Areas": sa.solve(AREAS.replace(rho=0.3), cantons()), "Equal": sa.solve(EQUAL, cantons())}
    assert any("that would be 19% larger" in notice for notice in sa.compare(results).notices)  # 1/√0.7


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("method", ALL_METHODS)
def test_judging_a_plan_on_its_own_estimates_gives_its_own_figures(method, whole, seed):
    result = sa.solve(*problem(method, seed), whole=whole)
    plan, ending = method_named(method).appraiser(result), "" if whole else "_real"
    for (name, variable), rows in result.precision.groupby(level=["partition", "variable"]):
        domains = plan.partition(() if name == "All" else name.split(" × "))
        found, rows = plan.on_own(domains, variable), rows.droplevel([0, 2]).loc[domains.labels]
        assert Z * found.error == pytest.approx(rows[f"margin{ending}"].to_numpy())
        assert found.n == pytest.approx(rows[f"n{ending}"].to_numpy())
        assert found.mean == pytest.approx(rows["mean"].to_numpy())


def test_a_variable_is_read_from_the_columns_that_another_design_names():
    table = strata().assign(rent=lambda t: t["income"] / 3, rent_sd=lambda t: 100 + t.index * 40)
    columns = {"stratum": ("region", "code"), "size": "people", "domains": ("code",), "n": 400}
    both = sa.Stratified(
        **columns, mean={"Pay": "income", "Rent": "rent"}, sd={"Pay": "spread", "Rent": "rent_sd"}
    )
    equal = sa.solve(problem("equal_precision")[0].replace(response=0.8, deff=1.5), table)
    found = sa.compare({"Both": sa.solve(both, table), "Equal": equal})
    assert found.domains.index.unique("variable").tolist() == ["Pay", "Rent"]
    size, n = table["people"], equal.allocation["n"].to_numpy()
    variance = (
        (1.5 * size**2 * table["rent_sd"] ** 2 * (1 / (0.8 * n) - 1 / size)).groupby(table["code"]).sum()
    )
    wanted = np.sqrt(variance) / (size * table["rent"]).groupby(table["code"]).sum()
    assert figures(found, "Equal", "code", "Rent", "cv") == pytest.approx(wanted.to_numpy())
    assert found.notices == ()


ON_UNITS = {
    "stratified": sa.Stratified(stratum="region", variables="income", domains=("region",), n=450),
    "equal_precision": sa.EqualPrecision(domain="region", variable="income", n=450, kappa={"0": 0.4}),
    "small_area": sa.SmallArea(area="region", variable="income", rho=0.05, n=450),
    "two_stage": sa.TwoStage(domain="region", psu="village", variable="income", m=48, n=450),
    "two_stage_pps": sa.TwoStage(
        domain="region", psu="village", variable="income", first_stage="pps", m=48, n=450
    ),
    "clustered": sa.Clustered(psu="village", domains=("region",), variables="income", take=10, n=450),
    "multiway": sa.Multiway(variables="income", domains=("region",), n=450),
}


def replicates(result, data, count):
    """Weights by replicate and unit. PSUs are selected systematically, in random order."""
    rng, pi = np.random.default_rng(1), result.tables["units"]["pi"].to_numpy()
    region, cell, first = data["region"].to_numpy(), data["region"].to_numpy(), np.ones((count, len(data)))
    if "psus" in result.tables:
        psus, cell = result.tables["psus"].sort_values("village"), data["village"].to_numpy()
        chance, chosen = psus["pi"].to_numpy(), np.zeros((count, len(psus)))
        for own in (np.flatnonzero(psus["region"] == r) for r in np.unique(region)):
            order = rng.permuted(np.tile(own, (count, 1)), axis=1)
            steps = np.floor(np.cumsum(chance[order], axis=1) + rng.random((count, 1)))
            np.put_along_axis(chosen, order, np.diff(steps, prepend=0), axis=1)
        first = chosen[:, cell]
    within = pi / (chance[cell] if "psus" in result.tables else 1)
    second = np.zeros((count, len(data)))
    for rows in (np.flatnonzero(cell == c) for c in np.unique(cell)):
        taken = np.arange(len(rows)) < round(within[rows].sum())
        second[:, rows] = rng.permuted(np.tile(taken, (count, 1)), axis=1)
    return first * second / pi


@pytest.mark.parametrize("name", ON_UNITS)
def test_other_domains_and_variables_of_a_frame_agree_with_simulation(name):
    data, count = frame(), 3000
    result = sa.solve(ON_UNITS[name], data)
    other = sa.Stratified(stratum=("sex", "coast"), variables="rent", domains=("sex", "coast"), n=450)
    found = sa.compare({"Plan": result, "Other": sa.solve(other, data)})
    weights, rent = replicates(result, data, count), data["rent"].to_numpy()
    # A simulated standard error is itself uncertain by 1/√(2·count), or 1.3%.
    assert figures(found, "Plan", "All", "rent") == pytest.approx(
        Z * np.std(weights @ rent) / len(data), rel=0.06
    )
    for column in ("sex", "coast"):
        inside = np.eye(2)[data[column]]
        means = (weights * rent) @ inside / (weights @ inside)
        assert figures(found, "Plan", column, "rent") == pytest.approx(Z * means.std(axis=0), rel=0.06)
        assert figures(found, "Plan", column, "rent", "n") == pytest.approx(
            (weights > 0).mean(0) @ inside, rel=0.02
        )
    assert any("'Plan' leaves the sample size to chance in the domains of 'sex'" in n for n in found.notices)


def test_a_list_of_clusters_is_judged_across_its_strata_by_its_own_model():
    data = frame()
    villages = data.groupby(["village", "region", "coast"]).size().reset_index(name="homes")
    villages["level"] = 40 + 10 * villages["region"]
    given = {"psu": "village", "size": "homes", "mean": "level", "sd": 10, "icc": 0.2, "take": 10, "n": 450}
    by_region = sa.solve(sa.Clustered(**given, domains=("region",)), villages)
    by_coast = sa.solve(sa.Clustered(**given, stratum="region", domains=("coast",)), villages)
    found = sa.compare({"Region": by_region, "Coast": by_coast})

    rng, count, psus = np.random.default_rng(2), 1500, by_region.tables["psus"]
    of_unit = psus.set_index("village").loc[data["village"]]
    pi = (of_unit["pi"] * of_unit["n"] / of_unit["homes"]).to_numpy()
    drawn = type("Drawn", (), {"tables": {"psus": psus, "units": pd.DataFrame({"pi": pi})}})
    weights, inside = replicates(drawn, data, count), np.eye(2)[data["coast"]]
    values = of_unit["level"].to_numpy() + rng.normal(0, 20**0.5, (count, 120))[:, data["village"]]
    values += rng.normal(0, 80**0.5, values.shape)
    errors = (weights * values) @ inside / (weights @ inside) - values @ inside / inside.sum(axis=0)
    assert figures(found, "Region", "coast", "level") == pytest.approx(Z * errors.std(axis=0), rel=0.06)


def test_a_cluster_plan_is_judged_on_the_indicators_of_another():
    design = on_clusters().replace(margin=None, current_m=6, proportion={"ill": 0.3}, icc=0.1)
    more = design.replace(proportion={"ill": 0.3, "poor": 0.1}, icc={"ill": 0.1, "poor": 0.3})
    found = sa.compare({"One": sa.solve(design, clusters()), "Two": sa.solve(more, clusters())})
    assert found.domains["ratio"].tolist() == pytest.approx([1] * 16)
    assert found.domains["planned"].sum() == 9


def test_the_whole_population_is_what_the_design_itself_would_show():
    for method in ("stratified", "clustered", "multiway"):
        design, data = problem(method, 1)
        design = design.replace(targets=(), domains=("region", "code")[: 1 + (method != "clustered")])
        result = sa.solve(design, data)
        if method == "multiway":
            design = design.replace(planned=design.domains)
        no_target = [{"partition": "All", "cv": None}]
        named = sa.solve(design.replace(domains=((), *design.domains), targets=no_target), data)
        found = sa.compare({"Without": result, "With": named}).ranked("With").xs("All")
        assert found["cv_before"].tolist() == pytest.approx(found["cv"].tolist(), rel=1e-3), method
