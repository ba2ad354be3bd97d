"""A sheet is read as it shows on screen, in each kind of workbook."""

import io
import struct
import zipfile

import pytest
import xlsxwriter
import xlwt

import surveyalloc as sa
from surveyalloc import limits
from surveyalloc.reading.workbooks.display import padded
from surveyalloc.table import Table

AREAS = [["area", "N"], ["A", 1000], ["B", 2500]]


def xlsx(fill=lambda book, sheet: None, **sheets):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        for name, rows in (sheets or {"Data": AREAS}).items():
            sheet = book.add_worksheet(name)
            for row, cells in enumerate(rows):
                sheet.write_row(row, 0, cells)
        fill(book, sheet)
    return file.getvalue()


def zipped(parts):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, contents in parts.items():
            archive.writestr(name, contents)
    return file.getvalue()


def parts_of(contents):
    archive = zipfile.ZipFile(io.BytesIO(contents))
    return {name: archive.read(name) for name in archive.namelist()}


# Each of these four has the firms 000041 and 000042, and the bounds 5 and #DIV/0!.
def firms_xlsx():
    def fill(book, sheet):
        sheet.write_column("A2", [41, 42], book.add_format({"num_format": "000000"}))
        sheet.write_formula("B3", "=1/0", None, "#DIV/0!")

    return xlsx(fill, Data=[["firm", "most"], [None, 5]])


def firms_xls():
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet, style = book.add_sheet("Data"), xlwt.easyxf(num_format_str="000000")
    for place, value in {(0, 0): "firm", (0, 1): "most", (1, 1): 5}.items():
        sheet.write(*place, value)
    sheet.write(1, 0, 41, style)
    sheet.write(2, 0, 42, style)
    sheet.row(2).set_cell_error(1, "#DIV/0!")
    book.save(file)
    return file.getvalue()


def firms_ods():
    def cell(shown, value=None):
        kind = f'"float" office:value="{value}"' if value else '"string"'
        kind += ' office:string-value=""' * shown.startswith("#")
        return f"<table:table-cell office:value-type={kind}><text:p>{shown}</text:p></table:table-cell>"

    rows = [
        cell("firm") + cell("most"),
        cell("000041", 41) + cell("5", 5),
        cell("000042", 42) + cell("#DIV/0!"),
    ]
    spaces = (
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    content = (
        f"<office:document-content {' '.join(spaces)}><office:body><office:spreadsheet>"
        f'<table:table table:name="Data">{table}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return zipped({"mimetype": kind, "META-INF/manifest.xml": "<manifest/>", "content.xml": content})


def firms_xlsb():
    def record(kind, data=b""):
        return (
            (bytes([kind]) if kind < 128 else bytes([kind % 128 + 128, kind // 128]))
            + bytes([len(data)])
            + data
        )

    def wide(text):
        return struct.pack("<I", len(text)) + text.encode("utf-16-le")

    def cell(kind, column, value, style=0):
        return record(kind, struct.pack("<II", column, style) + value)

    def number(column, value, style=0):
        return cell(5, column, struct.pack("<d", value), style)

    rows = [
        cell(6, 0, wide("firm")) + cell(6, 1, wide("most")),
        number(0, 41, 1) + number(1, 5),
        number(0, 42, 1) + cell(3, 1, b"\x07"),
    ]
    cells = b"".join(record(0, struct.pack("<I", i) + bytes(21)) + row for i, row in enumerate(rows))
    styles = (
        record(615, struct.pack("<I", 1)) + record(44, struct.pack("<H", 164) + wide("000000")) + record(616)
    )
    styles += record(617, struct.pack("<I", 2)) + b"".join(
        record(47, struct.pack("<HH", 0, f) + bytes(12)) for f in (0, 164)
    )
    parts = parts_of(xlsx())
    return zipped(
        {
            "_rels/.rels": parts["_rels/.rels"].replace(b"workbook.xml", b"workbook.bin"),
            "xl/_rels/workbook.bin.rels": parts["xl/_rels/workbook.xml.rels"].replace(b'.xml"', b'.bin"'),
            "xl/workbook.bin": record(156, bytes(8) + wide("rId1") + wide("Data"))
            + record(144)
            + record(132),
            "xl/styles.bin": styles + record(618),
            "xl/worksheets/sheet1.bin": record(148, struct.pack("<4I", 0, 2, 0, 1))
            + record(145)
            + cells
            + record(146),
        }
    )


@pytest.mark.parametrize("make", [firms_xlsx, firms_xls, firms_ods, firms_xlsb])
def test_padded_codes_keep_their_zeros_and_an_error_is_no_empty_cell(make):
    table = sa.read_table(make())
    assert table["firm"].tolist() == ["000041", "000042"]
    assert "#DIV/0! in B3" in table.attrs["notices"][0]
    with pytest.raises(sa.InputError, match=r"'most'.*'#DIV/0!' in data row 2"):
        Table(table).numbers("most", "max_n", allow_missing=True)


@pytest.mark.parametrize("row", [1, 3])
def test_a_row_of_errors_does_not_vanish(row):
    def fill(book, sheet):
        for column in (0, 1):
            sheet.write_formula(row, column, "=Z9", None, "#REF!")

    table = Table(sa.read_table(xlsx(fill)))
    with pytest.raises(sa.InputError, match=f"error '#REF!' in data row {row}"):
        table.keys(["area"], "area")


def test_the_zero_that_a_program_writes_for_a_formula_is_refused():
    table = Table(sa.read_table(xlsx(lambda book, sheet: sheet.write_formula("B3", "=B2*2"))))
    with pytest.raises(sa.InputError, match=r"Cell B3, in column 'N'.*open it in a spreadsheet and save it"):
        table.numbers("N", "size")


def test_a_zero_that_was_calculated_is_a_zero():
    parts = parts_of(xlsx(lambda book, sheet: sheet.write_formula("B3", "=B2-B2")))
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace(b'fullCalcOnLoad="1"', b"")
    table = sa.read_table(zipped(parts))
    assert table["N"].tolist() == [1000, 0] and not table.attrs["notices"]


def test_a_zero_among_results_that_the_program_supplied_is_named():
    def fill(book, sheet):
        sheet.write_formula("B2", "=500*2", None, 1000)
        sheet.write_formula("B3", "=B2-B2")

    table = sa.read_table(xlsx(fill))
    assert table["N"].tolist() == [1000, 0] and "formula in B3" in table.attrs["notices"][0]


def test_an_uncalculated_total_does_not_spoil_its_column():
    table = sa.read_table(xlsx(Data=[*AREAS, ["Total", "=SUM(B2:B3)"]]))
    assert Table(table).numbers("N", "size").tolist() == [1000, 2500]


def hidden_and_percent_xlsx():
    def fill(book, sheet):
        sheet.write_column("B2", [0.4, 0.9], book.add_format({"num_format": 9}))
        sheet.set_row(2, options={"hidden": True})

    return xlsx(fill, Data=[["area", "Share (%)"], ["A"], ["B"]])


def hidden_and_percent_xls():
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet, style = book.add_sheet("Data"), xlwt.easyxf(num_format_str="0.0%")
    for row, cells in enumerate([["area", "Share (%)"], ["A", 0.4], ["B", 0.9]]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, style)
    sheet.row(2).hidden = True
    book.save(file)
    return file.getvalue()


def hidden_and_percent_ods():
    parts = parts_of(firms_ods())
    xml = parts["content.xml"].decode()
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'.format
    share = '<table:table-cell office:value-type="percentage" office:value="{}"/>'.format
    rows = (
        f"<table:table-row>{text('area')}{text('Share (%)')}</table:table-row>"
        f"<table:table-row>{text('A')}{share(0.4)}</table:table-row>"
        f'<table:table-row table:visibility="filter">{text("B")}{share(0.9)}</table:table-row>'
    )
    end = xml.rindex("</table:table-row>") + len("</table:table-row>")
    return zipped(parts | {"content.xml": xml[: xml.index("<table:table-row")] + rows + xml[end:]})


@pytest.mark.parametrize("make", [hidden_and_percent_xlsx, hidden_and_percent_xls, hidden_and_percent_ods])
def test_hidden_rows_are_named_and_cells_shown_as_percentages_are_not_divided_again(make):
    table = sa.read_table(make())
    assert Table(table).numbers("Share (%)", "proportion").tolist() == [0.4, 0.9]
    (notice,) = table.attrs["notices"]
    assert "hides row 3," in notice


def test_a_percent_sign_that_is_only_a_label_leaves_the_unit_to_the_heading():
    def fill(book, sheet):
        sheet.write_column("B2", [0.4, 0.9], book.add_format({"num_format": '0.0"%"'}))

    table = Table(sa.read_table(xlsx(fill, Data=[["area", "Share (%)"], ["A"], ["B"]])))
    assert table.numbers("Share (%)", "proportion") == pytest.approx([0.004, 0.009])


def test_a_formula_without_its_value_is_no_empty_cell():
    table = sa.read_table(xlsx(lambda book, sheet: sheet.write_formula("B3", "=B2*2", None, "")))
    assert table["N"].tolist() == ["1000", "#UNCALCULATED!"]
    assert "open it in a spreadsheet" in table.attrs["notices"][0]


@pytest.mark.parametrize(
    ("value", "code", "shown"),
    [
        (41, "000000", "000041"),
        (1234567, "000", "1234567"),
        (12345678, r"000\-00\-0000", "012-34-5678"),
        (7, '"CH-"000;@', "CH-007"),
        (12.1, "0.00", "12.10"),
        (12.125, "0.00", None),
        (4.5, "000", None),
    ],
)
def test_a_format_pads_but_never_rounds(value, code, shown):
    assert padded(value, code) == shown


@pytest.mark.parametrize("place", ["Z1048576", "XFD5001", "B900000", "XFD2"])
@pytest.mark.parametrize("stray", ["x", 7])
def test_a_stray_cell_is_named_and_skipped(place, stray):
    contents = xlsx(lambda book, sheet: sheet.write(place, stray))
    table = sa.read_table(contents)
    assert table.to_dict("list") == {"area": ["A", "B"], "N": [1000, 2500]}
    assert f"'{stray}' in {place}" in table.attrs["notices"][0]
    kept = sa.read_table(contents, rules={"stray_cells": False, "footnotes": False})
    assert kept.notna().sum().sum() == 5


def test_a_table_at_the_far_end_keeps_its_row_numbers_and_merged_cells():
    def fill(book, sheet):
        for row, cells in enumerate([["Title"], ["area", "N"], [None, 1], [None, 5]], 1_048_000):
            sheet.write_row(row, 16_000, cells)
        sheet.merge_range(1_048_002, 16_000, 1_048_003, 16_000, "East")

    contents = xlsx(fill, Data=[])
    table = sa.read_table(contents, header_row=1_048_002)
    assert table.to_dict("list") == {"area": ["East", "East"], "N": [1, 5]}
    assert sa.read_table(contents, **table.attrs["guesses"][-1]["options"])["area"].isna().tolist() == [
        False,
        True,
    ]


def test_cells_strewn_over_a_sheet_are_refused_with_the_limit(monkeypatch):
    def fill(book, sheet):
        for i in range(100):
            sheet.write(1000 * i, 100 * i, i)

    monkeypatch.setattr(limits, "SHEET_CELLS", 5000)
    with pytest.raises(sa.InputError, match="limit of 5,000 cells"):
        sa.read_table(xlsx(fill))


@pytest.mark.parametrize("code", ["[h]:mm:ss", "yyyy-mm-dd"])
def test_a_huge_duration_or_date_is_a_number(code):
    table = sa.read_table(
        xlsx(lambda book, sheet: sheet.write("B3", 1e12, book.add_format({"num_format": code})))
    )
    assert table["N"].tolist() == [1000, 1e12]


def test_parts_that_are_not_under_xl():
    parts = {name.removeprefix("xl/"): part.replace(b"xl/", b"") for name, part in parts_of(xlsx()).items()}
    assert sa.read_table(zipped(parts))["N"].tolist() == [1000, 2500]


@pytest.mark.parametrize(
    "notes",
    [
        {
            "Sheet1": [
                ["Title", "People by area"],
                ["Year", 2024],
                ["Source", "Register"],
                ["Licence", "Open"],
            ]
        },
        {"Sheet1": [["Table", "Title"], [1, "People by area"], [2, "People by age"]]},
        {"Read_me": [["Year", 2024], ["Version", 2]]},
        {"Variables": [["name", "width"], ["area", 20], ["N", 8]], "Empty": []},
    ],
)
def test_a_workbook_opens_on_its_table(notes):
    table = sa.read_table(xlsx(**notes, T1=AREAS))
    assert table["N"].tolist() == [1000, 2500]
    assert table.attrs["notices"] == [f"Read the sheet 'T1'. The workbook also has '{next(iter(notes))}'."]
