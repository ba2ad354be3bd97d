"""A unit that a table states or betrays is heeded or asked about, in every method."""

import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import surveyalloc as sa
from input_tables import problem
from surveyalloc.projects.design_json import design_file
from surveyalloc.reading.checks import table_guesses
from surveyalloc.table import Table

NAMES = ["Ashby", "Brantor", "Corvel"]
RARE = [0.4, 0.6, 0.9]
BY_AREA = sa.Stratified(stratum="area", size="N", domains=("area",), margin=0.03)


def read(text, **options):
    return sa.read_table(text.encode(), **options)


def used(name, values, field):
    return Table(pd.DataFrame({name: values})).numbers(name, field)


def for_share(size, share, margin):
    """Cochran's sample size for a proportion."""
    unlimited = 1.959964**2 * share * (1 - share) / margin**2
    return int(np.ceil(unlimited / (1 + (unlimited - 1) / size)))


@pytest.mark.parametrize(
    ("name", "per"),
    [
        *((name, 100) for name in ("Prevalence (%)", "% ill", "Prevalence 2021 %", "Anteil in Prozent")),
        *((name, 100) for name in ("Prevalence, per cent", "Taux (en pourcentage)", "Cases per 100 people")),
        *((name, 1000) for name in ("Cases per 1,000", "Rate ‰", "Fälle je 1000 Einwohner")),
        ("Incidence per 100 000", 100_000),
        *((name, 1) for name in ("Prevalence", "Share in the poorest 20%", "pct_ill", "percentile")),
    ],
)
def test_the_unit_of_a_rate(name, per):
    assert used(name, RARE, "proportion") == pytest.approx(np.array(RARE) / per)
    assert used(name, RARE, "mean").tolist() == RARE


@pytest.mark.parametrize(
    ("name", "factor"),
    [
        *((name, 1000) for name in ("People (thousands)", "pop_2021_thousands", "N ('000)", "N (000s)")),
        *((name, 1000) for name in ("Einwohner in 1 000", "Inwoners x 1000", "Población (miles)", "N, Tsd.")),
        *((name, 1000) for name in ("Milliers de ménages", "People × 1000", "People (1,000 persons)")),
        ("People in millions", 10**6),
        *((name, 1) for name in ("People 2000", "Towns over 10 thousand", "Thousand Oaks", "N (1000-4999)")),
        *((name, 1) for name in ("Doctors per 1000", "Sales (thousand EUR)", "N 1000+")),
        *((name, 1) for name in ("People (nearest thousand)", "Homes within five miles", "Homes (in miles)")),
        *((name, 1) for name in ("Firms above one million", "Towns of half a million", "Over ten thousand")),
        *((name, 10_000) for name in ("People in 10 000s", "People (tens of thousands)", "人口（万人）")),
        ("People (hundred thousands)", 100_000),
        ("Area population thousands", 1000),
        ("Ocupados, en miles", 1000),
    ],
)
def test_the_unit_of_a_population(name, factor):
    assert used(name, [1.005, 714], "size").tolist() == [round(1.005 * factor, 3), 714 * factor]


def test_a_rare_condition_in_percent_gets_the_sample_of_its_fractions():
    text = "area,N,Prevalence (%)\n" + "\n".join(f"{n},90000,{p}" for n, p in zip(NAMES, RARE, strict=True))
    design = BY_AREA.replace(proportion="Prevalence (%)", margin=0.005)
    result = sa.solve(design, read(text))
    assert result.allocation["n"].tolist() == [for_share(90_000, p / 100, 0.005) for p in RARE]
    assert "0.9 means 0.9%. To undo this, read the table with rules={'percent': False}" in result.notices[0]
    undone = sa.solve(design, read(text, rules={"percent": False}))
    assert undone.allocation["n"].tolist() == [for_share(90_000, p, 0.005) for p in RARE]


@pytest.mark.parametrize(
    ("text", "heeded"),
    [
        ("People by area (thousands),\n\narea,2021\nAshby,468\nCorvel,12", True),
        ("People by area (thousands),,\n\narea,2020,2021\nAshby,451,468\nCorvel,11,12", True),
        ("area,2021\n,in 1000\nAshby,468\nCorvel,12", True),
        ("People and land (thousands),,\n\narea,land,2021\nAshby,31,468\nCorvel,70,12", False),
        ("area,2021\nAshby,468\nCorvel,12\nNote: figures are in thousands.", False),
        ("Firms by turnover (thousands),\n\narea,2021\nAshby,468\nCorvel,12", False),
        ("area,2021\nAshby,468.25\nCorvel,912.5", False),
    ],
)
def test_thousands_outside_the_name_are_heeded_or_asked_about(text, heeded):
    design, table = BY_AREA.replace(size="2021", margin=0.05), read(text)
    result = sa.solve(design, table)
    assert (result.allocation["N"].max() > 1000) == heeded
    assert sum(f"rules={{'thousands': {not heeded}}}" in notice for notice in result.notices) == 1
    in_full = sa.solve(design, read(text, rules={"thousands": True}))
    assert in_full.allocation["n"].tolist() == [for_share(1000 * n, 0.5, 0.05) for n in table["2021"]]
    as_written = sa.solve(design, read(text, rules={"thousands": False}))
    assert as_written.allocation["N"].max() < 1000
    assert not any("may hold" in notice for notice in as_written.notices)


@pytest.mark.parametrize("others", [(5_334_120, 468_077), (53_000, 468_000)])
def test_figures_that_were_multiplied_already_are_not_multiplied_again(others):
    table = pd.DataFrame({"area": NAMES, "N (thousands)": [7_140_000, *others]})
    result = sa.solve(BY_AREA.replace(size="N (thousands)"), table)
    assert result.allocation["N"].max() == 7_140_000 and "may hold thousands" in result.notices[0]


def test_the_label_of_a_variable_states_its_unit(tmp_path):
    frame = pd.DataFrame({"N": [468.0, 12]})
    pyreadstat.write_sav(frame, tmp_path / "t.sav", column_labels=["Residents, in thousands"])
    assert Table(sa.read_table(tmp_path / "t.sav")).numbers("N", "size").tolist() == [468_000, 12_000]


@pytest.mark.parametrize("method", ["small_area", "stratified", "equal_precision", "two_stage", "clustered"])
def test_every_method_heeds_thousands(method):
    design, table = problem(method)
    other = table.assign(people=table["people"] / 1000).rename(columns={"people": "people (000s)"})
    changes = {name: "people (000s)" for name, value in design if value in ("people", ("people",))}
    result = sa.solve(design.replace(**changes), other)
    assert result.allocation["n"].tolist() == sa.solve(design, table).allocation["n"].tolist()
    assert any("'people (000s)' is read as thousands" in notice for notice in result.notices)


@pytest.mark.parametrize("name", ["Response rate (%)", "answering"])
@pytest.mark.parametrize("method", ["small_area", "stratified", "equal_precision", "clustered", "multiway"])
def test_every_method_takes_a_response_rate_in_percent(method, name):
    design, table = problem(method)
    design = design.replace(response=name, **({"estimator": "calibration"} if method == "multiway" else {}))
    percent = table["region"].map({"Zürich": 80, "NA": 65, "Genève": 92.5})
    result, wanted = (
        sa.solve(design, table.assign(**{name: v}), whole=False) for v in (percent, percent / 100)
    )
    assert result.summary["total_real"] == wanted.summary["total_real"]
    assert result.summary["max_cv_real"] == wanted.summary["max_cv_real"]
    assert f"Column '{name}' is read as percentages: 92.5 means 92.5%." in result.notices


def test_a_response_rate_that_can_be_read_in_two_ways():
    assert used("Response (%)", [0.8, 0.9], "response").tolist() == [0.8, 0.9]
    for values in ([0.8, 85], [1.2, 1.5], [80, 120]):
        with pytest.raises(sa.InputError, match="must be at most 1"):
            Table(pd.DataFrame({"r": values})).numbers("r", "response", above=0, at_most=1)


@pytest.mark.parametrize(
    ("people", "income", "spread"),
    [(True, True, False), (True, False, False), (True, True, True), (False, True, True)],
)
def test_a_mean_from_totals_stays_in_the_unit_of_its_deviation(people, income, spread):
    design, table = problem("two_stage")
    other, changes = table.copy(), {}
    for field, scaled in (("size", people), ("total", income), ("sd", spread)):
        if scaled:
            column = getattr(design, field)
            changes[field] = f"{column} (thousands)"
            other[changes[field]] = other.pop(column) / 1000
    found, wanted = sa.solve(design.replace(**changes), other), sa.solve(design, table)
    assert found.summary["max_cv_real"] == pytest.approx(wanted.summary["max_cv_real"])


def test_units_survive_saving():
    file, design = io.BytesIO(), BY_AREA.replace(size="2021")
    sa.save_project(file, design, read("People (thousands),\n\narea,2021\nAshby,468\nCorvel,12"))
    assert sa.solve(design, sa.load_project(file.getvalue()).data).allocation["N"].tolist() == [
        468_000,
        12_000,
    ]


def test_a_table_inside_a_design_file_keeps_its_percentages():
    design, table = problem("clustered")
    strata = read("region,regional,Insured (%)\nZürich,20.5,40%\nNA,30,60%\nGenève,25,70%")
    design = design.replace(strata=strata, proportion={"insured": "Insured (%)"})
    again = sa.load_project(design_file(design, "t.csv").encode(), tables={"data": table}).design
    assert again.strata.numbers("Insured (%)", "proportion").tolist() == [0.4, 0.6, 0.7]


def test_a_page_is_offered_the_choices_before_there_is_a_design():
    text = "area,N (thousands),Ill (%),Urban (%),pct_poor\nAshby,468,0.4,55,0.2\nCorvel,12,0.9,70,0.3"
    offered = [(guess.options["rules"], guess.asks) for guess in table_guesses(Table(read(text)))]
    assert offered == [({"thousands": False}, False), ({"percent": False}, False), ({"percent": True}, True)]


def test_the_provinces_in_thousands(shared):
    project = sa.load_project(shared / "inputs" / "population_in_thousands" / "design.json")
    assert sa.solve(project.design, project.data).summary["total"] == 5332
