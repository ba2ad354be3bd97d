"""What a person types with real keys is what is solved."""

import json

import pandas as pd
import pytest
from playwright.sync_api import expect

import surveyalloc as sa
from driving import HEADER_PIXELS, ROW_PIXELS, User
from serving import Server, wait_until

AREAS = pd.DataFrame({"area": list("ABCD"), "people": [900, 10_000, 2000, 35_000], "trend": [1.5, 2, 3, 4]})
DESIGN = sa.SmallArea(area="area", size="people", n=500, rho=0.025)


def saved(user):
    return sa.load_project(user.download("Save project", ".sa-header"))


@pytest.mark.parametrize("hashing", [1, 3])
def test_a_slider_whose_end_moves_keeps_its_value(page, tmp_path, hashing):
    def assert_sample(n):
        expect(user.figure("Sample")).to_have_text(f"{n:,}")
        assert saved(user).design.n == n
        expect(user.control("Sample size").locator("input[type=text]")).to_have_value(str(n))

    page.on("dialog", lambda dialog: dialog.accept())
    with Server(env={"PYTHONHASHSEED": hashing}) as server:
        user = User(page).visit(server.url_of("equal_precision.ipynb"))
        user.press("Two stages")
        user.type("PSUs in the sample", "400")
        user.type("Sample size", "4000")
        assert_sample(4000)
        (tmp_path / "p.surveyalloc").write_bytes(user.download("Save project", ".sa-header"))
        user.type("PSUs in the sample", "125")
        assert (saved(user).design.m, saved(user).design.n) == (125, 4000)
        user.type("Sample size", "900")
        assert_sample(900)
        page.locator(".sa-header input[type=file]").set_input_files(tmp_path / "p.surveyalloc")
        assert_sample(4000)
        for button, n in (("Undo", 900), ("Redo", 4000)):
            user.press(button)
            assert_sample(n)
        page.goto("about:blank")


def test_a_value_typed_straight_after_the_arrow_keys_stands(page, server):
    user = User(page).visit(server.url_of("stratified.ipynb"))
    for text in ("9.9", "3.3", "7.7"):
        user.control("CV target").locator(".noUi-handle").focus()
        for _ in range(4):
            page.keyboard.press("ArrowLeft")
        user.type_by_keys("CV target", text)
        assert saved(user).design.cv == pytest.approx(float(text) / 100)
    user.tab("Download")
    assert json.loads(user.download("Design file"))["cv"] == 0.077
    expect(user.control("CV target").locator("input[type=text]")).to_have_value("7.7")


@pytest.fixture
def editing(page, server, tmp_path):
    """A user at the Data grid, and a function that clicks one of its cells; the heading is above row 0."""
    sa.save_project(tmp_path / "p.surveyalloc", DESIGN, AREAS)
    user = User(page).visit(server.url_of("small_area.ipynb"))
    page.locator(".sa-header input[type=file]").set_input_files(tmp_path / "p.surveyalloc")
    expect(user.figure("Sample")).to_have_text("500")
    user.tab("Table")
    page.get_by_text("In use:").wait_for()
    grid = page.locator(".lm-DataGrid-viewport:visible")

    def click(x, row, **options):
        grid.click(position={"x": x, "y": HEADER_PIXELS + (row + 0.5) * ROW_PIXELS}, **options)

    def opens():
        click(TREND, 0, click_count=2)
        return page.locator(".lm-DataGrid-cellEditorInput").count()

    wait_until(opens, "the grid to be filled")
    page.keyboard.press("Escape")
    return user, click


PEOPLE, PEOPLES_MENU, TREND = 170, 205, 250
"""Pixels from the left of the grid."""


def test_a_selected_cell_takes_the_first_key_and_enter_moves_down(page, editing):
    user, click = editing
    click(TREND, 0)
    for text in (".4", "-37", ",25"):
        page.keyboard.type(text, delay=30)
        page.keyboard.press("Enter")
    wanted = [0.4, -37, 0.25, 4]
    wait_until(lambda: saved(user).data["trend"].tolist() == wanted, "the cells", 20)


def test_the_data_grid_sorts_numbers_as_numbers(page, editing):
    user, click = editing
    click(PEOPLES_MENU, -0.8)
    page.get_by_text("Sort Ascending").click()
    click(PEOPLE, 2)  # The empty row comes first.
    user.press("Delete selected rows")
    wait_until(lambda: len(saved(user).data) == 3, "a row to go")
    assert saved(user).data["people"].tolist() == [900, 10_000, 35_000]
