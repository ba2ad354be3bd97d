"""Each kind of table, what is ordinary in it, and what is refused."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from clustered_problems import people
from remedies import check_nearest_is_the_limit
from surveyalloc.examples.villages import villages

LIST = villages()
DESIGN = sa.Clustered(
    psu="village", size="households", domains=((), "province"), proportion=0.4, icc=0.05, take=20, margin=0.07
)
BY_PROVINCE = pd.DataFrame(
    {
        "province": sorted(set(LIST["province"])),
        "zone": ["West", "West", "East", "East", "East", "West"],
        "share": [20, 35, 50, 40, 25, 10],
        "rho": [0.02, 0.05, 0.1, 0.04, 0.2, 0.06],
        "clusters": [10, 12, 14, 16, 18, 20],
        "most": [None, None, 0, None, 900, None],
    }
)


def said(result, words):
    return any(words in notice for notice in result.notices)


def test_a_bare_list_is_solved_and_says_what_it_assumed():
    result = sa.solve(sa.Clustered(size="households", margin=0.05), LIST)
    assert [phrase.split(" of ")[-1][:4] for phrase in result.assumptions[:3]] == ["50%,", "0.05", "20 u"]
    given = sa.solve(sa.Clustered(size="households", margin=0.05, proportion=0.5, icc=0.05, take=20), LIST)
    assert given.summary == result.summary and len(given.assumptions) == 1


def test_the_list_that_two_stages_take_for_unclustered(shared):
    data = sa.read_table(shared / "inputs" / "no_icc_for_clusters" / "villages.csv")
    design = sa.Clustered(psu="village", size="households", proportion=0.5, icc=0.06, cv=0.1, psu_cost=50)
    best = sa.solve(design, data).allocation
    assert best["take_real"].item() == pytest.approx(28, abs=0.1) and 8 <= best["m"].item() <= 10
    present = sa.solve(design.replace(current_m=2, take=47), data)
    assert present.precision["cv"].item() == pytest.approx(0.19, abs=0.01)


def test_values_by_stratum_may_stand_in_the_list_or_in_a_second_table():
    design = DESIGN.replace(stratum="province", domains=("zone",), proportion="share", icc="rho")
    apart = sa.solve(design.replace(strata=BY_PROVINCE.iloc[::-1]), LIST)
    assert apart.summary == sa.solve(design, LIST.merge(BY_PROVINCE)).summary
    assert apart.indicators["mean"].tolist() == pytest.approx(BY_PROVINCE["share"] / 100)
    with pytest.raises(sa.InputError, match="no row for 'Capital'"):
        sa.solve(design.replace(strata=BY_PROVINCE.iloc[1:]), LIST)


def test_strata_alone_stand_for_clusters_of_their_average_size():
    strata = pd.DataFrame({"province": ["A", "B"], "households": [30_000, 1_230], "usual": [100, 61]})
    planned = sa.solve(DESIGN.replace(psu=(), cluster_size="usual"), strata)
    listed = pd.DataFrame({"province": ["A"] * 300 + ["B"] * 20, "households": [100] * 300 + [61, 62] * 10})
    assert planned.summary == pytest.approx(sa.solve(DESIGN.replace(psu=()), listed).summary)
    assert not sa.simulate(planned, replicates=200, seed=1).precision["flagged"].any()
    with pytest.raises(sa.InputError, match="no clusters to draw"):
        sa.draw(planned)


def test_the_files_of_r2beat_open_unchanged(shared):
    def file(name):
        return sa.read_table(shared / "data" / f"r2beat_{name}.csv")

    tables = {"strata": file("strata"), "rho_file": file("rho"), "des_file": file("des_file")}
    design = sa.Clustered(**tables, targets=file("errors"))
    result = sa.solve(design, file("psu_file"))
    assert result.summary["cost_real"] == pytest.approx(12701.8, rel=1e-5)
    assert said(result, "finite-population correction")
    inflated = sa.solve(design.replace(effst_file=file("effst")), file("psu_file"))
    assert inflated.indicators["sd"].to_numpy() == pytest.approx(1.3 * result.indicators["sd"].to_numpy())


def test_r2beat_counts_its_take_in_households_and_its_sizes_in_persons():
    psus = pd.DataFrame({"STRATUM": [1] * 40 + [2] * 3, "PSU_ID": [*range(40), 0, 1, 2], "PSU_MOS": 500})
    two = pd.DataFrame({"STRATUM": [1, 2]})
    design = sa.Clustered(
        strata=two.assign(N=[20_000, 1500], M1=10, S1=8, DOM1="all", COST=2, CENS=[0, 1]),
        rho_file=two.assign(RHO_AR1=1, RHO_NAR1=[0.05, -0.01]),
        des_file=two.assign(DELTA=2.5, MINIMUM=10),
        cv=0.05,
    )
    result = sa.solve(design, psus)
    assert result.allocation["take"].tolist() == [25, 25]
    assert result.allocation["bound"].tolist() == ["free", "take-all"]
    assert result.summary["cost"] == 2 * result.summary["total"]
    assert said(result, "negative")


def test_a_frame_gives_the_components_that_made_it():
    frame = people(0, clusters=1500, icc=0.2)
    result = sa.solve(sa.Clustered(psu="village", variables=("income", "poor"), cv=0.03, take=10), frame)
    found = result.indicators.droplevel(0)
    assert found.loc["income", "icc"] == pytest.approx(0.2, abs=0.03)
    assert found.loc["poor", "mean"] == pytest.approx((frame["poor"] == "yes").mean())
    assert result.proportions == {"poor"} and len(result.assumptions) == 1
    assert result.tables["units"]["pi"].sum() == pytest.approx(result.summary["total"])


def test_an_earlier_survey_is_weighted_and_shrunk():
    frame = people(1, clusters=3000, icc=0.1)
    frame["income"] += 300 * (frame["region"] == "B")
    listed = frame.groupby(["region", "village"]).size().rename("households").reset_index()
    # The well-off are three times as likely to be in it, and region C has only two of its villages.
    chance = np.where(frame["income"] > frame["income"].median(), 0.6, 0.2)
    in_pilot = np.where(frame["region"] == "C", frame["village"].isin([2, 5]), frame["village"] % 5 == 0)
    pilot = frame.assign(w=1 / chance)[in_pilot & (np.random.default_rng(0).random(len(frame)) < chance)]
    design = DESIGN.replace(proportion=None, icc=None, margin=None, cv=0.05, domains=("region",))
    design = design.replace(variables="income", pilot=pilot, pilot_weight="w")
    found, truth = sa.solve(design, listed).indicators.droplevel(1), frame.groupby("region")["income"]
    assert found["mean"].iloc[:2].to_numpy() == pytest.approx(truth.mean().iloc[:2], rel=0.03)
    assert found["sd"].to_numpy() == pytest.approx(truth.std(), rel=0.15)
    assert found["icc"].to_numpy() == pytest.approx(0.1, abs=0.04)
    unweighted = sa.solve(design.replace(pilot_weight=None), listed).indicators
    assert unweighted["mean"].iloc[0] > 1.08 * truth.mean().iloc[0]
    named = design.replace(pilot=pilot.rename(columns={"w": "hh_weight"}), pilot_weight=None)
    assert said(sa.solve(named, listed), "If its column 'hh_weight' holds sampling weights")
    absent = sa.solve(design.replace(pilot=pilot[pilot["region"] != "C"]), listed)
    assert said(absent, "no answer on 'income' from 'C'")


@pytest.mark.parametrize("variable", ["income", "weight"])
def test_a_sample_drawn_here_serves_as_a_pilot_with_its_own_weights(variable):
    """The richer region is sampled at ten times the rate, and the next survey has no strata."""
    frame = people(2, clusters=1500, icc=0.1)
    frame[variable] = frame.pop("income") + 3000 * (frame["region"] == "B")
    frame["clusters"] = np.where(frame["region"] == "B", 400, 40)
    first = sa.Clustered(psu="village", stratum="region", current_m="clusters", take=10, margin=0.1)
    pilot = sa.draw(sa.solve(first, frame), seed=1).units
    listed = frame.groupby("village").size().rename("households").reset_index()
    design = sa.Clustered(psu="village", size="households", variables=variable, pilot=pilot, cv=0.05)
    result, truth = sa.solve(design, listed), frame[variable].mean()
    assert result.indicators["mean"].item() == pytest.approx(truth, rel=0.03)
    assert said(result, "weighted by its column 'weight'") and not said(result, "without weights")
    unweighted = sa.solve(design.replace(pilot_weight=1), listed)
    assert unweighted.indicators["mean"].item() > 1.3 * truth and said(unweighted, "without weights")


def test_a_pilots_weight_without_a_pilot_is_not_passed_over_in_silence():
    plain, weighted = (sa.solve(DESIGN.replace(pilot_weight=w), LIST) for w in (None, "households"))
    (notice,) = set(weighted.notices) - set(plain.notices)
    assert "pilot" in notice and weighted.summary == plain.summary


def test_a_design_effect_at_a_known_take_stands_for_the_correlation():
    result = sa.solve(DESIGN.replace(icc=None, deff=1.7, deff_take=30, eligible=0.5), LIST)
    # An eligible person's 29 neighbours in the take are eligible half the time.
    assert result.indicators["icc"].to_numpy() == pytest.approx(0.7 / 14.5)


def test_a_present_design_is_evaluated_and_not_changed():
    design = DESIGN.replace(stratum="province", strata=BY_PROVINCE, current_m="clusters")
    result = sa.solve(design, LIST)
    assert result.allocation["m"].tolist() == BY_PROVINCE["clusters"].tolist()
    # Kish's formula, less the share of the clusters' variance that the sample covers.
    sizes = LIST.groupby("province")["households"]
    covered = result.allocation["m"] * sizes.agg(lambda size: size @ size) / sizes.sum() ** 2
    deff = (0.95 + 0.05 * 20 * (1 - covered)).to_numpy()
    assert result.precision["deff"].iloc[1:].to_numpy() == pytest.approx(deff, rel=0.015)
    assert said(result, "does not meet the targets") and said(result, "not the best")


def test_empty_and_left_out_clusters_and_strata_are_ordinary():
    data = LIST.assign(unsafe=np.where(LIST.index % 10 == 3, "yes", "no"))
    data.loc[(data.index % 50 == 0) | (data["province"] == "Delta"), "households"] = 0
    design = DESIGN.replace(stratum="province", strata=BY_PROVINCE, max_n="most", exclude="unsafe")
    result = sa.solve(design.replace(margin=None, cv=0.1), data)
    gone = (data["households"] == 0) | (data["province"] == "Forest") | (data["unsafe"] == "yes")
    assert result.summary == sa.solve(DESIGN.replace(margin=None, cv=0.1), data[~gone]).summary
    assert (result.tables["psus"]["pi"] == 0).tolist() == gone.tolist()
    assert result.allocation.loc[["Delta", "Forest"], "n"].tolist() == [0, 0]
    share = data.loc[data["province"] == "Forest", "households"].sum() / data["households"].sum()
    assert said(result, f"{100 * share:.3g}% of the population") and said(result, "'unsafe' leaves")
    assert not sa.draw(result, seed=1).units["row"].isin(data.index[gone] + 1).any()


def test_namesakes_are_clusters_of_their_own_and_domains_divide_strata():
    result = sa.solve(DESIGN.replace(stratum="area"), LIST.assign(village="San José"))
    assert said(result, "more than once") and said(result, "divided into 12")
    assert sa.draw(result, seed=1).tables["clusters"]["psu"].is_unique


@pytest.mark.parametrize("name", [None, "", " ", "#N/A", "#REF!"])
def test_a_cluster_without_a_name_is_refused_before_the_draw(name):
    villages = pd.DataFrame({"village": ["Ash", name, "Oak"], "households": 100})
    with pytest.raises(sa.InputError, match=r"'village' has .* in data row 2"):
        sa.solve(DESIGN.replace(domains=()), villages)


def test_a_cluster_that_dwarfs_its_only_neighbour_gets_a_notice():
    result = sa.solve(sa.Clustered(size="N", margin=0.1, take=20), pd.DataFrame({"N": [50, 50_000]}))
    assert said(result, "one cluster dwarfs")
    towns = sa.solve(result.design.replace(min_m=3), pd.DataFrame({"N": [50, 50_000, 40_000]}))
    assert said(towns, "a few clusters dwarf")


@pytest.mark.parametrize("sizes", [[900, 900], [900, 700], [900, 300]])
def test_a_large_take_that_the_target_needs_dwarfs_nothing(sizes):
    result = sa.solve(sa.Clustered(size="N", margin=0.08, take=6), pd.DataFrame({"N": sizes}))
    assert result.summary["total"] > 100 and not said(result, "dwarf")


def test_a_minimum_take_is_heeded_without_a_cost_of_clusters():
    design = sa.Clustered(size="households", icc=0.15, margin=0.1, min_m=30, min_take=5, max_take=15)
    result = sa.solve(design, LIST)
    assert result.summary["total"] == min(
        sa.solve(design.replace(take=b), LIST).summary["total"] for b in (5, 6, 15)
    )
    assert any("minimum take" in phrase for phrase in result.assumptions)
    assumed = sa.solve(design.replace(min_take=1), LIST)
    assert said(assumed, "A smaller take may do") and not said(assumed, "alone")


def test_a_list_without_sizes_is_not_taken_for_a_frame():
    design, names = DESIGN.replace(size=None, domains=()), LIST[["village"]]
    with pytest.raises(sa.InputError, match="sizes are not given") as caught:
        sa.solve(design, names)
    (remedy,) = caught.value.changes.values()
    assumed = sa.solve(design.replace(**remedy), names)
    assert assumed.summary == sa.solve(DESIGN.replace(domains=()), LIST.assign(households=200)).summary
    assert said(assumed, "no sizes") and len(sa.draw(assumed, seed=1).units) == assumed.summary["total"]

    namesakes = pd.concat([names, names.iloc[:30]])
    assert said(sa.solve(design, namesakes), "If the rows are the clusters themselves")
    assert sa.solve(design.replace(**remedy), namesakes).allocation["M"].item() == len(namesakes)


@pytest.mark.parametrize(
    ("changes", "field", "words", "beyond"),
    [
        ({"budget": 50, "psu_cost": 7.5}, "budget", "too small", -0.02),
        ({"margin": 0.001, "response": 0.6}, "margin", "even a census at these response rates", -1e-4),
        ({"max_n": 110}, "margin", "even the maximum samples", -0.002),
        ({"max_n": 110, "take": None, "psu_cost": 9, "min_take": 7}, "margin", "out of reach", -0.002),
        ({"max_n": 30, "margin": 0.5}, "max_n", "need more than the maximum", -1),
    ],
)
def test_the_nearest_value_works(changes, field, words, beyond):
    check_nearest_is_the_limit(DESIGN.replace(**changes), LIST, field, words, beyond)


@pytest.mark.parametrize(
    ("changes", "field", "words"),
    [
        ({"icc": 5}, "icc", "at most 1"),
        ({"icc": {"typo": 0.1}}, "icc", "does not have"),
        ({"deff": 2}, "deff_take", "take is known"),
        ({"deff": 2, "deff_take": 10}, "deff", "both a correlation"),
        ({"icc": None, "deff": 12, "deff_take": 10}, "deff", "No correlation"),
        ({"proportion": None, "mean": 5}, "sd", "not given"),
        ({"proportion": None, "variables": "households"}, "variables", "Nothing is known"),
        ({"take": "households"}, "take", "different values"),
        ({"take": None, "psu_cost": 1, "min_take": 9, "max_take": 5}, "max_take", "below the minimum"),
        ({"max_n": 0}, "max_n", "No unit is left"),
        ({"current_m": 300}, "current_m", "more clusters than there are"),
        ({"size": None, "psu": ()}, "size", "what the clusters are"),
        ({"size": None, "psu": "district", "domains": ("area",)}, "domains", "different domains"),
        ({"strata": BY_PROVINCE}, "stratum", "what the strata are"),
    ],
)
def test_a_wrong_setting_is_named(changes, field, words):
    with pytest.raises(sa.InputError, match=words) as caught:
        sa.solve(DESIGN.replace(**changes), LIST)
    assert caught.value.field == field
