"""Four versions of a large file, loaded in turn in Chromium: time, progress, and what stays behind."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from playwright.sync_api import expect, sync_playwright

from bench_pages import opened
from driving import detached_nodes
from measuring import Figure, seconds
from serving import Server, kernel_id, launch_chromium, leave
from surveyalloc.examples.business import business_population

ROWS = 2_200_000
"""About 100 MB."""
VERSIONS = 4
NOTE_PROGRESS = """() => {
  window.steps = new Set();
  const bars = () => document.querySelectorAll(".sa-panel .sa-progress:not(.sa-hidden) progress");
  const note = () => bars().forEach((bar) => window.steps.add(bar.value));
  new MutationObserver(note).observe(document.body, { childList: true, subtree: true });
}"""


def load(user, file, rows, is_first):
    """Gives the seconds until the file was read, and how many states of progress the reading showed."""
    user.step("Table")
    user.page.evaluate("window.steps.clear()")
    start = time.perf_counter()
    user.upload(file)
    user.page.locator(".sa-pending:visible h3", has_text=f"{rows:,} rows").wait_for()
    reading = time.perf_counter() - start, user.page.evaluate("window.steps.size")
    user.press("Use this table")
    if is_first:
        for answer in ("An average", "Labour cost", "Each Region"):
            user.pick(answer)
    user.press("Confirm and solve" if is_first else "Keep the design as it is")
    expect(user.page.locator(".sa-source")).to_contain_text(f"{rows:,} rows", timeout=60_000)
    user.figure("Sample").wait_for()
    time.sleep(3)
    return reading


def figures():
    content = business_population(ROWS).to_csv(index=False).encode()
    with tempfile.TemporaryDirectory() as name, sync_playwright() as playwright, Server() as server:
        file = Path(name) / "frame.csv"
        user = opened(launch_chromium(playwright), server.url_of("stratified.ipynb"))
        user.page.evaluate(NOTE_PROGRESS)
        kernel = server.kernels()[kernel_id(user.page)]
        readings, memory, nodes = [], [], []
        for version in range(VERSIONS):
            file.write_bytes(content.rsplit(b"\n", version + 1)[0])
            readings.append(load(user, file, ROWS - version, version == 0))
            memory.append(kernel.memory_info().rss / 2**20)
            nodes.append(detached_nodes(user.page))
        leave(user.page.context)
        by_pandas = seconds(lambda: pd.read_csv(file), 1)
    elapsed, steps = np.median(readings, axis=0)
    yield Figure(
        f"uploading and reading {len(content) / 2**20:.0f} MB of CSV",
        elapsed,
        "s",
        "pandas.read_csv",
        by_pandas,
    )
    yield Figure("  states of its progress bar while it is read", steps, "")
    each = ", ".join(f"{size:.0f}" for size in memory)
    yield Figure(f"the kernel after {VERSIONS} versions", memory[-1], "MiB", "after one", memory[0], each)
    yield Figure(
        "detached nodes that the last upload added", nodes[-1] - nodes[-2], "", note=f"in all: {nodes}"
    )
