"""A file picker that takes large files, in chunks and with progress."""

from collections.abc import Callable, Sequence
from io import BytesIO
from typing import Any

from traitlets import Bool, Unicode

from surveyalloc import limits
from surveyalloc.errors import InputError
from surveyalloc_workbench.browser.bridge import Listener, script
from surveyalloc_workbench.state.jobs import Report, guarded


def _refuse_large_table(name: str, size: int) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(
            f"'{name}' has {size / 2**30:.1f} GB, and the limit is {limits.FILE_BYTES / 2**30:g} GB.",
            "Keep only the columns that the design needs, or save it as Parquet.",
        )


class Upload(Listener):
    _esm = script("listening.js", "upload.js")
    label = Unicode().tag(sync=True)
    drop_zone = Bool(True).tag(sync=True)
    """Whether to offer a place to drop a file on, or to paste cells into."""
    question = Unicode().tag(sync=True)
    """If set, asked before a chosen file is sent."""

    def __init__(self, label: str, received: Callable[[str, bytes], object], report: Report, **traits: Any):
        super().__init__(label=label, **traits)
        self._received, self._report = received, report
        self._content = BytesIO()
        self.check_size: Callable[[str, int], None] = _refuse_large_table
        self.on_msg(guarded(lambda _, message, buffers: self._take(message, buffers), report))

    def _take(self, message: dict[str, Any], buffers: Sequence[memoryview]) -> None:
        if message.get("broken"):
            raise InputError("The connection broke while the file was on its way.", "Choose the file again.")
        if message["offset"] == 0:
            self._content = BytesIO()
        name, size = str(message["name"]), message["size"]
        try:
            self.check_size(name, size)
            if message["offset"] != self._content.tell():
                raise InputError(f"Part of '{name}' was lost on the way.", "Choose the file again.")
        except InputError:
            self.send({"accepted": False})
            raise
        self.send({"accepted": True})
        self._content.writelines(buffers)
        if self._content.tell() >= size:
            content, self._content = self._content.getvalue(), BytesIO()
            self._received(name, content)
