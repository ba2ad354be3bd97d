"""What is typed into a control."""

import ipywidgets as w

from headless import Visitor


def test_a_control_shows_what_it_understood():
    visitor = Visitor("small_area")
    visitor.type("Sample size", "1.500")
    assert visitor.app.design.n == 1500
    visitor.type("Sample size", "1 500")
    assert dict(visitor.inputs(w.Text))["Sample size"].value == "1500"
