"""From a slider to redrawn charts in Chromium, against a bare slider with one chart; and a large upload."""

import statistics
import tempfile
import time
from pathlib import Path

from playwright.sync_api import sync_playwright

from driving import User
from measuring import Figure
from serving import DRAWN, VIEWPORT, Server, launch_chromium, leave, write_notebook
from surveyalloc.examples.business import business_population

MOVES = 16
UPLOAD_MEGABYTES = 200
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
    let start, painted, quiet;
    document.addEventListener("keydown", (event) => (start = event.timeStamp), { capture: true, once: true });
    const waiting = new Set([...document.querySelectorAll(".bqplot")].filter((chart) => chart.clientWidth));
    const finish = () => (observer.disconnect(), resolve(painted - start));
    const observer = new MutationObserver((changes) => {
      const marks = changes.filter(({ target }) => start && target.closest(".bargroup, .object_grp, .curve"));
      for (const { target } of marks) waiting.delete(target.closest(".bqplot"));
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
# Between moves, the page finishes its whole numbers and grids, as it does when a hand rests.
REST_SECONDS = 1.5


def milliseconds(page, handle, move):
    page.bring_to_front()
    handle.focus()
    # Half the moves go up from the start and half go down, so that none finds its answer remembered.
    if move == MOVES // 2:
        for _ in range(move):
            page.keyboard.press("ArrowLeft")
        time.sleep(2 * REST_SECONDS)
    page.evaluate(WATCH)
    page.keyboard.press("ArrowRight" if move < MOVES // 2 else "ArrowLeft")
    elapsed = page.evaluate("window.redrawn")
    time.sleep(REST_SECONDS)
    return elapsed


def opened(browser, url):
    page = browser.new_context(viewport=VIEWPORT).new_page()
    page.set_default_timeout(120_000)
    user = User(page).visit(url)
    page.locator(DRAWN).first.wait_for(state="attached")
    return user


def slider_figures(browser, server, bare_server):
    bare = opened(browser, bare_server.url).page
    for name, notebook, slider, button in PAGES:
        user = opened(browser, server.url_of(f"{notebook}.ipynb"))
        if button:
            user.press(button)
            user.figure("PSUs").wait_for()
        time.sleep(3 * REST_SECONDS)
        ours, theirs = [], []
        # The two take turns, so that a busy spell of the machine slows them alike.
        for move in range(MOVES):
            ours.append(milliseconds(user.page, user.control(slider).locator(".noUi-handle"), move))
            theirs.append(milliseconds(bare, bare.locator(".noUi-handle"), move))
        leave(user.page.context)
        bare.locator(".widget-readout").fill("50")
        bare.keyboard.press("Enter")
        work = f"slider to redrawn charts: {name}"
        yield Figure(
            work, statistics.median(ours), "ms", "a bare slider and chart", statistics.median(theirs)
        )
    leave(bare.context)


def upload_figure(browser, server, folder):
    header, rows = business_population().to_csv(index=False).encode().split(b"\n", 1)
    file = folder / "frame.csv"
    file.write_bytes(header + b"\n" + rows * (UPLOAD_MEGABYTES * 2**20 // len(rows) + 1))
    user = opened(browser, server.url_of("multiway.ipynb"))
    user.press("Use my data")
    start = time.perf_counter()
    user.upload(file)
    user.page.locator(".sa-upload progress:visible").wait_for()
    read = user.page.locator(".sa-pending h3", has_text="rows").first.inner_text()
    elapsed = time.perf_counter() - start
    leave(user.page.context)
    return Figure(f"uploading and reading {UPLOAD_MEGABYTES} MB of CSV", elapsed, "s", note=read)


def figures():
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright, Server() as server:
        browser, folder = launch_chromium(playwright), Path(name)
        with Server(write_notebook(folder / "bare.ipynb", BARE)) as bare_server:
            yield from slider_figures(browser, server, bare_server)
        yield upload_figure(browser, server, folder)
