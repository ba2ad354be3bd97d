"""Hands freed memory back to the system, where other visitors' kernels can have it."""

import ctypes
import gc
import sys


def return_memory() -> None:
    """Worth its tenth of a second after work on a large table: the allocators would keep hundreds of MiB."""
    import pyarrow as pa

    gc.collect()
    pa.default_memory_pool().release_unused()
    # Only glibc has this, and only it keeps so much.
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
