"""Real servers on loopback and a Chromium to visit them, for tests, benchmarks and scripts."""

import json
import os
import re
import secrets
import shutil
import signal
import subprocess
import sys
import sysconfig
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import nbformat
import psutil
import requests
from playwright.sync_api import Error as PlaywrightError

CHECKOUT = Path(__file__).resolve().parents[1]
COMMAND = Path(sysconfig.get_path("scripts")) / "surveyalloc"
CHROMIUM_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # A request to another host is still seen by the tests, but never leaves the machine.
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]
VIEWPORT = {"width": 1366, "height": 768}
DRAWN = ".sa-ready .svg-figure :is(.bar, .dot, .line)"
"""Finds the marks of a page's charts, once they are drawn."""


def find_chromium():
    names = [os.environ.get("SURVEYALLOC_CHROMIUM")]
    if not names[0]:
        # The shell is the same engine without a browser's own windows, which cost a second for each visitor.
        names = ["chromium-headless-shell", "chromium", "chromium-browser", "google-chrome", "chrome"]
    return next(filter(None, map(shutil.which, names)), None)


def launch_chromium(playwright):
    path = find_chromium()
    if path is None:
        raise FileNotFoundError("No Chromium: put it on PATH, or name it in SURVEYALLOC_CHROMIUM.")
    return playwright.chromium.launch(executable_path=path, args=CHROMIUM_FLAGS)


def leave(context):
    """Close a browser profile. Closing it outright would give its pages no time to end their kernels."""
    for page in context.pages:
        with suppress(PlaywrightError):
            page.goto("about:blank", timeout=5000)
    context.close()


def kernel_id(page):
    return json.loads(page.locator("#jupyter-config-data").text_content())["kernelId"]


class Fetched(NamedTuple):
    session: requests.Session
    kernel: str
    html: str


def fetch_page(server, url=None):
    """A visit without a browser."""
    session = requests.Session()
    session.trust_env = False
    html = session.get(url or server.url, timeout=120).text
    return Fetched(session, re.search(r'"kernelId": "([\w-]+)"', html)[1], html)


def write_notebook(path, *cells):
    """A notebook of code cells, given as text, and of any ready-made cells."""
    cells = [nbformat.v4.new_code_cell(cell) if isinstance(cell, str) else cell for cell in cells]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), path)
    return path


def python_path_with(folder):
    return os.pathsep.join(filter(None, [str(folder), os.getenv("PYTHONPATH")]))


def wait_until(condition, what, seconds=60):
    """Poll for a state of the machine, which unlike a page announces nothing, and return it."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Waited {seconds} s for {what}.")
        time.sleep(0.05)
    return value


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def _name_of(process):
    with suppress(psutil.Error):
        return is_running(process) and process.name()


class Process:
    """A server in a subprocess, as a context manager. `url` is the loopback address that it printed."""

    def __init__(self, command, *, cwd=None, env=None):
        self.command = [str(part) for part in command]
        self.cwd = cwd
        self.env = env or {}
        self._ids = {}

    def __enter__(self):
        self.folder = Path(tempfile.mkdtemp(prefix="serving-"))
        environment = os.environ | self._private_folders() | self.env
        with (self.folder / "log").open("wb") as log:
            self.process = subprocess.Popen(
                self.command,
                cwd=self.cwd or self.folder,
                env={name: str(value) for name, value in environment.items() if value is not None},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
            )
        try:
            self.url = wait_until(self._printed_url, "the server to print its address", 120)
        except BaseException:
            self.__exit__()
            raise
        self.base, _, self.token = self.url.partition("?token=")
        self.port = urlsplit(self.url).port
        return self

    def __exit__(self, *_):
        try:
            self.stop()
        finally:
            self.process.kill()
            self._last_log = self.log
            shutil.rmtree(self.folder, ignore_errors=True)

    @property
    def log(self):
        """All that the server and its kernels have printed."""
        file = self.folder / "log"
        return file.read_text(errors="replace") if file.exists() else self._last_log

    def url_of(self, path):
        """The address, with the token, of a notebook: a path under the folder that is served."""
        return f"{self.base}voila/render/{path}?token={self.token}"

    def kernels(self):
        """The running kernels, as {kernel id: psutil.Process}."""
        found = {}
        for child in psutil.Process(self.process.pid).children():
            with suppress(psutil.Error):
                if is_running(child) and (kernel := self._kernel_in(child)):
                    found[kernel] = child
        return found

    def helpers(self, name):
        """The server's own processes of this name, such as "kernel parent"."""
        children = psutil.Process(self.process.pid).children()
        return [child for child in children if _name_of(child) == name]

    def stop(self, how=signal.SIGTERM):
        """Returns the exit status."""
        self.process.send_signal(how)
        return self.process.wait(30)

    def _kernel_in(self, process):
        if (name := process.name()).startswith("kernel-"):
            # It started warm. Its name has the beginning of the id, and its connection file the whole.
            if name not in self._ids:
                for file in Path(process.environ()["IPYTHONDIR"]).glob(f"{name}*.json"):
                    self._ids[name] = file.stem.removeprefix("kernel-")
            return self._ids.get(name, name)
        match = re.search(r"ipykernel_launcher.*kernel-([\w-]+)\.json", " ".join(process.cmdline()))
        return match and match[1]

    def _private_folders(self):
        names = ["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"]
        return {name: self.folder / name.lower() for name in names}

    def _printed_url(self):
        if self.process.poll() is not None:
            raise RuntimeError(f"The server exited with status {self.process.returncode}:\n{self.log}")
        match = re.search(r"(http://127\.0\.0\.1:[1-9]\d*/\S*)\s", self.log)
        return match and match[1]


class Server(Process):
    """The `surveyalloc` command. A value of None in `env` removes that setting."""

    def __init__(self, notebook=None, *, options=(), command=COMMAND, cwd=None, env=None):
        page = ["--notebook", notebook] if notebook else []
        super().__init__([command, "--port", 0, "--no-browser", *page, *options], cwd=cwd, env=env)


class JupyterServer(Process):
    """JupyterLab with the Voilà extension under a URL prefix, configured by binder/ as on Binder."""

    prefix = "/user/visitor/"

    def __init__(
        self, root=CHECKOUT, *, launcher=(sys.executable,), config_folder=CHECKOUT / "binder", env=None
    ):
        self.token = secrets.token_hex(16)
        command = [
            *(*launcher, "-m", "jupyterlab", "--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"),
            f"--config={config_folder / 'jupyter_server_config.json'}",
            f"--ServerApp.root_dir={root}",
            f"--ServerApp.base_url={self.prefix}",
            # JupyterLab would otherwise ask other hosts for news, updates and extensions.
            "--LabApp.news_url=None",
            "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate",
            "--LabApp.extension_manager=readonly",
            "--LabApp.expose_app_in_browser=True",
        ]
        super().__init__(command, env={"JUPYTER_TOKEN": self.token, **(env or {})})

    def lab_url_of(self, path):
        """The address that opens a notebook in JupyterLab, in a workspace of its own."""
        return f"{self.base}lab/workspaces/{secrets.token_hex(4)}/tree/{path}?token={self.token}"

    def _printed_url(self):
        super()._printed_url()
        # Asked for any free port, Jupyter prints port 0.
        listening = [c for c in psutil.Process(self.process.pid).net_connections() if c.status == "LISTEN"]
        if listening and "is running at" in self.log:
            return f"http://127.0.0.1:{listening[0].laddr.port}{self.prefix}?token={self.token}"
        return None
