"""Time to the first page, in a browser with an empty cache, against a bare page of one chart and one grid."""

import statistics
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from playwright.sync_api import sync_playwright

from measuring import Figure
from serving import DRAWN, Server, launch_chromium, write_notebook
from surveyalloc_workbench.values.catalogue import PAGES
from visiting import LANDING_SHOWN, new_visitor, seconds_until_shown, stock_voila, wait_until_quiet

ROUNDS = 3
BARE = """
import bqplot as bq, ipywidgets as widgets, pandas as pd
from ipydatagrid import DataGrid

table = pd.DataFrame({"area": [f"area {i}" for i in range(26)], "n": [40.0 + i for i in range(26)]})
x, y = bq.OrdinalScale(), bq.LinearScale()
bars = bq.Bars(x=table["area"].tolist(), y=table["n"].tolist(), scales={"x": x, "y": y})
chart = bq.Figure(marks=[bars], axes=[bq.Axis(scale=x), bq.Axis(scale=y, orientation="vertical")])
widgets.VBox([chart, DataGrid(table)]).add_class("sa-ready")
"""


def visit(browser, server, *, at_once, shown=DRAWN):
    """Seconds until the page shows: from starting the server, and from asking it for the page."""
    page = new_visitor(browser, shown)
    start = time.perf_counter()
    with server:
        if not at_once:
            wait_until_quiet(server)
        asked = time.perf_counter() - start
        page.goto(server.url, wait_until="commit")
        loading = seconds_until_shown(page)
        page.context.close()
    return asked + loading, loading


def figures():
    times = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        bare = write_notebook(Path(folder) / "bare.ipynb", BARE)
        browser = launch_chromium(playwright)
        # The contestants take turns, so that a busy spell of the machine slows them alike.
        for _ in range(ROUNDS):
            whole, loading = visit(browser, stock_voila(bare), at_once=True)
            times["stock, command"].append(whole)
            times["stock"].append(loading)
            times["landing, command"].append(visit(browser, Server(), at_once=True, shown=LANDING_SHOWN)[0])
            times["small_area, command"].append(visit(browser, Server("small_area"), at_once=True)[0])
            times["bare"].append(visit(browser, Server(bare), at_once=False)[1])
            times["small_area"].append(visit(browser, Server("small_area"), at_once=False)[1])
        for page in [page for page in PAGES if page not in times]:
            times[page].append(visit(browser, Server(page), at_once=False)[1])
        browser.close()

    median = {name: statistics.median(values) for name, values in times.items()}
    for page in ("landing", "small_area"):
        work = f"first page from typing the command: {page}"
        yield Figure(work, median[f"{page}, command"], "s", "bare page in Voilà", median["stock, command"])
    for page in PAGES:
        note = f"{median[page] / median['bare']:.3g} × the bare page, forked too ({median['bare']:.3g} s)"
        work = f"first page from a running server: {page}"
        yield Figure(work, median[page], "s", "bare page in Voilà", median["stock"], note)
