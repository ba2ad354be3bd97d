"""A small synthetic table of each kind that a user brings, and a design of each method for them.

Each table has the code 01, the region NA, accents, decimals and numbers past a thousand.
"""

import numpy as np
import pandas as pd

import surveyalloc as sa
from surveyalloc.solving import METHODS

REGIONS = ["Zürich", "NA", "Genève"]
CODES = ["01", "02", "10"]
HOSTILE = ["=1+1", "<img src=x onerror=\"alert('x')\">", '@a", \'b\'\\ """ {c}']
"""In place of the regions: labels that a spreadsheet, a browser or Python might run."""


def areas(seed=0, regions=REGIONS):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "region": np.repeat(regions, 3),
            "code": CODES * 3,
            "people": [1_229_000, 950, *rng.integers(2_000, 90_000, 7)],
            "spread": rng.integers(1_000, 2_000, 9) + 0.25,
        }
    )


def strata(seed=0, regions=REGIONS):
    table = areas(seed, regions)
    return table.assign(income=table["spread"] * 2 + np.arange(9) * 100)


def targets(seed=0, regions=REGIONS):
    return pd.DataFrame(
        {
            "partition": ["region"] * 3 + ["code"] * 2,
            "domain": [*regions, "01", "10"],
            "variable": "income",
            "cv": [0.05, 0.025, 0.08, 0.0425, 0.03],
        }
    )


def psus(seed=0, regions=REGIONS):
    rng = np.random.default_rng(seed)
    people = rng.integers(800, 3_000, 54)
    return pd.DataFrame(
        {
            "region": np.repeat(regions, 18),
            "code": CODES * 18,
            "village": [f"{number:03}" for number in range(54)],
            "people": people,
            "income": (people * rng.uniform(5, 15, 54)).round(2),
            "spread": rng.integers(8, 14, 54) + 0.25,
        }
    )


def clusters(seed=0, regions=REGIONS):
    """With villages of the same name, an empty one, and two without children."""
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "region": np.repeat(regions, 20),
            "village": [f"{number % 25:03}" for number in range(60)],
            "homes": [12_400, 1_050, 0, 7, *np.ceil(rng.lognormal(5, 0.8, 56)).astype(int)],
            "children": [0.5, 0, 0, *rng.uniform(0.1, 0.9, 57).round(2)],
        }
    )


def units(seed=0, regions=REGIONS):
    rng = np.random.default_rng(seed)
    income = rng.lognormal(7.5, 0.4, 180) * np.tile([1, 1.5, 2], 60) * np.repeat([1, 2, 1.3], 60)
    return pd.DataFrame({"region": np.repeat(regions, 60), "code": CODES * 60, "income": income.round(2)})


def pilot(seed=0, regions=REGIONS):
    return units(seed + 1, regions).iloc[::4].reset_index(drop=True)


def problem(method, seed=0, regions=REGIONS):
    """A design and its table. Both vary with the seed, and use the settings that are hardest to store."""
    rng = np.random.default_rng(seed)
    kappa, cv = {regions[0]: rng.uniform(0.5, 2)}, rng.uniform(0.06, 0.1)
    domains = {"domain": "region", "stratum": "code", "size": "people", "sd": "spread", "kappa": kappa}
    if method == "small_area":
        total = {"budget": rng.uniform(2000, 4000), "cost": 2.5} if seed % 2 else {"n": 900 + seed}
        settings = {"rho": rng.uniform(0.02, 0.2), "q": rng.uniform(0, 2), "mean": 4000, "G": 10, **total}
        design = sa.SmallArea(area=("region", "code"), size="people", sd="spread", **settings)
        return design, areas(seed, regions)
    if method == "stratified":
        design = sa.Stratified(
            stratum=("region", "code"),
            size="people",
            mean={"income": "income"},
            sd="spread",
            domains=((), "region", "code"),
            cv=cv,
            targets=targets(seed, regions),
            response=0.8 if seed % 2 else 1,
        )
        return design, strata(seed, regions)
    if method == "equal_precision":
        return sa.EqualPrecision(**domains, mean="income", n=300 + seed), strata(seed, regions)
    if method == "two_stage":
        first = {"first_stage": "pps", "pps_size": "people"} if seed % 2 else {"first_stage": "srs"}
        design = sa.TwoStage(**domains, **first, psu="village", total="income", m=27, n=600 + seed)
        return design, psus(seed, regions)
    if method == "clustered":
        takes = {"psu_cost": 12.5, "max_take": 30} if seed % 2 else {"take": 15, "sort_by": "people"}
        design = sa.Clustered(
            psu="village",
            stratum="region",
            size="people",
            domains=("region",),
            proportion={"insured": 0.6},
            mean={"spending": 40},
            sd={"spending": "regional"},
            icc={"insured": round(rng.uniform(0.02, 0.1), 3), "spending": 0.1},
            strata=pd.DataFrame({"region": regions, "regional": [20.5, 30, 25]}),
            cv=cv,
            response=0.8 if seed % 2 else 1,
            reserves=1,
            **takes,
        )
        return design, psus(seed, regions)
    design = sa.Multiway(
        variables="income",
        domains=("region", "code"),
        cv=cv,
        targets=[{"domain": regions[0], "cv": 0.07}, {"partition": "code", "domain": "02", "cv": None}],
        model={"kind": "additive"},
        pilot=pilot(seed, regions),
        size_bounds=[{"partition": "region", "domain": regions[1], "min_n": 6}],
    )
    return design, units(seed, regions)


def on_units():
    return sa.Stratified(stratum=("region", "code"), variables="income", domains=("region",), cv=0.05)


def on_clusters():
    columns = {"psu": "village", "size": "homes", "eligible": "children", "domains": ("region",)}
    return sa.Clustered(**columns, take=15, margin=0.12)


def _as_data(method):
    return lambda table: (problem(method)[0], table)


def _as_setting(method, field):
    def placed(table):
        design, data = problem(method)
        return design.replace(**{field: table}), data

    return placed


KINDS = {
    "areas": (areas, _as_data("small_area")),
    "strata": (strata, _as_data("stratified")),
    "targets": (targets, _as_setting("stratified", "targets")),
    "psus": (psus, _as_data("two_stage")),
    "clusters": (clusters, lambda table: (on_clusters(), table)),
    "units": (units, lambda table: (on_units(), table)),
    "pilot": (pilot, _as_setting("multiway", "pilot")),
}
"""For each kind of table, how to make one, and the design and data in which it is used."""
ALL_METHODS = list(METHODS)


def assert_same_result(found, wanted):
    assert found.summary == wanted.summary
    assert found.tables.keys() == wanted.tables.keys()
    for name, table in wanted.tables.items():
        pd.testing.assert_frame_equal(found.tables[name], table, check_exact=True)


MARKS = ("Zebulon", "987654", "987,654")


def marked_firms():
    """One firm has a name and a size that no other has, stands twice, and is taken with certainty."""
    rng = np.random.default_rng(1)
    firms = pd.DataFrame({"id": [f"F{i}" for i in range(600)], "region": rng.choice(list("ABC"), 600)})
    firms = firms.assign(sales=rng.gamma(4, 250, 600).round(), trade=rng.choice(["x", "y"], 600))
    firms["village"] = firms["region"] + (firms.index % 12).astype(str)
    firms.loc[[0, 1], ["id", "sales"]] = "Zebulon", 987_654
    firms.loc[:29, ["region", "village"]] = "A", "Zebulon"
    return firms
