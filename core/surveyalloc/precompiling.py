"""Compiles the loops that numba runs ahead of their first use: `python -m surveyalloc.precompiling`.

Importing this module loads no library, so asking whether there is anything to do costs next to nothing.
"""

import hashlib
import os
import platform
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO

_PACKAGE = Path(__file__).parent
SOURCES = ("sampling/cube_kernels.py", "stratified/building/kernels.py", "stratified/building/rounding.py")
"""The files with compiled loops."""
CACHE_SETTING = "NUMBA_CACHE_DIR"


def cache_folder() -> Path:
    """Where the note is kept that all is compiled: it goes when the machine code is deleted."""
    return Path(os.environ.get(CACHE_SETTING) or (_PACKAGE / SOURCES[0]).with_name("__pycache__"))


def is_compiled() -> bool:
    return _note().exists()


def compile_once() -> None:
    """Unless that is done, or another process is at it."""
    cache_folder().mkdir(parents=True, exist_ok=True)
    with (cache_folder() / "compiling.lock").open("wb") as lock:
        if _could_lock(lock) and not is_compiled():
            run_every_loop()
            _note().touch()


def run_every_loop() -> None:
    """On small problems, by the ways that real ones take, so that the arguments have the same types."""
    import numpy as np

    from surveyalloc.examples.shops import shops
    from surveyalloc.sampling.cube import Cube
    from surveyalloc.solving import solve
    from surveyalloc.strata.classes import Classes
    from surveyalloc.stratified import Stratified

    units = np.arange(60)
    Cube(np.full(len(units), 0.4), [units % 3, units % 4, units % 5]).draw(np.random.default_rng(0))
    frame = shops(units=60)
    for by in (("Turnover",), ("Turnover", "Floor area")):
        solve(Stratified(variables=by, cv=0.05, classes=Classes(by=by, count=3, min_size=5)), frame)


def _note() -> Path:
    """Named for all that makes numba compile again."""
    numba = find_spec("numba")
    files = [Path(str(numba and numba.origin)), *(_PACKAGE / name for name in SOURCES)]
    facts = [sys.version, platform.machine(), *((str(file), file.stat().st_mtime) for file in files)]
    return cache_folder() / f"compiled-{hashlib.sha256(repr(facts).encode()).hexdigest()[:16]}"


def _could_lock(file: IO[bytes]) -> bool:
    """The system releases the lock however its holder ends."""
    with suppress(BlockingIOError, PermissionError):
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True
    return False


if __name__ == "__main__":
    compile_once()
