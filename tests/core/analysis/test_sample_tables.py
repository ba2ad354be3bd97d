"""What people do to a sample's table before they estimate from it."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from surveyalloc.sampling import bootstrap, composite_estimates, estimate

ROWS = np.arange(600)
PUPILS = pd.DataFrame({"id": ROWS, "school": ROWS % 3, "room": ROWS % 30, "weight": 30.0 + ROWS % 11})
DESIGN = sa.Stratified(stratum="school", n=90, rule="proportional")
STAGES = sa.TwoStage(domain="school", psu="room", variable="weight", m=12, n=96)
CLUSTERS = sa.Clustered(psu="room", stratum="school", proportion=0.5, icc=0.05, take=5, margin=0.2)


def drawn(design=DESIGN, frame=PUPILS, seed=1):
    return sa.draw(sa.solve(design, frame), seed=seed)


def said(found):
    return " ".join(found.attrs["notices"])


@pytest.mark.parametrize("frame", [PUPILS, PUPILS.assign(weight_input=1.0)])
def test_a_variable_named_weight_is_the_users(frame):
    sample = drawn(frame=frame)
    found = estimate(sample, "weight")
    assert found["mean"].item() == pytest.approx(PUPILS["weight"][sample.units["id"]].mean())
    assert found.index.get_level_values("variable").tolist() == ["weight"]
    assert "'weight' is read from 'weight_input" in said(found)
    assert "Your column 'weight' is 'weight_input" in sample.notices[0]


def test_answers_typed_over_the_weights_are_used_and_our_own_weights_are_called_so():
    assert estimate(drawn().units.assign(weight=70.0), "weight")["mean"].item() == pytest.approx(70)
    assert "holds no answers" in said(estimate(drawn(frame=PUPILS.drop(columns="weight")), "weight"))


def test_domains_of_a_moved_column_are_explained():
    sample = drawn(frame=PUPILS.assign(stratum=ROWS % 2))
    assert "own column is now 'stratum_input'" in said(estimate(sample, "id", by="stratum"))


def test_the_bootstrap_reads_the_users_weight_too():
    units = drawn(STAGES).units
    found = bootstrap(units, "weight", by=(), replicates=5, seed=1)
    assert found["total"].item() == pytest.approx(PUPILS["weight"][units["id"]].to_numpy() @ units["weight"])
    with pytest.raises(sa.InputError, match="cannot hold both"):
        bootstrap(units.assign(weight=70.0), "weight")


def test_composite_estimates_read_the_users_weight_too():
    schools = pd.DataFrame({"school": range(3), "pupils": 200})
    result = sa.solve(sa.SmallArea(area="school", size="pupils", n=90, rho=0.1), schools)
    units = drawn().units
    found = composite_estimates(result, units, "weight")
    true = PUPILS.loc[units["id"]].groupby("school")["weight"].mean()
    assert found["direct"].tolist() == pytest.approx(true.tolist())
    assert "'weight' is read from 'weight_input'" in said(found)


def test_the_bootstrap_says_how_it_takes_an_empty_cell():
    units = drawn(STAGES).units.assign(y=1.0 + np.arange(96) % 5)
    assert "empty" not in said(bootstrap(units, "y", mean=True, replicates=5))
    units.loc[:6, "y"] = np.nan
    assert "'y' is empty in 7 of 96 rows" in said(bootstrap(units, "y", mean=True, replicates=5))


FIRST = drawn().units
REST = PUPILS.drop(FIRST["id"])


@pytest.mark.parametrize(
    ("design", "frame"),
    [
        (DESIGN, REST),
        (DESIGN.replace(n=3, min_n=1), REST),
        (DESIGN.replace(n=9), REST[REST["school"] == 1]),
        (DESIGN, REST[20:]),
        (DESIGN, PUPILS),
        (DESIGN.replace(n=12), PUPILS),
    ],
    ids=["top-up", "of one unit each", "of one stratum", "from a newer list", "twice", "a smaller second"],
)
def test_stacked_samples_are_refused(design, frame):
    with pytest.raises(sa.InputError, match="more than one sample"):
        estimate(pd.concat([FIRST, drawn(design, frame, 2).units]), "id")


def test_stacked_multiway_samples_are_refused():
    design = sa.Multiway(variables="id", domains=["school"], cv=0.05)
    with pytest.raises(sa.InputError, match="some units stand twice"):
        estimate(pd.concat([drawn(design, seed=seed).units for seed in (1, 2)]), "id")


@pytest.mark.parametrize(
    ("design", "frame"),
    [
        (STAGES, PUPILS),
        (STAGES.replace(m=15, n=30), PUPILS[7:]),
        (CLUSTERS, PUPILS),
    ],
    ids=["the same units", "other probabilities", "the same numbers on the sheet"],
)
def test_the_bootstrap_points_out_stacked_samples(design, frame):
    first = drawn(CLUSTERS if design is CLUSTERS else STAGES).units
    second = drawn(design, frame, 2).units
    if design is not STAGES:
        first, second = first.drop(columns="row"), second.drop(columns="row")
    assert "more than one draw" not in said(bootstrap(first, "id", replicates=5))
    assert "more than one draw" in said(bootstrap(pd.concat([first, second]), "id", replicates=5))


def test_a_top_up_joined_as_advised_gives_the_textbook_estimate():
    both = pd.concat([FIRST, drawn(DESIGN, REST, 2).units]).assign(stratum_size=200, pi=60 / 200)
    found, by_school = estimate(both, "id"), both.groupby("school")["id"]
    assert found["total"].item() == pytest.approx(200 * by_school.mean().sum())
    assert found["se"].item() == pytest.approx(np.sqrt(200**2 * (1 / 60 - 1 / 200) * by_school.var().sum()))


@pytest.mark.parametrize("frame", [PUPILS, PUPILS[7:]], ids=["equal strata", "unequal strata"])
@pytest.mark.parametrize("merged", [{"1": "0"}, {"1": "0", "2": "0"}])
def test_merged_strata_are_still_served_with_a_notice(frame, merged):
    units = drawn(frame=frame).units
    units = units.assign(
        one=np.where(units["school"] == 1, np.nan, 1), stratum=units["stratum"].replace(merged)
    )
    found = estimate(units, "one")
    assert found["total"].item() == pytest.approx(len(frame), rel=0.01)
    assert "taken for strata that you merged" in said(found)
