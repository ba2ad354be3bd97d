"""The weighted file: other programs get our errors from it, and every kind of column survives in it."""

import io
import re
from datetime import date, datetime
from functools import cache
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import surveyalloc as sa
from answered_surveys import answers_of, known_totals, plan
from surveyalloc.reports import weighted_file as module
from surveyalloc.reports.answers_workbook import answers_workbook
from surveyalloc.reports.variable_names import SPSS, STATA
from surveyalloc.reports.weighted_file import FORMATS, weighted_file

MANY, FEW = 1000, 6


@cache
def weighed(name, **changes):
    result = plan(name)
    if changes:
        result = sa.solve(result.design.replace(**changes), result.table.frame)
    sample = sa.draw(result, seed=4)
    return sa.weigh(sample, answers_of(sample), status="outcome", totals=known_totals(), calibration="raking")


def declared(file, folder, monkeypatch):
    """What svy's lines define, once they have run beside the file."""
    pytest.importorskip("svy")
    monkeypatch.chdir(folder)
    Path(file.name).write_bytes(file.contents)
    exec(file.declarations["svy"], names := {})
    return names


def by_svy(sample):
    """Estimates and their errors, in the order of `by_us`."""
    options = {"method": "replication", "variance_center": "estimate"}
    found = [
        each
        for measure in (sample.estimation.total, sample.estimation.mean)
        for by in (None, "region")
        for name in ("income", "works")
        for each in sorted(measure(name, by=by, **options).estimates, key=lambda each: str(each.by_level))
    ]
    return np.array([(each.est, each.se) for each in found])


def design_freedom(sample):
    """Clusters less strata, where a certain cluster is a stratum and its respondents are the clusters."""
    units = sample.units.query("weight > 0")
    if "pi_psu" not in units:
        return len(units) - units["stratum"].nunique()
    certain, drawn = units.query("pi_psu == 1"), units.query("pi_psu < 1")
    strata = drawn.groupby(["region", "stratum"]).ngroups
    return len(certain) - certain["town"].nunique() + drawn["town"].nunique() - strata


def by_us(sample):
    return np.concatenate(
        [
            sa.estimate(sample, name, by=by)[columns].to_numpy()
            for columns in (["total", "se"], ["mean", "mean_se"])
            for by in ((), "region")
            for name in ("income", "works")
        ]
    )


@pytest.mark.parametrize("name", ["strata", "balanced", "two stages", "clusters"])
@pytest.mark.parametrize("format", FORMATS)
def test_svy_gets_our_errors_from_the_file(name, format, tmp_path, monkeypatch):
    """One format has many replicates, which pins the errors down; the others have the same first ones."""
    sample, count = weighed(name), MANY if format == "csv" else 60
    if "pi_psu" in sample.units:
        assert set(sample.units.query("town == 0")["pi_psu"]) == {1} and sample.units["pi_psu"].min() < 1
    theirs = declared(weighted_file(sample, format, replicates=count), tmp_path, monkeypatch)
    found, wanted = by_svy(theirs["sample"]), by_us(sample)
    np.testing.assert_allclose(found[:, 0], wanted[:, 0], rtol=1e-12)
    np.testing.assert_allclose(found[:, 1], wanted[:, 1], rtol=3.5 / np.sqrt(2 * count))
    made = sample.replicates(count).weights[sample.units["weight"] > 0]
    np.testing.assert_allclose(theirs["units"].to_numpy()[:, -count:].astype(float), made, rtol=1e-15)

    example = theirs["estimate"].estimates[0]
    assert (example.est, example.se) == pytest.approx(found[10])
    assert example.df == min(design_freedom(sample), count)


def test_clusters_with_one_unit_give_larger_errors_for_totals_and_a_notice(tmp_path, monkeypatch):
    sample = weighed("two stages", n=600, min_n=1)
    file = weighted_file(sample, "csv", replicates=300)
    assert any("larger errors for the totals" in notice for notice in file.notices)
    ratios = by_svy(declared(file, tmp_path, monkeypatch)["sample"])[:10, 1] / by_us(sample)[:10, 1]
    assert 1 < ratios.mean() < 1.2


LONG = "Wie viele Stunden haben Sie in der letzten Woche gearbeitet, alle Tätigkeiten zusammen? " * 2 + "x"
TEXTS = ["Привет, 世界", "=1+1", 'a "b",\nc', "é" * 1500, None]
NUMBERS = [1 / 3, -2.5e-9, 1e12 + 0.5, 4, np.nan]
ODD = {
    "Âge du chef": NUMBERS,
    "2024 sales (€)": NUMBERS,
    "=in `x' $y": NUMBERS,
    "with": NUMBERS,
    "by": NUMBERS,
    "доход": NUMBERS,
    "repweight1": NUMBERS,
    LONG: NUMBERS,
    LONG[:-1] + "y": NUMBERS,
    "remark": TEXTS,
    "remark1": TEXTS,
    "code": ["007", "0", "00", "12", None],
    "barcode": [10**17 + n for n in range(5)],
    "phone": [41791234567.0, 1, 2, 3, np.nan],
    "day": ["2024-02-29", "1950-01-01", "2300-12-31", "2024-01-01", None],
    "moment": pd.to_datetime(["2024-02-29 10:30:15", *["2024-01-01 00:00:00"] * 3, None]),
    "agrees": pd.array([True, False, True, True, None], dtype="boolean"),
    "nothing": [None] * 5,
    "mood": ["Très bien", "Bad", "7", "Bad", None],
    "grade": pd.Categorical(["low", "high", "low", "low", None], ["low", "high"], ordered=True),
}


def small(answers, **listed):
    """A sample of all the rows that the answers have, and a nonrespondent."""
    count = len(answers) + 1
    units = pd.DataFrame({"id": [f"{n:03}" for n in range(count)], **listed, "stratum": "all", "pi": 1 / 7})
    return sa.weigh(units.assign(weight=7.0), answers.assign(id=units["id"][:-1], answered=1), id="id")


@cache
def odd():
    answers = pd.DataFrame(ODD)
    answers.attrs["codes"] = {"mood": {"Très bien": 1.0, "Bad": 5.0, "7": 7.0}}
    return small(answers, Weight=2.0, Sex="F", sex="M")


def cells(column):
    return [None if pd.isna(cell) or cell == "" else cell for cell in column]


@pytest.mark.parametrize("format", ["sav", "dta"])
def test_columns_of_every_kind_survive_in_spss_and_stata(format):
    file = weighted_file(odd(), format, replicates=FEW)
    frame, about = getattr(pyreadstat, f"read_{format}")(io.BytesIO(file.contents))
    longest = {"sav": 64, "dta": 32}[format]
    assert all(re.fullmatch(f"[A-Za-z][A-Za-z0-9_]{{0,{longest - 1}}}", name) for name in frame)
    labels = {name: label for name, label in about.column_names_to_labels.items() if label}
    wanted = {
        "Age_du_chef": "Âge du chef",
        "v_2024_sales": "2024 sales (€)",
        "v_with": "with",
        "v12": "доход",
    }
    twins = {"v_by": "by", "Weight_2": "Weight", "sex_2": "sex"}
    assert labels.items() >= (wanted | (twins if format == "sav" else {})).items()
    assert sum(label == LONG[: len(label)] for label in labels.values()) == {"sav": 1, "dta": 2}[format]
    assert "'Âge du chef' is Age_du_chef" in " ".join(file.notices)
    assert ("were cut" in " ".join(file.notices)) == (format == "dta")

    for name in frame.columns[6:15]:
        np.testing.assert_array_equal(frame[name], NUMBERS)
    assert cells(frame["remark"]) == cells(frame["remark1"]) == TEXTS
    assert (frame["id"].tolist(), cells(frame["code"])) == (["000", "001", "002", "003", "004"], ODD["code"])
    assert frame["barcode"].tolist() == list(map(str, ODD["barcode"]))
    assert cells(frame["day"]) == [day and date.fromisoformat(day) for day in ODD["day"]]
    assert cells(frame["moment"])[::4] == [datetime(2024, 2, 29, 10, 30, 15), None]
    assert frame["nothing"].isna().all()
    assert [cells(frame[name]) for name in ("agrees", "mood", "grade")] == [
        [1, 0, 1, 1, None],
        [1, 5, 7, 5, None],
        [1, 2, 1, 1, None],
    ]
    assert about.variable_value_labels == {
        "agrees": {0: "no", 1: "yes"},
        "mood": {1: "Très bien", 5: "Bad"},
        "grade": {1: "low", 2: "high"},
    }
    assert frame["weight"].tolist() == odd().units["weight"][:5].tolist()


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_columns_of_every_kind_survive_in_csv_and_excel(format):
    contents = weighted_file(odd(), format, replicates=FEW).contents
    if format == "csv":
        frame = pd.read_csv(io.BytesIO(contents), dtype=str, keep_default_na=False)
        assert {"'=in `x' $y"} < set(frame) and frame["remark"][1] == "'=1+1"
        assert frame["phone"][0] == "41791234567"
        frame = frame.replace("'=1+1", "=1+1")
    else:
        sheet = openpyxl.load_workbook(io.BytesIO(contents)).active
        assert {cell.data_type for row in sheet for cell in row} == {"s", "n"}
        frame = pd.DataFrame(list(sheet.values)[1:], columns=next(sheet.values), dtype=object)
    assert [name.lstrip("'") for name in frame.columns[6 : 6 + len(ODD)]] == list(ODD)
    numbers = frame[["доход", "agrees", "weight"]].mask(frame == "").astype(float)
    wanted = [NUMBERS, [1, 0, 1, 1, np.nan], odd().units["weight"][:5]]
    np.testing.assert_allclose(numbers.T, wanted, rtol=1e-15)
    for name in ("remark", "code", "day", "mood", "grade", "nothing"):
        assert cells(frame[name]) == cells(ODD[name])
    assert frame["barcode"].tolist() == list(map(str, ODD["barcode"]))
    assert frame["moment"][0] == "2024-02-29 10:30:15"
    assert list(frame.columns[-FEW:]) == [f"repweighta{number + 1}" for number in range(FEW)]


def test_labels_come_from_spss_and_go_to_stata_and_scales_stay_numbers(tmp_path):
    labels = {"sex": {1: "F", 2: "M"}, "trust": {1: "None", 2: "Some", 3: "Full"}, "rooms": {1: "5", 2: "10"}}
    columns = {
        "id": np.arange(40.0),
        "sex": [1.0, 2] * 20,
        "trust": [1.0, 2, 3, 3] * 10,
        "rooms": [1.0, 2] * 20,
    }
    pyreadstat.write_sav(pd.DataFrame(columns), tmp_path / "a.sav", variable_value_labels=labels)
    table = sa.read_table(tmp_path / "a.sav", rules={"scales": True})
    sample = sa.draw(
        sa.solve(sa.Stratified(stratum="sex", proportion=0.5, n=20), table[["id", "sex"]]), seed=1
    )
    both = sa.weigh(sample, table.drop(columns="sex")[table["id"].isin(sample.units["id"])], id="id")
    for name, read in (("w.csv", pd.read_csv), ("w.dta", lambda path: pyreadstat.read_dta(path)[0])):
        sa.save_weighted(tmp_path / name, both, replicates=FEW)
        frame = read(tmp_path / name)
        totals = frame["weight"] @ frame[["trust", "rooms"]]
        np.testing.assert_allclose(totals, sa.estimate(both, ["trust", "rooms"])["total"])
    assert pyreadstat.read_dta(tmp_path / "w.dta")[1].variable_value_labels == {
        name: labels[name] for name in ("sex", "trust")
    }


def test_no_two_columns_get_one_name():
    wanted = [
        "a b",
        "a_b",
        "a-b",
        "A_B",
        "a_b_2",
        "x" * 70,
        "x" * 71,
        "_n",
        "str12",
        "",
        "v10",
        "1 год",
        "end_",
    ]
    assert STATA.names(wanted, ()) == [
        *("a_b_3", "a_b", "a_b_4", "A_B", "a_b_2", "x" * 32, "x" * 30 + "_2"),
        *("n", "v_str12", "v10_2", "v10", "v12", "end"),
    ]
    assert len({name.lower() for name in SPSS.names(wanted, ())}) == len(wanted)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("values", [[1.5, 2, None, 9], ["a", "b", None, "a"]], ids=["numbers", "categories"])
def test_names_stay_text_in_the_declarations(format, values, tmp_path, monkeypatch):
    name = '=a `b\' $c \\ "d" é'
    sample = small(pd.DataFrame({name: values}))
    file = weighted_file(sample, format, replicates=FEW, name=f"it's `$é'.{format}")
    found = declared(file, tmp_path, monkeypatch)["estimate"].estimates[0].est
    assert found == pytest.approx(sa.estimate(sample, name)["mean"].iloc[0])
    stata = file.declarations["Stata"]
    assert "$" not in stata and f'"weighted.{format}"' in stata
    assert ("local variable : word 4 of `columns'" in stata) == (format in ("csv", "xlsx"))
    assert "\"it's `$\\U{e9}'." in file.declarations["R"]
    if format == "xlsx":
        assert '`=a \\`b\' $c \\\\ "d" é`' in file.declarations["R"]


def test_each_program_is_told_the_centre_fays_coefficient_and_the_degrees_of_freedom():
    sample = weighed("clusters")
    lines = weighted_file(sample, "dta", replicates=400).declarations
    fay, df = sample.replicates(400).fay, design_freedom(sample)
    assert df < 400
    assert f'type = "Fay", rho = {fay}, mse = TRUE\n)\ndesign$degf <- {df}\n' in lines["R"]
    assert lines["Stata"].splitlines() == [
        'use "weighted.dta", clear',
        f"svyset [pweight = weight], brrweight(repweight1-repweight400) fay({fay}) vce(brr) mse dof({df})",
        "svy: mean income",
    ]


def test_empty_cells_get_a_notice_only_where_respondents_have_them():
    def notices(sample):
        return " ".join(weighted_file(sample, "csv", replicates=FEW).notices)

    assert "weigh again" not in notices(weighed("strata"))
    sample = small(
        pd.DataFrame({"rent": [1, np.nan, 3, np.nan], "rooms": [1, 2, 3, 4], "pet": [*"aba", "NA"]})
    )
    assert "no answer to 'rent' (2) and 'pet' (1). Our estimates weigh again" in notices(sample)


@pytest.mark.parametrize(
    ("name", "limit", "replicates", "message"),
    [
        ("w.xlsx", "EXCEL_ROWS", 2, "5 rows, and the limit for Excel is 4"),
        ("w.xlsx", "MOST_EXCEL_CELLS", 2, "cells, and the limit for Excel is 4.*fewer replicates"),
        ("w.xlsx", "EXCEL_TEXT", 2, "1,500 characters in 'remark'"),
        ("w.xlsx", None, 16_384, "columns, and the limit for Excel is 16,384"),
        ("w.dta", None, 32_767, "columns, and the limit for Stata is 32,767"),
        ("w.txt", None, 2, "cannot have the format 'txt'"),
        ("w.csv", None, 1, "replicates cannot be 1"),
        ("none/w.csv", None, 2, "Cannot write"),
    ],
)
def test_what_cannot_be_written_is_refused_and_leaves_nothing(
    name, limit, replicates, message, tmp_path, monkeypatch
):
    if limit:
        monkeypatch.setattr(module, limit, 4)
    with pytest.raises(sa.InputError, match=message):
        sa.save_weighted(tmp_path / name, odd(), replicates=replicates)
    assert list(tmp_path.iterdir()) == []


def test_a_text_too_long_for_spss_and_a_sample_without_weights_are_refused():
    with pytest.raises(sa.InputError, match="'essay' takes 40,000 bytes"):
        weighted_file(small(pd.DataFrame({"essay": ["é" * 20_000, "b"]})), "sav", replicates=FEW)
    with pytest.raises(sa.InputError, match="A weighed sample is needed"):
        weighted_file(odd().drawn, "csv")


def test_the_workbook_has_the_tables_under_plain_headings_and_no_formula():
    sample = weighed("strata")
    sample = sa.weigh(sample, sample.answers.assign(n="=1+1"), status="outcome", totals=known_totals())
    promise, estimates = (
        sa.achieved(sample, {"size": "income"}),
        sa.estimate(sample, ["income", "works"], by="n"),
    )
    book = openpyxl.load_workbook(io.BytesIO(answers_workbook(sample, promise, estimates)))
    assert book.sheetnames == ["Summary", "Weights", "Response", "Promise", "Estimates", "Notices"]
    assert "f" not in {cell.data_type for sheet in book for row in sheet for cell in row}
    assert promise.sentence in [row[0] for row in book["Summary"].values]

    def column(sheet, heading):
        return next(cells[1:] for cells in book[sheet].columns if cells[0].value == heading)

    assert [cell.value for cell in column("Estimates", "Mean")] == pytest.approx(estimates["mean"].tolist())
    assert ["%" in cell.number_format for cell in column("Estimates", "Mean")] == [False, True]
    assert [cell.value for cell in column("Promise", "Achieved CV")] == pytest.approx(
        promise.precision["cv"].tolist()
    )
    assert column("Response", "Respondents")[0].value == (sample.units["weight"] > 0).sum()
    for sheet in book.sheetnames[1:]:
        assert [cell.value for cell in book[sheet][1] if not cell.value[0].isupper()] in ([], ["n_input"])
    assert "Promise" not in openpyxl.load_workbook(io.BytesIO(answers_workbook(sample, None, None)))
