"""What a user's table is taken to be, and what is left in doubt."""

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import surveyalloc as sa
from surveyalloc.examples.business import business_population
from surveyalloc.examples.labour_force import labour_force, labour_force_psus, labour_force_strata
from surveyalloc.examples.strata import business_strata, numbered_strata
from surveyalloc.table import Table
from surveyalloc_workbench import workbench
from surveyalloc_workbench.guide.columns import Columns
from surveyalloc_workbench.guide.guessing import guess_roles
from surveyalloc_workbench.guide.plan import Plan
from surveyalloc_workbench.pages import page_spec
from surveyalloc_workbench.values.catalogue import PAGES
from surveyalloc_workbench.values.roles import Role, Row
from surveyalloc_workbench.values.state import Dataset


def design_for(page, frame):
    design = workbench(page, data=frame).design
    assert design is not None
    return design


RNG, COUNT = np.random.default_rng(1), 600
NAMES = [f"Place {number}" for number in range(COUNT)]
SIZES = RNG.integers(40, 900, COUNT)


@pytest.mark.parametrize(
    ("name", "values", "role"),
    [
        ("x", RNG.permutation(COUNT) + 5000, Role.NAME),
        ("x", RNG.choice(["007", "012", "113"], COUNT), Role.GROUP),
        ("x", RNG.choice(["Yes", "no"], COUNT), Role.YES_NO),
        ("x", RNG.integers(10**8, 10**9, COUNT), None),
        ("x", RNG.integers(1, 5, COUNT), None),
        ("x", np.ones(COUNT), Role.UNUSED),
        ("FirmID", RNG.integers(1, 10**7, COUNT), Role.NAME),
        ("paid", RNG.choice(10**6, COUNT, replace=False), Role.NUMBER),
        ("area", RNG.lognormal(4, 1, COUNT).round(), Role.NUMBER),
        ("area", RNG.integers(1, 40, COUNT), Role.GROUP),
        ("pct_urban", RNG.integers(20, 100, COUNT), Role.NUMBER),
        ("hosp.type", RNG.integers(1, 6, COUNT), Role.GROUP),
        ("Size class", RNG.choice(["1-9", "10+"], COUNT), Role.STRATUM),
        ("psuid", RNG.integers(1, 50, COUNT), Role.CLUSTER),
        ("school", RNG.choice(NAMES[:50], COUNT), None),
        ("Year", RNG.integers(1990, 2020, COUNT), Role.UNUSED),
    ],
)
def test_a_column_of_a_list_is_judged_by_its_values_too(name, values, role):
    roles = guess_roles(Table(pd.DataFrame({name: values, "income": RNG.gamma(2, 500, COUNT)})))
    assert (roles.row, roles.row_in_doubt) == (Row.UNIT, False)
    assert (None if name in roles.doubts else roles.columns[name]) == role


@pytest.mark.parametrize(
    ("columns", "row"),
    [
        ({"Region": NAMES[:6], "Population": SIZES[:6]}, Row.GROUP),
        ({"Provincia": NAMES[:6], "Población 2020": SIZES[:6]}, Row.GROUP),
        ({"Village": NAMES, "HH": SIZES}, Row.CLUSTER),
        ({"Name": NAMES, "persons": SIZES % 9 + 1, "rent": SIZES}, Row.UNIT),
        ({"size": SIZES * 1.37}, Row.UNIT),
        ({"Firm": NAMES[:60], "size": SIZES[:60]}, None),
        ({"Head": NAMES[:60], "persons": SIZES[:60] % 9 + 1}, None),
        ({"Name": NAMES, "Population": SIZES}, None),
        ({"Name": NAMES[:6], "Value": SIZES[:6]}, None),
    ],
)
def test_what_a_row_is_stays_open_unless_the_table_shows_it(columns, row):
    roles = guess_roles(Table(pd.DataFrame(columns)))
    assert (None if roles.row_in_doubt else roles.row) == row


def test_of_two_populations_neither_is_chosen():
    frame = pd.DataFrame({"Region": NAMES[:6], "People": SIZES[:6] * 4, "Households": SIZES[:6]})
    roles = guess_roles(Table(frame))
    assert roles.size is None and roles.given("Households", Role.SIZE).size == "Households"


@pytest.mark.parametrize("page", PAGES)
def test_the_template_of_each_page_solves(page):
    spec = page_spec(page)
    assert workbench(page, data=spec.inputs[0].template(spec.example())).result.whole


def test_areas_are_named_by_text_and_sized_by_the_count():
    frame = pd.DataFrame(
        {"Code": ["01", "02", "03"], "Kreis": ["A", "B", "C"], "Einwohner": [900, 300, 80], "SD": [1, 2, 3]}
    )
    design = design_for("small_area", frame)
    assert (design.area, design.size, design.sd) == (("Kreis",), "Einwohner", "SD")
    assert 6 <= design.n <= 640


def test_means_are_paired_with_their_deviations():
    frame = business_strata().rename(columns={"turnover_mean": "Mean turnover", "turnover_sd": "SD turnover"})
    design = design_for("stratified", frame)
    assert design.stratum == ("region", "industry", "size_class")
    assert design.domains == ((), ("region",), ("industry",))
    assert design.sd == {
        "turnover": "SD turnover",
        "employees": "employees_sd",
        "investment": "investment_sd",
    }
    assert (design.size, design.cost, design.take_all) == ("businesses", "cost", "take_all")


def test_a_file_of_the_r_packages_needs_no_pickers():
    frame = numbered_strata(40, (4, 2), 2)
    expected = sa.solve(sa.Stratified(cv=0.05), frame)
    assert np.array_equal(
        workbench("stratified", data=frame).result.allocation["n"], expected.allocation["n"]
    )


@pytest.mark.parametrize("page", ["stratified", "multiway"])
def test_in_a_frame_of_units_the_identifier_is_no_variable(page):
    design = design_for(page, business_population(1500))
    assert set(design.variables) <= {"Employees", "Labour cost", "Value added"}
    assert ("Region",) in design.domains


def test_strata_for_equal_precision():
    design = design_for("equal_precision", labour_force_strata(600))
    assert (design.domain, design.stratum, design.size) == (("region",), ("stratum",), "households")
    assert (design.total, design.sd, design.current) == ("unemployed", "sd", "current")


def test_a_column_of_psus_gives_two_stages():
    summary, units = (
        design_for("equal_precision", make(600, 30)) for make in (labour_force_psus, labour_force)
    )
    assert (summary.psu, summary.total, summary.current_m) == (("psu",), "unemployed", "current_psus")
    assert (units.psu, units.stratum, units.variable, units.size) == (
        ("psu",),
        ("stratum",),
        "unemployed",
        None,
    )


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("small_area", "swiss_cantons"),
        ("stratified", "r2beat_strata"),
        ("stratified", "swiss_frame"),
        ("equal_precision", "swiss_region_strata"),
        ("equal_precision", "swiss_psus"),
        ("multiway", "swiss_frame"),
    ],
)
def test_real_tables_solve(shared, page, name):
    assert workbench(page, data=sa.read_table(shared / "data" / f"{name}.csv")).result.whole


@pytest.mark.parametrize(
    ("name", "values", "role"),
    [
        ("Response rate (%)", [80, 65, 92], Role.RESPONSE),
        ("response_rate_pct", [80, 65, 92], Role.RESPONSE),
        ("Taux de réponse", [0.8, 0.65, 0.92], Role.RESPONSE),
        ("Cost (USD)", [12, 30, 18], Role.COST),
        ("cost_eur", [12, 30, 18], Role.COST),
        ("Cost per interview, €", [12, 30, 18], Role.COST),
        ("Prevalence (%)", [0.4, 0.6, 0.9], Role.SHARE),
    ],
)
def test_a_unit_in_a_name_does_not_hide_the_role(name, values, role):
    frame = pd.DataFrame({"Region": NAMES[:3], "Population": [5000, 7100, 930], name: values})
    assert guess_roles(Table(frame)).having(role) == (name,)


@pytest.mark.parametrize(
    "text",
    [
        "Region,Population (thousands),Response rate (%)\nA,468,80\nB,12.5,50",
        "Region,Population (millions),Response rate (%)\nA,0.468,80\nB,0.0125,50",
        "Population (thousands),,\n\nRegion,2021,Response rate (%)\nA,468,80\nB,12.5,50",
    ],
)
def test_a_page_heeds_thousands_and_percent(text):
    frame = sa.read_table(text.encode(), rules={"thousands": True} if "2021" in text else None)
    plain = pd.DataFrame({"Region": ["A", "B"], "Population": [468_000, 12_500], "Response": [0.8, 0.5]})
    found, wanted = (workbench("stratified", data=data).result.allocation for data in (frame, plain))
    assert found[["N", "n"]].equals(wanted[["N", "n"]])


def test_a_title_that_may_mean_the_population_is_asked_about():
    frame = sa.read_table(b"People and land (thousands),,\n\nRegion,People,Land\nA,468,31\nB,120,77")
    assert guess_roles(Table(frame)).doubts["People"] == "To judge by the title, is it in thousands?"


def test_value_labels_are_categories_until_the_user_calls_them_an_amount(tmp_path):
    codes = np.resize([1.0, 2, 2, 9], COUNT)
    labels = {"trust": {1: "Low", 2: "Fair"}}
    pyreadstat.write_sav(pd.DataFrame({"trust": codes}), tmp_path / "t.sav", variable_value_labels=labels)
    dataset = Dataset("t", Table(sa.read_table(tmp_path / "t.sav")))
    roles = guess_roles(dataset.table)
    shares = Columns.of(Plan(dataset, roles, "percentage", ("trust",)))
    assert shares.observed == ("trust = 9", "trust = Fair", "trust = Low")
    scale = Columns.of(Plan(dataset, roles.given("trust", Role.NUMBER), "average", ("trust",)))
    assert scale.dataset().table.numbers(scale.observed[0], "variables").tolist() == codes.tolist()


def test_a_column_of_footnote_marks_does_not_name_the_groups():
    frame = pd.DataFrame({"Mark": ["a", None, "b"], "Region": NAMES[:3], "People": [5000, 7100, 930]})
    assert guess_roles(Table(frame)).having(Role.GROUP) == ("Region",)


def test_half_a_character_does_not_stop_the_guessing():
    frame = pd.DataFrame(
        {"Region": pd.Series(["a\udcff", "b", "c"], dtype=object), "People": [100, 270, 310]}
    )
    assert guess_roles(Table(frame)).size == "People"
