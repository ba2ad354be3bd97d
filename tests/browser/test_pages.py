"""The main job of each page, in real Voilà, checked against the core called directly."""

from io import BytesIO
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest
from playwright.sync_api import expect

import surveyalloc as sa
from driving import User
from surveyalloc.examples import business, labour_force, strata


@pytest.fixture
def user(page, server):
    page.on("dialog", lambda dialog: dialog.accept())
    return User(page)


def column_of(workbook, sheet, heading):
    rows = list(openpyxl.load_workbook(BytesIO(workbook))[sheet].values)
    top = next(i for i, row in enumerate(rows) if heading in row)
    return [row[rows[top].index(heading)] for row in rows[top + 1 :]]


def test_small_areas_from_an_upload_to_a_workbook(user, server, tmp_path):
    hostile = "<img src=x onerror=document.title='run'>"
    names = ["=1+1", "Süd", "NA", hostile]
    areas = pd.DataFrame({"District": names, "Inhabitants": [3_000_000_000, 410_000, 52_000, 9_000]})
    areas.to_excel(
        tmp_path / "areas.xlsx",
        index=False,
        engine="xlsxwriter",
        engine_kwargs={"options": {"strings_to_formulas": False}},
    )
    user.visit(server.url_of("small_area.ipynb"))
    expect(user.figure("Worst RRMSE")).to_have_text("9.37%")

    user.use_table(tmp_path / "areas.xlsx")
    expect(user.page.locator(".sa-tile", has_text="Worst margin of error")).to_contain_text(hostile)
    expect(user.page.locator(".sa-assumed")).to_contain_text("a percentage of 50%")
    user.drag("Priority of large areas", 0.25)
    expect(user.control("Priority of large areas").locator("input")).to_have_value("0.5")
    design = sa.SmallArea(area="District", size="Inhabitants", n=10_000, rho=0.025, q=0.5, proportion=0.5)
    result = sa.solve(design, areas)
    worst = f"±{100 * result.precision['margin'].max():.3g} points"
    expect(user.figure("Worst margin of error")).to_have_text(worst)
    chart = user.page.locator(".sa-card", has_text="Precision and sample by District")
    chart.locator("rect.bar").first.hover()
    tooltip = user.page.locator(".sa-tooltip:visible")
    expect(tooltip.locator("b")).to_have_text("=1+1")
    expect(tooltip).to_contain_text(f"Units in the sample: {result.allocation['n'].iloc[0]:,}")
    drawing = ElementTree.fromstring(user.save_chart(chart, "svg"))
    assert {"Süd", f"{result.allocation['n'].iloc[0]:,}"} <= set(drawing.itertext())
    assert not [part for part in drawing.iter() if part.tag.endswith("img")]

    user.type("Cap on the margin of error", "0,5")
    expect(user.control("Cap on the margin of error").locator(".sa-message")).to_be_visible()
    expect(user.page.locator(".sa-stale .sa-value", has_text=worst)).to_be_visible()
    user.press("Undo")
    expect(user.message).to_have_count(0)

    user.tab("Download")
    workbook = user.download("Excel report")
    assert column_of(workbook, "Allocation", "District") == names
    assert column_of(workbook, "Allocation", "Sample") == result.allocation["n"].tolist()
    assert sa.read_table(user.download("Allocation"), name="a.csv")["District"].tolist() == names
    assert user.page.title() != "run"


def test_a_decimal_comma_in_the_target_grid(user, server):
    design, table = strata.example()
    user.visit(server.url_of("stratified.ipynb")).tab("Targets")
    user.type_in_grid(170, 2, "1,5")
    rule = {"partition": "region", "domain": "Coast", "variable": "turnover", "cv": 0.015}
    result = sa.solve(design.replace(targets=[rule]), table)
    expect(user.figure("Sample")).to_have_text(f"{result.summary['total']:,}")

    # Enter has moved to the row below.
    user.page.keyboard.type("9")
    user.page.keyboard.press("Enter")
    result = sa.solve(design.replace(targets=[rule, {**rule, "domain": "East", "cv": 0.09}]), table)
    expect(user.figure("Sample")).to_have_text(f"{result.summary['total']:,}")

    user.type_in_grid(170, 4, "abc")
    expect(user.message).to_contain_text("abc")
    expect(user.figure("Sample")).to_have_text(f"{result.summary['total']:,}")

    user.tab("Download")
    workbook = user.download("Excel report")
    assert column_of(workbook, "Allocation", "Sample") == result.allocation["n"].tolist()
    assert column_of(workbook, "Precision", "Target CV").count(0.015) == 1


def test_a_kappa_moves_one_cv_by_its_root(user, server):
    def cvs():
        user.tab("Download")
        return pd.read_csv(BytesIO(user.download("Precision")))["cv"]

    user.visit(server.url_of("equal_precision.ipynb"))
    design, table = labour_force.one_stage_example()
    region = sa.solve(design, table).precision.index[2][1]
    user.unfold("Priorities by domain")
    user.type(region, "0.25")
    expect(user.control(region)).to_contain_text("CV × 0.5")
    changed = sa.solve(design.replace(kappa={region: 0.25}), table)
    expect(user.figure("Common CV")).to_have_text(f"{changed.summary['level']:.2%}")
    bars = user.page.locator(".sa-card", has_text="Precision and sample by").locator("rect.bar")
    widths = [bar.bounding_box()["width"] for bar in bars.all()]
    assert widths[2] / widths[0] == pytest.approx(0.5, abs=0.01)
    expect(
        user.page.locator(".sa-writing text", has_text=f"{changed.precision['cv'].iloc[2]:.2%}")
    ).to_have_count(1)
    after = cvs()
    assert (after[2] / after.drop(2)).to_numpy() == pytest.approx(0.5, rel=0.005)

    user.press("Two stages")
    expect(user.figure("PSUs")).to_have_text("1,872")


def test_a_multiway_sample_is_drawn_and_a_simulation_cancelled(user, server):
    design, frame = business.example()
    result = sa.solve(design, frame)
    user.visit(server.url_of("multiway.ipynb"))
    expect(user.figure("Sample")).to_have_text(f"{result.summary['total']:,}")
    # A grid that changes out of view is blank, and is painted as it comes into view.
    cells = user.page.locator(".sa-cards .lm-DataGrid-viewport canvas").first
    drawing = "canvas => canvas.toDataURL()"
    expect(user.page.locator(".sa-cards [data-watched]").first).to_be_attached()
    before = cells.evaluate(drawing)
    user.type("CV target", "20")
    expect(cells).to_be_hidden()
    user.page.locator(".sa-cards .datagrid-container").first.scroll_into_view_if_needed()
    expect(cells).to_be_visible()
    assert cells.evaluate(drawing) != before
    user.press("Undo")
    expect(user.figure("Sample")).to_have_text(f"{result.summary['total']:,}")

    user.tab("Sample")
    user.type("Seed", "7")
    user.press("Draw the sample")
    sample = pd.read_csv(BytesIO(user.download("The sample as CSV")))
    assert sample["Firm"].tolist() == sa.draw(result, seed=7).units["Firm"].tolist()
    assert sample["Region"].value_counts().to_dict() == result.allocation.loc["Region", "n"].to_dict()

    user.type("Samples to simulate", "1000000")
    user.press("Simulate")
    user.press("Cancel")
    expect(user.message).to_contain_text("Cancelled")
    user.type("Samples to simulate", "50")
    user.press("Simulate")
    expect(user.page.get_by_text("In 50 samples")).to_be_visible()
