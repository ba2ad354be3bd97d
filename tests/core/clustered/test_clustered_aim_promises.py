"""Aims' errors and power, against surveys of skewed populations that are drawn and tested by hand."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from aimed_clusters import Fieldwork, with_second_round
from clustered_problems import people
from surveyalloc.table import Table

Z, SAMPLES = 1.959964, 500
DESIGN = sa.Clustered(psu="cluster", stratum="stratum", variables=["y", "x"], psu_cost=8, max_take=15, n=900)
KEPT = {"variable": "y", "overlap": 0.75, "earlier": "next"}
AIMS = {
    "difference": sa.Difference(variable="y"),
    "change": sa.Change(**KEPT, partition="All"),
    "difference in differences": sa.DifferenceInDifferences(**KEPT),
    "subgroup": sa.Subgroup(variable="y", share="group", partition="All"),
    "total": sa.Subgroup(variable="y", share="group", partition="All", of="total"),
    "ratio": sa.Ratio(numerator="y", denominator="x", partition="All"),
}


@pytest.fixture(scope="module", params=["synthetic", "maryland"])
def table(request):
    if request.param == "maryland":
        persons = pd.read_parquet(request.getfixturevalue("shared") / "data" / "maryland_people.parquet")[::4]
        side = persons["district"].groupby(persons["block_group"]).transform("min") <= 40
        frame = pd.DataFrame({"cluster": persons["block_group"], "side": side, "y": persons["y"]})
    else:
        persons = people(3, clusters=400, skewed=True)
        village = persons["village"]
        frame = pd.DataFrame({"cluster": village, "side": village % 2 == 0, "y": persons["income"]})
        frame = pd.concat([frame] * 3)
    frame = frame.assign(stratum=frame["side"].astype(int)).sort_values("cluster", kind="stable")
    return Table(with_second_round(frame.reset_index(drop=True), seed=1))


def surveyed(kind, result, frame):
    y, later, x, group, side = (frame[name].to_numpy() for name in ("y", "next", "x", "group", "side"))
    one = np.ones(len(y))
    rounds = {"subgroup": [(y * group, 1.0 * group)], "total": [(y * group, None)], "ratio": [(y, x)]}
    rounds = (rounds | {"difference": [(y, one)]}).get(kind, [(y, one), (later, one)])
    return Fieldwork(result, frame).judge(
        rounds,
        result.precision["detectable"].iloc[-1],
        sides=side if "difference" in kind else None,
        overlap=getattr(result.design.aims[0], "overlap", None),
        samples=SAMPLES,
    )


def assert_kept(result, found):
    """The simulation's own error is 3% of an error, and 0.015 of a power. Student's test loses 0.01."""
    assert found.error == pytest.approx(result.precision["margin"].iloc[-1] / Z, rel=0.1)
    assert found.power == pytest.approx(0.8, abs=0.06)
    assert found.false_alarms < 0.09


@pytest.mark.parametrize("kind", AIMS)
def test_from_a_frame(table, kind):
    result = sa.solve(DESIGN.replace(aims=AIMS[kind], domains=((), "side"), take=12), table)
    assert_kept(result, surveyed(kind, result, table.frame))


@pytest.mark.parametrize("kind", ["change", "total", "ratio"])
def test_from_a_list_of_clusters(table, kind):
    frame = table.frame
    indicators = sa.solve(DESIGN.replace(take=12), table).indicators
    clusters = frame.groupby(["cluster", "stratum"])["group"].agg(units="size", share="mean").reset_index()
    settings = {"size": "units", "variables": (), "take": 12}
    for name in ("mean", "sd", "icc"):
        settings[name] = {variable: f"{variable} {name}" for variable in ("y", "x")}
        for variable, column in settings[name].items():
            clusters[column] = indicators[name].xs(variable, level="variable").to_numpy()[clusters["stratum"]]
    if kind == "total":
        members = frame[frame["group"]].groupby("stratum")["y"].agg(["mean", "std"])
        clusters[["y mean", "y sd"]] = members.to_numpy()[clusters["stratum"]]
    given = {
        "change": {"earlier": None, "correlation": 0.8},
        "total": {"share": "share"},
        "ratio": {"correlation": frame["y"].corr(frame["x"])},
    }
    result = sa.solve(DESIGN.replace(aims=AIMS[kind].replace(**given[kind]), **settings), clusters)
    assert_kept(result, surveyed(kind, result, frame))


@pytest.mark.parametrize("table", ["synthetic"], indirect=True)
@pytest.mark.parametrize("settings", [{}, {"icc": {"y": 0.3, "x": 0.05}}])
def test_the_products_own_simulation_finds_every_kind(table, settings):
    by_chance = sa.Subgroup(variable="y", share=0.3, of="total", partition="All")
    generated = sa.Change(variable="x", overlap=0.5, correlation=0.9, staying=0.9, partition="All")
    aims = [*AIMS.values(), by_chance, generated]
    result = sa.solve(DESIGN.replace(aims=aims, domains=((), "side"), take=12, **settings), table)
    simulation = sa.simulate(result, replicates=400, seed=1, values="model" if settings else "frame")
    assert simulation.precision["ratio"][result.is_aim].to_numpy() == pytest.approx(1, abs=0.12)
    assert any("two rounds of clusters" in notice for notice in simulation.notices)
