"""Whatever the reader guesses is shown before the table is used, and a button undoes it."""

import ipywidgets as w
import pytest

from headless import text_of, visible
from surveyalloc_workbench.forms.loader import Loader

AREAS = """Census
area,zone,people
Veloria,,300417
Up,Hill,120306 p
Low,HILL,99000
Mid,Hill,81111
Source: a register"""


@pytest.fixture
def loader():
    loader = Loader(lambda dataset, answers: None)
    loader.receive("areas.csv", AREAS.encode())
    return loader


def press(loader, label):
    next(b for b in visible(loader.widget) if isinstance(b, w.Button) and b.description == label).click()


def test_guesses_are_in_plain_words_and_questions_come_first(loader):
    text = text_of(loader.widget)
    assert text.index("'Veloria'") < text.index("'Hill' and 'HILL'") < text.index("Skipped what stands above")
    assert "rules=" not in text + " ".join(loader.dataset.frame.attrs["notices"])


def test_decisions_add_up_and_each_can_be_taken_back(loader):
    press(loader, "Leave it out")
    press(loader, "Merge them")
    assert loader.dataset.table.partition(["zone"], "domains").labels == ["Hill"]
    press(loader, "Keep it as data")
    assert loader.dataset.read_options == {
        "totals": "drop_all",
        "rules": {"similar_labels": True, "footnotes": False},
    }
    assert loader.dataset.frame["area"].tolist() == ["Up", "Low", "Mid", "Source: a register"]
    press(loader, "Take that back")
    assert loader.dataset.frame["area"][0] == "Veloria"


def test_a_decision_that_makes_the_file_unreadable_can_be_taken_back(loader):
    press(loader, "Start from the first row")
    assert loader.dataset is None and "but the header has 1" in text_of(loader.widget)
    press(loader, "Take that back")
    assert len(loader.dataset.frame) == 4


def test_the_next_file_starts_afresh(loader):
    press(loader, "Leave it out")
    loader.receive("again.csv", AREAS.encode())
    assert loader.dataset.read_options == {} and "You chose" not in text_of(loader.widget)
