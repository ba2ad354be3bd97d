"""A sample size and a budget on each page: one lets go of the other."""

import pytest

from headless import Visitor
from input_tables import problem


@pytest.mark.parametrize("method", ["stratified", "multiway", "clustered"])
def test_a_sample_size_and_a_budget_take_each_others_place(method):
    design, data = problem(method, 1)
    visitor = Visitor(data=data, design=design)
    visitor.unfold_all()
    n, cost = (round(visitor.app.result.summary[name]) for name in ("total", "cost"))
    visitor.type("Budget", str(cost))
    visitor.type("Sample size", str(n))
    assert (visitor.app.result.design.n, visitor.app.result.design.budget) == (n, None)
    for title in visitor.page.tab_bar.options:
        visitor.tab(title)
        assert visitor.messages == []
    visitor.type("Budget", str(cost))
    assert (visitor.app.result.design.n, visitor.app.result.design.budget) == (None, cost)


def test_equal_precision_in_one_stage_spends_a_budget():
    visitor = Visitor("equal_precision")
    visitor.unfold_all()
    visitor.choose("What is fixed", "The budget")
    visitor.type("Cost per unit", "4")
    visitor.type("Budget", "20000")
    assert visitor.app.result.summary["total"] == 5000
    for stages in ("Two stages", "One stage"):
        visitor.choose("Design", stages)
        assert visitor.messages == []
    assert visitor.app.result.design.budget == 20000
    visitor.choose("What is fixed", "The sample size")
    assert (visitor.app.result.design.n, visitor.app.result.design.budget) == (5000, None)
