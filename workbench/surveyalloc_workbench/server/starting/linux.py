"""What Linux offers for keeping a family of processes. Elsewhere these do nothing."""

import ctypes
import os
import signal
import sys
import threading

_SET_PDEATHSIG, _SET_NAME, _SET_CHILD_SUBREAPER = 1, 15, 36


def _prctl(option: int, value: int | bytes) -> bool:
    if sys.platform != "linux":
        return False
    argument = ctypes.c_char_p(value) if isinstance(value, bytes) else ctypes.c_ulong(value)
    return bool(ctypes.CDLL(None).prctl(option, argument, *[ctypes.c_ulong(0)] * 3) == 0)


def adopt_orphans(wanted: bool) -> bool:
    """Become the parent of any descendant whose own parent ends. False if the system cannot do that."""
    return _prctl(_SET_CHILD_SUBREAPER, int(wanted))


def end_with_parent() -> None:
    _prctl(_SET_PDEATHSIG, getattr(signal, "SIGKILL", 0))


def name_process(name: str) -> None:
    """As `top` shows it, up to 15 bytes."""
    _prctl(_SET_NAME, name.encode())


def count_threads() -> int:
    """Those of compiled libraries too."""
    tasks = "/proc/self/task"
    return len(os.listdir(tasks)) if os.path.isdir(tasks) else threading.active_count()
