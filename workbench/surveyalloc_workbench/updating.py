"""Changes to widgets, sent to the browser in as few messages as can be."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import ipywidgets as w
import numpy as np


class Change(NamedTuple):
    """Its values are read when it is sent, so that it cannot undo a later change."""

    widget: w.Widget
    names: Sequence[str]


_GATHERED: list[list[Change]] = []
"""One list for each `gathered` that is under way. Widgets are written from one thread."""


def update(widget: w.Widget, **traits: Any) -> None:
    """Set traits in one message, and send none that is unchanged."""
    with widget.hold_sync():
        for name, value in traits.items():
            old = getattr(widget, name)
            if not (isinstance(value, np.ndarray) and old is not None and np.array_equal(old, value, True)):
                setattr(widget, name, value)
        if _GATHERED and widget._states_to_send:
            _GATHERED[0].append(Change(widget, sorted(widget._states_to_send)))
            widget._states_to_send.clear()


@contextmanager
def gathered(send: Callable[[Sequence[Change]], object]) -> Iterator[None]:
    """Hold back what `update` would send, and give it to `send` in order. The outermost sends it all."""
    _GATHERED.append([])
    try:
        yield
    finally:
        if changes := [change for change in _GATHERED.pop() if change.widget.comm is not None]:
            send(changes)
