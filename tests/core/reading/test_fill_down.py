"""A label that is written once for its block reaches each row, and no other blank is filled."""

import csv
import io

import pandas as pd
import pytest
import xlsxwriter

import surveyalloc as sa
from surveyalloc.table import Table

REGIONS = ["North"] * 4 + ["Lake Side"] * 3 + ["South"] * 5
VILLAGES = [f"Village {letter}" for letter in "ABCDEFGHIJKL"]
SIZES = [137, 211, 95, 402, 318, 77, 164, 259, 143, 88, 371, 126]
FULL = {"Region": REGIONS, "Village": VILLAGES, "Households": SIZES}
MARKS = ['"', "〃", ",,", '-"-', "do.", "Do.", "do", "-do-", "ditto", "Ditto", "idem", "”", "''", "– „ –"]
ON, OFF = ({"rules": {"fill_down": on}} for on in (True, False))
DESIGN = sa.Stratified(stratum="Region", variables="Households", cv=0.1)


def once(labels, mark=None):
    return [mark if i and label == labels[i - 1] else label for i, label in enumerate(labels)]


def rows_of(columns):
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def as_csv(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue().encode()


def as_xlsx(rows, merged=()):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        for top, bottom in merged:
            sheet.merge_range(top, 0, bottom, 0, "")
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)
    return file.getvalue()


@pytest.fixture(params=[as_csv, lambda rows: as_csv(rows, ";"), as_xlsx], ids=["csv", "semicolons", "xlsx"])
def read(request):
    def read(table, **options):
        return sa.read_table(request.param(rows_of(table) if isinstance(table, dict) else table), **options)

    return read


def cells(table):
    return table.astype(object).where(table.notna(), None).to_dict("list")


@pytest.mark.parametrize("mark", [None, *MARKS])
def test_a_block_is_filled_with_a_notice_that_undoes_it(read, mark):
    written = FULL | {"Region": once(REGIONS, mark)}
    table = read(written)
    assert cells(table) == FULL
    (guess,) = table.attrs["guesses"]
    assert "'Region'" in guess["notice"] and "9 rows" in guess["notice"] and guess["options"] == OFF
    undone = read(written, **OFF)
    assert cells(undone) == written and not undone.attrs["guesses"]


def test_the_strata_are_the_regions(read):
    result = sa.solve(DESIGN, read(FULL | {"Region": once(REGIONS, '"')}))
    assert result.allocation["N"].to_dict() == {"Lake Side": 3, "North": 4, "South": 5}
    assert "ditto mark" in result.notices[0]


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("order", [(0, 1, 2), (1, 0, 2), (1, 2, 0), (0, 3, 1, 2)])
@pytest.mark.parametrize("count", [11, 12])
def test_a_bare_quotation_mark_swallows_no_row(delimiter, order, count):
    full = FULL | {"Zone": ["East"] * 7 + ["West"] * 5}
    rows = rows_of(full | {name: once(full[name], '"') for name in ("Region", "Zone")})[: count + 1]
    text = "\n".join(delimiter.join(str(row[i]) for i in order) for row in rows)
    assert cells(sa.read_table(text.encode())) == {rows[0][i]: full[rows[0][i]][:count] for i in order}


@pytest.mark.parametrize("cell", [",", ", and more", "\nsecond line", "first line\n", 'a,",b', ",\n,"])
def test_a_quoted_cell_is_no_bare_mark(cell):
    for written in (FULL | {"Text": [cell] * 12}, {"Text": ["x", cell] * 6} | FULL):
        expected = written | {"Text": [text.strip() for text in written["Text"]]}
        assert cells(sa.read_table(as_csv(rows_of(written)))) == expected


@pytest.mark.parametrize("mark", [None, "〃"])
def test_blocks_within_blocks_after_the_rows_numbers(read, mark):
    kinds = ["Urban"] * 2 + ["Rural"] * 2 + ["Rural"] * 3 + ["Urban"] * 3 + ["Rural"] * 2
    full = {"No": list(range(1, 13)), "Region": REGIONS, "Kind": kinds} | FULL
    written = full | {"Region": once(REGIONS, mark), "Kind": once(kinds[:4], mark) + once(kinds[4:], mark)}
    assert cells(read(written)) == full


def test_a_district_is_not_filled_into_the_next_region(read):
    districts = ["Ash", None, "Elm", None, None, None, None, "Oak", None, None, "Yew", None]
    written = {"Region": None, "District": districts} | FULL | {"Region": once(REGIONS)}
    assert cells(read(written))["District"] == districts
    filled = ["Ash", "Ash", "Elm", "Elm", None, None, None, "Oak", "Oak", "Oak", "Yew", "Yew"]
    assert cells(read(written, **ON))["District"] == filled


@pytest.mark.parametrize("mark", [None, '"'])
@pytest.mark.parametrize("layout", ["pivot", "second column", "on top", "unlabelled"])
def test_totals_are_left_out_and_pass_their_label_on(read, layout, mark):
    rows = [list(FULL)]
    for region, block in pd.DataFrame(FULL).groupby("Region", sort=False):
        own = [[mark, village, size] for _, village, size in block.to_numpy().tolist()]
        total = sum(row[2] for row in own)
        if layout == "on top":
            own.insert(0, [None, "Total", total])
        own[0][0] = region
        below = {"pivot": [[f"{region} Total", None, total]], "second column": [[None, "Total", total]]}
        rows += own + below.get(layout, [])
    rows.append([None if layout == "unlabelled" else "Grand Total", None, sum(SIZES)])
    assert cells(read(rows)) == FULL


@pytest.mark.parametrize(
    ("first", "regions"),
    [
        ("Region", ["North"] * 4 + ["South"] * 4 + ["North"] * 4),
        ("Region", ["North"] * 12),
        ("Region", list("AABBCCDDEFGH")),
        ("Region", [1] * 4 + [2] * 3 + [3] * 5),
        ("Village", REGIONS),
    ],
)
def test_a_doubt_is_asked_about_and_the_error_names_the_rule(read, first, regions):
    written = {first: None} | FULL | {"Region": once(regions)}
    table = read(written)
    (guess,) = table.attrs["guesses"]
    assert cells(table) == written and guess["asks"] and guess["options"] == ON
    with pytest.raises(sa.InputError, match=r"rules=\{'fill_down': True\}") as caught:
        sa.solve(DESIGN, table)
    assert "fill it down" in caught.value.remedy and not caught.value.choices
    assert cells(read(written, **ON)) == FULL | {"Region": regions}


SPARSE = ["flooded", None, None, None, "moved", None, None, None, "new", None, None, None]


@pytest.mark.parametrize(
    "written",
    [
        FULL | {"Remarks": SPARSE},
        FULL | {"Seen": SPARSE},
        {"Remarks": SPARSE} | FULL,
        {"Seen": [text and f"it was {text} last year" for text in SPARSE]} | FULL,
        {"Seen": SPARSE[::-1]} | FULL,
        {"Quota": once([40] * 4 + [25] * 3 + [60] * 5)} | FULL,
        FULL | {"Region": [*REGIONS[:5], None, *REGIONS[6:]]},
        FULL | {"Region": ["North", None, "South", None] * 3},
        {"variable": ["pay", None, "rent", None], "domain": list("ABCD"), "cv": [0.1, 0.25, 0.05, 0.08]},
        {"partition": ["zone", None, "age", None], "domain": ["A", None, "B", None], "cv": [0.1] * 4},
        FULL | {"Day": ["Mi.", "Do.", "Do."] * 4},
        FULL | {"Country": ["DE", "DO", "DO"] * 4},
        FULL | {"Head": ["Tran", "Do", "Pham", "Nguyen"] * 3},
    ],
)
def test_other_columns_are_never_filled(read, written):
    for options in ({}, ON):
        table = read(written, **options)
        assert cells(table) == written and not table.attrs["guesses"]


def test_ditto_marks_below_quantities_are_asked_about(read):
    costs = [40] * 4 + [25] * 8
    written = FULL | {"Cost": once(costs, "do.")}
    (guess,) = read(written).attrs["guesses"]
    assert guess["asks"] and Table(read(written, **ON)).numbers("Cost", "cost").tolist() == costs


def test_a_mark_below_an_empty_cell_is_named_and_left(read):
    remarks = ["flooded", '"', None, '"', *[None] * 8]
    table = read(FULL | {"Remarks": remarks})
    assert cells(table)["Remarks"] == ["flooded", "flooded", *remarks[2:]]
    assert "write out what it stands for" in table.attrs["notices"][0]


@pytest.mark.parametrize("rule", ["fill_down", "merged_cells"])
def test_merged_cells_fall_under_the_same_rule(rule):
    written = FULL | {"Region": once(REGIONS)}
    contents = as_xlsx(rows_of(written), merged=[(1, 4), (5, 7), (8, 12)])
    table = sa.read_table(contents)
    assert cells(table) == FULL and [guess["options"] for guess in table.attrs["guesses"]] == [OFF]
    assert cells(sa.read_table(contents, rules={rule: False})) == written


def test_parquet_has_its_marks_filled_and_its_blanks_asked_about():
    marked, blank = (pd.DataFrame(FULL | {"Region": once(REGIONS, m)}).to_parquet() for m in ("idem", None))
    assert cells(sa.read_table(marked)) == cells(sa.read_table(blank, **ON)) == FULL
    assert sa.read_table(blank).attrs["guesses"][0]["asks"]


def test_a_dataframe_of_ones_own_is_told_to_fill_down():
    with pytest.raises(sa.InputError, match=r"fill it down.*ffill") as caught:
        sa.solve(DESIGN, pd.DataFrame(FULL | {"Region": once(REGIONS)}))
    assert not caught.value.choices
    result = sa.solve(DESIGN, pd.DataFrame(FULL | {"Region": once(REGIONS, "〃")}))
    assert any("ditto mark" in notice for notice in result.notices)


def test_a_stray_blank_is_still_offered_to_be_left_out():
    with pytest.raises(sa.InputError) as caught:
        sa.solve(DESIGN, pd.DataFrame(FULL | {"Region": [*REGIONS[:-1], None]}))
    assert "down" not in str(caught.value) and list(caught.value.choices.values()) == ["drop"]
