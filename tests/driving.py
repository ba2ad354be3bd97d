"""What a user does on a page, for the browser tests and the benchmarks."""

import re
from pathlib import Path

from playwright.sync_api import expect

from serving import wait_until
from surveyalloc_workbench.values.catalogue import PAGES

ROW_PIXELS, HEADER_PIXELS = 24, 28
PAGE_NAMED = {entry.name: page for page, entry in PAGES.items()}
PLACES = ("Table", "Download", "Publish")
DRAW_TABS = ("Sample", "Earlier sample", "Listing", "Map", "Check")
ANSWERS_TABS = ("Response", "Weights", "Promise", "Estimates", "Hand over")
COUNT_ATTACHED = """() => {
  const nodes = document.createNodeIterator(document);
  let count = 0;
  while (nodes.nextNode()) count++;
  return count;
}"""


def detached_nodes(page):
    browser = page.context.new_cdp_session(page)
    for _ in range(2):
        browser.send("HeapProfiler.collectGarbage")
    return browser.send("Memory.getDOMCounters")["nodes"] - page.evaluate(COUNT_ATTACHED)


class User:
    def __init__(self, page):
        self.page = page

    def visit(self, url):
        self.page.goto(url)
        self.page.locator(".sa-ready").wait_for()
        return self

    def press(self, name, within=".sa-app"):
        self.page.locator(within).get_by_role("button", name=name, exact=True).click()

    def go_to(self, page):
        """Choose a method, by its name."""
        self.page.locator(".sa-method select").select_option(label=page)
        self.arrive(PAGE_NAMED[page])

    def arrive(self, page):
        self.page.locator(f".sa-page.sa-{page}:visible .sa-tabs").first.wait_for(state="attached")

    def step(self, name):
        self.press(name, ".sa-header")
        expect(self.page.locator(".sa-nav.sa-current")).to_have_text([name])

    def tab(self, title):
        """In whichever step it is."""
        steps = dict.fromkeys(DRAW_TABS, "Draw") | dict.fromkeys(ANSWERS_TABS, "Answers")
        self.step(title if title in PLACES else steps.get(title, "Plan"))
        if title not in PLACES:
            self.press(title, ".sa-tabs:visible")

    def draw(self):
        self.step("Draw")
        self.press("Draw the sample")

    def view(self, name):
        self.press(name, ".sa-switch > div:visible")

    def save_chart(self, card, form):
        card.locator(".sa-save-image summary").click()
        with self.page.expect_download() as started:
            card.locator(f"[data-format={form}]").click()
        return Path(started.value.path()).read_bytes()

    def unfold(self, title):
        self.page.locator(".sa-fold:visible", has_text=title).click()

    def control(self, name):
        label = self.page.locator(".sa-name").and_(self.page.get_by_text(name, exact=True))
        return self.page.locator(".sa-control:visible", has=label).first

    def type(self, name, text):
        box = self.control(name).locator("input[type=text]")
        box.fill(text)
        box.press("Enter")

    def type_by_keys(self, name, text):
        """Over what the box holds, as a person does."""
        self.control(name).locator("input[type=text]").click()
        self.page.keyboard.press("Control+a")
        self.page.keyboard.press("Delete")
        self.page.keyboard.type(text, delay=15)
        self.page.keyboard.press("Enter")

    def choose(self, name, option):
        self.control(name).locator("select").last.select_option(label=option)

    def drag(self, name, share):
        """Pull a slider's handle to a share of its track, with a real pointer."""
        handle = self.control(name).locator(".noUi-handle")
        handle.hover()
        track = self.control(name).locator(".noUi-base").bounding_box()
        self.page.mouse.down()
        self.page.mouse.move(track["x"] + share * track["width"], track["y"], steps=6)
        self.page.mouse.up()

    def type_in_grid(self, x, row, text):
        """Type into the first editable grid, `x` pixels from its left."""
        grid = self.page.locator(".sa-control .lm-DataGrid-viewport:visible").first
        editor = self.page.locator(".lm-DataGrid-cellEditorInput")

        def opens():
            grid.dblclick(position={"x": x, "y": HEADER_PIXELS + (row + 0.5) * ROW_PIXELS})
            return editor.count()

        # The grid is a canvas, which does not tell when it has been filled.
        wait_until(opens, "a cell to open")
        editor.fill(text)
        editor.press("Enter")

    def figure(self, name):
        tile = self.page.locator(".sa-tile:visible", has=self.page.get_by_text(name, exact=True))
        return tile.locator(".sa-value")

    @property
    def message(self):
        return self.page.locator(".sa-message:visible")

    def upload(self, path):
        self.page.locator(".sa-main .sa-upload:visible input").set_input_files(path)

    def pick(self, option):
        """Choose a radio button or tick a box, by the start of its label."""
        self.page.locator(
            ".sa-form:visible label:visible", has_text=re.compile(f"^{re.escape(option)}")
        ).click()

    def use_table(self, path):
        self.step("Table")
        self.upload(path)
        self.page.locator(".sa-pending:visible", has_text=Path(path).name).wait_for()
        self.press("Use this table")
        self.press("Confirm and solve")

    def download(self, name, within=".sa-app"):
        with self.page.expect_download() as started:
            self.press(name, within)
        return Path(started.value.path()).read_bytes()
