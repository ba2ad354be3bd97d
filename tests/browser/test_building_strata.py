"""From a list with one column of sizes to a drawn sample."""

from io import BytesIO

import pandas as pd
import pytest
from playwright.sync_api import expect

import surveyalloc as sa
from driving import User
from surveyalloc.examples.shops import shops


@pytest.fixture
def sizes(request, tmp_path):
    """The retailers of the reference cases where those are present, and else synthetic shops."""
    try:
        return request.getfixturevalue("shared") / "data" / "retailers.csv"
    except pytest.skip.Exception:
        shops(2000)["Turnover"].add(0.5).to_frame("size").to_csv(tmp_path / "shops.csv", index=False)
        return tmp_path / "shops.csv"


def test_a_raw_list_gets_its_classes_and_a_sample(page, server, sizes):
    design = sa.Stratified(cv=0.01, classes={"by": "size", "count": 8})
    best = sa.solve(design, sa.read_table(sizes)).tables["classes"]
    user = User(page).visit(server.url)
    user.go_to("Precision targets")
    user.use_table(sizes)
    user.type("CV target", "1")
    user.choose("Build strata", "size")
    user.type("Most classes", "8")
    expect(user.figure("Sample")).to_have_text(str(best["n"].sum()))
    expect(page.locator(".sa-answer")).to_contain_text("exactly the listed values of 'size'")

    user.tab("Classes")
    expect(page.locator(".sa-card:visible", has_text="What the classes save")).to_contain_text("Geometric")
    handle = page.locator(".sa-card:visible .object_grp .dot").first
    handle.hover()
    place = handle.bounding_box()
    page.mouse.down()
    page.mouse.move(place["x"] - 120, place["y"], steps=6)
    page.mouse.up()
    expect(user.figure("Sample")).not_to_have_text(str(best["n"].sum()))
    user.press("Find the best again")
    expect(user.figure("Sample")).to_have_text(str(best["n"].sum()))

    user.tab("Sample")
    user.press("Draw the sample")
    sample = pd.read_csv(BytesIO(user.download("The sample as CSV")))
    assert sample["class"].value_counts()[best["class"]].tolist() == best["n"].tolist()
    assert sample["weight"].sum() == pytest.approx(2000)
