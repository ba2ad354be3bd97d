"""The page's line to the browser: downloads, drafts, and the watch on unsaved work and on the kernel."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from io import BytesIO
from pathlib import Path
from typing import Any
from uuid import uuid4
from weakref import WeakSet

import ipywidgets as w
from anywidget import AnyWidget
from ipywidgets.widgets.widget import _remove_buffers
from traitlets import Bool, Int, Unicode

from surveyalloc import limits
from surveyalloc_workbench.parts import box, markup
from surveyalloc_workbench.state.jobs import Report, guarded
from surveyalloc_workbench.state.look import LOOK
from surveyalloc_workbench.updating import Change, gathered
from surveyalloc_workbench.values.text import Html

FOLDER = Path(__file__).parent
SHARED_SHEET = "style.css"
CHUNK_BYTES = 4 * 2**20
"""A websocket message past 10 MiB closes the connection."""

Handler = Callable[[dict[str, Any], bytes], object]


def script(*names: str) -> str:
    return "\n".join((FOLDER / name).read_text(encoding="utf-8") for name in names)


def style_sheets() -> str:
    """Every sheet in this folder, the shared one first so that the others can override it."""
    others = sorted(path.name for path in FOLDER.glob("*.css") if path.name != SHARED_SHEET)
    return script(SHARED_SHEET, *others)


class Listener(AnyWidget):
    """A widget whose script calls `keepListening`, which finds it in the browser by this id."""

    own_id = Unicode().tag(sync=True)
    chunk_bytes = Int(CHUNK_BYTES).tag(sync=True)

    def __init__(self, **traits: Any) -> None:
        own_id = uuid4().hex
        super().__init__(model_id=own_id, own_id=own_id, **traits)


class Bridge(Listener):
    _esm = script(
        *("listening.js", "chunks.js", "drafts.js", "reconnecting.js", "kernel_watch.js", "together.js"),
        *("chart_image.js", "access.js", "typing.js", "grids.js", "patching.js", "stock_widgets.js"),
        "bridge.js",
    )
    unsaved = Bool(False).tag(sync=True)
    scope = Unicode().tag(sync=True)
    """A draft is offered only by a page of the same scope."""
    offered = Unicode().tag(sync=True)
    """The id of the draft that this page offers."""

    def __init__(self) -> None:
        super().__init__()
        self._handlers: dict[str, list[Handler]] = defaultdict(list)
        self._arriving = BytesIO()
        self._is_heard = False
        self._carried: WeakSet[w.Widget] = WeakSet()
        self.on_msg(self._receive)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Send what `update` changes meanwhile as one message, so that the browser paints it in one frame."""
        with gathered(self._send_changes) if self._is_heard else nullcontext():
            yield

    def on(self, kind: str, handler: Handler, report: Report) -> None:
        """Call `handler` with each message of this kind from the browser, and the bytes that came with it."""
        self._handlers[kind].append(guarded(handler, report))

    def download(self, name: str, content: bytes | str) -> None:
        self.send_bytes(
            {"kind": "file", "name": name}, content.encode() if isinstance(content, str) else content
        )

    def send_bytes(self, message: dict[str, Any], content: bytes) -> None:
        data = memoryview(content)
        for start in range(0, len(data), CHUNK_BYTES):
            self.send({"kind": "chunk", "start": start}, [data[start : start + CHUNK_BYTES]])
        self.send({**message, "size": len(data)})

    def dressed(self) -> w.Box:
        """What a root widget must hold, once: this bridge and the style sheets."""
        return box("sa-bridge", markup("sa-hidden", Html(f"<style>{style_sheets()}</style>")), self)

    def _send_changes(self, changes: Sequence[Change]) -> None:
        messages, buffers = [], []
        for widget, names in changes:
            state, paths, arrays = _remove_buffers(widget.get_state(names))
            messages.append(
                {"id": widget.model_id, "method": "update", "state": state, "buffer_paths": paths}
            )
            buffers += arrays
            self._carried.add(widget)
        self.send({"kind": "changes", "changes": messages}, buffers)

    def _receive(self, _: object, message: dict[str, Any], buffers: Sequence[memoryview]) -> None:
        kind, content = message.get("kind", ""), b""
        if kind in ("ping", "reconnected"):
            self.send({"kind": "pong"})
        if kind == "listening":
            self._is_heard = True
            # A notebook that was loaded again has missed what was carried while this script started.
            for widget in list(self._carried):
                widget.send_state()
        if kind == "screen":
            LOOK.is_narrow = bool(message["narrow"])
        if kind == "chunk":
            if message["start"] == 0:
                self._arriving = BytesIO()
            if self._arriving.tell() <= limits.FILE_BYTES:
                self._arriving.writelines(buffers)
        elif "size" in message:
            content, self._arriving = self._arriving.getvalue(), BytesIO()
        if len(content) == message.get("size", 0):
            for handler in self._handlers.get(kind, ()):
                handler(message, content)
