"""A design meeting in Chromium: from one table to a ranked comparison of two methods, and its map."""

import struct

import pandas as pd
from playwright.sync_api import expect

import surveyalloc as sa
from driving import User
from synthetic_maps import squares

REGIONS = pd.DataFrame(
    {
        "Region": ["Coast", "Hills", "Plains", "Islands", "Lakes"],
        "Population": [910e3, 240e3, 505e3, 18e3, 61e3],
    }
).astype({"Population": int})
COMMON = {"size": "Population", "proportion": 0.12, "cost": 50, "budget": 48_000}


def in_points(result):
    return f"±{100 * result.precision['margin'].max():.3g} points"


def test_from_one_table_to_a_ranked_comparison_of_two_methods_and_its_map(page, server, tmp_path):
    page.on("dialog", lambda dialog: dialog.accept())
    REGIONS.to_csv(tmp_path / "regions.csv", index=False)
    small = sa.solve(sa.SmallArea(area="Region", rho=0.025, **COMMON), REGIONS)
    equal = sa.solve(sa.EqualPrecision(domain="Region", equalise="margin", **COMMON), REGIONS)
    user = User(page).visit(server.url)
    user.upload(tmp_path / "regions.csv")
    user.press("Use this table")
    user.type("Expected percentage", "12")
    user.press("I have a budget")
    for name, text in (("Budget", "60 000"), ("Cost of each unit", "50"), ("Currency", "CHF")):
        user.type(name, text)
    user.pick("Small groups may borrow")
    user.press("Work out the sample")
    expect(user.figure("Cost")).to_have_text("CHF 60,000")

    # Nothing jumps while a slider moves.
    chart = page.locator(".sa-card:visible .sa-layers").first
    expect(chart).to_contain_text("Islands")
    place = chart.bounding_box()
    user.drag("Priority of large areas", 0.9)
    expect(user.control("Priority of large areas").locator("input")).to_have_value("1.8")
    assert chart.bounding_box() == place
    user.type("Priority of large areas", "1")
    user.choose("Order", "Least precise first")
    by_size = REGIONS.sort_values("Population")["Region"].tolist()
    expect(chart.locator(".sa-names text")).to_have_text(by_size)
    name, bar = (chart.locator(part).last.bounding_box() for part in (".sa-names text", "rect.bar"))
    assert abs(name["y"] + name["height"] / 2 - bar["y"] - bar["height"] / 2) < 3

    # "We lose a fifth of the budget. Who suffers?"
    user.press("Pin")
    user.type("Budget", "48000")
    expect(user.figure("Worst margin of error")).to_have_text(in_points(small))
    user.tab("Scenarios")
    sentence = page.locator(".sa-comparison:visible")
    expect(sentence).to_contain_text("With the current plan, Islands loses most")
    expect(page.locator(".sa-listing:visible tr", has_text="Budget")).to_have_text(
        "BudgetCHF 60,000CHF 48,000"
    )

    # "Is the small-area method or equal precision better here?"
    user.press("Compare methods")
    expect(page.locator(".sa-scenario:visible")).to_have_count(3)
    user.choose("to", "Equal precision")
    comparison = sa.compare({"Current plan": small, "Equal precision": equal})
    expect(sentence).to_have_text(comparison.in_words("Equal precision"))
    expect(sentence).to_contain_text("Coast loses most")
    ranking = page.locator(".sa-card:visible", has_text="Who loses and who gains")
    by_loss = (
        equal.precision["margin"].droplevel([0, 2]) - small.precision["margin"].droplevel([0, 2])
    ).sort_values()
    names = ranking.locator(".sa-names text")
    expect(names).to_have_text(["Whole population", *by_loss.index[::-1]])
    assert struct.unpack(">II", user.save_chart(ranking, "png")[16:24]) == (1920, 1080)

    user.view("Map")
    (tmp_path / "regions.geojson").write_bytes(squares(REGIONS["Region"]))
    user.upload(tmp_path / "regions.geojson")
    drawn = page.locator(".sa-card:visible:has(svg)")
    expect(drawn.locator("h3")).to_contain_text("Equal precision")
    assert b"Equal precision" in user.save_chart(drawn, "svg")

    # The other method's page has the survey, the scenarios and the boundaries.
    user.go_to("Equal precision")
    expect(user.figure("Common margin")).to_have_text(in_points(equal))
    expect(user.figure("Cost")).to_have_text("CHF 48,000")
    expect(page.locator(".sa-legend:visible").first).to_contain_text("Scenario 1")
    user.view("Map")
    expect(page.locator(".sa-card:visible:has(svg) h3")).to_contain_text("Region")
