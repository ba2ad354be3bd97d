"""A user's table gives a solved page without a picker being touched."""

import numpy as np
import pandas as pd
import pytest

import surveyalloc as sa
from surveyalloc.examples.business import business_population
from surveyalloc.examples.labour_force import labour_force, labour_force_psus, labour_force_strata
from surveyalloc.examples.strata import business_strata, numbered_strata
from surveyalloc_workbench import workbench
from surveyalloc_workbench.pages import PAGES, page_spec


def design_for(page, frame):
    design = workbench(page, data=frame).design
    assert design is not None
    return design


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
