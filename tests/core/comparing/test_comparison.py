"""What a comparison matches, ranks, says and refuses."""

import dataclasses
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from input_tables import ALL_METHODS, HOSTILE, pilot, problem, strata, units
from surveyalloc.comparing.settings import differing_settings
from surveyalloc.projects.plans import SavedResult

REGIONS = pd.DataFrame({"region": ["North", "South", "West"], "people": 10**9, "poor": [0.5, 0.5, 0.5]})


def poll(samples, table=REGIONS, **changes):
    """With populations so large that a margin is 0.98/√n."""
    settings = {"stratum": "region", "size": "people", "domains": ("region",), "proportion": "poor"} | changes
    return sa.solve(sa.Stratified(**settings, rule="current", current="now"), table.assign(now=samples))


def test_losses_are_ranked_and_said():
    found = sa.compare({"Now": poll([400, 400, 100]), "Cut": poll([100, 400, 400 // 2])})
    ranked = found.ranked("Cut")
    assert ranked.index.get_level_values("domain").tolist() == ["North", "All", "South", "West"]
    north = ranked.iloc[0]
    assert north[["n_before", "n", "n_change", "ratio"]].tolist() == pytest.approx([400, 100, -300, 2])
    assert north["loss"] == north["margin_change"] == pytest.approx(0.049, rel=1e-4)
    assert (found.precision_in_words(north, before=True), found.precision_in_words(north)) == (
        "±4.9 points",
        "±9.8 points",
    )
    assert found.in_words("Cut") == (
        "With 'Cut', North loses most: its margin of error goes from ±4.9 to ±9.8 points. The greatest gain "
        "is in West, from ±9.8 to ±6.9 points, and the whole population's margin goes "
        "from ±4.0 to ±4.3 points."
    )
    assert found.summary["worst_domain"].tolist() == ["West", "North"]
    assert found.domains["planned"].tolist() == [False, True, True, True] * 2


def test_the_sentence_fits_each_outcome():
    now = poll([400, 400, 400])
    others = {"Same": now, "More": poll([400, 1600, 400]), "Less": poll([400, 400, 390])}
    found = sa.compare({"Now": now, **others}, precision_as="cv")
    assert (
        found.in_words("Same")
        == "With 'Same', no domain gains or loses, and the whole population's CV stays at 2.9%."
    )
    assert found.in_words("More").startswith(
        "With 'More', South gains most: its CV goes from 5.0% to 2.5%. No domain loses"
    )
    assert "from 5.0% to 5.1%. No domain gains" in found.in_words("Less")


def test_a_comparison_is_frozen_and_its_labels_stay_text_in_a_notebook():
    design, data = problem("equal_precision", 0, HOSTILE)
    found = sa.compare({"<b>": sa.solve(design, data), HOSTILE[1]: sa.solve(design.replace(n=200), data)})
    assert isinstance(found, sa.Comparison) and "<img" not in found._repr_html_()
    assert "Total sample size" in found._repr_html_()
    with pytest.raises(dataclasses.FrozenInstanceError):
        found.by_margin = True
    with pytest.raises(TypeError):
        found.results["C"] = None


def test_a_frame_and_its_table_of_areas_have_one_variable():
    frame = units().assign(poor=lambda t: np.where(t["income"] < 2500, "yes", "no"))
    areas = (
        frame.assign(poor=frame["poor"] == "yes").groupby("region")["poor"].agg(people="size", poor="mean")
    )
    small = sa.SmallArea(area="region", size="people", proportion="poor", rho=0.05, n=60)
    direct = sa.Stratified(stratum="region", variables=("poor", "income"), domains=("region",), n=60)
    found = sa.compare({"Small": sa.solve(small, areas.reset_index()), "Direct": sa.solve(direct, frame)})
    assert found.proportions == {"poor"} and found.domains.index.unique("variable").tolist() == [
        "poor",
        "income",
    ]
    assert "'Small' cannot be judged on 'income', because its table has no figures for that." in found.notices
    assert found.ranked("Direct")["loss"].isna().tolist() == [False] * 4 + [True] * 4
    assert found.summary["worst_variable"].tolist() == ["poor", "poor"]
    assert found.settings.loc["Table"].tolist() == ["3 rows", "180 rows"]


def test_an_unnamed_percentage_is_a_named_one_only_if_their_means_agree_and_that_is_said():
    named = poll([400] * 3)
    found = sa.compare({"Named": named, "Typed": poll([400] * 3, proportion=0.5)})
    assert found.domains.index.unique("variable").tolist() == ["poor"]
    assert "'proportion' of 'Typed' is taken to be 'poor' of 'Named'" in found.notices[0]
    found = sa.compare({"Named": named, "Typed": poll([400] * 3, proportion=0.1)})
    assert found.domains.index.unique("variable").tolist() == ["poor", "proportion"]
    assert found.domains["ratio"].tolist() == pytest.approx([1] * 16)


def test_a_change_of_assumption_is_not_passed_off_as_one_of_plan():
    found = sa.compare({"A": poll([400] * 3, proportion=0.5), "B": poll([400] * 3, proportion=0.1)})
    assert "for the whole population, 50% in 'A' and 10% in 'B'" in found.notices[0]


def test_margins_are_at_one_level_of_confidence():
    found = sa.compare({"A": poll([400] * 3), "B": poll([400] * 3, confidence=0.9)})
    assert found.domains["margin_change"].tolist() == pytest.approx([0] * 8, abs=1e-15)
    assert found.notices == (
        "All margins of error are at 95% confidence here, though 'B' asked for another level.",
    )


def test_domains_are_matched_whatever_their_order_spelling_or_heading():
    other = REGIONS.iloc[::-1].assign(region=["west", "South", "North"])
    renamed = REGIONS.rename(columns={"region": "Gebiet"})
    results = {
        "B": poll([300, 200, 100], other),
        "C": poll([100, 200, 300], renamed, stratum="Gebiet", domains=("Gebiet",)),
    }
    found = sa.compare({"A": poll([100, 200, 300]), **results})
    assert found.domains["ratio"].tolist() == pytest.approx([1] * 12)

    design, data = problem("stratified")
    crossed = (
        sa.solve(design.replace(targets=(), domains=[by]), data) for by in permutations(["region", "code"])
    )
    found = sa.compare(dict(zip("AB", crossed, strict=True)))
    assert found.domains["ratio"].tolist() == pytest.approx([1] * 20) and found.domains["planned"].sum() == 18


def test_what_a_plan_leaves_out_is_named():
    table = REGIONS.assign(most=[999, 999, 0])
    found = sa.compare({"All": poll([400] * 3), "Part": poll([400, 400, 0], table, max_n="most")})
    assert "'All' covers 3,000,000,000 units, and 'Part' 2,000,000,000" in found.notices[0]
    assert "'Part' gives no estimate for West: its survey covers no unit there." in found.notices
    assert found.precision_in_words(found.ranked("Part").iloc[-1]) == ""


def test_an_area_without_a_sample_leaves_the_nation_without_an_estimate():
    design = sa.SmallArea(area="region", size="people", rho=0.1, rule="current", current="now")
    found = sa.compare({n: sa.solve(design, REGIONS.assign(now=[50, 50, int(n)])) for n in ("50", "0")})
    assert found.in_words("0").endswith("and the whole population cannot be compared.")
    assert "'0' cannot be judged on the whole population, because some of" in found.notices[0]


def test_a_saved_result_is_compared_on_its_own_estimates():
    result = poll([400] * 3)
    shared = {field.name: getattr(result, field.name) for field in dataclasses.fields(sa.Result)}
    saved = SavedResult(**shared, version="0.1.0", further_tables={}, labels=())
    found = sa.compare({"Saved": saved, "New": poll([100] * 3)})
    assert found.ranked("New")["ratio"].tolist() == pytest.approx([2, 2, 2, np.nan], nan_ok=True)
    assert "has not been solved again" in found.notices[0]


def test_a_domain_in_common_is_enough_though_no_variable_is():
    areas = pd.DataFrame({"region": ["Zürich", "NA"], "people": 60, "poor": 0.2})
    found = sa.compare({"A": poll([20, 30], areas), "B": sa.solve(*problem("multiway"))})
    assert found.domains.loc[("A", "region", "NA", "income"), ["N", "n"]].tolist() == [60, 30]
    assert "no estimate can be judged in both plans" in found.in_words("B")


def test_another_population_is_refused():
    with pytest.raises(sa.InputError, match="not plans for one population: they cover 3,000,000,000 and 180"):
        sa.compare({"A": poll([400] * 3), "B": sa.solve(*problem("multiway"))})


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda r: sa.compare([r, r]), "no named results"),
        (lambda r: sa.compare({}), "no named results"),
        (lambda r: sa.compare({1: r}), "must be text"),
        (lambda r: sa.compare({"A": r.design}), "must be a result, not Stratified"),
        (lambda r: sa.compare({"A": r}, precision_as="se"), "cannot be shown as 'se'"),
        (lambda r: sa.compare({"A": r}, confidence=95), "must be below 1"),
        (lambda r: sa.compare({"A": r}).ranked("B"), "no scenario 'B'"),
    ],
)
def test_a_wrong_call_is_explained(call, words):
    with pytest.raises(sa.InputError, match=words):
        call(poll([400] * 3))


def test_every_lacking_figure_of_any_two_methods_has_its_reason_in_a_notice():
    results = {method: sa.solve(*problem(method)) for method in ALL_METHODS if method != "multiway"}
    for pair in permutations(results.items(), 2):
        found = sa.compare(dict(pair))
        assert (found.domains["margin"].isna() == (found.domains["reason"] != "")).all()
        assert all(reason in " ".join(found.notices) for reason in found.domains["reason"])
        assert found.in_words(pair[1][0]).endswith(".") and "nan" not in found._repr_html_()


@pytest.mark.parametrize(
    "given",
    [{"proportion": {"percentage": "rate"}}, {"proportion": {"percentage": 0.3}}, {"mean": 0.3, "sd": 0.4}],
)
def test_a_plan_and_a_next_round_that_holds_its_answers_have_one_variable(given):
    data = pd.DataFrame({"homes": range(100, 300), "rate": 0.3, "percentage": 0.3})
    plan = sa.solve(sa.Clustered(size="homes", margin=0.05, **given), data)
    sample = sa.draw(plan, seed=1)
    answers = sample.units[["cluster_number", "unit"]].assign(poor=sample.units["unit"] % 2)
    (name,) = plan.precision.index.unique("variable")
    following = sa.next_round(sa.weigh(sample, answers), {name: "poor"})
    found = sa.compare({"plan": plan, "next": sa.solve(following.design, following.data)})
    assert found.domains.reset_index()["variable"].nunique() == 1
    assert not any("is taken to be" in notice for notice in found.notices)
    assert "Variables" not in found.settings.index


def settings(*designs, data):
    table = differing_settings({str(at): sa.solve(design, data) for at, design in enumerate(designs)})
    return dict(zip(table.index, table.to_numpy().tolist(), strict=True))


def test_only_the_settings_and_targets_that_differ_are_listed():
    design, data = problem("stratified")
    design = design.replace(budget=5000, currency="€")
    other = design.replace(budget=4000, name="Cut", targets=(*design.targets, sa.Target(domain="02", cv=0.2)))
    assert list(settings(design, other, data=data).values()) == [["€5,000", "€4,000"], ["–", "02: 20%"]]


def test_settings_differ_even_where_their_words_do_not():
    design, data = problem("multiway")
    found = settings(design, design.replace(pilot=pilot(5)), data=data)
    assert found == {"Pilot survey": ["A table of 45 rows", "A table of 45 rows (not the same)"]}


def test_defaults_that_only_one_method_knows_are_no_differences():
    found = settings(problem("small_area")[0], problem("equal_precision")[0], data=strata())
    assert found["Method"] == ["Small areas", "Equal precision"] and found["Total sample size"] == [
        "900",
        "300",
    ]
    assert found["Domains"] == ["region × code", "region"]
    assert "Allocation rule" not in found and "Intra-class correlation" in found
