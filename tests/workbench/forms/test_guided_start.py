"""The landing page's form leads from plain answers to the right page and the right sample."""

import math
from io import BytesIO

import ipywidgets as w
import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from headless import Visitor
from surveyalloc_workbench.forms.start import SUBMIT

Z = 1.959964
REGIONS = pd.DataFrame({"Region": ["North", "South", "Islands"], "Population": [1_250_000, 96_000, 4200]})


def textbook(size, margin, variance, response=1.0, deff=1.0):
    return math.ceil(1 / response / ((margin / Z) ** 2 / (deff * variance) + 1 / size))


def for_share(size, margin, share, **more):
    return textbook(size, margin, share * (1 - share) * size / (size - 1), **more)


def firms(count=900):
    rng = np.random.default_rng(5)
    return pd.DataFrame(
        {
            "Tax no": rng.choice(10**9, count, replace=False) + 10**9,
            "Province": rng.choice(list("ABC"), count),
            "Sector": rng.choice([f"S{i}" for i in range(12)], count),
            "District": rng.choice([f"D{i}" for i in range(14)], count),
            "Turnover": rng.lognormal(5, 1.2, count).round(1),
            "Exports": rng.choice(["yes", "no"], count, p=[0.3, 0.7]),
        }
    )


def started(frame):
    visitor = Visitor()
    visitor.load(frame)
    return visitor


def sizes(visitor):
    visitor.press(SUBMIT)
    assert visitor.messages == []
    return visitor.app.result.allocation["n"].tolist()


def test_an_unknown_percentage_is_said_to_be_assumed_until_one_is_given():
    visitor = started(REGIONS)
    assert sizes(visitor) == [for_share(size, 0.05, 0.5) for size in REGIONS["Population"]]
    assert "This assumes a percentage of 50%" in visitor.text and "Why this page?" in visitor.text
    assert "a target of" not in visitor.text
    visitor.model.change({"proportion": {"percentage": 0.2}})
    assert "percentage of 50%" not in visitor.text


@pytest.mark.parametrize(
    ("column", "values"),
    [("Prevalence", [0.1, 0.25, 0.5]), ("Coverage %", [10, 25, 50]), ("Cases", [125_000, 24_000, 2100])],
)
def test_percentages_come_from_shares_percents_or_counts(column, values):
    visitor = started(REGIONS.assign(**{column: values}))
    visitor.tick(column)
    expected = [
        for_share(*row) for row in zip(REGIONS["Population"], [0.05] * 3, [0.1, 0.25, 0.5], strict=True)
    ]
    assert sizes(visitor) == expected


def test_a_regions_share_of_the_country_is_not_taken_for_what_the_survey_will_find():
    visitor = started(REGIONS.assign(**{"Share %": [92.6, 7.1, 0.3]}))
    assert sizes(visitor) == [for_share(size, 0.05, 0.5) for size in REGIONS["Population"]]


def test_populations_in_thousands_are_asked_about():
    visitor = started(REGIONS.assign(Population=REGIONS["Population"] / 1000))
    assert "Is it in thousands?" in visitor.text
    visitor.press(SUBMIT)
    assert "No column is marked as the population" in visitor.messages[0]
    visitor.choose("Population", "The population, in thousands")
    assert sizes(visitor) == [for_share(size, 0.05, 0.5) for size in REGIONS["Population"]]


def test_two_columns_cannot_both_be_the_population():
    visitor = started(REGIONS.assign(Other=[700, 90, 4000]))
    visitor.choose("Other", "The population of the row")
    visitor.press(SUBMIT)
    assert "'Population' and 'Other' have the same role" in visitor.messages[0]
    visitor.choose("Population", "Not needed")
    assert sizes(visitor) == [for_share(size, 0.05, 0.5) for size in (700, 90, 4000)]


def test_typed_groups_and_a_typed_average():
    visitor = Visitor()
    visitor.pick("Type a few groups")
    for line, (name, size) in enumerate([("A", "5000"), ("B", "300"), ("C", "80"), ("D", "1 200")], start=1):
        visitor.type(f"Group {line}", name)
        visitor.type(f"Population {line}", size)
    visitor.pick("An average")
    visitor.type("Expected average", "500")
    visitor.press(SUBMIT)
    assert "Type a standard deviation" in visitor.messages[0]
    visitor.type("Standard deviation", "200")
    visitor.pick("A margin in its own unit")
    visitor.type("Margin of the average", "±25")
    assert sizes(visitor) == [textbook(size, 25, 200**2) for size in (5000, 300, 80, 1200)]


def test_a_relative_margin_is_not_taken_for_a_cv():
    visitor = started(REGIONS.assign(mean=500.0, sd=400.0))
    visitor.pick("A margin in percent")
    assert sizes(visitor) == [textbook(size, 50, 400**2) for size in REGIONS["Population"]]
    assert "±10% is a CV of 5.1%" in visitor.text


def test_a_fixed_sample_gives_every_region_the_same_margin():
    visitor = started(REGIONS)
    visitor.pick("I can afford")
    visitor.type("Units to select", "1500")
    visitor.type("Response rate", "80")
    assert sum(sizes(visitor)) == 1500
    assert (type(visitor.app.design), visitor.app.design.response) == (sa.EqualPrecision, 0.8)
    assert np.ptp(visitor.app.result.precision["margin"]) < 1e-3
    assert "a sample of 1" not in visitor.text


def test_an_affordable_sample_of_clusters_counts_units_and_is_no_budget():
    households = np.random.default_rng(1).integers(60, 300, 200)
    visitor = started(pd.DataFrame({"Village": [f"V{i}" for i in range(200)], "Households": households}))
    visitor.pick("I can afford")
    visitor.type("Units to select", "600")
    assert sum(sizes(visitor)) == 600
    design = visitor.app.design
    assert (type(design), design.n, design.budget) == (sa.Clustered, 600, None)


def test_a_raw_list_gets_size_classes_and_says_what_they_rest_on():
    visitor = started(firms())
    visitor.press(SUBMIT)
    assert "What will you estimate?" in visitor.messages[0]
    visitor.pick("An average")
    with_classes = sum(sizes(visitor))
    assert "differ from those in your list by about 20%" in visitor.text
    visitor.press("Start")
    visitor.tick("Sort my list", False)
    plain = sa.Stratified(stratum="Province", variables="Turnover", domains=[["Province"]], cv=0.05)
    assert sum(sizes(visitor)) == sa.solve(plain, firms()).summary["total"] > 2 * with_classes


def test_a_yes_or_no_column_of_a_list_is_a_percentage():
    visitor = started(firms())
    visitor.pick("A percentage")
    visitor.tick("Exports")
    visitor.tick("Each Province", False)
    assert sizes(visitor) == [for_share(900, 0.05, (firms()["Exports"] == "yes").mean())]


def test_groups_that_cross_finely_lead_to_a_multiway_design():
    visitor = started(firms())
    visitor.pick("An average")
    for column, wanted in (("Province", False), ("Sector", True), ("District", True)):
        visitor.tick(f"Each {column}", wanted)
    visitor.type("CV", "25")
    sizes(visitor)
    assert isinstance(visitor.app.design, sa.Multiway)
    assert visitor.app.design.domains == ((), ("Sector",), ("District",))


def test_a_list_of_villages_leads_to_a_cluster_survey():
    rng = np.random.default_rng(3)
    names = [f"Village {number % 280}" for number in range(300)]
    villages = pd.DataFrame({"Region": rng.choice(list("NS"), 300), "Village": names})
    villages["Households"] = rng.integers(60, 900, 300)
    visitor = started(villages)
    visitor.type("Units from each cluster", "15")
    visitor.type("Correlation within clusters", "0.1")
    sizes(visitor)
    by_hand = sa.Clustered(
        size="Households", domains=[[], ["Region"]], proportion=0.5, margin=0.05, take=15, icc=0.1
    )
    assert visitor.app.result.summary["total"] == sa.solve(by_hand, villages).summary["total"]
    assert visitor.app.result.summary["total"] > 2 * 1.5 * 385


def test_a_table_that_could_be_anything_is_asked_about():
    visitor = started(pd.DataFrame({"Name": list("ABCDE"), "Wert": [5200, 310, 2400, 950, 7000]}))
    visitor.press(SUBMIT)
    assert "what one row of your table is" in visitor.messages[0] and visitor.app.result is None
    visitor.pick("A group")
    assert sizes(visitor) == [for_share(size, 0.05, 0.5) for size in (5200, 310, 2400, 950, 7000)]


@pytest.mark.parametrize("typed", ["10,000", "10.000", "10 000"])
def test_a_population_may_be_typed_with_any_thousands_mark(typed):
    visitor = Visitor()
    visitor.pick("Only a population size")
    visitor.type("Population size", typed)
    assert sizes(visitor) == [370]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("Population size", "", "How large is the population?"),
        ("Population size", "12.5", "whole number"),
        ("Expected percentage", "120", "Expected percentage cannot be 120"),
        ("Margin of error", "", "needs a number"),
        ("Margin of error", "0", "above 0"),
        ("Response rate", "most", "Response rate"),
    ],
)
def test_a_bad_number_is_named_and_nothing_opens(name, text, message):
    visitor = Visitor()
    visitor.pick("Only a population size")
    visitor.type("Population size", "10000")
    visitor.type(name, text)
    visitor.press(SUBMIT)
    assert len(visitor.messages) == 1 and message in visitor.messages[0]
    assert visitor.app.result is None


def test_a_table_with_a_row_for_each_year_is_planned_on_one_year():
    years = [REGIONS.assign(Year=year, Population=REGIONS.Population - 2030 + year) for year in (2020, 2030)]
    visitor = started(pd.concat(years))
    assert "Each 'Region' has a row for several values of 'Year'" in visitor.text
    assert sizes(visitor) == [for_share(size, 0.05, 0.5) for size in REGIONS.Population]
    assert visitor.app.result.allocation["N"].tolist() == REGIONS.Population.tolist()
    assert "mine.csv (Year 2030)" in visitor.text
    visitor.tab("Sample")
    visitor.press("Draw the sample")
    visitor.press("The sample as CSV")
    assert set(pd.read_csv(BytesIO(visitor.files["sample.csv"]))["Year"]) == {2030}
    visitor.press("Save project")
    assert len(sa.load_project(visitor.files["project.surveyalloc"]).data) == len(REGIONS)


def test_adding_up_several_years_gets_a_question():
    years = pd.concat([REGIONS.assign(Year=year) for year in (2020, 2030)])
    design = sa.Stratified(stratum=["Region", "Year"], size="Population", domains=["Region"], margin=0.05)
    assert "add up all 2 values of 'Year'?" in Visitor(data=years, design=design).text


def test_a_label_for_missing_values_gets_a_question():
    frame = firms().replace({"Province": {"C": "NA"}})
    design = sa.Stratified(stratum="Province", domains=["Province"], variables="Turnover", cv=0.1)
    visitor = Visitor(data=frame, design=design)
    visitor.press("No, it needs no result")
    assert visitor.app.result.allocation.loc["NA", "n"] == 2 and "a real group" not in visitor.text


def test_a_guess_at_the_real_values_that_decides_the_sample_gets_a_question():
    weights = np.random.default_rng(1).normal(4000, 400, 300).round(1)
    visitor = started(pd.DataFrame({"Weight": weights}))
    visitor.type("CV", "1")
    guessed = sum(sizes(visitor))
    visitor.press("They are exact")
    assert visitor.app.result.summary["total"] < guessed / 2


@pytest.mark.parametrize("variable", ["Turnover", "Exports"])
def test_asking_in_the_other_form_keeps_the_sample(variable):
    design = sa.Stratified(stratum="Province", domains=["Province"], variables=variable, cv=0.1)
    visitor = Visitor(data=firms(), design=design)
    before = visitor.app.result.allocation["n"].tolist()
    visitor.pick("Margin of error")
    assert visitor.app.result.by_margin and visitor.app.result.allocation["n"].tolist() == before
    visitor.pick("CV")
    assert (visitor.app.design.cv, visitor.app.design.targets) == (0.1, ())


@pytest.mark.parametrize("borrows", [False, True])
def test_a_budget_is_spent_in_its_currency_also_on_small_areas(borrows):
    regions = pd.DataFrame({"Region": list("ABC"), "Population": [90_000, 24_000, 1800]})
    visitor = Visitor()
    visitor.load(regions)
    visitor.pick("I have a budget")
    visitor.type("Budget", "60.000")
    visitor.type("Currency", "€")
    visitor.tick("Small groups may borrow", borrows)
    visitor.press("Work out the sample")
    assert "A budget needs the costs" in visitor.messages[0]
    visitor.type("Cost of each unit", "40")
    visitor.press("Work out the sample")
    assert visitor.app.design.method == ("small_area" if borrows else "equal_precision")
    assert (visitor.figure("Sample"), visitor.figure("Cost")) == ("1,500", "€60,000")
    assert dict(visitor.inputs(w.Text))["Budget"].value == "60,000"


def test_small_areas_are_planned_and_drawn_on_a_list_of_units():
    people = pd.DataFrame({"District": list("AABBBC") * 200, "Insured": ["yes", "no", "no", "no"] * 300})
    visitor = Visitor("small_area")
    visitor.load(people)
    visitor.tick("Insured")
    visitor.tick("Each District")
    visitor.press("Confirm and solve")
    visitor.type("Sample size", "90")
    expected = sa.SmallArea(area="District", variable="Insured", rho=0.025, n=90)
    assert visitor.app.design == expected
    assert visitor.draw().units["Insured"].isin(["yes", "no"]).sum() == 90
