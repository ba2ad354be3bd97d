"""Each rule of the reader says what it did, and the options that it names undo it."""

import pandas as pd
import pytest

import surveyalloc as sa
from surveyalloc.reading.guesses import RULES
from surveyalloc.table import Table

DISTRICTS = ["Ashby", "Brantor", "Corvel", "Dunmere"]
PEOPLE = [12500, 45200, 8700, 30100]
BODY = "".join(f"V0{i},{name},{size}\n" for i, (name, size) in enumerate(zip(DISTRICTS, PEOPLE, strict=True)))
MARKS = (" (11)", " 12)", "(1)(2)", " [a]", "¹⁰", "⁽³⁾")
HEADER = "Code,Name,People\n"


def read(text, **options):
    return sa.read_table(text.encode(), **options)


@pytest.mark.parametrize(
    ("rule", "text"),
    [
        ("title", f"Census of 2024,,\n{HEADER}{BODY}"),
        ("second_header", f"{HEADER}#adm2+code,#adm2+name,#population\n{BODY}"),
        ("second_header", f"{HEADER}Area code,Area name,Estimate of residents\n{BODY}"),
        ("second_header", f"{HEADER}Gebiet,Bezeichnung,Einwohner\n{BODY}"),
        ("second_header", f"{HEADER}1,2,3\n{BODY}"),
        ("second_header", f"{HEADER}(1),(2),(3)\n{BODY}"),
        ("second_header", f"{HEADER},,2023\n{BODY}"),
        ("second_header", f"{HEADER},,persons\n1,2,3\n{BODY}"),
        ("repeated_header", HEADER + BODY.replace("V02", f"{HEADER}V02")),
        ("comments", HEADER + BODY.replace("V02", "# checked\nV02")),
        ("footnotes", f"{HEADER}{BODY}Source: a register\n"),
        ("footnotes", f"{HEADER}{BODY}a,Counts those who live abroad.,\nb,Provisional.,\n"),
        ("footnotes", f"{HEADER}{BODY}1,Leaves out the two islands,\n2),Revised.,\n"),
        ("footnotes", f"{HEADER}{BODY}a,,Leaves out the two islands\n"),
        *(
            ("flags", HEADER + BODY.replace("00\n", f"00{flag}\n", count))
            for flag in (" p", " ep", "*", " **", "†", " (1)", "[note 2]", "²", " E", "r", " 1)", *MARKS)
            for count in (1, 4)
        ),
    ],
)
def test_a_guess_is_shown_and_can_be_undone(rule, text):
    table = read(text)
    assert table.to_dict("list") == read(HEADER + BODY).to_dict("list")
    guess = table.attrs["guesses"][0]
    assert guess["options"] == {"rules": {rule: False}} and guess["action"] == RULES[rule][1]
    assert f"rules={{'{rule}': False}}" in table.attrs["notices"][0]
    undone = read(text, **guess["options"])
    assert undone.to_dict("list") != table.to_dict("list")
    assert guess not in undone.attrs["guesses"]


@pytest.mark.parametrize(
    ("top", "names"),
    [
        ("Name,People,\n,2022,2023", ["Name", "People 2022", "People 2023"]),
        ("Name,People,People\nName,2022,2023", ["Name", "People 2022", "People 2023"]),
        ("Name,People,\n,Men,Women", ["Name", "People Men", "People Women"]),
        (",Day,Day\n,31.12.2022,31.12.2023", ["Column 1", "Day 31.12.2022", "Day 31.12.2023"]),
        ("Name,People,\n,2022,2023\n1,2,3", ["Name", "People 2022", "People 2023"]),
        ("Name,People,\n,2022,2023\nA,1,2", ["Name", "People 2022", "People 2023"]),
    ],
)
def test_a_header_of_two_rows_names_the_columns(top, names):
    table = read(top + "".join(f"\n{d},{n},{n + 150}" for d, n in zip(DISTRICTS, PEOPLE, strict=True)))
    assert list(table.columns) == names
    assert table.iloc[:, 1].tolist() == PEOPLE


@pytest.mark.parametrize(
    "top",
    [
        "Name,People,People,People,People\nName,Own,Own,Other,Other\nName,Men,Women,Men,Women",
        "Name,People,People,People,People\n,Own,,Other,\n,Men,Women,Men,Women",
        "Name,People,,,\n,Own,,Other,\n,Men,Women,Men,Women",
        "Name,People,,,\n,Own,Own,Other,Other\n,Men,Women,Men,Women",
        ",People,,,\n,Own,,Other,\nName,Men,Women,Men,Women",
    ],
)
def test_a_header_of_three_rows_tells_the_columns_apart(top):
    table = read(
        top + "".join(f"\n{d},{n},{n + 7},{n + 19},{n + 40}" for d, n in zip(DISTRICTS, PEOPLE, strict=True))
    )
    names = [name.removeprefix("People ") for name in table.columns]
    assert names == ["Name", "Own Men", "Own Women", "Other Men", "Other Women"]
    assert table.iloc[:, 1].tolist() == PEOPLE


def test_the_top_of_three_rows_can_be_what_tells_the_columns_apart():
    top = ",Town,,Country,\n,People,,People,\nName,Men,Women,Men,Women"
    table = read(f"{top}\nAshby,510,620,730,840\nCorvel,150,260,370,480")
    assert list(table.columns)[1::3] == ["Town People Men", "Country People Women"]
    assert Table(table).numbers("Men (2)", "size").tolist() == [730, 370]


def test_a_design_still_finds_a_column_by_its_number_among_twins():
    table = read("Name,N,N,N\nName,Own,Own,Other\nName,Men,Women,Men\nAshby,510,620,730\nCorvel,150,260,370")
    assert list(table.columns) == ["Name", "N Own Men", "N Own Women", "N Other Men"]
    assert Table(table).numbers("N (2)", "size").tolist() == [620, 260]


def test_a_coded_row_that_lacks_its_figure_is_no_footnote():
    table = read("Code,Name,People\nA,Ashby,500\nB,Corvel,700\nC,Rest of the northern coast,")
    assert table["Code"].tolist() == ["A", "B", "C"]


def test_a_readable_figure_is_not_blamed_for_its_neighbour():
    table = Table(read("town,people\nA,61687\nB,73482 (1)\nC,many\nD,5948"))
    with pytest.raises(sa.InputError, match="'many' in column 'people', data row 3"):
        table.numbers("people", "size")


@pytest.mark.parametrize("cell", ["23.718(1)", "23.718 p", "２３．７１８"])
def test_a_doubt_about_the_point_is_asked_whatever_follows_the_figure(cell):
    text = f"town;people\nA;52310\nB;{cell}\nC;8841"
    with pytest.raises(sa.InputError, match=r"'23\.718'.* could be 23718") as caught:
        Table(read(text)).numbers("people", "size")
    assert caught.value.field == "decimal"
    assert read(text, decimal=",")["people"].tolist() == [52310, 23718, 8841]


@pytest.mark.parametrize(
    "header", ["pupil,grade", "pupil,school grade", "pupil;grade", "pupil\tgrade", "grade"]
)
def test_a_label_that_ends_in_a_number_is_one_cell(header):
    mark = next((mark for mark in ",;\t" if mark in header), None)
    grades = [f"Grade {4 + i % 3}" for i in range(12)]
    table = read("\n".join([header, *(f"P{i}{mark}{g}" if mark else g for i, g in enumerate(grades))]))
    assert list(table.columns) == header.split(mark) and table.iloc[:, -1].tolist() == grades


@pytest.mark.parametrize(
    "text", ["name N\nA 1,5\nB 2,5", "name N\nLee,J 1.5\nRoy,K 2.5", "Areas\nA 1.5\nB 2.5"]
)
def test_spaces_still_part_columns(text):
    assert read(text).iloc[:, 1].tolist() == [1.5, 2.5]


def test_a_heading_over_several_columns_still_means_the_first():
    table = read("Name,People,\n,2022,2023\nAshby,500,600\nCorvel,700,800")
    assert Table(table).numbers("people", "size").tolist() == [500, 700]
    assert "'People' is 'People 2022'" in table.attrs["notices"][0]


@pytest.mark.parametrize(
    "text",
    [
        "a,b,c\n1,2,3\n4,5,6\n7,8,8",
        "a,b,c\nA,1,2\nB,5,6\nC,8,8",
        "name,founded,staff\n,1999,12\nB,2001,6\nC,1987,8",
        "name,founded\n,1999\nB,2001\nC,1987",
        "name,N\nAshby,unknown\nB,2001\nC,87",
        "code,name,N\nV1,Ashby,not counted\nV2,B,2001\nV3,C,87",
        "name,N,M\nAshby,no data,confidential\nB,2001,4\nC,87,5",
        "tag,N\n#one,1\n#two,5\n#three,9",
        "name,N\nA,5\nB,7\n#REF!,#REF!",
    ],
)
def test_a_row_of_data_is_not_taken_for_a_header(text):
    assert len(read(text)) == 3


def test_a_flag_on_a_missing_figure_leaves_it_missing():
    table = read("geo\t2022\nA\t1 200,5 p\nB\t: c\nC\t800")
    assert table["2022"].fillna(-1).tolist() == [1200.5, -1, 800]


@pytest.mark.parametrize("cell", ["12 k", "12 m", "1200 t", "12b", "ca. 1200"])
def test_a_unit_is_no_flag(cell):
    assert read(f"a,b\nx,1500\ny,{cell}\nz,1700")["b"].tolist() == ["1500", cell, "1700"]


def test_letters_after_small_numbers_are_asked_about():
    text = "street,house\nHigh,12\nHigh,12 b\nLow,7"
    table = read(text)
    (guess,) = table.attrs["guesses"]
    assert guess["asks"] and table["house"].tolist() == ["12", "12 b", "7"]
    assert read(text, **guess["options"])["house"].tolist() == [12, 12, 7]


def test_a_first_row_of_numbers_can_be_made_the_header():
    text = "\na,1,2\nA,5,6"
    (guess,) = read(text).attrs["guesses"]
    assert list(read(text, **guess["options"]).columns) == ["a", "1", "2"]


@pytest.mark.parametrize("rules", [{"flag": False}, {"flags": "no"}, ["flags"]])
def test_a_wrong_rule_is_refused(rules):
    with pytest.raises(sa.InputError) as caught:
        read(HEADER + BODY, rules=rules)
    assert caught.value.field == "rules"


def test_what_the_reader_notes_survives_pandas(tmp_path):
    table = read("Title\nplot,N\n12.10,5\n+3,7")
    pd.concat([table, table.copy()]).to_parquet(tmp_path / "t.parquet")
    table.to_pickle(tmp_path / "t.pickle")
    assert pd.read_parquet(tmp_path / "t.parquet")["plot"].tolist() == [12.1, 3, 12.1, 3]
