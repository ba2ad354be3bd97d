"""From a slider to redrawn charts in Chromium, against a bare slider with one chart."""

import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

from driving import User
from measuring import Figure
from serving import DRAWN, VIEWPORT, Server, kernel_id, launch_chromium, leave, write_notebook

MOVES = 16
BARE = """
import bqplot as bq, ipywidgets as widgets, numpy as np

x, y = bq.OrdinalScale(), bq.LinearScale()
sizes = np.arange(1.0, 27)
bars = bq.Bars(x=[f"area {i}" for i in range(26)], y=sizes, scales={"x": x, "y": y})
chart = bq.Figure(marks=[bars], axes=[bq.Axis(scale=x), bq.Axis(scale=y, side="left")])
slider = widgets.IntSlider(50)
slider.observe(lambda change: setattr(bars, "y", sizes ** (change["new"] / 50)), "value")
widgets.VBox([slider, chart]).add_class("sa-ready")
"""
MANY_AREAS = """
import numpy as np, pandas as pd, surveyalloc as sa
from surveyalloc_workbench import workbench

sizes = np.random.default_rng(0).lognormal(9, 1.2, 5000).astype(int) + 200
areas = pd.DataFrame({"area": [f"Area {number}" for number in range(5000)], "N": sizes})
workbench("small_area", data=areas, design=sa.SmallArea(area="area", size="N", rho=0.025, n=300_000, q=1))
"""
PAGES = [
    ("small areas", "small_area", "Priority of large areas", None),
    ("precision targets", "stratified", "CV target", None),
    ("equal precision, one stage", "equal_precision", "Sample size", None),
    ("equal precision, two stages", "equal_precision", "Sample size", "Two stages"),
    ("multi-way", "multiway", "CV target", None),
    ("cluster surveys", "clustered", "Margin of error", None),
]
# From the key press to the painted frame in which the marks of every chart have stopped changing. Where a
# page shows a continuous preview first, that is the frame; its whole numbers come after a longer pause.
WATCH = """() => {
  window.redrawn = new Promise((resolve) => {
    let start, answered, painted, quiet;
    document.addEventListener("keydown", (event) => (start = event.timeStamp), { capture: true, once: true });
    const waiting = new Set([...document.querySelectorAll(".bqplot")].filter((chart) => chart.clientWidth));
    const finish = () => (observer.disconnect(), resolve([painted - start, answered - start]));
    const observer = new MutationObserver((changes) => {
      const marks = changes.filter(({ target }) => start && target.closest(".bargroup, .object_grp, .curve"));
      for (const { target } of marks) waiting.delete(target.closest(".bqplot"));
      if (marks.length) answered ??= window.lastResult;
      if (waiting.size || !marks.length) return;
      clearTimeout(quiet);
      requestAnimationFrame(() =>
        setTimeout(() => {
          painted = performance.now();
          clearTimeout(quiet);
          quiet = setTimeout(finish, 40);
        }),
      );
    });
    for (const chart of waiting) observer.observe(chart, { attributes: true, subtree: true });
  });
}"""
COUNT_MESSAGES = """
window.messages = 0;
window.WebSocket = class extends WebSocket {
  constructor(...given) {
    super(...given);
    this.addEventListener("message", ({ data, timeStamp }) => {
      window.messages++;
      const header = typeof data === "string" ? data : new TextDecoder().decode(data.slice(0, 600));
      if (header.includes('"comm_msg"')) window.lastResult = timeStamp;
    });
  }
};
"""
# Between moves, a page finishes its whole numbers and grids, as it does when a hand rests.
REST_SECONDS, BARE_REST_SECONDS = 1.1, 0.3
COSTS = {"messages": "", "layouts": "", "style recalculations": "", "browser CPU": "ms", "kernel CPU": "ms"}


class Slider:
    """A page's slider, with the time of each move and all that the moves cost until the page is at rest."""

    def __init__(self, server, page, handle, rest):
        self.page, self.handle, self.rest = page, handle, rest
        self.kernel = server.kernels()[kernel_id(page)]
        self.browser = page.context.new_cdp_session(page)
        self.browser.send("Performance.enable", {"timeDomain": "threadTicks"})
        self.milliseconds, self.costs = [], []

    def move(self, number):
        self.page.bring_to_front()
        self.handle.focus()
        # Half the moves go up from the start and half go down, so that none finds its answer remembered.
        if number == MOVES // 2:
            for _ in range(number):
                self.page.keyboard.press("ArrowLeft")
            time.sleep(2 * self.rest)
        self.page.evaluate(WATCH)
        before = self.spent()
        self.page.keyboard.press("ArrowRight" if number < MOVES // 2 else "ArrowLeft")
        self.milliseconds.append(self.page.evaluate("window.redrawn"))
        time.sleep(self.rest)
        self.page.locator(".sa-outdated:visible").first.wait_for(state="detached")
        self.costs.append(self.spent() - before)

    def spent(self):
        """In the order of `COSTS`. The browser's CPU is that of the page's own thread."""
        metrics = {
            one["name"]: one["value"] for one in self.browser.send("Performance.getMetrics")["metrics"]
        }
        counts = self.page.evaluate("window.messages"), metrics["LayoutCount"], metrics["RecalcStyleCount"]
        return np.array([*counts, 1000 * metrics["TaskDuration"], 1000 * sum(self.kernel.cpu_times()[:2])])


def opened(browser, url):
    page = browser.new_context(viewport=VIEWPORT).new_page()
    page.set_default_timeout(120_000)
    page.add_init_script(COUNT_MESSAGES)
    user = User(page).visit(url)
    page.locator(DRAWN).first.wait_for(state="attached")
    return user


def slider_of(browser, server, notebook, name, button):
    user = opened(browser, server.url_of(f"{notebook}.ipynb") if notebook else server.url)
    if button:
        user.press(button)
        user.figure("PSUs").wait_for()
    time.sleep(3 * REST_SECONDS)
    return Slider(server, user.page, user.control(name).locator(".noUi-handle"), REST_SECONDS)


def compared(name, ours, bare_server, bare_page):
    bare = Slider(bare_server, bare_page, bare_page.locator(".noUi-handle"), BARE_REST_SECONDS)
    # The two take turns, so that a busy spell of the machine slows them alike.
    for number in range(MOVES):
        ours.move(number)
        bare.move(number)
    leave(ours.page.context)
    bare_page.locator(".widget-readout").fill("50")
    bare_page.keyboard.press("Enter")
    own, theirs = (np.median(slider.milliseconds, axis=0) for slider in (ours, bare))
    yield Figure(f"slider to redrawn charts: {name}", own[0], "ms", "a bare slider and chart", theirs[0])
    yield Figure("  of which until the kernel's result has arrived", own[1], "ms", "bare", theirs[1])
    costs = (np.mean(slider.costs, axis=0) for slider in (ours, bare))
    for (cost, unit), own, theirs in zip(COSTS.items(), *costs, strict=True):
        yield Figure(f"  until the page is at rest: {cost}", own, unit, "bare", theirs)


def figures():
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright:
        browser, folder = launch_chromium(playwright), Path(name)
        with Server(write_notebook(folder / "bare.ipynb", BARE)) as bare_server:
            bare = bare_server, opened(browser, bare_server.url).page
            with Server() as server:
                for title, *page in PAGES:
                    yield from compared(title, slider_of(browser, server, *page), *bare)
            with Server(write_notebook(folder / "areas.ipynb", MANY_AREAS)) as server:
                slider = slider_of(browser, server, None, "Priority of large areas", None)
                yield from compared("5,000 small areas", slider, *bare)
