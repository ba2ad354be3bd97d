"""Runs work off the page's thread. The latest request wins, and widgets are written from one thread."""

import asyncio
import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from threading import Event
from typing import Any

import traitlets

from surveyalloc.errors import SurveyError
from surveyalloc.progress import Progress

# Work that ends sooner is neither announced nor interrupted, so the charts follow a dragged slider.
PATIENCE = 0.25
AT_REST = 0.25
"""Seconds without a change after which studies and grids are brought up to date."""

Report = Callable[[SurveyError], None]


class CancelledError(Exception):
    """Raised inside work that is no longer wanted."""


def explained(error: Exception) -> SurveyError:
    """Any failure as a message for the page. One that we did not foresee is logged too."""
    if isinstance(error, SurveyError):
        return error
    if isinstance(error, MemoryError):
        return SurveyError("The computer ran out of memory.", "Use a smaller table or fewer domains.")
    logging.getLogger("surveyalloc").error("Unexpected failure", exc_info=error)
    return SurveyError(
        f"surveyalloc failed unexpectedly ({type(error).__name__}: {str(error)[:200]}).",
        "Your work is still here. Undo the last change, and please report this with a saved project.",
    )


def guarded(handler: Callable[..., object], report: Report) -> Callable[..., None]:
    """The wrapper of every handler: without it, an exception shows neither on the page nor in the log."""

    def run(*arguments: Any) -> None:
        try:
            handler(*arguments)
        except Exception as error:
            report(explained(error))

    return run


@dataclass
class _Job:
    work: Callable[[Progress], Any]
    done: Callable[[Any], object]
    failed: Report
    delay: float
    yields: bool
    cancelled: Event = field(default_factory=Event)
    reached: tuple[float, str] = (0.0, "Working")

    def progress(self, share: float, step: str) -> None:
        if self.cancelled.is_set():
            raise CancelledError
        self.reached = (share, step)


class Runner(traitlets.HasTraits):
    """One lane of work. With no event loop running, as in a script, work is done at once."""

    progress: tuple[float, str] | None = traitlets.Any(None, allow_none=True)  # type: ignore[assignment]
    """The share done and the step under way while long work runs; otherwise None."""

    def __init__(self) -> None:
        super().__init__()
        self._waiting: _Job | None = None
        self._running: _Job | None = None
        self._task: asyncio.Task[None] | None = None
        self._delay: asyncio.Future[None] | None = None

    @property
    def has_waiting(self) -> bool:
        return self._waiting is not None

    @property
    def busy(self) -> bool:
        return self.has_waiting or (self._running is not None and not self._running.cancelled.is_set())

    def submit(
        self,
        work: Callable[[Progress], Any],
        done: Callable[[Any], object],
        failed: Report,
        *,
        delay: float = 0.0,
        yields: bool = False,
        at_once: bool = False,
    ) -> None:
        """Run `work` after `delay` seconds, in place of any that is still waiting.

        Work that `yields` is interrupted by the next request however briefly it has run.
        """
        job = _Job(work, done, failed, delay, yields)
        if at_once or not _loop_is_running():
            guarded(lambda: done(work(job.progress)), failed)()
            return
        self._waiting = job
        if self._running and self._running.yields:
            self._running.cancelled.set()
        self._interrupt_delay()
        if self._task is None or self._task.done():
            self._task = asyncio.create_task(self._drain())

    def cancel(self) -> None:
        self._waiting = None
        if self._running:
            self._running.cancelled.set()
        self._interrupt_delay()
        self.progress = None

    async def idle(self) -> None:
        while self._task and not self._task.done():
            await self._task

    def _interrupt_delay(self) -> None:
        if self._delay and not self._delay.done():
            self._delay.set_result(None)

    async def _drain(self) -> None:
        while self._waiting:
            self._running, self._waiting = self._waiting, None
            await self._run(self._running)
        self._running = self.progress = None

    async def _run(self, job: _Job) -> None:
        if job.delay:
            self._delay = asyncio.get_running_loop().create_future()
            await asyncio.wait([self._delay], timeout=job.delay)
            if self._waiting or job.cancelled.is_set():
                return
        future = asyncio.get_running_loop().run_in_executor(None, job.work, job.progress)
        while not (await asyncio.wait([future], timeout=PATIENCE))[0]:
            if self._waiting:
                job.cancelled.set()
            if self._waiting or not job.cancelled.is_set():
                self.progress = job.reached
        failed = future.exception() is not None
        if not job.cancelled.is_set() and not (failed and self._waiting):
            guarded(lambda: job.done(future.result()), job.failed)()


def _loop_is_running() -> bool:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        return False
    return True
