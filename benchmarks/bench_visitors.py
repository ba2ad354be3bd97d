"""What a visitor costs, and a class that opens one page at the same moment, against a cold start.

A cold start is a new Python that shows the same page in stock Voilà. Browsers share the server's processors.
"""

import statistics
import time
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

from playwright.sync_api import sync_playwright

from measuring import Figure
from serving import CHECKOUT, DRAWN, Server, fetch_page, kernel_id, launch_chromium, leave, wait_until
from surveyalloc_workbench.server.starting.waiting import SECONDS_OF_REST
from visiting import cpu_seconds, new_visitor, seconds_until_shown, stock_voila, wait_until_quiet

VISITORS = 30
ROUNDS = 3
PAGE = "small_area"
LESSON = "lessons/2_small_areas.ipynb"
LESSON_SHOWN = ".svg-figure :is(.bar, .dot, .line)"
COLD = "a cold start"
SENT = "performance.getEntriesByType('navigation')[0].responseEnd / 1000"
# What the cache gives has no size; a revalidation has that of its headers.
TRANSFERS = """performance.getEntries().map((entry) => entry.transferSize).filter((size) => size > 0)"""


class Visit(NamedTuple):
    cpu: float
    """Of the server and all that it has started."""
    kernel_cpu: float
    private_mib: float
    sent: float
    megabytes: float
    requests: int


def visit(page, server, url):
    wait_until_quiet(server)
    before = cpu_seconds(server)
    page.goto(url, wait_until="commit")
    seconds_until_shown(page)
    wait_until_quiet(server)
    kernel, sizes = server.kernels()[kernel_id(page)], page.evaluate(TRANSFERS)
    cpu = cpu_seconds(server) - before, sum(kernel.cpu_times()[:2])
    private = kernel.memory_full_info().uss / 2**20
    return Visit(*cpu, private, page.evaluate(SENT), sum(sizes) / 1e6, len(sizes))


def visits(browser, server, url, shown, times):
    """By one browser, whose cache is empty at first."""
    page, found = new_visitor(browser, shown), []
    for _ in range(times):
        found.append(visit(page, server, url))
        page.goto("about:blank")
    page.context.close()
    return found


def median(found):
    return Visit(*map(statistics.median, zip(*found, strict=True)))


def one_at_a_time(browser, notebook, shown, times):
    """A browser's first visit and any later ones, to our server and to stock Voilà, which take turns."""
    with Server() as ours, stock_voila(CHECKOUT / "dashboards" / notebook) as stock:
        contestants = [(ours, ours.url_of(notebook)), (stock, stock.url)]
        visits(browser, *contestants[0], shown, 1)  # The first visitor pays for what is done once.
        time.sleep(SECONDS_OF_REST)
        rounds = [[visits(browser, *each, shown, times) for each in contestants] for _ in range(ROUNDS)]
    return [[median(each[who][nth] for each in rounds) for nth in range(times)] for who in (0, 1)]


def costs(name, warm, cold):
    note = f"the kernel alone {warm.kernel_cpu:.2f} s; stock Voilà with its server {cold.cpu:.2f} s"
    yield Figure(f"{name}: processor time, server included", warm.cpu, "s", COLD, cold.kernel_cpu, note)
    yield Figure(f"{name}: the kernel's private memory", warm.private_mib, "MiB", COLD, cold.private_mib)
    yield Figure(f"{name}: page sent", warm.sent, "s", COLD, cold.sent)


def crowd_without_browsers(cold):
    def wait_for_page(_):
        fetch_page(server)
        return time.perf_counter() - start

    with Server(PAGE) as server, ThreadPoolExecutor(VISITORS) as crowd:
        wait_until_quiet(server)
        start = time.perf_counter()
        sent = list(crowd.map(wait_for_page, range(VISITORS)))
    work = f"{VISITORS} at once, browsers elsewhere: last page sent"
    yield Figure(work, max(sent), "s", COLD, cold.sent, f"first {min(sent):.3g} s")


def crowd_of_browsers(browser, cold):
    with Server(PAGE) as server:
        pages = [new_visitor(browser) for _ in range(VISITORS)]
        wait_until_quiet(server)
        before, moment = cpu_seconds(server), 1000 * (time.time() + 3)
        for page in pages:
            page.evaluate(
                "([url, at]) => { setTimeout(() => location.assign(url), at - Date.now()) }",
                [server.url, moment],
            )
        shown = [seconds_until_shown(page) for page in pages]
        spent = cpu_seconds(server) - before
        sent = [page.evaluate(SENT) for page in pages]
        theirs = {kernel_id(page) for page in pages}
        if len(theirs) < VISITORS:
            raise RuntimeError(f"{VISITORS} visitors were given only {len(theirs)} kernels.")
        kernels = server.kernels()
        private = statistics.median(kernels[kernel].memory_full_info().uss for kernel in theirs) / 2**20

        start = time.perf_counter()
        for page in pages:
            leave(page.context)
        wait_until(lambda: not server.kernels(), "the visitors' kernels to go")
        emptied = time.perf_counter() - start

    crowd = f"{VISITORS} at once, browsers here"
    for what, times in (("last page sent", sent), ("last charts drawn", shown)):
        note = f"first {min(times):.3g} s, median {statistics.median(times):.3g} s"
        yield Figure(f"{crowd}: {what}", max(times), "s", COLD, cold.sent, note)
    yield Figure(f"{crowd}: processor time for each", spent / VISITORS, "s", COLD, cold.kernel_cpu)
    yield Figure(f"{crowd}: private memory for each", private, "MiB", COLD, cold.private_mib)
    yield Figure(f"{crowd}: from the first leaving until no kernel is left", emptied, "s")


def figures():
    with sync_playwright() as playwright:
        browser = launch_chromium(playwright)
        ours, stock = one_at_a_time(browser, f"{PAGE}.ipynb", DRAWN, 2)
        yield from costs("a visitor to a page", ours[0], stock[0])
        for name, warm, cold in zip(("first visit", "second visit"), ours, stock, strict=True):
            yield Figure(f"{name}: downloaded", warm.megabytes, "MB", "stock Voilà", cold.megabytes)
            yield Figure(f"{name}: requests to the server", warm.requests, "", "stock Voilà", cold.requests)
        (warm,), (cold,) = one_at_a_time(browser, LESSON, LESSON_SHOWN, 1)
        yield from costs("a visitor to a lesson", warm, cold)
        yield from crowd_without_browsers(stock[0])
        yield from crowd_of_browsers(browser, stock[0])
        browser.close()
