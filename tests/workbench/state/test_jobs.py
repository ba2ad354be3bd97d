import asyncio
import threading

import pytest

from surveyalloc.errors import InputError
from surveyalloc_workbench.state import jobs
from surveyalloc_workbench.state.jobs import Runner, guarded


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(jobs, "PATIENCE", 0.01)


def endless(started):
    def work(progress):
        while True:
            progress(0.5, "Turning")
            started.set()

    return work


async def until(condition):
    async with asyncio.timeout(30):
        while not condition():
            await asyncio.sleep(0.005)


def test_of_many_requests_the_latest_wins():
    async def scenario():
        runner, shown = Runner(), []
        for value in range(20):
            runner.submit(lambda _, value=value: value, shown.append, shown.append)
        await runner.idle()
        return shown

    assert asyncio.run(scenario()) == [19]


def test_a_new_request_interrupts_long_work():
    async def scenario():
        runner, shown, started = Runner(), [], threading.Event()
        runner.submit(endless(started), shown.append, shown.append)
        await until(started.is_set)
        runner.submit(lambda _: "second", shown.append, shown.append)
        await runner.idle()
        return shown, runner.progress

    assert asyncio.run(scenario()) == (["second"], None)


def test_long_work_shows_progress_and_can_be_cancelled():
    async def scenario():
        runner, shown = Runner(), []
        runner.submit(endless(threading.Event()), shown.append, shown.append)
        await until(lambda: runner.progress == (0.5, "Turning"))
        runner.cancel()
        await runner.idle()
        return shown, runner.progress

    assert asyncio.run(scenario()) == ([], None)


def test_work_runs_off_the_thread_that_shows_it():
    async def scenario():
        runner, threads = Runner(), []
        runner.submit(
            lambda _: threading.get_ident(), lambda own: threads.extend([own, threading.get_ident()]), None
        )
        await runner.idle()
        return threads

    working, showing = asyncio.run(scenario())
    assert showing == threading.get_ident() != working


def test_a_failure_of_work_reaches_the_page():
    def refuse(progress):
        raise InputError("Wrong.", "Mend it.")

    async def scenario():
        runner, errors = Runner(), []
        runner.submit(refuse, None, errors.append)
        await runner.idle()
        return errors

    assert [str(error) for error in asyncio.run(scenario())] == ["Wrong. Mend it."]


def test_an_unforeseen_failure_of_a_handler_is_shown_and_logged(caplog):
    errors = []
    guarded(lambda: 1 / 0, errors.append)()
    assert "ZeroDivisionError" in errors[0].cause
    assert "ZeroDivisionError" in caplog.text


@pytest.mark.parametrize("delay", [0, 1000])
def test_work_that_yields_never_keeps_a_new_request_waiting(monkeypatch, delay):
    monkeypatch.setattr(jobs, "PATIENCE", 1000)

    async def scenario():
        runner, shown, started = Runner(), [], threading.Event()
        runner.submit(endless(started), shown.append, shown.append, delay=delay, yields=True)
        await until(lambda: not runner.has_waiting and (delay or started.is_set()))
        runner.submit(lambda _: "second", shown.append, shown.append)
        await until(lambda: shown)
        return shown

    assert asyncio.run(scenario()) == ["second"]
