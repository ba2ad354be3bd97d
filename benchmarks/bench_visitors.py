"""A class opens one page at the same moment, and leaves. The browsers share the server's processors."""

import statistics
import time

from playwright.sync_api import sync_playwright

from measuring import Figure
from serving import Server, kernel_id, launch_chromium, leave, wait_until
from visiting import new_visitor, seconds_until_shown, wait_until_quiet

VISITORS = 20
SENT = "performance.getEntriesByType('navigation')[0].responseEnd / 1000"


def figures():
    with Server("small_area") as server, sync_playwright() as playwright:
        browser = launch_chromium(playwright)
        pages = [new_visitor(browser) for _ in range(VISITORS)]
        wait_until_quiet(server)
        moment = 1000 * (time.time() + 3)
        for page in pages:
            page.evaluate(
                "([url, at]) => { setTimeout(() => location.assign(url), at - Date.now()) }",
                [server.url, moment],
            )
        shown = [seconds_until_shown(page) for page in pages]
        sent = [page.evaluate(SENT) for page in pages]
        theirs = {kernel_id(page) for page in pages}
        if len(theirs) < VISITORS:
            raise RuntimeError(f"{VISITORS} visitors were given only {len(theirs)} kernels.")
        kernels = server.kernels()
        memory = [kernels[kernel].memory_full_info() for kernel in theirs]

        start = time.perf_counter()
        for page in pages:
            leave(page.context)
        wait_until(lambda: theirs.isdisjoint(server.kernels()), "the visitors' kernels to go")
        emptied = time.perf_counter() - start
        remaining = len(server.kernels())
        browser.close()

    crowd = f"{VISITORS} visitors at once"
    for what, times in (("page sent", sent), ("charts drawn", shown)):
        note = f"first {min(times):.3g} s, last {max(times):.3g} s"
        yield Figure(f"{crowd}: {what}, median", statistics.median(times), "s", note=note)
    resident = statistics.median(kernel.rss for kernel in memory) / 2**20
    private = statistics.median(kernel.uss for kernel in memory) / 2**20
    yield Figure(
        f"{crowd}: memory for each", private, "MiB", note=f"{resident:.0f} MiB with shared libraries"
    )
    note = f"{remaining} left running, preheated for the next visitor"
    yield Figure(
        f"{crowd}: from the first leaving until all their kernels have gone", emptied, "s", note=note
    )
