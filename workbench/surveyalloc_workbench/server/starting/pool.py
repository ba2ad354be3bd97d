"""Processes that have warmed up each by itself, for where forking is unsafe or absent."""

import asyncio
import secrets
import subprocess
import sys
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from jupyter_client.launcher import launch_kernel

from surveyalloc_workbench.server.starting.order import Order

SECONDS_BETWEEN_SPARES = 4
"""A new one would otherwise take the processor from the page that is being drawn."""


@dataclass(frozen=True)
class Launcher:
    scratch: str
    environment: dict[str, str]
    topic: str
    """That of the first page, for which a new process warms up."""

    def launch(self, *arguments: str, stdin: int, settings: dict[str, str] | None = None) -> Any:
        command = [sys.executable, "-P", "-m", "surveyalloc_workbench.warm_kernel", self.topic, *arguments]
        environment = self.environment | (settings or {})
        return launch_kernel(command, stdin=stdin, env=environment, cwd=self.scratch)


class Pool:
    def __init__(self, launcher: Launcher, size: int) -> None:
        self._launcher = launcher
        self._size = size
        self._spares = deque([self._new_spare()])
        self._filling: asyncio.TimerHandle | None = None

    def watch(self) -> None:
        """Keep the pool full, from the running event loop."""
        if self._filling:
            self._filling.cancel()
        self._filling = asyncio.get_running_loop().call_later(SECONDS_BETWEEN_SPARES, self._fill)

    async def start(self, order: Order, topic: str) -> Any:
        self._drop_dead()
        process, order_file = self._spares.popleft() if self._spares else self._new_spare()
        order_file.write_bytes(order.encoded())
        process.stdin.close()
        self.watch()
        return process

    def close(self) -> None:
        if self._filling:
            self._filling.cancel()
        for process, _ in self._spares:
            process.kill()
            process.wait()
        self._drop_dead()

    def _fill(self) -> None:
        self.watch()
        self._drop_dead()
        if len(self._spares) < self._size:
            self._spares.append(self._new_spare())

    def _drop_dead(self) -> None:
        for spare in [spare for spare in self._spares if spare[0].poll() is not None]:
            spare[0].stdin.close()
            self._spares.remove(spare)

    def _new_spare(self) -> tuple[Any, Path]:
        order_file = Path(self._launcher.scratch, f"order-{secrets.token_hex(8)}")
        return self._launcher.launch(str(order_file), stdin=subprocess.PIPE), order_file
