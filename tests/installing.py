"""A new Python environment that borrows this one's libraries, so that installing into it takes seconds."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib.util import find_spec
from pathlib import Path


def run(*command, **options):
    """Returns what the command printed; fails with it unless the command succeeds."""
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


class Environment:
    """Has everything but surveyalloc: a .pth file lends the libraries, but not the .pth files among them."""

    def __init__(self, folder):
        venv.create(folder, symlinks=True)
        self.folder = folder
        self.bin = folder / "bin"
        self.python = self.bin / "python"
        self.packages = Path(sysconfig.get_path("purelib", "venv", {"base": folder}))
        (self.packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
        for part in ("share/jupyter", "etc/jupyter"):
            shutil.copytree(
                Path(sys.prefix, part), folder / part, ignore=shutil.ignore_patterns("surveyalloc")
            )

    def install(self, *what, cwd=None):
        offline = ["--no-index", "--no-build-isolation"] if find_spec("hatchling") else []
        # Without --ignore-installed, pip would take the lending environment's copy for this one's.
        run(self.python, "-m", "pip", "install", "--no-deps", "--ignore-installed", *offline, *what, cwd=cwd)
