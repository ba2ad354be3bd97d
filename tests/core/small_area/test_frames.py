"""Small areas on a frame of units, and on a table of their parts. All populations are synthetic."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import surveyalloc as sa
from surveyalloc.sampling import composite_estimates

RHO = 0.05
SETTINGS = {"area": "area", "n": 900, "rho": RHO, "G": 1}


def people(areas=30):
    rng = np.random.default_rng(3)
    area = rng.permutation(np.repeat(np.arange(areas), rng.integers(150, 900, areas)))
    effect = np.sqrt(RHO) * rng.standard_normal(areas)
    income = 50 + 20 * (effect[area] + np.sqrt(1 - RHO) * rng.standard_normal(len(area)))
    columns = {"area": area, "part": rng.integers(0, 2 + area % 4), "income": income}
    poor, price = np.where(income < 35, "yes", "no"), rng.uniform(1, 2 + area % 3)
    return pd.DataFrame({"person": np.arange(len(area)), **columns, "poor": poor, "price": price})


PEOPLE = people()


def summed(by, frame=PEOPLE):
    grouped = frame.assign(share=frame["poor"] == "yes").groupby(by, as_index=False)
    figures = {"mean": ("income", "mean"), "sd": ("income", "std"), "share": ("share", "mean")}
    return grouped.agg(N=("income", "size"), price=("price", "mean"), **figures)


AREAS, PARTS = summed("area"), summed(["area", "part"])


def assert_same_plan(one, other):
    assert_frame_equal(one.allocation, other.allocation, rtol=1e-7)
    assert_frame_equal(one.precision.droplevel("variable"), other.precision.droplevel("variable"), rtol=1e-7)


@pytest.mark.parametrize(
    ("of_units", "of_areas"),
    [
        ({"variable": "income"}, {"mean": "mean", "sd": "sd"}),
        ({"variable": "poor"}, {"proportion": "share"}),
        ({"variable": "poor = yes"}, {"proportion": "share"}),
        ({"proportion": "poor"}, {"proportion": "share"}),
        ({"proportion": 0.2}, {"proportion": 0.2}),
        ({}, {}),
    ],
)
def test_units_and_parts_give_the_plan_of_their_table_of_areas(of_units, of_areas):
    design = sa.SmallArea(**SETTINGS | {"n": None}, budget=1500, cost="price")
    expected = sa.solve(design.replace(size="N", **of_areas), AREAS)
    on_units = sa.solve(design.replace(**of_units), PEOPLE)
    assert_same_plan(on_units, expected)
    assert bool(on_units.proportions) == ("proportion" in of_areas)
    assert_same_plan(sa.solve(design.replace(size="N", sum_rows=True, **of_areas), PARTS), expected)


def test_a_margin_is_in_the_unit_of_the_variable():
    result = sa.solve(sa.SmallArea(area="area", variable="income", rho=RHO, margin=5), PEOPLE)
    least = (1 - RHO) * ((1.959964 * AREAS["sd"] / 5) ** 2 - 1 / RHO)
    assert result.allocation["n"].tolist() == np.ceil(least).tolist()
    assert result.assumptions == ("that everyone selected responds",)


def test_the_draw_selects_the_frames_own_rows_and_none_of_an_area_left_out():
    closed = PEOPLE["area"] == 4
    frame = PEOPLE.assign(most=np.where(closed, 0, np.nan), income=PEOPLE["income"].mask(closed))
    result = sa.solve(sa.SmallArea(**SETTINGS, variable="income", max_n="most"), frame)
    sample = sa.draw(result, seed=1)
    units = sample.units
    assert_frame_equal(units[frame.columns], frame.iloc[units["person"]].reset_index(drop=True))
    assert units["person"].is_unique
    assert np.bincount(units["area"]).tolist() == result.allocation["n"].tolist()
    assert units["weight"].sum() == pytest.approx((~closed).sum())
    assert sample.tables["units"][["pi", "selected"]].sum().tolist() == pytest.approx([900, 900])
    assert len(sa.simulate(result, replicates=20, seed=1).precision) == 29


def test_a_simulation_on_the_frame_does_not_know_the_means_that_it_estimates():
    result = sa.solve(sa.SmallArea(**SETTINGS, variable="income"), PEOPLE)
    for values in ("frame", "model"):
        found = sa.simulate(result, replicates=150, seed=1, values=values).precision
        assert np.sqrt((found["cv_simulated"] ** 2).mean() / (found["cv"] ** 2).mean()) == pytest.approx(
            1, 0.12
        )


def test_a_simulation_shows_the_bias_of_response_that_differs_within_areas():
    frame = PEOPLE.assign(rate=np.where(PEOPLE["income"] > 50, 0.2, 1))
    uneven = sa.solve(sa.SmallArea(**SETTINGS, variable="income", response="rate"), frame)
    assert any("differ within areas" in notice for notice in uneven.notices)
    found = sa.simulate(uneven, replicates=30, seed=1).precision
    assert found["cv_simulated"].mean() > 2 * found["cv"].mean()


def test_composite_estimates_take_a_covariates_means_from_the_frame():
    on_units = sa.solve(sa.SmallArea(**SETTINGS), PEOPLE)
    sample, on_areas = sa.draw(on_units, seed=2), sa.solve(sa.SmallArea(**SETTINGS, size="N"), AREAS)
    found, expected = (
        composite_estimates(r, sample, "income", covariates="price") for r in (on_units, on_areas)
    )
    assert_frame_equal(found, expected)
    assert "that each row is one unit" in on_units.assumptions


def test_rows_are_summed_only_when_the_user_says_so():
    design = sa.SmallArea(**SETTINGS, size="N", current="now")
    with pytest.raises(sa.InputError, match="each row needs its own") as refusal:
        sa.solve(design, PARTS.assign(now=3))
    result = sa.solve(
        design.replace(**refusal.value.changes["Sum the rows of each area"]), PARTS.assign(now=3)
    )
    assert f"The {len(PARTS)} rows are parts of 30 areas" in result.notices[0]
    assert result.allocation["n_current"].tolist() == (3 * PARTS.groupby("area").size()).tolist()


@pytest.mark.parametrize("systematic", [False, True])
def test_every_unit_of_an_area_in_parts_has_the_same_chance(systematic):
    parts = pd.DataFrame({"area": list("ababac"), "part": range(6), "N": [2, 4, 0, 1, 6, 0]})
    design = sa.SmallArea(
        area="area", size="N", sum_rows=True, n=6, rho=0.1, rule="equal", systematic=systematic
    )
    result = sa.solve(design, parts)
    samples = [sa.draw(result, seed=seed).units for seed in range(120)]
    assert not any(units.duplicated(["part", "unit"]).any() for units in samples)
    found = pd.concat(samples).groupby(["part", "unit"])["pi"].agg(["size", "first"])
    assert list(found.index) == [
        (part, unit + 1) for part, size in enumerate(parts["N"]) for unit in range(size)
    ]
    assert found["first"].tolist() == [3 / 8] * 2 + [3 / 5] * 5 + [3 / 8] * 6
    assert (found["size"] / 120).tolist() == pytest.approx(found["first"].tolist(), abs=3.5 * 0.5 / 120**0.5)


@pytest.mark.parametrize(
    ("table", "settings", "field", "words"),
    [
        (AREAS, {}, "size", "this is a table of areas"),
        (PEOPLE, {"variable": "income", "sd": 3}, "variable", "a mean or standard deviation"),
        (AREAS, {"variable": "mean", "size": "N"}, "variable", "population size of each row"),
        (PEOPLE, {"min_n": "part"}, "min_n", "One area cannot have different values"),
        (PEOPLE, {"proportion": "por"}, "proportion", "Did you mean 'poor'"),
        (PEOPLE.assign(y=PEOPLE["area"] > 0), {"variable": "y", "cv": 0.5}, "variable", "is 0 in '0'"),
    ],
)
def test_a_doubt_about_the_rows_is_refused(table, settings, field, words):
    with pytest.raises(sa.InputError, match=words) as refusal:
        sa.solve(sa.SmallArea(**SETTINGS, **settings), table)
    assert refusal.value.field == field


def test_an_area_whose_units_are_all_alike_and_rows_without_a_value_are_named():
    frame = PEOPLE.assign(poor=PEOPLE["poor"].mask(PEOPLE["area"] == 7, "no").mask(PEOPLE["person"] == 0))
    notices = " ".join(sa.solve(sa.SmallArea(**SETTINGS, variable="poor", missing="drop"), frame).notices)
    assert "Left out data row 1," in notices and "'poor' is the same for all units of '7'" in notices
