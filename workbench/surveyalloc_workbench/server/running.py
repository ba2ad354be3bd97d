"""Starting the server, saying where it is, and stopping it with nothing left behind."""

import asyncio
import gc
import logging
import mimetypes
import os
import signal
import socket
import threading
import time
import warnings
import webbrowser
from contextlib import closing
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.iostream import StreamClosedError
from tornado.websocket import WebSocketClosedError

from surveyalloc.errors import printable
from surveyalloc_workbench.server.capacity import make_room
from surveyalloc_workbench.server.compiler import SECONDS_BEFORE_COMPILING, Compiler, choose_cache
from surveyalloc_workbench.server.scratch import scratch_folder
from surveyalloc_workbench.server.settings import TOKEN, Settings
from surveyalloc_workbench.server.starting.forking import USUAL_POOL, Parent, can_fork
from surveyalloc_workbench.server.starting.order import NO_TOPIC
from surveyalloc_workbench.server.starting.pool import Launcher, Pool

_SECONDS_FOR_ARRIVALS = 1
"""At a stop, for kernels that are being forked. One that comes later ends with the server."""


def run(settings: Settings, *, open_browser: bool) -> None:
    sockets, notebooks = settings.listen(), settings.notebooks
    correct_media_types()
    os.environ.pop(TOKEN, None)  # Kernels inherit the environment.
    # Tornado remarks on refused requests and on Jupyter's ping settings; neither is the user's concern.
    logging.getLogger("tornado.general").setLevel(logging.ERROR)
    # Voilà reports a failed cell or a dead kernel to this logger, which by default prints nothing.
    logging.getLogger("traitlets").addHandler(logging.StreamHandler())
    logging.getLogger("traitlets").setLevel(logging.ERROR)
    # Not asyncio.run: ZeroMQ cannot use its loop on Windows, and at the end it waits for every task,
    # though one that is rendering a page ignores being cancelled.
    loop = asyncio.SelectorEventLoop()
    asyncio.set_event_loop(loop)
    loop.set_exception_handler(_unless_visitor_left)
    with scratch_folder() as scratch:
        choose_cache(scratch)
        with closing(_supply(settings, scratch)) as supply, closing(Compiler()) as compiler:
            if any(notebooks.topic(path) != NO_TOPIC for path in (notebooks.home, *notebooks.others)):
                loop.call_later(SECONDS_BEFORE_COMPILING, compiler.start)
            loop.run_until_complete(_serve(settings, sockets, scratch, supply, open_browser))
    print("surveyalloc has stopped.", flush=True)


def _supply(settings: Settings, scratch: str) -> Parent | Pool:
    make_room()  # Before there is a process to inherit the limit.
    environment = os.environ | settings.kernel_environment(scratch)
    launcher = Launcher(scratch, environment, settings.notebooks.topic(settings.notebooks.home))
    if settings.ready_kernels is None and can_fork():
        return Parent(launcher)
    return Pool(launcher, min(settings.ready_kernels or USUAL_POOL, settings.most_visitors))


def correct_media_types() -> None:
    """The Windows registry may call a script plain text, which a browser then refuses to run."""
    for suffix, media_type in {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}.items():
        mimetypes.add_type(media_type, suffix)


def _unless_visitor_left(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A tab may close while a message is on its way there, which is no fault."""
    if not isinstance(context.get("exception"), WebSocketClosedError | StreamClosedError):
        loop.default_exception_handler(context)


async def _serve(
    settings: Settings, sockets: list[socket.socket], scratch: str, supply: Parent | Pool, open_browser: bool
) -> None:
    stopping = _stop_on_signals()
    # Only now, so that Voilà loads while the first kernel is warming up.
    from surveyalloc_workbench.server.application import build_application

    port = sockets[0].getsockname()[1]
    application = build_application(settings, port, scratch)
    kernels = application.settings["kernel_manager"]
    kernels.supply = supply
    supply.watch()
    gc.freeze()  # Or the collector would go through all that was imported, every few visitors.
    server = HTTPServer(application)
    try:
        server.add_sockets(sockets)
        for notice in settings.notebooks.notices:
            print(printable(notice))
        print(_announcement(settings, port, kernels.most_visitors), flush=True)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=[settings.local_url(port)], daemon=True).start()
        await stopping.wait()
    finally:
        server.stop()
        await _stop_kernels(kernels)


def _announcement(settings: Settings, port: int, most_visitors: int) -> str:
    lines = ["surveyalloc is running at", "", f"    {settings.visitors_url(port)}", ""]
    if settings.visitors_url(port) != settings.local_url(port):
        lines += ["or, on this machine,", "", f"    {settings.local_url(port)}", ""]
    if not settings.on_loopback:
        lines.append("Anyone with this address can use it. It is not encrypted: keep to a network you trust.")
    if settings.public_url or not settings.on_loopback:
        lines.append(f"It holds up to {most_visitors} open pages at a time.")
    return "\n".join([*lines, "Press Ctrl-C to stop."])


def _stop_on_signals() -> asyncio.Event:
    """Ctrl-C, a service manager and a closed terminal all ask for the same orderly stop."""
    stopping = asyncio.Event()
    loop = asyncio.get_running_loop()
    if os.name == "posix":
        hang_up = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]  # nohup
        for number in (signal.SIGINT, signal.SIGTERM, *hang_up):
            loop.add_signal_handler(number, stopping.set)
    else:
        signal.signal(signal.SIGINT, lambda *_: loop.call_soon_threadsafe(stopping.set))
    return stopping


async def _stop_kernels(kernels: Any) -> None:
    # Pages that are still being prepared would report the death of their kernels as errors.
    logging.disable()
    asyncio.get_running_loop().set_exception_handler(lambda loop, context: None)
    warnings.filterwarnings("ignore", "coroutine .* was never awaited")
    kernels.most_visitors = 0
    deadline = time.monotonic() + _SECONDS_FOR_ARRIVALS
    while kernels.arriving and time.monotonic() < deadline:
        await asyncio.sleep(0.02)
    # Jupyter's `shutdown_all` fails on a kernel that is still waiting for its process.
    endings = [kernels.shutdown_kernel(kernel_id, now=True) for kernel_id in kernels.list_kernel_ids()]
    await asyncio.gather(*endings, return_exceptions=True)
