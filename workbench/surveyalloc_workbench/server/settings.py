"""What a server is asked to do, checked before anything starts."""

import errno
import ipaddress
import math
import os
import re
import secrets
import socket
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import SplitResult, urlencode, urlsplit

from tornado.netutil import bind_sockets

from surveyalloc.errors import InputError
from surveyalloc_workbench.server.capacity import MOST_VISITORS
from surveyalloc_workbench.server.links import INDEX_URL, NOTEBOOKS_URL
from surveyalloc_workbench.server.notebooks import Notebooks, choose_notebooks
from surveyalloc_workbench.server.starting.order import one_blas_thread

TOKEN = "SURVEYALLOC_TOKEN"
PUBLIC_URL = "SURVEYALLOC_PUBLIC_URL"
IDLE_MINUTES = "SURVEYALLOC_IDLE_MINUTES"
MAX_VISITORS = "SURVEYALLOC_MAX_VISITORS"
READY_KERNELS = "SURVEYALLOC_READY_KERNELS"

USUAL_PORTS = range(8866, 8966)
EVERY_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}
"""The hosts that mean "listen everywhere", each with the address that reaches it from this machine."""


@dataclass(frozen=True)
class Settings:
    notebooks: Notebooks
    host: str
    port: int | None
    token: str = field(repr=False)
    public_url: SplitResult | None
    """What visitors type, where a reverse proxy stands in front."""
    idle_seconds: float
    """How long a kernel waits for a browser that has lost its connection."""
    most_visitors: int
    ready_kernels: int | None
    """The size of a pool that was asked for in place of forking."""

    @classmethod
    def checked(cls, notebook: str | None, *, host: str, port: int | None, token: str | None) -> Self:
        if not host.strip():
            raise InputError("The host is empty.", "Give 0.0.0.0 to serve other machines.", field="host")
        if port is not None and not 0 <= port <= 65535:
            raise InputError(f"There is no port {port}.", "Choose one from 1024 to 65535.", field="port")
        if token is None:
            token = os.environ.get(TOKEN) or secrets.token_hex(24)
        if not token.strip():
            raise InputError(
                "The token is empty, which would let anyone in.",
                "Leave it out to get a random one.",
                field="token",
            )
        notebooks = choose_notebooks(notebook)
        host, token = host.strip("[] "), token.strip()
        most_visitors, ready_kernels = _count(MAX_VISITORS, 30) or MOST_VISITORS, _count(READY_KERNELS, 2)
        return cls(notebooks, host, port, token, _public_url(), _idle_seconds(), most_visitors, ready_kernels)

    @property
    def on_loopback(self) -> bool:
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"

    @property
    def base_url(self) -> str:
        return self.public_url.path if self.public_url else "/"

    def kernel_environment(self, scratch: str) -> dict[str, str]:
        """What kernels are told, beyond the server's own environment."""
        return {
            **one_blas_thread(),
            NOTEBOOKS_URL: f"{self.base_url}voila/render/" if self.notebooks.others else "",
            INDEX_URL: self.base_url if self.notebooks.index else "",
            "IPYTHONDIR": scratch,  # So that no personal start-up script runs.
        }

    def local_url(self, port: int) -> str:
        """The address for a browser on this machine."""
        return self._url(EVERY_ADDRESS.get(self.host, self.host), port)

    def visitors_url(self, port: int) -> str:
        """The address to hand out."""
        if self.public_url:
            return f"{self.public_url.geturl()}?{urlencode({'token': self.token})}"
        return self._url(socket.gethostname() if self.host in EVERY_ADDRESS else self.host, port)

    def _url(self, host: str, port: int) -> str:
        host = f"[{host}]" if ":" in host else host
        return f"http://{host}:{port}{self.base_url}?{urlencode({'token': self.token})}"

    def listen(self) -> list[socket.socket]:
        """Take the port that was asked for, since a proxy or a handout may name it, or the first free one."""
        for port in USUAL_PORTS if self.port is None else [self.port]:
            try:
                return bind_sockets(port, self.host)
            except (OSError, UnicodeError) as error:
                if getattr(error, "errno", None) not in (errno.EADDRINUSE, errno.EACCES):
                    raise InputError(
                        f"'{self.host}' is not an address of this machine.",
                        "Use 127.0.0.1 for yourself, or 0.0.0.0 to serve other machines.",
                        field="host",
                    ) from error
                reason = "in use" if getattr(error, "errno", None) == errno.EADDRINUSE else "reserved"
        if self.port is None:
            cause = f"Ports {USUAL_PORTS[0]} to {USUAL_PORTS[-1]} are all {reason}."
            raise InputError(cause, "Name another with --port.", field="port")
        raise InputError(
            f"Port {self.port} is {reason}.",
            "Name another, or leave out --port to get the next free one.",
            field="port",
            found=self.port,
        )


def _public_url() -> SplitResult | None:
    text = os.environ.get(PUBLIC_URL, "").strip()
    if not text:
        return None
    # The path becomes part of the routes' patterns, so it is kept to plain characters.
    if not re.fullmatch(r"https?://([\w.-]+|\[[\da-f:]+\])(:\d+)?(/[\w.~-]+)*/?", text, re.ASCII):
        raise InputError(
            f"{PUBLIC_URL} is '{text}', which is not a plain web address.",
            "Write it like https://example.org/surveyalloc/.",
        )
    return urlsplit(text.rstrip("/") + "/")


def _idle_seconds() -> float:
    text = os.environ.get(IDLE_MINUTES) or "60"
    try:
        minutes = float(text)
    except ValueError:
        minutes = math.nan
    if not 0 < minutes < math.inf:
        raise InputError(f"{IDLE_MINUTES} is '{text}'.", "Give a number of minutes above zero, such as 60.")
    return 60 * minutes


def _count(setting: str, example: int) -> int | None:
    text = os.environ.get(setting, "").strip()
    if not text:
        return None
    if not text.isdecimal() or int(text) == 0:
        raise InputError(f"{setting} is '{text}'.", f"Give a whole number above zero, such as {example}.")
    return int(text)
