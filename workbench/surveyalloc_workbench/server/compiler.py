"""Has numba's loops compiled in the background, so that nobody's first search or cube draw waits for that."""

import os
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from surveyalloc.precompiling import CACHE_SETTING, cache_folder, compile_once, is_compiled
from surveyalloc_workbench.server.starting.linux import end_with_parent

SECONDS_BEFORE_COMPILING = 5
"""The first page comes first."""
_LOWEST_PRIORITY = 19


def choose_cache(scratch: str) -> None:
    """A service may be unable to write to its installation, or a home. Each kernel would then compile."""
    if os.environ.get(CACHE_SETTING):  # Kernels work in other folders.
        os.environ[CACHE_SETTING] = os.path.abspath(os.environ[CACHE_SETTING])
    if not _is_writable(cache_folder()):
        home = Path(os.path.expanduser("~"), ".cache", "surveyalloc")
        is_usable = home.is_absolute() and _is_writable(home)
        os.environ[CACHE_SETTING] = str(home if is_usable else Path(scratch, "numba"))


class Compiler:
    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        if not is_compiled():
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.DEVNULL,
                # Ctrl-C is for the server. A new session would do too, but get a share of its own on Linux.
                process_group=0 if os.name == "posix" else None,
                creationflags=getattr(subprocess, "IDLE_PRIORITY_CLASS", 0)
                | getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            threading.Thread(target=self._process.wait, daemon=True).start()

    def close(self) -> None:
        """What has been compiled so far is kept."""
        if self._process:
            self._process.kill()
            self._process.wait()


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return True
    return False


if __name__ == "__main__":
    end_with_parent()
    if sys.platform != "win32":
        os.nice(_LOWEST_PRIORITY)
    with suppress(OSError):  # A full disk only costs time later.
        compile_once()
