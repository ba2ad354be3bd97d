"""What a move sends to the browser."""

import ipywidgets as w
import pytest

from headless import Visitor
from surveyalloc_workbench.browser.bridge import Bridge
from surveyalloc_workbench.updating import update


@pytest.fixture
def sent(monkeypatch):
    messages = []
    monkeypatch.setattr(w.Widget, "_send", lambda widget, message, buffers=None: messages.append(message))
    return messages


def listening(bridge):
    bridge._handle_custom_msg({"kind": "listening"}, [])
    return bridge


def test_the_bars_their_texts_and_the_tiles_travel_in_one_message(sent):
    visitor = Visitor("small_area")
    listening(visitor.app._bridge)
    sent.clear()
    visitor.slider("Priority of large areas").value += 1
    changes = [message["content"]["changes"] for message in sent if message["method"] == "custom"][-1]
    values = [change["state"].get("value") for change in changes]
    assert sum("y" in change["state"] for change in changes) == 2
    assert {visitor.having(css)[0].value for css in ("sa-writing", "sa-headline")} <= set(values)
    assert not any({"y", "min", "tick_values"} & message.get("state", {}).keys() for message in sent)


def test_no_change_is_lost_or_undone_by_travelling_together(sent):
    bridge, text, closed = Bridge(), w.HTML(), w.HTML()
    with bridge.together():
        update(text, value="before the script listens")
    assert sent.pop()["state"] == {"value": "before the script listens"}

    with pytest.raises(KeyError), listening(bridge).together():
        update(text, value="earlier")
        update(closed, value="gone")
        text.value = "later"
        closed.close()
        raise KeyError
    assert [change["state"] for change in sent.pop()["content"]["changes"]] == [{"value": "later"}]

    sent.clear()
    listening(bridge)
    assert [message["state"]["value"] for message in sent] == ["later"]
