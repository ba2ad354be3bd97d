"""How a warm process turns into one visitor's kernel, as if it had been started for them."""

import importlib
import os
import sys
from contextlib import suppress
from types import SimpleNamespace

from surveyalloc_workbench.server.starting.linux import name_process
from surveyalloc_workbench.server.starting.order import THREAD_SETTINGS, Order

_OF_THE_PROCESS = ("JPY_PARENT_PID", "JPY_INTERRUPT_EVENT", "IPY_INTERRUPT_EVENT")
"""Jupyter's launcher sets these, and no order knows them."""
_NOTEBOOK_COLUMNS = 20
"""What pandas shows of a table when it is imported in a kernel."""
_LOADED_BY_A_KERNEL = (
    "ipykernel.kernelapp",
    "ipykernel.debugger",
    "ipykernel.iostream",
    "ipykernel.displayhook",
    "tornado.platform.asyncio",
    "IPython.core.completerlib",
    "IPython.core.debugger",
    "IPython.core.logger",
    "IPython.core.oinspect",
    "IPython.extensions.storemagic",
    f"{__package__}.hushing",
)


def import_kernel() -> None:
    # No visitor can reach the debugger, which is large, and warns on the terminal as it loads.
    sys.modules["debugpy"] = None  # type: ignore[assignment]
    for name in _LOADED_BY_A_KERNEL:
        with suppress(ImportError):  # Not every version has them all.
            importlib.import_module(name)
    del sys.modules["debugpy"]
    # It does this by itself only when it is imported in a running kernel.
    importlib.import_module("ipywidgets").register_comm_target()


def take_on(order: Order) -> None:
    """The visitor's own surroundings, in place of those in which the libraries were imported."""
    name_process(f"kernel-{order.kernel_id}")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    threads = _blas_threads()
    kept = {name: os.environ[name] for name in _OF_THE_PROCESS if name in os.environ}
    os.environ.clear()
    os.environ.update(order.environment | kept)
    os.chdir(order.folder)
    importlib.invalidate_caches()
    sys.argv = ["ipykernel_launcher", *order.arguments]
    if _blas_threads() != threads:
        importlib.import_module("threadpoolctl").threadpool_limits(_blas_threads())
    if pandas := sys.modules.get("pandas"):
        pandas.set_option("display.max_columns", _NOTEBOOK_COLUMNS)
    _reseed()


def run_kernel() -> None:
    from ipykernel import ipkernel
    from ipykernel.kernelapp import IPKernelApp

    from surveyalloc_workbench.server.starting.hushing import hush_until_asked

    app = IPKernelApp.instance()
    # For its debugger the kernel would look at every module, and so get its own copy of 15 MiB.
    ipkernel.sys = SimpleNamespace(**vars(sys) | {"modules": {}})  # type: ignore[assignment]
    app.initialize()
    ipkernel.sys = sys
    hush_until_asked(app.kernel)
    app.start()


def _reseed() -> None:
    """Python's own `random` sees to itself after a fork."""
    if random := sys.modules.get("numpy.random"):
        random.seed()
    if processes := sys.modules.get("multiprocessing"):
        processes.current_process().authkey = os.urandom(32)


def _blas_threads() -> int:
    for name in THREAD_SETTINGS:
        with suppress(KeyError, ValueError):
            return max(1, int(os.environ[name]))
    return 1
