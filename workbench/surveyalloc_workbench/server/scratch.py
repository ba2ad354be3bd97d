"""The server's private temporary folder, which goes even if the server is killed."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

_REMOVE_WHEN_LEFT = "import shutil, sys; sys.stdin.read(); shutil.rmtree(sys.argv[1], ignore_errors=True)"


@contextmanager
def scratch_folder() -> Iterator[str]:
    """A small process waits for its input to close, as the system does for a server that has died."""
    with (
        tempfile.TemporaryDirectory(prefix="surveyalloc-", ignore_cleanup_errors=True) as folder,
        subprocess.Popen(
            [sys.executable, "-I", "-S", "-c", _REMOVE_WHEN_LEFT, folder],
            stdin=subprocess.PIPE,
            # Ctrl-C is for the server.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        ),
    ):
        yield folder
