"""A sample size and a budget on each page: one lets go of the other."""

import pandas as pd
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
    for title in visitor.tabs:
        visitor.tab(title)
        assert visitor.messages == []
    visitor.press("Plan")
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


@pytest.mark.parametrize("page", ["equal_precision", "small_area"])
def test_a_page_starts_with_the_columns_of_costs_and_take_all(page):
    columns = {"Region": ["North", "South", "Isles"], "Population": [1_250_000, 96_000, 420]}
    visitor = Visitor(page)
    visitor.use_table(pd.DataFrame({**columns, "Cost": [10, 12, 40], "Take all": [0, 0, 1]}))
    n = visitor.app.result.allocation["n"].to_numpy()
    assert (n[2], visitor.app.result.summary["cost"]) == (420, n @ [10, 12, 40])
