"""What is typed into a form."""

import numpy as np

from headless import Visitor
from surveyalloc_workbench.forms.start import SUBMIT


def test_a_form_asks_about_each_doubtful_amount_and_then_goes_on():
    visitor = Visitor()
    visitor.pick("Only a population size")
    visitor.type("Population size", "1.000.000")
    visitor.pick("An average or a total")
    visitor.pick("A margin in its own unit")
    for name, text in {"Expected average": "25.000", "Standard deviation": "8.000"}.items():
        visitor.type(name, text)
    visitor.type("Margin of the average", "1000")
    visitor.press(SUBMIT)
    assert "could be 25000, or 25" in visitor.messages[0]
    visitor.press("25000")
    visitor.press("8000")
    assert visitor.app.result.summary["total"] == np.ceil(1 / ((1000 / 1.959964 / 8000) ** 2 + 1e-6))
