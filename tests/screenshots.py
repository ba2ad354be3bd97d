"""Takes the screenshots of the manual: `python tests/screenshots.py`."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import expect, sync_playwright

from driving import User
from serving import CHECKOUT, VIEWPORT, Server, launch_chromium, leave, write_notebook

IMAGES = CHECKOUT / "docs" / "images"
MESSY = """Population by district

District;People;Cost
Coast;910.000;20,5
Hills;240.000;35
Islands;18.000;80
Total;1.168.000;
"""
REGIONS = "Region,Population\nCoast,910000\nHills,240000\nPlains,505000\nIslands,18000\n"
DRAWING_MS = 2500


def shoot(user, name):
    expect(user.page.locator(".sa-outdated:visible, .sa-progress:visible")).to_have_count(0, timeout=120_000)
    user.page.mouse.move(0, 0)
    user.page.wait_for_timeout(DRAWING_MS)
    user.page.screenshot(path=IMAGES / f"{name}.png")


def take_dashboard(user):
    """That of the manual's own recipe."""
    manual = (CHECKOUT / "docs" / "publishing.md").read_text(encoding="utf-8")
    recipe = manual.partition("```python\n")[2].partition("```")[0]
    with (
        TemporaryDirectory() as folder,
        Server(write_notebook(Path(folder, "health.ipynb"), recipe)) as server,
    ):
        user.visit(server.url).type("Budget", "360000")
        shoot(user, "dashboard")
        user.page.goto("about:blank")


def take(user):
    shot = partial(shoot, user)
    user.upload({"name": "synthetic.csv", "mimeType": "text/csv", "buffer": REGIONS.encode()})
    user.press("Use this table")
    user.type("Expected percentage", "12")
    user.type("Margin of error", "3")
    user.page.get_by_role("radio", name="A group").wait_for()
    user.page.locator(".sa-step", has_text="What is one row?").first.evaluate("step => step.scrollIntoView()")
    shot("start")
    user.go_to("Small areas")
    user.press("Pin")
    user.type("Cap on RRMSE", "8")
    shot("small_area")
    user.tab("Scenarios")
    user.press("Compare methods")
    expect(user.page.locator(".sa-scenario:visible")).to_have_count(3)
    user.choose("to", "Equal precision")
    shot("scenarios")
    user.step("Table")
    user.upload({"name": "synthetic.csv", "mimeType": "text/csv", "buffer": MESSY.encode()})
    shot("data")
    user.go_to("Precision targets")
    shot("stratified")
    user.tab("Why this cost")
    shot("cost_drivers")
    user.go_to("Equal precision")
    user.press("Two stages")
    shot("equal_precision")
    user.go_to("Multi-way")
    user.tab("Why this cost")
    user.page.get_by_text("The options side by side").evaluate("title => title.scrollIntoView()")
    shot("multiway")
    user.go_to("Clusters")
    shot("clustered")
    user.step("Draw")
    user.type("Seed", "1")
    user.press("Draw the sample")
    user.step("Answers")
    user.press("Try it with synthetic answers")
    user.press("They are right")
    user.tab("Promise")
    shot("answers")


if __name__ == "__main__":
    IMAGES.mkdir(exist_ok=True)
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright, Server() as server:
        context = launch_chromium(playwright).new_context(viewport=VIEWPORT)
        take(User(context.new_page()).visit(server.url))
        take_dashboard(User(context.new_page()))
        leave(context)
