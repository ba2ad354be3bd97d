"""Undo keeps large tables only while there is room, and the page says which it has given up."""

import gc
import weakref

import pandas as pd
import pytest

from headless import Visitor
from surveyalloc_workbench.state import history

ROWS = 20


def version(number, rows=ROWS):
    people = [1000 + (37 * row * row) % 5003 for row in range(rows + number)]
    return pd.DataFrame({"District": [f"Place {row}x" for row in range(len(people))], "Population": people})


@pytest.fixture
def visitor(monkeypatch):
    """With the first version in use, and room for two beside the one in use."""
    visitor = Visitor()
    visitor.app._open("small_area")
    visitor.use_table(version(0), "v0.csv")
    size = visitor.model.state.dataset.memory
    monkeypatch.setattr(history, "SMALL_BYTES", size / 2)
    monkeypatch.setattr(history, "SPARE_BYTES", 2.5 * size)
    return visitor


def names_on_the_way_back(visitor):
    names = []
    while visitor.model.can_undo:
        visitor.press("Undo")
        names.append(visitor.model.state.dataset.name)
    return names


def test_the_oldest_table_is_given_up_freed_and_named(visitor):
    first = weakref.ref(visitor.model.state.dataset.frame)
    visitor.type("Sample size", "5000")
    for tab in ("Rules", "Publish"):
        visitor.tab(tab)
    for number in (1, 2):
        visitor.use_table(version(number), f"v{number}.csv")
    assert "To save memory" not in visitor.text
    visitor.use_table(version(3), "v3.csv")
    assert "Undo no longer goes back to the earlier “v0.csv” (20 rows)." in visitor.text
    assert [dataset.name for dataset in visitor.app._session.datasets] == ["v1.csv", "v2.csv", "v3.csv"]
    gc.collect()
    assert first() is None
    assert names_on_the_way_back(visitor)[:-1] == ["v2.csv", "v1.csv"]


def test_a_table_stays_for_as_long_as_another_page_has_it(visitor, monkeypatch):
    monkeypatch.setattr(history, "SPARE_BYTES", 0)
    for page in ("stratified", "small_area"):
        visitor.app._open(page)
    for number in (1, 2):
        visitor.use_table(version(number), f"v{number}.csv")
    assert "To save memory" not in visitor.text
    visitor.app._open("stratified")
    assert "earlier “v1.csv”" in visitor.text
    assert names_on_the_way_back(visitor) == ["v0.csv"]


def test_the_last_table_a_pinned_one_a_small_one_and_the_example_stay(visitor, monkeypatch):
    monkeypatch.setattr(history, "SPARE_BYTES", 0)
    visitor.press("Pin")
    visitor.use_table(version(0, rows=4), "small.csv")
    for number in (1, 2, 3):
        visitor.use_table(version(number), f"v{number}.csv")
    assert "earlier “v1.csv” (21 rows). If you need it" in visitor.text
    visitor.press("Close")
    assert "To save memory" not in visitor.text
    assert names_on_the_way_back(visitor)[:-1] == ["v2.csv", "small.csv", "v0.csv"]
    assert visitor.model.state.dataset.example
    for _ in range(4):
        visitor.press("Redo")
    assert len(visitor.app.result.allocation) == ROWS + 3
