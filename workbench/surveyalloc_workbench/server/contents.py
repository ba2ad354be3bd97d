"""Hands Voilà the notebooks that are no files of the served folder, so that nothing is written there."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from jupyter_server.services.contents.largefilemanager import LargeFileManager
from nbformat import NotebookNode


class Contents(LargeFileManager):
    def __init__(self, supplied: Mapping[str, NotebookNode], **options: Any) -> None:
        super().__init__(**options)
        self._supplied = supplied

    def get(self, path: str, *arguments: Any, **options: Any) -> Any:
        if path in self._supplied:
            # Voilà writes a visitor's outputs into the notebook that it is given.
            return {"path": path, "type": "notebook", "content": deepcopy(self._supplied[path])}
        return super().get(path, *arguments, **options)
