import os
import warnings
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from serving import VIEWPORT, Server, find_chromium, launch_chromium, leave

PATIENCE_MS = 60_000
"""Waits end as soon as the page is right; this only bounds a failure, on a machine that may be busy."""


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.is_relative_to(Path(__file__).parent):
            item.add_marker(pytest.mark.browser)


@pytest.fixture(scope="module")
def browser():
    """For one module only: Playwright keeps an event loop running, which other tests must not find."""
    if find_chromium() is None:
        reason = "BROWSER TESTS NOT RUN: no Chromium. Put it on PATH, or name it in SURVEYALLOC_CHROMIUM."
        if os.environ.get("CI"):
            pytest.fail(reason, pytrace=False)
        warnings.warn(reason, stacklevel=1)
        pytest.skip(reason)
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        chromium = launch_chromium(playwright)
        yield chromium
        chromium.close()


@pytest.fixture(scope="session")
def server():
    """`surveyalloc`, with every shipped notebook."""
    with Server() as running:
        yield running


@pytest.fixture
def new_visitor(browser):
    """Opens a page in a browser profile of its own. The test fails if one asks another host for anything."""
    contexts, elsewhere = [], []

    def note(url):
        address = urlsplit(url)
        if address.scheme in ("http", "https", "ws", "wss") and address.hostname != "127.0.0.1":
            elsewhere.append(url)

    def open_page(**options):
        # Without the moving splash, which would take the processors that the page is waiting for.
        usual = {"viewport": VIEWPORT, "accept_downloads": True, "reduced_motion": "reduce"}
        context = browser.new_context(**usual | options)
        contexts.append(context)
        context.set_default_timeout(PATIENCE_MS)
        context.on("request", lambda request: note(request.url))
        context.on("page", lambda page: page.on("websocket", lambda socket: note(socket.url)))
        return context.new_page()

    yield open_page
    for context in contexts:
        leave(context)
    assert not elsewhere, f"The page asked other hosts for {elsewhere}"


@pytest.fixture
def page(new_visitor):
    return new_visitor()
