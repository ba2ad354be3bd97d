"""The lesson notebooks, run cell by cell in this process, with every control and exercise used."""

import ast
import html
import math
import re
import runpy
from contextlib import chdir
from functools import cache
from types import SimpleNamespace

import bqplot as bq
import nbformat
import pandas as pd
import pytest

import surveyalloc as sa
from course_folder import write_course
from serving import CHECKOUT
from surveyalloc_workbench.controls.numbers import Slider
from surveyalloc_workbench.glossary import TERMS
from surveyalloc_workbench.lessons import terms
from surveyalloc_workbench.lessons.catalogue import GLOSSARY, LESSONS
from surveyalloc_workbench.lessons.exercise import ChoiceExercise, Exercise, NumberExercise
from surveyalloc_workbench.lessons.memory import memory
from surveyalloc_workbench.lessons.picture import Picture
from surveyalloc_workbench.server.links import NOTEBOOKS_URL

DASHBOARDS = CHECKOUT / "dashboards"
NOTEBOOKS = [entry.notebook for entry in LESSONS]
every_lesson = pytest.mark.parametrize("notebook", NOTEBOOKS)


def cells(notebook, kind):
    read = nbformat.read(DASHBOARDS / notebook, as_version=4)
    nbformat.validate(read)
    return [cell.source for cell in read.cells if cell.cell_type == kind]


@cache
def outputs(notebook):
    """What each code cell displays, by its last expression."""
    names, shown = {}, {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(NOTEBOOKS_URL, "/")
        for source in cells(notebook, "code"):
            *statements, last = ast.parse(source).body
            exec(compile(ast.Module(statements, []), notebook, "exec"), names)
            shown[ast.unparse(last)] = eval(ast.unparse(last), names)
    return shown


def of_kind(notebook, kind):
    return [widget for widget in outputs(notebook).values() if isinstance(widget, kind)]


def step(lesson, name):
    return outputs(NOTEBOOKS[lesson])[f"lesson.{name}()"]


def within(widget):
    yield widget
    for child in getattr(widget, "children", ()):
        yield from within(child)


def part(widget, css):
    return next(inner for inner in within(widget) if css in inner._dom_classes)


def markup_of(widget):
    return " ".join(inner.value for inner in within(widget) if type(inner).__name__ == "HTML")


def text_of(widget, css):
    return html.unescape(re.sub("<[^>]+>", "", markup_of(part(widget, css)))).strip()


def press(widget, label):
    next(inner for inner in within(widget) if getattr(inner, "description", "") == label).click()


def answered(exercise, text):
    exercise.entry.value = text
    press(exercise, "Check")
    return text_of(exercise, "sa-feedback")


def figures(picture, **settings):
    """The bold figures of a picture's sentence, after typing in its boxes and pressing its buttons."""
    for control in picture.controls:
        if isinstance(control, Slider) and control.field in settings:
            control.box.value = str(settings[control.field])
        elif control.field in settings:
            control.picker.label = settings[control.field]
    assert not text_of(picture, "sa-message")
    bold = re.findall(r"<b>([\d,.]+)", part(picture, "sa-reading").value)
    return [float(figure.replace(",", "")) for figure in bold]


def test_the_catalogue_lists_every_notebook_under_its_title():
    found = {path.relative_to(DASHBOARDS).as_posix() for path in DASHBOARDS.glob("lessons/*.ipynb")}
    assert found == {*NOTEBOOKS, GLOSSARY}
    for title, notebook in LESSONS:
        assert cells(notebook, "markdown")[0].startswith(f"# {title}\n")


@every_lesson
def test_each_step_is_a_question_a_picture_a_formula_and_an_exercise(notebook):
    _, *steps, _ = cells(notebook, "markdown")
    _, *widgets, _ = outputs(notebook).values()
    assert len(steps) == len(widgets) >= 6
    assert all(re.match(r"## \d\. .*\?\n", question) for question in steps[::2])
    assert all(isinstance(picture, Picture) and len(picture.controls) in (1, 2) for picture in widgets[::2])
    assert all("$$" in formula for formula in steps[1::2])
    assert all(isinstance(exercise, Exercise) for exercise in widgets[1::2])


@every_lesson
def test_every_control_changes_its_picture(notebook):
    for picture in of_kind(notebook, Picture):
        for control in picture.controls:
            widget = control.slider if isinstance(control, Slider) else control.picker
            ends = (0, widget.max) if isinstance(control, Slider) else range(len(widget.options))
            opening, sentences = widget.value, set()
            for position in (*ends, opening):
                widget.value = position
                assert not text_of(picture, "sa-message")
                sentences.add(text_of(picture, "sa-reading"))
                assert picture.cards and all(card.spec for card in picture.cards)
            assert len(sentences) > 1
            assert not re.search(r"nan|inf\b|[{}]|\.\d{4}| – ", " ".join(sentences))


@every_lesson
def test_no_marker_has_the_colour_of_the_bars_that_it_lies_on(notebook):
    for picture in of_kind(notebook, Picture):
        for chart in (inner for inner in within(picture) if isinstance(inner, bq.Figure)):
            bars, markers = (
                {ink for mark in chart.marks if isinstance(mark, kind) for ink in mark.colors}
                for kind in (bq.Bars, bq.Scatter)
            )
            assert not bars & markers


@every_lesson
def test_a_box_takes_a_value_between_the_stops_and_explains_a_bad_one(notebook):
    for picture in of_kind(notebook, Picture):
        for control in (control for control in picture.controls if isinstance(control, Slider)):
            control.slider.value = control.slider.max // 2
            opening, sentence = control.box.value, text_of(picture, "sa-reading")
            for text in ("many", "", "-1", "1e9"):
                control.box.value = text
                assert text_of(picture, "sa-message")
                assert text_of(picture, "sa-reading") == sentence
            whole = "whole number" in text_of(picture, "sa-message")
            for text in (str(int(opening) + 1 if whole else 1.013 * float(opening)), opening):
                control.box.value = text
                assert not text_of(picture, "sa-message")
            assert text_of(picture, "sa-reading") == sentence


@every_lesson
def test_number_exercises_tell_each_mistake_from_the_answer(notebook):
    for exercise in of_kind(notebook, NumberExercise):
        assert answered(exercise, "").startswith("There is no answer yet.")
        assert not answered(exercise, "many").startswith(("Right", "Not yet"))
        for mistake in exercise.mistakes:
            assert answered(exercise, f"{mistake.value:.4f}") == f"Not yet. {mistake.why}"
        assert "too high" in answered(exercise, "1e9")
        assert "too low" in answered(exercise, "-5")
        press(exercise, "Show the answer")
        shown = re.match(r"The answer is ([\d,.]*\d)", text_of(exercise, "sa-feedback"))[1]
        assert answered(exercise, shown).startswith("Right.")


@every_lesson
def test_choice_exercises_have_one_right_answer_and_explain_each(notebook):
    for exercise in of_kind(notebook, ChoiceExercise):
        replies = []
        for button in exercise.buttons.values():
            button.click()
            replies.append(text_of(exercise, "sa-feedback"))
        assert sum(reply.startswith("Right.") for reply in replies) == 1
        assert len(set(replies)) == len(replies)


@pytest.mark.parametrize(
    ("lesson", "name", "by_hand"),
    [
        (0, "margin", 1.96**2 * 0.25 / 0.02**2),
        (0, "groups", 8 * 385),
        (0, "fieldwork", 800),
        (1, "equal_or_proportional", 4 * 3000),
        (1, "neyman", 200 * 500 * 120 / (500 * 120 + 9000 * 10)),
        (2, "borrowing", 100 * 0.96 / (1 + 71 * 0.04)),
        (2, "cap", math.ceil(0.975 / 0.08**2 - 0.975 / 0.025)),
        (4, "levelling", 2300 * 19 / (19 + 4)),
        (4, "priorities", 0.64),
        (4, "clustering", 600 / (1 + 19 * 0.1)),
        (4, "travel", math.sqrt(40 * 0.95 / 0.05)),
        (5, "cells", 1440),
        (5, "why_plan", 5),
        (6, "selecting", 13),
        (6, "weighting", 3000),
        (6, "simulating", 1250),
        (9, "sample", 2.8**2 * (0.6 * 0.4 + 0.65 * 0.35) / 0.05**2),
        (9, "panel", 1200 * (1 - 0.75 * 0.8)),
        (10, "bias", 100 * 0.2 * 0.75 / (0.2 * 0.75 + 0.8 * 0.5)),
        (10, "classes", 0.4 * 20 + 0.6 * 70),
        (10, "scope", 20_000 * (250 + 50) / (250 + 50 + 100)),
        (10, "trimming", (800 * 10 + 200 * 60) ** 2 / (800 * 10**2 + 200 * 60**2)),
    ],
)
def test_the_formula_in_the_text_gives_the_answer(lesson, name, by_hand):
    assert answered(step(lesson, f"{name}_exercise"), f"{by_hand:.2f}").startswith("Right.")


@pytest.mark.parametrize(
    ("lesson", "name", "answer"),
    [
        (2, "priority_of_large_areas", "Fewer"),
        (2, "priority_of_the_nation", "Proportional"),
        (3, "binding_targets", "Regional targets"),
        (5, "cost_of_crossing", "One with loose targets"),
        (6, "wrong_assumptions", "Means 20% lower"),
    ],
)
def test_the_computed_choice_is_the_one_that_the_text_explains(lesson, name, answer):
    assert step(lesson, f"{name}_exercise").answer == answer


def test_the_first_lesson_agrees_with_the_workbench():
    def solved(size, **settings):
        return sa.solve(sa.Stratified(size="N", **settings), pd.DataFrame({"N": [size]})).summary["total"]

    assert figures(step(0, "population"), population=10_000, margin=5)[1] == 370
    assert figures(step(0, "margin"), margin=3, share=12)[0] == solved(5e6, margin=0.03, proportion=0.12)
    selected = figures(step(0, "fieldwork"), response=70, deff=1.5)[0]
    assert selected == solved(5e6, margin=0.05, response=0.7, deff=1.5)
    total, islands, margin = figures(step(0, "groups"), each="Each region", margin=5)
    assert (islands, margin) == (solved(100_000, margin=0.05), 5) and total > 4.9 * islands


def test_the_pictures_of_equal_precision_follow_their_formulas():
    assert figures(step(4, "priorities"), kappa=0.25)[1] == 0.5
    for take, rho in ((10, 0), (30, 0.1)):
        deff = figures(step(4, "clustering"), take=take, rho=rho)[-1]
        assert deff == pytest.approx(1 + (take - 1) * rho, abs=0.06)


def test_the_pictures_of_power_follow_their_formulas():
    level, change, found, power = figures(step(9, "chance"), size=90, effect=10)
    assert (round(level), round(change), power) == (10, 14, 29)
    assert abs(found - 2 * power) < 3 * math.sqrt(200 * 0.29 * 0.71)
    fresh = math.ceil((1.95996 + 0.84162) ** 2 * (0.3 * 0.7 + 0.4 * 0.6) / 0.1**2)
    assert figures(step(9, "sample"), effect=10, power=80)[0] == fresh
    assert figures(step(9, "panel"), overlap=50, correlation=0.6)[1:] == [fresh, 30]


def test_the_pictures_of_nonresponse_show_what_their_lesson_says():
    bias, wide, often = figures(step(10, "bias"), size=100, no_rate=45)
    assert bias == round(100 * 0.6 / (0.6 + 0.45) - 50, 1) and often > 70
    assert figures(step(10, "bias"), size=10_000) == [bias, pytest.approx(wide / 10, abs=0.06), 0]
    none, _, usually = figures(step(10, "bias"), no_rate=60)
    assert none == 0 and usually >= 90

    before, after = figures(step(10, "classes"), worst=20, reluctance=0)
    assert before > 5 and after == 0
    before, after = figures(step(10, "classes"), worst=80, reluctance=30)
    assert before > after > 0.7 * before

    assert figures(step(10, "scope"), closed=20, unreached=50) == [8000, 8000, 9000]
    assert list(step(10, "scope").cards[1].spec.series[0].values) == [8000, 9000, 4000]
    assert figures(step(10, "scope"), unreached=0) == [8000] * 3

    for r in (0, 0.3, 0.9):
        plain, margin, before, after = figures(step(10, "calibration"), correlation=r, no_rate=45)
        assert [margin, after] == pytest.approx([plain * (1 - r**2) ** 0.5, before * (1 - r**2)], abs=0.15)
        assert r != 0.3 or after > margin

    count, effective, *_ = figures(step(10, "trimming"), cap=10)
    squares = 200**2 / 16 + 300**2 / 60 + 500**2 / 250 + 1000**2 / 800
    assert (count, effective) == (1126, round(2000**2 / squares))


def test_a_crossed_design_ends_at_the_minimum_of_its_cells():
    *_, floor = figures(step(5, "cells"), regions=20)
    crossed, *_, planned = figures(step(5, "cost_of_crossing"), cv=25)
    assert planned < crossed == floor


def test_the_draws_show_what_their_lesson_says():
    _, exact, domains, _ = figures(step(6, "selecting"), balanced="Cube method", draw=7)
    assert figures(step(6, "selecting"), balanced="Independently")[1] < exact == domains
    spreads = []
    for method in ("Cube method", "Independently"):
        mean, spread = figures(step(6, "weighting"), weighted="1/π times", balanced=method)
        assert abs(mean - 100) <= 0.5 + 3 * spread / math.sqrt(100)
        spreads.append(spread)
    assert spreads[0] < spreads[1]
    assert figures(step(6, "weighting"), weighted="The same")[0] > 150
    _, low, high = figures(step(6, "simulating"), replicates=800)
    assert 90 < low < high < 110
    assert figures(step(6, "wrong_assumptions"), spread=1)[1] == 0
    assert figures(step(6, "wrong_assumptions"), spread=2)[0] == pytest.approx(20, rel=0.15)


@pytest.mark.parametrize("notebook", NOTEBOOKS[2:])
def test_the_python_at_the_end_runs(notebook):
    names = {}
    exec(re.search("```python\n(.*?)```", cells(notebook, "markdown")[-1], re.S)[1], names)
    assert "design" in names


def test_each_lesson_leads_to_the_next():
    for number, following in enumerate(NOTEBOOKS[1:]):
        bottom = outputs(NOTEBOOKS[number])[f"kit.bottom({number})"]
        assert f'href="/{following}"' in markup_of(bottom)


def test_the_glossary_holds_every_help_line_and_can_be_searched():
    glossary = outputs(GLOSSARY)["terms.glossary()"]
    everything = text_of(glossary, "sa-glossary")
    assert all(term.help in everything and term.more in everything for term in TERMS.values())
    search = next(inner for inner in within(glossary) if type(inner).__name__ == "Text")
    search.value = "NEYMAN"
    assert re.findall("<dt>(.*?) <var", markup_of(glossary)) == ["Neyman allocation"]
    search.value = "<b>zebra"
    assert "No entry mentions &#x27;&lt;b&gt;zebra" in markup_of(glossary)


def test_a_word_of_the_glossary_leads_to_the_lesson_that_teaches_it():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv(NOTEBOOKS_URL, "/")
        linked = dict(
            re.findall(
                r'<dt>([^<]*) <var>[^<]*</var></dt><dd>[^<]*<a href="/([^"]*)"', markup_of(terms.glossary())
            )
        )
    assert [linked[word] for word in ("Neyman allocation", "Panel", "Trimming")] == [
        NOTEBOOKS[n] for n in (1, 9, 10)
    ]


def test_the_effective_sample_of_lesson_4_is_the_quotient_that_it_prints():
    assert "600 / 2.9, or about 207" in answered(step(4, "clustering_exercise"), "207")


def test_the_skewed_list_and_the_clusters_are_drawn():
    picture = step(7, "one_boundary")
    large = figures(picture, boundary=1000)[0]
    lower, upper, _ = picture.cards[0].spec.curves
    assert (len(lower.y) + len(upper.y), len(upper.y)) == (3000, large)
    assert max(lower.y) < 1000 <= min(upper.y)
    for picture, field in ((step(4, "clustering"), "rho"), (step(8, "design_effect"), "icc")):
        spreads = []
        for correlation in (0.01, 0.2):
            figures(picture, take=50, **{field: correlation})
            yes, no = picture.cards[0].spec.curves
            assert len(yes.x) + len(no.x) == 10 * 50
            spreads.append(pd.Series(yes.y).value_counts().reindex(range(1, 11), fill_value=0).var())
        assert spreads[1] > 2 * spreads[0]


def test_answers_come_back_from_the_browsers_tab():
    number, choice = step(0, "margin_exercise"), step(0, "population_exercise")
    answered(number, "1202")
    press(choice, "About the same")
    kept, memory().answers = memory().answers, {}
    again = (
        NumberExercise(number.question, 2400, tolerance=1),
        ChoiceExercise(choice.question, choice.options, choice.answer),
    )
    memory()._recall(None, {"answers": kept}, [])
    assert again[0].entry.value == "1202"
    assert [text_of(exercise, "sa-feedback")[:5] for exercise in again] == ["Not y", "Right"]


@pytest.mark.parametrize("number", range(len(LESSONS)))
def test_a_lesson_links_to_the_workbench_on_its_example(number):
    entry, names = LESSONS[number], {}
    bottom = markup_of(outputs(entry.notebook)[f"kit.bottom({number})"])
    assert f'href="/{entry.page}" target="_blank"' in bottom
    (source,) = cells(entry.page, "code")
    assert f"{module_of(entry.notebook)} import CASE" in source
    exec(source, names)
    expected = sa.solve(names["CASE"].design, names["CASE"].data)
    assert names["page"].result.summary["total"] == expected.summary["total"]
    assert html.escape(names["CASE"].title) in markup_of(names["page"])


def module_of(notebook):
    return (
        "surveyalloc_workbench.lessons." + re.search(r"import (\w+) as lesson", cells(notebook, "code")[0])[1]
    )


def lesson_in(folder, number):
    """The lesson's module, as a kernel that starts in this folder loads it."""
    path = CHECKOUT / "workbench" / f"{module_of(NOTEBOOKS[number]).replace('.', '/')}.py"
    with chdir(folder):
        return SimpleNamespace(**runpy.run_path(path))


@pytest.fixture
def course(tmp_path):
    return write_course(tmp_path)


@pytest.mark.parametrize("number", range(len(LESSONS)))
def test_a_lesson_runs_on_the_teachers_table(course, number):
    lesson, farms = lesson_in(course, number), pd.read_csv(course / "farms.csv")
    assert lesson.CASE.note.startswith("This lesson runs on farms.csv")
    steps = re.findall(r"^lesson\.(\w+)\(\)", "\n".join(cells(NOTEBOOKS[number], "code")), re.MULTILINE)
    named = [int(step) for step in re.findall(r"\d", lesson.CASE.note)] or range(1, 5)
    pairs = [
        pair for place, pair in enumerate(zip(steps[::2], steps[1::2], strict=True), 1) if place in named
    ]
    said = []
    for picture, exercise in ([getattr(lesson, name)() for name in pair] for pair in pairs):
        assert not text_of(picture, "sa-message")
        assert exercise.judge(str(exercise.answer))[0]
        said += [text_of(picture, "sa-scene"), text_of(picture, "sa-reading")]
    prose = re.sub("```.*?```", "", " ".join(cells(NOTEBOOKS[number], "markdown")), flags=re.DOTALL)
    assert not re.search("Islands|Capital|canton|shops|Repair", " ".join([*said, prose]))
    assert not re.search(r"synthetic|firms|households|nan\b", " ".join(said))

    sizes, share_above = farms["county"].value_counts(), (farms["income"] > 39).astype(float)
    # For clusters of about one size, the correlation between two units of the same cluster.
    pairs = share_above.sub(share_above.mean()).groupby(farms["village"])
    products = (pairs.sum() ** 2 - pairs.apply(lambda v: (v**2).sum())).sum() / (
        pairs.size() ** 2 - pairs.size()
    ).sum()
    by_hand = [
        f"from A with {sizes['A']} farms",
        f"a standard deviation of {farms['income'].std():.1f}",
        f"{len(sizes)} areas",
        f"3,000 farms in {len(farms.groupby(['county', 'type']))} strata",
        f"income of at most {farms['income'].quantile(0.25):.1f}",
        f"of the {len(farms.groupby(['county', 'type']))} cells",
        "3,000 farms, planned by county and by type",
        f"the largest has {farms['income'].max():.0f}",
        f"a correlation of {products / share_above.var():.2f}",
        f"{(farms['income'] > farms['income'].mean()).mean():.0%} of the farms have income above",
        f"{share_above.mean():.0%} of the farms have income above 39",
    ]
    assert by_hand[number] in " ".join(said)


@pytest.mark.parametrize(
    ("number", "change", "message"),
    [
        (0, lambda farms: farms.assign(county=farms.index % 4), "twice as large"),
        (0, lambda farms: farms.head(100), "needs 30 farms in each region"),
        (0, lambda farms: farms.drop(columns="county"), "county"),
        (0, lambda farms: farms.assign(income="n/a"), "income"),
        (1, lambda farms: farms.assign(income=farms["income"] - 50), "negative values"),
        (2, lambda farms: farms[farms["county"] < "E"], "needs 5 regions"),
        (3, lambda farms: farms.assign(type=1), "as many sectors"),
        (4, lambda farms: farms.assign(income=farms["county"].map(ord)), "In each region"),
        (7, lambda farms: farms.assign(income=farms.index + 1), "not that skewed"),
        (8, lambda farms: farms.assign(village=farms.index % 100), "needs a correlation"),
        (9, lambda farms: farms.assign(income=(farms.index % 50 == 0) * 9), "above the mean"),
        (10, lambda farms: farms.assign(type=farms.index % 3), "sectors to explain"),
        (10, lambda farms: farms.assign(type=farms.index % 30), "2 to 20 sectors"),
        (10, lambda farms: farms.assign(income=7), "parts the list"),
    ],
)
def test_a_table_that_does_not_suit_leaves_the_example_and_says_why(course, number, change, message):
    change(pd.read_csv(course / "farms.csv")).to_csv(course / "farms.csv", index=False)
    case = lesson_in(course, number).CASE
    assert case.is_example and "shows its own example" in case.note and message in case.note


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (b"table = farms.csv", "cannot be read"),
        (b'table = "absent.csv"', "no file 'absent.csv'"),
        (b'table = "farms.csv"\nregoin = "county"', "no setting 'regoin'"),
        (b'table = "farms.csv"\nvariable = "income"', "needs a column for 'region'"),
        ('table = "farms.csv"\r\nregion = "county"'.encode("utf-8-sig"), "runs on farms.csv"),
    ],
)
def test_the_settings_of_a_course_are_checked(course, settings, message):
    (course / "lessons.toml").write_bytes(settings)
    (course / "lessons" / "pages").mkdir(parents=True)
    note = lesson_in(course / "lessons" / "pages", 0).CASE.note
    assert message in note and str(course) not in note


def test_rows_with_an_empty_cell_are_left_out_and_counted(course):
    farms = pd.read_csv(course / "farms.csv")
    farms.loc[:2, "income"] = farms.loc[2:4, "county"] = None
    farms.to_csv(course / "farms.csv", index=False)
    case = lesson_in(course, 0).CASE
    assert "leaves out 5 rows" in case.note and case.data["N"].sum() == 2995


def test_zeros_do_not_take_one_of_the_two_size_classes(course):
    farms = pd.read_csv(course / "farms.csv")
    farms.loc[:6, "income"] = 0
    farms.to_csv(course / "farms.csv", index=False)
    lesson = lesson_in(course, 7)
    assert "leaves out 7 rows where income is 0" in lesson.CASE.note
    assert 10 < lesson.one_boundary_exercise().answer < 33
