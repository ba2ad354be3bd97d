"""Aims on the pages: from the first question to the sample, the control, and their way through a session."""

import ipywidgets as w
import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import surveyalloc as sa
from headless import Browser, Viewer, Visitor, opening, text_of
from surveyalloc_workbench import chart
from surveyalloc_workbench.controls.aims import MOST_CARDS, NO_LEVEL_TARGET
from surveyalloc_workbench.forms.start import SUBMIT
from surveyalloc_workbench.glossary.aims import WORDINGS

Z = norm.ppf(0.975)
SPAN = Z + norm.ppf(0.8)
CHANGE, GAP, EXTRA, SUBGROUP, RATIO = (wording.wish for wording in WORDINGS.values())
EFFECT, ALIKE = "Change to detect, in points", "How alike a unit's two answers are"
AREAS = pd.DataFrame({"Region": ["North", "South", "West"], "Population": [9 * 10**8, 8 * 10**8, 7 * 10**8]})
BY_AREA = {"stratum": "Region", "size": "Population", "domains": [(), "Region"], "proportion": 0.3}


def farms(count=600):
    rng = np.random.default_rng(3)
    land = rng.lognormal(2, 0.5, count).round(1)
    return pd.DataFrame(
        {
            "region": rng.choice(["East", "West"], count),
            "village": [f"V{number}" for number in rng.integers(40, size=count)],
            "land": land,
            "harvest": (land * rng.normal(3, 0.5, count)).round(1),
            "organic": rng.choice(["yes", "no"], count),
        }
    )


def on_areas(*aims, **settings):
    return Visitor(data=AREAS, design=sa.Stratified(**BY_AREA, aims=aims, **settings))


def on_farms(*aims, **settings):
    columns = {"stratum": "region", "domains": [(), "region"], "variables": ["harvest", "land"]}
    return Visitor(data=farms(), design=sa.Stratified(**columns, aims=aims, **settings))


def asking(wish, table=None):
    visitor = Visitor()
    visitor.pick(wish)
    if table is None:
        visitor.pick("Only a population size")
        visitor.type("Population size", "1000000000")
    else:
        visitor.load(table)
    return visitor


def answered(visitor, **typed):
    for name, text in typed.items():
        visitor.type(name, text)
    visitor.press(SUBMIT)
    return visitor.messages or visitor.app.result.summary["total_real"]


def views_of(visitor):
    return [card.spec for card in visitor.tab("Result").open("Aims").cards.values()]


def test_a_change_is_asked_for_and_nothing_of_it_is_guessed():
    visitor = asking(CHANGE)
    assert "power" not in visitor.text.replace("Neyman and power", "")
    assert "How large a change matters?" in answered(visitor, **{"Expected percentage": "30"})[0]
    visitor.pick("A fall")
    visitor.pick("Return to the same")
    assert "How many will you return to?" in answered(visitor, **{"Change to detect": "10"})[0]
    assert "how alike" in answered(visitor, **{"Units kept": "50"})[0]
    variance = 0.3 * 0.7 + 0.2 * 0.8 - 2 * 0.5 * 0.4 * np.sqrt(0.3 * 0.7 * 0.2 * 0.8)
    assert answered(visitor, **{ALIKE: "0,4"}) == pytest.approx(SPAN**2 * variance / 0.1**2, 1e-5)
    assert visitor.figure("Chance \\(power\\)") == "80%" and visitor.app.design.margin is None

    visitor.type(EFFECT, "5")
    visitor.press("Start")
    visitor.pick("A level")
    assert answered(visitor) == pytest.approx(Z**2 * 0.21 / 0.05**2, 1e-5)


def test_a_gap_between_two_groups_gets_the_size_for_two_percentages():
    visitor = asking(GAP)
    assert "needs two" in answered(visitor, **{"Gap to detect": "10", "Expected percentage": "8"})[0]
    visitor.pick("Type a few groups")
    for line, name in enumerate(["Town", "Country"], 1):
        visitor.type(f"Group {line}", name)
        visitor.type(f"Population {line}", "1000000000")
    visitor.pick("The first group is lower")
    assert "'Town' from 8% to -2%" in answered(visitor)[0]
    visitor.pick("The first group is higher")
    spreads = np.sqrt([0.18 * 0.82, 0.08 * 0.92])
    assert answered(visitor) == pytest.approx((SPAN * spreads.sum() / 0.1) ** 2, 1e-5)
    assert "18% in 'Town' against 8%" in visitor.text and not visitor.app.result.notices
    assert opening(visitor.save()).app.result.summary == visitor.app.result.summary


def test_a_given_sample_is_told_what_it_can_detect():
    visitor = asking(EXTRA, AREAS)
    visitor.pick("An average")
    visitor.choose("Between", "North")
    visitor.choose("And", "West")
    visitor.pick("I can afford")
    answered(visitor, **{"Expected average": "50", "Standard deviation": "20", "Units to select": "802"})
    assert visitor.app.design.aims == (
        sa.DifferenceInDifferences(partition="Region", between=("North", "West")),
    )
    assert float(visitor.figure("Can detect")) == pytest.approx(SPAN * 20 * np.sqrt(4 / 400), abs=0.005)
    by_sample, by_overlap, _ = views_of(visitor)
    assert by_sample.y.label == by_overlap.y.label == "Smallest effect that can be detected"
    assert len(by_overlap.curves) == 4


def test_a_subgroup_and_a_ratio_start_from_the_first_page():
    visitor = asking(SUBGROUP)
    assert "How many are in the group?" in answered(visitor)[0]
    assert answered(visitor, **{"Share in the group": "10"}) == pytest.approx(10 * Z**2 * 100, 1e-5)
    assert visitor.figure("In the subgroup") == "384"

    visitor = asking(RATIO, farms().drop(columns="village"))
    visitor.pick("An average")
    visitor.tick("land")
    assert "needs two columns" in answered(visitor)[0]
    visitor.tick("harvest")
    visitor.tick("Sort my list", False)
    visitor.choose("The total of", "harvest")
    answered(visitor, **{"Relative margin": "9.8"})
    (aim,) = visitor.app.design.aims
    assert (aim.numerator, aim.denominator, aim.cv) == ("harvest", "land", pytest.approx(0.05, 1e-4))
    assert "harvest / land, " in text_of(visitor.having("sa-headline")[0])
    assert views_of(visitor)[0].curves[-1].y == [pytest.approx(0.05, 1e-3)]


def test_an_aim_is_added_edited_and_removed_and_only_the_user_lifts_a_target():
    visitor = on_areas(margin=0.03)
    switch = visitor.tab("Result").bar
    assert "Aims" not in switch.options and not visitor.having("sa-aim")
    visitor.choose("Aims", CHANGE)
    assert visitor.app.design.margin == 0.03 and "Aims" in switch.options
    visitor.press(NO_LEVEL_TARGET)
    visitor.type(EFFECT, "-5")
    visitor.type("Chance of detecting it", "90")
    visitor.choose("For", "By Region")
    visitor.choose("Domain", "West")
    visitor.type("Units kept", "75")
    (asking_for_it,) = (text for box in visitor.having("sa-control") if ALIKE in (text := text_of(box)))
    assert "What an overlap saves depends" in asking_for_it
    visitor.type(ALIKE, "0.5")
    where = {"partition": "Region", "domain": "West", "overlap": 0.75, "correlation": 0.5}
    assert visitor.app.design == sa.Stratified(
        **BY_AREA, aims=[sa.Change(detect=-0.05, power=0.9, **where)]
    ).replace(variables=visitor.app.design.variables)
    visitor.pick("CV")
    assert not any(map(visitor.model.state.is_set, ("cv", "margin", "targets")))
    total = visitor.app.result.summary["total_real"]
    visitor.choose("Ask for", "A margin")
    assert visitor.app.design.aims[0].margin == pytest.approx(0.05 * Z / (Z + norm.ppf(0.9)), 1e-5)
    visitor.press("Undo")
    assert visitor.app.result.summary["total_real"] == total
    visitor.tab("Result").open("Aims")
    visitor.press("Remove this aim")
    assert "No CV target" in visitor.messages[0] and switch.value == "Chart"


def test_a_wrong_value_is_refused_in_the_unit_of_its_box():
    change = sa.Change(detect=0.1, overlap=0.5, correlation=0.2)
    visitor = on_areas(change)
    for name, text, message in (
        (EFFECT, "0", "cannot be 0. Type the smallest effect"),
        ("Chance of detecting it", "0.8", "cannot be 0.8. Type a number from 50"),
        ("Units kept", "150", "cannot be 150. Type a number from 0, up to 100"),
        (ALIKE, "60", "cannot be 60"),
    ):
        visitor.type(name, text)
        assert message in visitor.messages[0] and visitor.model.state["aims"] == (change,)
    visitor.press("Use 0.6")
    assert visitor.app.design.aims == (change.replace(correlation=0.6),)


def test_a_subgroup_may_be_a_category_and_a_ratio_turned_over():
    visitor = on_farms(sa.Subgroup(variable="land", share=0.5, cv=0.1))
    visitor.choose("Members", "region = West")
    assert visitor.app.result.precision["N"].tolist()[-3:] == [
        (west := sum(farms()["region"] == "West")),
        0,
        west,
    ]
    visitor.choose("Aims", RATIO)
    visitor.choose("Total of", "land")
    assert visitor.app.design.aims[1].variables == ("land", "harvest")


def test_an_aim_out_of_reach_has_its_remedies_as_buttons():
    visitor = on_areas(sa.Change(detect=0.1), max_n=300, margin=0.2)
    assert "out of reach" in visitor.messages[0]
    visitor.press("Accept the power that can be reached")
    assert not visitor.messages and visitor.app.design.aims[0].power == 0.73


@pytest.mark.parametrize("wish", [GAP, EXTRA, SUBGROUP, RATIO])
def test_every_kind_shows_in_every_view(wish):
    visitor = on_farms(cv=0.05)
    visitor.press("Pin")
    visitor.choose("Aims", wish)
    result = visitor.app.result
    (label,) = set(result.precision.index[result.is_aim].get_level_values("variable"))
    assert label in visitor.cards("Result")[0].spec.title
    for tab in ("Targets", "Why this cost", "Scenarios"):
        visitor.tab(tab)
        assert not visitor.messages and "does not have" not in visitor.text
    by_sample, by_overlap, table = views_of(visitor)
    assert by_sample.curves[0].name == table.rows[0][0] == label
    assert (by_overlap is None) == (wish != EXTRA)
    visitor.pick("Margin of error")
    assert {rule.variable for rule in visitor.app.design.targets} == {"harvest", "land"}
    assert visitor.app.result.summary["total_real"] == pytest.approx(result.summary["total_real"], 1e-6)


def test_the_chart_shows_an_effect_against_that_asked_for_and_else_the_levels():
    visitor = on_areas(sa.Change(detect=0.1), sa.Difference(between=("North", "West"), margin=0.2), n=600)
    spec = visitor.cards("Result")[0].spec
    bars, limit = spec.series
    smallest = bars.values[1]
    assert smallest == pytest.approx(SPAN * np.sqrt((0.21 + (0.3 + smallest) * (0.7 - smallest)) / 200), 1e-4)
    assert set(limit.values) == {0.1}
    assert spec.remarks[1] == f"power {np.floor(100 * norm.cdf(0.1 / np.sqrt(0.45 / 200) - Z)):.0f}%"
    assert [card.spec.labels[-1] for card in chart(visitor.app.result).cards] == [
        "West",
        "North − West",
        "West",
    ]


def test_another_unit_starts_the_effect_anew():
    visitor = on_farms(sa.Change(variable="harvest", detect=3))
    visitor.choose("Variable", "land")
    assert visitor.app.design.aims[0].detect == pytest.approx(farms()["land"].mean() / 10, 0.05)


def test_aims_that_the_control_cannot_show_stay_as_they_are():
    many = [sa.Subgroup(share=0.3 + place / 100, variable="land", cv=0.2) for place in range(MOST_CARDS)]
    odd = sa.Change(domain="EAST", variable="Harvest", detect=-4, overlap=0.5, earlier="land", staying=0.9)
    visitor = on_farms(*many, odd)
    assert "1 earlier aim" in visitor.text and len(visitor.having("sa-aim")) == MOST_CARDS
    assert visitor.app.design.aims == (*many, odd)
    visitor.type("Change to detect", "5")
    assert visitor.app.design.aims == (*many, odd.replace(detect=-5))


def test_aims_come_back_from_a_project_and_a_draft():
    browser = Browser()
    visitor = browser.visit("stratified")
    visitor.choose("Aims", GAP)
    visitor.press("Pin")
    visitor.type("Gap to detect", "200")
    designs = visitor.app.design, visitor.model.scenarios[0].result.design
    again = browser.visit("stratified")
    again.press("Restore my work")
    for other in (opening(visitor.save()), again):
        assert (other.app.design, other.model.scenarios[0].result.design) == designs


def test_aims_go_to_the_methods_that_take_them():
    change, gap = sa.Change(variable="land", detect=2), sa.Difference(variable="land", detect=2)
    visitor = on_farms(change, gap)
    visitor.go_to("Multi-way")
    assert visitor.app.design.aims == (gap,) and visitor.app.design.cv is None
    assert "Not carried over from the other method: Aims: change in land" in visitor.text
    visitor.type("Gap to detect", "3")
    visitor.go_to("Equal precision")
    assert "Aims: difference in land" in visitor.text
    visitor.go_to("Precision targets")
    assert visitor.app.design.aims == (change, gap.replace(detect=3)) and visitor.app.design.cv is None


def test_an_overlap_of_units_is_not_silently_taken_for_one_of_clusters():
    change = sa.Change(detect=0.1, overlap=0.5, correlation=0.6)
    visitor = on_areas(change)
    visitor.go_to("Clusters")
    assert visitor.app.design.aims == (change,) and visitor.app.design.margin is None
    assert "They were those of units, and here are those of clusters" in visitor.text
    total = visitor.app.result.summary["total_real"]
    visitor.type("Clusters kept", "100")
    assert visitor.app.result.summary["total_real"] < total
    assert visitor.figure("Can detect") and views_of(visitor)[1].title == "What overlap saves"


def test_a_new_table_keeps_the_aims_that_suit_it():
    kept, gone = sa.Change(detect=0.1), sa.Difference(between=("North", "West"), detect=0.1)
    visitor = on_areas(kept, gone)
    visitor.use_table(AREAS.assign(Region=["A", "B", "C"]))
    assert visitor.app.design.aims == (kept,) and visitor.app.design.margin is None
    assert "Dropped, as not for this table: Aims: difference" in visitor.text


def test_a_dashboard_frees_an_effect_and_an_overlap():
    change = sa.Change(detect=0.1, overlap=0.5, correlation=0.6)
    options = {"data": AREAS, "controls": ["aim 1: detect", "aim 1: overlap"]}
    viewer = Viewer(
        design=sa.Stratified(**BY_AREA, aims=[change]), charts=["aims", "power", "overlap"], **options
    )
    viewer.type(EFFECT, "5")
    viewer.type("Units kept", "80")
    assert viewer.app.design.aims == (change.replace(detect=0.05, overlap=0.8),)
    assert len(viewer.inputs(w.Text)) == 2 and "What overlap saves" in viewer.text
    with pytest.raises(sa.InputError, match="how alike"):
        Viewer(design=sa.Stratified(**BY_AREA, aims=[sa.Change(detect=0.1)]), **options)


def test_the_author_is_told_of_a_subgroup_that_gives_a_unit_away():
    table = farms().assign(rare=lambda frame: frame.index < 3)
    design = sa.Stratified(variables="land", cv=0.05, aims=[sa.Subgroup(share="rare")])
    with pytest.warns(UserWarning, match="land in subgroup rare, Whole population' has fewer than 5"):
        Viewer(data=table, design=design)
