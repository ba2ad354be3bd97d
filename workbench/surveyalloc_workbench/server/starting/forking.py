"""The server's side of the warm parent: asking it for a kernel, and replacing it."""

import asyncio
import os
import signal
import socket
import sys
from contextlib import suppress
from typing import Any

from surveyalloc_workbench.server.starting.linux import adopt_orphans
from surveyalloc_workbench.server.starting.order import THREAD_SETTINGS, Order
from surveyalloc_workbench.server.starting.pool import Launcher, Pool

USUAL_POOL = 2
MOST_DEATHS = 3
"""Of parents in a row that have forked no kernel. Then a pool takes over."""
SECONDS_TO_FORK = 120
"""A parent that takes longer, warming up on a busy machine included, is taken to hang."""
NO_THREADS = dict.fromkeys(THREAD_SETTINGS, "1") | {"JE_ARROW_MALLOC_CONF": "background_thread:false"}
"""BLAS and pyarrow's allocator would start theirs as they are imported."""


def can_fork() -> bool:
    """Only on Linux: the system libraries of macOS do not survive a fork."""
    return adopt_orphans(False)


class Adopted:
    """A forked kernel, which is the server's child, with as much of `subprocess.Popen` as Jupyter uses."""

    stdin = stdout = stderr = None

    def __init__(self, pid: int) -> None:
        self.pid = pid
        self.returncode: int | None = None

    def poll(self) -> int | None:
        return self._reap(os.WNOHANG)

    def wait(self) -> int | None:
        return self._reap(0)

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, number)

    def terminate(self) -> None:
        self.send_signal(signal.SIGTERM)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)

    def _reap(self, options: int) -> int | None:
        if self.returncode is None:
            ended, status = os.waitpid(self.pid, options)
            if ended:
                self.returncode = os.waitstatus_to_exitcode(status)
        return self.returncode


class Parent:
    def __init__(self, launcher: Launcher) -> None:
        self._launcher = launcher
        self._turn = asyncio.Lock()
        self._deaths = 0
        self._pool: Pool | None = None
        self._loop: asyncio.AbstractEventLoop | None = None
        self._launch()

    def watch(self) -> None:
        """Replace the parent as soon as it dies, from the running event loop. It never writes otherwise."""
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(self._line, self._replace)

    async def start(self, order: Order, topic: str) -> Any:
        async with self._turn:
            while self._pool is None:
                asked = self._process
                with suppress(OSError, ValueError):
                    kernel = Adopted(await asyncio.wait_for(self._fork(order, topic), SECONDS_TO_FORK))
                    self._deaths = 0
                    return kernel
                if self._process is asked and self._pool is None:
                    self._replace()
        return await self._pool.start(order, topic)

    def close(self) -> None:
        if self._pool:
            self._pool.close()
        else:
            self._end()

    async def _fork(self, order: Order, topic: str) -> int:
        loop = asyncio.get_running_loop()
        ours, theirs = socket.socketpair()
        # Only meanwhile, or the server would also inherit whatever a kernel or the browser leaves running.
        adopt_orphans(True)
        try:
            with theirs:
                socket.send_fds(self._line, [topic.encode()], [theirs.fileno()])
            ours.setblocking(False)
            await loop.sock_sendall(ours, order.encoded())
            return int(await loop.sock_recv(ours, 32))
        finally:
            adopt_orphans(False)
            ours.close()

    def _launch(self) -> None:
        self._line, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        with theirs:
            self._process = self._launcher.launch(stdin=theirs.fileno(), settings=NO_THREADS)

    def _end(self) -> None:
        if self._loop and self._line.fileno() >= 0:
            self._loop.remove_reader(self._line)
        self._process.kill()
        self._process.wait()
        self._line.close()

    def _replace(self) -> None:
        self._end()
        self._deaths += 1
        gave_up = self._process.returncode >= 0
        if gave_up or self._deaths >= MOST_DEATHS:
            print("Kernels now come from a pool, which is slower when many visitors arrive.", file=sys.stderr)
            self._pool = Pool(self._launcher, USUAL_POOL)
            self._pool.watch()
        else:
            self._launch()
            self.watch()
