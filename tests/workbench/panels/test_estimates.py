"""Savings are estimated at once, and solved for while the page stays alive."""

import asyncio
from threading import Event

import pytest

from headless import Visitor
from surveyalloc.relaxing import target_savings
from surveyalloc_workbench.pages import targeted
from surveyalloc_workbench.state import jobs


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.005)


@pytest.mark.parametrize(("page", "tab"), [("stratified", "Why this cost"), ("clustered", "Indicators")])
def test_estimates_stand_until_the_savings_are_solved_for(page, tab, monkeypatch):
    may_finish = Event()

    def held_up(result, top, progress):
        while not may_finish.wait(0.005):
            progress(0.5, "Held up")
        return target_savings(result, top, progress)

    monkeypatch.setattr(targeted, "target_savings", held_up)
    monkeypatch.setattr(jobs, "PATIENCE", 0.01)
    visitor = Visitor(page)

    async def scenario():
        panel = visitor.tab(tab)
        assert "first-order estimates" in visitor.text and "≈" in visitor.text
        await until(lambda: "Held up" in visitor.text)
        visitor.press("Cancel")
        await panel.runner.idle()
        assert "first-order estimates" in visitor.text
        may_finish.set()
        visitor.press("Resume")
        await panel.runner.idle()
        assert "≈" not in visitor.text and "Cancelled" not in visitor.text

        may_finish.clear()
        visitor.model.change({"min_n" if page == "stratified" else "min_m": 3})
        await until(lambda: "Held up" in visitor.text)
        assert "first-order estimates" in visitor.text
        visitor.press("Cancel")

    try:
        asyncio.run(scenario())
    finally:
        may_finish.set()


def test_a_downloaded_report_solves_again_for_the_dearest_targets():
    visitor = Visitor("stratified")
    visitor.tab("Download")
    visitor.press("HTML report")
    assert "Saved if the target is 10% looser" in visitor.files["report.html"]
