"""Voilà, configured here alone: it reads no configuration file and loads no server extension."""

import logging
import math
import os
import secrets
from pathlib import Path
from typing import Any

import tornado.web
from jupyter_server.auth.login import LoginFormHandler
from jupyter_server.base.handlers import Template404
from jupyter_server.services.kernels.handlers import KernelHandler
from traitlets.config import Config
from voila.app import Voila
from voila.configuration import VoilaConfiguration

from surveyalloc_workbench.server.capacity import make_room
from surveyalloc_workbench.server.contents import Contents
from surveyalloc_workbench.server.handlers import KernelSocket, LeavingHandler, OwnKernelOnly, PageHandler
from surveyalloc_workbench.server.kernels import OwnedKernels, OwnPython, PromptClient
from surveyalloc_workbench.server.settings import Settings
from surveyalloc_workbench.server.static import Files, StaticHandler
from surveyalloc_workbench.server.templates import compile_templates_once

JUPYTER_DATA = Path(__file__).parent / "jupyter"
"""Holds the template, laid out as a Jupyter data folder."""
TEMPLATE = "surveyalloc"

LONGEST_SOCKET_FOLDER = 50
"""The path of a Unix socket has at most 103 bytes, and a kernel's name takes half of them."""


def build_application(settings: Settings, port: int, scratch: str) -> tornado.web.Application:
    # Voilà finds templates by this path alone. The installed copy would be stale in a checkout.
    os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, [str(JUPYTER_DATA), os.getenv("JUPYTER_PATH")]))
    notebooks, base = settings.notebooks, settings.base_url
    voila = Voila(
        config=_configuration(settings, scratch),
        log_level=logging.ERROR,
        root_dir=str(notebooks.folder),
        base_url=base,
        port=port,
        token=settings.token,
        authorizer_class=OwnKernelOnly,
    )
    voila.log.setLevel(logging.ERROR)  # Or a record is made of every message, for its handler to drop.
    compile_templates_once()
    voila.connection_dir = scratch
    voila.voila_configuration = VoilaConfiguration(parent=voila)
    voila.setup_template_dirs()
    scripts, extensions = Files(voila.static_paths), Files(voila.labextensions_path)
    # Voilà's own scripts have no hash in their names, so they get one in their folder's.
    versioned = f"{base}voila/static/{scripts.version()}"
    voila.voila_configuration.page_config_hook = lambda page, **_: page | {"fullStaticUrl": versioned}

    options = voila.init_settings()
    voila.contents_manager = Contents(notebooks.supplied, parent=voila)
    public_host = [settings.public_url.hostname] if settings.public_url else []
    options |= {
        # Refusing other names stops a hostile web page from reaching loopback by rebinding its own name.
        "allow_remote_access": not settings.on_loopback,
        "local_hostnames": ["localhost", *public_host],
        "contents_manager": voila.contents_manager,
        "jinja2_env": options["voila_jinja2_env"],
        "default_handler_class": Template404,
        "log_function": lambda handler: None,  # An access log would hold the token.
    }
    voila.app = tornado.web.Application(**options)

    page = {
        "notebooks": notebooks,
        "template_paths": voila.template_paths,
        "config": voila.config,
        "voila_configuration": voila.voila_configuration,
    }
    routes: list[Any] = [
        (f"{base}api/kernels/(?P<kernel_id>[\\w-]+)/channels", KernelSocket),
        (f"{base}api/kernels/(?P<kernel_id>[\\w-]+)", KernelHandler),
        (f"{versioned}/(.*)", StaticHandler, {"files": scripts, "is_versioned": True}),
        (f"{base}voila/static/(.*)", StaticHandler, {"files": scripts}),
        (f"{base}voila/templates/{TEMPLATE}/static/(.*)", StaticHandler, {"files": scripts}),
        (f"{base}voila/labextensions/(.*)", StaticHandler, {"files": extensions}),
        (f"{base}voila/api/shutdown/(?P<kernel_id>[\\w-]+)", LeavingHandler),
        (f"{base}voila/render/(.*)", PageHandler, page),
        (f"{base}login", LoginFormHandler),
        (base, PageHandler, page),
    ]
    if base != "/":
        routes.append((base.rstrip("/"), tornado.web.RedirectHandler, {"url": base}))
    voila.app.add_handlers(".*$", routes)
    return voila.app


def _configuration(settings: Settings, scratch: str) -> Config:
    # Any user of the machine can listen to a kernel's TCP port, but not to a socket in a private folder.
    private_sockets = os.name == "posix" and len(os.fsencode(scratch)) <= LONGEST_SOCKET_FOLDER
    https = settings.public_url is not None and settings.public_url.scheme == "https"
    return Config(
        VoilaConfiguration=Config(
            template=TEMPLATE,
            allow_template_override="NO",
            allow_theme_override="NO",
            multi_kernel_manager_class=OwnedKernels,
            kernel_spec_manager_class=OwnPython,
            language_kernel_mapping={"": "python3"},
        ),
        VoilaExecutor=Config(
            cell_error_instruction="The terminal that runs surveyalloc shows the cause.",
            # A whole class may arrive at once on a small machine. Output that comes too late is dropped.
            startup_timeout=300,
            iopub_timeout=300,
        ),
        OwnPython=Config(environment=settings.kernel_environment(scratch)),
        OwnedKernels=Config(
            most_visitors=min(settings.most_visitors, make_room()),
            disconnected_seconds=settings.idle_seconds,
            cull_idle_timeout=math.ceil(settings.idle_seconds),
            cull_interval=math.ceil(min(30, settings.idle_seconds / 4)),
        ),
        # Whoever knows the token could otherwise set a password that is written to the home folder.
        PasswordIdentityProvider=Config(allow_password_change=False),
        KernelManager=Config(transport="ipc" if private_sockets else "tcp", client_factory=PromptClient),
        # A restarted kernel would be empty, behind a page that looks alive.
        KernelRestarter=Config(restart_limit=0),
        # The limit drops messages silently, which leaves a page showing old numbers.
        ZMQChannelsWebsocketConnection=Config(limit_rate=False),
        IdentityProvider=Config(cookie_options={"samesite": "Lax"}, secure_cookie=https),
        # Signatures go unused, and would be written to the home folder.
        NotebookNotary=Config(db_file=":memory:", secret=secrets.token_bytes(32), data_dir=scratch),
    )
