"""Timing a visit to a page, with the servers and the Chromium of the browser tests."""

import socket
import sys
import time
from contextlib import suppress

import psutil

from serving import DRAWN, VIEWPORT, Process

PATIENCE_MS = 240_000
LANDING_SHOWN = ".sa-ready .sa-wish button"

# The page keeps its own time, so that a busy benchmark does not add to it.
STOPWATCH = """
(function look() {
  if (document.querySelector(%r)) requestAnimationFrame(() => (window.shownMs = performance.now()));
  else setTimeout(look, 25);
})();
"""


def stock_voila(notebook):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    options = ["--no-browser", "--Voila.ip=127.0.0.1", f"--port={port}"]
    return Process([sys.executable, "-m", "voila", notebook, *options])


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


def cpu_seconds(server):
    """Of the server and all that it has started, ended or not."""
    main, total = psutil.Process(server.process.pid), 0.0
    for process in (main, *main.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            total += sum(process.cpu_times()[:4])
    return total


def wait_until_quiet(server):
    """Until the server and its kernels have finished what they do ahead of a visit, or after one."""
    for _ in range(120):
        before = cpu_seconds(server)
        time.sleep(0.5)
        if cpu_seconds(server) - before < 0.025:
            return
    raise TimeoutError("The server was still busy after a minute.")
