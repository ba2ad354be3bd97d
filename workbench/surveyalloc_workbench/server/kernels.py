"""The kernels: which Python they run, whose they are, and when they go."""

import asyncio
from contextlib import suppress
from datetime import UTC, datetime
from queue import Empty
from typing import Any

from jupyter_client import AsyncKernelClient
from jupyter_client.kernelspec import KernelSpec, KernelSpecManager
from jupyter_server.services.kernels.kernelmanager import AsyncMappingKernelManager
from tornado.web import HTTPError
from traitlets import Dict, Float, Int

from surveyalloc_workbench.server.starting import provisioner
from surveyalloc_workbench.server.starting.order import NO_TOPIC

SECONDS_TO_CONNECT = 300
"""A page that has not connected by then never will: a link checker fetched it, or its tab crashed."""


class OwnPython(KernelSpecManager):
    """Runs every notebook in the server's Python, whatever kernels the machine has registered."""

    environment = Dict().tag(config=True)

    def find_kernel_specs(self) -> dict[str, str]:
        return {"python3": ""}

    def get_kernel_spec(self, kernel_name: str) -> KernelSpec:
        return KernelSpec(
            argv=[*provisioner.LAUNCHER, "-f", "{connection_file}", "--HistoryManager.enabled=False"],
            display_name="Python 3",
            language="python",
            env=self.environment,
            metadata={"kernel_provisioner": {"provisioner_name": provisioner.NAME}},
        )


class PromptClient(AsyncKernelClient):
    async def wait_for_ready(self, timeout: float | None = None) -> None:
        """As Jupyter's, which then waits a fifth of a second for messages that Voilà ignores anyway."""
        async with asyncio.timeout(timeout):
            while await self.is_alive():
                self.kernel_info()
                with suppress(Empty):
                    await self.get_shell_msg(timeout=1)
                    # What a kernel publishes is lost until the subscription has reached it.
                    await self.get_iopub_msg(timeout=0.05)
                    return
        raise RuntimeError("The kernel died as it started.")


class OwnedKernels(AsyncMappingKernelManager):
    """Remembers which visitor each kernel was given to, and ends those that nobody will come back to."""

    disconnected_seconds = Float().tag(config=True)
    most_visitors = Int().tag(config=True)
    supply: Any
    """The parent or the pool, from which the provisioner takes processes."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        provisioner.register()
        self.owners: dict[str, str] = {}
        self.arriving: set[Visit] = set()
        """Requests that were let in, and are still waiting for their kernels."""
        self._awaited: set[str] = set()

    @property
    def is_full(self) -> bool:
        return len(self.owners) + len(self.arriving) >= self.most_visitors

    def give(self, kernel_id: str, visitor: str) -> None:
        self.owners[kernel_id] = visitor
        self._touch(kernel_id)

    def await_browser(self, kernel_id: str) -> None:
        """The page has been sent, so its browser should connect soon."""
        if kernel_id in self and not self._kernel_connections.get(kernel_id):
            self._awaited.add(kernel_id)
            self._touch(kernel_id)

    async def end(self, kernel_id: str) -> None:
        """Shut a visitor's kernel down, once, however many reasons arrive together."""
        if self.owners.pop(kernel_id, None) is not None:
            with suppress(HTTPError):  # It died by itself meanwhile.
                await self.shutdown_kernel(kernel_id)

    def notify_connect(self, kernel_id: str) -> None:
        super().notify_connect(kernel_id)
        self._awaited.discard(kernel_id)

    def notify_disconnect(self, kernel_id: str) -> None:
        super().notify_disconnect(kernel_id)
        # Count from now, or a page read for two hours would not outlive a moment without network.
        self._touch(kernel_id)

    def remove_kernel(self, kernel_id: str) -> Any:
        self.owners.pop(kernel_id, None)
        self._awaited.discard(kernel_id)
        return super().remove_kernel(kernel_id)

    async def cull_kernel_if_idle(self, kernel_id: str) -> None:
        """Spares a kernel that is still starting, and that of a page that is still open."""
        if kernel_id not in self.owners or self._kernel_connections.get(kernel_id):
            return
        kernel: Any = self.get_kernel(kernel_id)
        allowed = self.disconnected_seconds
        if kernel_id in self._awaited:
            allowed = min(allowed, SECONDS_TO_CONNECT)
        if (datetime.now(UTC) - kernel.last_activity).total_seconds() > allowed:
            await self.end(kernel_id)

    def _touch(self, kernel_id: str) -> None:
        if kernel_id in self:
            kernel: Any = self.get_kernel(kernel_id)
            kernel.last_activity = datetime.now(UTC)


class Visit:
    """The kernel manager as one request for a page sees it: the kernel it takes becomes the visitor's."""

    def __init__(self, kernels: Any, visitor: str) -> None:
        self._kernels = kernels
        self._visitor = visitor
        self.topic = NO_TOPIC
        self.kernel_id: str | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._kernels, name)

    async def start_kernel(self, **options: Any) -> str:
        kernel_id: str = await self._kernels.start_kernel(topic=self.topic, **options)
        self._kernels.arriving.discard(self)
        self._kernels.give(kernel_id, self._visitor)
        self.kernel_id = kernel_id
        return kernel_id
