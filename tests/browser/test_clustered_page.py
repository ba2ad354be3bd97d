"""From a list of villages to the cluster sheet, and from the listed counts to the households."""

from io import BytesIO

import pandas as pd
from playwright.sync_api import expect

from driving import User
from surveyalloc.examples.villages import villages


def test_from_a_list_of_villages_to_the_households_to_visit(page, server, tmp_path):
    page.on("dialog", lambda dialog: dialog.accept())
    listed = villages()[["province", "village", "households"]]
    listed.to_csv(tmp_path / "villages.csv", index=False)
    user = User(page).visit(server.url)
    user.upload(tmp_path / "villages.csv")
    user.press("Use this table")
    expect(page.get_by_role("radio", name="A cluster")).to_be_checked()
    user.type("Margin of error", "10")
    user.press("Work out the sample")
    expect(page.locator(".sa-answer")).to_contain_text("an intra-cluster correlation of 0.05")
    expect(page.locator(".sa-headline")).not_to_contain_text("before rounding")
    # Each province needs 96 interviews times a design effect of nearly 1.95: 9 or 10 clusters of 20.
    clusters = int(user.figure("Clusters").inner_text())
    assert 6 * 9 <= clusters <= 6 * 10

    user.press("Select the units")
    user.press("Draw the sample")
    sheet = pd.read_csv(BytesIO(user.download("The cluster sheet as CSV")))
    assert len(sheet) == clusters == len(sheet.merge(listed))
    assert (sheet["take"] == sheet["households"].clip(upper=20)).all()

    sheet.assign(listed=sheet["households"] + 3).to_csv(tmp_path / "counted.csv", index=False)
    user.tab("Table")
    user.press("Listed counts")
    user.upload(tmp_path / "counted.csv")
    user.press("Use this table")
    user.tab("Listing")
    expect(page.get_by_text("Units to visit", exact=True)).to_be_visible()
    user.tab("Sample")
    user.press("Draw the sample")
    visits = pd.read_csv(BytesIO(user.download("The cluster sheet as CSV")))
    assert visits["village"].tolist() == sheet["village"].tolist()
    assert (visits["unit_numbers"].str.count(",") + 1 == sheet["take"]).all()
