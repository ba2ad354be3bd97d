"""How many visitors the server can hold. One more would make it hang for all, so that one is told."""

import sys
from contextlib import suppress

WANTED_FILES = 4096
"""What jupyter_server asks for too. macOS starts a program with 256."""
OWN_FILES = 64
"""For the server itself, its warm processes, and the visitors whom it turns away."""
FILES_PER_VISITOR = 20
"""13 for a kernel and its WebSocket, and the rest for the connections over which a browser loads the page."""
MOST_VISITORS = 120
"""ZeroMQ allows a process 1,023 sockets, of which a visitor takes up to 8."""
WINDOWS_SOCKETS = 512
"""Python's event loop there watches no more. It is taken for the limit on open files."""


def make_room() -> int:
    """Raise the limit on open files as far as is allowed and needed, and give the visitors that it holds."""
    if sys.platform == "win32":
        return _visitors_within(WINDOWS_SOCKETS)
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY:
        return MOST_VISITORS
    wanted = WANTED_FILES if hard == resource.RLIM_INFINITY else min(WANTED_FILES, hard)
    if soft < wanted:
        with suppress(ValueError, OSError):  # The system may allow less than its hard limit says.
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
            soft = wanted
    return _visitors_within(soft)


def _visitors_within(files: int) -> int:
    return max(1, min(MOST_VISITORS, (files - OWN_FILES) // FILES_PER_VISITOR))
