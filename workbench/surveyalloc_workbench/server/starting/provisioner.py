"""Where Jupyter takes a warm process in place of starting Python."""

from importlib.metadata import EntryPoint
from typing import Any

from jupyter_client.connect import KernelConnectionInfo
from jupyter_client.provisioning import KernelProvisionerFactory, LocalProvisioner

from surveyalloc_workbench.server.starting.order import NO_TOPIC, Order

NAME = "surveyalloc-warm"
LAUNCHER = ("python", "-m", "ipykernel_launcher")
"""What a warm process stands in for. The rest of a kernel's command is passed on to it."""


class WarmProvisioner(LocalProvisioner):
    async def launch_kernel(self, cmd: list[str], **options: Any) -> KernelConnectionInfo:
        manager: Any = self.parent
        order = Order(str(self.kernel_id), cmd[len(LAUNCHER) :], options["env"], options["cwd"])
        process = await manager.parent.supply.start(order, options.get("topic", NO_TOPIC))
        # Each kernel leads a process group, so a signal also reaches whatever it has started.
        self.process, self.pid, self.pgid, self.cwd = process, process.pid, process.pid, options["cwd"]
        return self.connection_info


def register() -> None:
    """For this process alone. As an installed entry point it would be offered to every Jupyter server."""
    place = f"{__name__}:{WarmProvisioner.__name__}"
    KernelProvisionerFactory.provisioners[NAME] = EntryPoint(NAME, place, KernelProvisionerFactory.GROUP_NAME)
