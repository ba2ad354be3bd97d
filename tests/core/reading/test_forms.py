"""A file as people save it gives the same table and the same result as a clean one."""

import csv
import gzip
import io
import zipfile
from functools import cache

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlwt

import surveyalloc as sa
from input_tables import KINDS


def rows_of(table, decimal=".", thousands=""):
    def written(value):
        if isinstance(value, str):
            return value
        return f"{value:,}".translate({ord(","): thousands, ord("."): decimal})

    return [list(table.columns), *([written(v) for v in row] for row in table.astype(object).to_numpy())]


def cells_of(table):
    return [list(table.columns), *table.astype(object).to_numpy().tolist()]


def text(rows, delimiter=",", encoding="utf-8", end="\n", **options):
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, lineterminator=end, **options).writerows(rows)
    return file.getvalue().encode(encoding)


def workbook(sheets, engine):
    file = io.BytesIO()
    if engine == "xlwt":
        book = xlwt.Workbook()
        for name, rows in sheets.items():
            sheet = book.add_sheet(name)
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    sheet.write(row, column, cell)
        book.save(file)
    else:
        with pd.ExcelWriter(file, engine=engine) as writer:
            for name, rows in sheets.items():
                cells = pd.DataFrame([dict(enumerate(row)) for row in rows], dtype=object)
                cells.to_excel(writer, sheet_name=name, header=False, index=False)
    return file.getvalue()


def titled(rows):
    return [["Table 3: sample design, 2024"], ["Exported on", "3 May"], [], *rows]


def footnoted(rows):
    return [*rows, [], ["Source: a synthetic register"], ["1) Provisional, and subject to revision."]]


def gapped(rows):
    spread = [["", row[0], "", *row[1:], ""] for row in rows]
    return [[], *spread[:3], [""] * len(spread[0]), *spread[3:], [], []]


def totalled(table):
    total = {name: table[name].sum().round(6) if table[name].dtype.kind in "if" else "" for name in table}
    return pd.concat([table, pd.DataFrame([total | {table.columns[0]: "Total"}])])


def percentages(table):
    last = table.columns[-1]
    return table.assign(**{last: [f"{100 * value:.10g} %".replace(".", ",") for value in table[last]]})


def messy(rows):
    rows = [[f" {name.upper()} " for name in rows[0]], *rows[1:]]
    return footnoted(titled(gapped(rows)))


def zipped(contents):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("export/table.csv", contents)
        archive.writestr("export/README.txt", "About this export")
    return file.getvalue()


EXCEL = {"xlsx": "openpyxl", "xls": "xlwt", "ods": "odf"}
FORMS = {
    "clean": lambda t: text(rows_of(t)),
    "byte-order mark": lambda t: text(rows_of(t), encoding="utf-8-sig", end="\r\n"),
    "UTF-16": lambda t: text(rows_of(t), "\t", "utf-16", "\r\n"),
    "UTF-16 without a mark": lambda t: text(rows_of(t), encoding="utf-16-be"),
    "Windows code page": lambda t: text(rows_of(t), encoding="cp1252"),
    "old Mac": lambda t: text(rows_of(t), encoding="mac_roman", end="\r"),
    "two encodings": lambda t: text(rows_of(t)).replace("è".encode(), b"\xe8", 1),
    "semicolons": lambda t: text(rows_of(t), ";"),
    "stated delimiter": lambda t: b"sep=|\r\n" + text(rows_of(t), "|"),
    "spaces": lambda t: text(rows_of(t), " ").replace(b" ", b"   "),
    "quoted": lambda t: text(rows_of(t), quoting=csv.QUOTE_ALL).replace(b'","', b'", "'),
    "padded with NULs": lambda t: text(rows_of(t)).replace(b"NA", b"NA\0\0"),
    "pasted": lambda t: text(rows_of(t, ",", "\xa0"), "\t", end="\r\n").rstrip(),
    "pasted from a chat": lambda t: b"```csv\n" + text(rows_of(t)) + b"```\n",
    "decimal commas": lambda t: text(rows_of(t, ","), ";"),
    "decimal commas in quotes": lambda t: text(rows_of(t, ",")),
    "thousands by comma": lambda t: text(rows_of(t, ".", ",")),
    "thousands by point": lambda t: text(rows_of(t, ",", "."), ";"),
    "thousands by space": lambda t: text(rows_of(t, ",", " "), ";"),
    "thousands by narrow space": lambda t: text(rows_of(t, ",", "\u202f"), ";"),
    "thousands by apostrophe": lambda t: text(rows_of(t, ".", "'"), ";"),
    "thousands by curly apostrophe": lambda t: text(rows_of(t, ".", "’"), ";", "cp1252"),
    "percent signs": lambda t: text(rows_of(percentages(t), ","), ";"),
    "title": lambda t: text(titled(rows_of(t))),
    "row of units": lambda t: text([rows_of(t)[0], [""] * (t.shape[1] - 1) + ["CHF"], *rows_of(t)[1:]]),
    "blank rows and columns": lambda t: text(gapped(rows_of(t))),
    "footnotes": lambda t: text(footnoted(rows_of(t))),
    "header case and spaces": lambda t: text(rows_of(t.rename(columns=lambda name: f" {name.title()}\xa0"))),
    "total row": lambda t: text(rows_of(totalled(t))),
    "all at once": lambda t: text(messy(rows_of(totalled(t), ",", ".")), ";", "cp1252", "\r\n"),
    "gzip": lambda t: gzip.compress(text(rows_of(t))),
    "zip": lambda t: zipped(text(rows_of(t))),
    "Parquet": lambda t: t.to_parquet(),
    "Parquet with a total": lambda t: totalled(t).astype({t.columns[0]: "category"}).to_parquet(),
    "xlsx with numbers as text": lambda t: workbook({"Data": rows_of(t, ",", " ")}, "openpyxl"),
    **{name: lambda t, e=engine: workbook({"Data": cells_of(t)}, e) for name, engine in EXCEL.items()},
    **{
        f"messy {name}": lambda t, e=engine: workbook(
            {"Cover": [["Survey design"]], "Data": messy(cells_of(totalled(t)))}, e
        )
        for name, engine in EXCEL.items()
    },
}


@cache
def clean_result(kind):
    make, placed = KINDS[kind]
    return sa.solve(*placed(make()), whole=False)


def assert_as_clean(kind, found):
    make, placed = KINDS[kind]
    pd.testing.assert_frame_equal(found.rename(columns=str.lower), make(), check_dtype=False, rtol=1e-14)
    result, clean = sa.solve(*placed(found), whole=False), clean_result(kind)
    assert len(result.allocation) == len(clean.allocation)
    np.testing.assert_allclose(result.allocation["n_real"], clean.allocation["n_real"], rtol=1e-9)
    domains = [r.precision.index.get_level_values("domain").tolist() for r in (result, clean)]
    assert domains[0] == domains[1]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", KINDS)
def test_form(kind, form):
    found = sa.read_table(FORMS[form](KINDS[kind][0]()))
    assert_as_clean(kind, found)
    if "total" in form or "messy" in form:
        assert any("Left out the row 'Total'" in notice for notice in found.attrs["notices"])
    if form in ("clean", "semicolons", "decimal commas", "xlsx", "Parquet"):
        assert found.attrs["notices"] == []


@pytest.mark.parametrize(
    ("region", "village"),
    [("{}", "Total"), ("{}", "Sub-total"), ("{}", "All villages"), ("Total {}", ""), ("{} Total", "")],
)
def test_a_regions_subtotal_is_no_cluster(region, village):
    table = KINDS["clusters"][0]()
    rows = cells_of(table)[:1]
    for name, own in table.groupby("region", sort=False):
        rows += [*cells_of(own)[1:], [region.format(name), village, own["homes"].sum(), 0.5]]
    assert_as_clean("clusters", sa.read_table(text(rows)))


@pytest.mark.parametrize("writer", ["write_sav", "write_dta", "write_xport"])
@pytest.mark.parametrize("kind", KINDS)
def test_statistical_package(kind, writer, tmp_path):
    table, options = KINDS[kind][0](), {}
    if writer != "write_xport":
        column = table.columns[0]
        codes, labels = pd.factorize(table[column])
        table[column] = codes + 1
        options["variable_value_labels"] = {column: dict(enumerate(labels, 1))}
    getattr(pyreadstat, writer)(table, tmp_path / "table", **options)
    assert_as_clean(kind, sa.read_table(tmp_path / "table"))


@pytest.mark.parametrize("kind", KINDS)
def test_chosen_sheet(kind):
    table = KINDS[kind][0]()
    contents = workbook({"Old": cells_of(table.head(2)), "New": cells_of(table)}, "openpyxl")
    assert_as_clean(kind, sa.read_table(contents, sheet="new"))
    assert_as_clean(kind, sa.read_table(contents, sheet=2))
    assert sa.read_table(contents).attrs["notices"] == ["Read the sheet 'Old'. The workbook also has 'New'."]


@pytest.mark.parametrize("kind", KINDS)
def test_ambiguous_number_is_asked_about_and_settled(kind):
    make, placed = KINDS[kind]
    table = make()
    numeric = table.select_dtypes("number").columns
    table = table.assign(**{name: table[name].round().astype(int).astype(str) for name in numeric})
    table[numeric[-1]] = ["1,234", *["12"] * (len(table) - 1)]
    contents = text(rows_of(table), ";")
    with pytest.raises(sa.InputError, match=r"'1,234' in column .*data row 1, could be 1234") as caught:
        sa.solve(*placed(sa.read_table(contents)))
    assert caught.value.field == "decimal"
    meanings = {m: sa.read_table(contents, decimal=m)[numeric[-1]][0] for m in caught.value.choices.values()}
    assert meanings == {".": 1234, ",": 1.234}


@pytest.mark.parametrize("mark", ["", "NA", "..", "#N/A"])
@pytest.mark.parametrize("kind", ["areas", "strata", "psus", "clusters", "units"])
def test_missing_value_is_named_and_can_be_dropped(kind, mark):
    make, placed = KINDS[kind]
    table = make()
    rows = rows_of(table, ",")
    rows[2][-1] = mark
    design, data = placed(sa.read_table(text(rows, ";")))
    with pytest.raises(sa.InputError, match=f"'{table.columns[-1]}' has no value in data row 2"):
        sa.solve(design, data)
    dropped = sa.solve(design.replace(missing="drop"), data, whole=False)
    without = sa.solve(design, table.drop(index=1), whole=False)
    pd.testing.assert_frame_equal(dropped.allocation, without.allocation)
    assert "Left out data row 2" in dropped.notices[0]


def test_missing_target_is_no_target_and_not_zero():
    rows = rows_of(KINDS["targets"][0]())
    rows[2][-1] = ""
    result = sa.solve(*KINDS["targets"][1](sa.read_table(text(rows))))
    assert np.isnan(result.precision.loc[("region", "NA", "income"), "target"])


def test_missing_pilot_value_is_not_zero():
    make, placed = KINDS["pilot"]
    rows = rows_of(make())
    rows[2][-1] = ""
    design, data = placed(sa.read_table(text(rows)))
    dropped = sa.solve(design.replace(missing="drop"), data, whole=False)
    without = sa.solve(*placed(make().drop(index=1)), whole=False)
    assert dropped.summary["total_real"] == pytest.approx(without.summary["total_real"])


def test_cv_of_five_is_asked_about_and_settled():
    design, data = KINDS["targets"][1](KINDS["targets"][0]())
    table = sa.read_table(b"partition;cv\nregion;5\ncode;2,5\n")
    with pytest.raises(sa.InputError, match="could mean 5% or 500%"):
        design.replace(targets=table)
    result = sa.solve(design.replace(targets=table, cv_unit="percent"), data)
    assert result.precision.sort_index().loc["code", "target"].tolist() == [0.025] * 3


def test_codes_match_where_one_table_lost_its_zeros():
    design, data = KINDS["targets"][1](sa.read_table(b"partition,domain,cv\ncode,1,2%\ncode,10,3%\n"))
    targets = sa.solve(design, data).precision.sort_index().loc["code", "target"]
    assert (targets["01", "income"], targets["10", "income"]) == (0.02, 0.03)
