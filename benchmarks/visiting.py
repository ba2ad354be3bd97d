"""Timing a visit to a page, with the servers and the Chromium of the browser tests."""

import time

import psutil

from serving import DRAWN, VIEWPORT

PATIENCE_MS = 240_000
LANDING_SHOWN = ".sa-ready .sa-wish button"

# The page keeps its own time, so that a busy benchmark does not add to it.
STOPWATCH = """
(function look() {
  if (document.querySelector(%r)) requestAnimationFrame(() => (window.shownMs = performance.now()));
  else setTimeout(look, 25);
})();
"""


def new_visitor(browser, shown=DRAWN):
    """A blank page with an empty cache, which notes when the selector `shown` finds something."""
    # Without the moving splash, which would take the processors that the server is waiting for.
    context = browser.new_context(viewport=VIEWPORT, reduced_motion="reduce")
    context.set_default_timeout(PATIENCE_MS)
    context.add_init_script(STOPWATCH % shown)
    return context.new_page()


def seconds_until_shown(page):
    page.wait_for_function("window.shownMs", polling=100)
    return page.evaluate("window.shownMs") / 1000


def wait_until_quiet(server):
    """Until the server and its kernels have finished what they do ahead of a visit."""

    def cpu_seconds():
        processes = [main := psutil.Process(server.process.pid), *main.children()]
        return sum(sum(process.cpu_times()[:2]) for process in processes)

    for _ in range(120):
        before = cpu_seconds()
        time.sleep(0.5)
        if cpu_seconds() - before < 0.02:
            return
    raise TimeoutError("The server was still busy after a minute.")
