"""What the server answers, and to whom."""

import json
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

from jupyter_server.auth.authorizer import Authorizer
from jupyter_server.auth.decorator import authorized
from jupyter_server.auth.identity import User
from jupyter_server.base.handlers import APIHandler, JupyterHandler
from jupyter_server.services.kernels.connection.base import deserialize_msg_from_ws_v1
from jupyter_server.services.kernels.websocket import KernelWebsocketHandler
from tornado.web import HTTPError, authenticated
from voila.handler import VoilaHandler

from surveyalloc_workbench.server.kernels import Visit
from surveyalloc_workbench.server.notebooks import Notebooks

_CODE_ECHO = "execute_input"
"""The kind of message in which a kernel repeats the notebook's code, which visitors do not get."""


class OwnKernelOnly(Authorizer):
    """The token is shared, but the login cookie names one browser, and a kernel answers only to that one."""

    def is_authorized(self, handler: JupyterHandler, user: User, action: str, resource: str) -> bool:
        owners = handler.settings["kernel_manager"].owners
        return owners.get(handler.path_kwargs.get("kernel_id")) == user.username


class PageHandler(VoilaHandler):
    def initialize(self, notebooks: Notebooks, **options: Any) -> None:
        super().initialize(**options)
        self.notebooks = notebooks
        self.visitor_left = False

    @cached_property
    def kernel_manager(self) -> Visit:
        return Visit(self.settings["kernel_manager"], self.current_user.username)

    @authenticated
    async def get(self, path: str | None = None) -> None:
        if path is not None and path not in self.notebooks.others:
            raise HTTPError(404)
        if "token" in self.request.query_arguments:
            # The cookie is set by now. Keep the token off a projected address bar, and out of the kernel.
            rest = {name: values for name, values in self.request.query_arguments.items() if name != "token"}
            self.redirect(f"{self.request.path}?{urlencode(rest, doseq=True)}".removesuffix("?"))
            return
        if path is None and (index := self.notebooks.index):
            markup = index.markup(f"{self.base_url}voila/render/")
            self.write(self.render_template("folder.html", title=index.title, index=markup))
            return
        kernels, visit = self.settings["kernel_manager"], self.kernel_manager
        if kernels.is_full:
            raise HTTPError(503)
        path = path or self.notebooks.home
        visit.topic = self.notebooks.topic(path)
        kernels.arriving.add(visit)
        try:
            async for html in self.get_generator(path):
                if not self.visitor_left:
                    self.write(html)
                    if html.strip():  # Most of a template's pieces are white space.
                        self.flush()
        finally:
            kernels.arriving.discard(visit)
            if visit.kernel_id and self.visitor_left:
                await visit.end(visit.kernel_id)
            elif visit.kernel_id:
                visit.await_browser(visit.kernel_id)

    def on_connection_close(self) -> None:
        self.visitor_left = True


class LeavingHandler(APIHandler):
    """Ends a kernel when its page is closed. Voilà's own handler would end anyone's."""

    auth_resource = "kernels"

    @authenticated
    @authorized
    async def post(self, kernel_id: str) -> None:
        await self.settings["kernel_manager"].end(kernel_id)
        self.set_status(204)
        self.finish()


class KernelSocket(KernelWebsocketHandler):
    """A page's line to its kernel.

    A browser whose first attempt failed retries in the older protocol. Voilà's own handler reads its binary
    messages as those of the newer one, and then loops for ever, for all visitors.
    """

    def write_message(self, message: Any, binary: bool = False) -> Any:
        if not self._repeats_code(message):
            return super().write_message(message, binary)
        return None

    def _repeats_code(self, message: bytes | str) -> bool:
        if isinstance(message, str):
            return _CODE_ECHO in message and json.loads(message)["header"]["msg_type"] == _CODE_ECHO
        if self.selected_subprotocol is None:
            return False  # In the older protocol only a message with buffers is binary, and code has none.
        _, (header, *_) = deserialize_msg_from_ws_v1(message)
        return bool(json.loads(header)["msg_type"] == _CODE_ECHO)
