"""Homework from the page to the marks, and the kit's exercises."""

import json
import random
import re
from random import Random

import pandas as pd
import pytest

import surveyalloc as sa
from course_folder import KEY, MARK, command, write_course
from serving import write_notebook
from surveyalloc.errors import InputError
from surveyalloc_workbench.lessons import kit
from surveyalloc_workbench.lessons.answers_file import Answers
from surveyalloc_workbench.lessons.homework import wording
from surveyalloc_workbench.lessons.marking import Assignment


@pytest.fixture
def folder(tmp_path):
    return write_course(tmp_path)


def perfect(folder, student, name=""):
    questions = Assignment(folder / "homework.ipynb").questions_of(student)
    answers = tuple(str(question.answer) for question in questions)
    return json.loads(Answers("Week 1", student, name, tuple(map(wording, questions)), answers).written())


def test_a_number_exercise_needs_no_mistakes_and_may_have_the_answer_zero():
    assert kit.NumberExercise("?", 5, tolerance=0.1).judge("7") == (False, "That is too high.")
    zero = kit.NumberExercise("?", 0, tolerance=0.1, mistakes=[(1, "One too many.")])
    assert [zero.judge(text) for text in ("0", "1")] == [(True, ""), (False, "One too many.")]


@pytest.mark.parametrize(
    ("answer", "text", "right"),
    [
        (123.456, "123.456", True),
        (123.456, "123,456", True),
        (1234, "1.234", True),
        (1234, "1 234", True),
        (500, "500,000", False),
        (0.3, "0,31", True),
        (0.3, "0.312", False),
    ],
)
def test_a_typed_number_is_read_as_it_was_meant(answer, text, right):
    assert kit.NumberExercise("?", answer, tolerance=0.01).judge(text)[0] is right


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: kit.ChoiceExercise("?", ["a", "b"], "c"), "none of the options"),
        (lambda: kit.NumberExercise("?", float("nan"), tolerance=1), "finite answer"),
        (lambda: kit.Picture("", kit.View, kit.slider("size", [1, 2])), "no value to open with for 'size'"),
        (lambda: kit.Homework("W", lambda _: ["What?"]), "not exercises"),
        (lambda: kit.Homework("W", lambda _: kit.lesson_questions(random)), "other figures each time"),
        (lambda: kit.lesson_questions(Random(1), 11), "no lesson 11"),
    ],
)
def test_a_teachers_slip_is_explained(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_number_always_gives_the_same_figures_and_another_number_others():
    homework = kit.Homework("Week 1", kit.lesson_questions)
    asked = [tuple(map(wording, homework.questions_of(n))) for n in ("ab 07", "ＡＢ07", "ab7", "ab08")]
    assert asked[0] == asked[1] and len(set(asked)) == 3
    # Files that were handed in must still match after an update.
    assert re.findall(r"\d+", asked[0][5]) == ["22", "19", "6", "2"] and len(asked[0]) == 9


@pytest.mark.parametrize("seed", range(3))
def test_our_questions_agree_with_the_solvers(seed):
    questions = kit.lesson_questions(Random(seed), *range(11))
    said = [
        [float(n.replace(",", "")) for n in re.findall(r"\d[\d,]*(?:\.\d+)?", q.question)] for q in questions
    ]

    def solved(design, **columns):
        return sa.solve(design, pd.DataFrame(columns), whole=False)

    def check(lesson, value):
        assert questions[lesson].answer == pytest.approx(value, rel=2e-3)

    strata = {"stratum": "name", "size": "N", "mean": "mean", "sd": "sd"}
    share, margin, _, response = (figure / 100 for figure in said[0])
    design = sa.Stratified(size="N", proportion=share, margin=margin, response=response)
    check(0, solved(design, N=[10**9]).summary["total_real"])
    small, small_sd, large, large_sd, n = said[1]
    table = {"name": ["S", "L"], "N": [small, large], "mean": 50, "sd": [small_sd, large_sd]}
    check(1, solved(sa.Stratified(**strata, budget=n, cv=0.01), **table).allocation.loc["L", "n_real"])
    rho, spread, cap = said[2]
    assert spread * ((1 - rho) * rho / (1 + (questions[2].answer - 1) * rho)) ** 0.5 == pytest.approx(
        cap / 100
    )
    size, *spreads, first, second = said[3]
    designs = [
        sa.Stratified(size="N", mean=1, sd=sd, cv=cv / 100)
        for sd, cv in zip(spreads, (first, second), strict=True)
    ]
    check(3, max(solved(design, N=[size]).summary["total_real"] for design in designs))
    *rates, n = said[4]
    table = {"name": ["A", "B"], "N": 10**9, "mean": rates, "sd": [(p * (100 - p)) ** 0.5 for p in rates]}
    design = sa.EqualPrecision(domain="name", size="N", mean="mean", sd="sd", n=n)
    check(4, solved(design, **table).allocation["n_real"].iloc[0])
    regions, industries, sizes, least = said[5]
    check(5, regions * industries * sizes * least)
    check(6, sum(value / pi for value, pi in zip(said[6][::2], said[6][1::2], strict=True)))
    total, large, small, sd, cv = said[7]
    design = sa.Stratified(size="N", mean=total * 1e6 / small, sd=sd, cv=cv / 100)
    check(7, large + solved(design, N=[small]).summary["total_real"])
    villages, take, rho = said[8]
    design = sa.Clustered(size="N", cluster_size=500, proportion=0.5, icc=rho, take=take, margin=0.05)
    check(8, villages * take / solved(design, N=[5 * 10**8]).precision["deff_real"].iloc[0])
    sd, overlap, correlation, effect, power, _ = said[9]
    change = sa.Change(detect=effect, power=power / 100, overlap=overlap / 100, correlation=correlation)
    check(9, solved(sa.Stratified(size="N", mean=900, sd=sd, aims=[change]), N=[10**9]).summary["total_real"])
    selected, listed, small, *counts = map(int, said[10])
    exports = []
    for drawn, responded, yes in ((small, *counts[:2]), (selected - small, *counts[2:])):
        exports += [1] * yes + [0] * (responded - yes) + [None] * (drawn - responded)
    sample = pd.DataFrame({"large": [place >= small for place in range(selected)], "stratum": "all"})
    weighed = sa.weigh(sample.assign(pi=selected / listed, exports=exports), classes="large")
    check(10, sa.estimate(weighed, "exports")["total"].iloc[0])


def test_marking_copes_with_whatever_is_handed_in(folder):
    good, formula = perfect(folder, "1001", "Ann"), '=HYPERLINK("x")\ud800'
    typed = ["__import__('os').mkdir('ran')", "Both", "", "1e999"]
    files = {
        "a.json": good,
        "Ann/a (1).json": good,
        "b first.json": perfect(folder, "0002", formula) | {"answers": typed, "points": 4},
        "b second.json": perfect(folder, "0002"),
        "copied.json": good | {"student": "1003"},
        "other week.json": good | {"homework": "Week 2"},
        "short.json": good | {"answers": good["answers"][:2]},
        "typed.json": good | {"answers": [1, 2, 3, 4]},
        "nameless.json": good | {"student": ""},
    }
    files = {name: json.dumps(content).encode() for name, content in files.items()}
    files["notepad.txt"] = json.dumps(perfect(folder, "1004")).encode("utf-16")
    damaged = {
        "cut.json": files["a.json"][:90],
        "empty.json": b"",
        "deep.json": b"[" * 10**5,
        "x.pdf": b"\xff\x00",
    }
    for name, content in (files | damaged | {".DS_Store": b""}).items():
        (folder / "handed-in" / name).parent.mkdir(exist_ok=True)
        (folder / "handed-in" / name).write_bytes(content)

    done = command(folder, MARK)
    assert done.exit_code == 0, done.output
    assert "Student 0002 has files that differ" in done.output and "marks of 3 students" in done.output
    sheets = pd.read_excel(
        folder / "marks.xlsx", None, engine="openpyxl", dtype={"Student": str}, keep_default_na=False
    )
    marks = sheets["Marks"]
    assert marks[["Student", "Points"]].values.tolist() == [
        ["0002", 0],
        ["0002", 4],
        ["1001", 4],
        ["1004", 4],
    ]
    assert [bool(remark) for remark in marks["Remark"]] == [True, True, False, False]
    assert marks["Name"][0].strip() == formula[:-1] and marks["Files"][2] == "Ann/a (1).json; a.json"
    assert list(sheets["Answers"]["Answer"][:4]) == typed and not (folder / "ran").exists()
    why = dict(sheets["Not marked"].values)
    assert why.keys() == {
        *damaged,
        "copied.json",
        "other week.json",
        "short.json",
        "typed.json",
        "nameless.json",
    }
    assert "not those of student 1003" in why["copied.json"] and "'Week 2'" in why["other week.json"]

    before, again = (folder / "marks.xlsx").read_bytes(), command(folder, MARK)
    assert again.exit_code == 2 and "may hold marks of your own" in again.output
    assert (folder / "marks.xlsx").read_bytes() == before


def test_the_key_gives_each_students_answers(folder):
    printed = command(folder, KEY).output
    found = re.findall(r"draw (\d+) of ([\d,]+) farms.*\n +Answer: ([\d.]+) ± 0.1", printed)
    assert len(set(found)) == 2 and printed.count("Answer: Strata.") == 2
    assert all(float(weight) == int(farms.replace(",", "")) / int(n) for n, farms, weight in found)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("key polls.ipynb 1", "has no Homework"),
        ("key failing.ipynb 1", "fails in code cell 2: ZeroDivisionError"),
        ("key homework.ipynb <b>", "not a student number"),
        ("mark absent.ipynb handed-in", "cannot be read"),
        ("mark homework.ipynb handed-in", "has no files"),
        ("mark homework.ipynb absent", "no folder"),
        ("mark homework.ipynb handed-in --out marks.csv", "ends in .xlsx"),
    ],
)
def test_a_wrong_command_is_explained(folder, line, message):
    write_notebook(folder / "failing.ipynb", "1", "1 / 0")
    done = command(folder, f"surveyalloc {line}")
    assert done.exit_code == 2 and message in done.output
