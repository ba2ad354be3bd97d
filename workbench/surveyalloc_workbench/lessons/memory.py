"""What all the widgets of one lesson share: the line to the browser, and the answers that its tab keeps."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from traitlets import Dict

from surveyalloc.errors import SurveyError
from surveyalloc_workbench.browser.bridge import Bridge, Listener, script


class Memory(Listener):
    _esm = script("listening.js") + Path(__file__).with_name("memory.js").read_text(encoding="utf-8")
    answers = Dict().tag(sync=True)

    def __init__(self) -> None:
        super().__init__()
        self._restorers: dict[str, Callable[[str], object]] = {}
        self.on_msg(self._recall)

    def keep(self, question: str, answer: str) -> None:
        self.answers = self.answers | {_key(question): answer}

    def kept(self, question: str) -> str:
        return str(self.answers.get(_key(question), ""))

    def on_recall(self, question: str, restore: Callable[[str], object]) -> None:
        """Have `restore` called with the answer that this tab gave on an earlier visit."""
        self._restorers[_key(question)] = restore

    def _recall(self, _: object, message: dict[str, Any], buffers: object) -> None:
        given = self.answers
        self.answers = message["answers"] | given
        for key, restore in list(self._restorers.items()):
            if key in self.answers and key not in given:
                with suppress(SurveyError):
                    restore(str(self.answers[key]))


def _key(question: str) -> str:
    return hashlib.sha256(question.encode(errors="replace")).hexdigest()[:16]


@cache
def memory() -> Memory:
    return Memory()


@cache
def bridge() -> Bridge:
    return Bridge()
