"""Keeps a kernel's widgets from announcing themselves while no browser listens.

A browser asks for all widgets at once when it connects. Until then each message would only be signed, sent,
read twice by the server and dropped, which was half of what a visitor cost.
"""

from collections.abc import Callable
from typing import Any

import comm
from ipykernel.comm.comm import BaseComm

_FIRST_WORDS = ("comm_open", "comm_info_request")
"""The two ways in which a browser asks for the widgets. The server sends neither."""


class _HushedComm(BaseComm):
    has_listener = False
    is_for_server = False
    """Voilà stands in for the browser in filling an `Output` widget."""

    def publish_msg(self, msg_type: str, data: Any = None, *arguments: Any, **options: Any) -> None:
        if msg_type == "comm_open":
            is_widget = self.target_name == "jupyter.widget" and "state" in (data or {})
            self.is_for_server = not is_widget or data["state"].get("_model_name") == "OutputModel"
        if _HushedComm.has_listener or self.is_for_server:
            super().publish_msg(msg_type, data, *arguments, **options)


def hush_until_asked(kernel: Any) -> None:
    def noticing(handle: Callable[..., Any]) -> Callable[..., Any]:
        def handler(*arguments: Any) -> Any:
            _HushedComm.has_listener = True
            return handle(*arguments)

        return handler

    _HushedComm.kernel = kernel  # A widget sends nothing through a comm that has yet to find its kernel.
    comm.create_comm = _HushedComm
    for kind in _FIRST_WORDS:
        kernel.shell_handlers[kind] = noticing(kernel.shell_handlers[kind])
